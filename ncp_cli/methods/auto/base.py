"""What the strategies share.

A strategy works on a scaled problem, stays within the bounds, and gives up when it stops making progress.
It never decides that a point is a solution: it hands one that is near enough to the polish.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, finite
from ...core.matrices import Matrices
from ...core.problem import Points, Problem
from ...core.scaling import moved_inside, natural_units
from ...core.state import State
from ...core.stepper import Stepper

_MARGINS = (1e-2, 1.0)  # how far a start is moved off a bound or off zero, where F is undefined there
_RANDOM_MOVES = 60
_MOST_SHAKEN = 1000  # with more variables, a random move hardly ever finds the domain
_BESIDE = 1e-8  # the share of its unit by which a variable steps aside from an infinite slope
_LEAST_DAMPING = 1e-14  # keeps the normal equations regular


class Strategy(Stepper):
    """The problem has G(x) = x. `measure` is a scaled residual, and a start that passes is handed over."""

    def confirms(self, points: Points) -> Array:
        return np.ones(len(points), bool)


@dataclass
class Progress(State):
    best: Array
    idle: Array

    @staticmethod
    def none(count: int) -> Progress:
        return Progress(np.full(count, np.inf), np.zeros(count, int))

    def idle_after(self, merit: Array, factor: float) -> Array:
        """For how many iterations the merit has not fallen below `factor` times its best."""
        falls = merit < factor * self.best
        self.best = np.where(falls, merit, self.best)
        self.idle = (self.idle + 1) * ~falls
        return self.idle


def defined_points(problem: Problem, starts: Array) -> Points:
    """The starts within the bounds, and moved off them where F is undefined there."""
    points = problem.at(problem.project(starts))
    for margin in _MARGINS:
        rows = np.flatnonzero(~finite(points.F))
        if not len(rows):
            return points
        x = points.x[rows]
        amounts = margin * natural_units(problem.F.jacobian(x).finite(), x)
        points[rows] = problem.at(moved_inside(problem, np.where(x == 0, amounts, x), amounts))
    _shake_into_domain(problem, points)
    return points


def _shake_into_domain(problem: Problem, points: Points) -> None:
    """Keep each random move that leaves fewer rows undefined."""
    random = np.random.default_rng(0)
    for _ in range(_RANDOM_MOVES if problem.n <= _MOST_SHAKEN else 0):
        rows = np.flatnonzero(~finite(points.F))
        if not len(rows):
            return
        moves = random.normal(size=problem.n) * 10 ** random.uniform(-1, 4) * (random.random(problem.n) < 0.6)
        trial = problem.at(problem.project(points.x[rows] + moves))
        better = np.isfinite(trial.F).sum(axis=1) > np.isfinite(points.F[rows]).sum(axis=1)
        points[rows[better]] = trial[better]


def finite_jacobian(problem: Problem, x: Array) -> Matrices:
    """F'. Where F is infinitely steep, as sqrt is at 0, it is taken just beside x."""
    jacobian = problem.F.jacobian(x)
    if problem.linear or (usable := jacobian.finite()) is jacobian:
        return jacobian
    margin = _BESIDE * natural_units(usable, x)
    beside = moved_inside(problem, x + margin, margin)
    steep = ~finite(jacobian.row_norms())
    return problem.F.jacobian(np.where(steep[:, None], beside, x)).finite()


def damped_direction(
    problem: Problem, x: Array, matrix: Matrices, phi: Array, unit: Array, damping: Array
) -> Array:
    """Levenberg-Marquardt in x / unit, without the variables that descent would push out of their bounds."""
    unit = unit * np.where(matrix.transposed_times(phi) > 0, x > problem.lower, x < problem.upper)
    return unit * matrix.scale_columns(unit).solve_damped(-phi, np.maximum(damping, _LEAST_DAMPING))
