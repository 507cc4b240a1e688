"""Where an attempt begins."""

from enum import Enum, auto
from functools import cached_property

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ..driver.scaled_stepper import scale_at

_TRAPPED = 1e-6  # in column scales: a variable so near a bound or zero is put back at a typical size
_FEW = 20  # variables; with so few, a draw may also change their signs and magnitudes
_DECADES = 0.5  # a draw changes a variable by up to about a factor of three
_SHIFT = 2  # in column scales: the deviation of a draw around 0


class RestartPoint(Enum):
    GIVEN = auto()
    LAST = auto()  # where the last attempt came nearest
    LISTED = auto()  # the problem's own first start
    ONES = auto()
    RANDOM = auto()  # around the given start
    PERTURBED = auto()  # around the last attempt's point, and off the bounds where it may be trapped


class GivenStarts:
    """The user's starts and their scales.

    Both are computed on demand, since a large problem may need neither.
    """

    def __init__(self, problem: Problem, starts: Array, seed: int) -> None:
        self.problem = problem
        self._starts = starts
        self._seed = seed

    @cached_property
    def points(self) -> Points:
        return defined_points(self.problem, self._starts, self._seed)

    @cached_property
    def scale(self) -> Scale:
        return scale_at(self.problem, self.points)


def restart_points(
    start: RestartPoint,
    problem: Problem,
    given: Array,
    last: Array,
    column_scale: Array,
    random: np.random.Generator,
) -> Array:
    """The points from which a restart begins.

    One draw serves all runs, so that a start's fate does not depend on its batch.
    """
    if start in (RestartPoint.GIVEN, RestartPoint.LAST):
        return given if start == RestartPoint.GIVEN else problem.project(last)
    if start in (RestartPoint.LISTED, RestartPoint.ONES):
        point = problem.default_start if start == RestartPoint.LISTED else np.ones(problem.n)
        return np.tile(problem.project(point), (len(given), 1))
    centre = given
    if start == RestartPoint.PERTURBED:
        room = np.minimum(np.minimum(last - problem.lower, problem.upper - last), np.abs(last))
        centre = np.where(room > _TRAPPED * column_scale, last, np.maximum(problem.lower, 0) + column_scale)
    factors = 10 ** random.uniform(-_DECADES, _DECADES, problem.n)
    shifts = column_scale * random.normal(0, _SHIFT, problem.n)
    moved = np.where(centre == 0, shifts, centre * factors)
    if problem.n <= _FEW:
        moved += shifts * 10 ** random.uniform(-1, 1)
    mirrored = np.where(moved < problem.lower, 2 * problem.lower - moved, moved)
    return problem.project(np.where(mirrored > problem.upper, 2 * problem.upper - mirrored, mirrored))
