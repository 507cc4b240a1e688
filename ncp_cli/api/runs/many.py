"""`solve_many`: a case for each value of some params."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import is_pandas
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.driver.trace import Row
from . import arguments
from .case_columns import CaseColumns
from .questions import asked, read_question
from .result import Result
from .results import Results
from .runner import Job, Runner
from .solver import Solver


def _starts(problem: Problem, given: Any, count: int) -> Array | None:
    if given is None:
        return None
    if isinstance(given, Results):
        given = np.where(np.isfinite(given.x), given.x, problem.default_start)
    if isinstance(given, list) and any(isinstance(each, Mapping) or is_pandas(each) for each in given):
        given = [arguments.point(problem, each) for each in given]
    if not (isinstance(given, list | np.ndarray) and arguments.real_array(given, "The start").ndim == 2):
        return np.broadcast_to(arguments.point(problem, given), (count, problem.n))
    starts = arguments.real_array(given, "The start")
    if starts.shape != (count, problem.n):
        raise InputError(
            f"The start has the shape {starts.shape}; one for each case is {(count, problem.n)}."
        )
    if not np.isfinite(starts).all():
        raise InputError(f"The start of case {int(np.isfinite(starts).all(axis=1).argmin())} is not finite.")
    return starts


def _is_solved(start: Any) -> bool:
    return isinstance(start, Result | Results) and bool(np.any(start.success))


def solve_many(
    problem: Problem,
    params: Mapping[str, Any],
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Results:
    """Solve a case for each value of the params, whose first axis is the case.

    The other arguments are those of `solve`, and apply to each case; `start` may also have a row for each.
    After Ctrl-C, the cases that were not reached have the status "interrupted".
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    problem = asked(arguments.a_problem(problem), read_question(free, target, maximize, minimize))
    columns = CaseColumns.of(problem, params)
    job = Job(
        problem.snapshot(), solver.warm if _is_solved(start) else solver, arguments.a_callback(callback)
    )
    runner = Runner(job, columns, _starts(problem, start, len(columns)))
    with interruption.deferred(answers=True), interruption.absorbed():
        runner.run()
    return runner.results
