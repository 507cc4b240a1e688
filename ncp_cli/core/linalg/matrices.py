"""A batch of Jacobians behind one interface, with a dense and a sparse back end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .analysis import BandAnalysis
from .arrays import Array, Matrix, diagonal_matrix, entry_rows, is_dense, product, strips, with_data
from .caching import cached
from .factors import BatchFactors, Factors
from .lu import Factoriser

_LARGEST_STACKED = 200  # above this order, keeping each LU pays for a Python loop over the batch
_CANCELLATION = 4e-15  # the share of the updates to a pivot that their rounding stays well below
_MOST_LISTED = 1000  # entries; on so few, SciPy spends most of a product on checks
_MOST_KEPT = 100_000  # entries; the magnitudes of a larger matrix cost more memory than they save time
_MOST_NORMAL_FILL = 50  # entries of A'A for each of A; beyond, the augmented system is cheaper


class Matrices(ABC):
    """B matrices of one shape. Vectors are the rows of an array of shape (B, n)."""

    @staticmethod
    def of(matrices: Sequence[Matrix]) -> Matrices:
        if not is_dense(matrices[0]):
            return Sparse(list(matrices))
        return Dense(matrices[0][None] if len(matrices) == 1 else np.stack(matrices))

    @staticmethod
    def repeat(matrix: Matrix, count: int) -> Matrices:
        if is_dense(matrix):
            return Dense(matrix[None] if count == 1 else np.broadcast_to(matrix, (count, *matrix.shape)))
        return Repeated(matrix, count)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def item(self, run: int) -> Matrix:
        """One matrix of the batch. The caller must not change it."""

    @abstractmethod
    def take(self, runs: Array) -> Matrices:
        """The matrices at these positions."""

    @abstractmethod
    def times(self, vectors: Array) -> Array: ...

    @abstractmethod
    def transposed_times(self, vectors: Array) -> Array: ...

    @abstractmethod
    def entrywise(self, function: Callable[[Array], Array]) -> Matrices:
        """The matrices with a function applied to each entry. It must keep 0 as 0."""

    @abstractmethod
    def finite(self, among: Array | None = None) -> Matrices:
        """The matrices with 0 for each entry that is not finite: all, or in the rows and columns `among`."""

    @abstractmethod
    def row_norms(self) -> Array:
        """The Euclidean norm of each row. It is not finite where the row has such an entry."""

    @abstractmethod
    def scale_columns(self, factors: Array) -> Matrices: ...

    @abstractmethod
    def blend(self, da: Array, db: Array, other: Matrices | None = None) -> Matrices:
        """The matrices `Da other + Db self`, where `other` is by default the identity.

        A weight of zero also drops a row that is infinite.
        """

    @abstractmethod
    def factorise(self, factoriser: Factoriser) -> Factors:
        """The factors of the batch. A solution is NaN where its matrix is singular."""

    @abstractmethod
    def solve_damped(self, right: Array, damping: Array, factoriser: Factoriser) -> Array:
        """The d that minimises `|A d - right|^2 + damping |d|^2`, for each matrix A."""

    def solve(self, right: Array, factoriser: Factoriser) -> Array:
        return self.factorise(factoriser).solve(right)

    def columns_in(self, rows: Array) -> Array:
        """For a mask of rows in each matrix, the mask of the columns that have an entry in them."""
        return self.pattern().transposed_times(rows.astype(float)) > 0

    def pattern(self) -> Matrices:
        """The matrices with 1 in place of each entry that is not 0."""
        return self.entrywise(lambda entries: (entries != 0).astype(float))

    def absolute_times(self, vectors: Array) -> Array:
        """`|A| v` for each matrix A and its vector v."""
        return self.entrywise(np.abs).times(vectors)

    def scaled_row_norms(self, factors: Array) -> Array:
        """The row norms of the matrices with their columns multiplied by `factors`."""
        return self.scale_columns(factors).row_norms()

    def stabilised(self) -> Matrices:
        """The matrices with their diagonals enlarged, so that pivots from them cannot cancel to 0."""
        return self


@dataclass
class _Stacked(Factors):
    """Small matrices, which NumPy factorises anew for each solve in less time than a loop would take."""

    stack: Array

    def solve(self, right: Array, transposed: bool = False) -> Array:
        stack = self.stack.transpose(0, 2, 1) if transposed else self.stack
        return solve_stacked(stack, right[:, :, None])[:, :, 0]


def solve_stacked(stack: Array, columns: Array) -> Array:
    """Solve a stack of small dense systems. The solution is NaN where the matrix is singular."""
    try:
        return np.linalg.solve(stack, columns)
    except np.linalg.LinAlgError:  # one singular matrix fails the whole call
        sign, logarithm = np.linalg.slogdet(stack)
        regular = (sign != 0) & np.isfinite(logarithm)
        result = np.full(columns.shape, np.nan)
        result[regular] = np.linalg.solve(stack[regular], columns[regular])
        return result


class Dense(Matrices):
    def __init__(self, stack: Array) -> None:
        self.stack = stack

    def __len__(self) -> int:
        return len(self.stack)

    def item(self, run: int) -> Matrix:
        return self.stack[run]

    def take(self, runs: Array) -> Matrices:
        return self if np.array_equal(runs, np.arange(len(self.stack))) else Dense(self.stack[runs])

    def times(self, vectors: Array) -> Array:
        if self.stack.shape[1] > _LARGEST_STACKED:  # shortcut
            return np.stack([product(*pair) for pair in zip(self.stack, vectors, strict=True)])
        return (self.stack @ vectors[:, :, None])[:, :, 0]

    def transposed_times(self, vectors: Array) -> Array:
        return Dense(self.stack.transpose(0, 2, 1)).times(vectors)

    def entrywise(self, function: Callable[[Array], Array]) -> Matrices:
        return Dense(function(self.stack))

    def absolute_times(self, vectors: Array) -> Array:
        """`|A| v`, for a large matrix a few rows at a time, so that it is not copied."""
        count, size, _ = self.stack.shape
        if size <= _LARGEST_STACKED:  # shortcut
            return (np.abs(self.stack) @ vectors[:, :, None])[:, :, 0]
        result = np.empty((count, size))
        for matrix, vector, sums in zip(self.stack, vectors, result, strict=True):
            for rows in strips(size):
                sums[rows] = product(np.abs(matrix[rows]), vector)
        return result

    def finite(self, among: Array | None = None) -> Matrices:
        kept = np.isfinite(self.stack)
        if kept.all():  # shortcut
            return self
        if among is not None:
            kept |= ~(among | among[:, None])
        return Dense(np.where(kept, self.stack, 0))

    def row_norms(self) -> Array:
        return np.sqrt(np.einsum("bij,bij->bi", self.stack, self.stack))

    def scale_columns(self, factors: Array) -> Matrices:
        return Dense(self.stack * factors[:, None, :])

    def scaled_row_norms(self, factors: Array) -> Array:
        """The scaled row norms, for a large matrix a few rows at a time, so that it is not copied."""
        size = self.stack.shape[1]
        if size <= _LARGEST_STACKED:  # shortcut
            return super().scaled_row_norms(factors)
        parts = (Dense(self.stack[:, rows]) for rows in strips(size))
        return np.hstack([part.scale_columns(factors).row_norms() for part in parts])

    def blend(self, da: Array, db: Array, other: Matrices | None = None) -> Matrices:
        result = self._weighted(db)
        if other is None:
            np.einsum("bii->bi", result)[...] += da
        else:
            assert isinstance(other, Dense)
            result += other._weighted(da)
        return Dense(result)

    def _weighted(self, weights: Array) -> Array:
        result = self.stack * weights[:, :, None]
        result[weights == 0] = 0
        return result

    def factorise(self, factoriser: Factoriser) -> Factors:
        if self.stack.shape[1] > _LARGEST_STACKED:  # shortcut
            return BatchFactors([factoriser.factorise(matrix) for matrix in self.stack])
        return _Stacked(self.stack)

    def solve_damped(self, right: Array, damping: Array, factoriser: Factoriser) -> Array:
        if self.stack.shape[1] > _LARGEST_STACKED:  # shortcut
            normal = np.stack([product(matrix.T, matrix) for matrix in self.stack])
        else:
            normal = self.stack.transpose(0, 2, 1) @ self.stack
        np.einsum("bii->bi", normal)[...] += damping[:, None]
        return Dense(normal).solve(self.transposed_times(right), factoriser)


class Sparse(Matrices):
    def __init__(self, matrices: list[Matrix]) -> None:
        self.matrices = matrices

    def __len__(self) -> int:
        return len(self.matrices)

    @cached
    def rows(self) -> Array:
        """The row of each entry of the first matrix."""
        return entry_rows(self.matrices[0])

    @cached
    def band(self) -> BandAnalysis:
        """The analysis of the first matrix as a band."""
        return BandAnalysis(self.matrices[0])

    def item(self, run: int) -> Matrix:
        return self.matrices[run]

    def take(self, runs: Array) -> Matrices:
        return Sparse([self.matrices[run] for run in runs])

    def times(self, vectors: Array) -> Array:
        return np.stack([matrix @ row for matrix, row in zip(self.matrices, vectors, strict=True)])

    def transposed_times(self, vectors: Array) -> Array:
        return np.stack([matrix.T @ row for matrix, row in zip(self.matrices, vectors, strict=True)])

    def entrywise(self, function: Callable[[Array], Array]) -> Matrices:
        return Sparse([with_data(matrix, function(matrix.data)) for matrix in self.matrices])

    def stabilised(self) -> Matrices:
        return Sparse([_stabilised(matrix) for matrix in self.matrices])

    def finite(self, among: Array | None = None) -> Matrices:
        if all(np.isfinite(matrix.data).all() for matrix in self.matrices):
            return self
        return Sparse([_finite(matrix, among) for matrix in self.matrices])

    def row_norms(self) -> Array:
        ones = np.ones(self.matrices[0].shape[1])
        return np.sqrt(np.stack([with_data(matrix, matrix.data**2) @ ones for matrix in self.matrices]))

    def scale_columns(self, factors: Array) -> Matrices:
        pairs = zip(self.matrices, factors, strict=True)
        return Sparse([with_data(matrix, matrix.data * row[matrix.indices]) for matrix, row in pairs])

    def blend(self, da: Array, db: Array, other: Matrices | None = None) -> Matrices:
        def first(run: int) -> Matrix:
            return diagonal_matrix(da[run]) if other is None else _weighted(other.item(run), da[run])

        return Sparse([first(run) + _weighted(matrix, db[run]) for run, matrix in enumerate(self.matrices)])

    def factorise(self, factoriser: Factoriser) -> Factors:
        return BatchFactors([factoriser.factorise(matrix) for matrix in self.matrices])

    def solve_damped(self, right: Array, damping: Array, factoriser: Factoriser) -> Array:
        systems = zip(self.matrices, right, damping, strict=True)
        return np.stack([_damped(*system, factoriser) for system in systems])


class Repeated(Sparse):
    """One sparse matrix for all runs, which multiplies all their vectors at once."""

    def __init__(self, matrix: Matrix, count: int) -> None:
        super().__init__([matrix] * count)
        self._matrix = matrix
        self._shape = matrix.shape
        self._is_short = 0 < len(matrix.data) <= _MOST_LISTED

    def take(self, runs: Array) -> Matrices:
        return self if len(runs) == len(self) else Repeated(self._matrix, len(runs))

    def times(self, vectors: Array) -> Array:
        matrix = self._matrix
        if len(vectors) == 1 and self._is_short:  # shortcut
            return np.bincount(self.rows, matrix.data * vectors.take(matrix.indices), self._shape[0])[None]
        return (matrix @ vectors[0])[None] if len(vectors) == 1 else (matrix @ vectors.T).T

    def transposed_times(self, vectors: Array) -> Array:
        matrix = self._matrix
        if len(vectors) == 1 and self._is_short:  # shortcut
            return np.bincount(matrix.indices, matrix.data * vectors.take(self.rows), self._shape[1])[None]
        return (matrix.T @ vectors.T).T

    @cached
    def _magnitudes(self) -> Matrices:
        return Repeated(with_data(self._matrix, np.abs(self._matrix.data)), len(self))

    def entrywise(self, function: Callable[[Array], Array]) -> Matrices:
        if function is np.abs and len(self._matrix.data) <= _MOST_KEPT:  # shortcut
            return self._magnitudes
        return Repeated(with_data(self._matrix, function(self._matrix.data)), len(self))


def _stabilised(matrix: Matrix) -> Matrix:
    """The matrix with each diagonal entry enlarged by the rounding error of the updates that it will get.

    A pivot is updated by the variables that are eliminated before it, which are mostly those of fewer
    entries.
    """
    diagonal = matrix.diagonal()
    degree = np.diff(matrix.indptr)
    pairs = abs(matrix.multiply(matrix.T)).tocoo()
    earlier = (degree[pairs.col] <= degree[pairs.row]) & (diagonal[pairs.col] != 0)
    shares = pairs.data / np.abs(diagonal[pairs.col])
    updates = np.bincount(pairs.row[earlier], shares[earlier], len(degree))
    return matrix + diagonal_matrix(_CANCELLATION * updates * np.sign(diagonal))


def _finite(matrix: Matrix, among: Array | None) -> Matrix:
    dropped = ~np.isfinite(matrix.data)
    if among is not None:
        dropped &= among[matrix.indices] | np.repeat(among, np.diff(matrix.indptr))
    return with_data(matrix, np.where(dropped, 0, matrix.data))


def _weighted(matrix: Matrix, weights: Array) -> Matrix:
    spread = np.repeat(weights, np.diff(matrix.indptr))
    return with_data(matrix, np.where(spread == 0, 0, matrix.data * spread))


def scaled(matrix: Matrix, of_rows: Array, of_columns: Array) -> Matrix:
    """The matrix with its rows and its columns multiplied by these factors."""
    if is_dense(matrix):
        return matrix * of_columns * of_rows[:, None]
    return _weighted(with_data(matrix, matrix.data * of_columns[matrix.indices]), of_rows)


def augmented(matrix: Matrix, damping: float) -> Matrix:
    """[[d I, A], [A', -d I]], whose solutions are those of least squares with the damping d^2."""
    above, below = (np.full(side, damping) for side in matrix.shape)
    if is_dense(matrix):
        return np.block([[np.diag(above), matrix], [matrix.T, np.diag(-below)]])
    from scipy.sparse import block_array

    return block_array([[diagonal_matrix(above), matrix], [matrix.T, diagonal_matrix(-below)]], format="csr")


def _damped(matrix: Matrix, right: Array, damping: float, factoriser: Factoriser) -> Array:
    """The damped least-squares solution, by the normal equations or else by the augmented system."""
    size = len(right)
    if (np.diff(matrix.indptr).astype(float) ** 2).sum() <= _MOST_NORMAL_FILL * matrix.nnz:  # shortcut
        normal = matrix.T @ matrix + diagonal_matrix(np.full(size, damping))
        return factoriser.factorise_whole(normal.tocsr()).solve(matrix.T @ right)
    # A long row would fill the normal equations; the augmented system stays sparse.
    factors = factoriser.factorise_whole(augmented(matrix, np.sqrt(damping)))
    return factors.solve(np.append(right, np.zeros(size)))[size:]
