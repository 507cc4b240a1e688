"""A problem as a sequence of parts, each of which depends only on those before it.

The parts are the blocks of the Jacobian's block triangular form (Dulmage and Mendelsohn 1958). A model with
all its periods in one file has a block for each period. The problem must have G(x) = x.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, Matrix, entry_rows, is_dense, suits_dense, to_dense
from ..linalg.matrices import Matrices
from .maps import Affine, Map, Rounding, stored
from .problem import Problem


class Stages(NamedTuple):
    """The variables that are not fixed, in the order of their parts, each with its row."""

    columns: Array
    rows: Array
    ends: list[int]  # of each part, after a first 0


def stages(problem: Problem, pattern: Matrix, most: int, may_rematch: bool) -> Stages | None:
    """Split a problem into at most so many parts. Returns None if one part would hold most of it.

    Blocks that do not depend on one another share a part, unless none depends on any. With `may_rematch`, an
    equation may determine another variable than its own.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    moving = np.flatnonzero(~problem.fixed)
    size = len(moving)
    pattern = csr_array(pattern)[moving][:, moving] if problem.has_fixed else csr_array(pattern)
    is_bounded = (np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper))[moving]
    bounded = np.flatnonzero(is_bounded)  # such a pair involves its variable, whether or not F does
    tails = np.append(entry_rows(pattern), bounded)
    heads = np.append(pattern.indices, bounded)
    partner = _partners(tails, heads, size, may_rematch)
    if partner is None:
        return None
    tails = np.append(partner[tails], bounded)
    heads = np.append(heads, partner[bounded])
    graph = csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    count, blocks = connected_components(graph, connection="strong")
    if count < 2 or 2 * np.bincount(blocks).max() > size:
        return None
    levels = _levels(blocks[tails], blocks[heads], count, most)
    if levels is None or (levels.max() == 0 and not (may_rematch and count <= most)):
        return None
    parts = levels[blocks] if levels.max() > 0 else blocks
    columns = np.argsort(parts, kind="stable")
    rows = columns.copy()
    equations = np.flatnonzero(~is_bounded)
    rows[~is_bounded[columns]] = equations[np.argsort(parts[partner[equations]], kind="stable")]
    return Stages(moving[columns], moving[rows], [0, *np.bincount(parts).cumsum().tolist()])


def _partners(rows: Array, columns: Array, size: int, may_rematch: bool) -> Array | None:
    """A column for each row, among those of its entries; None if the rows cannot all have one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if np.count_nonzero(np.bincount(rows[rows == columns])) == size:
        return np.arange(size)
    if not may_rematch:
        return None
    cells = rows.astype(np.int32), columns.astype(np.int32)
    partner = maximum_bipartite_matching(csr_array((np.ones(len(rows), bool), cells), (size, size)), "column")
    return partner if partner.min() >= 0 else None


def _levels(later: Array, earlier: Array, count: int, most: int) -> Array | None:
    """The length of the longest chain of blocks before each (Kahn 1962); None if one is too long."""
    from scipy.sparse import csr_array

    differs = later != earlier
    followers = csr_array((np.ones(differs.sum(), bool), (earlier[differs], later[differs])), (count, count))
    waiting = np.bincount(followers.indices, minlength=count)
    levels = np.zeros(count, int)
    ready = np.flatnonzero(waiting == 0)
    for level in range(most):
        levels[ready] = level
        reached = followers.indices[_ranges(followers.indptr[ready], followers.indptr[ready + 1])]
        np.subtract.at(waiting, reached, 1)
        ready = np.unique(reached[waiting[reached] == 0])
        if not len(ready):
            return levels
    return None


def _ranges(starts: Array, stops: Array) -> Array:
    """The numbers from each start up to its stop, one range after another."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(stops - lengths.cumsum(), lengths)


class _Restricted(Map):
    """Some rows of a map in some of its variables. The others keep their values in `point`."""

    def __init__(self, whole: Map, point: Array, rows: Array, columns: Array) -> None:
        self._whole = whole
        self._point = point
        self._rows = rows
        self._columns = columns
        self.dense = whole.dense or suits_dense(len(rows), 0)
        self.footprint = whole.footprint

    def _placed(self, values: Array, rest: Array) -> Array:
        placed = np.tile(rest, (len(values), 1))
        placed[:, self._columns] = values
        return placed

    def value(self, x: Array) -> Array:
        return self._whole.value(self._placed(x, self._point))[:, self._rows]

    def jacobian(self, x: Array) -> Matrices:
        slopes = self._whole.jacobian(self._placed(x, self._point))
        blocks = (slopes.item(run)[self._rows][:, self._columns] for run in range(len(x)))
        return Matrices.of([to_dense(block) if self.dense else block for block in blocks])

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        nowhere = np.zeros(len(self._point), bool)
        found = self._whole.rounding(self._placed(x, self._point), self._placed(moving, nowhere))
        return None if found is None else Rounding(found.error[:, self._rows], found.varies[:, self._rows])


def parts_of(problem: Problem, order: Stages, x: Array) -> Iterator[tuple[Array, Problem]]:
    """Yield each part's variables and problem. The caller writes its solution into x before the next."""
    spans = [slice(*ends) for ends in pairwise(order.ends)]
    if isinstance(problem.F, Affine):
        maps: Iterator[Map] = _linear_parts(problem.F, order, spans, x)
    else:
        maps = (_Restricted(problem.F, x.copy(), order.rows[span], order.columns[span]) for span in spans)
    for span, F in zip(spans, maps, strict=True):
        columns = order.columns[span]
        part = Problem.standard(F, problem.lower[columns], problem.upper[columns])
        if problem.unpaired:
            rows = order.rows[span]
            part = part.changed(
                pair_lower=problem.pair_lower[rows],
                pair_upper=problem.pair_upper[rows],
                unpaired=(("an equation", np.flatnonzero(~problem.has_own_pair[columns])),),
            )
        yield columns, part


def _linear_parts(F: Affine, order: Stages, spans: list[slice], x: Array) -> Iterator[Affine]:
    """Yield the map of each part. Parts in a row with the same matrix share it, and so its factors."""
    from scipy.sparse import csr_array

    matrix = (csr_array(F.matrix) if is_dense(F.matrix) else F.matrix)[order.rows]
    places = np.full(len(x), -1)
    places[order.columns] = np.arange(len(order.columns))
    all_rows = entry_rows(matrix)
    last_entries = None
    for span in spans:
        size = span.stop - span.start
        entries = slice(matrix.indptr[span.start], matrix.indptr[span.stop])
        rows = all_rows[entries] - span.start
        sources = matrix.indices[entries]
        values = matrix.data[entries]
        columns = places[sources] - span.start
        is_own = columns >= 0
        known = np.bincount(rows, np.where(is_own, 0, values * x[sources]), size)
        offset = F.offset[order.rows[span]] + known
        own = values[is_own], rows[is_own], columns[is_own]
        own_entries = size, *(each.tobytes() for each in own)
        if own_entries != last_entries:
            block = Affine(stored(csr_array((own[0], own[1:]), shape=(size, size))), offset)
            last_entries = own_entries
        yield block.with_offset(offset)
