"""LU factorisation of one matrix, by the routine that suits its structure.

Singular means an exact zero pivot, and shows as NaN in the solution. There is no cut-off on the
condition number: the published tables depend on that.
"""

import numpy as np

from .arrays import Array, Matrix, is_dense, product
from .sparse_lu import OrderMemo, Solver, singular, sparse_lu

_WORTH_ELIMINATING = 0.02  # with a smaller share of the rows known, copying the rest costs more than it saves
_NARROW_BAND = 8  # cells of LAPACK's band storage for each entry; up to here it beats SuperLU
_ROWS_IN_CACHE = 16  # of a large dense matrix, between two passes over them


def factorise(matrix: Matrix, memo: OrderMemo | None = None) -> Solver:
    """Return a function that solves `matrix @ x = right` for a vector or for columns.

    Rows that hold only their diagonal entry (variables at a bound, mostly) are eliminated first.
    """
    diagonal = matrix.diagonal()
    counts = np.count_nonzero(matrix, axis=1) if is_dense(matrix) else np.diff(matrix.indptr)
    known = (counts == 1) & (diagonal != 0)
    if known.sum() < _WORTH_ELIMINATING * len(known):
        return factorise_whole(matrix.copy() if is_dense(matrix) else matrix, memo)
    rest = np.flatnonzero(~known)
    solve_rest = factorise_whole(block(matrix, rest), memo)

    def solve(right: Array) -> Array:
        x = np.zeros(right.shape)
        x[known] = (right[known].T / diagonal[known]).T
        x[rest] = solve_rest((right - product(matrix, x))[rest])
        return x

    return solve


def strips(size: int) -> list[slice]:
    """The rows of a large dense matrix, as many at a time as stay in the cache."""
    return [slice(first, first + _ROWS_IN_CACHE) for first in range(0, size, _ROWS_IN_CACHE)]


def block(matrix: Matrix, indices: Array, dtype: type = np.float64) -> Matrix:
    """A copy of the principal submatrix on `indices`."""
    if not is_dense(matrix):
        return matrix[indices][:, indices]
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        return block(matrix.T, indices, dtype).T
    result: Array = np.empty((len(indices), len(indices)), dtype)
    for rows in strips(len(indices)):
        result[rows] = matrix[indices[rows]].take(indices, axis=1)
    return result


def factorise_whole(matrix: Matrix, memo: OrderMemo | None = None) -> Solver:
    """As `factorise`, without elimination. A dense matrix is overwritten."""
    if matrix.shape[0] == 0:
        return np.copy
    if is_dense(matrix):
        return _dense(matrix)
    if not np.isfinite(matrix.data).all() or not np.diff(matrix.indptr).all():
        return singular
    offsets = matrix.indices - np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    below = max(0, -int(offsets.min()))
    above = max(0, int(offsets.max()))
    if (2 * below + above + 1) * matrix.shape[0] <= _NARROW_BAND * matrix.nnz:
        return _banded(matrix, offsets, below, above)
    return sparse_lu(matrix, memo)


def _dense(matrix: Array) -> Solver:
    from scipy.linalg import get_lapack_funcs

    factor, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    by_rows = not matrix.flags.f_contiguous  # LAPACK then sees the transpose, and needs no copy
    factors, pivots, zero_pivot = factor(matrix.T if by_rows else matrix, overwrite_a=True)
    if zero_pivot:
        return singular
    return lambda right: substitute(factors, pivots, right.astype(factors.dtype), trans=int(by_rows))[0]


def _banded(matrix: Matrix, offsets: Array, below: int, above: int) -> Solver:
    from scipy.linalg.lapack import dgbtrf, dgbtrs

    band = np.zeros((2 * below + above + 1, matrix.shape[0]), order="F")
    band[below + above - offsets, matrix.indices] = matrix.data
    factors, pivots, zero_pivot = dgbtrf(band, below, above, overwrite_ab=True)
    if zero_pivot:
        return singular
    return lambda right: dgbtrs(factors, below, above, right, pivots)[0]
