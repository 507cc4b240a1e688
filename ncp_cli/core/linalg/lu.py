"""LU factors of any one matrix, by the back end that suits its structure.

Markets and networks have a few long rows that tie many short ones together. Partial pivoting may pick
such a row early, which fills the whole matrix. So sparse pivots are taken from the diagonal in a symmetric
order, and each solution is refined and checked. Only if that fails does partial pivoting take over.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from . import allowance
from .analysis import BandAnalysis, Ordering, PredictedAnalysis, SparseAnalysis, is_light, ordered_factors
from .arrays import Array, Matrix, block, entry_rows, is_dense, product, with_data, with_diagonal
from .conjugate import Bicgstab, is_mesh_like
from .elimination import positions
from .factors import DenseLU, Factors, RowScaled, Singular, SparseLU
from .matched import matched_gmres
from .ordering import Orders, long_rows
from .refinement import RefinedFactors, Refinement

_LARGEST_INSTANT = 400  # rows; the notes on a smaller model take milliseconds, and are never cut short
_WORTH_ELIMINATING = 0.02  # with a smaller share of the rows known, copying the rest costs more than it saves
_ALIKE = 0.005  # the share of the entries that may have come or gone since an order was found
_DOMINANCE = 2 + 1e-9  # a row's sum over its diagonal entry, with room for rounding
_LONG_WEIGHT = 2.0**-27  # on a long row, to keep it from being a pivot: exact, and half the digits
_ACCEPTABLE = 1e-9  # a larger backward error shows that the pivots have spoilt the factors
_SAME_KIND = 0.2  # the share by which the entries of one model's matrices vary as bounds come and go
_PIVOTING_SLOWNESS = 30  # at least, of SuperLU with partial pivoting against the multifrontal method
_ONCE = Refinement(steps=1, goal=1e-11)  # a Krylov method's solves are dear, and nearly exact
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
    if matrix.shape[0] > _LARGEST_INSTANT:
        allowance.check()
    if is_dense(matrix):
        return DenseLU(matrix)
    if not np.isfinite(matrix.data).all() or not np.diff(matrix.indptr).all():
        return Singular()
    if (band := BandAnalysis(matrix)).is_narrow:
        return band.factorise(matrix.data)
    lesson = _Lesson.of(matrix)
    if lesson.is_cheap or (not lesson.is_dear and is_light(matrix)):
        return _of_cheap(matrix, memo)
    if not lesson.has_factorised and is_mesh_like(matrix):
        return _Checked(matrix, Bicgstab(matrix), partial(lesson.factorise, matrix), (_ONCE,))
    if not lesson.is_dear:
        lesson.predict(matrix)
    if lesson.is_cheap:
        return _of_cheap(matrix, memo)
    if lesson.iterates and not lesson.has_factorised:
        return _Checked(matrix, matched_gmres(matrix), partial(lesson.factorise, matrix), (_ONCE,))
    return lesson.factorise(matrix)


def _is_dominant(matrix: Matrix) -> bool:
    """Whether each diagonal entry outweighs its row. Then no entry of the factors can grow."""
    row_sums = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    return bool((row_sums <= _DOMINANCE * np.abs(matrix.diagonal())).all())


def _of_cheap(matrix: Matrix, memo: OrderMemo | None) -> Factors:
    if not matrix.diagonal().all():
        return _by_partial_pivoting(with_diagonal(matrix))
    factors = _by_diagonal_pivots(matrix, memo)
    return (
        factors if _is_dominant(matrix) else _Checked(matrix, factors, partial(_by_partial_pivoting, matrix))
    )


class _Lesson:
    """What a solve has learnt of its large matrices of about one size. Each would teach the same."""

    def __init__(self) -> None:
        self.is_cheap = False
        self.is_dear = False
        self.iterates = False  # whether the factors are so dear that GMRES is tried first
        self.has_factorised = False  # if so, no Krylov method is tried again
        self._pattern: Matrix = None
        self._orders: Orders | None = None
        self._analysis: PredictedAnalysis | None = None

    @staticmethod
    def of(matrix: Matrix) -> "_Lesson":
        lessons = allowance.present().lessons
        alike = (
            lesson for entries, lesson in lessons.items() if abs(entries - matrix.nnz) <= _SAME_KIND * entries
        )
        return next(alike, None) or lessons.setdefault(matrix.nnz, _Lesson())

    def predict(self, matrix: Matrix) -> None:
        self._orders = Orders(matrix)
        self._pattern = self._orders.pattern
        self._analysis = None
        self.iterates = self._orders.seem_dear
        self.is_cheap = not self.iterates and self._orders.are_cheap
        self.is_dear = not self.is_cheap

    def _places(self, matrix: Matrix) -> Array | None:
        """Where the matrix's entries are in the pattern that was ordered; None if that lacks some."""
        if self._pattern is None or self._pattern.shape != matrix.shape:
            return None
        places = positions(self._pattern, entry_rows(matrix), matrix.indices)
        return places if places.min() >= 0 else None

    def factorise(self, matrix: Matrix) -> Factors:
        """The factors in the best order, and with partial pivoting after all if there is time for that."""
        if (places := self._places(matrix)) is None:
            self.predict(matrix)
            places = self._places(matrix)
        assert self._orders is not None and places is not None
        self.has_factorised = True
        self.is_cheap = self._orders.are_cheap
        analysis = self._analysis = self._analysis or PredictedAnalysis(self._pattern, self._orders)

        def pivoted() -> Factors:
            is_affordable = allowance.affords(_PIVOTING_SLOWNESS * analysis.work, 0)
            return _by_partial_pivoting(with_diagonal(matrix)) if is_affordable else Singular()

        if not matrix.diagonal().all():
            return pivoted()
        return _Checked(
            matrix, analysis.factorise(np.bincount(places, matrix.data, self._pattern.nnz)), pivoted
        )


def _by_diagonal_pivots(matrix: Matrix, memo: OrderMemo | None) -> Factors:
    if memo and memo.suits(matrix):
        ordering = memo.ordering
    else:
        ordering, factors = ordered_factors(matrix, is_kept=memo is not None)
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
    return RefinedFactors(matrix, RowScaled(SparseLU(scaled), weights), _PLAIN)


@dataclass
class _Checked(Factors):
    """Quick factors, and safer ones from the first solve on that refinement cannot save."""

    matrix: Matrix
    quick: Factors
    make_safer: Callable[[], Factors]
    rules: tuple[Refinement, ...] = (_PLAIN, _CONJUGATE)
    safer: Factors | None = None

    def solve(self, right: Array, transposed: bool = False) -> Array:
        for rule in () if self.safer else self.rules[: 1 if right.ndim == 2 else None]:
            found = RefinedFactors(self.matrix, self.quick, rule).refined(right, transposed)
            if found.error <= _ACCEPTABLE:
                return found.x
        if not np.isfinite(right).all():
            return Singular().solve(right)
        self.safer = self.safer or self.make_safer()
        return self.safer.solve(right, transposed)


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
