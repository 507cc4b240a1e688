"""A sweep's points as a table, JSON and CSV."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..errors import InputError, counted, quoted, suggestion
from ..studies.sweep import SweepPoint
from .formats import as_csv
from .terminal import console, number, table

_ROWS = 50


def by_name(points: Sequence[SweepPoint]) -> tuple[list[str], Array]:
    """Every variable of any point, and a row of values for each point; NaN where it has no such variable."""
    positions: dict[str, int] = {}
    places, last = [], None
    for point in points:
        if last is None or not point.layout.same_as(last.layout):
            place = [positions.setdefault(name, len(positions)) for name in point.variables]
        places.append(place)
        last = point
    values = np.full((len(points), len(positions)), np.nan)
    for row, (point, place) in enumerate(zip(points, places, strict=True)):
        values[row, place] = point.x
    return list(positions), values


def matching(names: Sequence[str], name: str) -> list[int]:
    """The positions of one variable, or of a family's members."""
    return [i for i, known in enumerate(names) if known == name or known.startswith(f"{name}[")]


def chosen(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of these variables or families; of all, without any."""
    positions = []
    for name in wanted:
        found = matching(names, name)
        if not found:
            raise InputError(f"--show: there is no variable {quoted(name)}.{suggestion(name, names)}")
        positions += found
    return positions or list(range(len(names)))


def document(
    name: str, method: str, points: Sequence[SweepPoint], names: list[str], values: Array, complete: bool
) -> dict[str, Any]:
    rows = [
        {
            "parameters": point.parameters,
            "status": point.status,
            "success": point.success,
            "message": point.message,
            "iterations": point.iterations,
            "residual": point.residual,
            "x": x,
            **({} if point.objective is None else {"objective": point.objective}),
        }
        for point, x in zip(points, values, strict=True)
    ]
    return {
        "format": 1,
        "problem": name,
        "method": method,
        "complete": complete,
        "variables": names,
        "rows": rows,
    }


def table_text(
    parameters: Sequence[str], points: Sequence[SweepPoint], names: list[str], values: Array
) -> str:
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
            f"{counted(len(shown) - count, 'more variable')}: "
            "choose with --show NAME, or save all with --output FILE.csv."
        )
    if failed:
        where = ", ".join(f"{name} = {number(value)}" for name, value in failed[0].parameters.items())
        notes.append(f"The first failure, at {where}: {failed[0].message}")
    return [table(columns, rows, left=(len(parameters),)), "\n".join(notes)]
