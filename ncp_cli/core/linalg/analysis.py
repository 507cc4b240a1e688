"""The analysis of a sparsity pattern: an order of the variables and a back end, chosen before any numbers.

A narrow band goes to LAPACK's band solver, after reverse Cuthill-McKee (1969). Any other pattern is ordered
by minimum degree, or by dissection if that takes fewer operations. It goes to whichever is predicted fastest
of SuperLU with pivots from the diagonal, the multifrontal method and LAPACK's dense solver.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .allowance import affords
from .arrays import Array, Matrix, block, entry_rows, with_data
from .factors import BandLU, DenseLU, Factors, Permuted, RowScaled, Singular, SparseLU
from .frontal import Fronts, grouped
from .ordering import DIAGONAL_PIVOTS, Orders, envelope_width, long_rows

_WORKSPACE = 30_000_000  # bytes; just under the largest block that moves glibc's threshold (mallopt(3))


class AnalysisTuning(NamedTuple):
    """What each back end costs, mostly in LAPACK's operations, and where one takes over from another."""

    narrow_band: int = 12  # cells of band storage for each entry; up to here the band solver beats SuperLU
    sparse_overhead: int = 1500  # operations in the time that SuperLU spends on an entry of its factors
    sparse_slowness: int = 12  # LAPACK's operations in the time of one of SuperLU's
    frontal_slowness: int = 2  # operations in the time of one on the small blocks of fronts
    tall_columns: int = 200  # columns of this mean height are faster to compute many at a time
    wide_panel: int = 20  # columns at a time, where they are tall
    long_weight: float = 2.0**-200  # on a long row, exactly, so that it never stands in for a pivot of 0
    small_size: int = 3000  # variables; up to here, even dense factors take under a second
    narrow_envelope: int = 50  # a width at which the factors cost a few products with the matrix
    small_envelope: int = 500  # a width up to which the factors are small, as those of any plane mesh are


TUNING = AnalysisTuning()


@cache
def _keep_workspace() -> None:
    """Allocate and free one large block, once in a process, so that glibc keeps and reuses smaller ones.

    Otherwise each factorisation takes page faults for the same workspace again, a fifth of its time. The
    block is never touched, so it costs no memory, and other allocators pay no heed.
    """
    np.empty(_WORKSPACE, np.uint8)


def has_narrow_envelope(matrix: Matrix) -> bool:
    """Whether even partial pivoting is quick, as it is on a chain or a narrow mesh."""
    return envelope_width(matrix) <= TUNING.narrow_envelope and not long_rows(matrix).any()


def has_small_factors(matrix: Matrix) -> bool:
    """Whether the factors are surely so small that predicting their cost would not pay."""
    size = matrix.shape[0]
    return size <= TUNING.small_size or envelope_width(matrix) <= max(TUNING.small_envelope, np.sqrt(size))


class Ordering(NamedTuple):
    """An order that keeps the factors sparse, with the height of each of their columns if that is known."""

    order: Array
    heights: Array


def ordered_factors(matrix: Matrix, is_kept: bool = True) -> tuple[Ordering | None, Factors | None]:
    """Order a matrix by minimum degree, and return the ordering and the factors that SuperLU gives with it.

    Both are None if a pivot was zero. Long rows are left out and put last, and then there are no factors. The
    heights cost a copy of the factors, so they are counted only for an ordering that `is_kept`.
    """
    long = long_rows(matrix)
    if long.all():
        long = ~long  # there is nothing to put before them
    short = np.flatnonzero(~long)
    inner = block(matrix, short) if long.any() else matrix
    factors = SparseLU(inner, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
    if factors.lu is None:
        return None, None
    order = np.append(short[np.argsort(factors.lu.perm_c)], np.flatnonzero(long))
    heights = np.diff(factors.lu.L.indptr) + np.count_nonzero(long) if is_kept else np.zeros(0)
    return Ordering(order, heights), None if long.any() else factors


def sparse_work(heights: Array) -> float:
    """SuperLU's time on factors with columns of these heights, in LAPACK's operations."""
    return float(
        2 * TUNING.sparse_overhead * heights.sum() + 2 * TUNING.sparse_slowness * (heights**2.0).sum()
    )


class Analysis(ABC):
    """How to factorise any matrix with one pattern."""

    @abstractmethod
    def factorise(self, values: Array) -> Factors:
        """The factors of the matrix with these entries, which are in the order of the CSR pattern."""


class DenseAnalysis(Analysis):
    def __init__(self, pattern: Matrix) -> None:
        self._size = pattern.shape[0]
        self._cells = entry_rows(pattern) * self._size + pattern.indices

    def factorise(self, values: Array) -> Factors:
        matrix = np.zeros(self._size**2)
        matrix[self._cells] = values
        return DenseLU(matrix.reshape(self._size, self._size))


class BandAnalysis(Analysis):
    """For LAPACK's band solver, in `order` or as the pattern stands. Use it only if it `is_narrow`."""

    def __init__(self, pattern: Matrix, order: Array | None = None) -> None:
        rows = entry_rows(pattern)
        columns = pattern.indices
        if order is not None:
            place = np.argsort(order)
            rows = place[rows]
            columns = place[columns]
        offsets = rows - columns
        self._order = order
        self._below = int(offsets.max(initial=0))
        self._above = -int(offsets.min(initial=0))
        height = 2 * self._below + self._above + 1  # pivoting fills a second band of the lower width
        self._shape = pattern.shape[0], height
        entries = np.count_nonzero(offsets) + pattern.shape[0]  # with the whole diagonal
        self.is_narrow = pattern.shape[0] * height <= TUNING.narrow_band * entries
        if self.is_narrow:
            self._cells = offsets + self._below + self._above + columns.astype(np.intp) * height

    @staticmethod
    def if_narrow(pattern: Matrix) -> BandAnalysis | None:
        """The analysis in the order of reverse Cuthill-McKee, if that makes the pattern a narrow band."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        size = pattern.shape[0]
        least_height = 3 * (np.diff(pattern.indptr).max() // 2)  # of a band round the longest row
        if size * least_height > TUNING.narrow_band * (pattern.nnz + size):  # shortcut
            return None
        band = BandAnalysis(pattern, reverse_cuthill_mckee(abs(pattern)))
        return band if band.is_narrow else None

    def factorise(self, values: Array, diagonal: Array | None = None) -> Factors:
        """The factors of the matrix with these entries. A `diagonal` to add must be in the band's order."""
        band = np.zeros(self._shape)
        band.ravel()[self._cells] = values
        if diagonal is not None:
            band[:, self._below + self._above] += diagonal
        factors = BandLU(band.T, self._below, self._above)
        return factors if self._order is None else Permuted(factors, self._order)


class SparseAnalysis(Analysis):
    """For SuperLU in a given order. Its pivots come from the diagonal, however small they are."""

    def __init__(self, pattern: Matrix, ordering: Ordering) -> None:
        self._order, heights = ordering
        self._permuted = block(with_data(pattern, np.arange(pattern.nnz)), self._order).tocsc()
        self._weights = np.where(long_rows(pattern), TUNING.long_weight, 1.0)[self._order]
        is_tall = (heights**2.0).sum() > TUNING.tall_columns * heights.sum()
        self._settings = DIAGONAL_PIVOTS | ({"panel_size": TUNING.wide_panel} if is_tall else {})

    def factorise(self, values: Array) -> Factors:
        weighted = values[self._permuted.data] * self._weights[self._permuted.indices]
        factors = SparseLU(with_data(self._permuted, weighted), permc_spec="NATURAL", **self._settings)
        return Permuted(RowScaled(factors, self._weights), self._order)


class PredictedAnalysis(Analysis):
    """For a pattern with large factors. It factorises only if there is time and memory for that."""

    def __init__(self, pattern: Matrix, orders: Orders) -> None:
        _keep_workspace()
        self._pattern = pattern
        groupings = [(tree, grouped(tree)) for tree in orders.trees]
        tree, self._grouping = min(groupings, key=lambda pair: pair[1].work)
        self._tree = tree
        self._is_frontal = TUNING.frontal_slowness * self._grouping.work < sparse_work(tree.heights)
        self.work = self._grouping.work if self._is_frontal else sparse_work(tree.heights)

    @cached_property
    def _back_end(self) -> Fronts | Analysis:
        tree = self._tree
        if self._is_frontal:
            return Fronts(self._pattern, tree, self._grouping)
        return SparseAnalysis(self._pattern, Ordering(tree.postordered, tree.heights))

    def factorise(self, values: Array) -> Factors:
        return self._back_end.factorise(values) if affords(self.work, self._grouping.entries) else Singular()


def analyse(pattern: Matrix) -> Analysis:
    """The fastest back end for many matrices with one CSR pattern, which must hold the whole diagonal.

    The matrices must be safe to factorise without pivoting, as quasi-definite ones are.
    """
    _keep_workspace()
    size = pattern.shape[0]
    dense_work = 2 * size**3 / 3
    if dense_work <= TUNING.sparse_overhead * pattern.nnz:
        return DenseAnalysis(pattern)
    if band := BandAnalysis.if_narrow(pattern):
        return band
    if not has_small_factors(pattern):
        return PredictedAnalysis(pattern, Orders(pattern))
    dominant = with_data(pattern, np.where(entry_rows(pattern) == pattern.indices, float(size), -0.5))
    ordering, _ = ordered_factors(dominant)
    assert ordering is not None
    if dense_work <= sparse_work(ordering.heights):  # shortcut
        return DenseAnalysis(pattern)
    return SparseAnalysis(pattern, ordering)
