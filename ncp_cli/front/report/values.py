"""The tables of a result's values on the screen: its variables and its reports."""

from __future__ import annotations

from typing import Any

import numpy as np

from ncp_cli.api.runs.result import Result, states_of
from .blocks import Block
from .changes import CHANGE
from .tables import ScreenTable
from .terminal import console, number

ROWS = 24  # of a table that is not cut: a screen
_FAMILIES = 12  # tables, before the rest is cut
_SHOWN_CHANGE = 1e-7  # in percent: the two results are no more accurate
_TWO_WAY_DIGITS = 6
_NARROWEST_COLUMN = 3  # characters, with its gap


def extra_cell(head: str, value: float) -> str:
    if np.isnan(value):
        return ""
    if head != CHANGE:
        return number(value, 7)
    return f"{value:+.4g}" if abs(value) > _SHOWN_CHANGE else "0"


def _value_cell(value: Any, digits: int = 9) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return "undefined" if np.isnan(value) else number(value, digits)


def _head(block: Block) -> str:
    named = block.named
    return named.title if named.quantity is None else f"{named.keyword} {named.title}"


class _Tables:
    """One table for the scalars of each kind, and one for each family."""

    def __init__(self, result: Result, full: bool, is_chosen: bool) -> None:
        self._result = result
        self._full = full
        self._is_chosen = is_chosen
        self._states = states_of(result)
        self.hidden = 0

    def _row(self, block: Block, place: int) -> list[str]:
        problem = self._result.problem
        family = block.named.family
        cells = [
            family.element_name(family.labels(block.named.elements[place])),
            _value_cell(block.values[place]),
        ]
        cells += [extra_cell(head, column[place]) for head, column in block.extra.items()]
        if block.named.span is None:
            return cells
        row = block.rows[place]
        if not block.extra:
            cells += [number(problem.lower[row], 5), number(problem.upper[row], 5)]
        of_F = number(self._result.F[row], 3) if problem.has_own_pair[row] else ""
        return [*cells, of_F, self._states[row]]

    def _table(self, head: str, rows: list[list[str]], block: Block) -> ScreenTable:
        """A table of rows like this block's. Further columns take the place of the bounds."""
        is_variable = block.named.span is not None
        columns = [head, "value", *block.extra]
        if is_variable:
            columns += ["F", "state"] if block.extra else ["lower", "upper", "F", "state"]
        padded = [row + [""] * (len(columns) - len(row)) for row in rows]
        return ScreenTable(columns, padded, left=(0, len(columns) - 1) if is_variable else (0,))

    def _shown(self, count: int) -> int:
        return count if self._full or count <= ROWS else ROWS // 2

    def _long(self, block: Block) -> ScreenTable:
        count = self._shown(len(block.values))
        self.hidden -= count
        rows = [self._row(block, place) for place in range(count)]
        if count < len(block.values):
            rows.append(["..."])
        return self._table(_head(block), rows, block)

    def _two_way(self, block: Block) -> ScreenTable | None:
        """A family over two sets as a matrix, either way round; None if neither fits the screen."""
        width = console().width
        if len(block.axes) != 2 or block.extra or min(len(axis.labels) for axis in block.axes) > width:
            return None
        matrix = block.two_way(block.values)
        for (down, across), cells in ((block.axes, matrix), (block.axes[::-1], matrix.T)):
            if len(across.labels) * _NARROWEST_COLUMN > width:
                continue
            count = self._shown(len(down.labels))
            lines = zip(down.labels[:count], cells, strict=False)
            rows = [
                [str(label), *(_value_cell(each, _TWO_WAY_DIGITS) for each in row)] for label, row in lines
            ]
            if count < len(down.labels):
                rows.append(["...", *[""] * len(across.labels)])
            table = ScreenTable([_head(block), *map(str, across.labels)], rows)
            if len(list(table.parts(width))) == 1:
                self.hidden -= int(np.count_nonzero(down.places < count))
                return table
        return None

    def of_kind(self, keyword: str, blocks: list[Block]) -> list[ScreenTable]:
        singles = [block for block in blocks if not block.named.axes]
        families = [block for block in blocks if block.named.axes and len(block.values)]
        rows = [self._row(block, 0) for block in singles[: None if self._full else ROWS]]
        tables = [self._table(keyword, rows, singles[0])] if rows else []
        self.hidden += sum(len(block.values) for block in blocks) - len(rows)
        for block in families[: None if self._full else _FAMILIES]:
            two_way = self._two_way(block) if self._is_chosen else None
            tables.append(self._long(block) if two_way is None else two_way)
        return tables


def value_tables(result: Result, shown: list[Block], full: bool, is_chosen: bool) -> list[Any]:
    """The tables of a result's values. What `is_chosen` by `--show` is a two-way table where that fits."""
    tables = _Tables(result, full, is_chosen and result.success)
    parts: list[Any] = []
    for keyword in ("variable", "report", "let", "param"):
        parts += tables.of_kind(keyword, [block for block in shown if block.named.keyword == keyword])
    if tables.hidden:
        only_variables = all(block.named.quantity is None for block in shown)
        parts.append(
            f"{tables.hidden:,} more {'variables' if only_variables else 'values'}: "
            "--full shows all, and --output FILE.csv saves them."
        )
    return parts
