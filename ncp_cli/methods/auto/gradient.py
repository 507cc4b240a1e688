"""Accelerated projected gradients (Beck and Teboulle 2009) for a sparse symmetric linear problem.

An active-set step moves a free boundary by one cell of a mesh. These steps move it as far at a
thousandth of the cost, and leave the active-set method only its last few.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, Matrix
from ...core.factors import block
from ...core.maps import Affine
from ...core.matrices import diagonal_matrix
from ...core.problem import Problem

STEPS_IN_A_ROUND = 100


class Descent:
    """Minimises x'Mx / 2 + q'x within the bounds, over the variables that are not fixed."""

    def __init__(self, problem: Problem, order: Array, matrix: Matrix) -> None:
        self._lower, self._upper, self._order = problem.lower[order], problem.upper[order], order
        diagonal = matrix.diagonal()
        root = 1 / np.sqrt(diagonal)
        self._steps = 1 / (diagonal * (root * (abs(matrix) @ root)).max())  # by Gershgorin's bound
        iteration = diagonal_matrix(np.ones(len(order))) - diagonal_matrix(self._steps) @ matrix
        self._iteration = iteration.astype(np.float32)  # single precision halves the memory traffic
        self._velocity = np.zeros(len(order))
        self._age = 0.0
        self._oldest = 0.3 * np.sqrt(len(order))  # with more momentum, the slow modes of a mesh ring

    @staticmethod
    def if_suited(problem: Problem) -> Descent | None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        assert isinstance(problem.F, Affine)
        moving = np.flatnonzero(~problem.fixed)
        if problem.F.dense or len(moving) < 1000 or problem.constrained:
            return None
        matrix = block(problem.F.matrix, moving)
        if (matrix.diagonal() <= 0).any() or abs(matrix - matrix.T).max() > 1e-12 * matrix.diagonal().max():
            return None
        order = reverse_cuthill_mckee(matrix, symmetric_mode=True)  # neighbours then share the cache
        matrix = block(matrix, order)
        entries = matrix.tocoo()
        banded = np.abs(entries.row - entries.col).max() <= 4  # then a factorisation costs next to nothing
        return None if banded else Descent(problem, moving[order], matrix)

    def round(self, x: Array, F: Array) -> Array:
        """Works on the change of x, scaled to the order of 1, so that single precision is enough."""
        base, push = x[self._order], -self._steps * F[self._order]
        unit = np.abs(np.clip(base + push, self._lower, self._upper) - base).max()
        if not 0 < unit < np.inf:
            return x
        push, low, high, velocity = (
            np.clip(values / unit, -1e30, 1e30).astype(np.float32)
            for values in (push, self._lower - base, self._upper - base, self._velocity)
        )
        change, capped = np.zeros_like(push), np.isfinite(self._upper).any()
        push += np.float32(1e-20)  # keeps a spreading front clear of the slow subnormal numbers
        for _ in range(STEPS_IN_A_ROUND):
            velocity *= np.float32(self._age / (self._age + 3))
            velocity += change
            moved = self._iteration @ velocity
            moved += push
            np.maximum(moved, low, out=moved)
            if capped:
                np.minimum(moved, high, out=moved)
            np.subtract(moved, change, out=velocity)
            change = moved
            self._age = min(self._age + 1, self._oldest)
        self._velocity = unit * velocity.astype(float)
        result = x.copy()
        inside = np.clip(base + unit * change.astype(float), self._lower, self._upper)
        result[self._order] = np.select([change <= low, change >= high], [self._lower, self._upper], inside)
        return result
