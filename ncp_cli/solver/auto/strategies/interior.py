"""The interior-point method as a strategy: it hands over to the polish at a scaled residual."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points
from ...driver.cost import Cost
from ...driver.scaled_stepper import ScaledStepper
from ...driver.stepper import Step
from ...methods.interior import InteriorPoint
from ...methods.mehrotra import Direction, PathEquations
from .active_set import solved_from
from .long_steps import corrected

WIDE_MARGIN = 100.0  # inside the bounds; from nearer, a path to a large solution takes many short steps
_COLD = 0.9  # the share of the variables
_MOSTLY_ACTIVE = 2 / 3  # with this share on their bounds, an active-set step costs 4% of a factorisation
_ACTIVE_SET_STEPS = 4


class Interior(ScaledStepper, InteriorPoint):
    def begin(self, starts: Array) -> Points:
        self.avoids_pivoting = Cost.of(self.problem).is_heavy
        return super().begin(defined_points(self.problem, starts, self.settings.seed).x)

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)


class AdaptedInterior(Interior):
    """The path for a heavy problem, on which a factorisation costs as much as many correctors.

    It begins far inside if nearly all variables start on their bounds, since such a start says nothing.
    """

    def begin(self, starts: Array) -> Points:
        problem = self.problem
        is_on_bound = (starts <= problem.lower) | (starts >= problem.upper)
        if np.mean(is_on_bound) >= _COLD:
            self.options = replace(self.options, margin=WIDE_MARGIN)
        return super().begin(starts)

    def _corrector(self, equations: PathEquations, target: Array, centre: Array) -> Direction:
        return corrected(equations, target, centre, is_dual=None, may_correct=True)[0]


class InteriorGuess(Interior):
    """A step or two of the interior path on a dense linear problem, to find the active set.

    The Tapia indicator shows it. Where few variables are left free, active-set steps from there cost next to
    nothing. That saves the central path's start, which is dear where the matrix is dense.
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
