"""The one loop. It owns the limits, the stopping test, the best point and the trace."""

from __future__ import annotations

import math

import numpy as np

from ncp_cli.core.host import interruption, work
from ncp_cli.core.linalg.arrays import Array, largest
from ncp_cli.core.problem.problem import Points, Problem, Restated
from ..verdict.findings import Findings
from ..verdict.local import LocalAnalysis
from .cost import Cost
from .free_block import FreeBlock
from .settings import Budget
from .stepper import Step, Stepper
from .stops import Stop

_RUNAWAY = 10.0  # x grows less than this on its way from a small residual to a true solution


class Outcome:
    """For each start: its solution or else its best point, and why and when it stopped."""

    certificate: Array | None = None  # each pair's weight in a Farkas certificate of infeasibility
    F: Array | None = None  # at x, where the method has it at hand
    local: LocalAnalysis | None = None  # of a single run's solution, where the method has begun it
    block: FreeBlock | None = None  # the last factors of a warm run, for the next
    deadline = math.inf  # of the time limit, on the clock time.monotonic
    counts_iterations = True  # not so where the method wraps another solver

    def __init__(self, starts: Array) -> None:
        count = len(starts)
        self.x = starts.copy()
        self.stop = np.zeros(count, np.int8)
        self.iterations = np.zeros(count, int)
        self.nearest = starts.copy()  # the best point by the method's own measure, which is its `merit`
        self.findings: dict[int, Findings] = {}  # by run: what a check of its optimisers has shown
        self.restated: dict[int, Restated] = {}  # by run: the form whose verdict it passed, if another
        self.regular = np.zeros(count, bool)  # whether well conditioned equations show the solution isolated
        # `refused_at` is the magnitude of the first x that passed the method's test, but not the verdict.
        self.refused_at = np.empty(count)
        self.refused_at.fill(np.inf)
        self.residual = self.refused_at.copy()
        self.merit = self.refused_at.copy()

    @staticmethod
    def accepted(problem: Problem, x: Array, F: Array, iterations: Array, regular: Array) -> Outcome:
        """The outcome where every start has reached a solution. G must be x, and all finite."""
        outcome = Outcome(x)
        inner = np.maximum(x - problem.pair_upper, F) if problem.has_upper else F
        outcome.residual = largest(np.minimum(x - problem.pair_lower, inner))
        outcome.stop.fill(Stop.SOLVED)
        outcome.regular = regular
        outcome.iterations = iterations
        outcome.F = F
        return outcome

    @property
    def solved(self) -> Array:
        return self.stop == Stop.SOLVED

    def keep(self, runs: Array, x: Array, residual: Array, where: Array) -> None:
        """Store these points as the best ones of their runs, where the mask holds."""
        self.x[runs[where]] = x[where]
        self.residual[runs[where]] = residual[where]


def drive(stepper: Stepper, starts: Array) -> Outcome:
    """Advance all starts together, dropping each as it finishes."""
    outcome = Outcome(starts)
    with np.errstate(all="ignore"), interruption.absorbed():
        _iterate(stepper, starts, outcome)
    outcome.stop[outcome.stop == Stop.RUNNING] = stepper.settings.budget.stop
    return outcome


def _iterate(stepper: Stepper, starts: Array, outcome: Outcome) -> None:
    settings = stepper.settings
    runs = np.arange(len(starts))
    step_work = stepper.step_work * Cost.of(stepper.problem).step
    work.add(step_work)  # for the setting up
    points = stepper.begin(starts.copy())
    outcome.x[:] = points.x
    residual, merit = _judge(stepper, outcome, runs, points)
    outcome.stop[np.isinf(residual)] = Stop.UNDEFINED
    if settings.trace:
        settings.trace.begin(points.x[0], residual[0], merit[0])
    while True:
        if settings.observe:
            settings.observe(runs, points.x)
        running = _still_running(outcome, runs, settings.budget)
        if not running.any() or settings.budget.is_over:
            return
        if not running.all():
            runs = runs[running]
            points = points[running]
            stepper.keep(running)
        step = stepper.step(points)
        work.add(step_work)
        _record(stepper, outcome, runs, step)
        points = step.points


def _still_running(outcome: Outcome, runs: Array, budget: Budget) -> Array:
    """Stop the runs that have used up their iterations, and return a mask of those that go on."""
    running = outcome.stop[runs] == Stop.RUNNING
    is_spent = running & (outcome.iterations[runs] >= budget.of(runs))
    outcome.stop[runs[is_spent]] = Stop.ITERATION_LIMIT
    return running & ~is_spent


def _record(stepper: Stepper, outcome: Outcome, runs: Array, step: Step) -> None:
    """Judge a step, count it, take over its reasons for stopping, and add it to the trace."""
    if step.extrapolated is not None:
        _judge(stepper, outcome, runs, step.extrapolated)
    residual, merit = _judge(stepper, outcome, runs, step.points)
    solved = outcome.stop[runs] == Stop.SOLVED
    counted = solved | (step.stop == Stop.RUNNING)
    outcome.iterations[runs] += counted
    stop = np.where(np.isinf(residual) & (step.stop == Stop.RUNNING), Stop.UNDEFINED, step.stop)
    running = outcome.stop[runs] == Stop.RUNNING
    if not stepper.settings.budget.is_over:  # else a subproblem may have failed only for lack of time
        outcome.stop[runs[running]] = stop[running]
    if stepper.settings.trace and counted[0]:
        columns = {name: values[0].item() for name, values in step.notes.items()}
        if step.extrapolated is not None:
            columns["extrapolated_residual"] = float(stepper.residual(step.extrapolated)[0])
        kind = step.kind if isinstance(step.kind, str) else str(step.kind[0])
        length = None if np.isnan(step.length[0]) else float(step.length[0])
        stepper.settings.trace.step(step.points.x[0], residual[0], merit[0], length, kind, **columns)


def _judge(stepper: Stepper, outcome: Outcome, runs: Array, points: Points) -> tuple[Array, Array]:
    """Keep each point that is a solution or the best so far. Return the residuals and the merits."""
    residual = stepper.residual(points)
    merit = stepper.measure(points)
    running = outcome.stop[runs] == Stop.RUNNING
    solved = running & stepper.passes(merit, residual)
    if solved.any():
        solved = _confirmed(stepper, outcome, runs, points, solved, residual)
    nearer = running & (merit < outcome.merit[runs])
    outcome.nearest[runs[nearer]] = points.x[nearer]
    outcome.merit[runs[nearer]] = merit[nearer]
    is_best = solved | (running & (residual < outcome.residual[runs]))
    outcome.keep(runs, points.x, residual, is_best)
    outcome.stop[runs[solved]] = Stop.SOLVED
    return residual, merit


def _confirmed(
    stepper: Stepper, outcome: Outcome, runs: Array, points: Points, passed: Array, residual: Array
) -> Array:
    """Which of the points that `passed` the method's own test also pass the verdict.

    A run is stopped if the verdict has refused it before, and x has grown tenfold since. It is following an
    asymptote, and would end where rounding makes that look like a solution.
    """
    magnitude = largest(points.x)
    has_small_residual = passed & (residual <= stepper.accepted_residual())
    runs_away = has_small_residual & (magnitude > _RUNAWAY * outcome.refused_at[runs])
    outcome.stop[runs[runs_away]] = Stop.LIMIT_POINT
    confirmed = np.zeros(len(passed), bool)
    confirmed[passed] = stepper.confirms(points[passed])
    confirmed &= ~runs_away
    is_first_refusal = has_small_residual & ~confirmed & np.isinf(outcome.refused_at[runs])
    outcome.refused_at[runs[is_first_refusal]] = np.maximum(magnitude[is_first_refusal], 1)
    return confirmed
