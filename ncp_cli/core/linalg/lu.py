"""LU factors of any one matrix, by the back end that suits its structure.

Markets and networks have a few long rows that tie many short ones together. Partial pivoting may pick
such a row early, which fills the whole matrix. So sparse pivots are taken from the diagonal in a symmetric
order, and each solution is refined and checked. Only if that fails does partial pivoting take over.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from . import allowance
from .analysis import (
    BandAnalysis,
    Ordering,
    PredictedAnalysis,
    SparseAnalysis,
    has_small_factors,
    ordered_factors,
)
from .arrays import Array, Matrix, block, entry_rows, is_dense, product, with_data, with_diagonal
from .elimination import positions
from .factors import DenseLU, Factors, RowScaled, Singular, SparseLU
from .krylov import Bicgstab, is_mesh_like
from .matched import matched_gmres
from .ordering import Orders, long_rows
from .refinement import RefinedFactors, Refinement


class LUTuning(NamedTuple):
    """When to take which way to the factors, and when to trust them."""

    largest_instant: int = 400  # rows; a smaller matrix is factorised without a look at the clock
    worth_eliminating: float = 0.02  # the least share of known rows that repays a copy of the rest
    same_pattern: float = 0.005  # the share of the entries that may change before an order is renewed
    same_model: float = 0.2  # the share by which one model's matrices vary as bounds come and go
    dominance: float = 2 + 1e-9  # a row's sum over its diagonal entry, with room for rounding
    long_weight: float = 2.0**-27  # keeps a long row from being a pivot: exact, and half the digits
    acceptable_error: float = 1e-9  # a larger backward error shows that the pivots were too small
    pivoting_slowness: int = 30  # at least, of partial pivoting against the multifrontal method
    after_krylov: Refinement = Refinement(steps=1, goal=1e-11)  # its solves are costly, and nearly exact
    plain: Refinement = Refinement(steps=5)  # for factors that are nearly right
    # A few tiny pivots make the factors wrong in as many directions, and each conjugate step mends one.
    conjugate: Refinement = Refinement(steps=36, patience=12, is_conjugate=True)


TUNING = LUTuning()


class BackEnd(Enum):
    """The ways to solve with a sparse matrix that is no narrow band."""

    MINIMUM_DEGREE = auto()  # SuperLU, where the factors are too small for a better order to pay
    BEST_ORDER = auto()  # the order and the method that are predicted to be the fastest
    BICGSTAB = auto()  # for a mesh in three dimensions, whose factors would be too full
    GMRES = auto()  # for any other matrix whose factors would take seconds


class Prediction:
    """The predicted cost of factorising one matrix, which holds for later ones of about its size too."""

    def __init__(self) -> None:
        self.orders: Orders | None = None  # None until a matrix needs them
        self.analysis: PredictedAnalysis | None = None  # None until a matrix is factorised in the best order

    def factorise(self, matrix: Matrix) -> Factors:
        """Factorise in the best order. Partial pivoting takes over if that fails and there is time for it."""
        places = self._places(matrix)
        if places is None:
            self.orders = Orders(matrix)
            self.analysis = None
            places = self._places(matrix)
        assert self.orders is not None and places is not None
        pattern = self.orders.pattern
        analysis = self.analysis = self.analysis or PredictedAnalysis(pattern, self.orders)

        def pivoted() -> Factors:
            is_affordable = allowance.affords(TUNING.pivoting_slowness * analysis.work, 0)
            return _by_partial_pivoting(with_diagonal(matrix)) if is_affordable else Singular()

        if not matrix.diagonal().all():
            return pivoted()
        values = np.bincount(places, matrix.data, pattern.nnz)
        return _Checked(matrix, analysis.factorise(values), pivoted, (TUNING.plain, TUNING.conjugate))

    def _places(self, matrix: Matrix) -> Array | None:
        """Find the matrix's entries in the pattern that was ordered. Return None if that lacks some."""
        if self.orders is None or self.orders.pattern.shape != matrix.shape:
            return None
        places = positions(self.orders.pattern, entry_rows(matrix), matrix.indices)
        return places if places.min() >= 0 else None


def choose_back_end(matrix: Matrix, prediction: Prediction) -> BackEnd:
    """Choose how to solve with a sparse matrix. The orders that this may need are kept in `prediction`.

    A Krylov method is chosen only until one has failed, which is when the first analysis is made.
    """
    if prediction.orders is None:
        if has_small_factors(matrix):
            return BackEnd.MINIMUM_DEGREE
        if is_mesh_like(matrix):
            return BackEnd.BICGSTAB
        prediction.orders = Orders(matrix)
    if prediction.analysis is None and prediction.orders.exceed_work_limit:
        return BackEnd.GMRES
    return BackEnd.MINIMUM_DEGREE if prediction.orders.are_cheap else BackEnd.BEST_ORDER


class Factoriser:
    """Factorises the matrices of one solve.

    Choosing a back end may cost more than the factors do, so a caller with many matrices keeps one of these.
    """

    def __init__(self) -> None:
        self._predictions: dict[int, Prediction] = {}  # by the number of entries
        self._reuses_order = False
        self._ordering: Ordering | None = None  # of the last matrix, if it is to be reused
        self._ordered_entries = 0

    def reusing_order(self) -> "Factoriser":
        """Return a factoriser with the same predictions, for matrices whose pattern hardly changes."""
        other = Factoriser()
        other._predictions = self._predictions
        other._reuses_order = True
        return other

    def factorise(self, matrix: Matrix) -> Factors:
        """Factorise a square matrix. The factors take a vector or columns as the right side.

        Rows that hold only their diagonal entry (variables at a bound, mostly) are eliminated first.
        """
        diagonal = matrix.diagonal()
        counts = np.count_nonzero(matrix, axis=1) if is_dense(matrix) else np.diff(matrix.indptr)
        known = (counts == 1) & (diagonal != 0)
        if known.sum() < TUNING.worth_eliminating * len(known):  # shortcut
            return self.factorise_whole(matrix.copy() if is_dense(matrix) else matrix)
        rest = np.flatnonzero(~known)
        return _Eliminated(matrix, known, diagonal[known], rest, self.factorise_whole(block(matrix, rest)))

    def factorise_whole(self, matrix: Matrix) -> Factors:
        """Factorise a square matrix without eliminating any row first. A dense matrix is overwritten."""
        if matrix.shape[0] == 0:
            return Singular()  # whose solution, with no entries, holds no NaN
        if matrix.shape[0] > TUNING.largest_instant:
            allowance.check()
        if is_dense(matrix):
            return DenseLU(matrix)
        if not np.isfinite(matrix.data).all() or not np.diff(matrix.indptr).all():
            return Singular()
        band = BandAnalysis(matrix)
        if band.is_narrow:  # shortcut
            return band.factorise(matrix.data)
        prediction = self._prediction_for(matrix)
        back_end = choose_back_end(matrix, prediction)
        if back_end == BackEnd.MINIMUM_DEGREE:
            return self._by_minimum_degree(matrix)
        if back_end == BackEnd.BEST_ORDER:
            return prediction.factorise(matrix)
        krylov = Bicgstab(matrix) if back_end == BackEnd.BICGSTAB else matched_gmres(matrix)
        return _Checked(matrix, krylov, partial(prediction.factorise, matrix), (TUNING.after_krylov,))

    def _prediction_for(self, matrix: Matrix) -> Prediction:
        for entries, prediction in self._predictions.items():
            if abs(entries - matrix.nnz) <= TUNING.same_model * entries:
                return prediction
        return self._predictions.setdefault(matrix.nnz, Prediction())

    def _by_minimum_degree(self, matrix: Matrix) -> Factors:
        if not matrix.diagonal().all():
            return _by_partial_pivoting(with_diagonal(matrix))
        factors = self._by_diagonal_pivots(matrix)
        if _is_dominant(matrix):  # shortcut
            return factors
        return _Checked(
            matrix, factors, partial(_by_partial_pivoting, matrix), (TUNING.plain, TUNING.conjugate)
        )

    def _by_diagonal_pivots(self, matrix: Matrix) -> Factors:
        ordering = self._ordering
        is_alike = abs(matrix.nnz - self._ordered_entries) <= TUNING.same_pattern * self._ordered_entries
        if ordering is None or len(ordering.order) != matrix.shape[0] or not is_alike:
            ordering, factors = ordered_factors(matrix, is_kept=self._reuses_order)
            if self._reuses_order:
                self._ordering = ordering
                self._ordered_entries = matrix.nnz
            if factors:  # shortcut
                return factors
        return SparseAnalysis(matrix, ordering).factorise(matrix.data) if ordering else Singular()


def _is_dominant(matrix: Matrix) -> bool:
    """Whether each diagonal entry outweighs its row. Then no entry of the factors can grow."""
    row_sums = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    return bool((row_sums <= TUNING.dominance * np.abs(matrix.diagonal())).all())


def _by_partial_pivoting(matrix: Matrix) -> Factors:
    """SuperLU with its own pivots. Long rows are scaled down, so that it takes them only as a last resort."""
    from scipy.sparse.csgraph import structural_rank

    nonzero = matrix.copy()
    nonzero.eliminate_zeros()
    if structural_rank(nonzero) < matrix.shape[0]:  # SuperLU would fail inside, and print
        return Singular()
    long = long_rows(matrix)
    if not long.any():  # shortcut
        return SparseLU(matrix)
    weights = np.where(long, TUNING.long_weight, 1.0)
    scaled = with_data(matrix, matrix.data * np.repeat(weights, np.diff(matrix.indptr)))
    return RefinedFactors(matrix, RowScaled(SparseLU(scaled), weights), TUNING.plain)


@dataclass
class _Checked(Factors):
    """Solves with the quick factors and refinement. Once that fails, safer factors take over for good."""

    matrix: Matrix
    quick: Factors
    make_safer: Callable[[], Factors]
    rules: tuple[Refinement, ...]  # tried in turn
    safer: Factors | None = None

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if self.safer is None:
            rules = self.rules if right.ndim == 1 else self.rules[:1]  # conjugate steps take one right side
            for rule in rules:
                found = RefinedFactors(self.matrix, self.quick, rule).refined(right, transposed)
                if found.error <= TUNING.acceptable_error:
                    return found.x
            if not np.isfinite(right).all():  # shortcut: no factors could do better
                return Singular().solve(right)
            self.safer = self.make_safer()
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
