"""The interior-point method and Lemke's method as strategies, which hand over to the polish."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ...driver.cost import Cost
from ...driver.scaled_stepper import ScaledStepper, scale_at
from ...driver.stepper import Step
from ...methods.interior import InteriorPoint
from ...methods.lemke import Lemke
from ...methods.mehrotra import PathDirection, PathEquations, corrected
from .active_set import solved_from

WIDE_MARGIN = 100.0  # inside the bounds; from nearer, a path to a large solution takes many short steps
_COLD = 0.9  # the share of the variables
_MOSTLY_ACTIVE = 2 / 3  # with this share on their bounds, an active-set step costs 4% of a factorisation
_ACTIVE_SET_STEPS = 4


class Interior(ScaledStepper, InteriorPoint):
    def begin(self, starts: Array) -> Points:
        self.avoids_pivoting = Cost.of(self.problem).has_costly_factors
        return super().begin(defined_points(self.problem, starts, self.settings.seed).x)

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)


class AdaptedInterior(Interior):
    """The path with Gondzio's correctors, for a problem whose factorisations are costly.

    It begins far inside if nearly all variables start on their bounds, since such a start says nothing.
    """

    def begin(self, starts: Array) -> Points:
        problem = self.problem
        is_on_bound = (starts <= problem.lower) | (starts >= problem.upper)
        if np.mean(is_on_bound) >= _COLD:
            self.options = replace(self.options, margin=WIDE_MARGIN)
        return super().begin(starts)

    def _corrector(self, equations: PathEquations, target: Array, centre: Array) -> PathDirection:
        return corrected(equations, target, centre, is_dual=None, may_correct=True)[0]


class InteriorGuess(Interior):
    """A step or two of the interior path on a dense linear problem, to find the active set.

    The Tapia indicator shows it. Where few variables are left free, active-set steps from there cost next to
    nothing. That saves the central path's start, which is costly where the matrix is dense.
    """

    goes_on_from_handover = False

    def step(self, points: Points) -> Step:
        step = super().step(points)
        problem = self.problem
        moved = step.points.copy()
        for run, indicated in enumerate(self.indicated):
            x, active = self.bounds.onto(moved.x[run], indicated)
            if np.mean(active | problem.fixed) < _MOSTLY_ACTIVE:
                continue
            if (found := solved_from(problem, x, _ACTIVE_SET_STEPS, self.settings)) is not None:
                moved[np.array([run])] = problem.at(problem.project(found[None]))
        return replace(step, points=moved)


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
