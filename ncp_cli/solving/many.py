"""Many cases of one problem.

A chunk of cases goes through the method's fast path together. Each that is left gets the very run that
`solve` would give it, so no case depends on another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..driver.stops import Stop
from ..driver.trace import Row
from ..errors import InputError, quoted
from ..linalg.arrays import Array
from ..problem.labels import is_pandas
from ..problem.problem import Problem
from ..problem.working_form import working_form
from . import arguments
from .case_columns import CaseColumns
from .results import Results, case_problem
from .solver import Solver

_WORKING_SET = 100_000  # numbers in the Jacobians of a chunk, which then stay in the cache
_LARGEST_CHUNK = 4096


def chunks(problem: Problem, count: int) -> Iterator[slice]:
    size = int(np.clip(_WORKING_SET // problem.n**2, 1, _LARGEST_CHUNK))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


class CaseSolver:
    """Fills in the rows of `results`. `start` is for all cases, or has a row for each."""

    def __init__(
        self, results: Results, solver: Solver, start: Any, callback: Callable[[Row], object] | None = None
    ) -> None:
        self._results = results
        self._solver = solver
        self._callback = callback
        self._problem = problem = results.problem
        solver.check(problem)
        self._starts = _starts(problem, start, len(results))

    def run(self, rows: slice) -> None:
        for row in self.run_fast_path(np.arange(rows.start, rows.stop)).tolist():
            self.finish(row)

    def run_fast_path(self, rows: Array) -> Array:
        """Solve what the fast path can, and return the cases that are left.

        Where a user's function raises, the chunk is halved.
        """
        problem = self._problem
        needs_own_run = problem.objective or problem.overdetermined or problem.G or self._callback
        if self._solver.method.fast_path is None or needs_own_run:
            return rows
        try:
            return self._run_together(rows)
        except InputError:
            raise
        except Exception:
            if problem.F.vectorised:
                raise
        halves = np.array_split(rows, 2) if len(rows) > 1 else []
        return np.concatenate([self.run_fast_path(half) for half in halves]) if halves else rows

    def _run_together(self, rows: Array) -> Array:
        results = self._results
        solver = self._solver
        fast_path = solver.method.fast_path
        assert self._problem.parameters is not None and fast_path is not None
        cases = self._problem.parameters.many(self._problem, results.columns.part(rows).columns)
        if cases is None or not cases.included.any():
            return rows
        included = np.flatnonzero(cases.included)
        problem = cases.problem if len(included) == len(rows) else cases.problem.take(included)
        starts = cases.starts[included] if self._starts is None else self._starts[rows[included]]
        outcome = fast_path(working_form(problem), starts, solver.method_options, solver.settings(problem))
        if outcome is None:
            return rows
        solved = outcome.solved
        results.record_fast_path(rows[included[solved]], outcome, solved)
        outcome.pass_on_interrupt()
        return rows[results.stops[rows] != Stop.SOLVED]

    def finish(self, row: int) -> None:
        """Solve one case on its own."""
        results = self._results
        try:
            problem = case_problem(self._problem, results.columns, row)
        except InputError as error:
            results.record_failure(row, Stop.INVALID, str(error))
            return
        if problem.layout is not self._problem.layout and not problem.layout.same_as(self._problem.layout):
            case = ", ".join(f"{name} = {quoted(value)}" for name, value in results.columns.case(row).items())
            raise InputError(
                f"The case {case} has other variables than the problem: it changes a size or a set. "
                "Solve such cases one at a time, with solve(problem, params=...) or sweep's --vary."
            )
        start = problem.default_start if self._starts is None else self._starts[row]
        try:
            result = self._solver.solve(problem, start.copy(), self._callback)
        except InputError:
            raise
        except Exception as error:
            if problem.F.vectorised:
                raise
            results.record_failure(row, Stop.UNDEFINED, f"F raised {type(error).__name__}: {error}")
            return
        results.record(row, result)
        if result.status == "interrupted":
            raise KeyboardInterrupt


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


def solve_many(
    problem: Problem,
    params: Mapping[str, Any],
    method: str = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    callback: Callable[[Row], object] | None = None,
) -> Results:
    """Solve a case for each value of the params, whose first axis is the case.

    The other arguments are those of `solve`, and apply to each case; `start` may also have a row for each.
    After Ctrl-C, the cases that were not reached have the status "interrupted".
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed)
    results = Results(arguments.a_problem(problem), CaseColumns.of(problem, params), solver)
    cases = CaseSolver(results, solver, start, callback)
    try:
        for rows in chunks(problem, len(results)):
            cases.run(rows)
    except KeyboardInterrupt:
        pass
    return results
