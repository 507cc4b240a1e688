"""From a point that nearly solves the problem to the solution itself.

A residual of 1e-8 may leave a singular solution 1e-2 away. Newton-min steps go on while they help.
Where two successive steps have the ratio r in a component, as (m - 1) / m at a root of multiplicity m,
the rest of that geometric series is added at once.

The polish hands a point to the verdict when its pairs pass and no further step is worth taking,
unless the steps did not shrink: those lead to infinity, not to a solution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, largest
from ncp_cli.core.problem.problem import Points
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR
from ...driver.cost import Cost
from ...driver.scaled_stepper import ScaledStepper
from ...driver.stepper import Step
from ...driver.stops import Stop
from ...verdict.verdict import Pairs, judge_pairs
from .local_model import LocalModel
from .snapping import snapped_to_bounds


class PolishTuning(NamedTuple):
    """Which steps are worth taking, and which are extrapolated."""

    accurate: float = 1e-12  # a backward error that is enough for a large problem, or after a stall
    negligible: float = 1e-12  # a relative step that is not worth taking
    negligible_at_start: float = 2e-10  # the same from a start that came as a solution
    progress: float = 0.9  # the share of the error that a step may leave
    quadratic: float = 1e-2  # a step that leaves more of the error may be at a multiple root
    geometric: tuple[float, float] = (0.25, 0.97)  # the ratios of steps that are summed as a series
    drift: float = 1e-4  # in column scales: shorter steps may be undiminished through rounding alone
    most_drifts: int = 3  # steps in a row that do not shrink; a farther root is a strategy's work
    resolved: float = 1e-13  # below this error, rounding decides the ratio of two steps


TUNING = PolishTuning()


@dataclass(frozen=True)
class PolishOptions:
    least_scale: Callable[[], Array]  # of the columns, on demand, since a large problem seldom needs them
    untouched: Array  # whether the point is the user's own start


@dataclass
class _PolishState(State):
    number: Array  # the start's place in the batch
    ahead: Pairs  # where the next step leads; without one, the present point
    pending: Array  # whether there is a next step
    extrapolated: Array
    drifts: Array  # how many steps in a row have not shrunk


class Polish(ScaledStepper):
    """Looks one step ahead, and passes the driver's test only when that step is not worth taking."""

    state: _PolishState

    def begin(self, starts: Array) -> Points:
        count = len(starts)
        judged = judge_pairs(self.problem, self.problem.at(self.problem.project(starts)), self.settings.rule)
        pending, extrapolated = np.zeros((2, count), bool)
        self.state = _PolishState(
            np.arange(count), judged, pending, extrapolated, drifts=np.zeros(count, int)
        )
        runs = np.flatnonzero(~self._is_final(judged))
        if len(runs):
            model = self._model(judged.points[runs], runs)
            judged[runs] = snapped_to_bounds(model, model.points, self.settings.rule)
        return self._arrive()

    def measure(self, points: Points) -> Array:
        state = self.state
        return np.where(self._here.passed & ~state.pending & (state.drifts == 0), 0, np.inf)

    def step(self, points: Points) -> Step:
        state = self.state
        kind = np.where(state.extrapolated, "extrapolated", "newton")
        stop = np.select(
            [
                state.pending,
                (state.drifts > 0) & state.ahead.met,
                state.ahead.met & state.ahead.within(TUNING.accurate, self.settings.tolerance),
            ],
            [Stop.RUNNING, Stop.LIMIT_POINT, Stop.ROUNDING],
            Stop.STALLED,
        )
        return Step(self._arrive(), np.ones(len(points)), kind, stop)

    def _is_final(self, judged: Pairs) -> Array:
        """Which points pass the verdict and need no further step.

        Under a loose tolerance all do. Otherwise only the accurate ones do, and only where a step is costly.
        """
        good = judged.passed
        if self.settings.tolerance > BACKWARD_ERROR:
            return good
        if Cost.of(self.problem).has_cheap_factors:
            return np.zeros(len(good), bool)
        return good & judged.within(TUNING.accurate, 0.0) & judged.within(0.0, self.settings.tolerance)

    def _model(self, points: Points, runs: Array) -> LocalModel:
        return LocalModel(self.problem, points, self.options.least_scale()[self.state.number[runs]])

    def _arrive(self) -> Points:
        """Move to the points ahead, propose the next step from there, and return those points."""
        state = self.state
        self._here = here = state.ahead[np.arange(len(state.number))]
        state.pending, state.extrapolated = np.zeros((2, len(here.x)), bool)
        budget = self.settings.budget
        may_step = budget.of(state.number) > 0
        runs = np.flatnonzero(may_step & ~self._is_final(here) & (here.violations > 0).any(axis=1))
        if len(runs) and not budget.is_over:
            self._propose(here[runs], runs)
        return here.points

    def _propose(self, here: Pairs, runs: Array) -> None:
        """Compute the next step of these runs, and mark it pending where it is worth taking."""
        state = self.state
        settings = self.settings
        model = self._model(here.points, runs)
        before = model.error(here.points)
        best = model.newton(self.factoriser)
        if not self.problem.linear:
            undiminished = self._accelerate(model, best, runs)
            drifts = state.drifts[runs]
            state.drifts[runs] = np.where(
                before > TUNING.resolved, np.where(undiminished, drifts + 1, 0), drifts
            )
        is_inexact = here.passed & (largest(here.violations) > settings.tolerance)
        if is_inexact.any():
            best[is_inexact] = model.best_by_rounding(best)[is_inexact]
        ahead = snapped_to_bounds(model, best, settings.rule)
        is_worth_taking = self._is_worth_taking(model, here, ahead, before, runs)
        taken = np.flatnonzero(is_worth_taking & (state.drifts[runs] <= TUNING.most_drifts))
        state.pending[runs[taken]] = True
        state.ahead[runs[taken]] = ahead[taken]

    def _is_worth_taking(
        self, model: LocalModel, here: Pairs, ahead: Pairs, error: Array, runs: Array
    ) -> Array:
        """Which steps lead toward the verdict, or clearly improve a point that passes it already."""
        nearer = model.error(ahead.points) < TUNING.progress * error
        smaller = largest(ahead.violations) < TUNING.progress * largest(here.violations)
        leads_on = nearer | ahead.passed | (ahead.met & (smaller | ~here.met))

        is_start = self.options.untouched[self.state.number[runs]]
        negligible = np.where(is_start, TUNING.negligible_at_start, TUNING.negligible)
        magnitude = np.where(here.x == 0, model.scale.column, here.x)
        sizeable = largest((ahead.x - here.x) / magnitude) > negligible
        above_tolerance = largest(here.violations) > self.settings.tolerance
        improves = ahead.passed & ((nearer & sizeable) | (smaller & above_tolerance))
        return np.where(here.passed, improves, leads_on)

    def _accelerate(self, model: LocalModel, best: Points, runs: Array) -> Array:
        """Extrapolate the slow steps in `best`, as the rest of a geometric series.

        Return a mask of the runs whose following step would be no shorter.
        """
        origin = model.points
        before = model.error(model.points)
        slow = np.flatnonzero(model.error(best) > TUNING.quadratic * before)
        undiminished = np.zeros(len(runs), bool)
        if not len(slow):
            return undiminished
        first = best.x[slow] - origin.x[slow]
        second = self._model(best[slow], runs[slow]).newton(self.factoriser).x - best.x[slow]
        column_scale = model.scale.column[slow]
        least, most = TUNING.geometric
        as_long = np.maximum(most * largest(first / column_scale), TUNING.drift)
        undiminished[slow] = largest(second / column_scale) >= as_long
        ratio = second / first
        target = origin.x.copy()
        target[slow] += first + second / np.where((ratio > least) & (ratio < most), 1 - ratio, 1)
        self.state.extrapolated[runs[model.improve(best, model.moved(target), slow)]] = True
        return undiminished
