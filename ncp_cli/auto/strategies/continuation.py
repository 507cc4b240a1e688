"""Continuation in the size of the shock.

The start solves the problem with F(x) - r in place of F, where r is what is wrong with F there. The shock
r is taken away in stages, each solved by a few Newton steps from the last. For a calibrated model whose
data have changed, this follows the equilibrium from the benchmark to the counterfactual.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...driver.domain import defined_points
from ...driver.reformulation import FischerBurmeister, Reformulation
from ...driver.scaled_stepper import ScaledStepper, damped_direction, finite_jacobian
from ...driver.search import backtrack, projected_line
from ...driver.stepper import Step, stops
from ...driver.stops import Stop
from ...linalg.arrays import Array, finite, largest, norm
from ...problem.problem import Points
from ...problem.scaling import Scale
from ...problem.state import State

_FIRST_STRIDE = 0.1  # the share of the shock that the first stage takes away
_SHORTEST_STRIDE = 1e-5  # as a share of what is left; below it, the path has turned back
_ON_PATH = 1e-3  # the scaled residual that ends a stage
_EASY = 2  # after a stage of so few Newton steps, the stride grows
_MOST_STEPS = 6  # after so many, the stage fails
_LONGER = 2.0
_SHORTER = 0.25
_SHORTEST_STEP = 0.2  # if Newton needs a shorter step, a shorter stage serves better
_SHIFT = 1e-10  # of the scaled diagonal, for a model whose solutions are not isolated
_DAMPING = 1e-8  # the least, for a matrix that is singular
_DAMPING_BY_MERIT = 1e-2  # falls with the squared residual, which keeps the steps quadratic
_LEAST_SCALE = 0.1  # of the last stage's, so that a variable can pass through zero


@dataclass
class _State(State):
    scale: Scale  # at the anchor
    shock: Array
    anchor: Array  # the last point on the path
    left: Array  # the share of the shock at the anchor
    stride: Array
    steps: Array  # in this stage

    @property
    def target(self) -> Array:
        return np.maximum(self.left - self.stride, 0)


class Continuation(ScaledStepper):
    state: _State

    def begin(self, starts: Array) -> Points:
        problem = self.problem
        count = len(starts)
        self._phi = Reformulation(problem, FischerBurmeister())
        points = defined_points(problem, starts, self.settings.seed)
        x = points.x
        F = points.F
        active = ((x <= problem.pair_lower) & (F >= 0)) | ((x >= problem.pair_upper) & (F <= 0))
        self.state = _State(
            scale=Scale.at(problem, points, finite_jacobian(problem, x)),
            shock=np.where(active, 0, F),
            anchor=x.copy(),
            left=np.ones(count),
            stride=np.full(count, _FIRST_STRIDE),
            steps=np.zeros(count, int),
        )
        return points

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)

    def _staged(self, points: Points, runs: Array) -> Points:
        """The stage's F, in the units of x."""
        state = self.state[runs]
        F = (points.F - state.target[:, None] * state.shock) * state.scale.column / state.scale.row
        return Points(points.x, F, points.x)

    def _residuals(self, points: Points, runs: Array) -> Array:
        return self._phi.value(self._staged(points, runs)) / self.state.scale.column[runs]

    def step(self, points: Points) -> Step:
        state = self.state
        everyone = np.arange(len(points))
        moved, length = self._newton(points)
        state.steps += 1
        arrived = (largest(self._residuals(moved, everyone)) <= _ON_PATH) & (length > 0)
        failed = ~arrived & ((length == 0) | (state.steps >= _MOST_STEPS))
        self._advance(np.flatnonzero(arrived), moved)
        self._retreat(np.flatnonzero(failed), moved)
        turned = state.stride < _SHORTEST_STRIDE * state.left
        stop = stops((turned | (failed & (state.left == 0)), Stop.STATIONARY))
        return Step(moved, length, np.where(failed, "back", "newton"), stop)

    def _newton(self, points: Points) -> tuple[Points, Array]:
        problem = self.problem
        scale = self.state.scale
        everyone = np.arange(len(points))
        phi, da, db = self._phi.slopes(self._staged(points, everyone))
        phi = phi / scale.column
        matrix = finite_jacobian(problem, points.x).blend((da + _SHIFT * db) / scale.column, db / scale.row)

        def search(direction: Array, wanted: Array) -> tuple[Points, Array]:
            def test(runs: Array, length: Array, trial: Points) -> Array:
                return norm(self._residuals(trial, runs)) <= (1 - length / 4) * norm(phi[runs])

            shortest = np.where(wanted & finite(direction), _SHORTEST_STEP, np.nan)
            return backtrack(problem, points, projected_line(problem, points, direction), test, shortest)

        moved, length = search(matrix.solve(-phi), np.ones(len(points), bool))
        if (again := length == 0).any():
            damping = np.maximum(_DAMPING, norm(phi) ** 2 * _DAMPING_BY_MERIT)
            damped, other = search(
                damped_direction(problem, points.x, matrix, phi, scale.column, damping), again
            )
            moved[again] = damped[again]
            length[again] = other[again]
        return moved, length

    def _advance(self, runs: Array, points: Points) -> None:
        state = self.state
        if not len(runs):
            return
        state.anchor[runs] = points.x[runs]
        state.left[runs] = state.target[runs]
        state.stride[runs] *= np.where(state.steps[runs] <= _EASY, _LONGER, 1)
        state.steps[runs] = 0
        jacobian = finite_jacobian(self.problem, points.x[runs])
        least_scale = _LEAST_SCALE * state.scale.column[runs]
        state.scale[runs] = Scale.at(self.problem, points[runs], jacobian, least_scale)

    def _retreat(self, runs: Array, points: Points) -> None:
        state = self.state
        if not len(runs):
            return
        points[runs] = self.problem.at(state.anchor[runs])
        state.stride[runs] = _SHORTER * np.minimum(state.stride[runs], state.left[runs])
        state.steps[runs] = 0
