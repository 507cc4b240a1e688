"""Step 1 for a workbook: a sheet as a grid of cells, through openpyxl. Nothing in it is computed or run."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ncp_cli.core.errors import offered, quoted, suggestion
from ncp_cli.core.host.quiet import without_warnings
from ..language import limits
from ..language.decoding import normalise
from ..language.source import Fault
from .cells import NO_DELIMITER, Grid, StoredNumber

ENDINGS = (".xlsx", ".xlsm")
_CELL = re.compile(rb"<(?:\w+:)?c[ >/]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")


class _Broken(str):
    """The text of a cell that holds an error."""


_UNCOMPUTED = _Broken("#FORMULA!")


class Sheet(Grid):
    def place(self, row: int, column: int) -> str:
        from openpyxl.utils import get_column_letter

        return f"{self.name}, cell {get_column_letter(column + 1)}{self.lines[row]}"

    def check(self, row: int, column: int) -> None:
        cell = self.cells[row, column] if column < self.cells.shape[1] else ""
        if cell is _UNCOMPUTED:
            cause = "its formula has never been computed. Open it in a spreadsheet program, and save it."
        elif isinstance(cell, _Broken):
            cause = f"it holds the error {quoted(cell)}. Correct its formula, or write a value there."
        else:
            return
        raise Fault(f"{self.place(row, column)}: {cause}")


@dataclass(frozen=True)
class _Survey:
    """What a workbook's XML says of a sheet. openpyxl's quick reader tells it late, or not at all."""

    title: str
    others: list[str]  # the other visible sheets
    merged: list[str]  # ranges such as A2:A3
    has_formulas: bool
    awaits_computing: bool  # whether its writer asked for all formulas to be computed on opening


def read_sheet(path: Path, name: str, sheet: str | None) -> Grid:
    """The sheet of that name, or else the first that is visible."""
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise Fault(
            f'{name} is a workbook, which needs openpyxl. In the folder of ncp, run: pip install ".[excel]"'
        ) from None
    try:
        survey = _survey(path, name, sheet)
        with without_warnings():  # of styles and extensions that openpyxl does not know
            rows = _texts(path, name, survey)
        _spread_merged(rows, survey.merged, name)
    except Fault:
        raise
    except Exception as error:  # a damaged archive or XML raises many kinds
        raise Fault(
            f"{name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    lengths = np.array([len(row) for row in rows], np.intp)
    lines = np.arange(1, len(rows) + 1)
    cells = list(chain.from_iterable(rows))
    openings = np.full(len(rows), "")
    grid = Sheet.of(f"{name}, sheet {survey.title}", NO_DELIMITER, cells, lengths, lines, openings)
    if sheet is not None or not survey.others:
        return grid
    return replace(grid, advice=f' The other sheets are {offered(survey.others)}: name one with sheet="...".')


def _too_many_cells(name: str) -> Fault:
    return Fault(f"A sheet of {name} has more than {limits.SHEET_CELLS:,} cells. Save it as CSV.")


def _survey(path: Path, name: str, sheet: str | None) -> _Survey:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise Fault(
                f"{name} unpacks to more than {limits.TABLE_BYTES // 10**6} MB. Save the table as CSV."
            )
        (book_part,) = _related(archive, "", "/officeDocument").values()
        book = ElementTree.fromstring(archive.read(book_part))
        parts = _related(archive, book_part, "/worksheet")
        sheets = {
            each.attrib["name"]: (parts[key], each.get("state", "visible") == "visible")
            for each in book.iterfind("{*}sheets/{*}sheet")
            for attribute, key in each.items()
            if attribute.endswith("}id") and key in parts
        }
        visible = [title for title, (_, is_visible) in sheets.items() if is_visible]
        title = (visible or list(sheets))[0] if sheet is None else _named(list(sheets), name, sheet)
        xml = archive.read(sheets[title][0])
    if len(xml) > limits.SHEET_CELLS and sum(1 for _ in _CELL.finditer(xml)) > limits.SHEET_CELLS:
        raise _too_many_cells(name)
    return _Survey(
        title,
        [other for other in visible if other != title],
        [found.decode() for found in _MERGED.findall(xml)],
        _FORMULA.search(xml) is not None,
        any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr")),
    )


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """The parts of one kind that a part of the archive refers to, by their ids."""
    source = PurePosixPath(part)
    links = ElementTree.fromstring(archive.read(str(source.parent / "_rels" / f"{source.name}.rels")))
    wanted = (link for link in links if link.attrib["Type"].endswith(kind))
    return {link.attrib["Id"]: str(source.parent / link.attrib["Target"]).lstrip("/") for link in wanted}


def _named(titles: list[str], name: str, sheet: str) -> str:
    for title in titles:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    raise Fault(
        f"{name} has no sheet {quoted(sheet)}.{suggestion(sheet, titles)} Its sheets are: {offered(titles)}."
    )


def _rows(path: Path, name: str, title: str, as_values: bool) -> Iterator[tuple[Any, ...]]:
    """The rows of a sheet. Its own record of its size may be wrong, so the cells are counted as they come."""
    from openpyxl import load_workbook

    with closing(load_workbook(path, read_only=True, data_only=as_values, keep_links=False)) as book:
        sheet = book[title]
        sheet.reset_dimensions()
        count = 0
        for cells in sheet.iter_rows():
            count += max(len(cells), 1)
            if count > limits.SHEET_CELLS:
                raise _too_many_cells(name)
            yield cells


def _texts(path: Path, name: str, survey: _Survey) -> list[list[str]]:
    """The cells as texts, with a mark for each formula that was never computed.

    Such a formula stores nothing; or, from some writers, every formula stores 0.
    """
    formulas: set[tuple[int, int]] = set()
    if survey.has_formulas:
        sources = enumerate(_rows(path, name, survey.title, as_values=False))
        formulas = {(r, c) for r, cells in sources for c, cell in enumerate(cells) if cell.data_type == "f"}
    rows = [
        [_text(cell, (r, c) in formulas) for c, cell in enumerate(cells)]
        for r, cells in enumerate(_rows(path, name, survey.title, as_values=True))
    ]
    if survey.awaits_computing and all(rows[r][c] in ("0", _UNCOMPUTED) for r, c in formulas):
        for r, c in formulas:
            rows[r][c] = _UNCOMPUTED
    return rows


def _text(cell: Any, is_formula: bool) -> str:
    value = cell.value
    if value is None:
        return _UNCOMPUTED if is_formula and cell.data_type != "str" else ""
    if cell.data_type == "e":
        return _Broken(value)
    if isinstance(value, int | float):
        return StoredNumber(int(value) if isinstance(value, bool) else value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return normalise(str(value)).strip()


def _spread_merged(rows: list[list[str]], ranges: list[str], name: str) -> None:
    """Give each merged cell's value to the cells that it covers.

    A text spreads only downwards, since one that spans columns is a title.
    """
    from openpyxl.utils import range_boundaries

    count = 0
    for left, top, right, bottom in map(range_boundaries, ranges):
        covered = rows[top - 1 : bottom]
        cell = covered[0][left - 1] if covered and left <= len(covered[0]) else ""
        is_value = isinstance(cell, StoredNumber | _Broken)
        if not cell or (right > left and not is_value):
            continue
        count += len(covered) * right
        if count > limits.SHEET_CELLS:
            raise _too_many_cells(name)
        for row in covered:
            row += [""] * (right - len(row))
            row[left - 1 : right] = [cell] * (right - left + 1)
