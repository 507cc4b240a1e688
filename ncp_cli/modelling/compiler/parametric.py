"""A file compiled once with some params as inputs, so that other values cost no compilation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Cases, Problem
from ncp_cli.core.problem.quantities import BatchFormulas, Quantity
from ncp_cli.core.problem.tolerances import RESIDUE
from ..language import syntax as s
from ..language.source import Fault
from .compilation import Compilation
from .graphs.forms import Form, Rows
from .outputs import Outputs, quantities
from .programs.program import Program, as_map, compile_programs
from .recipe import Recipe
from .statements import assertions, given
from .values.arithmetic import aligned, flat
from .values.domain import SCALAR
from .values.value import Tensor


class _DerivedData:
    """The bounds, the starts, the derived params and the sides of assertions, as functions of the inputs."""

    def __init__(self, compilation: Compilation, names: set[str]) -> None:
        self._compilation = compilation
        self._graph = compilation.scope.graph
        self._slots: list[Array] = []
        self._size = 0
        self.assignments = self._assignments()
        self.points = [self._point(node) for node in compilation.each(s.Point) if node.keyword == "start"]
        self.tests = list(self._tests(names))
        symbols = compilation.scope.symbols
        derived = [symbols[name] for name in sorted(names) if symbols[name].keyword != "report"]
        first = self._size
        for symbol in derived:
            assert symbol.slots is not None
            self._kept(Form.of_slots(symbol.slots), symbol.space.size)
        self._derived = slice(first, self._size)
        self._was_finite = np.isfinite(np.concatenate([symbol.numbers() for symbol in derived]))
        self._outputs = Outputs(self._graph, np.concatenate(self._slots))

    def _kept(self, value: Rows, count: int) -> slice:
        self._slots.append(self._graph.copy(value, count))
        self._size += count
        return slice(self._size - count, self._size)

    def _assignments(self) -> list[tuple[str, Array, slice]]:
        """For each kind of bound or start that varies: the variables that have one, and its columns."""
        found = []
        for which, slots in self._compilation.variables.as_slots(self._compilation.fixes).items():
            positions = np.flatnonzero(slots >= 0)
            found.append((which, positions, self._kept(Form.of_slots(slots[positions]), len(positions))))
        return found

    def _point(self, node: s.Point) -> slice | None:
        scope = self._compilation.scope
        first = self._size
        values = [self._compilation.evaluator.value(formula, SCALAR) for formula in node.values]
        if not any(isinstance(flat(scope, value), Form) for value in values):
            return None
        for value in values:
            self._kept(flat(scope, value), value.space.size if isinstance(value, Tensor) else 1)
        return slice(first, self._size)

    def _tests(self, names: set[str]) -> Iterator[tuple[str, slice, slice]]:
        evaluator = self._compilation.evaluator
        for node in self._compilation.each(s.Assertion):
            domain = evaluator.expand(node.loop, SCALAR)
            for test in assertions.comparisons(node.condition):
                if not s.mentions(test) & names:
                    continue
                values = [evaluator.value(operand, domain) for operand in test.operands]
                sides, space = aligned(evaluator.scope, values, domain)
                spans = [self._kept(side, domain.size if space is None else space.size) for side in sides]
                for operator, (left, right) in zip(test.operators, pairwise(spans), strict=True):
                    yield operator, left, right

    def table(self, origin: Array) -> Array:
        """A row of these data for each case."""
        return self._outputs.quick.value(origin)

    def are_sound(self, table: Array) -> Array:
        """Which cases have numbers as their params, and assertions that hold."""
        is_sound = everywhere(np.isfinite(table[:, self._derived]) == self._was_finite)
        is_sound &= ~anywhere(np.isnan(table))
        for operator, left, right in self.tests:
            is_sound &= everywhere(assertions.holds(operator, table[:, left], table[:, right]))
        return is_sound


@dataclass(frozen=True, eq=False)
class _WithInputs:
    formulas: BatchFormulas
    inputs: Array

    def __call__(self, x: Array) -> Array:
        return self.formulas(np.hstack([x, np.broadcast_to(self.inputs, (len(x), self.inputs.shape[1]))]))


class _BoundQuantities(Mapping[str, Quantity]):
    """A problem's quantities for one case. Each is given its inputs when it is asked for."""

    def __init__(self, free: Mapping[str, Quantity], inputs: Array) -> None:
        self._free = free
        self._inputs = inputs
        self._formulas: dict[BatchFormulas, BatchFormulas] = {}

    def __getitem__(self, name: str) -> Quantity:
        quantity = self._free[name]
        if quantity.formulas is None:
            return quantity
        bound = self._formulas.setdefault(quantity.formulas, _WithInputs(quantity.formulas, self._inputs))
        return replace(quantity, formulas=bound)

    def __iter__(self) -> Iterator[str]:
        return iter(self._free)

    def __len__(self) -> int:
        return len(self._free)


def _refuse_shaping(compilation: Compilation) -> None:
    if compilation.freezes_inputs():
        raise Fault("These params shape the model.")


class Parametric:
    """A problem compiled with some params as inputs.

    It raises Fault or InputError if they cannot be inputs.
    """

    def __init__(self, recipe: Recipe, base: Problem, keys: tuple[str, ...], defers_choices: bool) -> None:
        self._base = base
        self.defers_choices = defers_choices
        compilation = self._compilation = Compilation(recipe, keys, True, defers_choices)
        scope = compilation.scope
        with compilation.reporting():
            names = {name for name, symbol in scope.symbols.items() if symbol.is_tracked}
            _refuse_shaping(compilation)
            self._data = _DerivedData(compilation, names)
            _refuse_shaping(compilation)  # the bounds and assertions may have read further numbers
            self._quantities = quantities(scope)
            self._maps = compile_programs(scope.graph, compilation.system.outputs, base.n)
            objectives = compilation.objectives
            self._objectives = None if objectives is None else Program(scope.graph, objectives, base.n)
        self._outputs: dict[tuple[str, ...], Outputs] = {}
        self._nodes = {node.name: node for node in compilation.each(s.Definition)}
        self._has_var_starts = not np.isnan(compilation.variables.start).all()
        self.has_moving_bounds = any(which != "start" for which, _, _ in self._data.assignments)

    @cached_property
    def _offsets(self) -> Outputs | None:
        """F as a function of all inputs, if the params change only the offset of a linear problem."""
        program = self._maps[0]
        if program is None or not isinstance(self._base.F, Affine) or not program.has_constant_slopes():
            return None
        return Outputs(self._compilation.scope.graph, self._compilation.system.F)

    @property
    def has_constant_matrix(self) -> bool:
        return self._offsets is not None

    def at_origin(self, inputs: Array) -> Array:
        """For each case, 0 for each variable and then its inputs."""
        return np.concatenate([np.zeros((len(inputs), self._base.n)), inputs], axis=1)

    def quick_F(self, origin: Array) -> Map:
        """F for these rows of `at_origin`, at the cost of a copy or of one evaluation."""
        if self._offsets is None:
            assert self._maps[0] is not None
            return self._maps[0].with_params(origin[:, self._base.n :]).streamlined()
        assert isinstance(self._base.F, Affine)
        return self._base.F.with_offset(self._offsets.quick.value(origin))

    def outputs(self, names: Iterable[str]) -> Map:
        """The elements of some quantities, as one quick function of x and the inputs."""
        key = tuple(names)
        if key not in self._outputs:
            scope = self._compilation.scope
            slots = [np.ravel(np.asarray(scope.symbols[name].slots)) for name in key]
            self._outputs[key] = Outputs(scope.graph, np.concatenate(slots))
        return self._outputs[key].quick

    def shape(self, key: str) -> tuple[int, ...]:
        symbol = self._compilation.scope.symbols.get(key)
        return () if symbol is None else symbol.space.family(key).arrange(np.zeros(symbol.space.size)).shape

    def inputs(self, columns: Mapping[str, Array]) -> Array | None:
        """A row of inputs for each case, or None if a column has a shape that its param does not."""
        pieces = []
        for key, slots in self._compilation.inputs.items():
            column = columns[key]
            symbol = self._compilation.scope.symbols.get(key)
            is_indexed = symbol is None or bool(self._nodes[key].loop)
            if column.ndim == 1 and (is_indexed or not self.shape(key)):
                pieces.append(column[:, None].repeat(len(slots), axis=1))
            elif self._compilation.recipe.elements_given(key):  # compiled in, but a list replaces them
                return None
            elif symbol is not None and column.shape[1:] == symbol.space.family(key).given_shape:
                pieces.append(column.reshape(len(column), -1))
            else:
                return None
        return np.concatenate(pieces, axis=1)

    def numbers(self, key: str, value: Any) -> Array | None:
        """A labelled table's numbers in the order of the param's elements; None if they lack its shape."""
        compilation = self._compilation
        node = self._nodes.get(key)
        if node is None or not node.loop:
            return None
        space = compilation.scope.symbols[key].space
        with compilation.reporting():
            values = np.asarray(given.elements_of(compilation.evaluator, node, space, value)[1])
        is_whole = space.members is None or space.extents
        return np.reshape(values, space.extents or space.shape) if is_whole else None

    def _assigned(self, table: Array) -> dict[str, Array]:
        """The lower and upper bounds, and the declared starts. Those that vary have a row for each case."""
        arrays = {
            "lower": self._base.lower,
            "upper": self._base.upper,
            "start": self._compilation.variables.start,
        }
        for which, positions, span in self._data.assignments:
            arrays[which] = arrays[which][None].repeat(len(table), axis=0)
            arrays[which][:, positions] = table[:, span]
        return arrays

    def bounded(self, origin: Array) -> Problem:
        """The problem with the bounds for these rows of `at_origin`, and nothing else of them."""
        arrays = self._assigned(self._data.table(origin))
        return self._base.with_bounds(arrays["lower"], arrays["upper"])

    def cases(self, inputs: Array) -> Cases:
        """Make one problem for all the cases that these rows of inputs give."""
        base = problem = self._base
        with np.errstate(all="ignore"):
            table = self._data.table(self.at_origin(inputs))
            included = self._data.are_sound(table)
        lower, upper, declared = self._assigned(table).values()
        if self.has_moving_bounds:
            included &= self._is_of_one_kind(lower, upper)
            problem = base.with_bounds(lower, upper)
        starts = self._starts(table, declared, lower, upper)
        F, G, overdetermined = (program.with_params(inputs) if program else None for program in self._maps)
        problem = problem.changed(
            F=F, G=G, overdetermined=overdetermined, starts=starts, quantities=self._quantities
        )
        if self._objectives is not None:
            objectives = self._objectives.with_params(inputs)
            problem = problem.with_objectives(lambda _: objectives)
        first = np.empty((len(inputs), base.n))
        first[:] = problem.default_start
        return Cases(problem, first, included & everywhere(np.isfinite(first)), inputs)

    def _is_of_one_kind(self, lower: Array, upper: Array) -> Array:
        """Which cases can share one batch: the same bounds are finite, and no variable gains or loses a row.

        Other bounds would change how the file's pairs are read.
        """
        base = self._base
        same = np.isfinite(lower) == np.isfinite(base.lower)
        same = same & (np.isfinite(upper) == np.isfinite(base.upper))
        is_as_fixed = (lower == upper) == (base.lower == base.upper)
        return everywhere(same & (lower <= upper) & (is_as_fixed | self._compilation.system.may_be_unfixed))

    def _starts(self, table: Array, declared: Array, lower: Array, upper: Array) -> tuple[Array, ...]:
        base = self._base
        starts = []
        for span, constant in zip(self._data.points, base.starts, strict=False):
            if span is None:
                starts.append(constant)
            elif span.stop - span.start == 1:
                starts.append(table[:, span].repeat(base.n, axis=1))
            else:
                starts.append(np.pad(table[:, span], ((0, 0), (0, base.n - (span.stop - span.start)))))
        if self._has_var_starts:
            starts.append(np.where(np.isnan(declared), np.clip(0, lower, upper), declared))
        return tuple(starts)

    def problem(self, inputs: Array) -> Problem | None:
        """Make the problem of one case.

        Returns None if the case does not fit this compilation, or if compiling it anew may show an error.
        """
        cases = self.cases(inputs)
        if not cases.included[0]:
            return None
        batch = cases.problem
        with np.errstate(all="ignore"):
            F = self._without_residues(batch.F, inputs)
            others = (batch.G, batch.overdetermined)
            G, overdetermined = (as_map(each) if isinstance(each, Program) else None for each in others)
            is_defined = np.isfinite(F.streamlined().value(cases.starts))
            if not is_defined.all() and (np.isfinite(self._base.F.value(cases.starts)) & ~is_defined).any():
                return None
        if self.has_moving_bounds:
            batch = batch.with_bounds(batch.lower.ravel(), batch.upper.ravel())
        return batch.changed(
            F=F,
            G=G,
            overdetermined=overdetermined,
            starts=tuple(start.ravel() for start in batch.starts),
            solutions=(),
            quantities=_BoundQuantities(self._quantities, inputs),
        )

    def _without_residues(self, F: Map, inputs: Array) -> Map:
        """One case's F, with exactly 0 where numbers cancel but for rounding, as compiling gives it."""
        if self._offsets is None:
            assert isinstance(F, Program)
            return as_map(F)
        assert isinstance(self._base.F, Affine)
        origin = self.at_origin(inputs)
        offset = self._offsets.quick.value(origin)
        largest = max(self._offsets.program.plans.largest_number, np.abs(inputs).max())
        if np.count_nonzero((np.abs(offset) < RESIDUE * largest**2) & (offset != 0)):
            rounding = self._offsets.quick.rounding(origin, np.zeros(origin.shape, bool))
            assert rounding is not None
            offset[(np.abs(offset) <= rounding.error) & (offset != np.rint(offset))] = 0
        return self._base.F.with_offset(offset[0])
