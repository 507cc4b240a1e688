"""Runs a list of attempts on the starts that are still unsolved, keeping each start's best point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.driver import Outcome, drive
from ...core.lifting import Lifting
from ...core.options import NoOptions
from ...core.problem import Problem
from ...core.settings import Settings
from ...core.stepper import Stepper
from ...core.stops import Stop
from ...core.verdict import is_solution, natural_residual
from .infeasibility import conflict
from .polish import Polish

_NEAR = 1e-4  # a residual from which polishing may finish what an attempt could not
_FINAL = (Stop.SOLVED, Stop.TIME_LIMIT, Stop.INTERRUPTED, Stop.INFEASIBLE)


class Start(Enum):
    GIVEN = auto()
    BEST = auto()
    LISTED = auto()
    ONES = auto()
    RANDOM = auto()  # around the given start
    SHAKEN = auto()  # around the best point, and off the bounds where it may be trapped


@dataclass(frozen=True)
class Attempt:
    name: str
    stepper: Callable[[Problem, Any, Settings], Stepper]
    options: Any
    limit: int
    start: Start = Start.GIVEN


_POLISH = Attempt("polish", Polish, NoOptions(), 80)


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
                    self._try(replace(_POLISH, start=Start.BEST), rows)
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
        """A random start is drawn alike for all rows, so that a start's fate does not depend on its batch."""
        problem, given = self._problem, self._starts[rows]
        if start == Start.BEST:
            return problem.project(self._outcome.x[rows])
        if start in (Start.LISTED, Start.ONES):
            point = problem.default_start if start == Start.LISTED else np.ones(problem.n)
            return np.tile(problem.project(point), (len(rows), 1))
        if start in (Start.RANDOM, Start.SHAKEN):
            if start == Start.SHAKEN:
                best = self._outcome.x[rows]
                inside = (best > problem.lower + 1e-6) & (best < problem.upper - 1e-6) & (np.abs(best) > 1e-6)
                typical = np.abs(best).mean(axis=1, keepdims=True)
                given = np.where(inside, best, np.maximum(problem.lower, 0) + typical)
            factors, shifts = (
                10 ** self._random.uniform(-0.5, 0.5, problem.n),
                self._random.normal(0, 2, problem.n),
            )
            moved = np.where(given == 0, shifts, given * factors)
            if problem.n <= 20:  # few variables can afford to lose their signs and sizes
                moved += shifts * 10 ** self._random.uniform(-1, 1)
            mirrored = np.where(moved < problem.lower, 2 * problem.lower - moved, moved)
            return problem.project(np.where(mirrored > problem.upper, 2 * problem.upper - mirrored, mirrored))
        return given

    def _try(self, attempt: Attempt, rows: Array) -> None:
        found = self._drive(attempt, rows, self._origins(attempt.start, rows))
        near = (found.residual <= max(_NEAR, self._tolerance)) | (attempt.stepper is Polish)
        near &= found.stop != Stop.INTERRUPTED
        found.stop[np.isin(found.stop, (Stop.SOLVED, Stop.ROUNDING))] = (
            Stop.STALLED
        )  # only the polished point is judged
        if near.any():
            polished = self._drive(_POLISH, rows[near], found.x[near])
            found.x[near], found.residual[near] = polished.x, polished.residual
            solved = polished.solved
            if not solved.all():  # a limit may have cut the polishing short
                solved = is_solution(self._problem, self._problem.at(polished.x), self._settings.tolerance)
            found.stop[near] = np.where(solved, Stop.SOLVED, polished.stop)
        outcome, final = self._outcome, np.isin(found.stop, _FINAL)
        better = found.solved | (found.residual < outcome.residual[rows])
        outcome.keep(rows, found.x, found.residual, better)
        told = (
            final
            | better
            | (found.stop == Stop.ROUNDING) & (found.residual <= 10 * outcome.residual[rows])
            | (outcome.stop[rows] == Stop.RUNNING)
        )
        outcome.stop[rows[told]] = found.stop[told]

    def _drive(self, attempt: Attempt, rows: Array, origins: Array) -> Outcome:
        settings = self._settings
        limit = min(attempt.limit, settings.max_iter - int(self._outcome.iterations[rows].max()))
        if settings.trace:
            settings.trace.strategy = attempt.name
        if observe := settings.observe:
            settings = replace(
                settings, observe=lambda inner, x: observe(rows[inner], self._lifting.restrict(x))
            )
        found = drive(
            attempt.stepper(self._problem, attempt.options, replace(settings, max_iter=limit)), origins
        )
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
        """Back in the user's own problem. A strategy's private reason for stopping says little of the whole."""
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
