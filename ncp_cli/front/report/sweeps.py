"""A sweep's points as a table, JSON and CSV. Files go a row at a time, since there may be millions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ncp_cli.api.runs.results import CaseRecord, Results
from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import Layout
from ncp_cli.solver.driver.stops import Stop
from .formats import as_json, csv_lines
from .long_tables import cell, fitting, omissions, picked_rows
from .tables import ScreenTable
from .workbook import ResultSheet

_MOST_ENDS = 4  # of the solutions, under the table
_MOST_PARAMS = 8  # whose values name a point in a sentence
_UNSEARCHED = ("invalid", "time_limit", "interrupted")  # statuses that say nothing of the solutions


class SweepTable:
    """The finished points of a sweep. Its columns are every variable of any point, and then every report."""

    def __init__(
        self,
        parameters: Sequence[str],
        results: Results,
        name_head: str | None = None,
        case_names: Sequence[str] = (),
        guesses: Sequence[str] = (),
        line: int | None = None,
    ) -> None:
        """With a `line`, so many points in turn differ only in the last param."""
        self.parameters = list(parameters)
        self._results = results
        self._rows = np.flatnonzero(results.stops != Stop.RUNNING)
        self._name_heads = [] if name_head is None else [name_head]
        self._case_names = case_names
        self._guesses = guesses
        self._variables: dict[str, int] = {}  # the column of each
        self._places: dict[Layout, list[int]] = {}  # the columns of each layout's variables
        self.has_objective = False
        self._noted: dict[str, tuple[CaseRecord, Note]] = {}  # the first point with each kind of note
        self._note_counts: Counter[str] = Counter()
        self._ends: list[tuple[CaseRecord, CaseRecord]] = []  # neighbours on a line: solved, and not
        self.failures = 0
        self.first_failure = None
        reports: dict[str, Any] = {}
        before = None
        for point in self.points():
            if line and before and point.row == before.row + 1 and point.row % line:
                self._note_end(before, point)
            self._count_notes(point)
            self._place_variables(point, before)
            reports |= point.reports
            self.has_objective |= point.objective is not None
            if not point.success:
                self.failures += 1
                self.first_failure = self.first_failure or point
            before = point
        self.variables = list(self._variables)
        self.reports = list(reports)
        self.names = self.variables + self.reports

    def __len__(self) -> int:
        return len(self._rows)

    def points(self, which: slice | Array = slice(None)) -> Iterator[CaseRecord]:
        """Yield the finished points, or some of them."""
        return map(self._results.record, self._rows[which].tolist())

    def _count_notes(self, point: CaseRecord) -> None:
        """Count each kind of note that the point has. The guesses about tables belong to the whole sweep."""
        own = [note for note in point.notes if note.message not in self._guesses]
        first_of_kind = {note.kind: note for note in reversed(own)}
        for kind, note in first_of_kind.items():
            self._noted.setdefault(kind, (point, note))
            self._note_counts[kind] += 1

    def _place_variables(self, point: CaseRecord, before: CaseRecord | None) -> None:
        """Find the column of each of the point's variables, and add those that are new."""
        if point.layout in self._places:
            return
        if before is not None and point.layout.same_as(before.layout):
            self._places[point.layout] = self._places[before.layout]
            return
        columns = self._variables
        self._places[point.layout] = [columns.setdefault(name, len(columns)) for name in point.variables]

    def _note_end(self, *neighbours: CaseRecord) -> None:
        """Record two neighbours if one is solved, and the search at the other has run its course in vain."""
        unsolved, solved = sorted(neighbours, key=lambda point: point.success)
        if solved.success and not unsolved.success and unsolved.status not in _UNSEARCHED:
            self._ends.append((solved, unsolved))

    def _name(self, point: CaseRecord) -> list[str]:
        """The point's cell in the column that names the cases, if there is one."""
        return [self._case_names[point.row] for _ in self._name_heads]

    def _x(self, point: CaseRecord) -> Array:
        """A point's value in each variable's column, with NaN where it has no such variable."""
        x = np.full(len(self.variables), np.nan)
        x[self._places[point.layout]] = point.x
        return x

    def values(self, point: CaseRecord) -> list[Any]:
        return [*self._x(point).tolist(), *(point.reports.get(name, np.nan) for name in self.reports)]

    def chosen(self, wanted: Sequence[str]) -> list[int]:
        """The columns of these families or elements. Without any, the reports and then the variables."""
        everything = [*range(len(self.variables), len(self.names)), *range(len(self.variables))]
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            for key in {name, split_name(name)[0]}:
                columns.setdefault(key, []).append(column)
        return [column for name in wanted for column in columns.get(name, ())] or everything

    def as_json(self, problem: str, method: str, complete: bool, more: Mapping[str, Any]) -> Iterator[str]:
        head: dict[str, Any] = {"format": 1, "problem": problem, "method": method, "complete": complete}
        if self._guesses:
            head["notes"] = [dict(Note("data", guess, [])) for guess in self._guesses]
        if self._ends:
            head["ends"] = [
                {"solved": one.parameters, "unsolved": other.parameters} for one, other in self._ends
            ]
        yield as_json({**head, **more, "variables": self.variables, "rows": []}).removesuffix("]}\n")
        for count, point in enumerate(self.points()):
            row = {
                **dict(zip(["name"], self._name(point), strict=False)),
                "parameters": point.parameters,
                "status": point.status,
                "success": point.success,
                "message": point.message,
                "iterations": point.iterations,
                "residual": point.residual,
                "x": self._x(point),
                "reports": point.reports,
                "notes": list(map(dict, point.notes)),
            }
            if point.objective is not None:
                row["objective"] = point.objective
            if count > 0:
                yield ", "
            yield as_json(row).rstrip()
        yield "]}\n"

    def as_csv(self) -> Iterator[str]:
        return csv_lines(*self._cells())

    def sheet(self, name: str) -> ResultSheet:
        heads, rows = self._cells()
        return ResultSheet(name, "", "a row for each point", "value", [heads, *rows])

    @property
    def notes(self) -> list[Note]:
        """The first note of each kind, and the guesses about tables."""
        return [
            *(note for _, note in self._noted.values()),
            *(Note("data", each, []) for each in self._guesses),
        ]

    def _cells(self) -> tuple[list[str], Iterator[list[Any]]]:
        fields = ["status", "iterations", "residual"]
        if self.has_objective:
            fields.append("objective")
        outcome = [f"_{field}" if field in (*self.parameters, *self.names) else field for field in fields]
        names = [f"_{head}" if head in (*outcome, *self.names) else head for head in self._name_heads]
        heads = [*names, *self.parameters, *outcome, *self.names]
        if self._noted:
            heads.append("_notes" if "notes" in heads else "notes")
        return heads, (self._csv_row(point, fields) for point in self.points())

    def _csv_row(self, point: CaseRecord, fields: list[str]) -> list[Any]:
        outcome = [getattr(point, field) for field in fields]
        row = [*self._name(point), *point.parameters.values(), *outcome, *self.values(point)]
        if self._noted:
            row.append(" ".join(dict.fromkeys(note.kind for note in point.notes)))
        return row

    def on_screen(self, shown: list[int], full: bool) -> list[Any]:
        """The table with as many of the `shown` columns as fit, and its summary."""
        picked = list(self.points(picked_rows(len(self), full)))
        columns = [[head, *(self._name(point)[0] for point in picked)] for head in self._name_heads]
        columns += [[name, *(cell(point.parameters[name]) for point in picked)] for name in self.parameters]
        left = (*range(len(self._name_heads)), len(columns))
        columns.append(["status", *(point.status for point in picked)])
        columns.append(["iter", *(str(point.iterations) for point in picked)])
        if self.has_objective:
            columns.append(["objective", *_solved_cells([point.objective for point in picked], picked)])
        values = [self.values(point) for point in picked]
        wanted = ([[self.names[k], *_solved_cells([row[k] for row in values], picked)]] for k in shown)
        groups = fitting(columns, wanted)
        heads, *rows = zip(*columns, *chain.from_iterable(groups), strict=True)
        summary = self._summary(len(picked), len(shown) - len(groups))
        return [ScreenTable(heads, rows, left, keys=len(self._name_heads) or len(self.parameters)), summary]

    def _place(self, point: CaseRecord) -> str:
        values = [f"{name} = {cell(value)}" for name, value in point.parameters.items()]
        if len(values) > _MOST_PARAMS:
            values[_MOST_PARAMS:] = ["..."]
        return ", ".join([*self._name(point), *values])

    def _end(self, solved: CaseRecord, unsolved: CaseRecord) -> str:
        *held, name = self.parameters
        values = [f"{name} = {cell(point.parameters[name])}" for point in (solved, unsolved)]
        which = "The solutions" if unsolved.status == "infeasible" else "The solutions found"
        where = "".join(f", at {other} = {cell(solved.parameters[other])}" for other in held)
        return f"{which} end between {values[0]} and {values[1]}{where}."

    def _summary(self, rows: int, hidden_columns: int) -> str:
        total = len(self)
        lines = [f"Solved {total - self.failures:,} of {counted(total, 'point')}."]
        return "\n".join([*lines, *omissions(rows, total, hidden_columns), *self.remarks()])

    def remarks(self) -> list[str]:
        """Sentences on the first failure, on where the solutions end, and on the notes."""
        lines = []
        if failure := self.first_failure:
            lines.append(f"The first failure, at {self._place(failure)}: {failure.message}")
        lines += [self._end(*neighbours) for neighbours in self._ends[:_MOST_ENDS]]
        if len(self._ends) > _MOST_ENDS:
            lines.append(
                f"They end in {counted(len(self._ends) - _MOST_ENDS, 'more place')}; --json lists all."
            )
        for kind, (point, note) in self._noted.items():
            others = self._note_counts[kind] - 1
            elsewhere = f" and likewise at {counted(others, 'more point')}" if others else ""
            lines.append(f"Note, at {self._place(point)}{elsewhere}: {note.message}")
        return [*lines, *(f"Note: {guess}" for guess in self._guesses)]


def _solved_cells(values: list[Any], points: list[CaseRecord]) -> list[str]:
    """A cell for each point. It is empty where the point is not solved."""
    return [cell(value) if point.success else "" for value, point in zip(values, points, strict=True)]
