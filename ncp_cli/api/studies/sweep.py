"""Solving along params, each point from the last solution. A grid is a set of lines along its last param."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row
from ..runs import arguments, lookup
from ..runs.case_columns import CaseColumns
from ..runs.questions import asked
from ..runs.result import Result
from ..runs.results import Detail, Results
from ..runs.runner import Job, Runner
from ..runs.solver import Solver

MOST_POINTS = 1_000_000  # each keeps its x


class SweepPoint:
    """One row of some results, with its `parameters`. Whatever else a Result has comes from that row's.

    Its status is "invalid" where the model cannot be built. The `x` of such a point of a grid is empty.
    """

    def __init__(self, results: Results, row: int, is_described: bool = False) -> None:
        self._results = results
        self._is_described = is_described  # whether the run has stored its reports and notes
        self._detail: Detail | None = results.records.details[row]
        self.row = row
        self.parameters = {name: _plain(value) for name, value in results.columns.case(row).items()}
        self.status = Stop(results.stops[row]).status
        self.success = self.status == "solved"
        self.message = results.message(row)
        self.iterations = int(results.iterations[row])
        self.residual = float(results.residual[row])
        resized = self._detail and self._detail.resized
        self.layout: Layout = resized[0] if resized else results.problem.layout
        self.x: Array = resized[1] if resized else results.x[row]
        self.objective = float(results.objective[row]) if results.problem.programme and len(self.x) else None

    @cached_property
    def result(self) -> Result:
        return self._results[self.row]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    @property
    def variables(self) -> list[str]:
        return self.layout.names()

    @property
    def reports(self) -> dict[str, Any]:
        if not self._is_described:
            return self.result.reports if len(self.x) else {}
        if self._detail:
            return self._detail.reports
        return dict(
            zip(self._results.report_names, self._results.records.reports[self.row].tolist(), strict=True)
        )

    @property
    def notes(self) -> list[Note]:
        if not self._is_described:
            return self.result.notes
        return self._detail.notes if self._detail else self._results.problem.data_notes

    def __getitem__(self, name: str) -> Any:
        if len(self.x) and not lookup.has(self.layout, {}, name):
            return self.result[name]
        return lookup.find(self.layout, {}, name).arranged(self.x)

    def __contains__(self, name: object) -> bool:
        return bool(len(self.x)) and name in self.result

    def __repr__(self) -> str:
        return f"<SweepPoint {self.parameters}: {self.status}>"


def _plain(value: Any) -> float | str:
    return value.strip('"') if isinstance(value, str) else float(value)


class FinishedPoints:
    """The finished rows of a run that describes them. There may be millions, so each is made when read."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._rows = np.flatnonzero(results.stops != Stop.RUNNING)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[SweepPoint]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, number: int) -> SweepPoint:
        return SweepPoint(self._results, int(self._rows[number]), is_described=True)


def grid_runner(job: Job, vary: Mapping[str, Iterable[float]], start: Array | None) -> Runner:
    """The runner for every combination of the params' values."""
    problem = job.problem
    if problem.parameters is None:
        raise InputError("A sweep needs a problem with params, such as a file with 'param' lines.")
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Name a param to vary with its values, as in --vary a=0:10:21.")
    if recipe := recipe_of(problem):
        recipe.check_params(vary)  # a set takes no numbers
    problem.parameters.check(problem, vary)
    axes = {name: _values(name, values) for name, values in vary.items()}
    counts = list(map(len, axes.values()))
    if math.prod(counts) > MOST_POINTS:
        raise InputError(
            f"The grid has {math.prod(counts):,} points; the limit is {MOST_POINTS:,}. Take fewer values."
        )
    return Runner(job, CaseColumns.grid(axes), start, line=counts[-1])


def _values(name: str, values: Iterable[float]) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    array = arguments.real_array(listed, f"The values of {name}")
    if array.ndim != 1 or not len(array) or np.isnan(array).any():
        raise InputError(f"The param {quoted(name)} needs a list of one or more numbers to take.")
    return array.tolist()


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[float]],
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> list[SweepPoint]:
    """Solve at every combination of the values in `vary`, the last param changing fastest.

    The other arguments are those of `solve`, and apply to each point. The work runs in this process unless an
    executor is given.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    problem = asked(arguments.a_problem(problem, params), free, target, maximize, minimize)
    job = Job(problem, solver, arguments.a_callback(callback))
    runner = grid_runner(job, vary, None if start is None else arguments.point(problem, start))
    for name in (params or {}).keys() & vary.keys():
        raise InputError(f"{quoted(name)} is both in vary and in params. Keep one.")
    runner.run(executor)
    return [SweepPoint(runner.results, row) for row in range(runner.total)]
