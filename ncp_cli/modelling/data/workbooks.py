"""Step 1 for a workbook: a sheet as a grid of cells. Nothing in it is computed or run.

python-calamine reads the formats that openpyxl cannot. It does not serve for .xlsx as well, since it gives
an error, and a formula that was never computed, as an empty cell or as 0.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ncp_cli.core.errors import offered, quoted, suggestion
from ncp_cli.core.host.quiet import without_warnings
from ..language import limits
from ..language.source import Fault
from .cells import NO_DELIMITER, Grid, stored_text
from .numerals import StaleZero, StoredNumber

_OPEN_XML = (".xlsx", ".xlsm")
_OTHERS = (".xls", ".xlsb", ".ods")
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip archive, and of Excel's old container
_CELL = re.compile(rb"<(?:\w+:)?c[ >/]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)["']""")
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-F])_")  # as Excel writes a carriage return
_DRIFT = 0.05  # seconds by which a time may be off after a year of adding 1/24 or 1/96

_Span = tuple[int, int, int, int]  # the left, top, right and bottom of merged cells, counted from 1


class _Broken(str):
    """The text of a cell that holds an error."""


_UNCOMPUTED = _Broken("#FORMULA!")


class Sheet(Grid):
    def place(self, row: int, column: int) -> str:
        return f"{self.name}, cell {_letters(column + 1)}{self.lines[row]}"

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
    visible: list[str]
    merged: list[str]  # ranges such as A2:A3
    has_formulas: bool
    awaits_computing: bool  # whether its writer asked for all formulas to be computed on opening


class _Content(NamedTuple):
    title: str
    visible: list[str]  # the titles of all such sheets
    rows: list[list[str]]
    merged: list[_Span]


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def is_workbook(path: Path) -> bool:
    """Whether a file is a workbook. Some programs give a text table the ending .xls."""
    if path.suffix.lower() not in _OTHERS:
        return path.suffix.lower() in _OPEN_XML
    try:
        with path.open("rb") as stream:
            return stream.read(4) in _SIGNATURES
    except OSError:
        return False


def read_sheet(path: Path, name: str, sheet: str | None) -> Grid:
    """The sheet of that name, or else the first that is visible."""
    is_open_xml = path.suffix.lower() in _OPEN_XML
    library = "openpyxl" if is_open_xml else "python_calamine"
    try:
        import_module(library)
    except ImportError:
        raise Fault(
            f'{name} is a workbook, which needs {library}. In the folder of ncp, run: pip install ".[excel]"'
        ) from None
    try:
        _check_unpacked_size(path, name)
        with without_warnings():  # of styles and extensions that openpyxl does not know
            title, visible, rows, merged = (_open_xml if is_open_xml else _other_format)(path, name, sheet)
        _spread_merged(rows, merged, name)
    except Fault:
        raise
    except BaseException as error:  # a damaged file raises many kinds, and calamine's panic is no Exception
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise Fault(
            f"{name} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    lengths = np.array([len(row) for row in rows], np.intp)
    lines = np.arange(1, len(rows) + 1)
    cells = list(chain.from_iterable(rows))
    grid = Sheet.of(f"{name}, sheet {title}", NO_DELIMITER, cells, lengths, lines, np.full(len(rows), ""))
    others = [other for other in visible if other != title and sheet is None]
    advice = f' The other sheets are {offered(others)}: name one with sheet="...".' if others else ""
    return replace(grid, advice=advice, hides_errors=not is_open_xml)


def _check_unpacked_size(path: Path, name: str) -> None:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > limits.TABLE_BYTES:
        raise Fault(f"{name} unpacks to more than {limits.TABLE_BYTES // 10**6} MB. Save the table as CSV.")


def _other_format(path: Path, name: str, sheet: str | None) -> _Content:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with CalamineWorkbook.from_path(path) as book:
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        title = _chosen([each.name for each in sheets], visible, name, sheet)
        found = book.get_sheet_by_name(title)
    last_row, last_column = found.end or (0, 0)
    if (last_row + 1) * (last_column + 1) > limits.SHEET_CELLS:
        raise _too_many_cells(name)
    values = found.to_python(skip_empty_area=False)
    rows = [[stored_text(_without_drift(value)) for value in row] for row in values]
    if path.suffix.lower() == ".ods":  # calamine does not read its merged cells, and may raise if asked
        return _Content(title, visible, rows, [])
    ranges = found.merged_cell_ranges or []
    merged = [(left + 1, top + 1, right + 1, bottom + 1) for (top, left), (bottom, right) in ranges]
    return _Content(title, visible, rows, merged)


def _open_xml(path: Path, name: str, sheet: str | None) -> _Content:
    from openpyxl.utils import range_boundaries

    source = _transitional(path)
    survey = _survey(source, name, sheet)
    merged = list(map(range_boundaries, survey.merged))
    return _Content(survey.title, survey.visible, _texts(source, name, survey), merged)


def _transitional(path: Path) -> Path | io.BytesIO:
    """The workbook with the usual namespaces. One in the strict form has others, which openpyxl lacks."""
    with zipfile.ZipFile(path) as archive:
        if not any(
            _STRICT_NAMESPACE.search(archive.read(n)) for n in archive.namelist() if n.endswith(".rels")
        ):
            return path
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as usual:
            for member in archive.namelist():
                text = _STRICT_NAMESPACE.sub(
                    rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(member)
                )
                usual.writestr(member, text)
    return copy


def _too_many_cells(name: str) -> Fault:
    return Fault(f"A sheet of {name} has more than {limits.SHEET_CELLS:,} cells. Save it as CSV.")


def _survey(path: Path | io.BytesIO, name: str, sheet: str | None) -> _Survey:
    with zipfile.ZipFile(path) as archive:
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
        title = _chosen(list(sheets), visible, name, sheet)
        xml = archive.read(sheets[title][0])
    if len(xml) > limits.SHEET_CELLS and sum(1 for _ in _CELL.finditer(xml)) > limits.SHEET_CELLS:
        raise _too_many_cells(name)
    return _Survey(
        title,
        visible,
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


def _chosen(titles: list[str], visible: list[str], name: str, sheet: str | None) -> str:
    if sheet is None:
        return (visible or titles)[0]
    for title in titles:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    raise Fault(
        f"{name} has no sheet {quoted(sheet)}.{suggestion(sheet, titles)} Its sheets are: {offered(titles)}."
    )


def _rows(path: Path | io.BytesIO, name: str, title: str, as_values: bool) -> Iterator[tuple[Any, ...]]:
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


def _texts(path: Path | io.BytesIO, name: str, survey: _Survey) -> list[list[str]]:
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
    if survey.awaits_computing:
        zeros = [(r, c) for r, c in formulas if rows[r][c] in ("0", _UNCOMPUTED)]
        for r, c in zeros:
            is_uncomputed = len(zeros) == len(formulas) or rows[r][c] is _UNCOMPUTED
            rows[r][c] = _UNCOMPUTED if is_uncomputed else StaleZero("0")
    return rows


def _text(cell: Any, is_formula: bool) -> str:
    value = cell.value
    if value is None:
        return _UNCOMPUTED if is_formula and cell.data_type != "str" else ""
    if cell.data_type == "e":
        return _Broken(value)
    if isinstance(value, str):
        value = _ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), value)
    elif cell.data_type == "d" and "s.0" not in cell.number_format:
        value = _without_drift(value)
    return stored_text(value)


def _without_drift(value: object) -> object:
    """A time at the whole second that it nearly is, and that Excel shows. It stores a fraction of a day."""
    if isinstance(value, datetime.time):
        day = _without_drift(datetime.datetime.combine(datetime.date.min, value))
        return day.time() if isinstance(day, datetime.datetime) else value
    if not isinstance(value, datetime.datetime):
        return value
    later = value + datetime.timedelta(seconds=_DRIFT)
    return later.replace(microsecond=0) if later.microsecond <= 2e6 * _DRIFT else value


def _spread_merged(rows: list[list[str]], ranges: list[_Span], name: str) -> None:
    """Give each merged cell's value to the cells that it covers.

    A text spreads only downwards, since one that spans columns is a title.
    """
    count = 0
    for left, top, right, bottom in ranges:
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
