"""The multifrontal LU (Duff and Reid 1983), which does a sparse factorisation in dense blocks by LAPACK.

A front is a dense matrix of some pivots and of the variables that they touch, its border. It sums the
matrix's own entries and what its children have left, and leaves the Schur complement on its border to its
parent. Pivots are chosen only within a front.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array, Matrix, entry_rows
from .factors import Factors, Permuted, Singular
from .ordering import Tree, postorder


class FrontalTuning(NamedTuple):
    """What a front costs in LAPACK's operations, and how it is passed to its parent."""

    front_overhead: float = 3e6  # Python's, for a front and a few solves with it
    per_passed_entry: int = 150  # of a Schur complement that is added to its parent
    listed_border: int = 80  # up to this size, a Schur complement is passed on by a list of its cells
    long_run: int = 12  # with runs of this mean length, it is passed on by slices


TUNING = FrontalTuning()


def _work(pivots: float, border: float) -> float:
    return 2 * pivots * (pivots * pivots / 3 + border * (pivots + border))


class Grouping(NamedTuple):
    """The places of a tree, grouped into fronts."""

    tops: Array  # for each place, the last one of its front
    work: float
    entries: float  # of the factors


def grouped(tree: Tree) -> Grouping:
    """Join each front to its parent's where the zeros that this adds cost less than a front does."""
    parents = tree.parents.tolist()
    heights = tree.heights.tolist()
    pivots = [1] * len(parents)
    useful = [_work(1, height) for height in heights]
    tops = list(range(len(parents)))
    work = entries = 0.0
    for place, (parent, height) in enumerate(zip(parents, heights, strict=True)):
        overhead = TUNING.front_overhead + TUNING.per_passed_entry * height * height
        joined = pivots[place] + pivots[parent]
        if parent >= 0 and _work(joined, heights[parent]) - useful[place] - useful[parent] < overhead:
            tops[place] = parent
            pivots[parent] = joined
            useful[parent] += useful[place]
        else:
            work += _work(pivots[place], height) + overhead
            entries += pivots[place] * (pivots[place] + 2 * height)
    for place in reversed(range(len(tops))):
        tops[place] = tops[tops[place]]
    return Grouping(np.array(tops), work, entries)


@dataclass
class _Front:
    pivots: slice
    border: Array
    entries: Array  # of the matrix, that belong here
    cells: Array  # where they go
    children: list["_Passage"] = field(default_factory=list)


class _Passage:
    """How a child's Schur complement is added to its parent's front, at the `places` of its border."""

    def __init__(self, child: int, places: Array, size: int) -> None:
        self.child = child
        self._places = places
        self._cells = (
            (places[:, None] * size + places).ravel() if len(places) <= TUNING.listed_border else None
        )
        breaks = np.flatnonzero(np.diff(places, prepend=-2, append=-2) != 1).tolist()
        self._runs = list(zip(breaks[:-1], breaks[1:], strict=True))

    def add(self, schur: Array, front: Array) -> None:
        """Both matrices are stored by columns."""
        places = self._places
        if self._cells is not None:
            front.T.reshape(-1)[self._cells] += schur.T.ravel()
        elif len(self._runs) * TUNING.long_run <= len(places):
            for first, end in self._runs:
                front.T[places, places[first] : places[first] + end - first] += schur.T[:, first:end]
        else:
            columns = front.T[places]
            columns[:, places] += schur.T
            front.T[places] = columns


class Fronts:
    """The fronts of a CSR pattern, in an order in which each comes soon after its children."""

    def __init__(self, pattern: Matrix, tree: Tree, grouping: Grouping) -> None:
        tops, numbers = np.unique(grouping.tops, return_inverse=True)
        parents = np.where(tree.parents[tops] < 0, -1, numbers[tree.parents[tops]])
        rank = postorder(parents)
        numbers = rank[numbers]
        self._order = tree.order[np.argsort(numbers, kind="stable")]
        owners = np.sort(numbers)
        ends = np.cumsum(np.bincount(owners)).tolist()
        place = np.argsort(self._order)
        rows = place[entry_rows(pattern)]
        columns = place[pattern.indices]
        homes = owners[np.minimum(rows, columns)]
        own_entries = np.split(np.argsort(homes, kind="stable"), np.cumsum(np.bincount(homes))[:-1])
        children: list[list[int]] = [[] for _ in ends]
        self._fronts: list[_Front] = []
        self._largest = 0
        for number, (first, end, entries) in enumerate(zip([0, *ends], ends, own_entries, strict=False)):
            borders = [self._fronts[child].border for child in children[number]]
            touched = np.concatenate([np.arange(first, end), rows[entries], columns[entries], *borders])
            members = np.unique(touched)
            cells = members.searchsorted(columns[entries]) * len(members)
            cells += members.searchsorted(rows[entries])
            front = _Front(slice(first, end), members[end - first :], entries, cells)
            for child, border in zip(children[number], borders, strict=True):
                front.children.append(_Passage(child, members.searchsorted(border), len(members)))
            if len(front.border):
                children[owners[front.border[0]]].append(number)
            self._fronts.append(front)
            self._largest = max(self._largest, len(members))

    def factorise(self, values: Array) -> Factors:
        """Assemble and factorise each front in turn, and pass its Schur complement on to its parent."""
        blocks = []
        workspace = np.empty(self._largest**2)  # new memory for each front would cost its page faults
        passed: dict[int, Array] = {}
        for number, front in enumerate(self._fronts):
            matrix = _assemble(front, values, passed, workspace)
            eliminated = _eliminate(front, matrix)
            if eliminated is None:
                return Singular()
            block, passed[number] = eliminated
            blocks.append(block)
        return Permuted(_MultifrontalFactors(blocks), self._order)


def _assemble(front: _Front, values: Array, passed: dict[int, Array], workspace: Array) -> Array:
    """Sum a front's own entries and its children's Schur complements, by columns in the workspace."""
    size = front.pivots.stop - front.pivots.start + len(front.border)
    matrix = workspace[: size * size].reshape(size, size).T
    matrix.fill(0)
    matrix.T.reshape(-1)[front.cells] = values[front.entries]
    for passage in front.children:
        passage.add(passed.pop(passage.child), matrix)
    return matrix


def _eliminate(front: _Front, matrix: Array) -> tuple["_FrontFactors", Array] | None:
    """Eliminate a front's pivots. Return its factors and its Schur complement, or None if it is singular."""
    from scipy.linalg.blas import dgemm, dtrsm
    from scipy.linalg.lapack import dgetrf, dlaswp

    count = front.pivots.stop - front.pivots.start
    lu, exchanges, zero_pivot = dgetrf(matrix[:count, :count].copy("F"), overwrite_a=True)
    if zero_pivot:
        return None
    parts = matrix[:count, count:], matrix[count:, :count], matrix[count:, count:]
    above, below, schur = (part.copy("F") for part in parts)  # faster than BLAS's wrappers copy
    if len(front.border):
        above = dlaswp(above, exchanges, overwrite_a=True)
        above = dtrsm(1.0, lu, above, lower=True, diag=True, overwrite_b=True)
        below = dtrsm(1.0, lu, below, side=True, overwrite_b=True)
        schur = dgemm(-1.0, below, above, 1.0, schur, overwrite_c=True)
    rows = dlaswp(np.arange(count, dtype=float)[:, None], exchanges)[:, 0].astype(np.intp)
    return _FrontFactors(front.pivots, front.border, rows, lu, above, below), schur


class _FrontFactors(NamedTuple):
    """A front's part of the factors: P F11 = L U, with `above` = L^-1 P F12 and `below` = F21 U^-1."""

    pivots: slice
    border: Array
    rows: Array
    lu: Array
    above: Array
    below: Array


@dataclass
class _MultifrontalFactors(Factors):
    blocks: list[_FrontFactors]

    def solve(self, right: Array, transposed: bool = False) -> Array:
        from scipy.linalg.blas import dtrsv

        if right.ndim == 2:
            return np.column_stack([self.solve(column, transposed) for column in right.T])
        x = right.astype(float)
        if transposed:
            for pivots, border, _, lu, above, _ in self.blocks:
                x[pivots] = own = dtrsv(lu, x[pivots], trans=1)
                x[border] -= own @ above
            for pivots, border, rows, lu, _, below in reversed(self.blocks):
                x[pivots][rows] = dtrsv(lu, x[pivots] - x[border] @ below, lower=1, trans=1, diag=1)
            return x
        for pivots, border, rows, lu, _, below in self.blocks:
            x[pivots] = own = dtrsv(lu, x[pivots][rows], lower=1, diag=1)
            x[border] -= below @ own
        for pivots, border, _, lu, above, _ in reversed(self.blocks):
            x[pivots] = dtrsv(lu, x[pivots] - above @ x[border])
        return x
