"""Step 4 of reading a table: its value cells as numbers. They alone show the decimal mark."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ..language.source import Fault
from .cells import NO_DELIMITER, is_missing
from .numerals import (
    OTHER_MARK,
    StaleZero,
    StoredNumber,
    has_open_mark,
    looks_numeric,
    number,
    numeral,
    shown_mark,
)
from .readings import Ambiguity
from .tables import Column, Table

DEFAULT_ADVICE = "or write 'default 0' after load(...)"

# The custom for cells such as 1,500, by the delimiter and their mark.
_USUAL_MARKS: dict[tuple[str, ...], str] = {(";", ","): ",", ("\t", "."): ".", (NO_DELIMITER, "."): "."}
_DOLLARS_OR_POUNDS = re.compile(r"[-−(]?(US)?[$£]")  # before a number, they go with a decimal point
_DOTTED = re.compile(r"[0-9]+(\.[0-9]+){2}")
_UNITS = re.compile(r"[%‰$£¥\u20a0-\u20bf]|[A-Z]{3}")


def bad_number(table: Table, row: int, column: Column, element: str) -> Fault:
    table.check(row, column)
    cell = column.cells[row]
    cause = f"holds {quoted(cell)}, which is not a number" if cell else "is empty"
    advice = f"Write a number there, {DEFAULT_ADVICE}" if is_missing(cell) else "Write a number there"
    return Fault(f"{table.place(row, column)}: the cell for {element} {cause}. {advice}.")


class ValueReader:
    """Reads some cells of a table under one decimal mark.

    Where they leave the mark open, the other columns that the model reads, `related`, may show it.
    """

    def __init__(
        self, table: Table, related: Collection[Column] = (), labels: Collection[Column] = ()
    ) -> None:
        self._table = table
        self._related = related
        self._labels = labels

    def numbers(self, columns: Sequence[Column], rows: Array) -> Array:
        """The numbers in these rows and columns, with NaN for any other cell."""
        table = self._table
        cells, places = _filled_cells(columns, rows)
        text = "\n".join(cells)
        if table.grid.delimiter == NO_DELIMITER:
            typed = [cell for cell in cells if not isinstance(cell, StoredNumber)]
            mark = table.arguments.decimal or self._mark(typed, "\n".join(typed), columns, rows)
            self._note_stale_zeros(cells, columns, rows)
        else:
            mark = table.decimal = table.arguments.decimal or self._mark(cells, text, columns, rows)
        plain = plain_numbers(cells, text, mark)
        values = np.append(any_numbers(cells, mark) if plain is None else plain, np.nan)[places]
        if plain is None and _UNITS.search(text):
            for column in columns:
                self._note_mixed_units(column, rows, mark)
        return values.T

    def _mark(self, cells: list[str], text: str, columns: Sequence[Column], rows: Array) -> str:
        marks = [mark for mark in ".," if mark in text]
        if not marks:
            return "."
        telling = (cell for cell in cells if shown_mark(cell))
        if first := shown_mark(next(telling, "")):
            # With one kind of mark, a cell that differs is no number, and is refused as that.
            others = telling if len(marks) > 1 else ()
            if odd := next((cell for cell in others if shown_mark(cell) != first), None):
                raise self._ambiguous(odd, columns, rows, "the table mixes decimal points and decimal commas")
            return first
        undecided = next(filter(has_open_mark, cells), None)
        if undecided is None or _DOLLARS_OR_POUNDS.match(undecided):
            return "."
        marks = [mark for mark in marks if any(mark in cell and has_open_mark(cell) for cell in cells)]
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
        if marks == ["."] and delimiter not in (";", "\t", NO_DELIMITER):
            return "."
        others = [column for column in table.columns if column not in columns and column not in self._labels]
        shown = _common_mark([column for column in others if _is_measured(column)])
        usual = _USUAL_MARKS.get((delimiter, *marks))
        mark = usual if usual == "," or delimiter == NO_DELIMITER else shown or usual
        if mark is None and marks == [_mark_of_codes(table)]:
            mark = marks[0]
        if mark and not (mark == usual == shown):
            reason = "as is usual in such a file" if mark == usual else "as other columns suggest"
            advice = table.arguments.advice(f'decimal="{mark}"', f'decimal="{OTHER_MARK[mark]}"')
            table.guesses.append(
                f"{table.name}: {quoted(cell)} was read as {number(cell, mark):g}, {reason}. {advice}"
            )
        return mark

    def _ambiguous(self, cell: str, columns: Sequence[Column], rows: Array, cause: str) -> Fault:
        table = self._table
        row, column = next((row, column) for row in rows for column in columns if column.cells[row] is cell)
        advice = table.arguments.advice('decimal=","', 'decimal="."')
        return Ambiguity(f"{table.place(row, column)}: {quoted(cell)} is ambiguous: {cause}. {advice}")

    def _note_stale_zeros(self, cells: list[str], columns: Sequence[Column], rows: Array) -> None:
        if StaleZero in set(map(type, cells)):
            places = ((row, c) for row in rows for c in columns if isinstance(c.cells[row], StaleZero))
            self._table.guesses.append(
                f"{self._table.place(*next(places))}: its formula stores 0, but the workbook asks to be "
                "computed again. Open it in a spreadsheet program, and save it."
            )

    def _note_mixed_units(self, column: Column, rows: Array, mark: str) -> None:
        """Note a column with two currencies, or with a percent sign in only some of its cells."""
        examples: dict[str, str] = {}
        for cell in dict.fromkeys(column.cells[rows].tolist()):
            written = None if isinstance(cell, StoredNumber) else numeral(cell)
            if written is not None and number(cell, mark) != 0:
                examples.setdefault(written.unit, cell)
        if "%" not in examples:  # accountants write the currency in the first row alone
            examples.pop("", None)
        if len(examples) > 1:
            first, second, *_ = map(quoted, examples.values())
            self._table.guesses.append(
                f"{self._table.name}: {column.title} holds both {first} and {second}, and each was read "
                "as it stands. Write them in one unit."
            )


def _filled_cells(columns: Sequence[Column], rows: Array) -> tuple[list[str], Array]:
    """The filled cells, and for each column and row the number of its cell among them, or -1.

    A whole column of a text gives each of its cells once.
    """
    first = columns[0]
    if len(columns) == 1 and first.codes is not None and len(rows) == len(first.cells) and first.filled.all():
        return first.distinct[0], first.distinct[1][None, rows]
    is_filled = np.array([column.filled[rows] for column in columns])
    pairs = zip(columns, is_filled, strict=True)
    cells = list(chain.from_iterable(column.cells[rows[filled]].tolist() for column, filled in pairs))
    return cells, np.where(is_filled, np.cumsum(is_filled).reshape(is_filled.shape) - 1, -1)


def _common_mark(columns: list[Column]) -> str | None:
    shown = {mark for column in columns for mark in map(shown_mark, column.distinct[0]) if mark}
    return shown.pop() if len(shown) == 1 else None


def _mark_of_codes(table: Table) -> str | None:
    """The decimal mark that other cells hint at, even labels such as 1.1 or 01.02.2024.

    Releases 0.1.0 and 0.2.0 went by this, so it stands where nothing else tells.
    """
    cells = {cell for column in table.columns for cell in (column.head, *column.distinct[0])}
    shown = {"," if _DOTTED.fullmatch(cell) else shown_mark(cell) for cell in cells} - {None}
    return shown.pop() if len(shown) == 1 else None


def _is_measured(column: Column) -> bool:
    """Whether a column holds only numbers, and not one remark again and again."""
    return len(set(column.sample)) > 1 and all(map(looks_numeric, column.sample))


def plain_numbers(cells: list[str], text: str, decimal: str) -> Array | None:
    """The numbers of cells whose joined text is given, or None if Python's own fast parser cannot serve."""
    if not text.isascii() or "_" in text or OTHER_MARK[decimal] in text:
        return None
    plain = cells if decimal == "." else text.replace(",", ".").split("\n")
    try:
        values = np.fromiter(map(float, plain), float, len(plain))
    except ValueError:
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None


def any_numbers(cells: list[str], decimal: str) -> Array:
    """The cells' numbers, with NaN where there is none."""
    known = {cell: number(str(cell), decimal) for cell in set(cells)}
    return np.array([float(cell) if isinstance(cell, StoredNumber) else known[cell] for cell in cells], float)
