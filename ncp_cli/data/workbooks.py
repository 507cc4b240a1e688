"""A sheet of an Excel workbook as a grid of cells, through openpyxl. Nothing in it is computed or run."""

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ..errors import offered, quoted, suggestion
from ..language import limits
from ..language.decoding import normalise
from ..language.source import Fault
from .cells import Grid, Row

ENDINGS = (".xlsx", ".xlsm")
_UNCOMPUTED = "#FORMULA"


class Sheet(Grid):
    def __init__(self, name: str, rows: list[Row], broken: set[str], others: list[str]) -> None:
        super().__init__(name, rows, ",")
        self._broken = broken  # the texts of its error cells
        self._marks = ".,"
        if others:
            self.advice = f' The other sheets are {offered(others)}: name one with sheet="...".'

    def place(self, row: Row, column: int) -> str:
        from openpyxl.utils import get_column_letter

        column = self.origins[column] if column < len(self.origins) else column
        return f"{self.name}, cell {get_column_letter(column + self.margin + 1)}{row.line}"

    def number(self, cell: str) -> float | None:
        """A cell's number, or None. A comma can only be in a cell of text, where it may be either mark."""
        return None if "," in cell else super().number(cell)

    def check(self, rows: Iterable[Row], columns: Sequence[int] | None = None) -> None:
        for row in rows if self._broken else ():
            for column in range(len(row.cells)) if columns is None else columns:
                if row.cell(column) in self._broken:
                    raise Fault(f"{self.place(row, column)}: {_complaint(row.cell(column))}")


def _complaint(cell: str) -> str:
    if cell == _UNCOMPUTED:
        return "its formula has never been computed. Open the workbook in a spreadsheet program, and save it."
    return f"it holds the error {quoted(cell)}. Correct its formula, or write a value there."


def read_sheet(path: Path, name: str, sheet: str | None) -> Sheet:
    """The sheet of that name, or else the first."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise Fault(
            f'{name} is a workbook, which needs openpyxl. In the folder of ncp, run: pip install ".[excel]"'
        ) from None
    try:
        _check_size(path, name)
        with (
            warnings.catch_warnings(),
            closing(_quietly(load_workbook, path, data_only=True)) as values,
            closing(_quietly(load_workbook, path, data_only=False)) as formulas,
        ):
            titles = [each.title for each in values.worksheets]
            title = _chosen(titles, name, sheet)
            broken: set[str] = set()
            rows = list(_rows(values[title], formulas[title], name, broken))
    except Fault:
        raise
    except Exception as error:  # a damaged archive or XML raises many kinds
        raise Fault(
            f"{name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return Sheet(f"{name}, sheet {title}", rows, broken, titles[1:] if sheet is None else [])


def _quietly(load_workbook: Any, path: Path, data_only: bool) -> Any:
    warnings.simplefilter("ignore")  # of styles and extensions that it does not know
    return load_workbook(path, read_only=True, data_only=data_only, keep_links=False)


def _check_size(path: Path, name: str) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.TABLE_BYTES:
        raise Fault(f"{name} unpacks to more than {limits.TABLE_BYTES // 10**6} MB. Save the table as CSV.")


def _chosen(titles: list[str], name: str, sheet: str | None) -> str:
    for title in titles:
        if sheet is None or title.strip().casefold() == sheet.strip().casefold():
            return title
    hint = suggestion(str(sheet), titles)
    raise Fault(f"{name} has no sheet {quoted(sheet)}.{hint} Its sheets are: {offered(titles)}.")


def _rows(values: Any, formulas: Any, name: str, broken: set[str]) -> Iterator[Row]:
    """The rows of a sheet. Its own record of its size may be wrong, so the cells are counted as they come."""
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for line, (cells, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        count += max(len(cells), 1)
        if count > limits.SHEET_CELLS:
            raise Fault(f"A sheet of {name} has more than {limits.SHEET_CELLS:,} cells. Save it as CSV.")
        if cells:
            yield Row(line, [_text(cell, source, broken) for cell, source in zip_longest(cells, sources)])


def _text(cell: Any, source: Any, broken: set[str]) -> str:
    value = cell.value
    is_uncomputed = source.data_type == "f" and value is None and cell.data_type != "str"
    if is_uncomputed or cell.data_type == "e":
        text = _UNCOMPUTED if is_uncomputed else str(value)
        broken.add(text)
        return text
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else normalise(str(value)).strip()
