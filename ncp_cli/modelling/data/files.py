"""`load(...)`: the data files of one problem. Each is read once, and stays with the problem."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, quoted, suggestion
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault
from . import workbooks
from .binary import as_data, is_binary, read_array
from .cells import Grid
from .placement import read_param
from .requests import Account, Arguments, LoadedData, Request, SetRequest
from .set_columns import SetPart, read_set
from .splitting import split

_UNSAID = Arguments()


class DataFiles:
    def __init__(self) -> None:
        self.paths: set[Path] = set()
        self._grids: dict[tuple[Path, str | None, str | None], list[Grid]] = {}
        self._texts: dict[Path, str] = {}
        self._arrays: dict[tuple[Path, str | None], Any] = {}
        self._data: dict[tuple[Path, Request], LoadedData] = {}
        self._sets: dict[tuple[Path, SetRequest], tuple[list[SetPart], Account]] = {}

    def data(self, folder: Path, name: str, request: Request) -> LoadedData:
        path = self._path(folder, name)
        data = self._data.get((path, request))
        if data is None and is_binary(path):
            if request.choices is not None or request.arguments != _UNSAID:
                raise Fault(
                    f"{name} holds numbers only, without labels or sheets. Use a table or a workbook."
                )
            if (path, request.key) not in self._arrays:
                self._arrays[path, request.key] = read_array(path, name, request.key)
            data = self._data[path, request] = as_data(self._arrays[path, request.key], name, request)
        elif data is None:
            data = self._data[path, request] = agreed(self.grids(folder, name, request.arguments), request)
        return data

    def set_parts(self, folder: Path, name: str, request: SetRequest) -> tuple[list[SetPart], Account]:
        path = self._path(folder, name)
        if is_binary(path):
            raise Fault(f"{name} holds numbers only. Load a set from a text table or a workbook.")
        if (path, request) not in self._sets:
            self._sets[path, request] = read_set(self.grids(folder, name, request.arguments)[0], request)
        return self._sets[path, request]

    def grids(self, folder: Path, name: str, arguments: Arguments = _UNSAID) -> list[Grid]:
        """The file's cells as a grid, or as two where a comma may be a decimal comma."""
        path = self._path(folder, name)
        key = (path, arguments.sheet, arguments.delimiter)
        if key not in self._grids:
            self._grids[key] = self._read_grids(path, name, arguments)
        grids = self._grids[key]
        return grids if arguments.decimal is None else [grids[0] if arguments.decimal == "." else grids[-1]]

    def forget_cells(self) -> None:
        """Free the cells of the text tables. Their texts stay, which take a small part of that memory."""
        self._grids = {key: grids for key, grids in self._grids.items() if key[0] not in self._texts}

    def _read_grids(self, path: Path, name: str, arguments: Arguments) -> list[Grid]:
        if is_workbook(path) and arguments.delimiter is not None:
            raise Fault(f"{name} is a workbook, so it has no delimiter. Remove delimiter=.")
        if is_workbook(path):
            return [workbooks.read_sheet(path, name, arguments.sheet)]
        if arguments.sheet is not None:
            raise Fault(f"{name} is no workbook, so it has no sheets. Remove sheet=.")
        try:
            if path not in self._texts:
                self._texts[path] = read_text(path, limits.TABLE_BYTES)
            return split(self._texts[path], name, arguments.delimiter)
        except InputError as error:
            raise Fault(str(error)) from None

    def _path(self, folder: Path, name: str) -> Path:
        path = located(folder, name)
        if path not in self.paths:
            _check_exists(path, name)
            self.paths.add(path)
        return path


def located(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in workbooks.ENDINGS


def agreed(grids: Sequence[Grid], request: Request) -> LoadedData:
    """The param from those of a file's grids that can be read. They must agree, unless labels decide."""
    readings = []
    faults = []
    for grid in grids:
        try:
            readings.append(read_param(grid, request))
        except Fault as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    first = readings[0]
    # Two rows of two integers are far likelier a matrix; as a vector they would fail by their shape.
    if np.array_equal(first.values, readings[-1].values) or first.values.shape == (2, 2):
        return first
    cause = "each comma may separate two cells or be a decimal comma"
    advice = 'Write delimiter="," or decimal="," inside load(...).'
    if first.account is None or not first.is_matched:
        raise Fault(f"{grids[0].name} is ambiguous: {cause}. {advice}")
    guess = f"{grids[0].name}: {cause}. It was taken to separate them, since labels then match. {advice}"
    return replace(first, account=replace(first.account, guesses=(*first.account.guesses, guess)))


def _check_exists(path: Path, name: str) -> None:
    try:
        if path.suffix.lower() in (".pkl", ".pickle"):
            raise Fault(
                f"{name} is a pickle, which can run code, and is never read. Save the data as .npy or CSV."
            )
        if path.is_file():
            return
        hint = suggestion(path.name, (other.name for other in path.parent.iterdir()))
    except (OSError, ValueError):
        hint = ""
    raise Fault(f"There is no data file {quoted(name)}.{hint} Paths are relative to the problem file.")
