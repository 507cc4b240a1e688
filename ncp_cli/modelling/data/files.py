"""`load(...)`: the data files of one problem. Each is read once, and stays with the problem."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ncp_cli.core.errors import InputError, quoted, suggestion
from ..language import decoding, limits
from ..language.source import Fault
from . import parquet, workbooks
from .binary import as_data, is_binary, read_array
from .cells import Grid
from .params import read_param
from .requests import Account, Arguments, LoadedData, Request, SetRequest
from .row_filters import words_of
from .set_columns import SetPart, read_set
from .splitting import split
from .workbooks import is_workbook

_UNSAID = Arguments()


class DataFiles:
    def __init__(self) -> None:
        self.paths: set[Path] = set()
        self._grids: dict[tuple[Path, Arguments], list[Grid]] = {}
        self._bytes: dict[Path, bytes] = {}  # of the text tables
        self._code_pages: dict[Path, str] = {}  # those that were stated, or that labels have shown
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
            sets = [*(axis.labels for axis in request.axes), request.choices or ()]
            words = chain([request.key or ""], *(each for each in sets if not isinstance(each, range)))
            grids = self.grids(folder, name, request.arguments, map(str, words))
            data = self._data[path, request] = read_param(grids, request)
        return data

    def set_parts(self, folder: Path, name: str, request: SetRequest) -> tuple[list[SetPart], Account]:
        path = self._path(folder, name)
        if is_binary(path):
            raise Fault(f"{name} holds numbers only. Load a set from a text table or a workbook.")
        if (path, request) not in self._sets:
            grids = self.grids(folder, name, request.arguments, request.columns)
            self._sets[path, request] = read_set(grids[0], request)
        return self._sets[path, request]

    def grids(
        self, folder: Path, name: str, arguments: Arguments = _UNSAID, words: Iterable[str] = ()
    ) -> list[Grid]:
        """The file's cells, split in each way that it allows. The expected words show its code page."""
        path = self._path(folder, name)
        try:
            if is_workbook(path) or parquet.is_parquet(path):
                encoding = arguments.encoding
            else:
                encoding = self._encoding(
                    path, arguments, chain(words, arguments.by, words_of(arguments.where))
                )
            key = Arguments(arguments.sheet, arguments.delimiter, arguments.decimal, encoding=encoding)
            if (path, key) not in self._grids:
                self._grids[path, key] = self._read_grids(path, name, key)
        except InputError as error:
            raise Fault(str(error)) from None
        return self._grids[path, key]

    def forget_cells(self) -> None:
        """Free the cells of the text tables. Their bytes stay, which take a small part of that memory."""
        self._grids = {key: grids for key, grids in self._grids.items() if key[0] not in self._bytes}

    def _encoding(self, path: Path, arguments: Arguments, words: Iterable[str]) -> str | None:
        if path not in self._bytes:
            self._bytes[path] = decoding.read_bytes(path, limits.TABLE_BYTES)
        data = self._bytes[path]
        if arguments.encoding is None and decoding.is_unicode(data):
            return None
        if found := arguments.encoding or decoding.code_page(data, words):
            self._code_pages[path] = found
        return self._code_pages.get(path)

    def _read_grids(self, path: Path, name: str, arguments: Arguments) -> list[Grid]:
        if arguments.sheet is not None and not is_workbook(path):
            raise Fault(f"{name} is no workbook, so it has no sheets. Remove sheet=.")
        if path not in self._bytes and (arguments.delimiter or arguments.encoding):
            argument = "delimiter" if arguments.delimiter else "encoding"
            raise Fault(f"{name} is no text, so it has no {argument}. Remove {argument}=.")
        if is_workbook(path):
            return [workbooks.read_sheet(path, name, arguments.sheet)]
        if parquet.is_parquet(path):
            return [parquet.read_grid(path, name)]
        data = self._bytes[path]
        is_guessed = arguments.encoding is None and not decoding.is_unicode(data)
        try:
            text = decoding.decode(data, str(path), arguments.encoding)
        except InputError as error:
            advice = ' Or name its code page inside load(...), as in encoding="cp1250".'
            raise Fault(f"{error}{advice if is_guessed and 'not text in' in str(error) else ''}") from None
        grids = split(text, name, arguments.delimiter, arguments.decimal)
        return [replace(grid, is_1252_guessed=is_guessed) for grid in grids]

    def _path(self, folder: Path, name: str) -> Path:
        path = located(folder, name)
        if path not in self.paths:
            _check_exists(path, name)
            self.paths.add(path)
        return path


def located(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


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
