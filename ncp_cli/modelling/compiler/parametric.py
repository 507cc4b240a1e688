"""A file compiled once with some params as inputs, so that other values cost no compilation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere
from ncp_cli.core.problem.problem import Cases, Problem
from ncp_cli.core.problem.quantities import BatchFormulas, Quantity
from ..language import syntax as s
from ..language.source import Fault
from .compilation import Compilation
from .graphs.forms import Form, Rows
from .outputs import quantities
from .programs.program import Program, as_map, compile_programs
from .recipe import Recipe
from .statements import assertions, given
from .values.arithmetic import aligned, flat
from .values.domain import SCALAR
from .values.value import Tensor


class _DerivedData:
    """The bounds, the starts, the derived params and the sides of assertions, as functions of the inputs."""

    def __init__(self, compilation: Compilation, base: Problem, names: set[str]) -> None:
        self._compilation = compilation
        self._graph = compilation.scope.graph
        self._slots: list[Array] = []
        self._size = 0
        self.assignments = self._assignments()
        self.points = [self._point(node) for node in compilation.each(s.Point) if node.keyword == "start"]
        self.tests = list(self._tests(names))
        symbols = compilation.scope.symbols
        derived = [symbols[name] for name in sorted(names) if symbols[name].keyword != "report"]
        self._derived = [
            (self._kept(Form.of_slots(symbol.slots), symbol.space.size), np.isfinite(symbol.numbers()))
            for symbol in derived
            if symbol.slots is not None
        ]
        program = Program(self._graph, np.concatenate(self._slots), variables=base.n)
        program.dense = True
        self._program = program
        self._variables = base.n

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

    def values(self, inputs: Array) -> tuple[Array, Array]:
        """A row for each case, and whether it is sound: its assertions hold, and its params are numbers."""
        table = self._program.with_params(inputs).value(np.zeros((len(inputs), self._variables)))
        is_sound = ~anywhere(np.isnan(table))
        for span, was_finite in self._derived:
            is_sound &= everywhere(np.isfinite(table[:, span]) == was_finite)
        for operator, left, right in self.tests:
            is_sound &= everywhere(assertions.holds(operator, table[:, left], table[:, right]))
        return table, is_sound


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

    def __init__(self, recipe: Recipe, base: Problem, keys: tuple[str, ...]) -> None:
        self._base = base
        compilation = self._compilation = Compilation(recipe, keys, keeps_sparse=True)
        scope = compilation.scope
        with compilation.reporting():
            names = {name for name, symbol in scope.symbols.items() if symbol.is_tracked}
            _refuse_shaping(compilation)
            self._data = _DerivedData(compilation, base, names)
            _refuse_shaping(compilation)  # the bounds and assertions may have read further numbers
            self._quantities = quantities(scope)
            self._maps = compile_programs(scope.graph, compilation.system.outputs, base.n)
            objectives = compilation.objectives
            self._objectives = None if objectives is None else Program(scope.graph, objectives, base.n)
        self._nodes = {node.name: node for node in compilation.each(s.Definition)}
        self._has_var_starts = not np.isnan(compilation.variables.start).all()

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
            elif symbol is not None and column.shape[1:] == (symbol.space.extents or symbol.space.shape):
                if column[0].size != len(slots):
                    return None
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

    def cases(self, inputs: Array) -> Cases:
        """Make one problem for all the cases that these rows of inputs give."""
        base = self._base
        variables = self._compilation.variables
        with np.errstate(all="ignore"):
            table, included = self._data.values(inputs)
        arrays = {"lower": base.lower, "upper": base.upper, "start": variables.start}
        for which, positions, span in self._data.assignments:
            arrays[which] = np.tile(arrays[which], (len(inputs), 1))
            arrays[which][:, positions] = table[:, span]
        lower = arrays["lower"]
        upper = arrays["upper"]
        problem = base
        if lower is not base.lower or upper is not base.upper:
            included &= self._is_of_one_kind(lower, upper)
            problem = base.with_bounds(lower, upper)
        starts = self._starts(table, arrays["start"], lower, upper)
        F, G, overdetermined = (program.with_params(inputs) if program else None for program in self._maps)
        if F is not None and F.is_affine and F.dense and len(inputs) > 1:
            with np.errstate(all="ignore"):
                at_origin = F.streamlined().linearised(np.zeros((len(inputs), base.n)))
                included &= ~F.may_have_residues(*at_origin)
        problem = problem.changed(
            F=F, G=G, overdetermined=overdetermined, starts=starts, quantities=self._quantities
        )
        if self._objectives is not None:
            objectives = self._objectives.with_params(inputs)
            problem = problem.with_objectives(lambda _: objectives)
        first = starts[0] if starts else problem.project(np.zeros(base.n))
        included &= everywhere(np.isfinite(np.atleast_2d(first)))
        return Cases(problem, np.broadcast_to(first, (len(inputs), base.n)), included, inputs)

    def _is_of_one_kind(self, lower: Array, upper: Array) -> Array:
        """Which cases can share one batch: the same bounds are finite, and the same variables are fixed.

        Other bounds would change how the file's pairs are read.
        """
        base = self._base
        same = np.isfinite(lower) == np.isfinite(base.lower)
        same = same & (np.isfinite(upper) == np.isfinite(base.upper))
        is_always_fixed = np.atleast_2d(lower == upper).all(axis=0)
        may_be_unfixed = self._compilation.system.may_be_unfixed
        is_fixed = np.where(may_be_unfixed, is_always_fixed, base.lower == base.upper)
        same &= np.where(is_fixed, lower == upper, lower < upper)
        return everywhere(same)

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
        base = self._base
        changes: dict[str, Any] = {}
        with np.errstate(all="ignore"):
            for name in ("F", "G", "overdetermined"):
                program = getattr(batch, name)
                changes[name] = None if program is None else as_map(program)
            start = np.array(cases.starts)
            is_defined = np.isfinite(changes["F"].streamlined().value(start))
            if not is_defined.all() and (np.isfinite(base.F.value(start)) & ~is_defined).any():
                return None
        if batch.lower is not base.lower or batch.upper is not base.upper:
            batch = batch.with_bounds(batch.lower.ravel(), batch.upper.ravel())
        return batch.changed(
            starts=tuple(start.ravel() for start in batch.starts),
            solutions=(),
            quantities=_BoundQuantities(self._quantities, inputs),
            **changes,
        )
