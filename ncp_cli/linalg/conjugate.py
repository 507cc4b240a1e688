"""Conjugate gradients on a principal block of a symmetric matrix whose factors would be too full."""

import numpy as np

from .arrays import Array, Matrix, block
from .factors import Solve
from .matrices import diagonal_matrix

_REDUCTION = 1e-3  # of the residual in one solve; more is wasted while the active set may still change
_MOST_STEPS = 1000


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
                scaled, _ = cg(matrix, root * right[variables], rtol=_REDUCTION, maxiter=_MOST_STEPS)
                result[variables] = root * scaled
            return result

        return solve
