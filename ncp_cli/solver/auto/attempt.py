"""What a strategy asks the polyalgorithm to do, and the point at which it begins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ..driver.scaled_stepper import ScaledStepper, scale_at


class RestartTuning(NamedTuple):
    """How the point of a random restart is drawn."""

    trapped: float = 1e-6  # in column scales: a variable so near a bound or 0 is put back at a typical size
    few_variables: int = 20  # with so few, a draw may also change their signs and magnitudes
    decades: float = 0.5  # a draw changes a variable by up to about a factor of three
    shift: int = 2  # in column scales: the deviation of a draw around 0


TUNING = RestartTuning()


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
    if start == RestartPoint.LAST:
        return problem.project(last)
    if start in (RestartPoint.LISTED, RestartPoint.ONES):
        point = problem.default_start if start == RestartPoint.LISTED else np.ones(problem.n)
        return np.tile(problem.project(point), (len(given), 1))
    centre = given
    if start == RestartPoint.PERTURBED:
        room = np.minimum(np.minimum(last - problem.lower, problem.upper - last), np.abs(last))
        centre = np.where(
            room > TUNING.trapped * column_scale, last, np.maximum(problem.lower, 0) + column_scale
        )
    factors = 10 ** random.uniform(-TUNING.decades, TUNING.decades, problem.n)
    shifts = column_scale * random.normal(0, TUNING.shift, problem.n)
    moved = np.where(centre == 0, shifts, centre * factors)
    if problem.n <= TUNING.few_variables:
        moved += shifts * 10 ** random.uniform(-1, 1)
    mirrored = np.where(moved < problem.lower, 2 * problem.lower - moved, moved)
    return problem.project(np.where(mirrored > problem.upper, 2 * problem.upper - mirrored, mirrored))


@dataclass(frozen=True)
class Attempt:
    """One run of a stepper. `name` is shown in the trace."""

    name: str
    stepper: type[ScaledStepper]
    options: Any = None
    limit: int | None = None  # on its steps; by default the plan's usual one
    start: RestartPoint = RestartPoint.GIVEN

    @property
    def is_restart(self) -> bool:
        return self.start != RestartPoint.GIVEN

    @property
    def begins_afresh(self) -> bool:
        """Whether it begins at a point of its own, where no earlier attempt began or ended."""
        return self.start not in (RestartPoint.GIVEN, RestartPoint.LAST)

    def at(self, start: RestartPoint) -> Attempt:
        """The same attempt from another point."""
        return replace(self, start=start)


@dataclass(frozen=True)
class CertificateSearch:
    """A search for a Farkas certificate, which proves that there is no solution."""

    is_restart = False


@dataclass(frozen=True)
class BlockSearch:
    """A search for a block triangular form, whose parts are then solved in order."""

    most_parts: int
    may_rematch: bool  # whether to pair equations anew with variables, which takes time
    fewest_parts: int = 0  # an earlier search has had the forms with fewer
    is_restart = False


@dataclass(frozen=True)
class LibraryCall:
    """A call of a library, if the problem is a linear or quadratic programme that suits one."""

    is_last_resort: bool  # if not, it is made only where the library is the faster
    is_restart = False
