"""The best solution that a run on an optimisation problem has found, and the steps that may improve on it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..optimiser.descent import Descent, descend
from ..optimiser.start import Barrier, Route
from .plan import OPTIMISER
from .run import Run

NEAR = 1e-2  # the largest scaled violation at the end of a path from which a solution is sought
_PROVED = (Stop.INFEASIBLE, Stop.UNBOUNDED)


class IncumbentTuning(NamedTuple):
    """When one cost counts as better than another, and how a path is continued."""

    better: float = 1e-7  # the share of its magnitude or scale by which a cost must fall to count
    as_good: float = 1e-4  # the share by which the cost at a path's end may be below that of its solution
    further: Barrier = Barrier(mu=1e-8, margin=1e-10, is_warm=True)  # goes on where a path has ended
    furthest: float = 1e-13  # the tolerance of a path that goes as far as rounding allows


TUNING = IncumbentTuning()


class Incumbent:
    """Keeps the best solution in the run's outcome. Until there is one, it keeps the nearest miss."""

    def __init__(self, programme: Programme, run: Run) -> None:
        self._programme = programme
        self._run = run
        self.cost = float(programme.cost(run.x[None])[0]) if run.is_solved else math.inf
        self.descents: list[Descent] = []

    def descend(self, problem: Problem, start: Array, route: Route, steps: int | None = None) -> Descent:
        """Follow one path downhill. Its end is kept as the answer until a solution is found."""
        run = self._run
        settings = run.within(steps or run.plan.descent_steps)
        if settings.trace:
            settings.trace.strategy = OPTIMISER
        end = descend(problem, start, settings, route)
        run.spend(end.iterations)
        self.descents.append(end)
        miss = Outcome(end.x[None])
        miss.stop[0] = Stop.STALLED
        miss.residual[0] = end.residual
        self.offer(miss)
        return end

    def offer(self, found: Outcome) -> None:
        """Adopt the outcome of a single start, if it is better than the run's."""
        run = self._run
        stop = found.stop[0]
        is_nearer = found.residual[0] <= run.outcome.residual[run.number]
        if stop == Stop.SOLVED:
            cost = float(self._programme.cost(found.x)[0])
            if cost < self.cost - TUNING.better * abs(cost):
                self.cost = cost
                run.adopt(found)
        elif stop != Stop.RUNNING and not run.is_solved and (stop in _PROVED or is_nearer):
            run.adopt(found)

    def is_promising(self, end: Descent) -> bool:
        """Whether a path has ended near a feasible point that is better than the incumbent."""
        share = TUNING.better if end.sides is None else TUNING.as_good  # relaxed pairs flatter the cost
        is_better = end.cost < self.cost - share * max(abs(end.cost), end.units.cost)
        return is_better and end.infeasibility <= NEAR and end.stop != Stop.UNBOUNDED

    def _reaches(self, end: Descent) -> bool:
        return self.cost <= end.cost + TUNING.as_good * max(abs(end.cost), end.units.cost)

    def finish_by_newton(self, problem: Problem, end: Descent) -> bool:
        """Take plain Newton steps from a path's end. Return whether they reach a solution that is as good."""
        if (found := self._run.newton(problem, problem.project(end.x))) is not None:
            self.offer(found)
        return self._reaches(end)

    def finish(self, problem: Problem, end: Descent) -> bool:
        """Solve the first-order conditions from a path's end. Return whether the solution is as good."""
        if self.finish_by_newton(problem, end):
            return True
        for found in self._solutions_near(problem, end):
            self.offer(found)
            if self._reaches(end) or self._run.is_spent:
                break
        return self._reaches(end)

    def _solutions_near(self, problem: Problem, end: Descent) -> Iterator[Outcome]:
        """Try ever more costly ways to a solution: a polish, a longer path and a polish, and all strategies.

        The longer path is for a degenerate constraint, which shows only late whether it binds.
        """
        run = self._run
        rows = self._programme.multipliers
        scale = end.columns
        scale[rows] = end.units.cost / end.units.rows[rows]
        yield run.polish(problem, problem.project(end.x), scale)
        if end.stop == Stop.SOLVED:
            route = Route(TUNING.further, columns=end.columns, tolerance=TUNING.furthest)
            further = self.descend(problem, end.x, route, run.plan.further_descent_steps)
            yield run.polish(problem, problem.project(further.x), scale)
        yield run.solve(problem, end.x, run.plan.steps_after_descent)
