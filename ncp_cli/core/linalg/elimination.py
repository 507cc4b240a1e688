"""Eliminating, all at once, variables of a sparse matrix that share no entry.

    A = [[P, U], [L, C]] with P diagonal   leaves the Schur complement   S = C - L P^-1 U.

Markets and networks have many short rows. A few such rounds take most of them out by whole-array operations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .arrays import Array, Matrix, diagonal_places, entry_rows, integer_runs, with_data
from .factors import Factors

_ROUNDS = 4  # of the search for variables that share no entry; later ones find few


def products(pattern: Matrix) -> Array:
    """How many products eliminating each variable takes. The pattern must hold the whole diagonal."""
    in_column = np.bincount(pattern.indices, minlength=pattern.shape[0])
    return (np.diff(pattern.indptr) - 1) * (in_column - 1)


def independent(pattern: Matrix, eligible: Array) -> Array:
    """A mask of `eligible` variables of which no two share an entry, preferring short rows (Luby 1986)."""
    size = pattern.shape[0]
    rows = entry_rows(pattern)
    columns = pattern.indices
    is_clash = (rows != columns) & eligible[rows] & eligible[columns]
    rows = rows[is_clash]
    columns = columns[is_clash]
    rank = products(pattern) + np.arange(size) * (np.sqrt(5) - 1) / 2 % 1  # ties fall as if by chance
    losers = np.where(rank[rows] > rank[columns], rows, columns)
    is_open = eligible.copy()
    chosen = np.zeros(size, bool)
    for _ in range(_ROUNDS):
        winners = is_open.copy()
        winners[losers[is_open[rows] & is_open[columns]]] = False
        chosen |= winners
        is_open &= ~winners
        is_open[rows[winners[columns]]] = False
        is_open[columns[winners[rows]]] = False
        if not is_open.any():  # shortcut
            break
    return chosen


def _numbered(pattern: Matrix) -> Matrix:
    """The pattern with each entry's position as its value."""
    return with_data(pattern, np.arange(pattern.nnz))


class Elimination:
    """The products that give S, listed once for all matrices of a pattern. `schur` is the pattern of S."""

    def __init__(self, pattern: Matrix, chosen: Array) -> None:
        from scipy.sparse import csr_array

        self._first = np.flatnonzero(chosen)
        self._rest = np.flatnonzero(~chosen)
        self._pivots = diagonal_places(pattern)[self._first]
        numbered = _numbered(pattern)
        lower_rows = numbered[self._rest]
        self._above = above = numbered[self._first][:, self._rest]
        self._below = below = lower_rows[:, self._first].tocsc()
        corner = lower_rows[:, self._rest]
        self._corner = corner.data
        self._owners = entry_rows(below.T)
        counts = np.diff(above.indptr)[self._owners]
        self._left, self._right = integer_runs(above.indptr[self._owners], counts)
        size = len(self._rest)
        rows = np.append(entry_rows(corner), below.indices[self._left]).astype(np.int32)
        columns = np.append(corner.indices, above.indices[self._right]).astype(np.int32)
        self.schur = csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        self._places = positions(self.schur, rows, columns)

    def apply(self, values: Array) -> tuple[Array, Callable[[Factors], Factors]]:
        """The entries of S, and the function that makes the matrix's factors from those of S."""
        inverse = 1 / values[self._pivots]
        above = with_data(self._above, values[self._above.data])
        below = with_data(self._below, values[self._below.data])
        updates = (-below.data * inverse[self._owners])[self._left] * above.data[self._right]
        schur = np.bincount(self._places, np.append(values[self._corner], updates), self.schur.nnz)
        return schur.astype(float), partial(_BlockFactors, self._first, self._rest, inverse, above, below)


def positions(pattern: Matrix, rows: Array, columns: Array) -> Array:
    """Where these cells are among the entries of a pattern; -1 for one that it lacks."""
    if not len(rows):
        return np.zeros(0, np.intp)
    numbered = with_data(pattern, np.arange(1, pattern.nnz + 1))
    return np.ravel(numbered[rows, columns.copy()]) - 1  # SciPy refuses indices that a pickle owns


@dataclass
class _BlockFactors(Factors):
    """P^-1, U, L and the factors of S."""

    first: Array
    rest: Array
    inverse: Array
    above: Matrix
    below: Matrix
    schur: Factors

    def solve(self, right: Array, transposed: bool = False) -> Array:
        above, below = (self.below.T, self.above.T) if transposed else (self.above, self.below)
        inverse = self.inverse if right.ndim == 1 else self.inverse[:, None]
        x = np.empty(right.shape)
        eliminated = inverse * right[self.first]
        x[self.rest] = others = self.schur.solve(right[self.rest] - below @ eliminated, transposed)
        x[self.first] = eliminated - inverse * (above @ others)
        return x
