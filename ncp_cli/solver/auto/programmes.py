"""The short ways to solve a linear problem: from a start near its solution, and through a library."""

from functools import cached_property
from typing import NamedTuple

from ncp_cli.core.linalg.analysis import has_small_factors
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.quadratic import QuadraticProgramme, quadratic_programme
from ..driver.settings import Settings
from ..verdict.linearisation import Linearisation
from ..verdict.verdict import violations
from .strategies import libraries
from .strategies.crossover import cross_over_from
from .strategies.equilibration import Equilibrated


class RouteTuning(NamedTuple):
    """Which starts are near, where our own path is faster than a library, and which calls take long."""

    near: float = 0.05  # the share of their terms by which a start's pairs may be violated
    largest_for_highs: int = 20_000  # unknowns; on a year of dispatch it takes ten times an interior path
    most_work: float = 3e9  # of a factorisation; beyond, our fronts are several times faster than PIQP
    quick_for_piqp: int = 30_000  # unknowns; up to here a call ends within seconds, if the factors are small
    quick_entries: int = 200_000  # of the matrices, likewise


TUNING = RouteTuning()


class ProgrammeRoute:
    """What these ways share within one solve. Each part is made when it is first needed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem = problem
        self._settings = settings
        self._called: list[str] = []

    @cached_property
    def _programme(self) -> QuadraticProgramme | None:
        return quadratic_programme(self._problem)

    @cached_property
    def scaled(self) -> Equilibrated:
        return Equilibrated(self._problem)

    @cached_property
    def _work(self) -> float:
        """The operations of a factorisation, or 0 if they are surely few."""
        return 0.0 if self._has_small_factors else self.scaled.system.work

    @cached_property
    def _has_small_factors(self) -> bool:
        return self._problem.F.dense or has_small_factors(self.scaled.matrix)

    def is_near(self, points: Points) -> bool:
        """Whether a start is a solution, or may be that of a similar problem."""
        problem = self._problem
        if problem.constrained or problem.fixed.all():
            return False
        violation = violations(problem, points)
        terms = Linearisation(problem.F, points.x, points.F).terms
        return bool(violation.sum() <= TUNING.near * terms[violation > 0].sum())

    def finished(self, x: Array) -> Points | None:
        """The solution with the bounds that are active at x, or with nearly those."""
        is_small = not self._problem.F.dense and self._has_small_factors
        return cross_over_from(self.scaled, x, is_small, self._settings)

    def libraries(self, is_last_resort: bool) -> list[str]:
        """The libraries that are left to call: those that are faster than our own path, or else all."""
        programme = self._programme
        if programme is None:
            return []
        has_constraints = len(programme.multipliers) > 0  # without any, active-set steps are the faster
        if programme.is_linear and (is_last_resort or self._problem.n <= TUNING.largest_for_highs):
            names = ["HiGHS"]
        elif has_constraints and (is_last_resort or not self._problem.F.dense) and libraries.has_piqp():
            names = ["PIQP"] if self._work <= TUNING.most_work else []
        else:
            names = []
        return [name for name in names if name not in self._called]

    def by_library(self, name: str) -> tuple[Array | None, bool]:
        """A library's point, if it has one, and whether it finds that there is no optimum."""
        programme = self._programme
        assert programme is not None
        self._called.append(name)
        if name == "HiGHS":
            is_long = self._problem.n > libraries.QUICK_FOR_HIGHS
        else:
            is_long = self._problem.n > TUNING.quick_for_piqp or self._work > 0
        is_long = is_long or programme.entries > TUNING.quick_entries
        answer = libraries.call(name, programme, self._settings.budget, is_long)
        return libraries.point_of(self._problem, programme, answer), answer.finds_no_optimum
