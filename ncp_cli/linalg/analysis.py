"""The analysis of a sparsity pattern: an order of the variables and a back end, chosen before any numbers.

A narrow band goes to LAPACK's band solver, after reverse Cuthill-McKee (1969). Any other pattern is ordered
by minimum degree (Liu 1985). It goes to SuperLU with pivots from the diagonal, or to LAPACK's dense solver
if the factors would be so full that this is faster.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Matrix, block, entry_rows, with_data
from .factors import BandLU, DenseLU, Factors, Permuted, SparseLU

_NARROW = 12  # cells of band storage for each entry; up to here the band solver beats SuperLU
_SPARSE_OVERHEAD = 1500  # LAPACK's operations in the time that SuperLU spends on an entry of its factors
_SPARSE_SLOWNESS = 12  # LAPACK's operations in the time of one of SuperLU's
_TALL = 200  # columns of the factors with this mean height are faster to compute many at a time
_WIDE_PANEL = 20  # columns at a time, where they are tall
_LONG_FROM = 100  # entries; a shorter row fills little
_LONG_BY_ROOT = 5  # times the root of the order; AMD calls a row dense from twice that
DIAGONAL_PIVOTS: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
    "panel_size": 2,  # SuperLU's defaults are for factors with far larger dense blocks
    "relax": 1,
}


def long_rows(matrix: Matrix) -> Array:
    """Which variables have so many entries, in their row or column, that an early pivot would fill all."""
    size = matrix.shape[0]
    degree = np.maximum(np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=size))
    return degree > max(_LONG_FROM, _LONG_BY_ROOT * np.sqrt(size))


class Ordering(NamedTuple):
    """An order that keeps the factors sparse, with the height of each of their columns if that is known."""

    order: Array
    heights: Array


def minimum_degree(matrix: Matrix, is_kept: bool = True) -> tuple[Ordering | None, Factors | None]:
    """The ordering, or None if a pivot was zero; and the matrix's factors, where they came with it.

    SuperLU orders only as it factorises. It takes quadratic time on long rows, so those are left out and put
    last. The heights cost a copy of the factors, so they are counted only for an ordering that `is_kept`.
    """
    long = long_rows(matrix)
    long &= not long.all()
    short = np.flatnonzero(~long)
    inner = block(matrix, short) if long.any() else matrix
    factors = SparseLU(inner, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
    if factors.lu is None:
        return None, None
    order = np.append(short[np.argsort(factors.lu.perm_c)], np.flatnonzero(long))
    heights = np.diff(factors.lu.L.indptr) + np.count_nonzero(long) if is_kept else np.zeros(0)
    return Ordering(order, heights), None if long.any() else factors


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
    """For the pattern in `order`, or as it stands. It is of use only if it `is_narrow`."""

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
        self.is_narrow = pattern.shape[0] * height <= _NARROW * entries
        if self.is_narrow:
            self._cells = offsets + self._below + self._above + columns.astype(np.intp) * height

    @staticmethod
    def if_narrow(pattern: Matrix) -> BandAnalysis | None:
        """The analysis in the order of reverse Cuthill-McKee, if that makes the pattern a narrow band."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        size = pattern.shape[0]
        least_height = 3 * (np.diff(pattern.indptr).max() // 2)  # of a band round the longest row
        if size * least_height > _NARROW * (pattern.nnz + size):
            return None
        band = BandAnalysis(pattern, reverse_cuthill_mckee(abs(pattern)))
        return band if band.is_narrow else None

    def factorise(self, values: Array) -> Factors:
        band = np.zeros(self._shape)
        band.ravel()[self._cells] = values
        factors = BandLU(band.T, self._below, self._above)
        return factors if self._order is None else Permuted(factors, self._order)


class SparseAnalysis(Analysis):
    """For SuperLU in a given order. Its pivots come from the diagonal, however small they are."""

    def __init__(self, pattern: Matrix, ordering: Ordering) -> None:
        self._order, heights = ordering
        self._permuted = block(with_data(pattern, np.arange(pattern.nnz)), self._order).tocsc()
        is_tall = (heights**2.0).sum() > _TALL * heights.sum()
        self._settings = DIAGONAL_PIVOTS | ({"panel_size": _WIDE_PANEL} if is_tall else {})

    def factorise(self, values: Array) -> Factors:
        matrix = with_data(self._permuted, values[self._permuted.data])
        return Permuted(SparseLU(matrix, permc_spec="NATURAL", **self._settings), self._order)


def analyse(pattern: Matrix) -> Analysis:
    """The fastest back end for many matrices with one CSR pattern, which must hold the whole diagonal.

    The matrices must be safe to factorise without pivoting, as quasi-definite ones are.
    """
    size = pattern.shape[0]
    dense_work = 2 * size**3 / 3
    if dense_work <= _SPARSE_OVERHEAD * pattern.nnz:
        return DenseAnalysis(pattern)
    if band := BandAnalysis.if_narrow(pattern):
        return band
    dominant = with_data(pattern, np.where(entry_rows(pattern) == pattern.indices, float(size), -0.5))
    ordering, _ = minimum_degree(dominant)
    assert ordering is not None
    heights = ordering.heights
    sparse_work = 2 * _SPARSE_OVERHEAD * heights.sum() + 2 * _SPARSE_SLOWNESS * (heights**2.0).sum()
    return DenseAnalysis(pattern) if dense_work <= sparse_work else SparseAnalysis(pattern, ordering)
