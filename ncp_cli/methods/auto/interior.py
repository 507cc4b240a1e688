"""The interior-point method as a strategy: it hands over to the polish at a scaled residual."""

from ...core.arrays import Array
from ...core.problem import Points
from ...core.scaling import Scale
from ..interior import InteriorPoint
from .base import ScaledStepper
from .domain import defined_points


class Interior(ScaledStepper, InteriorPoint):
    def begin(self, starts: Array) -> Points:
        return super().begin(defined_points(self.problem, starts).x)

    def measure(self, points: Points) -> Array:
        return Scale(self.memory["units"], self.memory["sizes"]).error(self.problem, points)
