"""A sweep's points as a table, JSON and CSV."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import counted
from ..studies.sweep import SweepPoint
from .formats import as_csv
from .terminal import console, number, table

_ROWS = 50


@dataclass(frozen=True)
class Columns:
    """Every variable of any point, then every report. NaN where a point has no such name."""

    names: list[str]
    values: Array  # a row for each point
    variables: int  # how many of the names are variables

    @staticmethod
    def of(points: Sequence[SweepPoint]) -> Columns:
        positions: dict[str, int] = {}
        places, last = [], None
        for point in points:
            if last is None or not (point.layout is last.layout or point.layout.same_as(last.layout)):
                place = [positions.setdefault(name, len(positions)) for name in point.variables]
            places.append(place)
            last = point
        variables = len(positions)
        for point in points:
            for name in point.reports:
                positions.setdefault(name, len(positions))
        values = np.full((len(points), len(positions)), np.nan)
        for row, point, place in zip(values, points, places, strict=True):
            row[place] = point.x
            for name, value in point.reports.items():
                row[positions[name]] = np.nan if isinstance(value, str) else value
        return Columns(list(positions), values, variables)

    def chosen(self, wanted: Sequence[str]) -> list[int]:
        """The positions of these names or families. Without any, the reports and then the variables."""
        everything = [*range(self.variables, len(self.names)), *range(self.variables)]
        return [position for name in wanted for position in _matching(self.names, name)] or everything


def _matching(names: Sequence[str], name: str) -> list[int]:
    spellings = (name, name.replace(", ", ","))
    return [i for i, known in enumerate(names) if known in spellings or known.startswith(f"{name}[")]


def document(
    name: str, method: str, points: Sequence[SweepPoint], columns: Columns, complete: bool
) -> dict[str, Any]:
    rows = [
        {
            "parameters": point.parameters,
            "status": point.status,
            "success": point.success,
            "message": point.message,
            "iterations": point.iterations,
            "residual": point.residual,
            "x": x[: columns.variables],
            "reports": point.reports,
            **({} if point.objective is None else {"objective": point.objective}),
        }
        for point, x in zip(points, columns.values, strict=True)
    ]
    return {
        "format": 1,
        "problem": name,
        "method": method,
        "complete": complete,
        "variables": columns.names[: columns.variables],
        "rows": rows,
    }


def table_text(parameters: Sequence[str], points: Sequence[SweepPoint], columns: Columns) -> str:
    names, values = columns.names, columns.values
    fields = ["status", "iterations", "residual"] + ["objective"] * any(
        p.objective is not None for p in points
    )
    rows = (
        [*point.parameters.values(), *(getattr(point, field) for field in fields), *x.tolist()]
        for point, x in zip(points, values, strict=True)
    )
    heads = [f"_{field}" if field in (*parameters, *names) else field for field in fields]
    return as_csv([*parameters, *heads, *names], rows)


def on_screen(
    parameters: Sequence[str],
    points: Sequence[SweepPoint],
    names: list[str],
    values: Array,
    shown: list[int],
    full: bool,
) -> list[Any]:
    picked = (
        range(len(points))
        if full or len(points) <= _ROWS
        else np.linspace(0, len(points) - 1, _ROWS // 2).astype(int)
    )
    columns = [*parameters, "status", "iter", "objective"]
    rows = [
        [
            *map(number, points[i].parameters.values()),
            points[i].status,
            str(points[i].iterations),
            number(points[i].objective) * points[i].success,
        ]
        for i in picked
    ]
    room = console().width - sum(
        max(len(line[c]) for line in [columns, *rows]) + 2 for c in range(len(columns) - 1)
    )
    room -= 13 * any(row[-1] for row in rows)
    count = 0
    for position in shown:
        cells = [
            number(values[i, position]) if points[i].success and not np.isnan(values[i, position]) else ""
            for i in picked
        ]
        room -= max(map(len, [names[position], *cells])) + 2
        if room < -2 and count:
            break
        columns.append(names[position])
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
        count += 1
    failed = [point for point in points if not point.success]
    notes = [f"Solved {len(points) - len(failed):,} of {counted(len(points), 'point')}."]
    if len(picked) < len(points):
        notes.append(f"{len(picked)} are shown; --full shows all.")
    if count < len(shown):
        notes.append(
            f"{counted(len(shown) - count, 'more column')}: "
            "choose with --show NAME, or save all with --output FILE.csv."
        )
    if failed:
        where = ", ".join(f"{name} = {number(value)}" for name, value in failed[0].parameters.items())
        notes.append(f"The first failure, at {where}: {failed[0].message}")
    return [table(columns, rows, left=(len(parameters),)), "\n".join(notes)]
