"""A scheduled graph as a Map: values and exact Jacobians for a batch of points."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...core.arrays import EPSILON, TINY, Array, Matrix, suits_dense
from ...core.maps import Affine, Map, Rounding, stored
from ...core.matrices import Dense, Matrices
from ...language import limits
from ..graphs.graph import Graph, Group
from ..graphs.shapes import is_polynomial, slot_leaves
from ..graphs.stages import schedule
from .chain_rule import DenseChain, SparseChain, entries, scatter
from .kernels import kernel
from .rounding import Rounded, rounded

_DENSE_CHAIN_WORK = 300_000


class Program(Map):
    def __init__(self, graph: Graph, outputs: Array) -> None:
        self.inputs, self.named = graph.inputs, graph.named
        self.stages = schedule(graph, outputs)
        self._kernels = [[kernel(group.shape) for group in stage.groups] for stage in self.stages]
        sources = [slots for stage in self.stages for group in stage.groups for _, slots in group.sources()]
        self._entries = sum(map(len, sources))
        shared = self.stages[-1].first - self.inputs
        chained = sum(int(np.count_nonzero(slots >= self.inputs)) for slots in sources) if shared else 0
        self._chain_work = (shared + chained) * self.inputs
        self.dense = False

    @property
    def footprint(self) -> int:  # type: ignore[override]
        rows = self.stages[-1].size * self.inputs if self.dense else 0
        return 3 * self._entries + rows + min(3 * self._chain_work, 3 * _DENSE_CHAIN_WORK)

    @property
    def value_work(self) -> int:
        return self._entries + self.inputs

    @cached_property
    def _dense_chain(self) -> DenseChain:
        return DenseChain(self.stages, self.inputs)

    @cached_property
    def _sparse_chain(self) -> SparseChain:
        return SparseChain(self.stages, self.inputs)

    def suits_dense(self) -> bool:
        if suits_dense(self.inputs, 0):
            return True
        if len(self.stages) == 1 and self._entries >= self.inputs**2 / 2 > 1e6:  # not worth sorting
            return True
        if len(self.stages) > 1 and self._is_surely_dense():
            return True
        ones = (
            np.ones(sum(len(g.targets) * len(g.sources()) for g in stage.groups)) for stage in self.stages
        )
        return suits_dense(self.inputs, self._sparse_chain(ones).nnz)

    def _is_surely_dense(self) -> bool:
        """From bounds on each slot's number of entries, without the matrix, whose size is quadratic."""
        last = self.stages[-1]
        most = np.ones(last.first + last.size)
        for stage in self.stages:
            targets, sources = entries(stage)
            counts = np.bincount(targets, most[sources], stage.size)
            most[stage.first : stage.first + stage.size] = np.minimum(counts, self.inputs)
        if not suits_dense(self.inputs, most[last.first :].sum()) or most.sum() > limits.ELEMENTS:
            return False
        least = np.ones_like(most)
        for stage in self.stages:
            targets, sources = entries(stage)
            cells = np.unique((targets * self.inputs + sources)[sources < self.inputs])
            counts = np.bincount(cells // self.inputs, minlength=stage.size).astype(float)
            np.maximum.at(counts, targets, least[sources])
            least[stage.first : stage.first + stage.size] = counts
        return suits_dense(self.inputs, least[last.first :].sum())

    def affine_rows(self) -> Array:
        """By propagating each slot's degree: 0, 1, or 2 for anything higher."""
        degree = np.zeros(self.stages[-1].first + self.stages[-1].size, np.int8)
        degree[: self.inputs] = 1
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
        return np.flatnonzero(degree[self.stages[-1].first :] < 2)

    def value(self, x: Array) -> Array:
        last = len(self.stages) - 1
        return np.ascontiguousarray(self._stage_values(last, self._shared_values(x)).T)

    def jacobian(self, x: Array) -> Matrices:
        return self._chained(list(self._partials(self._shared_values(x))), len(x))

    def _chained(self, partials: list[Array], count: int) -> Matrices:
        if self.dense and self._chain_work <= _DENSE_CHAIN_WORK:
            return Dense(self._dense_chain(partials, count))
        matrices = [self._sparse_chain(slopes[:, point] for slopes in partials) for point in range(count)]
        return Matrices.of([matrix.toarray() for matrix in matrices] if self.dense else matrices)

    def sides(self, x: Array) -> tuple[Array, Array]:
        last = self.stages[-1]
        constants = np.repeat(last.constants[:, None], len(x), axis=1)
        positive, negative = np.maximum(constants, 0), np.maximum(-constants, 0)
        for group, terms in self._terms(len(self.stages) - 1, self._shared_values(x)):
            positive += scatter(group.targets, np.maximum(terms, 0), last.size)
            negative += scatter(group.targets, np.maximum(-terms, 0), last.size)
        return positive.T, negative.T

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        slots = self._shared_values(x)
        weights = [
            np.where(terms >= 0, of_positive.T[group.targets], of_negative.T[group.targets])
            for group, terms in self._terms(len(self.stages) - 1, slots)
            for _ in group.sources()
        ]
        *earlier, last = self._partials(slots)
        return self._chained([*earlier, last * np.concatenate([last[:0], *weights])], len(x))

    def rounding(self, x: Array, moving: Array) -> Rounding:
        last = self.stages[-1]
        shape = (last.first + last.size, len(x))
        slots = Rounded(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
        for table, inputs in zip(slots, (x, EPSILON * np.abs(x), moving), strict=True):
            table[: self.inputs] = inputs.T
        for stage in self.stages:
            value, error, varies = (table[stage.first : stage.first + stage.size] for table in slots)
            value += stage.constants[:, None]
            error += EPSILON * np.abs(value)
            for group in stage.groups:
                term = rounded(group.shape, _rounded_arguments(group, slots))
                weights = np.repeat(group.weights[:, None], len(x), axis=1)
                lost = np.abs(weights) * (term.error + EPSILON * np.abs(term.value))
                lost += TINY * ((term.error > 0) & (weights != 0))
                value += scatter(group.targets, weights * term.value, stage.size)
                error += scatter(group.targets, lost, stage.size)
                varies |= scatter(group.targets, 1.0 * (term.varies & (weights != 0)), stage.size) > 0
        return Rounding(slots.error[last.first :].T, slots.varies[last.first :].T)

    def _shared_values(self, x: Array) -> Array:
        """The inputs and every stage but the last: a row for each slot, a column for each point."""
        slots = np.empty((self.stages[-1].first, len(x)))
        slots[: self.inputs] = x.T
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
            pieces = [
                np.broadcast_to(group.weights[:, None] * slope, (len(group.targets), slots.shape[1]))
                for group, derived in zip(stage.groups, kernels, strict=True)
                for slope in derived.partials(*_arguments(group, slots))
            ]
            yield np.concatenate([np.empty((0, slots.shape[1])), *pieces])


def _arguments(group: Group, slots: Array) -> list[Array]:
    pairs = zip(group.leaves, slot_leaves(group.shape), strict=True)
    return [slots.take(leaf, axis=0) if is_slot else leaf[:, None] for leaf, is_slot in pairs]


def _rounded_arguments(group: Group, slots: Rounded) -> list[Rounded]:
    return [
        Rounded(*(table.take(leaf, axis=0) for table in slots)) if is_slot else Rounded.exact(leaf[:, None])
        for leaf, is_slot in zip(group.leaves, slot_leaves(group.shape), strict=True)
    ]


def compile_maps(graph: Graph, outputs: Sequence[Array | None]) -> list[Map | None]:
    """A map for each run of slots, with one kind of Jacobian between them."""
    programs = [None if slots is None else Program(graph, slots) for slots in outputs]
    dense = any([program.suits_dense() for program in programs if program])  # noqa: C419 - each is checked for size
    return [program and _as_map(program, dense) for program in programs]


def _as_map(program: Program, dense: bool) -> Map:
    """A plain matrix where the program is linear."""
    program.dense = dense
    if len(program.affine_rows()) < program.stages[-1].size:
        return program
    origin = np.zeros((1, program.inputs))
    if dense and len(program.stages) > 1:
        return _FactoredAffine(program)
    return Affine(stored(program.jacobian(origin).item(0), dense), program.value(origin)[0])


class _FactoredAffine(Affine):
    """Many rows that share a sum are far smaller than their matrix, which is multiplied out on first use."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._origin = np.zeros((1, program.inputs))
        self.offset = program.value(self._origin)[0]
        self.dense = True
        self.footprint = len(self.offset) * (program.inputs + 1)

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        return stored(self._program.jacobian(self._origin).item(0), dense=True)
