"""Semismooth Newton with known solutions divided out (Farrell, Croci and Surowiec 2020).

Multiplying Phi by m(x) = prod(1 + 1 / |x - known|^2) keeps every other root and repels from the known ones.
The Newton step for m Phi is the one for Phi divided by 1 - grad(log m) . step.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite
from ncp_cli.core.problem.problem import Points
from ..driver.reformulation import FischerBurmeister, Reformulation
from ..driver.search import backtrack, is_defined, projected_line
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop

_SHORTEST_LENGTH = 1e-3  # a step that F's domain cuts further is not worth taking


class Known(NamedTuple):
    solutions: Array  # one in each row
    scale: Array  # of each variable, in which the distance from them is measured


class DeflatedNewton(Stepper):
    """Newton's method on the deflated Phi, with full steps wherever F is defined.

    Its options are the `Known` solutions.
    """

    def step(self, points: Points) -> Step:
        phi, jacobian = Reformulation(self.problem, FischerBurmeister()).linearise(points)
        direction = jacobian.solve(-phi, self.factoriser)
        slope = np.zeros(len(points))
        scale = self.options.scale
        for known in self.options.solutions:
            offset = (points.x - known) / scale
            square = (offset * offset).sum(axis=1)
            slope -= 2 * (offset * direction / scale).sum(axis=1) / (square * (1 + square))
        direction /= (1 - slope)[:, None]

        path = projected_line(self.problem, points, direction)
        shortest = np.where(finite(direction), _SHORTEST_LENGTH, np.nan)
        moved, length = backtrack(self.problem, points, path, is_defined, shortest)
        return Step(moved, length, "deflated", stops((length == 0, Stop.SINGULAR)))
