"""What `solve_many` returns: arrays with a row for each case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..errors import InputError, counted
from ..linalg.arrays import Array
from ..notes.review import Review
from ..problem.problem import Problem
from . import lookup
from .case_columns import CaseColumns
from .result import Ending, Result
from .solver import Solver

_STATUSES = np.array(["interrupted", *(stop.status for stop in Stop if stop != Stop.RUNNING)], object)
_STOPS = {stop.status: stop for stop in reversed(Stop) if stop != Stop.RUNNING}
_CHUNK = 4096  # cases whose quantities are computed at once


def case_problem(problem: Problem, columns: CaseColumns, row: int) -> Problem:
    assert problem.parameters is not None
    return problem.parameters.one(problem, columns.case(row))


class Results:
    """The results of many cases.

    `many["price"]` gives values by name, with a first axis for the case, and `many[3]` gives one Result.
    """

    def __init__(self, problem: Problem, columns: CaseColumns, solver: Solver) -> None:
        count = len(columns)
        self.problem = problem
        self.columns = columns
        self.method = solver.method.name
        self._seed = int(solver.seed)
        self.x = np.full((count, problem.n), np.nan)
        self.iterations = np.zeros(count, int)
        self.residual = np.full(count, np.inf)
        self.objective = np.full(count, np.nan) if problem.objective else np.broadcast_to(np.nan, count)
        self.stops = np.zeros(count, np.int8)
        self._regular = np.zeros(count, bool)
        self._messages: dict[int, str] = {}  # of the failures

    def record_fast_path(self, rows: Array, outcome: Outcome, chosen: Array) -> None:
        self.x[rows] = outcome.x[chosen] + 0.0
        self.iterations[rows] = outcome.iterations[chosen]
        self.residual[rows] = outcome.residual[chosen]
        self._regular[rows] = outcome.regular[chosen]
        self.stops[rows] = outcome.stop[chosen]

    def record(self, row: int, result: Result) -> None:
        self.x[row] = result.x
        self.residual[row] = result.residual
        self.iterations[row] = result.iterations
        self.stops[row] = _STOPS[result.status]
        if result.objective is not None:
            self.objective[row] = result.objective
        if not result.success:
            self._messages[row] = result.message

    def record_failure(self, row: int, stop: Stop, message: str) -> None:
        """Record a case that has no point at all."""
        self.stops[row] = stop
        self._messages[row] = message

    @property
    def success(self) -> Array:
        return self.stops == Stop.SOLVED

    @property
    def status(self) -> Array:
        return _STATUSES[self.stops]

    @property
    def variables(self) -> list[str]:
        return self.problem.variables

    def message(self, row: int) -> str:
        return self._messages.get(row) or Stop(self.stops[row] or Stop.INTERRUPTED).message

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self._case, range(len(self)))

    def __repr__(self) -> str:
        return f"<{self.problem.name}: {self.success.sum():,} of {counted(len(self), 'case')} solved>"

    def __getitem__(self, key: int | str) -> Any:
        if isinstance(key, Integral):
            return self._case(range(len(self))[int(key)])
        wanted = lookup.find(self.problem.layout, self.problem.quantities, str(key))
        if wanted.quantity is None:
            return wanted.arranged(self.x)
        (values,) = self.quantities([wanted])
        is_single = wanted.element is not None or not wanted.family.axes
        return values[:, 0] if is_single else wanted.family.arrange(values)

    def _case(self, row: int) -> Result:
        """The Result of one case, without a trace."""
        stop = Stop(self.stops[row] or Stop.INTERRUPTED)
        x = self.x[row].copy()
        if np.isnan(x).all():
            return Result(self.problem, self.method, stop.status, self.message(row), x, x.copy(), 0, np.inf)
        problem = case_problem(self.problem, self.columns, row)
        review = Review(problem, x, self._seed, bool(self._regular[row]))
        notes = review.notes if stop == Stop.SOLVED else list
        result = Result.at(problem, Ending(self.method, stop, int(self.iterations[row])), x, None, notes)
        return result if result.success else replace(result, status=stop.status, message=self.message(row))

    def quantities(self, wanted: list[lookup.Named]) -> list[Array]:
        """For each wanted quantity, a row of its elements for each case; NaN for a case that has no point."""
        found: list[Array] = [
            np.full((len(self), len(each.elements)), np.nan, _kind(each)) for each in wanted
        ]
        for first in range(0, len(self) if wanted else 0, _CHUNK):
            rows = first + np.flatnonzero(~np.isnan(self.x[first : first + _CHUNK, 0]))
            for part, problem, points in self._problems(rows):
                own = [replace(each, quantity=problem.quantities[each.family.name]) for each in wanted]
                if any(
                    each.quantity is None or each.quantity.family.size != each.family.size for each in own
                ):
                    raise InputError(
                        f"Case {part[0]} changes the size of what is asked for. Look at it alone."
                    )
                for table, values in zip(found, lookup.values_of(own, points), strict=True):
                    table[part] = values
        return found

    def _problems(self, rows: Array) -> Iterator[tuple[Array, Problem, Array]]:
        """Groups of the cases, each with a problem that has their quantities, and its inputs."""
        assert self.problem.parameters is not None
        columns = self.columns.part(rows).columns
        cases = self.problem.parameters.many(self.problem, columns) if len(rows) else None
        if cases is not None:
            together = rows[cases.included]
            yield together, cases.problem, np.hstack([self.x[together], cases.inputs[cases.included]])
            rows = rows[~cases.included]
        for row in rows.tolist():
            yield np.array([row]), case_problem(self.problem, self.columns, row), self.x[row : row + 1]


def _kind(wanted: lookup.Named) -> type:
    """The type of a quantity's values: object for labels, and else float."""
    values = wanted.quantity and wanted.quantity.values
    return object if getattr(values, "dtype", None) == np.dtype(object) else float
