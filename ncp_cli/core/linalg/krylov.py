"""Conjugate gradients and BiCGSTAB, for the matrix of a mesh whose factors would be too full."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Matrix, block, diagonal_matrix
from .factors import Factors, Singular, Solve
from .ordering import long_rows


class KrylovTuning(NamedTuple):
    """When the Krylov methods suit a matrix, and how far they go."""

    cg_reduction: float = 1e-3  # of the residual; more is wasted while the active set may change
    bicgstab_reduction: float = 1e-12  # of the residual, for a solve that stands in for the factors
    most_steps: int = 1000  # of either method; a mesh that fits in memory needs fewer
    sweeps: int = 20  # dense operations in the time that conjugate gradients spend on one entry and one layer
    nearly_dominant: float = 2.02  # a row's sum over its diagonal entry, with room for a source term


TUNING = KrylovTuning()


def iterating_is_cheaper(size: int, entries: int, bandwidth: int) -> bool:
    """Whether conjugate gradients beat a factorisation of a mesh's matrix, as they do in three dimensions.

    A factorisation ends with a dense block as wide as the band, and an iteration crosses one layer of it.
    """
    return bandwidth**3 > TUNING.sweeps * entries * (size / bandwidth)


def is_mesh_like(matrix: Matrix) -> bool:
    """Whether the diagonal about outweighs the rest, in a measure that no scaling changes."""
    root = 1 / np.sqrt(np.abs(matrix.diagonal()))
    sums = root * (abs(matrix.multiply(matrix.T)).sqrt() @ root)
    return bool((sums <= TUNING.nearly_dominant).all()) and not long_rows(matrix).any()


@dataclass
class Bicgstab(Factors):
    """Solves by BiCGSTAB with the diagonal. The solution is NaN if that breaks down."""

    matrix: Matrix

    def solve(self, right: Array, transposed: bool = False) -> Array:
        from scipy.sparse.linalg import bicgstab

        if right.ndim == 2:
            return np.column_stack([self.solve(column, transposed) for column in right.T])
        matrix = self.matrix.T if transposed else self.matrix
        size = np.abs(right).max() or 1.0  # SciPy's test of a breakdown is absolute
        inverse = diagonal_matrix(1 / matrix.diagonal())
        x, failure = bicgstab(
            matrix, right / size, rtol=TUNING.bicgstab_reduction, maxiter=TUNING.most_steps, M=inverse
        )
        return Singular().solve(right) if failure else x * size


class IteratedSystem:
    """Solves with principal blocks by conjugate gradients, with the interface of `ReducedSystem`.

    The blocks are taken in `order`, in which neighbouring variables share the cache.
    """

    is_exact = True  # asking for an exact solve would give the same one

    def __init__(self, matrix: Matrix, order: Array) -> None:
        self._order = order
        self._root = 1 / np.sqrt(matrix.diagonal()[order])
        root = diagonal_matrix(self._root)
        self._matrix = root @ block(matrix, order) @ root

    def solver(self, free: Array, exactly: bool = False) -> Solve:
        """A function that reduces the residual on the `free` block a thousandfold, and gives 0 outside it."""
        from scipy.sparse.linalg import cg

        chosen = np.flatnonzero(free[self._order])
        matrix = block(self._matrix, chosen)
        root = self._root[chosen]
        variables = self._order[chosen]

        def solve(right: Array) -> Array:
            result = np.zeros(len(right))
            if len(chosen):
                scaled, _ = cg(
                    matrix, root * right[variables], rtol=TUNING.cg_reduction, maxiter=TUNING.most_steps
                )
                result[variables] = root * scaled
            return result

        return solve
