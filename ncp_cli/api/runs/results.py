"""The results of many cases: arrays with a row for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.state import State
from ncp_cli.solver.driver.stops import Stop
from . import lookup, tabulation
from .case_columns import CaseColumns
from .conclusion import Ending
from .result import Result
from .solver import Solver

_STATUSES = np.array(["interrupted", *(stop.status for stop in Stop if stop != Stop.RUNNING)], object)
_CHUNK = 4096  # cases whose quantities are computed at once


def case_problem(problem: Problem, columns: CaseColumns, row: int) -> Problem:
    assert problem.parameters is not None
    return problem.parameters.one(problem, columns.case(row))


@dataclass
class Detail:
    """What the arrays do not hold of a case."""

    message: str
    ending: Ending | None = None  # None for a case that has no point at all
    resized: tuple[Layout, Array] | None = None  # its variables, where they are not the problem's
    reports: dict[str, Any] = field(default_factory=dict)  # these two only for a run that describes its cases
    notes: list[Note] = field(default_factory=list)


class Records(State):
    """The outcome of each case. It holds no problem, so it is cheap to send."""

    def __init__(self, count: int, size: int, reports: int) -> None:
        self.x = np.full((count, size), np.nan)
        self.stops = np.zeros(count, np.int8)
        self.iterations = np.zeros(count, int)
        self.residual = np.full(count, np.inf)
        self.objective = np.full(count, np.nan)
        self.regular = np.zeros(count, bool)
        self.reports = np.full((count, reports), np.nan)  # of the cases without a detail
        self.details = np.full(count, None, object)


class Results:
    """The results of many cases.

    `many["price"]` gives values by name, with a first axis for the case, and `many[3]` gives one Result.
    """

    def __init__(
        self, problem: Problem, columns: CaseColumns, solver: Solver, report_names: list[str]
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.method = solver.method.name
        self.report_names = report_names
        self.records = records = Records(len(columns), problem.n, len(report_names))
        self.x = records.x
        self.stops = records.stops
        self.iterations = records.iterations
        self.residual = records.residual
        self.objective = records.objective
        self._solver = solver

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
        detail = self.records.details[row]
        return detail.message if detail else Stop(self.stops[row] or Stop.INTERRUPTED).message

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return map(self._case, range(len(self)))

    def __repr__(self) -> str:
        return f"<{self.problem.name}: {self.success.sum():,} of {counted(len(self), 'case')} solved>"

    def __contains__(self, name: object) -> bool:
        return lookup.has(self.problem.layout, self.problem.quantities, name)

    def __getitem__(self, key: int | str) -> Any:
        if isinstance(key, Integral):
            return self._case(range(len(self))[int(key)])
        wanted = lookup.find(self.problem.layout, self.problem.quantities, str(key))
        if wanted.quantity is None:
            return wanted.arranged(self.x)
        (values,) = self.quantities([wanted])
        return wanted.shaped(values)

    def to_pandas(self, name: str | None = None) -> Any:
        """A DataFrame with a row for each case.

        Its columns are the params, the outcome, the variables and the reports; or the labels of one name.
        """
        problem = self.problem
        if name is not None:
            wanted = lookup.find(problem.layout, problem.quantities, name)
            values = wanted.values(self.x) if wanted.quantity is None else self.quantities([wanted])[0]
            return tabulation.by_case(values, self.columns.index, tabulation.labels_of(problem, wanted))
        reports = lookup.reports(problem.quantities)
        outcome = {"status": self.status, "iterations": self.iterations, "residual": self.residual}
        outcome |= {"objective": self.objective} if problem.programme else {}
        names = [*self.variables, *(name for each in reports for name in each.names())]
        table = tabulation.by_case(np.hstack([self.x, *self.quantities(reports)]), self.columns.index, names)
        params = {key: column for key, column in self.columns.columns.items() if column.ndim == 1}
        for place, (head, column) in enumerate([*params.items(), *outcome.items()]):
            table.insert(place, f"_{head}" if head in table else head, column)
        return table

    def _case(self, row: int) -> Result:
        """The Result of one case, without a trace."""
        stop = Stop(self.stops[row] or Stop.INTERRUPTED)
        detail = self.records.details[row]
        x = detail.resized[1] if detail and detail.resized else self.x[row]
        if np.isnan(x).all():
            x = np.full(self.problem.n, np.nan)
            return Result(self.problem, self.method, stop.status, self.message(row), x, x.copy(), 0, np.inf)
        plain = Ending(stop, int(self.iterations[row]), bool(self.records.regular[row]))
        problem = case_problem(self.problem, self.columns, row)
        return self._solver.result(problem, detail.ending if detail else plain, x)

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
