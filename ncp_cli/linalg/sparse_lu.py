"""SuperLU, with the ordering and the pivots that keep a complementarity matrix sparse.

Markets and networks have a few long rows that tie many short ones together. Partial pivoting may pick
such a row early, which fills the whole matrix. So pivots are taken from the diagonal in a symmetric
order, and each solution is refined and checked; only if that fails does partial pivoting take over.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from ..errors import OutOfMemory
from .arrays import FLOOR, Array, Matrix

Solver = Callable[[Array], Array]

DIAGONAL_PIVOTS: dict[str, Any] = {
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
    "panel_size": 2,  # the defaults are for factors with far larger dense blocks
    "relax": 1,
}
_IN_ORDER: dict[str, Any] = {"permc_spec": "NATURAL", **DIAGONAL_PIVOTS}
_TALL = 200  # columns of this mean height are faster to factorise many at a time
_WIDE_PANEL = 20  # so many
_ACCURATE = 1e-14  # a backward error that refinement cannot improve
_ACCEPTABLE = 1e-9  # with a larger one, the pivots have spoilt the factors
_KRYLOV_STEPS = 12  # a few more than the tiny pivots that are worth mending
_ALIKE = 0.005  # the share of the entries that may have come or gone since an order was found
_REFINEMENTS = 6  # each must halve the error, and a useful one gains digits
_LONG_FROM = 100  # entries; a shorter row fills little
_LONG_BY_ROOT = 5  # times the root of the order; AMD calls a row dense from twice that
_DOMINANCE = 2 + 1e-9  # a row's sum over its diagonal entry, with room for rounding
_LONG_WEIGHT = 2.0**-27  # exact, and half the digits


@dataclass
class OrderMemo:
    """The order of the last matrix that a method factorised. Finding one may cost more than the factors."""

    order: Array | None = None
    entries: int = 0
    settings: dict[str, Any] = field(default_factory=dict)

    def suits(self, matrix: Matrix) -> bool:
        is_alike = abs(matrix.nnz - self.entries) <= _ALIKE * self.entries
        return self.order is not None and len(self.order) == matrix.shape[0] and is_alike


def singular(right: Array) -> Array:
    return np.full(right.shape, np.nan)


def _long(matrix: Matrix) -> Array:
    size = matrix.shape[0]
    degree = np.maximum(np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=size))
    return degree > max(_LONG_FROM, _LONG_BY_ROOT * np.sqrt(size))


def _with_diagonal(matrix: Matrix) -> Matrix:
    """With each diagonal entry stored, even as 0: SuperLU is not safe on a structurally singular matrix."""
    from scipy.sparse import csr_array

    entries = matrix.tocoo()
    places = np.arange(matrix.shape[0])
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


def settings_in_order(heights: Array) -> dict[str, Any]:
    """For a matrix that is in its order already, whose factors have columns of these heights."""
    is_tall = (heights**2.0).sum() > _TALL * heights.sum()
    return {**_IN_ORDER, "panel_size": _WIDE_PANEL} if is_tall else _IN_ORDER


def sparse_lu(matrix: Matrix, memo: OrderMemo | None = None) -> Solver:
    diagonal = np.abs(matrix.diagonal())
    long = _long(matrix)
    if not diagonal.all():
        return _pivoted(_with_diagonal(matrix), long)
    row_sums = np.add.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    quick = _on_diagonal(matrix, long, memo)
    safe = cache(lambda: _pivoted(matrix, long))
    if (row_sums <= _DOMINANCE * diagonal).all():  # diagonally dominant: nothing can grow
        return quick

    def solve(right: Array) -> Array:
        x, error = _refined(matrix, quick, right)
        if error > _ACCEPTABLE and right.ndim == 1 and np.isfinite(x).all():
            x, error = _refined(matrix, partial(_by_gmres, matrix, quick), right)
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


def _on_diagonal(matrix: Matrix, long: Array, given: OrderMemo | None) -> Solver:
    memo = given or OrderMemo()
    is_reused = given is not None
    if not memo.suits(matrix):
        # The minimum-degree ordering takes quadratic time on long rows, so they are put last by hand.
        long = long & (not long.all())
        short = np.flatnonzero(~long)
        inner = matrix[short][:, short] if long.any() else matrix
        factors = superlu(inner, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)
        if factors is None:
            return singular
        memo.order = np.append(short[np.argsort(factors.perm_c)], np.flatnonzero(long))
        memo.entries = matrix.nnz
        memo.settings = settings_in_order(np.diff(factors.L.indptr)) if is_reused else {}
        if not long.any():
            return factors.solve
    order = memo.order
    assert order is not None
    factors = superlu(matrix[order][:, order], **(memo.settings or _IN_ORDER))
    back = np.argsort(order)
    return (lambda right: factors.solve(right[order])[back]) if factors else singular


def _pivoted(matrix: Matrix, long: Array) -> Solver:
    """Long rows are scaled down, so that they become pivots only as a last resort."""
    weights = np.where(long, _LONG_WEIGHT, 1.0)
    scaled = matrix.copy()
    scaled.data *= np.repeat(weights, np.diff(matrix.indptr))
    factors = superlu(scaled)
    if factors is None or not long.any():
        return factors.solve if factors else singular
    return lambda right: _refined(matrix, lambda side: factors.solve((side.T * weights).T), right)[0]


def _by_gmres(matrix: Matrix, solve: Solver, right: Array) -> Array:
    """Factors that a few tiny pivots have spoilt are wrong in only a few directions."""
    from scipy.sparse.linalg import LinearOperator, gmres

    operator = LinearOperator(matrix.shape, lambda vector: matrix @ solve(vector), dtype=float)
    return solve(gmres(operator, right, rtol=_ACCEPTABLE, restart=_KRYLOV_STEPS, maxiter=1)[0])


def _refined(matrix: Matrix, solve: Solver, right: Array) -> tuple[Array, float]:
    """The solution after iterative refinement, and its backward error."""
    x = solve(right)
    sizes = abs(matrix) @ np.ones(right.shape)
    best = x, np.inf
    for _ in range(_REFINEMENTS):
        miss = right - matrix @ x
        error = float((np.abs(miss) / (sizes * np.abs(x).max(axis=0) + np.abs(right) + FLOOR)).max())
        if not error < 0.5 * best[1]:
            break
        best = x, error
        if error <= _ACCURATE:
            break
        x = x + solve(miss)
    return best
