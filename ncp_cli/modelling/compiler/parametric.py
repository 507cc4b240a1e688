"""A file compiled once with some params as inputs, so that other values cost no compilation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere
from ncp_cli.core.problem.labels import has_labels, in_usual_form
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Cases, Parameters, Problem
from ncp_cli.core.problem.quantities import BatchFormulas, Quantity
from ncp_cli.core.problem.tolerances import RESIDUE
from ..language import syntax as s
from ..language.source import Fault
from .compilation import Compilation
from .graphs.forms import Form, Rows
from .outputs import Outputs, quantities
from .programs.program import as_map, compile_programs
from .recipe import Recipe
from .statements import assertions, given
from .statements.spreading import spread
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
        self._was_finite = np.isfinite(np.concatenate([[], *(symbol.numbers() for symbol in derived)]))
        self._is_plain = not self.tests and bool(self._was_finite.all())
        inputs = sum(map(len, compilation.inputs.values()))
        self.is_only_inputs = self._size == inputs and names == set(compilation.inputs)  # nothing is derived
        self._outputs = Outputs(self._graph, np.concatenate([np.empty(0, np.intp), *self._slots]))

    def _kept(self, value: Rows, count: int) -> slice:
        self._slots.append(self._graph.copy(value, count))
        self._size += count
        return slice(self._size - count, self._size)

    def _assignments(self) -> list[tuple[str, Array, slice]]:
        """For each kind of bound or start that varies: the variables that have one, and its columns."""
        compilation = self._compilation
        found = []
        for which, slots in compilation.variables.as_slots(
            compilation.fixes, without=compilation.followers
        ).items():
            positions = np.flatnonzero(slots >= 0)
            found.append((which, positions, self._kept(Form.of_slots(slots[positions]), len(positions))))
        return found

    def _point(self, node: s.Point) -> slice | None:
        scope = self._compilation.scope
        first = self._size
        values = [self._compilation.evaluator.value(formula, SCALAR) for formula in node.values]
        if self._compilation.recipe.question or not any(
            isinstance(flat(scope, each), Form) for each in values
        ):
            return None
        for value in values:
            self._kept(flat(scope, value), value.space.size if isinstance(value, Tensor) else 1)
        return slice(first, self._size)

    def _tests(self, names: set[str]) -> Iterator[tuple[str, slice, slice]]:
        evaluator = self._compilation.evaluator
        for line in self._compilation.each(s.Assertion):
            node = spread(evaluator, line)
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

    def is_sound(self, table: Array, origin: Array) -> bool:
        """The same for a single case."""
        if self._is_plain and np.count_nonzero(np.isfinite(table)) == table.size:  # shortcut
            return True
        return bool(self.are_sound(self.table(origin))[0])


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

    def __contains__(self, name: object) -> bool:
        return name in self._free

    def __iter__(self) -> Iterator[str]:
        return iter(self._free)

    def __len__(self) -> int:
        return len(self._free)


class _GivenShape(NamedTuple):
    """What a param that is an input may be given."""

    size: int
    takes_one_number: bool  # for all its elements
    of_list: tuple[int, ...] | None  # the shape of an array with a number for each; None if it takes none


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
            has_objectives = compilation.objectives is not None
            self._objectives = (
                compilation.objectives_program(base.F.dense, base.n) if has_objectives else None
            )
        self._outputs: dict[tuple[str, ...], Outputs] = {}
        self._nodes = {node.name: node for node in compilation.each(s.Definition)}
        self._input_shapes = {key: self._given_shape(key) for key in keys}
        self._has_var_starts = not np.isnan(compilation.variables.start).all()
        self.has_moving_bounds = any(which != "start" for which, _, _ in self._data.assignments)
        self._has_moving_points = bool(self._data.assignments) or any(self._data.points)
        self._problem = base.changed(solutions=())  # the known ones are for the file's own values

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

    def _given_shape(self, key: str) -> _GivenShape:
        compilation = self._compilation
        size = len(compilation.inputs[key])
        symbol = compilation.scope.symbols.get(key)
        if symbol is None:  # an element
            return _GivenShape(size, takes_one_number=True, of_list=None)
        family = symbol.space.family(key)
        takes_one_number = bool(self._nodes[key].loop) or not family.axes
        has_elements_compiled_in = bool(compilation.recipe.elements_given(key))  # which a list would replace
        return _GivenShape(size, takes_one_number, None if has_elements_compiled_in else family.given_shape)

    def inputs(self, columns: Mapping[str, Array]) -> Array | None:
        """A row of inputs for each case, or None if a column has a shape that its param does not."""
        pieces = []
        for key, shape in self._input_shapes.items():
            column = columns[key]
            if column.ndim == 1 and shape.takes_one_number:
                pieces.append(column[:, None].repeat(shape.size, axis=1))
            elif column.shape[1:] == shape.of_list:
                pieces.append(column.reshape(len(column), -1))
            else:
                return None
        return np.concatenate(pieces, axis=1)

    def origin_of(self, values: Mapping[str, Any]) -> Array | None:
        """The row of `at_origin` for one case, or None if a value is not numbers of its param's shape."""
        row = np.zeros(len(self._compilation.scope.graph.input_slots))
        first = self._base.n
        for key, shape in self._input_shapes.items():
            value = values[key]
            if not (isinstance(value, float) and shape.takes_one_number):
                value = self._numbers(key, value)
                if value is None or not (
                    value.shape == shape.of_list or (shape.takes_one_number and not value.ndim)
                ):
                    return None
                value = value.ravel()
            row[first : first + shape.size] = value
            first += shape.size
        return row[None]

    def _numbers(self, key: str, value: Any) -> Array | None:
        """A value as an array of real numbers, if it is one."""
        if type(value) is not np.ndarray:
            value = in_usual_form(value)
            value = self._by_labels(key, value) if has_labels(value) else value
            if not isinstance(value, Real | list | tuple | np.ndarray):
                return None
        try:
            numbers = np.asarray(value)
        except ValueError:
            return None
        return numbers if numbers.dtype.kind in "biuf" else None

    def _by_labels(self, key: str, value: Any) -> Array | None:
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
        with np.errstate(all="ignore"):
            table = self._data.table(self.at_origin(inputs))
            is_sound = self._data.are_sound(table)
        problem, first, fits = self._with_points(table)
        F, G, overdetermined = (program.with_params(inputs) if program else None for program in self._maps)
        problem = problem.changed(F=F, G=G, overdetermined=overdetermined, quantities=self._quantities)
        return Cases(self._with_objectives(problem, inputs), first, is_sound & fits, inputs)

    def _with_points(self, table: Array) -> tuple[Problem, Array, Array]:
        """The problem with the cases' bounds and starts, the first start of each, and which of them fit."""
        problem = self._problem
        lower, upper, declared = self._assigned(table).values()
        fits = np.ones(len(table), bool)
        if self.has_moving_bounds:
            fits = self._is_of_one_kind(lower, upper)
            problem = problem.with_bounds(lower, upper)
        problem = problem.changed(starts=self._starts(table, declared, lower, upper))
        first = np.empty((len(table), problem.n))
        first[:] = problem.default_start
        return problem, first, fits & everywhere(np.isfinite(first))

    def _with_objectives(self, problem: Problem, inputs: Array) -> Problem:
        if self._objectives is None:
            return problem
        objectives = self._objectives.with_params(inputs)
        return problem.with_objectives(lambda _: objectives)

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

    def problem(self, origin: Array, parameters: Callable[[Problem], Parameters]) -> Problem | None:
        """Make the problem of one case, from its row of `origin_of`. `parameters` gets one with its bounds.

        Returns None if the case does not fit this compilation, or if compiling it anew may show an error.
        """
        inputs = origin[:, self._base.n :]
        with np.errstate(all="ignore"):
            problem = self._with_own_points(origin)
            F = None if problem is None else self._own_F(origin, problem)
            if problem is None or F is None:
                return None
            G, overdetermined = (
                as_map(each.with_params(inputs)) if each else None for each in self._maps[1:]
            )
        return self._with_objectives(problem, inputs).within_same_bounds(
            F=F,
            G=G,
            overdetermined=overdetermined,
            quantities=_BoundQuantities(self._quantities, inputs),
            parameters=parameters(problem),
        )

    def _with_own_points(self, origin: Array) -> Problem | None:
        """The problem with the bounds and the starts of a single case, if its data are sound and fit."""
        table = origin if self._data.is_only_inputs else self._data.table(origin)
        if not self._data.is_sound(table, origin):
            return None
        if not self._has_moving_points:
            return self._problem
        problem, _, fits = self._with_points(table)
        if self.has_moving_bounds:
            problem = problem.with_bounds(problem.lower.ravel(), problem.upper.ravel())
        return problem.changed(starts=tuple(start.ravel() for start in problem.starts)) if fits[0] else None

    def _own_F(self, origin: Array, problem: Problem) -> Map | None:
        """One case's F, or None if its params leave a value undefined at the start."""
        if self._offsets is None:
            assert self._maps[0] is not None
            F = as_map(self._maps[0].with_params(origin[:, self._base.n :]))
        else:
            F = self._without_residues(origin)
            if np.count_nonzero(np.isfinite(F.offset)) == problem.n:  # shortcut
                return F
        start = problem.default_start[None]
        is_defined = np.isfinite(F.streamlined().value(start))
        if not is_defined.all() and (np.isfinite(self._base.F.value(start)) & ~is_defined).any():
            return None
        return F

    def _without_residues(self, origin: Array) -> Affine:
        """One case's linear F, with exactly 0 where numbers cancel but for rounding, as in a compilation."""
        assert self._offsets is not None and isinstance(self._base.F, Affine)
        offset = self._offsets.quick.value(origin)
        largest = max(self._offsets.program.plans.largest_number**2, float(origin[0].dot(origin[0])))
        if np.count_nonzero(offset[np.abs(offset) < RESIDUE * largest]):
            rounding = self._offsets.quick.rounding(origin, np.zeros(origin.shape, bool))
            assert rounding is not None
            offset[(np.abs(offset) <= rounding.error) & (offset != np.rint(offset))] = 0
        return self._base.F.with_offset(offset[0])
