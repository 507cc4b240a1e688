"""GMRES for a large matrix with a weak diagonal, as that of an economy with many markets is.

Its rows are first reordered to bring large entries onto the diagonal (Duff and Koster 1999). The short rows
are then eliminated exactly. What is left is far smaller, and its own diagonal is a good preconditioner.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Matrix, entry_rows, with_data
from .elimination import Elimination, independent, products
from .factors import Factors, Singular


class MatchingTuning(NamedTuple):
    """How rows are matched and eliminated, and how far GMRES goes."""

    passes: int = 2  # of equilibration; more drive the scales of loosely tied markets apart
    # The least scaled entry of a matching, in the order tried.
    thresholds: tuple[float, ...] = (0.3, 0.03, 1e-3, 1e-6)
    most_products: int = 16  # for a variable that is eliminated
    firm_pivot: float = 0.05  # the least share of its row's largest entry
    worth_a_round: float = 0.1  # the share of the variables that a round of elimination must take
    small_size: int = 150  # variables; GMRES solves so few in as many steps
    reduction: float = 1e-10  # of the residual; the caller refines further
    most_steps: int = 500  # in one cycle; a restart forgets the weak directions, and then it stalls


TUNING = MatchingTuning()


def _row_maxima(matrix: Matrix) -> Array:
    return np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])


def _sinkhorn_scaled(matrix: Matrix) -> tuple[Matrix, Array, Array]:
    """The matrix with rows and columns whose magnitudes sum to about 1, and the factors on each (Sinkhorn).

    That makes small whichever entries belong to no good matching.
    """
    magnitudes = abs(matrix)
    of_columns = np.ones(matrix.shape[0])
    for _ in range(TUNING.passes):
        of_rows = 1 / (magnitudes @ of_columns)
        of_columns = 1 / (magnitudes.T @ of_rows)
    entries = matrix.data * of_rows[entry_rows(matrix)] * of_columns[matrix.indices]
    return with_data(matrix, entries), of_rows, of_columns


def _matching(matrix: Matrix) -> Array | None:
    """Match each column to a row, such that the smallest matched entry is large against its row's largest."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    shares = np.abs(matrix.data) / _row_maxima(matrix)[entry_rows(matrix)]
    for threshold in TUNING.thresholds:
        large = with_data(matrix, shares >= threshold).copy()
        large.eliminate_zeros()
        if (rows := maximum_bipartite_matching(large)).min() >= 0:
            return rows
    return None


@dataclass
class _Gmres(Factors):
    matrix: Matrix

    def solve(self, right: Array, transposed: bool = False) -> Array:
        from scipy.sparse.linalg import gmres

        diagonal = self.matrix.diagonal()
        matrix = (self.matrix.T if transposed else self.matrix) * (1 / diagonal)
        size = np.abs(right).max(initial=0)
        if not 0 < size < np.inf:
            return right
        x, _ = gmres(
            matrix.tocsr(), right / size, rtol=TUNING.reduction, restart=TUNING.most_steps, maxiter=1
        )
        return x * size / diagonal


@dataclass
class _Matched(Factors):
    """The factors of A, from those of `(of_rows * A * of_columns)[rows]`."""

    factors: Factors
    rows: Array
    of_rows: Array
    of_columns: Array

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if right.ndim == 2:
            return np.column_stack([self.solve(column, transposed) for column in right.T])
        if not transposed:
            return self.of_columns * self.factors.solve((self.of_rows * right)[self.rows])
        x = np.empty(len(right))
        x[self.rows] = self.factors.solve(self.of_columns * right, transposed)
        return self.of_rows * x


def matched_gmres(matrix: Matrix) -> Factors:
    """A stand-in for the factors. GMRES may not converge, so the caller must check each solution."""
    scaled, of_rows, of_columns = _sinkhorn_scaled(matrix)
    if not np.isfinite(scaled.data).all() or (rows := _matching(scaled)) is None:
        return Singular()
    left = scaled[rows]
    left.sort_indices()
    wrappers: list[Callable[[Factors], Factors]] = []
    while left.shape[0] > TUNING.small_size:
        is_firm = np.abs(left.diagonal()) >= TUNING.firm_pivot * _row_maxima(left)
        chosen = independent(left, is_firm & (products(left) <= TUNING.most_products))
        if not TUNING.worth_a_round <= chosen.mean() < 1:
            break
        elimination = Elimination(left, chosen)
        values, wrapper = elimination.apply(left.data)
        wrappers.append(wrapper)
        left = with_data(elimination.schur, values)
    factors: Factors = _Gmres(left)
    for wrapper in reversed(wrappers):
        factors = wrapper(factors)
    return _Matched(factors, rows, of_rows, of_columns)
