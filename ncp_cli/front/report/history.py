"""A run's trace on the screen."""

from itertools import groupby
from typing import Any

from ncp_cli.api.runs.result import Result
from ncp_cli.solver.driver.trace import Row
from .tables import GAP, ScreenTable
from .terminal import console, number, small

_MOST_ROWS = 40  # a longer trace loses its middle
_ROWS_AT_EACH_END = 15
_DIGITS = (6, 5, 4, 3)  # of each coordinate: the most that fit the screen
_MOST_COORDINATES = 4  # more do not fit 80 columns
_SMALLEST_PLAIN_RATIO = 0.01  # below it, decimals would show no digits


def trace(result: Result, full: bool) -> list[Any]:
    rows = result.trace
    attempts = [list(steps) for _, steps in groupby(rows, lambda row: row.get("strategy"))]
    is_long = len(rows) > _MOST_ROWS and not full
    if is_long and len(attempts) > 1:
        cells = list(map(_attempt, attempts))
        return [
            ScreenTable(["strategy", "iterations", "best residual"], cells),
            "--full shows every iteration.",
        ]
    columns = ["k", "strategy", "residual", "step", "kind", "ratio", "extrapolated", "distance", "QP", "x"]
    cells = [_cells(row, row is steps[0]) for steps in attempts for row in steps]
    for line, coordinates in zip(cells, _coordinates(rows, _room(columns[:-1], cells)), strict=True):
        line.append(coordinates)
    note = None
    if is_long:
        note = f"{len(rows) - 2 * _ROWS_AT_EACH_END:,} iterations are left out; --full shows them."
        cells[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [["...", *[""] * (len(columns) - 1)]]
    return [ScreenTable(columns, cells, left=(1, 4, len(columns) - 1)), note]


def _attempt(steps: list[Row]) -> list[str]:
    span = f"{steps[0]['iteration']} to {steps[-1]['iteration']}"
    return [steps[0].get("strategy") or "", span, small(min(row["residual"] for row in steps))]


def _cells(row: Row, is_first: bool) -> list[str]:
    ratio = row["ratio"]
    return [
        str(row["iteration"]),
        row.get("strategy", "") if is_first else "",
        small(row["residual"]),
        number(row["step_length"], 2),
        row["kind"],
        small(ratio) if ratio is not None and ratio < _SMALLEST_PLAIN_RATIO else number(ratio, 3),
        small(row["extrapolated_residual"]),
        small(row.get("distance")),
        str(row.get("qp_size") or ""),
    ]


def _coordinates(rows: list[Row], room: int) -> list[str]:
    """Each iterate's x with as many digits as fit the room; or nothing, if too few fit."""
    points = [row["x"] or [] for row in rows]
    if max(map(len, points), default=0) <= _MOST_COORDINATES:
        for digits in _DIGITS:
            texts = [", ".join(number(value, digits) for value in x) for x in points]
            if max(map(len, texts), default=0) <= room:
                return texts
    return [""] * len(rows)


def _room(columns: list[str], cells: list[list[str]]) -> int:
    """How many characters of the screen's width these columns leave."""
    used = [column for column in zip(columns, *cells, strict=True) if any(column[1:])]
    return console().width - sum(max(map(len, column)) + GAP for column in used)
