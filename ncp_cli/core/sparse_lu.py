"""SuperLU, with the ordering and the pivots that keep a complementarity matrix sparse.

Markets and networks have a few long rows that tie many short ones together. Partial pivoting may pick
such a row early, which fills the whole matrix. So pivots are taken from the diagonal in a symmetric
order, and each solution is refined and checked; only if that fails does partial pivoting take over.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..errors import OutOfMemory
from .arrays import Array, Matrix

Solver = Callable[[Array], Array]

DIAGONAL_PIVOTS: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
    "panel_size": 2,  # the defaults are for factors with far larger dense blocks
    "relax": 1,
}
_ACCURATE, _ACCEPTABLE = 1e-14, 1e-9  # backward errors


def singular(right: Array) -> Array:
    return np.full(right.shape, np.nan)


def _long(matrix: Matrix) -> Array:
    size = matrix.shape[0]
    degree = np.maximum(np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=size))
    return degree > max(100, 5 * np.sqrt(size))


def _with_diagonal(matrix: Matrix) -> Matrix:
    """With each diagonal entry stored, even as 0: SuperLU is not safe on a structurally singular matrix."""
    from scipy.sparse import csr_array

    entries, places = matrix.tocoo(), np.arange(matrix.shape[0])
    cells = np.append(entries.row, places), np.append(entries.col, places)
    return csr_array((np.append(entries.data, np.zeros(len(places))), cells), shape=matrix.shape)


def fill_order(pattern: Matrix) -> tuple[Array, Array]:
    """Each variable's place in an order that keeps the factors sparse, and the heights of their columns.

    The pattern must be diagonally dominant. Long rows come last, and count as full.
    """
    long = _long(pattern)
    long &= not long.all()
    short = np.flatnonzero(~long)
    inner = pattern[short][:, short] if long.any() else pattern
    factors = superlu(inner, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
    order = np.append(short[np.argsort(factors.perm_c)], np.flatnonzero(long))
    return np.argsort(order), np.diff(factors.L.indptr) + np.count_nonzero(long)


def sparse_lu(matrix: Matrix) -> Solver:
    diagonal, long = np.abs(matrix.diagonal()), _long(matrix)
    if not diagonal.all():
        return _pivoted(_with_diagonal(matrix), long)
    row_sums = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    quick, safe = _on_diagonal(matrix, long), cache(lambda: _pivoted(matrix, long))
    if (row_sums <= (2 + 1e-9) * diagonal).all():  # diagonally dominant: nothing can grow
        return quick

    def solve(right: Array) -> Array:
        x, error = _refined(matrix, quick, right)
        return x if error <= _ACCEPTABLE else safe()(right)

    return solve


def _by_columns(matrix: Matrix) -> Matrix:
    result = matrix.tocsc()
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result


def superlu(matrix: Matrix, **settings: Any) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(_by_columns(matrix), **settings)
    except (RuntimeError, MemoryError, SystemError) as error:  # SystemError: its count of bytes overflowed
        if isinstance(error, RuntimeError) and not re.search("alloc|memory", str(error), re.IGNORECASE):
            return None
        raise OutOfMemory(
            f"There is not enough memory for the LU factors of a sparse matrix of order {matrix.shape[0]:,} "
            f"with {matrix.nnz:,} entries. Make the problem smaller, or use a machine with more memory."
        ) from None


def _on_diagonal(matrix: Matrix, long: Array) -> Solver:
    if not long.any() or long.all():
        factors = superlu(matrix, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
        return factors.solve if factors else singular
    # The minimum-degree ordering takes quadratic time on long rows, so they are put last by hand.
    short = np.flatnonzero(~long)
    inner = superlu(matrix[short][:, short], permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
    if inner is None:
        return singular
    order = np.append(short[np.argsort(inner.perm_c)], np.flatnonzero(long))
    factors, back = (
        superlu(matrix[order][:, order], permc_spec="NATURAL", **DIAGONAL_PIVOTS),
        np.argsort(order),
    )
    return (lambda right: factors.solve(right[order])[back]) if factors else singular


def _pivoted(matrix: Matrix, long: Array) -> Solver:
    """Long rows are scaled down, so that they become pivots only as a last resort."""
    weights = np.where(long, 2.0**-27, 1.0)
    scaled = matrix.copy()
    scaled.data *= np.repeat(weights, np.diff(matrix.indptr))
    factors = superlu(scaled)
    if factors is None or not long.any():
        return factors.solve if factors else singular
    return lambda right: _refined(matrix, lambda side: factors.solve((side.T * weights).T), right)[0]


def _refined(matrix: Matrix, solve: Solver, right: Array) -> tuple[Array, float]:
    """The solution after iterative refinement, and its backward error."""
    x, sizes = solve(right), abs(matrix) @ np.ones(right.shape)
    best = x, np.inf
    for _ in range(6):
        miss = right - matrix @ x
        error = float((np.abs(miss) / (sizes * np.abs(x).max(axis=0) + np.abs(right) + 1e-300)).max())
        if not error < 0.5 * best[1]:
            break
        best = x, error
        if error <= _ACCURATE:
            break
        x = x + solve(miss)
    return best
