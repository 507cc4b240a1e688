"""Lemke's pivoting, on a problem scaled by its own data."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ...driver.scaled_stepper import ScaledStepper, scale_at
from ...driver.stepper import Step
from ...methods.lemke import Lemke


class Pivoting(ScaledStepper):
    """Lemke's method on the problem scaled at 0, so that one tableau serves the whole batch."""

    def begin(self, starts: Array) -> Points:
        problem = self.problem
        assert isinstance(problem.F, Affine)
        origin = problem.at(problem.project(np.zeros((1, problem.n))))
        self._scale = scale_at(problem, origin)
        column_scale = self._scale.column[0]
        row_scale = self._scale.row[0]
        matrix = to_dense(problem.F.matrix) * column_scale / row_scale[:, None]
        F = Affine(matrix, problem.F.offset / row_scale)
        scaled = Problem.standard(F, problem.lower / column_scale, problem.upper / column_scale)
        self._lemke = Lemke(scaled, self.options, self.settings)
        return self._unscaled(self._lemke.begin(starts))

    def _unscaled(self, points: Points) -> Points:
        return self.problem.at(self.problem.project(points.x * self._scale.column))

    def measure(self, points: Points) -> Array:
        return self._scale.error(self.problem, points)

    def step(self, points: Points) -> Step:
        step = self._lemke.step(points)
        return replace(step, points=self._unscaled(step.points))
