"""From a point that nearly solves the problem to the solution itself.

A residual of 1e-8 may leave a singular solution 1e-2 away. Newton-min steps go on while they help.
Where two successive steps have the ratio r in a component, as (m - 1) / m at a root of multiplicity m,
the rest of that geometric series is added at once.

The polish hands a point to the verdict when its pairs pass and no further step is worth taking,
unless the steps did not shrink: those lead to infinity, not to a solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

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

_ACCURATE = 1e-12  # a backward error that is enough for a large problem, and for steps that have stalled
_NEGLIGIBLE = 1e-12  # a relative step that is not worth taking
_NEGLIGIBLE_AT_START = 2e-10  # a start that came as a solution is left alone unless it is noticeably off
_PROGRESS = 0.9  # the share of the error that a step may leave
_QUADRATIC = 1e-2  # a step that leaves more of the error may be at a multiple root
_GEOMETRIC = (0.25, 0.97)  # the ratios of steps that are summed as a series
_DRIFT = 1e-4  # in column scales: shorter steps may be undiminished through rounding alone
_MOST_DRIFTS = 3  # steps in a row that do not shrink; a root that lies farther on is a strategy's work
_RESOLVED = 1e-13  # below this error, rounding decides the ratio of two steps


@dataclass(frozen=True)
class Options:
    least_scale: Callable[
        [], Array
    ]  # the least column scales, on demand, since a large problem seldom needs them
    untouched: Array  # whether the point is the user's own start


@dataclass
class _State(State):
    number: Array  # the start's place in the batch
    ahead: Pairs  # where the next step leads; without one, the present point
    pending: Array  # whether there is a next step
    extrapolated: Array
    drifts: Array  # how many steps in a row have not shrunk


class Polish(ScaledStepper):
    """Looks one step ahead, and passes the driver's test only when that step is not worth taking."""

    state: _State

    def begin(self, starts: Array) -> Points:
        count = len(starts)
        judged = judge_pairs(self.problem, self.problem.at(self.problem.project(starts)), self.settings.rule)
        pending, extrapolated = np.zeros((2, count), bool)
        self.state = _State(np.arange(count), judged, pending, extrapolated, drifts=np.zeros(count, int))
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
                state.ahead.met & state.ahead.within(_ACCURATE, self.settings.tolerance),
            ],
            [Stop.RUNNING, Stop.LIMIT_POINT, Stop.ROUNDING],
            Stop.STALLED,
        )
        return Step(self._arrive(), np.ones(len(points)), kind, stop)

    def _is_final(self, judged: Pairs) -> Array:
        """Which points need no look ahead: good ones under a loose tolerance, or accurate and large ones."""
        good = judged.passed
        if self.settings.tolerance > BACKWARD_ERROR:
            return good
        is_accurate = judged.within(_ACCURATE, 0.0) & judged.within(0.0, self.settings.tolerance)
        return good & is_accurate & (not Cost.of(self.problem).is_slight)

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
            state.drifts[runs] = np.where(before > _RESOLVED, (drifts + 1) * undiminished, drifts)
        was_good = here.passed
        above = largest(here.violations) > settings.tolerance
        if (was_good & above).any():
            best[was_good & above] = model.best_by_rounding(best)[was_good & above]
        ahead = snapped_to_bounds(model, best, settings.rule)
        negligible = np.where(self.options.untouched[state.number[runs]], _NEGLIGIBLE_AT_START, _NEGLIGIBLE)
        magnitude = np.where(here.x == 0, model.scale.column, here.x)
        sizeable = largest((ahead.x - here.x) / magnitude) > negligible
        nearer = model.error(ahead.points) < _PROGRESS * before
        smaller = largest(ahead.violations) < _PROGRESS * largest(here.violations)
        is_good = ahead.passed
        needed = nearer | is_good | (smaller & ahead.met) | (ahead.met & ~here.met)
        improves = is_good & ((nearer & sizeable) | (smaller & above))
        taken = np.flatnonzero(np.where(was_good, improves, needed))
        taken = taken[state.drifts[runs[taken]] <= _MOST_DRIFTS]
        state.pending[runs[taken]] = True
        state.ahead[runs[taken]] = ahead[taken]

    def _accelerate(self, model: LocalModel, best: Points, runs: Array) -> Array:
        """Where a step is slow, sum its series into `best`. Returns where the step after is no shorter."""
        origin = model.points
        before = model.error(model.points)
        slow = np.flatnonzero(model.error(best) > _QUADRATIC * before)
        undiminished = np.zeros(len(runs), bool)
        if not len(slow):
            return undiminished
        first = best.x[slow] - origin.x[slow]
        second = self._model(best[slow], runs[slow]).newton(self.factoriser).x - best.x[slow]
        column_scale, (least, most) = model.scale.column[slow], _GEOMETRIC
        as_long = np.maximum(most * largest(first / column_scale), _DRIFT)
        undiminished[slow] = largest(second / column_scale) >= as_long
        ratio = second / first
        target = origin.x.copy()
        target[slow] += first + second / np.where((ratio > least) & (ratio < most), 1 - ratio, 1)
        self.state.extrapolated[runs[model.improve(best, model.moved(target), slow)]] = True
        return undiminished
