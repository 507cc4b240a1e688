"""`ncp sweep --cases`: the rows of a table, solved in chunks that any worker can take."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache
from pickle import dumps, loads

import numpy as np

from ..compiler.file_parameters import build
from ..driver.stops import Stop
from ..linalg.arrays import Array
from ..problem.problem import Problem
from ..solving import lookup
from ..solving.case_columns import CaseColumns
from ..solving.many import CaseSolver, chunks
from ..solving.results import Results
from ..solving.solver import Solver
from ..solving.workers import completed
from .sweep import CHUNK_SECONDS, SweepPoint


@dataclass(frozen=True)
class _Task:
    recipe: bytes  # pickled, so that a worker knows it again and compiles it once
    solver: Solver
    start: Array | None
    shown: tuple[str, ...]
    rows: Array
    columns: CaseColumns


@dataclass(frozen=True)
class _Answer:
    """The results of a task's rows at the positions `done`."""

    done: Array
    x: Array
    stops: Array
    iterations: Array
    residual: Array
    reports: Array
    messages: dict[int, str]
    objectives: Array


@lru_cache(maxsize=1)
def _problem(recipe: bytes) -> Problem:
    return build(loads(recipe))


def _run(task: _Task) -> _Answer:
    """Solve cases for a short while, so that an interruption loses little, and return those that are done."""
    problem = _problem(task.recipe)
    deadline = time.monotonic() + CHUNK_SECONDS
    results = Results(problem, task.columns, task.solver)
    solver = CaseSolver(results, task.solver, task.start)
    for row in solver.run_fast_path(np.arange(len(results))).tolist():
        solver.finish(row)
        if time.monotonic() > deadline:
            break
    done = np.flatnonzero(results.stops != Stop.RUNNING)
    wanted = lookup.reported(problem.layout, problem.quantities, task.shown)
    reports = np.hstack([np.empty((len(results), 0)), *results.quantities(wanted)])
    return _Answer(
        done,
        results.x[done],
        results.stops[done],
        results.iterations[done],
        results.residual[done],
        reports[done],
        {int(task.rows[row]): results.message(row) for row in done[~results.success[done]].tolist()},
        results.objective[done],
    )


class CaseStudy:
    """A table of cases under way. `points` gives the finished rows at any moment."""

    def __init__(
        self, problem: Problem, columns: CaseColumns, solver: Solver, start: Array | None, shown: list[str]
    ) -> None:
        solver.check(problem)
        self._problem = problem
        self._columns = columns
        self._shared = dumps(problem.recipe), solver, start, tuple(shown)
        self.total = len(columns)
        wanted = lookup.reported(problem.layout, problem.quantities, shown)
        self.report_names = [name for each in wanted for name in each.names()]
        self._answers: list[tuple[Array, _Answer]] = []

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        waiting: deque[Array] = deque()
        fresh = (np.arange(rows.start, rows.stop) for rows in chunks(self._problem, self.total))

        def next_task() -> _Task | None:
            rows = waiting.popleft() if waiting else next(fresh, None)
            return None if rows is None else _Task(*self._shared, rows, self._columns.part(rows))

        for task, answer in completed(executor, _run, next_task):
            self._answers.append((task.rows[answer.done], answer))
            advance(len(answer.done))
            left = np.delete(task.rows, answer.done)
            if len(left):  # in pieces that take about one turn each, for all the workers
                waiting.extend(np.array_split(left, min(len(left), 1 + int(np.log2(len(left))))))

    @property
    def points(self) -> CasePoints:
        return CasePoints(self._problem, self._columns, self.report_names, self._answers)


class CasePoints:
    """The finished rows in their order. Each is made when it is read, since there may be millions."""

    def __init__(
        self, problem: Problem, columns: CaseColumns, names: list[str], answers: list[tuple[Array, _Answer]]
    ) -> None:
        self._problem = problem
        self._columns = columns
        self._names = names
        self._answers = [answer for _, answer in answers]
        counts = [len(rows) for rows, _ in answers]
        rows = np.concatenate([np.empty(0, int), *(rows for rows, _ in answers)])
        order = np.argsort(rows)
        self._rows = rows[order]
        self._owners = np.repeat(np.arange(len(answers)), counts)[order]
        self._places = np.concatenate([np.empty(0, int), *map(np.arange, counts)])[order]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[SweepPoint]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, number: int) -> SweepPoint:
        row = int(self._rows[number])
        place = self._places[number]
        answer = self._answers[self._owners[number]]
        stop = Stop(answer.stops[place])
        return SweepPoint(
            {name: _plain(value) for name, value in self._columns.case(row).items()},
            stop.status,
            answer.messages.get(row, stop.message),
            int(answer.iterations[place]),
            float(answer.residual[place]),
            answer.x[place],
            None if self._problem.objective is None else float(answer.objectives[place]),
            self._problem.layout,
            dict(zip(self._names, answer.reports[place].tolist(), strict=True)),
            _case=row,
        )


def _plain(value: object) -> float | str:
    return value.strip('"') if isinstance(value, str) else float(value)  # type: ignore[arg-type]
