"""The KKT systems M + D of an interior path, for one matrix M and many positive diagonals D.

The pattern never changes, so it is analysed once. Variables that share no entry are eliminated first. For a
linear programme, that leaves the matrix of the normal equations (Wright 1997, chapter 11).
"""

import numpy as np

from .analysis import Analysis, BandAnalysis, PredictedAnalysis, analyse
from .arrays import Array, Matrix, diagonal_places, is_dense, with_diagonal
from .elimination import Elimination, independent, products
from .factors import DenseLU, Factors, Singular

_MOST_PRODUCTS = 30  # in S for each entry of M; a variable that would add more is not eliminated
_CANCELLATION = 1e-15  # the share of S's diagonal that rounding may have taken from it


def _affordable(pattern: Matrix) -> Array:
    """A mask of the shortest rows, as many as can be eliminated without making S far fuller than M."""
    counts = products(pattern)
    order = np.argsort(counts, kind="stable")
    is_affordable = np.empty(len(counts), bool)
    is_affordable[order] = np.cumsum(counts[order]) <= _MOST_PRODUCTS * pattern.nnz
    return is_affordable & (counts <= max(len(counts), _MOST_PRODUCTS**2))


class KKTSystem:
    """The analysed pattern of M + D, which `factorise` then factorises for any D.

    `safe_pivots` marks the variables that may be eliminated first: those whose diagonal entry is never a mere
    trace of regularisation.
    """

    def __init__(self, matrix: Matrix, safe_pivots: Array) -> None:
        self._matrix = matrix
        self.is_pivoted = True  # whether the back end chooses its pivots, so that D may be tiny
        self._analysis: Analysis | None = None
        if is_dense(matrix):
            return
        self.is_pivoted = BandAnalysis.if_narrow(matrix) is not None
        self._matrix = matrix = with_diagonal(matrix)
        self._diagonal = diagonal_places(matrix)
        if self.is_pivoted:  # elimination would widen the band
            chosen = np.zeros(matrix.shape[0], bool)
        else:
            chosen = independent(matrix, safe_pivots & _affordable(matrix))
        self._elimination = Elimination(matrix, chosen)
        schur = self._elimination.schur
        self._updated = diagonal_places(schur) if chosen.any() else np.zeros(0, np.intp)
        self._analysis = analyse(schur) if schur.shape[0] else None

    @property
    def work(self) -> float:
        """The operations of a factorisation, or 0 if the factors are too small to be worth predicting."""
        return self._analysis.work if isinstance(self._analysis, PredictedAnalysis) else 0.0

    def factorise(self, diagonal: Array) -> Factors:
        """The factors of M + diag(diagonal)."""
        if is_dense(self._matrix):
            matrix = self._matrix.copy()
            np.einsum("ii->i", matrix)[...] += diagonal
            return DenseLU(matrix)
        values = self._matrix.data.copy()
        values[self._diagonal] += diagonal
        schur, whole = self._elimination.apply(values)
        schur[self._updated] += _CANCELLATION * np.abs(schur[self._updated])
        if self._analysis is None or not np.isfinite(schur).all():
            return whole(Singular())
        return whole(self._analysis.factorise(schur))
