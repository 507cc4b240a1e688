"""The KKT systems M + D of an interior path, for one matrix M and many positive diagonals D.

The pattern never changes, so it is analysed once. Variables that share no entry are eliminated first:

    M + D = [[P, U], [L, C]] with P diagonal   leaves the Schur complement   S = C - L P^-1 U.

For a linear programme, S is the matrix of the normal equations (Wright 1997, chapter 11).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .analysis import BandAnalysis, analyse
from .arrays import Array, Matrix, is_dense
from .factors import DenseLU, Factors, Singular

_MOST_PRODUCTS = 30  # in S for each entry of M; a variable that would add more is not eliminated
_CANCELLATION = 1e-15  # the share of S's diagonal that rounding may have taken from it
_ROUNDS = 4  # of the search for variables that share no entry; later ones find few
_WORKSPACE = 30_000_000  # bytes; just under the largest block that moves glibc's threshold (mallopt(3))


@cache
def _keep_workspace() -> None:
    """Allocate and free one large block, once in a process, so that glibc keeps and reuses smaller ones.

    Otherwise each factorisation takes page faults for the same workspace again, a fifth of its time. The
    block is never touched, so it costs no memory, and other allocators pay no heed.
    """
    np.empty(_WORKSPACE, np.uint8)


def _independent(matrix: Matrix, eligible: Array, seed: int) -> Array:
    """A mask of `eligible` variables of which no two share an entry, preferring low degree (Luby 1986)."""
    entries = matrix.tocoo()
    size = matrix.shape[0]
    off = entries.row != entries.col
    rows = entries.row[off]
    columns = entries.col[off]
    products = np.bincount(rows, minlength=size) * np.bincount(columns, minlength=size)
    rank = np.empty(size, np.intp)
    rank[np.argsort(products + np.random.default_rng(seed).random(size))] = np.arange(size)
    affordable = np.cumsum(np.sort(products)) <= _MOST_PRODUCTS * matrix.nnz
    open_ = eligible & affordable[rank] & (products <= max(size, _MOST_PRODUCTS**2))
    chosen = np.zeros(size, bool)
    for _ in range(_ROUNDS):
        clash = open_[rows] & open_[columns]
        winners = open_.copy()
        winners[np.where(rank[rows[clash]] > rank[columns[clash]], rows[clash], columns[clash])] = False
        chosen |= winners
        open_ &= ~winners
        open_[rows[winners[columns]]] = False
        open_[columns[winners[rows]]] = False
        if not open_.any():
            break
    return chosen


class KKTSystem:
    """The analysed pattern of M + D, which `factorise` then factorises for any D.

    `safe_pivots` marks the variables that may be eliminated first: those whose diagonal entry is never a mere
    trace of regularisation.
    """

    def __init__(self, matrix: Matrix, safe_pivots: Array, seed: int) -> None:
        _keep_workspace()
        self._matrix = matrix
        self.is_pivoted = True  # whether the back end chooses its pivots, so that D may be tiny
        if is_dense(matrix):
            return
        self.is_pivoted = BandAnalysis.if_narrow(matrix) is not None
        chosen = _independent(matrix, safe_pivots & (not self.is_pivoted), seed)
        self._first = np.flatnonzero(chosen)
        self._rest = np.flatnonzero(~chosen)
        self._pivots = matrix.diagonal()[self._first]
        lower_rows = matrix[self._rest]
        self._above = matrix[self._first][:, self._rest]
        self._below = lower_rows[:, self._first]
        self._analyse(lower_rows[:, self._rest].tocoo())

    def _analyse(self, corner: Matrix) -> None:
        """Find the pattern of S, and its values as a linear map of P^-1. `corner` is C."""
        from scipy.sparse import csc_array, csr_array

        size = len(self._rest)
        above = self._above
        below = self._below.tocsc()
        owner = np.repeat(np.arange(len(self._first)), np.diff(below.indptr))
        counts = np.diff(above.indptr)[owner]
        left = np.repeat(np.arange(below.nnz), counts)
        right = np.arange(len(left)) + np.repeat(above.indptr[owner] - np.cumsum(counts) + counts, counts)
        rows = np.concatenate([below.indices[left], corner.row, np.arange(size)]).astype(np.int64)
        columns = np.concatenate([above.indices[right], corner.col, np.arange(size)])
        cells, places = np.unique(rows * size + columns, return_inverse=True)
        of_products, of_corner, self._diagonal = np.split(places, [len(left), len(left) + corner.nnz])
        starts = np.append(0, np.cumsum(np.diff(below.indptr) * np.diff(above.indptr)))
        products = below.data[left] * above.data[right]
        self._products = csc_array((products, of_products, starts), shape=(len(cells), len(self._first)))
        self._constant = np.bincount(of_corner, corner.data, len(cells)).astype(float)
        row_starts = np.searchsorted(cells, size * np.arange(size + 1)).astype(np.int32)
        indices = (cells % max(size, 1)).astype(np.int32)
        pattern = csr_array((np.ones(len(cells)), indices, row_starts), shape=(size, size))
        self._analysis = analyse(pattern) if size else None

    def factorise(self, diagonal: Array) -> Factors:
        """The factors of M + diag(diagonal)."""
        if is_dense(self._matrix):
            matrix = self._matrix.copy()
            np.einsum("ii->i", matrix)[...] += diagonal
            return DenseLU(matrix)
        inverse = 1 / (self._pivots + diagonal[self._first])
        values = self._constant - self._products @ inverse
        if len(self._first):
            values[self._diagonal] += _CANCELLATION * np.abs(values[self._diagonal])
        values[self._diagonal] += diagonal[self._rest]
        analysis = self._analysis if np.isfinite(values).all() else None
        schur = analysis.factorise(values) if analysis else Singular()
        return _BlockFactors(self._first, self._rest, inverse, self._above, self._below, schur)


@dataclass
class _BlockFactors(Factors):
    """P^-1, U, L and the factors of S, for one right side at a time."""

    first: Array
    rest: Array
    inverse: Array
    above: Matrix
    below: Matrix
    schur: Factors

    def solve(self, right: Array, transposed: bool = False) -> Array:
        above, below = (self.below.T, self.above.T) if transposed else (self.above, self.below)
        x = np.empty(len(right))
        partial = self.inverse * right[self.first]
        x[self.rest] = others = self.schur.solve(right[self.rest] - below @ partial, transposed)
        x[self.first] = partial - self.inverse * (above @ others)
        return x
