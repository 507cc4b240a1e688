"""A two-level descent for a sparse linear problem, which leaves the active-set method little to do.

An active-set step moves a free boundary by one cell of a mesh. An accelerated projected-gradient step
(Beck and Teboulle 2009) moves it as far at a thousandth of the cost, but is slow on smooth errors. Those
are removed by a Newton step on aggregates of the free variables (a truncated coarse correction, as in
Graeser and Kornhuber 2009). An unsymmetric matrix has no energy to descend on, but the same steps converge
where it is diagonally dominant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, Matrix, block, diagonal_matrix
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.problem.maps import stored
from ncp_cli.core.problem.problem import Problem

_SINGLE_RANGE = 1e30  # well within single precision
_ABOVE_SUBNORMAL = np.float32(1e-20)  # added to each step, since arithmetic on subnormal numbers is slow


class DescentTuning(NamedTuple):
    """Which matrices suit the descent, and what a round of it holds."""

    fewest: int = 1000  # variables; with fewer, a factorisation costs next to nothing
    narrow: int = 4  # a band this narrow is as cheap to factorise
    symmetric: float = 1e-12  # of the diagonal: a difference from the transpose that is only rounding
    nearly_dominant: float = 1e-2  # a source term may take this share of the diagonal
    steps_in_a_round: int = 60  # about the cost of one coarse step
    aggregate: int = 32  # variables, on average
    smoothings: int = 15  # of the coarse direction, whose edges are rough
    momentum_loss: float = 3.0  # the momentum is 1 less this times the unsymmetric part
    most_turning: float = 0.01  # with a larger unsymmetric part, the coarse step overshoots
    coarse_shift: float = 1e-9  # of the diagonal: aggregates of a singular matrix may be singular too


TUNING = DescentTuning()


def _is_symmetric(matrix: Matrix) -> bool:
    return bool(abs(matrix - matrix.T).max() <= TUNING.symmetric * matrix.diagonal().max())


def is_dominant(matrix: Matrix, among: Array) -> bool:
    """Whether each row's diagonal entry is positive and about outweighs the rest, as on a mesh."""
    diagonal = matrix.diagonal()
    sums = abs(matrix) @ (among.astype(float))
    return bool(((diagonal > 0) & (sums <= (2 + TUNING.nearly_dominant) * diagonal))[among].all())


class ProjectedGradient:
    """Minimises x'Mx / 2 + q'x within the bounds, over the variables `order`, which are not fixed."""

    def __init__(self, problem: Problem, order: Array, matrix: Matrix, bandwidth: int, seed: int) -> None:
        self.order = order
        self.bandwidth = bandwidth
        self.is_symmetric = _is_symmetric(matrix)
        self._lower = problem.lower[order]
        self._upper = problem.upper[order]
        self._matrix = matrix
        self._factoriser = Factoriser()
        diagonal = matrix.diagonal()
        root = 1 / np.sqrt(diagonal)
        self._steps = 1 / (diagonal * (root * (abs(matrix) @ root)).max())  # by Gershgorin's bound
        iteration = diagonal_matrix(np.ones(len(order))) - diagonal_matrix(self._steps) @ matrix
        self._iteration = stored(iteration, dense=False).astype(np.float32)  # half the memory traffic
        self._aggregates = _aggregates(matrix, seed)
        # Momentum amplifies the part of an error that the matrix turns, rather than shrinks.
        turning = float((abs(matrix - matrix.T) @ np.ones(len(order)) * self._steps).max()) / 2
        self._momentum = max(1 - TUNING.momentum_loss * turning, 0.0)
        self._has_coarse_step = turning <= TUNING.most_turning

    @staticmethod
    def if_suited(problem: Problem, jacobian: Matrix, seed: int) -> ProjectedGradient | None:
        """The descent for a large sparse matrix that is symmetric or diagonally dominant; else None."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        moving = np.flatnonzero(~problem.fixed)
        if problem.F.dense or len(moving) < TUNING.fewest:
            return None
        matrix = block(jacobian, moving)
        if (matrix.diagonal() <= 0).any():
            return None
        if not (_is_symmetric(matrix) or is_dominant(jacobian, ~problem.fixed)):
            return None
        order = reverse_cuthill_mckee(matrix, symmetric_mode=True)  # neighbours then share the cache
        matrix = block(matrix, order)
        entries = matrix.tocoo()
        bandwidth = int(np.abs(entries.row - entries.col).max())
        is_wide = bandwidth > TUNING.narrow
        return ProjectedGradient(problem, moving[order], matrix, bandwidth, seed) if is_wide else None

    def round(self, x: Array, F: Array) -> Array:
        """x after a coarse step and a run of accelerated gradient steps."""
        point = x[self.order]
        gradient = F[self.order]
        corrected = self._coarse_step(point, gradient) if self._has_coarse_step else point
        result = x.copy()
        result[self.order] = self._gradient_steps(corrected, gradient + self._matrix @ (corrected - point))
        return result

    def _coarse_step(self, point: Array, gradient: Array) -> Array:
        """The point after a Newton step on the aggregates, with an exact line search."""
        free = (point > self._lower) & (point < self._upper)
        if not free.any():
            return point
        basis = diagonal_matrix(free.astype(float)) @ self._aggregates
        coarse = basis.T.tocsr() @ (self._matrix @ basis)
        diagonal = coarse.diagonal()
        shift = np.where(diagonal > 0, TUNING.coarse_shift * diagonal, 1)
        coarse = stored(coarse + diagonal_matrix(shift), dense=False)
        direction = basis @ self._factoriser.factorise_whole(coarse).solve(-(basis.T @ gradient))
        # The aggregates' edges make it rough, and so too short. Smoothed, it can go several times as far.
        direction = (direction / max(np.abs(direction).max(), FLOOR)).astype(np.float32)
        for _ in range(TUNING.smoothings):
            direction = free * (self._iteration @ direction)
        length = -(gradient * direction).sum() / (direction * (self._matrix @ direction)).sum()
        change = np.clip(point + length * direction, self._lower, self._upper) - point
        slope = (gradient * change).sum()
        curvature = (change * (self._matrix @ change)).sum()
        if not slope < 0 < curvature:
            return point
        return np.clip(point + min(-slope / curvature, 1) * change, self._lower, self._upper)

    def _gradient_steps(self, point: Array, gradient: Array) -> Array:
        """The point after accelerated projected-gradient steps.

        They work on the change of x, scaled to 1, so that single precision is enough.
        """
        push = -self._steps * gradient
        scale = np.abs(np.clip(point + push, self._lower, self._upper) - point).max()
        if not 0 < scale < np.inf:
            return point
        push, low, high = (
            np.clip(values / scale, -_SINGLE_RANGE, _SINGLE_RANGE).astype(np.float32)
            for values in (push, self._lower - point, self._upper - point)
        )
        change = np.zeros_like(push)
        velocity = np.zeros_like(push)
        capped = np.isfinite(self._upper).any()
        push += _ABOVE_SUBNORMAL
        for age in range(TUNING.steps_in_a_round):
            velocity *= np.float32(min(age / (age + 3), self._momentum))
            velocity += change
            moved = self._iteration @ velocity
            moved += push
            np.maximum(moved, low, out=moved)
            if capped:
                np.minimum(moved, high, out=moved)
            np.subtract(moved, change, out=velocity)
            change = moved
        inside = np.clip(point + scale * change.astype(float), self._lower, self._upper)
        return np.select([change <= low, change >= high], [self._lower, self._upper], inside)


def _aggregates(matrix: Matrix, seed: int) -> Matrix:
    """A matrix with a column for each of some random variables, with ones for the variables nearest to it."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = matrix.shape[0]
    roots = np.sort(np.random.default_rng(seed).choice(size, size // TUNING.aggregate, replace=False))
    graph = stored(abs(matrix), dense=False)
    nearest = dijkstra(graph, indices=roots, return_predecessors=True, unweighted=True, min_only=True)[2]
    rows = np.flatnonzero(nearest >= 0).astype(np.int32)
    columns = np.searchsorted(roots, nearest[rows]).astype(np.int32)
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, len(roots)))
