"""LU factors of any one matrix, by the back end that suits its structure.

Markets and networks have a few long rows that tie many short ones together. Partial pivoting may pick
such a row early, which fills the whole matrix. So sparse pivots are taken from the diagonal in a symmetric
order, and each solution is refined and checked. Only if that fails does partial pivoting take over.
"""

from dataclasses import dataclass

import numpy as np

from .analysis import BandAnalysis, Ordering, SparseAnalysis, long_rows, minimum_degree
from .arrays import Array, Matrix, block, is_dense, product, with_data, with_diagonal
from .caching import cached
from .factors import DenseLU, Factors, Singular, SparseLU
from .refinement import RefinedFactors, Refinement

_WORTH_ELIMINATING = 0.02  # with a smaller share of the rows known, copying the rest costs more than it saves
_ALIKE = 0.005  # the share of the entries that may have come or gone since an order was found
_DOMINANCE = 2 + 1e-9  # a row's sum over its diagonal entry, with room for rounding
_LONG_WEIGHT = 2.0**-27  # on a long row, to keep it from being a pivot: exact, and half the digits
_ACCEPTABLE = 1e-9  # a larger backward error shows that the pivots have spoilt the factors
_PLAIN = Refinement(steps=5)
# A few tiny pivots spoil the factors in only as many directions, and each conjugate step mends one.
_CONJUGATE = Refinement(steps=36, patience=12, is_conjugate=True)


@dataclass
class OrderMemo:
    """The order of the last matrix that a method factorised. Finding one may cost more than the factors."""

    ordering: Ordering | None = None
    entries: int = 0

    def suits(self, matrix: Matrix) -> bool:
        is_alike = abs(matrix.nnz - self.entries) <= _ALIKE * self.entries
        return self.ordering is not None and len(self.ordering.order) == matrix.shape[0] and is_alike


def factorise(matrix: Matrix, memo: OrderMemo | None = None) -> Factors:
    """The factors of a square matrix, for a vector or for columns as the right side.

    Rows that hold only their diagonal entry (variables at a bound, mostly) are eliminated first.
    """
    diagonal = matrix.diagonal()
    counts = np.count_nonzero(matrix, axis=1) if is_dense(matrix) else np.diff(matrix.indptr)
    known = (counts == 1) & (diagonal != 0)
    if known.sum() < _WORTH_ELIMINATING * len(known):
        return factorise_whole(matrix.copy() if is_dense(matrix) else matrix, memo)
    rest = np.flatnonzero(~known)
    return _Eliminated(matrix, known, diagonal[known], rest, factorise_whole(block(matrix, rest), memo))


def factorise_whole(matrix: Matrix, memo: OrderMemo | None = None) -> Factors:
    """As `factorise`, without elimination. A dense matrix is overwritten."""
    if matrix.shape[0] == 0:
        return Singular()  # whose solution, with no entries, holds no NaN
    if is_dense(matrix):
        return DenseLU(matrix)
    if not np.isfinite(matrix.data).all() or not np.diff(matrix.indptr).all():
        return Singular()
    if (band := BandAnalysis(matrix)).is_narrow:
        return band.factorise(matrix.data)
    diagonal = np.abs(matrix.diagonal())
    if not diagonal.all():
        return _by_partial_pivoting(with_diagonal(matrix))
    factors = _by_diagonal_pivots(matrix, memo)
    row_sums = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    is_dominant = (row_sums <= _DOMINANCE * diagonal).all()  # then no entry of the factors can grow
    return factors if is_dominant else _Checked(matrix, factors)


def _by_diagonal_pivots(matrix: Matrix, memo: OrderMemo | None) -> Factors:
    if memo and memo.suits(matrix):
        ordering = memo.ordering
    else:
        ordering, factors = minimum_degree(matrix, is_kept=memo is not None)
        if memo:
            memo.ordering = ordering
            memo.entries = matrix.nnz
        if factors:
            return factors
    return SparseAnalysis(matrix, ordering).factorise(matrix.data) if ordering else Singular()


def _by_partial_pivoting(matrix: Matrix) -> Factors:
    """SuperLU with its own pivots. Long rows are scaled down, so that it takes them only as a last resort."""
    from scipy.sparse.csgraph import structural_rank

    nonzero = matrix.copy()
    nonzero.eliminate_zeros()
    if structural_rank(nonzero) < matrix.shape[0]:  # SuperLU would fail inside, and print
        return Singular()
    long = long_rows(matrix)
    if not long.any():
        return SparseLU(matrix)
    weights = np.where(long, _LONG_WEIGHT, 1.0)
    scaled = with_data(matrix, matrix.data * np.repeat(weights, np.diff(matrix.indptr)))
    return RefinedFactors(matrix, _RowScaled(SparseLU(scaled), weights), _PLAIN)


@dataclass
class _RowScaled(Factors):
    """The factors of A, from those of diag(weights) A."""

    factors: Factors
    weights: Array

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if transposed:
            return (self.factors.solve(right, transposed).T * self.weights).T
        return self.factors.solve((right.T * self.weights).T)


@dataclass
class _Checked(Factors):
    """Factors with pivots from the diagonal, and partial pivoting for a solve that refinement cannot save."""

    matrix: Matrix
    unpivoted: Factors

    @cached
    def _pivoted(self) -> Factors:
        return _by_partial_pivoting(self.matrix)

    def solve(self, right: Array, transposed: bool = False) -> Array:
        for rule in (_PLAIN, _CONJUGATE) if right.ndim == 1 else (_PLAIN,):
            found = RefinedFactors(self.matrix, self.unpivoted, rule).refined(right, transposed)
            if found.error <= _ACCEPTABLE:
                return found.x
        return self._pivoted.solve(right, transposed)


@dataclass
class _Eliminated(Factors):
    """A matrix whose `known` rows hold only their `diagonal` entry, with the factors of the `rest`."""

    matrix: Matrix
    known: Array
    diagonal: Array
    rest: Array
    factors: Factors

    def solve(self, right: Array, transposed: bool = False) -> Array:
        x = np.zeros(right.shape)
        if transposed:
            x[self.rest] = self.factors.solve(right[self.rest], transposed)
            x[self.known] = ((right - product(self.matrix.T, x))[self.known].T / self.diagonal).T
        else:
            x[self.known] = (right[self.known].T / self.diagonal).T
            x[self.rest] = self.factors.solve((right - product(self.matrix, x))[self.rest])
        return x
