"""A sweep's points as a table, JSON and CSV. Files go a row at a time, since there may be millions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ncp_cli.api.studies.sweep import FinishedPoints, SweepPoint
from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import Layout
from .formats import as_json, csv_lines
from .tables import GAP, Table
from .terminal import console, number

_ROWS = 50  # a longer table is cut
_MOST_ENDS = 4  # of the solutions, under the table
_UNSEARCHED = ("invalid", "time_limit", "interrupted")  # statuses that say nothing of the solutions


class SweepTable:
    """The points of a sweep as a table.

    Its columns are every variable of any point, and then every report.
    """

    def __init__(
        self,
        parameters: Sequence[str],
        points: FinishedPoints,
        name_head: str | None = None,
        case_names: Sequence[str] = (),
        doubts: Sequence[str] = (),
        line: int | None = None,
    ) -> None:
        """With a `line`, so many points in turn differ only in the last param."""
        self.parameters = list(parameters)
        self.points = points
        self._name_heads = [] if name_head is None else [name_head]
        self._case_names = case_names
        self._notes = [Note("data", doubt, []) for doubt in doubts]
        variables: dict[str, int] = {}
        reports: dict[str, Any] = {}
        self._places: dict[Layout, list[int]] = {}
        self.failures = 0
        self.first_failure = None
        self._has_objective = False
        self._noted: dict[str, tuple[SweepPoint, Note]] = {}  # the first point with each kind of note
        self._note_counts: Counter[str] = Counter()
        self._ends: list[tuple[SweepPoint, SweepPoint]] = []  # neighbours on a line: solved, and not
        last = None
        before = None
        for point in points:
            if line and before and point.row == before.row + 1 and point.row % line:
                self._note_end(before, point)
            before = point
            for kind, note in {
                note.kind: note for note in reversed(point.notes) if note.message not in doubts
            }.items():
                self._noted.setdefault(kind, (point, note))
                self._note_counts[kind] += 1
            if point.layout not in self._places:
                if last is None or not point.layout.same_as(last):
                    places = [variables.setdefault(name, len(variables)) for name in point.variables]
                self._places[point.layout] = places
                last = point.layout
            reports |= point.reports
            self._has_objective |= point.objective is not None
            if not point.success:
                self.failures += 1
                self.first_failure = self.first_failure or point
        self.variables = list(variables)
        self.reports = list(reports)
        self.names = self.variables + self.reports

    def _note_end(self, *neighbours: SweepPoint) -> None:
        """Record two neighbours if one is solved, and the search at the other has run its course in vain."""
        unsolved, solved = sorted(neighbours, key=lambda point: point.success)
        if solved.success and not unsolved.success and unsolved.status not in _UNSEARCHED:
            self._ends.append((solved, unsolved))

    def _name(self, point: SweepPoint) -> list[str]:
        """The point's cell in the column that names the cases, if there is one."""
        return [self._case_names[point.row] for _ in self._name_heads]

    def _x(self, point: SweepPoint) -> Array:
        """A point's value in each variable's column, with NaN where it has no such variable."""
        x = np.full(len(self.variables), np.nan)
        x[self._places[point.layout]] = point.x
        return x

    def values(self, point: SweepPoint) -> list[Any]:
        return [*self._x(point).tolist(), *(point.reports.get(name, np.nan) for name in self.reports)]

    def chosen(self, wanted: Sequence[str]) -> list[int]:
        """The columns of these families or elements. Without any, the reports and then the variables."""
        everything = [*range(len(self.variables), len(self.names)), *range(len(self.variables))]
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            for key in {name, split_name(name)[0]}:
                columns.setdefault(key, []).append(column)
        return [column for name in wanted for column in columns.get(name, ())] or everything

    def as_json(self, problem: str, method: str, complete: bool) -> Iterator[str]:
        head: dict[str, Any] = {"format": 1, "problem": problem, "method": method, "complete": complete}
        head |= {"notes": list(map(dict, self._notes))} if self._notes else {}
        if self._ends:
            head["ends"] = [
                {"solved": one.parameters, "unsolved": other.parameters} for one, other in self._ends
            ]
        yield as_json({**head, "variables": self.variables, "rows": []}).removesuffix("]}\n")
        for count, point in enumerate(self.points):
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
                **({} if point.objective is None else {"objective": point.objective}),
            }
            yield ", " * (count > 0) + as_json(row).rstrip()
        yield "]}\n"

    def as_csv(self) -> Iterator[str]:
        fields = ["status", "iterations", "residual"] + ["objective"] * self._has_objective
        heads = [f"_{field}" if field in (*self.parameters, *self.names) else field for field in fields]
        rows = (
            [
                *self._name(point),
                *point.parameters.values(),
                *(getattr(point, field) for field in fields),
                *self.values(point),
                *[" ".join(dict.fromkeys(note.kind for note in point.notes))] * bool(self._noted),
            ]
            for point in self.points
        )
        names = [f"_{head}" if head in (*heads, *self.names) else head for head in self._name_heads]
        notes_head = "_notes" if "notes" in (*names, *self.parameters, *self.names) else "notes"
        notes = [notes_head] if self._noted else []
        return csv_lines([*names, *self.parameters, *heads, *self.names, *notes], rows)

    def on_screen(self, shown: list[int], full: bool) -> list[Any]:
        """The table with as many of the `shown` columns as fit, and its summary."""
        total = len(self.points)
        is_whole = full or total <= _ROWS
        numbers = np.arange(total) if is_whole else np.linspace(0, total - 1, _ROWS // 2).astype(int)
        picked = [self.points[number] for number in numbers.tolist()]
        columns = [[head, *(self._name(point)[0] for point in picked)] for head in self._name_heads]
        columns += [[name, *(_cell(point.parameters[name]) for point in picked)] for name in self.parameters]
        left = (*range(len(self._name_heads)), len(columns))
        columns.append(["status", *(point.status for point in picked)])
        columns.append(["iter", *(str(point.iterations) for point in picked)])
        if self._has_objective:
            columns.append(["objective", *(_cell(point.objective) * point.success for point in picked)])
        room = console().width + GAP - sum(map(_width, columns))
        values = [self.values(point) for point in picked]
        count = 0
        for position in shown:
            cells = (_cell(row[position]) * point.success for row, point in zip(values, picked, strict=True))
            column = [self.names[position], *cells]
            room -= _width(column)
            if room < 0 and count:
                break
            columns.append(column)
            count += 1
        heads, *rows = zip(*columns, strict=True)
        summary = self._summary(len(picked), len(shown) - count)
        return [Table(heads, rows, left, keys=len(self._name_heads) or len(self.parameters)), summary]

    def _place(self, point: SweepPoint) -> str:
        values = (f"{name} = {_cell(value)}" for name, value in point.parameters.items())
        return ", ".join([*self._name(point), *values])

    def _end(self, solved: SweepPoint, unsolved: SweepPoint) -> str:
        *held, name = self.parameters
        values = [f"{name} = {_cell(point.parameters[name])}" for point in (solved, unsolved)]
        which = "The solutions" if unsolved.status == "infeasible" else "The solutions found"
        where = "".join(f", at {other} = {_cell(solved.parameters[other])}" for other in held)
        return f"{which} end between {values[0]} and {values[1]}{where}."

    def _summary(self, rows: int, hidden_columns: int) -> str:
        total = len(self.points)
        lines = [f"Solved {total - self.failures:,} of {counted(total, 'point')}."]
        if rows < total:
            lines.append(f"{rows} are shown; --full shows all.")
        if hidden_columns:
            advice = "choose with --show NAME, or save all with --output FILE.csv."
            lines.append(f"{counted(hidden_columns, 'more column')}: {advice}")
        if failure := self.first_failure:
            lines.append(f"The first failure, at {self._place(failure)}: {failure.message}")
        lines += [self._end(*neighbours) for neighbours in self._ends[:_MOST_ENDS]]
        if len(self._ends) > _MOST_ENDS:
            lines.append(
                f"They end in {counted(len(self._ends) - _MOST_ENDS, 'more place')}; --json lists all."
            )
        for kind, (point, note) in self._noted.items():
            others = self._note_counts[kind] - 1
            elsewhere = f" and likewise at {counted(others, 'more point')}" * bool(others)
            lines.append(f"Note, at {self._place(point)}{elsewhere}: {note.message}")
        return "\n".join([*lines, *(f"Note: {note.message}" for note in self._notes)])


def _cell(value: float | str | None) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None or np.isnan(value) else number(value)


def _width(column: list[str]) -> int:
    return max(map(len, column)) + GAP
