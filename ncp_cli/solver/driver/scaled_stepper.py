"""What the strategies share.

A strategy works on a scaled problem, stays within the bounds, and gives up when it stops making progress.
It never decides that a point is a solution: it hands one that is near enough to the polish.
"""

from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale, column_scales, moved_inside
from .stepper import Step, Stepper
from .stops import Stop

_BESIDE = 1e-8  # the share of its column scale by which a variable steps aside from an infinite slope


class ScaledStepper(Stepper):
    """A stepper for a problem with G(x) = x, whose `measure` is a scaled residual.

    A start that passes its test is not judged, but handed over to the polish.
    """

    goes_on_from_handover = True  # whether it is worth running again from a point that the polish refused

    def passes(self, merit: Array, residual: Array) -> Array:
        return (merit <= self.settings.tolerance) | super().passes(merit, residual)

    def confirms(self, points: Points) -> Array:
        return np.ones(len(points), bool)


def finite_jacobian(problem: Problem, x: Array) -> Matrices:
    """The Jacobian of F. Where F is infinitely steep, as sqrt is at 0, it is taken just beside x."""
    jacobian = problem.F.jacobian(x)
    if problem.linear or (usable := jacobian.finite()) is jacobian:
        return jacobian
    margin = _BESIDE * column_scales(usable, x)
    beside = moved_inside(problem, x + margin, margin)
    steep = ~finite(jacobian.row_norms())
    return problem.F.jacobian(np.where(steep[:, None], beside, x)).finite()


def scale_at(problem: Problem, points: Points, least: Array | None = None) -> Scale:
    """The scales at these points, with no column scale below `least`."""
    return Scale.at(problem, points, finite_jacobian(problem, points.x), least)


class Move(NamedTuple):
    """One step of one start."""

    x: Array
    F: Array
    kind: str
    stop: Stop = Stop.RUNNING
    length: float = 1.0


class SingleRun(Protocol):
    """The iteration of one start."""

    def step(self, x: Array, F: Array) -> Move: ...

    def merit(self, x: Array, F: Array) -> float: ...


class OneAtATime(ScaledStepper):
    """A stepper for large problems, whose starts each keep their own factors and take turns."""

    goes_on_from_handover = False
    runs: list[SingleRun]

    def keep(self, running: Array) -> None:
        self.runs = list(compress(self.runs, running))

    def measure(self, points: Points) -> Array:
        return np.array([run.merit(x, F) for run, x, F in zip(self.runs, points.x, points.F, strict=True)])

    def step(self, points: Points) -> Step:
        moves = [run.step(x, F) for run, x, F in zip(self.runs, points.x, points.F, strict=True)]
        x, F, kind, stop, length = map(np.array, zip(*moves, strict=True))
        return Step(Points(x, F, x), length, kind, stop)
