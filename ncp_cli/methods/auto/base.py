"""What the strategies share: they stay within the bounds, and give up when they stop making progress."""

import numpy as np

from ...core.arrays import EPSILON, Array, finite
from ...core.matrices import Matrices
from ...core.problem import Points, Problem
from ...core.scaling import moved_inside
from ...core.stepper import Stepper


class Strategy(Stepper):
    """The problem has G(x) = x."""

    def accepted_residual(self) -> float:
        return self.settings.tolerance

    def begin(self, starts: Array) -> Points:
        self.memory["best"] = np.full(len(starts), np.inf)
        self.memory["idle"] = np.zeros(len(starts), int)
        return defined_points(self.problem, starts)

    def idle(self, merit: Array, factor: float = 0.8) -> Array:
        """For how many iterations the merit has not fallen below `factor` times its best."""
        progress = merit < factor * self.memory["best"]
        self.memory["best"] = np.where(progress, merit, self.memory["best"])
        self.memory["idle"] = (self.memory["idle"] + 1) * ~progress
        return self.memory["idle"]


def defined_points(problem: Problem, starts: Array) -> Points:
    """The starts within the bounds, and moved off them where F is undefined there."""
    points = problem.at(problem.project(starts))
    for margin in (1e-2, 1.0):
        rows = np.flatnonzero(~finite(points.F))
        if len(rows):
            x = points.x[rows]
            points[rows] = problem.at(moved_inside(problem, np.where(x == 0, margin, x), margin))
    random = np.random.default_rng(0)
    for _ in range(60 if problem.n <= 1000 else 0):  # keep each random move that leaves fewer rows undefined
        rows = np.flatnonzero(~finite(points.F))
        if not len(rows):
            break
        moves = random.normal(size=problem.n) * 10 ** random.uniform(-1, 4) * (random.random(problem.n) < 0.6)
        trial = problem.at(problem.project(points.x[rows] + moves))
        better = np.isfinite(trial.F).sum(axis=1) > np.isfinite(points.F[rows]).sum(axis=1)
        points[rows[better]] = trial[better]
    return points


def finite_jacobian(problem: Problem, x: Array) -> tuple[Matrices, Array]:
    """F' and its rows' norms. Where F is infinitely steep, as sqrt is at 0, F' is taken just beside x."""
    jacobian = problem.F.jacobian(x)
    norms = jacobian.row_norms()
    if not np.isfinite(norms).all():
        margin = 1e-8 * np.maximum(np.abs(x), 1)
        beside = moved_inside(problem, x + margin, margin)
        jacobian = problem.F.jacobian(np.where(finite(norms)[:, None], x, beside))
        norms = jacobian.row_norms()
    return jacobian, norms


def rounding_level(jacobian: Matrices, x: Array) -> Array:
    """About the error with which each F_i is computed."""
    return 2 * EPSILON * jacobian.absolute().times(np.abs(x))


def damped_direction(
    problem: Problem, x: Array, matrix: Matrices, phi: Array, unit: Array, damping: Array
) -> Array:
    """Levenberg-Marquardt in x / unit, without the variables that descent would push out of their bounds."""
    unit = unit * np.where(matrix.transposed_times(phi) > 0, x > problem.lower, x < problem.upper)
    return unit * matrix.scale_columns(unit).solve_damped(-phi, np.maximum(damping, 1e-14))
