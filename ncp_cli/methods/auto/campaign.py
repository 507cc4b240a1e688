"""Runs a list of attempts on the starts that are still unsolved, keeping each start's best point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array, norm
from ...core.driver import Outcome, drive
from ...core.lifting import Lifting
from ...core.problem import Problem
from ...core.settings import Settings
from ...core.stepper import Stepper
from ...core.stops import Stop
from ...core.verdict import is_solution, natural_residual
from .infeasibility import conflict
from .origins import Start, origins
from .polish import Options, Polish

_NEAR = 1e-4  # a residual from which polishing may finish what an attempt could not
_FINAL = (Stop.SOLVED, Stop.TIME_LIMIT, Stop.INTERRUPTED, Stop.INFEASIBLE)


@dataclass(frozen=True)
class Attempt:
    name: str
    stepper: Callable[[Problem, Any, Settings], Stepper]
    options: Any
    limit: int
    start: Start = Start.GIVEN


class Campaign:
    def __init__(self, problem: Problem, starts: Array, settings: Settings) -> None:
        self._lifting = Lifting(problem)
        self._problem = self._lifting.problem
        self._tolerance = settings.tolerance
        # A lifted pair's residual is the sum of two.
        self._settings = (
            settings if problem.G is None else replace(settings, tolerance=settings.tolerance / 2)
        )
        self._starts = self._lifting.lift(problem.project(starts))
        self._outcome = Outcome.at(self._starts)
        self._random = np.random.default_rng(settings.seed)

    def run(self, attempts: Callable[[Problem], Iterator[Attempt | None]]) -> Outcome:
        outcome = self._outcome
        with np.errstate(all="ignore"):
            try:
                for attempt in attempts(self._problem):
                    if not len(rows := self._unfinished()):
                        break
                    if attempt is None:
                        self._seek_proof(rows)
                    else:
                        self._try(attempt, rows)
                if len(rows := self._unfinished()):
                    self._polish(rows, outcome.x[rows], follow_drift=True)
            except KeyboardInterrupt:
                outcome.stop[~outcome.solved] = Stop.INTERRUPTED
            return self._conclude()

    def _unfinished(self) -> Array:
        """Where rounding is in the way, only a small problem can afford to try its luck elsewhere."""
        outcome = self._outcome
        done = np.isin(outcome.stop, _FINAL) | ((outcome.stop == Stop.ROUNDING) & (self._problem.n > 300))
        return np.flatnonzero(
            (outcome.stop == Stop.RUNNING) | ~(done | (outcome.iterations >= self._settings.max_iter))
        )

    def _origins(self, start: Start, rows: Array) -> Array:
        given, outcome = self._starts[rows], self._outcome
        illusory = outcome.residual[rows] <= self._settings.tolerance  # a pole or an asymptote: keep away
        best = np.where(illusory[:, None], given, outcome.x[rows])
        return origins(start, self._problem, given, best, self._random)

    def _try(self, attempt: Attempt, rows: Array) -> None:
        found = self._drive(attempt, rows, self._origins(attempt.start, rows))
        near = (found.residual <= max(_NEAR, self._tolerance)) & (found.stop != Stop.INTERRUPTED)
        found.stop[np.isin(found.stop, (Stop.SOLVED, Stop.ROUNDING))] = (
            Stop.STALLED
        )  # polishing decides these
        self._merge(rows[~near], found.x[~near], found.residual[~near], found.stop[~near])
        if near.any():
            self._polish(rows[near], found.x[near])
            self._restore_scale(rows[near & self._outcome.solved[rows]])

    def _polish(self, rows: Array, x: Array, follow_drift: bool = False) -> None:
        # A start that came as a solution is left alone unless it is noticeably off.
        negligible = np.where(self._outcome.iterations[rows] == 0, 2e-10, 1e-12)
        found = self._drive(Attempt("polish", Polish, Options(negligible, follow_drift), 80), rows, x)
        if not found.solved.all():  # a limit may have cut the polishing short
            found.stop[is_solution(self._problem, self._problem.at(found.x), self._settings.tolerance)] = (
                Stop.SOLVED
            )
        self._merge(rows, found.x, found.residual, found.stop)

    def _restore_scale(self, rows: Array) -> None:
        """Prices that are fixed only up to a factor tend to shrink on the way. Give them the start's size."""
        x, given = self._outcome.x[rows], np.abs(self._starts[rows])
        shrunk = (x != 0) & (np.abs(x) < 1e-2 * given)
        factor = norm(given * shrunk) / norm(x * shrunk)
        chosen = np.flatnonzero(shrunk.sum(axis=1) > 1)
        if len(chosen) and not self._problem.linear:
            scaled = self._problem.at(self._problem.project(np.where(shrunk, x * factor[:, None], x)[chosen]))
            near = natural_residual(self._problem, scaled) <= np.minimum(
                1e-2, 10 * self._tolerance * factor[chosen]
            )
            if near.any():
                self._polish(rows[chosen[near]], scaled.x[near])

    def _merge(self, rows: Array, x: Array, residual: Array, stop: Array) -> None:
        outcome = self._outcome
        open_rows = ~outcome.solved[rows]
        better = (stop == Stop.SOLVED) | (open_rows & (residual < outcome.residual[rows]))
        outcome.keep(rows, x, residual, better)
        rounding = (stop == Stop.ROUNDING) & (residual <= 10 * outcome.residual[rows])
        told = open_rows & (np.isin(stop, _FINAL) | better | rounding | (outcome.stop[rows] == Stop.RUNNING))
        outcome.stop[rows[told]] = stop[told]

    def _drive(self, attempt: Attempt, rows: Array, x: Array) -> Outcome:
        settings = self._settings
        limit = min(attempt.limit, settings.max_iter - int(self._outcome.iterations[rows].max()))
        if settings.trace:
            settings.trace.strategy = attempt.name
        if observe := settings.observe:
            settings = replace(
                settings, observe=lambda inner, x: observe(rows[inner], self._lifting.restrict(x))
            )
        found = drive(attempt.stepper(self._problem, attempt.options, replace(settings, max_iter=limit)), x)
        self._outcome.iterations[rows] += found.iterations
        return found

    def _seek_proof(self, rows: Array) -> None:
        weights = conflict(self._problem, self._settings.tolerance, self._settings.deadline)
        if weights is not None:
            size = self._lifting.original.n
            self._outcome.conflict = np.abs(weights[:size])
            if len(weights) > size:
                self._outcome.conflict[self._lifting.rows] += np.abs(weights[size:])
            self._outcome.stop[rows] = Stop.INFEASIBLE

    def _conclude(self) -> Outcome:
        """Back in the user's own problem. One strategy's reason for stopping says little of all."""
        outcome, original = self._outcome, self._lifting.original
        unfinished = ~np.isin(outcome.stop, _FINAL)
        outcome.stop[unfinished & ~np.isin(outcome.stop, (Stop.UNDEFINED_SLOPE, Stop.ROUNDING))] = (
            Stop.STALLED
        )
        outcome.stop[unfinished & (outcome.iterations >= self._settings.max_iter)] = Stop.ITERATION_LIMIT
        outcome.stop[unfinished & np.isinf(outcome.residual)] = Stop.UNDEFINED
        x = original.project(self._lifting.restrict(outcome.x))
        if not np.array_equal(x, outcome.x):
            points = original.at(x)
            outcome.x, outcome.residual = x, natural_residual(original, points)
            outcome.stop[outcome.solved & ~is_solution(original, points, self._tolerance)] = Stop.STALLED
        return outcome
