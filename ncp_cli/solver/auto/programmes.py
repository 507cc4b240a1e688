"""The short ways to solve a linear problem: from a start near its solution, and through a library."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

from ncp_cli.core.linalg.analysis import has_small_factors
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.quadratic import QuadraticProgramme, quadratic_programme
from ncp_cli.core.problem.tolerances import RESIDUE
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
    zooms: tuple[float, ...] = (1e4, 1e6, 1e3, 1e5, 1e7)  # of refinements; HiGHS often fails at one of them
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
    def is_for_active_sets(self) -> bool:
        """Whether the diagonal is positive, as on a mesh. Then active-set steps suit any start best."""
        problem = self._problem
        return isinstance(problem.F, Affine) and bool(
            (problem.fixed | (problem.F.matrix.diagonal() > 0)).all()
        )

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

    def nearness(self, points: Points) -> tuple[bool, bool]:
        """Whether a start may be the solution of a similar problem, and whether only rounding is left.

        Passing the verdict is not enough to stay, since a tiny change of a param must still move the answer.
        """
        problem = self._problem
        if problem.constrained or problem.fixed.all():
            return False, False
        violation = violations(problem, points)
        terms = Linearisation(problem.F, points.x, points.F).terms
        is_near = violation.sum() <= TUNING.near * terms[violation > 0].sum()
        is_exact = bool((violation <= RESIDUE * terms).all())
        return is_exact or (bool(is_near) and not self.is_for_active_sets), is_exact

    def finished(self, x: Array) -> Points | None:
        """The solution with the bounds that are active at x, or with nearly those."""
        is_small = not self._problem.F.dense and self._has_small_factors
        return cross_over_from(self.scaled, x, is_small, self._settings)

    def library(self, is_last_resort: bool) -> str | None:
        """The library that is faster than our own path, or else any that suits and has not been called."""
        if self.is_for_active_sets and not is_last_resort:  # shortcut
            return None
        programme = self._programme
        if programme is None:
            return None
        # Without constraints, active-set steps are faster than PIQP. On a dense matrix, LAPACK is.
        suits_piqp = len(programme.multipliers) > 0 and not self._problem.F.dense
        name = None
        if programme.is_linear and (is_last_resort or self._problem.n <= TUNING.largest_for_highs):
            name = "HiGHS"
        elif (is_last_resort or suits_piqp) and libraries.has_piqp():
            name = "PIQP" if self._work <= TUNING.most_work else None
        return None if name in self._called else name

    def answers(self, name: str) -> Iterator[tuple[Array | None, bool]]:
        """A library's point, if it has one, and whether to seek a certificate at once.

        HiGHS then refines its point, for as long as the caller asks for more.
        PIQP mistakes very large multipliers for infeasibility, so its claim starts no long search.
        """
        programme = self._programme
        assert programme is not None
        self._called.append(name)
        if name == "HiGHS":
            is_long = self._problem.n > libraries.QUICK_FOR_HIGHS
        else:
            is_long = self._problem.n > TUNING.quick_for_piqp or self._work > 0
        is_long = is_long or programme.entries > TUNING.quick_entries
        solve = partial(libraries.call, name, budget=self._settings.budget, is_long=is_long)
        answer = solve(programme)
        is_worth_proof = name == "HiGHS" or self._problem.n <= libraries.QUICK_FOR_HIGHS
        point = libraries.point_of(self._problem, programme, answer)
        yield point, answer.finds_no_optimum and is_worth_proof
        for zoom in TUNING.zooms if name == "HiGHS" and answer.variables is not None else ():
            better = libraries.refined(programme, answer, zoom, solve)
            answer = answer if better.variables is None else better
            yield libraries.point_of(self._problem, programme, better), False
