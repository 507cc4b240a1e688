"""Cutting a table with a row for each point or step to what a screen holds."""

from collections.abc import Iterable

import numpy as np

from ncp_cli.core.errors import counted
from ncp_cli.core.linalg.arrays import Array
from .tables import GAP
from .terminal import console, number

_ROWS = 50  # a longer table is cut

TextColumn = list[str]  # the head, and then the cells


def cell(value: float | str | None, digits: int = 6) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None or np.isnan(value) else number(value, digits)


def picked_rows(total: int, full: bool) -> Array:
    """All rows, or some at even intervals from the first to the last."""
    if full or total <= _ROWS:
        return np.arange(total)
    return np.linspace(0, total - 1, _ROWS // 2).astype(int)


def _width(columns: Iterable[TextColumn]) -> int:
    return sum(max(map(len, column)) + GAP for column in columns)


def fitting(keys: list[TextColumn], groups: Iterable[list[TextColumn]]) -> list[list[TextColumn]]:
    """As many groups of columns as fit on the screen beside the keys, and at least one."""
    room = console().width + GAP - _width(keys)
    found: list[list[TextColumn]] = []
    for group in groups:
        room -= _width(group)
        if room < 0 and found:
            break
        found.append(group)
    return found


def omissions(rows: int, total: int, hidden_columns: int) -> list[str]:
    """Sentences on what was cut."""
    lines = [f"{rows} are shown; --full shows all."] if rows < total else []
    if hidden_columns:
        advice = "choose with --show NAME, or save all with --output FILE.csv."
        lines.append(f"{counted(hidden_columns, 'more column')}: {advice}")
    return lines
