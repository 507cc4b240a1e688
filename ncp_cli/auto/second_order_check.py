"""The last stage of `auto`: it replaces a solution that a modeller would not want by a better one.

The first-order conditions of an objective also hold at saddles and maxima. From those it descends, and solves
the conditions again. A model without an objective may have a continuum of solutions, along which the iterates
drift far from the start. Such a solution is moved back to the scale of the start.
"""

from collections.abc import Callable

import numpy as np

from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..linalg.arrays import Array
from ..notes.curvature import Curvature, Optimiser, curvature
from ..optimiser.descent import descend
from ..problem.problem import Problem
from ..verdict.local import LocalAnalysis
from .drift import has_drifted, nearer_to
from .plan import Plan

Solve = Callable[[Problem, Array, Plan, Settings], Outcome]  # the stages of `auto` before this one

_ASIDE = 0.1  # in column scales: how far from a saddle a descent begins
_BETTER = 1e-9  # the share by which an objective must improve to count
_WORTH_A_DESCENT = (Stop.SOLVED, Stop.STALLED, Stop.LIMIT_POINT, Stop.ROUNDING)


class SecondOrderCheck:
    """Improves the runs of an outcome in place, one at a time."""

    def __init__(
        self, problem: Problem, starts: Array, outcome: Outcome, plan: Plan, settings: Settings, solve: Solve
    ) -> None:
        self._problem = problem
        self._starts = problem.project(starts)
        self._outcome = outcome
        self._plan = plan
        self._settings = settings
        self._solve = solve

    def run(self) -> None:
        """Check every run that is in doubt. Once the budget is over, the answers at hand stand."""
        improve = self._undo_drift if self._problem.objective is None else self._seek_minimum
        with np.errstate(all="ignore"):
            for run in np.flatnonzero(self._in_doubt()).tolist():
                if self._settings.budget.is_over:
                    break
                self._examine(run)
                improve(run)

    def _in_doubt(self) -> Array:
        outcome = self._outcome
        if self._problem.objective is not None:
            return np.isin(outcome.stop, _WORTH_A_DESCENT)
        has_moved = outcome.solved & ~outcome.regular & (outcome.iterations > 0)
        return has_moved & has_drifted(self._problem, outcome.x, self._starts)

    def _examine(self, run: int) -> None:
        """Begin the analysis of the run's point. A single run keeps it for its notes."""
        outcome = self._outcome
        self._local = LocalAnalysis(self._problem, outcome.x[run].copy(), self._settings.seed)
        self._found: Curvature | None = None
        outcome.local = self._local if len(outcome.x) == 1 else None

    @property
    def _curvature(self) -> Curvature:
        self._found = self._found or curvature(self._local, Optimiser.of(self._problem))
        return self._found

    def _undo_drift(self, run: int) -> None:
        nearer = nearer_to(self._starts[run], self._local)
        self._solve_again(run, nearer, self._plan.steps_after_drift)

    def _seek_minimum(self, run: int) -> None:
        """Descend from the start, unless the point is a minimum below it. Then descend from any saddle."""
        outcome = self._outcome
        if outcome.solved[run]:
            found = self._curvature
            is_unchallenged = found.descent is None and (self._problem.linear or not outcome.iterations[run])
            if (found.is_strict or is_unchallenged) and not self._start_was_better(run):
                return
        self._descend_from(run, self._starts[run])
        for _ in range(self._plan.saddle_escapes):
            if not outcome.solved[run] or (move := self._curvature.descent) is None:
                return
            if not self._descend_from(run, self._problem.project(outcome.x[run] + _ASIDE * move)):
                return

    def _start_was_better(self, run: int) -> bool:
        """Whether the start is feasible with a better objective, as when Newton leaps to a worse minimum."""
        problem = self._problem
        start = self._starts[run]
        if not self._is_better(run, start):
            return False
        rows = slice(problem.n - problem.multipliers, problem.n)
        slack = problem.F.value(start[None])[0, rows]
        return bool(np.where(np.isinf(problem.lower[rows]), slack == 0, slack >= 0).all())

    def _descend_from(self, run: int, x: Array) -> bool:
        lower = descend(self._problem, x, self._settings)
        return self._solve_again(run, lower, self._plan.steps_after_descent)

    def _solve_again(self, run: int, x: Array | None, steps: int) -> bool:
        """Solve from `x`, and return whether that solution has replaced the run's answer."""
        if x is None:
            return False
        outcome = self._outcome
        runs = np.array([run])
        settings = self._settings.of_runs(runs, outcome.iterations[runs], steps)
        again = self._solve(self._problem, x[None], self._plan, settings)
        outcome.iterations[runs] += again.iterations
        if not again.solved[0] or (outcome.solved[run] and not self._is_better(run, again.x[0])):
            return False
        outcome.x[runs] = again.x
        outcome.residual[runs] = again.residual
        outcome.stop[runs] = again.stop
        outcome.regular[runs] = again.regular
        outcome.F = None
        self._examine(run)
        return True

    def _is_better(self, run: int, x: Array) -> bool:
        """Whether the objective at `x` improves on the run's answer. Without an objective, any `x` does."""
        problem = self._problem
        if problem.objective is None:
            return True
        old, new = problem.sense * problem.objective.value(np.vstack([self._outcome.x[run], x]))[:, 0]
        return bool(new < old - _BETTER * abs(old))
