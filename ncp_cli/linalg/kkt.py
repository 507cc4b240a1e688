"""Factorisations of M + D for one matrix M and many positive diagonals D, as an interior path needs them.

The pattern never changes, so all that depends on it alone is done once. Variables that do not touch each
other are eliminated by hand, which for a linear programme leaves the normal equations. The rest goes to
whichever of LAPACK's band solver, its dense solver and SuperLU is cheapest, in one fixed order.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from .arrays import Array, Matrix, is_dense
from .factors import factorise_whole
from .sparse_lu import Solver, fill_order, settings_in_order, singular, superlu

_MOST_PRODUCTS = 30  # for each entry of M: a longer column would fill the rest, and so stays in it
_CANCELLATION = 1e-15  # the share of a Schur complement's diagonal that rounding may have taken from it
_ROUNDS = 4  # of the search for variables that do not touch; later ones find few
_NARROW = 12  # a band with at most this many cells for each entry is faster than a sparse factorisation
_SPARSE_OVERHEAD = 1500  # LAPACK's operations in the time that SuperLU spends on an entry of its factors
_SPARSE_SLOWNESS = 12  # and on one of its own operations

_WORKSPACE = 30_000_000  # bytes; just under the largest block that moves glibc's threshold (mallopt(3))

Factoriser = Callable[[Array], Solver]  # from the values of a fixed pattern


@cache
def _keep_workspace() -> None:
    """Freeing one large block makes glibc reuse smaller ones, where it would return them to the system.

    Otherwise each factorisation takes page faults for the same workspace again, a fifth of its time. The
    block is never touched, so it costs no memory, and other allocators pay no heed.
    """
    np.empty(_WORKSPACE, np.uint8)


def _independent(matrix: Matrix, eligible: Array, seed: int) -> Array:
    """Variables of which no two share an entry, those of low degree first (Luby 1986)."""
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
    """`safe_pivots` marks the variables whose entry of M + D is never a mere trace of regularisation."""

    def __init__(self, matrix: Matrix, safe_pivots: Array, seed: int) -> None:
        _keep_workspace()
        self._matrix = matrix
        self.is_pivoted = True  # whether no pivot is taken on trust, so that a trace of D is enough
        if is_dense(matrix):
            return
        entries = matrix.tocoo()
        places = np.arange(matrix.shape[0])
        band = _band_order(np.append(entries.row, places), np.append(entries.col, places), len(places))
        self.is_pivoted = band is not None
        chosen = _independent(matrix, safe_pivots & (not self.is_pivoted), seed)
        self._first = np.flatnonzero(chosen)
        self._rest = np.flatnonzero(~chosen)
        self._pivots = matrix.diagonal()[self._first]
        lower_rows = matrix[self._rest]
        self._above = matrix[self._first][:, self._rest]
        self._below = lower_rows[:, self._first]
        self._analyse(lower_rows[:, self._rest].tocoo())

    def _analyse(self, corner: Matrix) -> None:
        """The Schur complement's pattern, and its values as a linear map of the inverse pivots."""
        from scipy.sparse import csc_array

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
        self._products = csc_array(
            (below.data[left] * above.data[right], of_products, starts), shape=(len(cells), len(self._first))
        )
        self._constant = np.bincount(of_corner, corner.data, len(cells)).astype(float)
        self._factorise = _factoriser(*np.divmod(cells, max(size, 1)), size)

    def solver(self, diagonal: Array) -> Solver:
        if is_dense(self._matrix):
            shifted = self._matrix.copy()
            np.einsum("ii->i", shifted)[...] += diagonal
            return factorise_whole(shifted)
        first = self._first
        rest = self._rest
        inverse = 1 / (self._pivots + diagonal[first])
        values = self._constant - self._products @ inverse
        if len(first):
            values[self._diagonal] += _CANCELLATION * np.abs(values[self._diagonal])
        values[self._diagonal] += diagonal[rest]
        solve_rest = self._factorise(values) if np.isfinite(values).all() else singular

        def solve(right: Array) -> Array:
            x = np.empty(len(right))
            partial = inverse * right[first]
            x[rest] = others = solve_rest(right[rest] - self._below @ partial)
            x[first] = partial - inverse * (self._above @ others)
            return x

        return solve


def _band_order(rows: Array, columns: Array, size: int) -> Array | None:
    """Each variable's place in an order that makes the pattern a narrow band, if there is one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    widest = _NARROW * len(rows) / (3 * size)
    if np.bincount(rows).max() > 2 * widest + 1:
        return None
    pattern = csr_array(
        (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size)
    )
    place = np.argsort(reverse_cuthill_mckee(pattern))
    return place if np.abs(place[rows] - place[columns]).max() <= widest else None


def _factoriser(rows: Array, columns: Array, size: int) -> Factoriser:
    from scipy.sparse import csr_array

    dense_work = 2 * size**3 / 3
    if dense_work <= _SPARSE_OVERHEAD * len(rows):
        return _dense(rows, columns, size)
    if (place := _band_order(rows, columns, size)) is not None:
        return _permuted(_banded(place[rows], place[columns], size), place)
    values = np.where(rows == columns, float(size), -0.5)  # regular, whatever the pattern
    pattern = csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(size, size))
    place, heights = fill_order(pattern)
    if dense_work <= 2 * _SPARSE_OVERHEAD * heights.sum() + 2 * _SPARSE_SLOWNESS * (heights**2.0).sum():
        return _dense(rows, columns, size)
    return _permuted(_sparse(place[rows], place[columns], size, heights), place)


def _permuted(factorise: Factoriser, place: Array) -> Factoriser:
    order = np.argsort(place)

    def permuted(values: Array) -> Solver:
        solve = factorise(values)
        return lambda right: solve(right[order])[place]

    return permuted


def _dense(rows: Array, columns: Array, size: int) -> Factoriser:
    cells = rows * size + columns

    def factorise(values: Array) -> Solver:
        matrix = np.zeros(size * size)
        matrix[cells] = values
        return factorise_whole(matrix.reshape(size, size))

    return factorise


def _banded(rows: Array, columns: Array, size: int) -> Factoriser:
    from scipy.linalg.lapack import dgbtrf, dgbtrs

    width = int(np.abs(rows - columns).max())
    cells = columns * (3 * width + 1) + 2 * width + rows - columns

    def factorise(values: Array) -> Solver:
        band = np.zeros(size * (3 * width + 1))
        band[cells] = values
        factors, pivots, zero_pivot = dgbtrf(band.reshape(size, -1).T, width, width, overwrite_ab=True)
        return singular if zero_pivot else lambda right: dgbtrs(factors, width, width, right, pivots)[0]

    return factorise


def _sparse(rows: Array, columns: Array, size: int, heights: Array) -> Factoriser:
    from scipy.sparse import csc_array

    order = np.argsort(columns.astype(np.int64) * size + rows)
    starts = np.append(0, np.cumsum(np.bincount(columns, minlength=size))).astype(np.int32)
    matrix = csc_array((np.ones(len(rows)), rows[order].astype(np.int32), starts), shape=(size, size))
    settings = settings_in_order(heights)

    def factorise(values: Array) -> Solver:
        matrix.data = values[order]
        factors = superlu(matrix, **settings)
        return factors.solve if factors else singular

    return factorise
