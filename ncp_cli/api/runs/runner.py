"""The one runner of many cases: for `solve_many`, `sweep` and `--cases`, in this process or on workers.

A chunk of independent cases goes through the method's fast path together. Each that is left gets the very run
that `solve` would give it, so no case depends on another. The cases of a line are solved in order instead,
each from the last solution. A task hands that solution on, so no result depends on the tasks or on who runs
them.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array, anywhere
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.working_form import working_form
from ncp_cli.solver.driver.driver import Outcome
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row, Trace
from ncp_cli.solver.notes.numeraire import uncleared
from ncp_cli.solver.optimiser.convexity import nonconvexity_counts
from ncp_cli.solver.optimiser.curvature import is_convex_quadratic
from ncp_cli.solver.verdict.linearisation import Linearisation
from ncp_cli.solver.verdict.local import LocalAnalysis
from . import arguments, lookup
from .case_columns import CaseColumns
from .conclusion import Ending
from .result import Result
from .results import CaseRecord, Records, Results, case_problem
from .solver import Solver
from .workers import completed_with

_STOPS = {stop.status: stop for stop in reversed(Stop)}


class Solution(NamedTuple):
    """The point from which the next case of a line starts."""

    layout: Layout
    x: Array
    is_solution: bool = True  # and not the user's own start


class RunnerTuning(NamedTuple):
    """How the cases are cut into tasks."""

    working_set: int = 100_000  # numbers in the Jacobians of a chunk, which then stay in the cache
    largest_chunk: int = 4096  # cases; more spread the overhead no further
    longest_piece: int = 200  # cases of a line that are sent to a worker at once
    task_seconds: float = 0.25  # short enough for a progress bar, and for an interruption to lose little


TUNING = RunnerTuning()


def chunk_size(problem: Problem) -> int:
    """How many cases advance together."""
    return int(np.clip(TUNING.working_set // problem.n**2, 1, TUNING.largest_chunk))


@dataclass(frozen=True)
class Job:
    """What all the cases share.

    `shown` is given for a run that fills a table. Each case's notes and reports, and the quantities named
    there, are then worked out where it is solved.
    """

    problem: Problem
    solver: Solver
    callback: Callable[[Row], object] | None = None
    shown: tuple[str, ...] | None = None

    def reported(self, problem: Problem) -> list[lookup.Named]:
        return [] if self.shown is None else lookup.reported(problem.layout, problem.quantities, self.shown)

    def results(self, columns: CaseColumns) -> Results:
        names = [name for each in self.reported(self.problem) for name in each.names()]
        return Results(self.problem, columns, self.solver, None if self.shown is None else names)


@dataclass(frozen=True)
class _Task:
    rows: Array
    columns: CaseColumns
    starts: Array | None = None  # for independent cases: a row for each
    is_fresh: bool = False  # whether they are yet to go through the fast path
    is_line: bool = False
    last: Solution | None = None  # for a line: where its next case starts


@dataclass(frozen=True)
class _Answer:
    records: Records
    last: Solution | None


class Runner:
    """Fills in the rows of `results`, which holds the finished ones at any moment.

    `start` is for all cases, or has a row for each. With a `line`, so many cases in turn form one.
    """

    def __init__(self, job: Job, columns: CaseColumns, start: Array | None, line: int | None = None) -> None:
        job.solver.check(job.problem)
        self._job = job
        self._start = start
        self.line = line
        self.results = job.results(columns)
        self.total = len(columns)

    def run(
        self, executor: Executor | None = None, advance: Callable[[int], None] = lambda count: None
    ) -> None:
        fresh = self._first_tasks()
        waiting: deque[_Task] = deque()

        def next_task() -> _Task | None:
            return waiting.popleft() if waiting else next(fresh, None)

        for task, answer in completed_with(executor, self._job, _run, next_task):
            self.results.records[task.rows] = answer.records
            is_left = answer.records.stops == Stop.RUNNING
            advance(int(np.count_nonzero(~is_left)))
            waiting.extendleft(reversed(self._following(task, task.rows[is_left], answer.last)))

    def _first_tasks(self) -> Iterator[_Task]:
        problem = self._job.problem
        if self.line is not None:
            origin = None if self._start is None else Solution(problem.layout, self._start, is_solution=False)
            return (self._piece(first, origin) for first in range(0, self.total, self.line))
        size = chunk_size(problem)
        chunks = (np.arange(first, min(first + size, self.total)) for first in range(0, self.total, size))
        return (replace(self._chunk(rows), is_fresh=True) for rows in chunks)

    def _chunk(self, rows: Array) -> _Task:
        shape = self.results.x.shape
        starts = None if self._start is None else np.broadcast_to(self._start, shape)[rows]
        return _Task(rows, self.results.columns.part(rows), starts)

    def _piece(self, first: int, last: Solution | None) -> _Task:
        assert self.line is not None
        rows = np.arange(first, min(first + TUNING.longest_piece, (first // self.line + 1) * self.line))
        return _Task(rows, self.results.columns.part(rows), is_line=True, last=last)

    def _following(self, task: _Task, left: Array, last: Solution | None) -> list[_Task]:
        """The tasks for what one has left: the rest of its line, or pieces for several workers."""
        if self.line is not None:
            first = int(left[0] if len(left) else task.rows[-1] + 1)
            return [self._piece(first, last)] if len(left) or first % self.line else []
        pieces = np.array_split(left, 1 + int(np.log2(len(left)))) if len(left) else []
        return list(map(self._chunk, pieces))


def _run(job: Job, task: _Task) -> _Answer:
    """Solve a task's cases for a short while."""
    worker = _Worker(job, task)
    worker.run()
    return _Answer(worker.records, worker.last)


class _Worker:
    def __init__(self, job: Job, task: _Task) -> None:
        self._job = job
        self._task = task
        self._results = job.results(task.columns)
        self.records = self._results.records
        self.last = task.last

    def run(self) -> None:
        deadline = time.monotonic() + TUNING.task_seconds
        problem = self._job.problem
        special = (
            problem.programme,
            problem.pair_constraints,
            problem.superior,
            problem.overdetermined,
            problem.G,
            self._job.callback,
        )
        needs_own_run = any(each is not None for each in special)
        if self._task.is_fresh and self._job.solver.method.fast_path is not None and not needs_own_run:
            self._run_fast_path(np.arange(len(self._results)))
        for row in np.flatnonzero(self.records.stops == Stop.RUNNING).tolist():
            if interruption.is_requested():
                return
            self._solve_alone(row)
            if time.monotonic() > deadline:
                return

    def _run_fast_path(self, rows: Array) -> None:
        """Solve what the fast path can. Where a user's function raises, the chunk is halved."""
        try:
            self._run_together(rows)
        except InputError:
            raise
        except Exception:
            if self._job.problem.F.vectorised:
                raise
            if len(rows) > 1:
                for half in np.array_split(rows, 2):
                    self._run_fast_path(half)

    def _run_together(self, rows: Array) -> None:
        job = self._job
        solver = job.solver
        fast_path = solver.method.fast_path
        assert job.problem.parameters is not None and fast_path is not None
        cases = job.problem.parameters.many(job.problem, self._task.columns.part(rows).columns)
        if cases is None:
            return
        with np.errstate(all="ignore"):
            included = np.flatnonzero(np.where(cases.problem.F.may_have_residues(), False, cases.included))
        if not len(included):
            return
        problem = working_form(cases.problem if len(included) == len(rows) else cases.problem.take(included))
        starts = cases.starts[included] if self._task.starts is None else self._task.starts[rows[included]]
        outcome = fast_path(problem, starts, solver.method_options, solver.settings(problem, len(starts)))
        if outcome is None or interruption.is_requested():
            return
        solved = outcome.solved
        if problem.game is not None and len(runs := np.flatnonzero(solved)):
            with np.errstate(all="ignore"):
                counts = nonconvexity_counts(problem.take(runs), outcome.x[runs], int(solver.seed))
            solved[runs] = ~anywhere(counts > 0)
        if job.shown is not None:  # a case that may have a note is described on its own
            solved = solved & outcome.regular & ~_may_have_notes(problem, outcome.x)
        records = self.records
        done = rows[included[solved]]
        records.x[done] = outcome.x[solved] + 0.0
        records.iterations[done] = outcome.iterations[solved]
        records.residual[done] = outcome.residual[solved]
        records.regular[done] = outcome.regular[solved]
        if wanted := job.reported(job.problem):
            records.reports[:] = np.hstack(self._results.quantities(wanted))
        records.stops[done] = Stop.SOLVED

    def _solve_alone(self, row: int) -> None:
        job = self._job
        try:
            problem, solver = self._case(row)
            if problem is None:
                self._record_failure(row, Stop.COMPILE_LIMIT, Stop.COMPILE_LIMIT.message)
                return
            solver.check(problem)
        except InputError as error:
            self._record_failure(row, Stop.INVALID, str(error))
            return
        layout = problem.layout
        is_resized = layout is not job.problem.layout and not layout.same_as(job.problem.layout)
        if is_resized and not self._task.is_line:
            values = self._task.columns.case(row)
            case = ", ".join(f"{name} = {quoted(value)}" for name, value in values.items())
            raise InputError(
                f"The case {case} has other variables than the problem: it changes a size or a set. "
                "Solve such cases one at a time, with solve(problem, params=...) or sweep's --vary."
            )
        try:
            trace = Trace(problem.n, job.callback, problem.solutions) if job.callback else None
            if self.last is not None and self.last.is_solution:
                solver = solver.warm
            outcome = solver.run(problem, self._start(problem, row)[None].copy(), trace)
            if self.last is not None and outcome.solved[0] and _may_hide_rays(problem):
                outcome = _as_from_own_start(problem, solver, outcome)
            ending = Ending.of(outcome, 0)
            result = solver.result(problem, ending, outcome.x[0])
        except InputError:
            raise
        except Exception as error:
            if problem.F.vectorised:
                raise
            self._record_failure(row, Stop.UNDEFINED, f"F raised {type(error).__name__}: {error}")
            return
        if not interruption.is_requested():
            self._record(row, ending, result, is_resized)
        elif not is_resized:
            self.records.x[row] = result.x  # the best point; the case stays among those not reached

    def _case(self, row: int) -> tuple[Problem | None, Solver]:
        """A case's problem, and its solver. Compiling a question counts toward the time limit."""
        job = self._job
        compiled = partial(case_problem, job.problem, self._task.columns, row)
        assert job.problem.parameters is not None
        if job.problem.parameters.has_question:
            return job.solver.after_compiling(compiled)
        return compiled(), job.solver

    def _start(self, problem: Problem, row: int) -> Array:
        if self._task.starts is not None:
            return self._task.starts[row]
        if self.last is None:
            return problem.default_start
        layout, x, _ = self.last
        if layout is problem.layout or layout.same_as(problem.layout):
            return x
        try:
            return arguments.matched(problem, dict(zip(layout.names(), x, strict=True)), "The start")
        except InputError:
            return problem.default_start

    def _record(self, row: int, ending: Ending, result: Result, is_resized: bool) -> None:
        records = self.records
        problem = result.problem
        solution = problem.layout, result.x
        record = CaseRecord(result.message, ending.bare, solution if is_resized else None)
        if self._job.shown is not None:
            record.reports = lookup.by_element(self._job.reported(problem), result.x)
            record.notes = result.notes
        if self._task.is_line and result.success:
            self.last = Solution(*solution)
        records.x[row] = np.nan if is_resized else result.x
        records.residual[row] = result.residual
        records.iterations[row] = result.iterations
        records.objective[row] = np.nan if result.objective is None else result.objective
        records.cases[row] = record
        records.stops[row] = _STOPS[result.status]

    def _record_failure(self, row: int, stop: Stop, message: str) -> None:
        """Record a case that has no point at all."""
        nothing = Layout([]), np.empty(0)
        record = self.records.cases[row] = CaseRecord(
            message, resized=nothing if self._task.is_line else None
        )
        if self._job.shown is not None:
            record.reports = {}
            record.notes = []
        self.records.stops[row] = stop


def _may_hide_rays(problem: Problem) -> bool:
    """Whether the objective is quadratic and not convex, and so may fall without end from some starts."""
    is_quadratic = problem.programme is not None and problem.linear and not problem.pair_constraints
    return is_quadratic and not is_convex_quadratic(problem)


def _as_from_own_start(problem: Problem, solver: Solver, warm: Outcome) -> Outcome:
    """Give a warm outcome the findings of a run from the problem's own start, if that ends there too.

    A run notes the better points that it has passed. Without this, the notes would differ from those of
    `solve`.
    """
    cold = solver.run(problem, problem.default_start[None].copy())
    with np.errstate(all="ignore"):
        if cold.solved[0] and LocalAnalysis(problem, warm.x[0], int(solver.seed)).covers(cold.x)[0]:
            warm.findings = cold.findings
    return warm


def _may_have_notes(problem: Problem, x: Array) -> Array:
    """Which of a batch's plainly isolated solutions may still deserve a note."""
    if not problem.has_fixed or problem.F.is_affine:
        return np.zeros(len(x), bool)
    with np.errstate(all="ignore"):
        at = Linearisation(problem.F, x, *problem.F.streamlined().linearised(x))
        return anywhere(uncleared(problem, at))
