"""From a point that nearly solves the problem to the solution itself.

A residual of 1e-8 may leave a singular solution 1e-2 away. Newton-min steps go on while they help.
Where two successive steps have the ratio r in a component, as (m - 1) / m at a root of multiplicity m,
the rest of that geometric series is added at once. A step depends on nothing but the point, so a
polished point takes no step when it is solved again.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, finite, largest
from ...core.matrices import Matrices
from ...core.problem import Points, Problem
from ...core.scaling import positive
from ...core.stepper import Step
from ...core.stops import Stop
from ...core.verdict import natural_residual, violations
from .base import Strategy, finite_jacobian, rounding_level

_LARGE = 200  # above this size a factorisation is too dear to spend on the last digits
_HUGE = 20_000


def snapped(problem: Problem, points: Points, tolerance: float) -> Points:
    """Variables exactly on the bounds that they are within rounding of, or that F presses them against."""
    points = points.copy()
    for degenerate in (False, True):
        x, F = points.x, points.F
        near = 1e-9 * degenerate
        on_lower, on_upper = (
            x - problem.lower <= np.maximum(F, near),
            problem.upper - x <= np.maximum(-F, near),
        )
        on_lower &= ~on_upper | (F >= 0)
        target = np.select([on_lower, on_upper], [problem.lower, problem.upper], x)
        rows = np.flatnonzero((target != x).any(axis=1) & (largest(target - x) <= max(tolerance, near)))
        if len(rows):
            trial = problem.at(target[rows])
            allowed = np.maximum(
                natural_residual(problem, points[rows]), tolerance * (1e-3 if degenerate else 1)
            )
            kept = natural_residual(problem, trial) <= allowed
            points[rows[kept]] = trial[kept]
    return points


class _Model:
    """The linearisation at a batch of points, with each row of F' brought to norm 1."""

    def __init__(self, problem: Problem, points: Points, farthest: float) -> None:
        self.problem, self.points, self._farthest = problem, points, farthest
        self.jacobian, norms = finite_jacobian(problem, points.x)
        self.norms = positive(norms)
        self.noise = rounding_level(self.jacobian, points.x) if problem.n <= _LARGE else np.zeros_like(norms)

    def _natural(self, points: Points, F: Array) -> tuple[Array, Array]:
        """The scaled natural residual, and where it is F."""
        above, below = points.x - self.problem.pair_lower, points.x - self.problem.pair_upper
        return np.maximum(below, np.minimum(above, F)), (below < F) & (F < above)

    def error(self, points: Points) -> Array:
        """About the distance to a solution, leaving out what rounding explains."""
        F = np.sign(points.F) * np.maximum(np.abs(points.F) - self.noise, 0)
        return np.where(finite(points.F), largest(self._natural(points, F / self.norms)[0]), np.inf)

    def system(self) -> tuple[Matrices, Array]:
        residual, free = self._natural(self.points, self.points.F / self.norms)
        return self.jacobian.blend(1.0 * ~free, free / self.norms), -residual

    def moved(self, direction: Array) -> Points:
        """Never far: near a continuum of solutions, a nearly singular system may point anywhere."""
        x = self.points.x
        usable = largest(direction / (1 + np.abs(x))) <= self._farthest
        return self.problem.at(self.problem.project(x + np.where(usable[:, None], direction, 0)))

    def newton(self) -> Points:
        matrix, right = self.system()
        moved = self.moved(matrix.solve(right))
        rows = np.flatnonzero(~(self.error(moved) <= 0.5 * self.error(self.points)))
        if self.problem.n > _HUGE:  # damping costs several factorisations: only where Newton has no step
            rows = rows[(moved.x == self.points.x).all(axis=1)[rows]]
        if len(rows):
            direction = np.zeros_like(right)
            direction[rows] = matrix.take(rows).solve_damped(right[rows], np.full(len(rows), 1e-13))
            self.improve(moved, self.moved(direction), rows)
        return moved

    def improve(self, best: Points, other: Points, rows: Array) -> Array:
        rows = rows[
            (self.error(other) <= self.error(best))[rows] & (other.x != self.points.x).any(axis=1)[rows]
        ]
        best[rows] = other[rows]
        return rows


@dataclass(frozen=True)
class Options:
    negligible: Array  # for each start, the relative size of a step that is not worth taking
    follow_drift: bool = False  # go on where steps do not shrink: F may only be fading toward a far root


class Polish(Strategy):
    """Looks one step ahead, and passes the driver's test only when that step is not worth taking."""

    def begin(self, starts: Array) -> Points:
        self.memory["negligible"] = self.options.negligible
        return self._look_ahead(self.problem.at(self.problem.project(starts)))

    def measure(self, points: Points) -> Array:
        return np.where(self.memory["pending"], np.inf, super().measure(points))

    def step(self, points: Points) -> Step:
        pending, kind = (
            self.memory["pending"],
            np.where(self.memory["extrapolated"], "extrapolated", "newton"),
        )
        stop = np.where(pending, Stop.RUNNING, Stop.STALLED)
        if not pending.all():
            noise = rounding_level(finite_jacobian(self.problem, points.x)[0], points.x)
            excess = violations(self.problem, points) - np.maximum(4 * noise, self.settings.tolerance)
            stop[
                ~pending & (excess <= 0).all(axis=1) & (super().measure(points) > self.settings.tolerance)
            ] = Stop.ROUNDING
        x = self.memory["x"]
        return Step(self._look_ahead(Points(x, self.memory["F"], x)), np.ones(len(x)), kind, stop)

    def _model(self, points: Points) -> _Model:
        return _Model(self.problem, points, 1.5 if self.options.follow_drift else 0.5)

    def _look_ahead(self, points: Points) -> Points:
        problem, tolerance = self.problem, self.settings.tolerance
        points = snapped(problem, points, tolerance)
        self.memory |= {"x": points.x.copy(), "F": points.F.copy()}
        self.memory |= {key: np.zeros(len(points), bool) for key in ("pending", "extrapolated")}
        model, residual = self._model(points), natural_residual(problem, points)
        enough = 1e-12 * (1 + largest(points.x)) * (problem.n > _LARGE)
        rows = np.flatnonzero((residual > tolerance) | ((model.error(points) > enough) & (tolerance <= 1e-8)))
        if len(rows):
            self._propose(
                model if len(rows) == len(points) else self._model(points[rows]), rows, residual[rows]
            )
        return points

    def _propose(self, model: _Model, rows: Array, residual: Array) -> None:
        problem, origin, tolerance = self.problem, model.points, self.settings.tolerance
        before, best = model.error(origin), model.newton()
        slow = np.flatnonzero(model.error(best) > 1e-2 * before) if not problem.linear else np.empty(0, int)
        drifting = np.zeros(len(rows), bool)  # steps that do not shrink mostly lead to infinity
        if len(slow):
            first, direction = best.x - origin.x, np.zeros_like(origin.x)
            second = self._model(best[slow]).newton().x - best.x[slow]
            drifting[slow] = largest(second) >= 0.99 * largest(first[slow])
            ratio = second / first[slow]
            direction[slow] = first[slow] + second / np.where((ratio > 0.25) & (ratio < 0.97), 1 - ratio, 1)
            self.memory["extrapolated"][rows[model.improve(best, model.moved(direction), slow)]] = True
        after = natural_residual(problem, best)
        sizeable = largest((best.x - origin.x) / (1 + np.abs(origin.x))) > self.memory["negligible"][rows]
        nearer = sizeable & (~drifting | self.options.follow_drift) & (model.error(best) < 0.9 * before)
        taken = np.where(
            residual > tolerance, nearer | (after < 0.9 * residual), nearer & (after <= tolerance)
        )
        self.memory["pending"][rows] = taken
        self.memory["x"][rows[taken]], self.memory["F"][rows[taken]] = best.x[taken], best.F[taken]
