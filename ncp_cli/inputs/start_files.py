"""A point from a file: a result saved earlier, or a table of numbers."""

import json
import math
from pathlib import Path
from typing import Any

from ..core.arrays import Array
from ..core.problem import Problem
from ..data.cells import Grid, read_grids
from ..data.files import read_data
from ..data.requests import Request
from ..errors import InputError, quoted
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault
from ..solving import arguments
from .starts import read_numbers


def read_point_file(problem: Problem, path: Path, what: str) -> Array:
    try:
        if path.suffix.lower() == ".npy":
            return arguments.point(problem, read_data(Path(), str(path), Request("start")).values, what)
        text = read_text(path, 10 * limits.TABLE_BYTES)
        if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
            return arguments.point(problem, _from_json(problem, text, what), what)
        for grid in read_grids(text, str(path)):
            if (values := _from_saved_table(grid)) is not None:
                return arguments.point(problem, arguments.matched(problem, values, what), what)
        if "\n" not in text.strip() or text.lstrip()[0] in "[(":
            return arguments.point(problem, read_numbers(text, str(path)), what)
        axis = tuple(problem.variables)
        return arguments.point(problem, read_data(Path(), str(path), Request("start", (axis,))).values, what)
    except Fault as fault:
        raise InputError(fault.message) from None


def _from_json(problem: Problem, text: str, what: str) -> Any:
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON: {error}. Save the result again.") from None
    if not isinstance(saved, dict) or "format" not in saved:
        return saved
    if saved["format"] != 1:
        raise InputError(
            f"{what} has the format {quoted(saved['format'])}; this version reads 1. Upgrade ncp."
        )
    names, x = saved.get("variables"), saved.get("x")
    lists = isinstance(names, list) and isinstance(x, list) and len(names) == len(x)
    if not lists or not all(isinstance(name, str) for name in names):  # type: ignore[union-attr]
        raise InputError(
            f"{what} lacks matching lists 'variables' and 'x'. Use a file saved by 'ncp solve --output'."
        )
    values = arguments.real_array([math.nan if value is None else value for value in x], what)  # type: ignore[union-attr]
    if values.ndim != 1:
        raise InputError(f"{what} must hold one number for each variable in 'x'.")
    return arguments.matched(problem, dict(zip(names, values, strict=True)), what)  # type: ignore[arg-type]


def _from_saved_table(grid: Grid) -> dict[str, float] | None:
    """The columns "name" and "value", if the table has them."""
    for number, header in enumerate(grid.rows[:5]):
        heads = [cell.lower() for cell in header.cells]
        if "name" in heads and "value" in heads:
            name, column, values = heads.index("name"), heads.index("value"), {}
            for row in grid.rows[number + 1 :]:
                value = grid.numbers(row, range(column, column + 1))
                if isinstance(value, int) or name >= len(row.cells):
                    raise Fault(f"{grid.place(row, column)}: a name and a number are needed in this row.")
                key = row.cells[name].removeprefix("'")
                if key in values:
                    raise Fault(f"{grid.place(row, name)}: {quoted(key)} is listed twice. Keep one row.")
                values[key] = float(value[0])
            return values
    return None
