"""The tables of a result's values: its variables, its reports, and their changes from a saved result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from ..linalg.arrays import Array
from ..solving.lookup import Named, values_of
from ..solving.result import Result, states_of
from .tables import Table
from .terminal import number

ROWS = 24  # of a table that is not cut: a screen
_FAMILIES = 12  # tables, before the rest is cut
BASE = "base"
CHANGE = "change %"
_SHOWN_CHANGE = 1e-7  # in percent: the two results are no more accurate


@dataclass(frozen=True)
class Comparison:
    """The saved values beside ours, for each variable and then each quantity.

    They are NaN for a name that was not saved.
    """

    names: list[str]
    base: Array
    change: Array

    @staticmethod
    def of(names: list[str], values: list[Any], saved: Mapping[str, float]) -> Comparison:
        base = np.array([saved.get(name, np.nan) for name in names])
        new = np.array([np.nan if isinstance(value, str) else value for value in values])
        with np.errstate(all="ignore"):
            change = np.where(new == base, 0, 100 * (new - base) / np.abs(base))
        return Comparison(names, base, np.where(np.isinf(change), np.nan, change))

    @property
    def columns(self) -> dict[str, Array]:
        return {BASE: self.base, CHANGE: self.change}

    @property
    def document(self) -> dict[str, dict[str, float]]:
        rows = zip(self.names, self.base.tolist(), self.change.tolist(), strict=True)
        return {name: {"base": base, "change_percent": change} for name, base, change in rows}


def _extra_cell(head: str, column: Array, row: int) -> str:
    if row >= len(column) or np.isnan(column[row]):
        return ""
    if head != CHANGE:
        return number(column[row], 7)
    return f"{column[row]:+.4g}" if abs(column[row]) > _SHOWN_CHANGE else "0"


def _value_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "undefined" if np.isnan(value) else number(value, 9)


class _Tables:
    """One table for the scalars of each kind, and one for each family."""

    def __init__(
        self, result: Result, quantities: list[Named], extra: Mapping[str, Array], full: bool
    ) -> None:
        self._result = result
        self._extra = extra
        self._full = full
        self._states = states_of(result)
        sizes = [len(each.elements) for each in quantities]
        starts = accumulate(sizes, initial=result.problem.n)
        placed = zip(quantities, starts, strict=False)
        self._first_rows = {(each.family, each.element): start for each, start in placed}
        self.hidden = 0

    def _columns(self, is_variable: bool) -> list[str]:
        """The heads of a table. Further columns take the place of the bounds."""
        if is_variable:
            return ["value", *(list(self._extra) or ["lower", "upper"]), "F", "state"]
        return ["value", *self._extra]

    def _row_number(self, each: Named, element: int) -> int:
        if each.span is not None:
            return each.span.start + element
        if (each.family, None) in self._first_rows:
            return self._first_rows[each.family, None] + element
        return self._first_rows[each.family, element]

    def _row(self, each: Named, values: Array, place: int) -> list[str]:
        problem = self._result.problem
        element = each.elements[place]
        row = self._row_number(each, element)
        cells = [each.family.element_name(each.family.labels(element)), _value_cell(values[place])]
        cells += [_extra_cell(head, column, row) for head, column in self._extra.items()]
        if each.span is None:
            return cells
        if not self._extra:
            cells += [number(problem.lower[row], 5), number(problem.upper[row], 5)]
        of_F = number(self._result.F[row], 3) if problem.has_own_pair[row] else ""
        return [*cells, of_F, self._states[row]]

    def _table(self, head: str, rows: list[list[str]], is_variable: bool) -> Any:
        columns = [head, *self._columns(is_variable)]
        padded = [row + [""] * (len(columns) - len(row)) for row in rows]
        return Table(columns, padded, left=(0, len(columns) - 1) if is_variable else (0,))

    def of_kind(self, keyword: str, wanted: list[Named]) -> list[Any]:
        is_variable = keyword == "variable"
        full = self._full
        at_result = values_of(wanted, self._result.x[None])
        found = [(each, row[0]) for each, row in zip(wanted, at_result, strict=True)]
        singles = [pair for pair in found if pair[0].element is not None or not pair[0].family.axes]
        families = [
            pair for pair in found if pair[0].element is None and pair[0].family.axes and len(pair[1])
        ]
        rows = [self._row(*pair, 0) for pair in singles[: None if full else ROWS]]
        tables = [self._table(keyword, rows, is_variable)] if rows else []
        self.hidden += sum(len(values) for _, values in found) - len(rows)
        for each, values in families[: None if full else _FAMILIES]:
            count = len(values) if full or len(values) <= ROWS else ROWS // 2
            rows = [self._row(each, values, place) for place in range(count)]
            if count < len(values):
                rows.append(["..."])
            head = each.family.element_name(each.family.index_names)
            tables.append(self._table(head if is_variable else f"{keyword} {head}", rows, is_variable))
            self.hidden -= count
        return tables


def value_tables(
    result: Result, shown: list[Named], quantities: list[Named], extra: Mapping[str, Array], full: bool
) -> list[Any]:
    """The tables of a result's values.

    The `extra` columns have a row for each variable, and then perhaps for each of the `quantities`.
    """
    tables = _Tables(result, quantities, extra, full)
    parts: list[Any] = []
    for keyword in ("variable", "report", "let", "param"):
        parts += tables.of_kind(keyword, [each for each in shown if each.keyword == keyword])
    if tables.hidden:
        only_variables = all(each.quantity is None for each in shown)
        parts.append(
            f"{tables.hidden:,} more {'variables' if only_variables else 'values'}: "
            "--full shows all, and --output FILE.csv saves them."
        )
    return parts
