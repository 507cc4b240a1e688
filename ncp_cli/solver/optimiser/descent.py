"""Downhill on one optimiser's objective, from a start to the end of an interior path.

Newton's method on the first-order conditions goes to a maximum or a saddle as gladly as to a minimum. A
descent finds the point from which those conditions are then solved.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, mid
from ncp_cli.core.problem.branches import side_violations
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import column_scales
from ..driver.driver import drive
from ..driver.scaled_stepper import OneAtATime, finite_jacobian
from ..driver.settings import Settings
from ..driver.stops import Stop
from .interior_path import InteriorPath
from .standard_form import StandardForm
from .start import Route, Units, first_point


class RescalingTuning(NamedTuple):
    """When a path counts as feasible, and when it goes on in new units."""

    feasible: float = 1e-7  # a violation, against its constraint's scale
    relaxed: float = 0.1  # times the tolerance: constraints may fail by so much, and so have an interior
    last_relaxation: float = 1e-5  # of the pairs; their sides are plain by then
    stale: float = 1e-4  # a path that ends with so small a share of its first units goes on in new ones
    most_rescalings: int = 4  # each may gain four decades


TUNING = RescalingTuning()


@dataclass
class Descent:
    """Where a descent ended."""

    x: Array
    F: Array
    cost: float
    units: Units
    is_feasible: bool = True  # by the scales at x, which may be far from those of the path
    infeasibility: float = 0.0  # in the path's units, with the products of pairs
    stop: Stop = Stop.RUNNING
    iterations: int = 0
    sides: Array | None = None  # of the pairs, on the nearest branch
    residual: float = np.inf
    is_convex: bool = True  # whether the path met no negative curvature

    @property
    def columns(self) -> Array:
        """The column scales that the path has shown."""
        return np.maximum(self.units.columns, np.abs(self.x))


def violations(problem: Problem, rows: Array, F: Array) -> Array:
    """By how much each of these constraints fails, at a point or at each of a batch."""
    values = F[..., rows]
    return np.maximum(-values * np.isinf(problem.upper[rows]), values * np.isinf(problem.lower[rows])).clip(0)


class _PathStepper(OneAtATime):
    options: InteriorPath
    step_work = 200  # it has no batch to keep, and its evaluations of F count for most of a step

    def begin(self, starts: Array) -> Points:
        self.runs = [self.options]
        x = self.options.at.x[None]
        return Points(x, self.options.at.F[None], x)

    def residual(self, points: Points) -> Array:
        """The natural residual of the optimiser's own conditions, with each pair on its nearest side."""
        problem = self.problem
        x = points.x[0]
        F = points.F[0]
        violations = np.abs(mid(x - problem.lower, x - problem.upper, F))
        if pairs := problem.pair_constraints:
            violations[pairs.left] = violations[pairs.right] = side_violations(problem, x, F).min(axis=0)
        return np.fmax.reduce(violations[None], axis=1, initial=0)


def alone(problem: Problem, programme: Programme, x: Array) -> Problem:
    """The problem of one optimiser, with all that it does not choose fixed at its value in x."""
    if programme is problem.programme:  # shortcut
        return problem
    is_own = np.zeros(problem.n, bool)
    is_own[programme.variables] = is_own[programme.multipliers] = True
    bounds = np.where(is_own, problem.lower, x), np.where(is_own, problem.upper, x)
    return problem.changed(unpaired=(), G=None, game=None, programme=programme).with_bounds(*bounds)


def descend(problem: Problem, start: Array, settings: Settings, route: Route) -> Descent:
    """Follow the path of a problem's programme, and again from its end while its units prove too large."""
    programme = problem.programme
    assert programme is not None
    found = _follow(problem, programme, start, settings, route)
    if route.barrier.is_warm or route.in_own_units or programme.pairs:
        return found
    for _ in range(TUNING.most_rescalings):
        if found.stop != Stop.SOLVED:
            break
        points = Points(found.x[None], found.F[None], found.x[None])
        unit = Units.of(problem, programme, points, found.units.columns).cost
        if found.is_feasible and unit > TUNING.stale * found.units.cost:
            break
        left = settings.of_runs(np.zeros(1, int), np.array([found.iterations]))
        columns = found.units.columns if found.is_feasible else found.units.columns * TUNING.stale
        again = _follow(problem, programme, found.x, left, route._replace(columns=columns))
        found.iterations = again.iterations = found.iterations + again.iterations
        if again.stop not in (Stop.SOLVED, Stop.UNBOUNDED):
            break
        found = again
    return found


def _is_feasible(problem: Problem, programme: Programme, points: Points, units: Units) -> bool:
    rows = programme.multipliers
    excess = violations(problem, rows, points.F[0])
    if not excess.any():  # shortcut
        return True
    jacobian = finite_jacobian(problem, points.x)
    chosen = programme.variables
    columns = np.zeros(points.x.shape)
    of_path = np.maximum(units.columns, np.abs(points.x))
    of_point = np.clip(column_scales(jacobian, points.x, points.F), TUNING.stale * of_path, of_path)
    columns[:, chosen] = of_point[:, chosen]
    return bool((excess <= TUNING.feasible * jacobian.absolute_times(columns)[0, rows]).all())


def _follow(
    problem: Problem, programme: Programme, start: Array, settings: Settings, route: Route
) -> Descent:
    points, units = first_point(problem, programme, start, route, settings.seed)
    held = points.x[0].copy()
    held[programme.multipliers] = start[programme.multipliers]
    form = StandardForm(problem, programme, held, units, TUNING.relaxed * route.tolerance)
    tolerance = route.tolerance
    if programme.pairs:
        tolerance = max(tolerance, TUNING.last_relaxation / route.barrier.relaxation)
    path = InteriorPath(form, points.x[0], points.F[0], route.barrier, tolerance)
    stepper = _PathStepper(problem, path, replace(settings, tolerance=tolerance, residual=None))
    outcome = drive(stepper, points.x)
    at = path.at
    end = Points(at.x[None], at.F[None], at.x[None])
    is_feasible = path.is_defined and _is_feasible(problem, programme, end, units)
    stop = Stop(outcome.stop[0])
    return Descent(
        at.x,
        at.F,
        at.cost * units.cost,
        units,
        is_feasible,
        path.infeasibility,
        Stop.STALLED if stop == Stop.UNBOUNDED and not is_feasible else stop,
        int(outcome.iterations[0]),
        form.sides(form.factors(at.w)) if programme.pairs else None,
        float(stepper.residual(end)[0]),
        path.is_convex,
    )
