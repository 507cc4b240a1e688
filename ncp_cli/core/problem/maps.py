"""Functions of a batch of points, with their derivatives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix, is_dense, product, suits_dense
from ..linalg.caching import cached
from ..linalg.matrices import Dense, Matrices

_FREE_WORK = 20_000  # an evaluation of about this many numbers costs no more than its Python overhead
_SHORT_SUM = 8  # terms, whose errors together stay within a unit in the last place of their magnitudes
_LONG_SUM = 2000  # terms; beyond, errors that all fall one way may exceed that walk many times
_LARGEST_DIRECT = 20_000  # entries; so small a product is lost in the choice of a library
_SAMPLED_ROWS = 16  # of a large array; so few already show that most dense matrices are dense


class Rounding(NamedTuple):
    error: Array  # a bound for each value; 0 where it is exact
    varies: Array  # whether the value depends on a variable that is free to move


class Map(ABC):
    """A function from (B, n) to (B, m). Where it is undefined it gives NaN; it does not raise."""

    dense: bool  # whether the Jacobian is
    vectorised = True  # whether a few more points cost next to nothing
    footprint: int  # about how many numbers one point's Jacobian takes to compute
    is_affine = False
    precision = EPSILON  # of its arithmetic
    has_exact_slopes = True  # and none from differences
    runs = 1  # of a batch, that have data of their own
    is_borrowed = False  # whether the caller may change it after a solve, as they may a function's data

    @property
    def value_work(self) -> int:
        """About how many numbers one point's values take to compute."""
        return self.footprint

    @property
    def points_for_free(self) -> int:
        """About how many points one call evaluates within the time of its own overhead."""
        return _FREE_WORK // self.value_work if self.vectorised else 0

    @abstractmethod
    def value(self, x: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, x: Array) -> Matrices: ...

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        """The values and the Jacobian, which some maps compute faster together than apart."""
        return self.value(x), self.jacobian(x)

    def without_residues(self, x: Array) -> tuple[Array, Matrices]:
        """The values and the Jacobian, with exactly 0 where coefficients cancel but for their rounding."""
        return self.linearised(x)

    def may_have_residues(self) -> Array | bool:
        """Which runs of an affine map may have coefficients that are only what rounding has left of 0."""
        return False

    def streamlined(self) -> Map:
        """A map of the same function, up to rounding, with the least overhead in each call."""
        return self

    def snapshot(self) -> Map:
        """The map as it is now, with a copy of what is borrowed if that can be had."""
        return self

    def uncounted(self) -> AbstractContextManager[object]:
        """A block whose evaluations are not the method's, for a map that counts them."""
        return nullcontext()

    def take(self, runs: Array) -> Map:
        """The map for these runs of a batch. It differs only where each run has data of its own."""
        return self

    def affine_rows(self) -> Array:
        """The positions of the components that are known to be affine."""
        return np.empty(0, np.intp)

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        """A bound on the rounding error of each value, or None if the formulas are unknown.

        `moving` marks the variables that are free to move.
        """
        return None

    def kinks(self, x: Array, radius: Array) -> Array:
        """Which values are known to have a kink, a jump or the edge of their domain within `radius` of x."""
        return np.zeros(x.shape, bool)

    def signed_sums(self, x: Array) -> tuple[Array, Array] | None:
        """The sums of each value's positive and of its negative terms; None if the formulas are unknown."""
        return None

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        """The Jacobian with one weight on each value's positive terms, and another on its negative ones."""
        raise NotImplementedError


class Wrapper(Map):
    """A map that stands for `inner`, and has all of its abilities. A subclass overrides what it changes."""

    def __init__(self, inner: Map) -> None:
        self.inner = inner
        self.vectorised = inner.vectorised
        self.is_affine = inner.is_affine
        self.is_borrowed = inner.is_borrowed
        self.has_exact_slopes = inner.has_exact_slopes

    def _around(self, inner: Map) -> Map:
        """The same wrapper around another form of its map."""
        if inner is self.inner:
            return self
        other = copy(self)
        other.inner = inner
        return other

    def _values(self, values: Array) -> Array:
        """What becomes of the inner map's values."""
        return values

    def _slopes(self, slopes: Matrices) -> Matrices:
        """What becomes of the inner map's Jacobians."""
        return slopes

    @property
    def dense(self) -> bool:  # type: ignore[override]
        return self.inner.dense

    @property
    def precision(self) -> float:  # type: ignore[override]
        return self.inner.precision

    @property
    def runs(self) -> int:  # type: ignore[override]
        return self.inner.runs

    @property
    def footprint(self) -> int:  # type: ignore[override]
        return self.inner.footprint

    @property
    def value_work(self) -> int:
        return self.inner.value_work

    @property
    def points_for_free(self) -> int:
        return self.inner.points_for_free

    def value(self, x: Array) -> Array:
        return self._values(self.inner.value(x))

    def jacobian(self, x: Array) -> Matrices:
        return self._slopes(self.inner.jacobian(x))

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        values, slopes = self.inner.linearised(x)
        return self._values(values), self._slopes(slopes)

    def without_residues(self, x: Array) -> tuple[Array, Matrices]:
        values, slopes = self.inner.without_residues(x)
        return self._values(values), self._slopes(slopes)

    def may_have_residues(self) -> Array | bool:
        return self.inner.may_have_residues()

    def snapshot(self) -> Map:
        return self._around(self.inner.snapshot())

    def streamlined(self) -> Map:
        return self._around(self.inner.streamlined())

    def uncounted(self) -> AbstractContextManager[object]:
        return self.inner.uncounted()

    def take(self, runs: Array) -> Map:
        return self._around(self.inner.take(runs))

    def affine_rows(self) -> Array:
        return self.inner.affine_rows()

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        return self.inner.rounding(x, moving)

    def kinks(self, x: Array, radius: Array) -> Array:
        return self.inner.kinks(x, radius)

    def signed_sums(self, x: Array) -> tuple[Array, Array] | None:
        sums = self.inner.signed_sums(x)
        return None if sums is None else (self._values(sums[0]), self._values(sums[1]))

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        return self._slopes(self.inner.weighted_jacobian(x, of_positive, of_negative))


class Affine(Map):
    """`matrix @ x + offset`. A problem is linear when its maps are of this class.

    For the verdict on a batch, the offset may have a row for each run.
    """

    is_affine = True

    def __init__(self, matrix: Matrix, offset: Array) -> None:
        self.matrix = matrix
        self.offset = offset
        self.dense = is_dense(matrix)
        self.footprint = matrix.size + len(offset)

    def with_offset(self, offset: Array) -> Affine:
        """The map with the same matrix, and with all that is known of that."""
        other = object.__new__(Affine)
        vars(other).update(self._of_matrix, offset=offset)
        return other

    @cached
    def _of_matrix(self) -> dict[str, Any]:
        shared = ["matrix", "dense", "footprint", "_slopes", *([] if self.dense else ["_long_sums"])]
        return {name: getattr(self, name) for name in shared}

    @property
    def runs(self) -> int:  # type: ignore[override]
        return len(self.offset) if self.offset.ndim == 2 else 1

    def take(self, runs: Array) -> Map:
        return self if self.runs == 1 else self.with_offset(self.offset[runs])

    def value(self, x: Array) -> Array:
        if not self.dense:
            return self._sparse_times(x) + self.offset
        if len(x) == 1:
            if self.footprint <= _LARGEST_DIRECT:  # shortcut
                return x.dot(self.matrix.T) + self.offset
            return product(self.matrix, x[0])[None] + self.offset
        # One product a start, so that rounding does not depend on the batch.
        return self.jacobian(x).times(x) + self.offset

    @cached
    def _long_sums(self) -> tuple[Array, Matrix]:
        rows = np.flatnonzero(np.diff(self.matrix.indptr) > _LONG_SUM)
        return rows, self.matrix[rows] if len(rows) else None

    def _sparse_times(self, x: Array) -> Array:
        """The products, with long rows summed pairwise. Term by term, equal terms would all err one way."""
        sums = self._slopes.times(x)
        rows, long = self._long_sums
        if len(rows):
            sums[:, rows] = [np.add.reduceat(long.data * each[long.indices], long.indptr[:-1]) for each in x]
        return sums

    @cached
    def _slopes(self) -> Matrices:
        return Matrices.repeat(self.matrix, 1)

    def jacobian(self, x: Array) -> Matrices:
        return self._slopes if len(x) == 1 else Matrices.repeat(self.matrix, len(x))

    def affine_rows(self) -> Array:
        return np.arange(self.offset.shape[-1])

    def rounding(self, x: Array, moving: Array) -> Rounding:
        slopes = self.jacobian(x)
        error = EPSILON * (slopes.absolute_times(np.abs(x)) + np.abs(self.offset))
        if not self.dense:  # a solve sums a sparse row term by term, and those errors add as a random walk
            error *= np.sqrt(np.maximum(np.diff(self.matrix.indptr) / _SHORT_SUM, 1))
        return Rounding(error, slopes.absolute_times(moving.astype(float)) > 0)


class AffineCases(Map):
    """An affine map with its own dense matrix and offset for each run of a batch."""

    dense = is_affine = True

    def __init__(self, matrices: Array, offsets: Array) -> None:
        self._matrices = matrices
        self._offsets = offsets
        self.footprint = offsets.shape[1] ** 2

    def value(self, x: Array) -> Array:
        return Dense(self._matrices).times(x) + self._offsets

    def jacobian(self, x: Array) -> Matrices:
        return Dense(self._matrices)

    def take(self, runs: Array) -> Map:
        is_shared = self._matrices.strides[0] == 0
        matrices = self._matrices[: len(runs)] if is_shared else self._matrices[runs]
        return AffineCases(matrices, self._offsets[runs])


def stored(matrix: Matrix, dense: bool | None = None) -> Matrix:
    """A square matrix as an ndarray or a canonical CSR array: as `dense` asks, or as its structure suits."""
    if dense is None:
        size = matrix.shape[0]
        if suits_dense(size, 0):
            dense = True
        elif is_dense(matrix):
            stride = max(1, size // _SAMPLED_ROWS)
            dense = suits_dense(size, stride * int(np.count_nonzero(matrix[::stride])) // 2)
            dense = dense or suits_dense(size, int(np.count_nonzero(matrix)))
        else:
            dense = suits_dense(size, matrix.nnz)
    if dense:
        return np.asarray(matrix if is_dense(matrix) else matrix.toarray(), float)
    from scipy.sparse import csr_array

    result = csr_array(matrix, dtype=float, copy=True)
    result.sum_duplicates()
    result.eliminate_zeros()
    if max(result.nnz, *result.shape) <= np.iinfo(np.int32).max:
        result.indices, result.indptr = result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return result
