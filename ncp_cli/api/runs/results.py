"""The results of many cases: arrays with a row for each."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, overload

import numpy as np

from ncp_cli.core.errors import InputError, counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.state import State
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.verdict.findings import Findings
from . import lookup, notebook, tabulation
from .case_columns import CaseColumns
from .conclusion import Ending
from .result import Result
from .solver import Solver

_STATUSES = np.array(["interrupted", *(stop.status for stop in Stop if stop != Stop.RUNNING)], object)
_CHUNK = 4096  # cases whose quantities are computed at once


def case_problem(problem: Problem, columns: CaseColumns, row: int) -> Problem:
    assert problem.parameters is not None
    return problem.parameters.one(problem, columns.case(row))


class CaseRecord:
    """One case of a run, as a point of a sweep is. Its numbers are in one row of the run's arrays.

    Whatever else a Result has comes from the case's own Result, which is made on demand. The status is
    "invalid" where the model cannot be built, and the `x` of such a point of a grid is empty.
    """

    _results: Results  # these two are set once the record is back from its worker
    row: int

    def __init__(
        self, message: str, ending: Ending | None = None, resized: tuple[Layout, Array] | None = None
    ) -> None:
        self.message = message
        self._ending = ending  # None unless the case had a run of its own
        self._resized = resized  # its variables, where they are not the problem's

    @cached_property
    def parameters(self) -> dict[str, float | str]:
        values = self._results.columns.case(self.row).items()
        return {name: value.strip('"') if isinstance(value, str) else float(value) for name, value in values}

    @property
    def _stop(self) -> Stop:
        return Stop(self._results.stops[self.row] or Stop.INTERRUPTED)

    @property
    def status(self) -> str:
        return self._stop.status

    @property
    def success(self) -> bool:
        return self._stop == Stop.SOLVED

    @property
    def has_gains(self) -> bool:
        """Whether its run has found a point at which an optimiser does better."""
        return bool(self._ending and self._ending.findings and self._ending.findings.gains)

    @property
    def iterations(self) -> int:
        return int(self._results.iterations[self.row])

    @property
    def residual(self) -> float:
        return float(self._results.residual[self.row])

    @property
    def objective(self) -> float | None:
        results = self._results
        return float(results.objective[self.row]) if results.problem.programme and len(self.x) else None

    @property
    def layout(self) -> Layout:
        return self._resized[0] if self._resized else self._results.problem.layout

    @property
    def x(self) -> Array:
        return self._resized[1] if self._resized else self._results.x[self.row]

    @property
    def variables(self) -> list[str]:
        return self.layout.names()

    @cached_property
    def result(self) -> Result:
        """The case's Result, without a trace."""
        results = self._results
        if np.isnan(self.x).all():
            x = np.full(results.problem.n, np.nan)
            return Result(results.problem, results.method, self.status, self.message, x, x.copy(), 0, np.inf)
        is_regular = bool(results.records.regular[self.row])
        ending = self._ending or Ending(self._stop, self.iterations, is_regular, findings=results.findings)
        return results._solver.result(
            case_problem(results.problem, results.columns, self.row), ending, self.x
        )

    @cached_property
    def reports(self) -> dict[str, Any]:
        """The reports. A run for a table fills these in beforehand, and the notes too."""
        return self.result.reports if len(self.x) else {}

    @cached_property
    def notes(self) -> list[Note]:
        return self.result.notes

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    def __getitem__(self, name: str) -> float | Array:
        if len(self.x) and not lookup.has(self.layout, {}, name):
            return self.result[name]
        return lookup.find(self.layout, {}, name).arranged(self.x)

    def __contains__(self, name: object) -> bool:
        return bool(len(self.x)) and name in self.result

    def _cells(self) -> dict[str, Any]:
        """The outcome, and the values of a solution, as a row of a notebook's table."""
        outcome = {"status": self.status, "iterations": self.iterations}
        if not self.success:
            return outcome
        objective = {} if self.objective is None else {"objective": self.objective}
        values = self.reports | dict(zip(self.variables, self.x.tolist(), strict=True))
        return (
            outcome
            | objective
            | {f"_{name}" if name in outcome else name: each for name, each in values.items()}
        )

    def __repr__(self) -> str:
        return f"<SweepPoint {self.parameters}: {self.status}>"


class Records(State):
    """The outcome of each case. It holds no problem, so it is cheap to send."""

    def __init__(self, count: int, size: int, reports: int) -> None:
        self.x = np.full((count, size), np.nan)
        self.stops = np.zeros(count, np.int8)
        self.iterations = np.zeros(count, int)
        self.residual = np.full(count, np.inf)
        self.objective = np.full(count, np.nan)
        self.regular = np.zeros(count, bool)
        self.reports = np.full((count, reports), np.nan)  # of the cases that the fast path solved
        self.cases = np.full(count, None, object)  # a CaseRecord for each of the others


class Results:
    """The results of many cases.

    `many["price"]` gives values by name, with a first axis for the case, and `many[3]` gives one Result.
    """

    findings: Findings | None = None  # of each solution that had no run of its own

    def __init__(
        self,
        problem: Problem,
        columns: CaseColumns,
        solver: Solver,
        report_names: list[str] | None = None,
        records: Records | None = None,
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.method = solver.method.name
        self._report_names = report_names  # None unless the run is for a table
        self.records = records = records or Records(len(columns), problem.n, len(report_names or ()))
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
        return self.record(row).message

    def record(self, row: int) -> CaseRecord:
        """The record of one case. There may be millions, so that of a plain case is made only now."""
        record = copy(self.records.cases[row])
        if record is None:
            record = CaseRecord(Stop(self.stops[row] or Stop.INTERRUPTED).message)
            if self._report_names is not None:
                record.reports = dict(
                    zip(self._report_names, self.records.reports[row].tolist(), strict=True)
                )
                record.notes = self.problem.data_notes
        record._results = self
        record.row = row
        return record

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[Result]:
        return (self.record(row).result for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<{self.problem.name}: {self.success.sum():,} of {counted(len(self), 'case')} solved>"

    def _repr_html_(self) -> str:
        def row(number: int) -> dict[str, Any]:
            single = {key: column[number] for key, column in self.columns.columns.items() if column.ndim == 1}
            return {"case": number, **single, **self.record(number)._cells()}

        return notebook.long_table(repr(self)[1:-1], [], len(self), row)

    def __contains__(self, name: object) -> bool:
        return lookup.has(self.problem.layout, self.problem.quantities, name)

    @overload
    def __getitem__(self, key: int) -> Result: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    def __getitem__(self, key: int | str) -> Result | Array:
        if isinstance(key, Integral):
            return self.record(range(len(self))[int(key)]).result
        wanted = lookup.find(self.problem.layout, self.problem.quantities, str(key))
        if wanted.quantity is None:
            return wanted.arranged(self.x)
        (values,) = self.quantities([wanted])
        return wanted.shaped(values)

    def to_pandas(self, name: str | None = None) -> tabulation.DataFrame:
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
        if problem.programme:
            outcome["objective"] = self.objective
        names = [*self.variables, *(name for each in reports for name in each.names())]
        table = tabulation.by_case(np.hstack([self.x, *self.quantities(reports)]), self.columns.index, names)
        params = {key: column for key, column in self.columns.columns.items() if column.ndim == 1}
        for place, (head, column) in enumerate([*params.items(), *outcome.items()]):
            table.insert(place, f"_{head}" if head in table else head, column)
        return table

    def quantities(self, wanted: list[lookup.Named]) -> list[Array]:
        """For each wanted quantity, a row of its elements for each case; NaN for a case that has no point."""
        found: list[Array] = [
            np.full((len(self), len(each.elements)), np.nan, _kind(each)) for each in wanted
        ]
        for first in range(0, len(self) if wanted else 0, _CHUNK):
            rows = first + np.flatnonzero(~np.isnan(self.x[first : first + _CHUNK, 0]))
            for part, problem, points in self._problems(rows):
                own = [replace(each, quantity=problem.quantities[each.family.name]) for each in wanted]
                sizes = [problem.quantities[each.family.name].family.size for each in wanted]
                if sizes != [each.family.size for each in wanted]:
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
    values = wanted.quantity.values if wanted.quantity else None
    return object if getattr(values, "dtype", None) == np.dtype(object) else float
