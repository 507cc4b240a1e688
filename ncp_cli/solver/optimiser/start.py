"""Where an interior path begins, and in which units it runs."""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import moved_inside
from ..driver.scaled_stepper import scale_at
from ..verdict.linearisation import uneven
from .interior_path import Barrier
from .units import Units

_JITTER = 1e-3  # in column scales: enough to leave a pole, or a line of symmetry
_BESIDE = 0.2  # the share by which a start is changed, to see its scales without its symmetries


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
    beside = problem.at(reflected(problem, x * (1 - _BESIDE * uneven(problem.n)))[None])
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
    columns = (
        np.ones(problem.n) if route.in_own_units else _column_scales(problem, programme, x, route.columns)
    )
    margin = route.barrier.margin * np.minimum(columns, problem.upper - problem.lower)
    x[chosen] = moved_inside(problem, x, margin)[chosen]
    if is_cold:
        room = np.minimum(columns, np.minimum(x - problem.lower, problem.upper - x))[chosen]
        x[chosen] += _JITTER * room * np.random.default_rng(seed).uniform(-1, 1, len(chosen))
    points = defined_points(problem, x[None], seed)
    if route.in_own_units:
        return points, Units.own(problem, programme, points)
    return points, Units.of(problem, programme, points, columns)
