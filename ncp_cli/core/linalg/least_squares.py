"""Least squares with a matrix of any shape and rank, by Tikhonov's regularisation.

The augmented system [[d I, A], [A', -d I]] is as sparse as A, and keeps the digits that the normal equations
would lose. Repeating its solve takes the damping d out of every singular value well above it. Those well
below it count as 0 (King and Chillingworth 1979).
"""

import numpy as np

from .arrays import Array, Matrix
from .factors import Factors
from .lu import Factoriser
from .matrices import augmented

_PASSES = 4  # each leaves (d / s)^2 of the error along a singular value s


class LeastSquares(Factors):
    """Gives the shortest of the vectors that leave the least residual."""

    def __init__(self, matrix: Matrix, damping: float, factoriser: Factoriser) -> None:
        self._matrix = matrix
        self._factors = factoriser.factorise_whole(augmented(matrix, damping))

    def _solve_from_above(self, right: Array) -> Array:
        """Solve the augmented system for the right side [right, 0], and return the lower part."""
        rows, columns = self._matrix.shape
        zeros = np.zeros((columns, *right.shape[1:]))
        return self._factors.solve(np.concatenate([right, zeros]))[rows:]

    def _solve_from_below(self, right: Array) -> list[Array]:
        """Solve the augmented system for the right side [0, right], and return both parts."""
        rows = self._matrix.shape[0]
        zeros = np.zeros((rows, *right.shape[1:]))
        return np.split(self._factors.solve(np.concatenate([zeros, right])), [rows])

    def solve(self, right: Array, transposed: bool = False) -> Array:
        matrix = self._matrix.T if transposed else self._matrix
        x = np.zeros((matrix.shape[1], *right.shape[1:]))
        for _ in range(_PASSES):
            residual = right - matrix @ x
            x += self._solve_from_below(residual)[0] if transposed else self._solve_from_above(residual)
        return x

    def null_part(self, vector: Array, transposed: bool = False) -> Array:
        """The part of a vector that the matrix, or its transpose, takes to 0."""
        return vector - self.solve((self._matrix.T if transposed else self._matrix) @ vector, transposed)

    def amplified(self, vector: Array) -> Array:
        """A multiple of (A'A + d^2 I)^-1 times the vector: a step of inverse iteration."""
        return -self._solve_from_below(vector)[1]
