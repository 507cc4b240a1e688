"""Step 4 of reading a table: its value cells as numbers. They alone show the decimal mark."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ..language.source import Fault
from .cells import NO_DELIMITER, StoredNumber, looks_numeric
from .tables import Column, Table

DEFAULT_ADVICE = "or write 'default 0' after load(...)"

_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_EITHER = re.compile(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # its mark may as well separate thousands
_RESPELT = str.maketrans("−–dD", "--ee")
_OTHER_MARK = {".": ",", ",": "."}
_USUAL_MARKS: dict[tuple[str, ...], str] = {(";", ","): ",", ("\t", "."): "."}  # by delimiter and mark
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}\s'][0-9]{{3}})+") for mark in ".,"}
_DECIMAL_ADVICE = (
    'Write decimal="," or decimal="." inside load(...), or save it without thousands separators.'
)


def number(cell: str, decimal: str) -> float:
    """The cell's number, or NaN."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    thousands = _OTHER_MARK[decimal]
    whole, mark, fraction = cell.translate(_RESPELT).partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = re.sub(rf"[{thousands}\s']", "", whole)
    text = whole + ("." if mark else "") + fraction
    if thousands in whole or not _PLAIN.fullmatch(text):
        return math.nan
    value = float(text)
    return value if math.isfinite(value) or "inf" in text.lower() else math.nan


def _shown_mark(cell: str) -> str | None:
    """The decimal mark, if the cell allows only one."""
    if not ("," in cell or "." in cell) or _EITHER.fullmatch(cell) or not looks_numeric(cell):
        return None
    last = "," if cell.rfind(",") > cell.rfind(".") else "."
    return last if cell.count(last) == 1 else _OTHER_MARK[last]


def bad_number(table: Table, row: int, column: Column, element: str) -> Fault:
    table.check(row, column)
    cell = column.cells[row]
    cause = f"holds {quoted(cell)}, which is not a number" if cell else "is empty"
    advice = "Write a number there" if cell else f"Write a number there, {DEFAULT_ADVICE}"
    return Fault(f"{table.place(row, column)}: the cell for {element} {cause}. {advice}.")


class ValueReader:
    """Reads some cells of a table under one decimal mark.

    Where they leave the mark open, the other columns that the model reads, `related`, may show it.
    """

    def __init__(
        self,
        table: Table,
        decimal: str | None = None,
        related: Collection[Column] = (),
        labels: Collection[Column] = (),
    ) -> None:
        self._table = table
        self._decimal = decimal
        self._related = related
        self._labels = labels

    def numbers(self, columns: Sequence[Column], rows: Array) -> Array:
        """The numbers in these rows and columns, with NaN for any other cell."""
        is_filled = np.array([column.filled[rows] for column in columns])
        pairs = zip(columns, is_filled, strict=True)
        cells = list(chain.from_iterable(column.cells[rows[filled]].tolist() for column, filled in pairs))
        text = "\n".join(cells)
        is_sheet = self._table.grid.delimiter == NO_DELIMITER
        mark = self._decimal or ("." if is_sheet else self._mark(cells, text, columns, rows))
        self._table.decimal = None if is_sheet else mark
        values = np.full(is_filled.shape, np.nan)
        values[is_filled] = _parsed(cells, text, mark)
        if is_sheet and not self._decimal and "," in text:  # a cell of text, whose comma may be either mark
            values[is_filled] = np.where(["," in cell for cell in cells], np.nan, values[is_filled])
        return values.T

    def _mark(self, cells: list[str], text: str, columns: Sequence[Column], rows: Array) -> str:
        marks = [mark for mark in ".," if mark in text]
        if not marks:
            return "."
        shown = {mark for mark in map(_shown_mark, cells) if mark} if len(marks) > 1 else _first_shown(cells)
        if len(shown) > 1:
            first = next(filter(None, map(_shown_mark, cells)))
            odd = next(cell for cell in cells if _shown_mark(cell) == _OTHER_MARK[first])
            raise self._ambiguous(odd, columns, rows, "the table mixes decimal points and decimal commas")
        if shown:
            return shown.pop()
        undecided = next((cell for cell in cells if _EITHER.fullmatch(cell)), None)
        if undecided is None:
            return "."
        mark = self._mark_from_outside(undecided, marks, columns)
        if mark is None:
            cause = "its mark may be a decimal comma or point, or may separate thousands"
            raise self._ambiguous(undecided, columns, rows, cause)
        return mark

    def _mark_from_outside(self, cell: str, marks: list[str], columns: Sequence[Column]) -> str | None:
        """The decimal mark of cells such as 1,500, none of which shows it."""
        table = self._table
        delimiter = table.grid.delimiter
        if mark := _common_mark([column for column in self._related if column not in columns]):
            return mark
        if marks == ["."] and delimiter not in ";\t":
            return "."
        others = [column for column in table.columns if column not in columns and column not in self._labels]
        shown = _common_mark([column for column in others if _is_measured(column)])
        usual = _USUAL_MARKS.get((delimiter, *marks))
        mark = usual if usual == "," else shown or usual
        if mark and not (mark == usual == shown):
            reason = "as is usual with this delimiter" if mark == usual else "as other columns suggest"
            table.guesses.append(
                f"{table.name}: {quoted(cell)} was read as {number(cell, mark):g}, {reason}. "
                f'To settle it, write decimal="{mark}" or decimal="{_OTHER_MARK[mark]}" inside load(...), '
                "or give one value a fourth decimal."
            )
        return mark

    def _ambiguous(self, cell: str, columns: Sequence[Column], rows: Array, cause: str) -> Fault:
        row, column = next((row, column) for row in rows for column in columns if column.cells[row] == cell)
        return Fault(
            f"{self._table.place(row, column)}: {quoted(cell)} is ambiguous: {cause}. {_DECIMAL_ADVICE}"
        )


def _first_shown(cells: list[str]) -> set[str]:
    """The mark that the first telling cell shows. With one kind of mark, a cell that differs is no number."""
    mark = next(filter(None, map(_shown_mark, cells)), None)
    return {mark} if mark else set()


def _common_mark(columns: list[Column]) -> str | None:
    shown = {mark for column in columns for mark in map(_shown_mark, column.distinct[0]) if mark}
    return shown.pop() if len(shown) == 1 else None


def _is_measured(column: Column) -> bool:
    """Whether a column holds only numbers, and not one remark again and again."""
    return len(set(column.sample)) > 1 and all(map(looks_numeric, column.sample))


def _parsed(cells: list[str], text: str, decimal: str) -> Array:
    """The cells' numbers. Python's own parser serves where it can read nothing that `number` would not."""
    if text.isascii() and "_" not in text and _OTHER_MARK[decimal] not in text:
        plain = cells if decimal == "." else text.replace(",", ".").split("\n")
        try:
            values = np.fromiter(map(float, plain), float, len(plain))
            if len(values) == len(cells) and np.isfinite(values).all():
                return values
        except ValueError:
            pass
    known = {cell: number(cell, decimal) for cell in set(cells)}
    return np.array([float(cell) if isinstance(cell, StoredNumber) else known[cell] for cell in cells], float)
