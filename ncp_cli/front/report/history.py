"""A run's trace on the screen."""

from itertools import groupby
from typing import Any

from ncp_cli.api.runs.result import Result
from ncp_cli.solver.driver.trace import Row
from .tables import GAP, Table
from .terminal import console, number, small

_MOST_ROWS = 40  # a longer trace loses its middle
_ROWS_AT_EACH_END = 15
_DIGITS = {1: 6, 2: 4}  # of each coordinate, by the number of variables
_FEWEST_DIGITS = 3
_MOST_COORDINATES = 4  # more do not fit 80 columns
_SMALLEST_PLAIN_RATIO = 0.01  # below it, decimals would show no digits
_ROUNDING = 4e-16  # a share of x that only its last digit holds


def trace(result: Result, full: bool) -> list[Any]:
    rows = result.trace
    attempts = [list(steps) for _, steps in groupby(rows, lambda row: row.get("strategy"))]
    is_long = len(rows) > _MOST_ROWS and not full
    if is_long and len(attempts) > 1:
        cells = list(map(_attempt, attempts))
        return [Table(["strategy", "iterations", "best residual"], cells), "--full shows every iteration."]
    columns = ["k", "strategy", "residual", "step", "kind", "ratio", "extrapolated", "distance", "QP", "x"]
    cells = [_cells(row, row is steps[0]) for steps in attempts for row in steps]
    if not _fits(columns, cells):
        cells = [[*row[:-1], ""] for row in cells]
    note = None
    if is_long:
        note = f"{len(rows) - 2 * _ROWS_AT_EACH_END:,} iterations are left out; --full shows them."
        cells[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [["...", *[""] * (len(columns) - 1)]]
    return [Table(columns, cells, left=(1, 4, len(columns) - 1)), note]


def _attempt(steps: list[Row]) -> list[str]:
    span = f"{steps[0]['iteration']} to {steps[-1]['iteration']}"
    return [steps[0].get("strategy") or "", span, small(min(row["residual"] for row in steps))]


def _cells(row: Row, is_first: bool) -> list[str]:
    ratio = row["ratio"]
    x = row["x"] or []
    digits = _DIGITS.get(len(x), _FEWEST_DIGITS)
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
        ", ".join(_coordinate(value, digits) for value in x) if len(x) <= _MOST_COORDINATES else "",
    ]


def _coordinate(value: float, digits: int) -> str:
    """A coordinate as text. One that only looks round keeps what is left of it, as in 1+2e-06."""
    text = number(value, digits)
    rest = value - float(text)
    looks_round = text == number(value, digits - 2) and "e" not in text
    return f"{text}{rest:+.0e}" if looks_round and abs(rest) > _ROUNDING * abs(value) else text


def _fits(columns: list[str], cells: list[list[str]]) -> bool:
    used = [column for column in zip(columns, *cells, strict=True) if any(column[1:])]
    return sum(max(map(len, column)) + GAP for column in used) <= console().width + GAP
