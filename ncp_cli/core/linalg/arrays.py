"""Type names, helpers for one matrix, and reductions over a batch of shape (B, n)."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a 2-D ndarray or a SciPy CSR array; SciPy is imported only on demand

EPSILON = float(np.finfo(float).eps)
ZERO = np.array(0.0)  # for the steps of small problems: NumPy takes an array faster than a float
TINY = float(np.finfo(float).smallest_subnormal)
UNDERFLOW = float(np.finfo(float).tiny) / EPSILON  # below this, a product may have lost its digits
FLOOR = 1e-300  # added to a divisor: it keeps the divisor above 0, and its quotients finite
SQUARABLE = 1e150  # between this and its inverse, a number's square is in range

_SHORT_AXIS = 8  # NumPy is slow to reduce along a last axis this short
_LARGE_PRODUCT = 100_000  # entries; a BLAS keeps smaller products to one thread
_ROWS_IN_CACHE = 16  # of a large dense matrix, between two passes over them
_ALWAYS_DENSE = 100  # up to this order, LAPACK is done before SuperLU has chosen an ordering
_DENSE_SHARE = 0.15  # of a matrix's cells; with more entries, sparse factors fill in completely


def dot(left: Array, right: Array) -> Array:
    return np.einsum("bi,bi->b", left, right)


def squares(rows: Array) -> Array:
    """`dot(rows, rows)`, with less overhead for a single row."""
    return rows.dot(rows[0]) if len(rows) == 1 else dot(rows, rows)


def norm(rows: Array) -> Array:
    return np.sqrt(dot(rows, rows))


def largest(rows: Array) -> Array:
    """The infinity norm of each row; NaN where the row has one."""
    if rows.shape[1] <= _SHORT_AXIS < len(rows):  # shortcut
        return np.abs(rows.T, order="C").max(axis=0)
    return np.maximum.reduce(np.abs(rows), axis=1)


def mid(above: Array, below: Array, F: Array) -> Array:
    """The natural residual mid(x - lower, x - upper, F) of each pair, from the first two of these."""
    return np.maximum(below, np.minimum(above, F))


def finite(rows: Array) -> Array:
    return np.isfinite(largest(rows))


def anywhere(masks: Array) -> Array:
    """For each row of a mask, whether any of its entries is true."""
    return np.logical_or.reduce(masks, axis=1)


def everywhere(masks: Array) -> Array:
    return np.logical_and.reduce(masks, axis=1)


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def to_dense(matrix: Matrix) -> Array:
    return matrix if is_dense(matrix) else matrix.toarray()


def product(matrix: Matrix, right: Array) -> Array:
    """`matrix @ right`, by SciPy's BLAS where it is large and dense.

    NumPy and SciPy each bring a BLAS, whose idle threads spin. A product by one between factorisations
    by the other would take the cores from them.
    """
    if not is_dense(matrix) or matrix.size < _LARGE_PRODUCT or not matrix.flags.forc:  # shortcut
        return matrix @ right
    from scipy.linalg import get_blas_funcs

    by_rows = not matrix.flags.f_contiguous
    routine = get_blas_funcs("gemv" if right.ndim == 1 else "gemm", (matrix, right))
    flag = "trans" if right.ndim == 1 else "trans_a"
    return routine(1.0, matrix.T if by_rows else matrix, right, **{flag: by_rows})


def suits_dense(size: int, entries: int) -> bool:
    """Whether a square matrix with this many nonzero entries is faster to factorise as a dense one."""
    return size <= _ALWAYS_DENSE or entries > _DENSE_SHARE * size * size


def strips(size: int) -> list[slice]:
    """The rows of a large dense matrix, as many at a time as stay in the cache."""
    return [slice(first, first + _ROWS_IN_CACHE) for first in range(0, size, _ROWS_IN_CACHE)]


def block(matrix: Matrix, indices: Array, dtype: type = np.float64) -> Matrix:
    """A copy of the principal submatrix on `indices`. A dense one is given in `dtype`."""
    if not is_dense(matrix):
        return matrix[indices][:, indices]
    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:  # shortcut
        return block(matrix.T, indices, dtype).T
    result: Array = np.empty((len(indices), len(indices)), dtype)
    for rows in strips(len(indices)):
        result[rows] = matrix[indices[rows]].take(indices, axis=1)
    return result


def submatrix(matrix: Matrix, rows: Array, columns: Array) -> Matrix:
    return matrix[np.ix_(rows, columns)] if is_dense(matrix) else matrix[rows][:, columns]


def entry_rows(matrix: Matrix) -> Array:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def diagonal_places(matrix: Matrix) -> Array:
    """Which stored entries of a CSR matrix are on its diagonal."""
    return np.flatnonzero(entry_rows(matrix) == matrix.indices)


def with_data(matrix: Matrix, data: Array) -> Matrix:
    """A sparse matrix with the same pattern and other entries.

    Only sorted indices are shared. SciPy sorts in place, even for `abs`, which would scramble the other.
    """
    if not matrix.has_sorted_indices:
        return type(matrix)((data, matrix.indices, matrix.indptr), shape=matrix.shape, copy=True)
    other = type(matrix)((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    other.has_sorted_indices = True
    return other


def diagonal_matrix(values: Array) -> Matrix:
    from scipy.sparse import csr_array

    positions = np.arange(len(values) + 1, dtype=np.int32)
    return csr_array((values, positions[:-1], positions), shape=(len(values), len(values)))


def with_diagonal(matrix: Matrix) -> Matrix:
    """A sparse matrix with each diagonal entry stored, even where it is 0."""
    from scipy.sparse import csr_array

    entries = matrix.tocoo()
    places = np.arange(matrix.shape[0], dtype=np.int32)
    cells = np.append(entries.row, places), np.append(entries.col, places)
    return csr_array((np.append(entries.data, np.zeros(len(places))), cells), shape=matrix.shape)


def integer_runs(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """List some runs of consecutive integers, of which run k counts up from `firsts[k]`.

    Returns the run and the value of each entry. It takes the place of a Python loop over the runs.
    """
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]
