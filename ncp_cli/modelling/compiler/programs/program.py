"""A scheduled graph as a Map: values and exact Jacobians for a batch of points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ncp_cli.core.host import work
from ncp_cli.core.linalg.arrays import EPSILON, TINY, Array, Matrix, anywhere, suits_dense
from ncp_cli.core.linalg.matrices import Dense, Matrices
from ncp_cli.core.problem.maps import Affine, Map, Rounding, Wrapper, stored
from ncp_cli.core.problem.tolerances import CANCELLED, RESIDUE
from ...language import limits
from ..graphs.graph import Graph, Group
from ..graphs.shapes import is_polynomial, node_count, slot_leaves
from ..graphs.stages import Stage, schedule
from .chain_rule import DenseChain, ListedChain, SparseChain, entries, gradient_sizes, scatter
from .kernels import kernel
from .rounding import Rounded, rounded
from .straight_line import StraightLine

_DENSE_CHAIN_WORK = 300_000  # operations; beyond, the chain rule is faster with sparse matrices
_UNSORTED_FROM = 1e6  # entries; so many in a half-full matrix are not worth sorting into a pattern


class _Rates(NamedTuple):
    """The work of an evaluation: for the call, for each operation on arrays, and for each entry."""

    call: float
    operation: float
    entry: float


_VALUES = _Rates(10, 2.2, 0.005)
_SLOPES = _Rates(220, 3.5, 0.2)
_ROUNDING = _Rates(60, 32, 0.1)
_OPERATIONS_PER_GROUP = 4  # besides those of its shape: picking the operands, weighting and adding up


class _Plans:
    """What is worked out once for a program, whatever its params are."""

    def __init__(self, stages: list[Stage], variables: int, inputs: int) -> None:
        self._arguments = stages, variables, inputs

    def __reduce__(self) -> tuple[type, tuple[list[Stage], int, int]]:
        return _Plans, self._arguments

    @cached_property
    def largest_number(self) -> float:
        stages = self._arguments[0]
        numbers = [stage.constants for stage in stages]
        numbers += [group.weights for stage in stages for group in stage.groups]
        return max(float(np.abs(each).max(initial=1)) for each in numbers)

    @cached_property
    def operations(self) -> int:
        """About how many operations on arrays the values take."""
        groups = (group for stage in self._arguments[0] for group in stage.groups)
        return sum(_OPERATIONS_PER_GROUP + node_count(group.shape) for group in groups)

    @cached_property
    def dense_chain(self) -> DenseChain:
        return DenseChain(*self._arguments)

    @cached_property
    def sparse_chain(self) -> ListedChain | SparseChain:
        return ListedChain.if_short(*self._arguments[:2]) or SparseChain(*self._arguments)

    @cached_property
    def straight_line(self) -> StraightLine | None:
        return StraightLine.if_short(*self._arguments)

    @cached_property
    def values_in_line(self) -> StraightLine | None:
        stages, _, inputs = self._arguments
        return StraightLine.if_short(stages, 0, inputs)

    @cached_property
    def shared_in_line(self) -> StraightLine | None:
        stages, _, inputs = self._arguments
        return StraightLine.if_deep(stages[:-1], inputs)


class Program(Map):
    """A graph as a Map.

    Its first `variables` inputs are x, and any others are `params`: one row, or one for each point.
    """

    def __init__(self, graph: Graph, outputs: Array, variables: int | None = None) -> None:
        self.inputs = graph.inputs
        self.named = graph.named
        self.variables = graph.inputs if variables is None else variables
        self.params = np.zeros((1, self.inputs - self.variables))
        self.stages = schedule(graph, outputs)
        self.plans = _Plans(self.stages, self.variables, self.inputs)
        self._kernels = [[kernel(group.shape) for group in stage.groups] for stage in self.stages]
        sources = [slots for stage in self.stages for group in stage.groups for _, slots in group.sources()]
        self._entries = sum(map(len, sources))
        shared = self.stages[-1].first - self.inputs
        chained = sum(int(np.count_nonzero(slots >= self.inputs)) for slots in sources) if shared else 0
        self._chain_work = (shared + chained) * self.variables
        self.dense = False

    def with_params(self, params: Array) -> Program:
        other = object.__new__(Program)
        vars(other).update(vars(self), params=params)
        return other

    def take(self, runs: Array) -> Program:
        return self if len(self.params) == 1 else self.with_params(self.params[runs])

    def streamlined(self) -> Map:
        if self.dense:
            return self if self.plans.straight_line is None else _Streamlined(self)
        return self if self.plans.values_in_line is None else _StreamlinedValues(self)

    @property
    def footprint(self) -> int:  # type: ignore[override]
        rows = self.stages[-1].size * self.variables if self.dense else 0
        return 3 * self._entries + rows + min(3 * self._chain_work, 3 * _DENSE_CHAIN_WORK)

    @property
    def value_work(self) -> int:
        return self._entries + self.inputs

    def suits_dense(self) -> bool:
        if suits_dense(self.variables, 0):
            return True
        if len(self.stages) == 1 and self._entries >= self.variables**2 / 2 > _UNSORTED_FROM:
            return True
        if len(self.stages) > 1 and self._is_surely_dense():
            return True
        ones = (np.ones(len(entries(stage)[0])) for stage in self.stages)
        return suits_dense(self.variables, self.plans.sparse_chain(ones).nnz)

    def _is_surely_dense(self) -> bool:
        """Whether bounds on each slot's number of entries show the Jacobian to be dense.

        That avoids building it, which takes quadratic memory.
        """
        last = self.stages[-1]
        most = gradient_sizes(self.stages, self.variables)
        least = np.where(np.arange(len(most)) < self.variables, 1.0, 0.0)
        if not suits_dense(self.variables, most[last.first :].sum()) or most.sum() > limits.ELEMENTS:
            return False
        for stage in self.stages:
            targets, sources = entries(stage)
            cells = np.unique((targets * self.variables + sources)[sources < self.variables])
            counts = np.bincount(cells // self.variables, minlength=stage.size).astype(float)
            np.maximum.at(counts, targets, least[sources])
            least[stage.first : stage.first + stage.size] = counts
        return suits_dense(self.variables, least[last.first :].sum())

    def affine_rows(self) -> Array:
        return np.flatnonzero(self._degrees()[self.stages[-1].first :] < 2)

    def has_constant_slopes(self) -> bool:
        """Whether the program is affine, with a matrix that no param enters."""
        if not self.is_affine:
            return False
        degree = self._degrees()
        for stage, kernels in zip(self.stages, self._kernels, strict=True):
            for group, derived in zip(stage.groups, kernels, strict=True):
                for leaf, others in zip(derived.slots, derived.couples, strict=True):
                    if others and degree[group.leaves[leaf]].any():
                        return False
        return True

    def _degrees(self) -> Array:
        """Each slot's degree in the variables: 0, 1, or 2 for anything higher."""
        degree = np.zeros(self.stages[-1].first + self.stages[-1].size, np.int8)
        degree[: self.variables] = 1
        for stage, kernels in zip(self.stages, self._kernels, strict=True):
            for group, derived in zip(stage.groups, kernels, strict=True):
                of_leaf = {leaf: degree[slots] for leaf, slots in group.sources()}
                highest = np.maximum.reduce(list(of_leaf.values()))
                if not is_polynomial(group.shape):
                    highest = np.where(highest > 0, 2, highest)
                for leaf, others in zip(derived.slots, derived.couples, strict=True):
                    for other in others:
                        highest[(of_leaf[leaf] > 0) & (of_leaf[other] > 0)] = 2
                for value in (1, 2):
                    slots = stage.first + group.targets[highest == value]
                    degree[slots] = np.maximum(degree[slots], value)
        return degree

    def value(self, x: Array) -> Array:
        self._count(_VALUES, len(x))
        last = len(self.stages) - 1
        return np.ascontiguousarray(self._stage_values(last, self._shared_values(x)).T)

    def jacobian(self, x: Array) -> Matrices:
        return self._chained(list(self._partials(self._shared_values(x))), len(x))

    def _count(self, rates: _Rates, points: int) -> None:
        work.add(rates.call + rates.operation * self.plans.operations + rates.entry * self._entries * points)

    def _chained(self, partials: list[Array], count: int) -> Matrices:
        self._count(_SLOPES, count)
        if self.dense and self._chain_work <= _DENSE_CHAIN_WORK:
            return Dense(self.plans.dense_chain(partials, count))
        chain = self.plans.sparse_chain
        matrices = [chain(slopes[:, point] for slopes in partials) for point in range(count)]
        return Matrices.of([matrix.toarray() for matrix in matrices] if self.dense else matrices)

    @property
    def runs(self) -> int:  # type: ignore[override]
        return len(self.params)

    def may_have_residues(self) -> Array | bool:
        if not (self.is_affine and self.dense):
            return False
        return self._has_small_numbers(*self.streamlined().linearised(np.zeros((self.runs, self.variables))))

    def _has_small_numbers(self, values: Array, slopes: Matrices) -> Array:
        """Which points have a value or a slope so far below the program's numbers that it may be rounding."""
        numbers = np.maximum(self.plans.largest_number, np.abs(self.params).max(axis=1, initial=0))
        degree = 2 if len(self.stages) > 1 else 1  # the chain rule multiplies two of those numbers
        threshold = RESIDUE * float(numbers.max()) ** degree
        small = slopes.entrywise(lambda entries: (np.abs(entries) < threshold) & (entries != 0))
        counts = small.times(np.ones((len(values), self.variables), bool))
        return anywhere((counts != 0) | ((np.abs(values) < threshold) & (values != 0)))

    def without_residues(self, x: Array) -> tuple[Array, Matrices]:
        values, slopes = (self.streamlined() if self.params.size else self).linearised(x)
        if not self._has_small_numbers(values, slopes).any():
            return values, slopes
        magnitudes = self._chained(list(map(np.abs, self._partials(self._shared_values(x)))), len(x))
        pairs = ((slopes.item(run), magnitudes.item(run)) for run in range(len(x)))
        cleaned = [matrix * (abs(matrix) > CANCELLED * sums) for matrix, sums in pairs]
        is_residue = np.abs(values) <= self.rounding(x, np.zeros(x.shape, bool)).error
        return np.where(is_residue & (values != np.rint(values)), 0, values), Matrices.of(cleaned)

    def signed_sums(self, x: Array) -> tuple[Array, Array]:
        self._count(_VALUES, len(x))
        last = self.stages[-1]
        constants = np.repeat(last.constants[:, None], len(x), axis=1)
        positive = np.maximum(constants, 0)
        negative = np.maximum(-constants, 0)
        for group, terms in self._terms(len(self.stages) - 1, self._shared_values(x)):
            positive += scatter(group.targets, np.maximum(terms, 0), last.size)
            negative += scatter(group.targets, np.maximum(-terms, 0), last.size)
        return positive.T, negative.T

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        slots = self._shared_values(x)
        weights = [
            np.where(terms >= 0, of_positive.T[group.targets], of_negative.T[group.targets])
            for group, terms in self._terms(len(self.stages) - 1, slots)
            for _ in kernel(group.shape).slots
        ]
        *earlier, last = self._partials(slots)
        return self._chained([*earlier, last * np.concatenate([last[:0], *weights])], len(x))

    def rounding(self, x: Array, moving: Array) -> Rounding:
        outputs = self._rounded(Rounded(x, EPSILON * np.abs(x), moving), with_kinks=False)
        return Rounding(outputs.error, outputs.varies)

    def kinks(self, x: Array, radius: Array) -> Array:
        return self._rounded(Rounded(x, radius, radius > 0), with_kinks=True).is_kinked

    def _rounded(self, x: Rounded, with_kinks: bool) -> Rounded:
        """The outputs, with the errors that they get from those of x and from rounding."""
        last = self.stages[-1]
        count = len(x.value)
        self._count(_ROUNDING, count)
        shape = (last.first + last.size, count)
        slots = Rounded(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool))
        for table, inputs in zip(slots, x, strict=True):
            table[: self.variables] = np.transpose(inputs)
        slots.value[self.variables : self.inputs] = self.params.T
        for stage in self.stages:
            _round_stage(stage, slots, with_kinks)
        return Rounded(*(table[last.first :].T for table in slots))

    def _shared_values(self, x: Array) -> Array:
        """The inputs and every stage but the last: a row for each slot, a column for each point."""
        slots = np.empty((self.stages[-1].first, len(x)))
        slots[: self.variables] = x.T
        slots[self.variables : self.inputs] = self.params.T
        if code := self.plans.shared_in_line:
            shared, is_finite = code(x, self.params)
            if is_finite:
                slots[self.inputs :] = shared.T
                return slots
        for number, stage in enumerate(self.stages[:-1]):
            slots[stage.first : stage.first + stage.size] = self._stage_values(number, slots)
        return slots

    def _terms(self, number: int, slots: Array) -> Iterator[tuple[Group, Array]]:
        for group, derived in zip(self.stages[number].groups, self._kernels[number], strict=True):
            yield group, group.weights[:, None] * derived.value(*_arguments(group, slots))

    def _stage_values(self, number: int, slots: Array) -> Array:
        stage = self.stages[number]
        values = np.zeros((stage.size, slots.shape[1]))
        for group, terms in self._terms(number, slots):
            values += scatter(group.targets, terms, stage.size)
        return values + stage.constants[:, None]

    def _partials(self, slots: Array) -> Iterator[Array]:
        for stage, kernels in zip(self.stages, self._kernels, strict=True):
            pairs = list(zip(stage.groups, kernels, strict=True))
            count = sum(len(group.targets) * len(derived.slots) for group, derived in pairs)
            slopes = np.empty((count, slots.shape[1]))
            first = 0
            for group, derived in pairs:
                weights = group.weights[:, None]
                for slope in derived.partials(*_arguments(group, slots)):
                    np.multiply(weights, slope, out=slopes[first : first + len(group.targets)])
                    first += len(group.targets)
            yield slopes


class _StreamlinedValues(Wrapper):
    """A program whose values come from straight-line code. At an infinity, the program itself decides."""

    inner: Program

    def __reduce__(self) -> tuple[Callable[[Program], Map], tuple[Program]]:
        return Program.streamlined, (self.inner,)

    def streamlined(self) -> Map:
        return self

    def value(self, x: Array) -> Array:
        code = self.inner.plans.values_in_line
        assert code is not None
        values, is_finite = code(x, self.inner.params)
        return values if is_finite else self.inner.value(x)


class _Streamlined(_StreamlinedValues):
    """A dense program whose Jacobian comes from that code too."""

    dense = True

    def jacobian(self, x: Array) -> Matrices:
        return self.linearised(x)[1]

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        code = self.inner.plans.straight_line
        assert code is not None
        table, is_finite = code(x, self.inner.params)
        rows = self.inner.stages[-1].size
        values = table[:, :rows]
        slopes = table[:, rows:].reshape(len(table), rows, x.shape[1])
        if not is_finite and len(runs := np.flatnonzero(~np.isfinite(table).all(axis=1))):
            values[runs], jacobian = self.inner.take(runs).linearised(x[runs])
            slopes[runs] = [jacobian.item(run) for run in range(len(runs))]
        return values, Dense(slopes)


def _arguments(group: Group, slots: Array) -> list[Array]:
    pairs = zip(group.leaves, slot_leaves(group.shape), strict=True)
    return [slots.take(leaf, axis=0) if is_slot else leaf[:, None] for leaf, is_slot in pairs]


def _round_stage(stage: Stage, slots: Rounded, with_kinks: bool) -> None:
    """Fill in the values of one stage's slots, with their errors, from those of the earlier slots."""
    value, error, varies, is_kinked = (table[stage.first :][: stage.size] for table in slots)
    value += stage.constants[:, None]
    error += EPSILON * np.abs(value)
    for group in stage.groups:
        term = rounded(group.shape, _rounded_arguments(group, slots), with_kinks)
        weights = np.repeat(group.weights[:, None], value.shape[1], axis=1)
        is_present = weights != 0
        lost = np.abs(weights) * (term.error + EPSILON * np.abs(term.value))
        lost += np.where(is_present & (term.error > 0), TINY, 0)
        value += scatter(group.targets, weights * term.value, stage.size)
        error += scatter(group.targets, lost, stage.size)
        varies |= scatter(group.targets, is_present & term.varies, stage.size) > 0
        if with_kinks:
            is_kinked |= scatter(group.targets, is_present & term.is_kinked, stage.size) > 0


def _rounded_arguments(group: Group, slots: Rounded) -> list[Rounded]:
    return [
        Rounded(*(table.take(leaf, axis=0) for table in slots)) if is_slot else Rounded.exact(leaf[:, None])
        for leaf, is_slot in zip(group.leaves, slot_leaves(group.shape), strict=True)
    ]


def compile_programs(
    graph: Graph, outputs: Sequence[Array | None], variables: int | None = None
) -> list[Program | None]:
    """A program for each run of slots, with one kind of Jacobian between them."""
    programs = [None if slots is None else Program(graph, slots, variables) for slots in outputs]
    suits = [program.suits_dense() for program in programs if program]  # this also checks each one's size
    for program in filter(None, programs):
        program.dense = any(suits)
        program.is_affine = len(program.affine_rows()) == program.stages[-1].size
    return programs


def compile_maps(graph: Graph, outputs: Sequence[Array | None]) -> list[Map | None]:
    return [as_map(program) if program else None for program in compile_programs(graph, outputs)]


def as_map(program: Program) -> Map:
    """The program itself, or a plain matrix where it is linear."""
    if not program.is_affine:
        return program
    if program.dense and len(program.stages) > 1 and not suits_dense(program.variables, 0):
        return _FactoredAffine(program)
    origin = np.zeros((1, program.variables))
    offset, slopes = program.without_residues(origin)
    return Affine(stored(slopes.item(0), program.dense), offset[0])


class _FactoredAffine(Affine):
    """An affine program whose matrix is multiplied out on first use.

    Many rows that share a sum are far smaller than their matrix.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._origin = np.zeros((1, program.variables))
        self.offset = program.value(self._origin)[0]
        self.dense = True
        self.footprint = len(self.offset) * (program.variables + 1)

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        return stored(self._program.without_residues(self._origin)[1].item(0), dense=True)
