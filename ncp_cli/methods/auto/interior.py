"""The interior-point method as a strategy: it hands over to the polish at a scaled residual."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.problem import Points
from ...core.scaling import Scale
from ...core.state import State
from ...core.stepper import Step
from ...core.stops import Stop
from ..interior import InteriorPoint
from .base import ScaledStepper
from .cost import Cost
from .domain import defined_points

_TRIAL_STEPS, _SHORT_STEP = 4, 0.3


class Interior(ScaledStepper, InteriorPoint):
    def begin(self, starts: Array) -> Points:
        self.avoids_pivoting = Cost.of(self.problem).is_heavy
        return super().begin(defined_points(self.problem, starts).x)

    def measure(self, points: Points) -> Array:
        return Scale(self.memory["units"], self.memory["sizes"]).error(self.problem, points)


@dataclass
class _State(State):
    longest: Array  # of the steps so far


class HastyInterior(Interior):
    """Gives up if the first steps are all short, which shows a start too near the bounds."""

    state: _State

    def begin(self, starts: Array) -> Points:
        self.state, self._steps = _State(np.zeros(len(starts))), 0
        return super().begin(starts)

    def step(self, points: Points) -> Step:
        step = super().step(points)
        self._steps += 1
        self.state.longest = np.maximum(self.state.longest, step.length)
        step.stop[(self._steps >= _TRIAL_STEPS) & (self.state.longest < _SHORT_STEP)] = Stop.STALLED
        return step
