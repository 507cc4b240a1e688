"""Factors of a matrix, behind one interface, and the back ends that compute them.

Singular means an exact zero pivot, and shows as NaN in the solution. There is no cut-off on the
condition number, because the published tables depend on that.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OutOfMemory
from .arrays import Array, Matrix

Solve = Callable[[Array], Array]  # from a right side to the solution, or to an approximation of it


class Factors(ABC):
    """A factorised matrix A."""

    @abstractmethod
    def solve(self, right: Array, transposed: bool = False) -> Array:
        """The x with A x = right, or with A' x = right. It holds NaN if A is singular."""


class Singular(Factors):
    def solve(self, right: Array, transposed: bool = False) -> Array:
        return np.full(right.shape, np.nan)


class DenseLU(Factors):
    """LAPACK's LU with partial pivoting, in the precision of the matrix. It overwrites the matrix."""

    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        factor, self._substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._by_rows = not matrix.flags.f_contiguous  # LAPACK then sees the transpose, and needs no copy
        self._lu, self._pivots, self._zero_pivot = factor(matrix.T if self._by_rows else matrix, True)

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if self._zero_pivot:
            return Singular().solve(right)
        right = right.astype(self._lu.dtype)
        return self._substitute(self._lu, self._pivots, right, trans=int(self._by_rows != transposed))[0]


class BandLU(Factors):
    """LAPACK's LU with partial pivoting of a matrix in its band storage, which is overwritten."""

    def __init__(self, band: Array, below: int, above: int) -> None:
        from scipy.linalg.lapack import dgbtrf, dgbtrs

        self._substitute = dgbtrs
        self._widths = below, above
        self._lu, self._pivots, self._zero_pivot = dgbtrf(band, below, above, overwrite_ab=True)

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if self._zero_pivot:
            return Singular().solve(right)
        return self._substitute(self._lu, *self._widths, right, self._pivots, trans=int(transposed))[0]


class SparseLU(Factors):
    """SuperLU's factors, with the settings of `splu`. `lu` is None for a singular matrix."""

    def __init__(self, matrix: Matrix, **settings: Any) -> None:
        from scipy.sparse.linalg import splu

        by_columns = matrix.tocsc()
        by_columns.indices = by_columns.indices.astype(np.int32, copy=False)
        by_columns.indptr = by_columns.indptr.astype(np.int32, copy=False)
        self.lu: Any = None
        try:
            self.lu = splu(by_columns, **settings)
        except (RuntimeError, MemoryError, SystemError) as error:  # the last: its count of bytes overflowed
            if not isinstance(error, RuntimeError) or re.search("alloc|memory", str(error), re.IGNORECASE):
                raise OutOfMemory(
                    "There is not enough memory for the LU factors of a sparse matrix of order "
                    f"{matrix.shape[0]:,} with {matrix.nnz:,} entries. Make the problem smaller, or use a "
                    "machine with more memory."
                ) from None

    def solve(self, right: Array, transposed: bool = False) -> Array:
        trans = "T" if transposed else "N"
        return Singular().solve(right) if self.lu is None else self.lu.solve(right, trans)


@dataclass
class Permuted(Factors):
    """The factors of A, from those of `A[order][:, order]`."""

    factors: Factors
    order: Array

    def solve(self, right: Array, transposed: bool = False) -> Array:
        x = np.empty(right.shape)
        x[self.order] = self.factors.solve(right[self.order], transposed)
        return x


@dataclass
class RowScaled(Factors):
    """The factors of A, from those of diag(weights) A."""

    factors: Factors
    weights: Array

    def solve(self, right: Array, transposed: bool = False) -> Array:
        if transposed:
            return (self.factors.solve(right, transposed).T * self.weights).T
        return self.factors.solve((right.T * self.weights).T)


@dataclass
class BatchFactors(Factors):
    """The factors of each matrix of a batch. The right sides are the rows of an array of shape (B, n)."""

    each: list[Factors]

    def solve(self, right: Array, transposed: bool = False) -> Array:
        return np.stack([each.solve(row, transposed) for each, row in zip(self.each, right, strict=True)])
