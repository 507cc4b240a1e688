"""`load(...)`: the data files of one problem. Each is read once, whatever is asked of it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError, quoted, suggestion
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault
from . import workbooks
from .binary import is_binary, read_array
from .cells import Grid, read_grids
from .placement import DEFAULT_ADVICE, SKIP_ADVICE
from .records import read_records
from .requests import Data, Request, SetRequest
from .set_columns import Column, read_labels
from .tables import read_table


class DataFiles:
    def __init__(self) -> None:
        self.paths: set[Path] = set()
        self._grids: dict[tuple[Path, str | None], list[Grid]] = {}
        self._data: dict[tuple[Path, Request], Data] = {}
        self._labels: dict[tuple[Path, SetRequest], list[Column]] = {}

    def data(self, folder: Path, name: str, request: Request) -> Data:
        path = self._path(folder, name)
        if (path, request) not in self._data:
            self._data[path, request] = self._read(path, name, request)
        return self._data[path, request]

    def labels(self, folder: Path, name: str, request: SetRequest) -> list[Column]:
        path = self._path(folder, name)
        if is_binary(path):
            raise Fault(f"{name} holds numbers only. Load a set from a text table or a workbook.")
        if (path, request) not in self._labels:
            self._labels[path, request] = read_labels(
                self._tables(path, name, request.sheet)[0].copy(), request
            )
        return self._labels[path, request]

    def grid(self, folder: Path, name: str) -> Grid:
        return self._tables(self._path(folder, name), name, None)[0]

    def forget_cells(self) -> None:
        """Free the tables' cells. Once a problem is compiled, only what was asked for is worth its memory."""
        self._grids.clear()

    def _path(self, folder: Path, name: str) -> Path:
        path = folder / name.replace("\\", "/")
        if path not in self.paths:
            _check_exists(path, name)
            self.paths.add(path)
        return path

    def _tables(self, path: Path, name: str, sheet: str | None) -> list[Grid]:
        """The file's table as a grid, or as two where a comma may be a decimal comma."""
        if (path, sheet) in self._grids:
            return self._grids[path, sheet]
        if path.suffix.lower() in workbooks.ENDINGS:
            grids: list[Grid] = [workbooks.read_sheet(path, name, sheet)]
        elif sheet is not None:
            raise Fault(f"{name} is no workbook, so it has no sheets. Remove sheet=.")
        else:
            try:
                grids = read_grids(read_text(path, limits.TABLE_BYTES), name)
            except InputError as error:
                raise Fault(str(error)) from None
        self._grids[path, sheet] = grids
        return grids

    def _read(self, path: Path, name: str, request: Request) -> Data:
        if is_binary(path):
            if request.choices is not None or request.sheet is not None:
                raise Fault(
                    f"{name} holds numbers only, without labels or sheets. Use a table or a workbook."
                )
            return read_array(path, name, request)
        readings = []
        faults = []
        for grid in self._tables(path, name, request.sheet):
            try:
                readings.append(_reading(grid, request))
            except Fault as fault:
                faults.append(fault)
        if not readings:
            raise faults[0]
        first = readings[0].values
        last = readings[-1].values
        # Two rows of two integers are far likelier a matrix; as a vector they would fail by their shape.
        if not np.array_equal(first, last) and first.shape != (2, 2):
            raise Fault(
                f"{name} is ambiguous: each comma may separate two cells or be a decimal comma. "
                "Write decimal points, or a header with a name for each column, or a space after each comma."
            )
        return readings[0]


def _reading(grid: Grid, request: Request) -> Data:
    """The data that a request finds in a grid.

    Records are tried first where the table need not fill a shape.
    """
    is_partial = request.default is not None or request.skips_unknown or request.dropped or request.elements
    is_headed = any(request.headers) or isinstance(grid, workbooks.Sheet)
    may_be_records = request.axes and (is_partial or is_headed or request.choices is not None)
    if may_be_records and (data := read_records(grid, request)) is not None:
        return data
    if request.choices is not None:
        raise Fault(
            f"{grid.name} needs a column of labels for each index of {request.parameter}, and one for its "
            'values. Name that one: load("file", "column").'
        )
    grid.check(grid.rows)
    return read_table(grid, request) if request.elements is None else _from_whole_table(grid, request)


def _from_whole_table(grid: Grid, request: Request) -> Data:
    """Some combinations of the axes, from a table of them all; or a number for each, in their order."""
    assert request.axes is not None and request.elements is not None
    if max(len(row.cells) for row in grid.rows) == 1:
        return read_table(
            grid, replace(request, axes=(range(1, len(request.elements[0]) + 1),), elements=None)
        )
    table = read_table(grid, replace(request, elements=None, default=np.nan)).values.copy()
    chosen = tuple(np.array(positions, np.intp) for positions in request.elements)
    values = table[chosen]
    table[chosen] = 0

    def element(positions: list[int]) -> str:
        return request.element([axis[i] for axis, i in zip(request.axes or (), positions, strict=True)])

    others = np.argwhere(np.nan_to_num(table) != 0)
    if len(others) and not (request.skips_unknown or request.is_filtered):
        raise Fault(f"{grid.name} gives {element(others[0])}, but its set lacks that tuple. {SKIP_ADVICE}")
    if np.isnan(values).any() and request.default is None:
        missing = element([positions[np.isnan(values).argmax()] for positions in chosen])
        raise Fault(f"{grid.name} has no value for {missing}. Add it, {DEFAULT_ADVICE}.")
    return Data(np.where(np.isnan(values), request.default or 0.0, values))


def _check_exists(path: Path, name: str) -> None:
    try:
        if path.suffix.lower() in (".pkl", ".pickle"):
            raise Fault(
                f"{name} is a pickle, which can run code, and is never read. Save the data as .npy or CSV."
            )
        if path.is_file():
            return
        hint = (
            suggestion(path.name, (other.name for other in path.parent.iterdir()))
            if path.parent.is_dir()
            else ""
        )
    except (OSError, ValueError):
        hint = ""
    raise Fault(f"There is no data file {quoted(name)}.{hint} Paths are relative to the problem file.")
