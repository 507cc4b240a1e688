"""Where an interior path begins, and in which units it runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import moved_inside, positive
from ..driver.scaled_stepper import finite_jacobian, scale_at
from ..verdict.linearisation import uneven


class StartTuning(NamedTuple):
    """How a start is moved, and how steep the scaled problem is."""

    jitter: float = 1e-3  # in column scales: enough to leave a pole, or a line of symmetry
    beside: float = 0.2  # the share by which a start is changed, to see its scales without its symmetries
    slope: float = 10.0  # of the scaled cost: well above the first mu, so that the cost leads from the start
    bend: float = 0.01  # in column scales: the least slope is the one so far from a minimum
    steepest: float = 100.0  # in the own units of a model, a steeper function is scaled down, as in IPOPT


TUNING = StartTuning()


@dataclass(frozen=True)
class Units:
    """A typical change of each variable, of each constraint and of the cost."""

    columns: Array
    rows: Array
    cost: float

    @staticmethod
    def of(problem: Problem, programme: Programme, points: Points, columns: Array) -> Units:
        """The units that go with these column scales. They change with the model's as its numbers do."""
        moving = np.zeros(problem.n)
        moving[programme.variables] = columns[programme.variables]
        moving[problem.fixed] = 0
        rows = finite_jacobian(problem, points.x).scaled_row_norms(moving[None])[0]
        F = np.nan_to_num(np.abs(points.F[0]), posinf=0)
        slope = (moving * np.maximum(F, TUNING.bend * rows)).max()
        cost = float(positive(np.array(slope))) / TUNING.slope
        return Units(columns, positive(np.where(rows > 0, rows, F)), cost)

    @staticmethod
    def own(problem: Problem, programme: Programme, points: Points) -> Units:
        """The model's own units."""
        units = Units.of(problem, programme, points, np.ones(problem.n))
        cost = max(TUNING.slope * units.cost / TUNING.steepest, 1)
        return Units(units.columns, np.maximum(units.rows / TUNING.steepest, 1), cost)


class Barrier(NamedTuple):
    """How a path begins."""

    mu: float = 0.1
    margin: float = 0.01  # inside the bounds
    relaxation: float = 10.0  # the bound t on the products of pairs, over mu
    is_warm: bool = False  # whether the start's multipliers are good ones


class Route(NamedTuple):
    """How to descend."""

    barrier: Barrier = Barrier()
    in_own_units: bool = False
    columns: Array | None = None  # the least column scales
    tolerance: float = 3e-8  # on the scaled first-order conditions; a polish finds the other digits


def reflected(problem: Problem, x: Array) -> Array:
    """x mirrored in the bounds that it has crossed."""
    return problem.project(2 * problem.project(x) - x)


def _column_scales(problem: Problem, programme: Programme, x: Array, least: Array | None) -> Array:
    """The column scales at x. A variable at 0 gets the lesser of those at x and beside it.

    At a start with symmetries a slope may be 0 but for rounding, which would give it an enormous scale.
    """
    least = None if least is None else least[None]
    columns = scale_at(problem, problem.at(x[None]), least).column[0]
    is_zero = x[programme.variables] == 0
    if problem.linear or is_zero.all() or not is_zero.any():
        return columns
    beside = problem.at(reflected(problem, x * (1 - TUNING.beside * uneven(problem.n)))[None])
    return np.where(x == 0, np.minimum(columns, scale_at(problem, beside, least).column[0]), columns)


def first_point(
    problem: Problem, programme: Programme, start: Array, route: Route, seed: int
) -> tuple[Points, Units]:
    """The start, moved inside the bounds and a little aside to where F is defined, and the units there."""
    chosen = programme.variables
    is_cold = not route.barrier.is_warm
    x = problem.project(start)
    if is_cold:
        x[programme.multipliers] = 0
    if route.in_own_units:
        columns = np.ones(problem.n)
    else:
        columns = _column_scales(problem, programme, x, route.columns)
    margin = route.barrier.margin * np.minimum(columns, problem.upper - problem.lower)
    x[chosen] = moved_inside(problem, x, margin)[chosen]
    if is_cold:
        room = np.minimum(columns, np.minimum(x - problem.lower, problem.upper - x))[chosen]
        x[chosen] += TUNING.jitter * room * np.random.default_rng(seed).uniform(-1, 1, len(chosen))
    points = defined_points(problem, x[None], seed)
    if route.in_own_units:
        return points, Units.own(problem, programme, points)
    return points, Units.of(problem, programme, points, columns)
