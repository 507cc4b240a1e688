"""A point as the command line gives it: numbers, a file of numbers, or a result saved earlier."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from . import arguments
from .compiler.domain import SCALAR
from .compiler.evaluator import Evaluator
from .compiler.scope import Scope
from .core.arrays import Array
from .core.problem import Problem
from .errors import InputError, quoted
from .language import limits
from .language.cells import Grid, read_grids
from .language.data_files import read_data
from .language.decoding import normalise, read_text
from .language.point_lists import parse_point
from .language.source import Fault, Source
from .language.tables import Request
from .language.tokens import tokenize

_FILE_ENDINGS = (".json", ".csv", ".txt", ".npy")


def read_point(problem: Problem, given: str | None, option: str = "--start") -> Array:
    if given is None:
        return problem.default_start.copy()
    if os.path.isfile(given):
        return _from_file(problem, Path(given), f"{option} {given}")
    if given.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{option}: there is no file {quoted(given)}. Give numbers, or a result saved with --output."
        )
    return arguments.point(problem, read_numbers(given, option), option)


def read_numbers(text: str, name: str) -> list[float]:
    """Constant expressions, split as on a `start:` line."""
    source = Source(normalise(text).replace("\n", " "), name, Path())
    evaluator = Evaluator(Scope(source, {}))
    try:
        with limits.room_to_nest(), np.errstate(all="ignore"):
            return [evaluator.number(node, SCALAR) for node in parse_point(tokenize(source.text))]
    except Fault as fault:
        message = (
            "Expected numbers such as 1,2,3 or the name of a file."
            if "Unknown name" in fault.message
            else fault.message
        )
        raise source.error(fault.at or 0, message) from None


def _from_file(problem: Problem, path: Path, what: str) -> Array:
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
