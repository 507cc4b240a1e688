"""Solving along params, each point from the last solution. A grid is a set of lines along its last param."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from ncp_cli.solver.driver.trace import Row
from ..runs import arguments, notebook
from ..runs.case_columns import MOST_POINTS, CaseColumns
from ..runs.questions import asked, read_question
from ..runs.results import CaseRecord
from ..runs.runner import Job, Runner
from ..runs.solver import Solver


class SweepPoints(list[CaseRecord]):
    """The points of a sweep. A notebook shows them as a table."""

    def _repr_html_(self) -> str:
        title = f"{sum(point.success for point in self):,} of {counted(len(self), 'point')} solved"
        return notebook.long_table(title, [], len(self), lambda k: self[k].parameters | self[k]._cells())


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
) -> list[CaseRecord]:
    """Solve at every combination of the values in `vary`, the last param changing fastest.

    The other arguments are those of `solve`, and apply to each point. The work runs in this process unless an
    executor is given.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    problem = asked(arguments.a_problem(problem, params), read_question(free, target, maximize, minimize))
    job = Job(problem, solver, arguments.a_callback(callback))
    runner = grid_runner(job, vary, None if start is None else arguments.point(problem, start))
    if twice := (params or {}).keys() & vary.keys():
        raise InputError(f"{quoted(min(twice))} is both in vary and in params. Keep one.")
    runner.run(executor)
    return SweepPoints(map(runner.results.record, range(runner.total)))
