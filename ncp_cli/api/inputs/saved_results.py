"""Reading back the files that `ncp solve --output` writes."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.problem.labels import Finder
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.data.cells import Grid
from ncp_cli.modelling.data.files import DataFiles
from ncp_cli.modelling.data.finding import find_table
from ncp_cli.modelling.data.headers import DEPTH, Clues
from ncp_cli.modelling.data.parquet import is_parquet
from ncp_cli.modelling.data.requests import Arguments
from ncp_cli.modelling.data.splitting import split
from ncp_cli.modelling.data.tables import Table
from ncp_cli.modelling.data.values import ValueReader
from ncp_cli.modelling.data.workbooks import is_workbook
from ncp_cli.modelling.language import limits
from ncp_cli.modelling.language.decoding import read_text
from ncp_cli.modelling.language.source import Fault
from ..runs import arguments
from . import saved_workbooks

_REMEDY = "Use a file saved by 'ncp solve --output'."
_UNSOLVED = "holds a run that was not solved. Compare with a solution."
_LARGEST = 10 * limits.TABLE_BYTES  # the result of the largest problem must fit
_HEADS = ("name", "value")
_QUANTITIES = ("report", "let", "param")  # the states of rows whose value may be undefined, or a label


def text_of(path: Path) -> str | None:
    """The file's text, or None for a workbook or a Parquet file."""
    return None if is_workbook(path) or is_parquet(path) else read_text(path, _LARGEST)


def is_json(path: Path, text: str) -> bool:
    return text.lstrip().startswith("{") or path.suffix.lower() == ".json"


def parsed(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON: {error}. Save the result again.") from None


def check_format(document: dict[str, Any], what: str) -> None:
    if document["format"] != 1:
        raise InputError(
            f"{what} has the format {quoted(document['format'])}; this version reads 1. Upgrade ncp."
        )


def variables(document: dict[str, Any], what: str) -> dict[str, float]:
    check_format(document, what)
    names = document.get("variables")
    x = document.get("x")
    lacking = InputError(f"{what} lacks matching lists 'variables' and 'x'. {_REMEDY}")
    if not (isinstance(names, list) and isinstance(x, list) and len(names) == len(x)):
        raise lacking
    if not all(isinstance(name, str) for name in names):
        raise lacking
    values = arguments.real_array([math.nan if value is None else value for value in x], what)
    if values.ndim != 1:
        raise InputError(f"{what} must hold one number for each variable in 'x'.")
    return dict(zip(names, values.tolist(), strict=True))


def grids_of(path: Path, text: str | None, decimal: str | None = None) -> list[Grid]:
    """The cells of a file whose text is given, or of a workbook."""
    return DataFiles().grids(Path(), str(path)) if text is None else split(text, str(path), decimal=decimal)


class SavedValues(NamedTuple):
    values: dict[str, float]  # by name
    may_be_solution: bool
    guesses: Sequence[str] = ()


def from_grids(
    problem: Problem, path: Path, grids: list[Grid], decimal: str | None = None
) -> SavedValues | None:
    """The values of a saved workbook, or of a table with the columns "name" and "value"; else None."""
    if is_workbook(path) and (saved := saved_workbooks.read(problem, path, grids[0])):
        return SavedValues(*saved)
    for grid in grids:
        if any(Finder(grid.row(row)).matches(_HEADS) == 2 for row in range(min(DEPTH, len(grid.cells)))):
            table = find_table(grid, Clues(Arguments(decimal=decimal, is_for_command=True), _HEADS))
            return SavedValues(_values(table), True, table.guesses)
    return None


def _values(table: Table) -> dict[str, float]:
    names, cells = map(table.column, _HEADS)
    states = table.find("state")
    numbers = ValueReader(table, labels=[names]).numbers([cells], np.arange(len(table)))[:, 0].tolist()
    values: dict[str, float] = {}
    for row, (cell, value) in enumerate(zip(names.cells, numbers, strict=True)):
        name = cell.removeprefix("'")
        if (math.isnan(value) or name in values) and states is not None and states.cells[row] in _QUANTITIES:
            continue
        if math.isnan(value) or not name:
            raise Fault(f"{table.place(row, cells)}: a name and a number are needed in this row.")
        if name in values:
            raise Fault(f"{table.place(row, names)}: {quoted(name)} is listed twice. Keep one row.")
        values[name] = value
    return values


def read_values(problem: Problem, path: Path, what: str) -> dict[str, float]:
    """Every variable and report of a saved result, by name."""
    text = text_of(path)
    if text is None or not is_json(path, text):
        try:
            saved = from_grids(problem, path, grids_of(path, text))
        except Fault as fault:
            raise InputError(fault.message) from None
        if saved is None:
            raise InputError(f"{what} lacks the columns 'name' and 'value'. {_REMEDY}")
        if not saved.may_be_solution:
            raise InputError(f"{what} {_UNSOLVED}")
        return saved.values
    document = parsed(text, what)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{what} is no saved result. {_REMEDY}")
    if document.get("success") is False:
        raise InputError(f"{what} {_UNSOLVED}")
    reports = document.get("reports")
    listed = reports.items() if isinstance(reports, dict) else ()
    numbers = {name: value for name, value in listed if isinstance(value, int | float)}
    values = arguments.real_array(list(numbers.values()), what).tolist()
    return variables(document, what) | dict(zip(numbers, values, strict=True))
