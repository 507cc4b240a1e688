"""The interior-point method as a strategy: it hands over to the polish at a scaled residual."""

from dataclasses import replace

import numpy as np

from ...driver.cost import Cost
from ...driver.scaled_stepper import ScaledStepper
from ...driver.stepper import Step
from ...driver.stops import Stop
from ...linalg.arrays import Array
from ...methods.interior import InteriorPoint
from ...problem.domain import defined_points
from ...problem.problem import Points
from .active_set import solved_from

_TRIAL_STEPS = 4  # a path that will get under way has done so by then
_SHORT_STEP = 0.3  # a path whose steps are all shorter is not under way
_MOSTLY_ACTIVE = 2 / 3  # with this share on their bounds, an active-set step costs 4% of a factorisation
_ACTIVE_SET_STEPS = 4


class Interior(ScaledStepper, InteriorPoint):
    def begin(self, starts: Array) -> Points:
        self.avoids_pivoting = Cost.of(self.problem).is_heavy
        return super().begin(defined_points(self.problem, starts, self.settings.seed).x)

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)


class HastyInterior(Interior):
    """Gives up if the first steps are all short, which shows a start too near the bounds."""

    def step(self, points: Points) -> Step:
        step = super().step(points)
        self.state.short_steps += np.where(step.length < _SHORT_STEP, 1, -np.inf)
        step.stop[self.state.short_steps >= _TRIAL_STEPS] = Stop.STALLED
        return step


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
            if (found := solved_from(problem, x, _ACTIVE_SET_STEPS, self.settings.seed)) is not None:
                moved[np.array([run])] = problem.at(problem.project(found[None]))
        return replace(step, points=moved)
