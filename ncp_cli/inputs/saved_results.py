"""Reading back the JSON and the CSV that `ncp solve --output` writes."""

import json
import math
from pathlib import Path
from typing import Any

from ..data.cells import Grid, read_grids
from ..data.records import HEADER_DEPTH
from ..errors import InputError, quoted
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault
from ..solving import arguments

_REMEDY = "Use a file saved by 'ncp solve --output'."
_LARGEST = 10 * limits.TABLE_BYTES  # the result of the largest problem must fit
_QUANTITIES = ("report", "let", "param")  # the states of rows whose value may be undefined, or a label


def text_of(path: Path) -> str:
    return read_text(path, _LARGEST)


def is_json(path: Path, text: str) -> bool:
    return text.lstrip().startswith("{") or path.suffix.lower() == ".json"


def parsed(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON: {error}. Save the result again.") from None


def variables(document: dict[str, Any], what: str) -> dict[str, float]:
    if document["format"] != 1:
        raise InputError(
            f"{what} has the format {quoted(document['format'])}; this version reads 1. Upgrade ncp."
        )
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


def from_table(path: Path, text: str) -> dict[str, float] | None:
    """The columns "name" and "value", if the table has them."""
    for grid in read_grids(text, str(path)):
        for number, header in enumerate(grid.rows[:HEADER_DEPTH]):
            heads = [cell.lower() for cell in header.cells]
            if "name" in heads and "value" in heads:
                return _rows(grid, number + 1, heads)
    return None


def _rows(grid: Grid, first: int, heads: list[str]) -> dict[str, float]:
    names = heads.index("name")
    numbers = heads.index("value")
    values: dict[str, float] = {}
    for row in grid.rows[first:]:
        name = row.cell(names).removeprefix("'")
        value = grid.number(row.cell(numbers))
        if value is None and "state" in heads and row.cell(heads.index("state")) in _QUANTITIES:
            continue
        if value is None or names >= len(row.cells):
            raise Fault(f"{grid.place(row, numbers)}: a name and a number are needed in this row.")
        if name in values:
            raise Fault(f"{grid.place(row, names)}: {quoted(name)} is listed twice. Keep one row.")
        values[name] = value
    return values


def read_values(path: Path, what: str) -> dict[str, float]:
    """Every variable and report of a saved result, by name."""
    text = text_of(path)
    if not is_json(path, text):
        try:
            values = from_table(path, text)
        except Fault as fault:
            raise InputError(fault.message) from None
        if values is None:
            raise InputError(f"{what} lacks the columns 'name' and 'value'. {_REMEDY}")
        return values
    document = parsed(text, what)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{what} is no saved result. {_REMEDY}")
    if document.get("success") is False:
        raise InputError(f"{what} holds a run that was not solved. Compare with a solution.")
    reports = document.get("reports")
    listed = reports.items() if isinstance(reports, dict) else ()
    numbers = {name: value for name, value in listed if isinstance(value, int | float)}
    values = arguments.real_array(list(numbers.values()), what).tolist()
    return variables(document, what) | dict(zip(numbers, values, strict=True))
