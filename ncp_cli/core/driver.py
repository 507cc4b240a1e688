"""The one loop. It owns the limits, the stopping test, the best point and the trace."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .problem import Points
from .stepper import Step, Stepper
from .stops import Stop
from .verdict import is_solution, natural_residual

_MOST_ILLUSIONS = 3


@dataclass
class Outcome:
    """For each start: its solution or else its best point, and why and when it stopped."""

    x: Array
    residual: Array
    stop: Array
    iterations: Array
    illusions: Array  # how many of its points passed the test, but not the verdict
    conflict: Array | None = None  # each pair's weight in a proof of infeasibility

    @staticmethod
    def at(starts: Array) -> Outcome:
        count = len(starts)
        stop, iterations, illusions = np.zeros(count, np.int8), np.zeros(count, int), np.zeros(count, int)
        return Outcome(starts.copy(), np.full(count, np.inf), stop, iterations, illusions)

    @property
    def solved(self) -> Array:
        return self.stop == Stop.SOLVED

    def pass_on_interrupt(self) -> None:
        """For a caller whose own work must stop at Ctrl-C, which a run turns into a result."""
        if (self.stop == Stop.INTERRUPTED).any():
            raise KeyboardInterrupt

    def keep(self, rows: Array, x: Array, residual: Array, where: Array) -> None:
        self.x[rows[where]], self.residual[rows[where]] = x[where], residual[where]


def drive(stepper: Stepper, starts: Array) -> Outcome:
    """Advance all starts together, dropping each as it finishes."""
    outcome = Outcome.at(starts)
    try:
        with np.errstate(all="ignore"):
            _iterate(stepper, starts, outcome)
    except KeyboardInterrupt:
        outcome.stop[outcome.stop == Stop.RUNNING] = Stop.INTERRUPTED
    return outcome


def _iterate(stepper: Stepper, starts: Array, outcome: Outcome) -> None:
    settings = stepper.settings
    rows, points = np.arange(len(starts)), stepper.begin(starts.copy())
    outcome.x[:] = points.x
    residual, merit = _judge(stepper, outcome, rows, points)
    outcome.stop[np.isinf(residual)] = Stop.UNDEFINED
    if settings.trace:
        settings.trace.begin(points, residual, merit)
    for iteration in range(settings.max_iter + 1):
        if settings.observe:
            settings.observe(rows, points.x)
        running = outcome.stop[rows] == Stop.RUNNING
        if not running.all():
            rows, points = rows[running], points[running]
            stepper.memory = {name: values[running] for name, values in stepper.memory.items()}
        if not len(rows):
            return
        if iteration == settings.max_iter or time.monotonic() >= settings.deadline:
            outcome.stop[rows] = Stop.ITERATION_LIMIT if iteration == settings.max_iter else Stop.TIME_LIMIT
            return
        step = stepper.step(points)
        _record(stepper, outcome, rows, step)
        points = step.points


def _record(stepper: Stepper, outcome: Outcome, rows: Array, step: Step) -> None:
    if step.extrapolated is not None:
        _judge(stepper, outcome, rows, step.extrapolated)
    residual, merit = _judge(stepper, outcome, rows, step.points)
    solved = outcome.stop[rows] == Stop.SOLVED
    counted = solved | (step.stop == Stop.RUNNING)
    outcome.iterations[rows] += counted
    stop = np.where(np.isinf(residual) & (step.stop == Stop.RUNNING), Stop.UNDEFINED, step.stop)
    running = outcome.stop[rows] == Stop.RUNNING
    outcome.stop[rows[running]] = stop[running]
    if stepper.settings.trace and counted[0]:
        stepper.settings.trace.step(stepper.problem, step, residual, merit)


def _judge(stepper: Stepper, outcome: Outcome, rows: Array, points: Points) -> tuple[Array, Array]:
    """Keep each point that is a solution or the best so far; return the residuals and the merits."""
    residual, merit = natural_residual(stepper.problem, points), stepper.measure(points)
    running = outcome.stop[rows] == Stop.RUNNING
    passed = running & (merit <= stepper.settings.tolerance)
    if passed.any():
        within = passed & (residual <= stepper.accepted_residual())
        passed[passed] = is_solution(stepper.problem, points[passed], stepper.accepted_residual())
        # Going on toward a pole or an asymptote would end where rounding makes it look like a solution.
        outcome.illusions[rows[within & ~passed]] += 1
        outcome.stop[rows[within & ~passed & (outcome.illusions[rows] >= _MOST_ILLUSIONS)]] = Stop.LIMIT_POINT
    outcome.keep(rows, points.x, residual, passed | (running & (residual < outcome.residual[rows])))
    outcome.stop[rows[passed]] = Stop.SOLVED
    return residual, merit
