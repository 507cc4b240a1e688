"""A table with a case in each row, a param's name above each column, and perhaps a name for each case."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.labels import Finder
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from ncp_cli.modelling.compiler.recipe import Recipe
from ncp_cli.modelling.data.cells import Grid
from ncp_cli.modelling.data.files import DataFiles
from ncp_cli.modelling.data.finding import find_table
from ncp_cli.modelling.data.headers import DEPTH, Clues
from ncp_cli.modelling.data.numerals import looks_numeric
from ncp_cli.modelling.data.readings import Ambiguity
from ncp_cli.modelling.data.requests import Arguments
from ncp_cli.modelling.data.tables import Column, Table
from ncp_cli.modelling.data.values import ValueReader
from ncp_cli.modelling.language.source import Fault
from ..runs import lookup
from ..runs.case_columns import CaseColumns

_OF_CASES = ("case", "name", "scenario", "id", "run")
_OF_STEPS = ("step", "year", "quarter", "month", "week", "date", "day", "hour", "time", "t", "period")
# Under these heads, the name of a row may be a number. The first stands in for an empty head.
_HEADS_OF_NAMES = {"--cases": _OF_CASES, "--inputs": _OF_STEPS + _OF_CASES}


class CaseTable(NamedTuple):
    columns: CaseColumns
    name_head: str | None  # that of the column which names the cases
    names: list[str]
    guesses: list[str]


def read_cases(
    problem: Problem, path: Path, option: str = "--cases", decimal: str | None = None
) -> CaseTable:
    recipe = recipe_of(problem)
    if recipe is None:
        raise InputError(f"{option} needs a problem file with 'param' lines; this problem has none.")
    arguments = Arguments(decimal=decimal, is_for_command=True)
    faults = []
    try:
        # Under one head, 1,5 is a number and not two cells; so the grid with decimal commas comes first.
        grids = DataFiles().grids(Path(), str(path), arguments)
        for grid in sorted(grids, key=lambda each: each.delimiter == ","):
            try:
                return _cases(problem, recipe, grid, arguments, _HEADS_OF_NAMES[option])
            except Ambiguity:
                raise
            except Fault as fault:
                faults.append(fault)
        raise faults[-1]
    except Fault as fault:
        raise InputError(f"{option}: {fault.message}") from None


def _key(params: Finder, head: str) -> str | None:
    """The param or element that a head names, in the model's own letter case."""
    name, labels = split_name(head)
    position = params.find(name)
    if position is None:
        return None
    return f"{params.labels[position]}{'' if labels is None else f'[{labels}]'}"


def _cases(
    problem: Problem, recipe: Recipe, grid: Grid, arguments: Arguments, heads_of_names: tuple[str, ...]
) -> CaseTable:
    params = Finder(recipe.param_names)
    tops = (grid.row(row) for row in range(min(DEPTH, len(grid.cells))))
    heads = {cell: None for cells in tops for cell in cells if not looks_numeric(cell) and _key(params, cell)}
    table = find_table(grid, Clues(arguments, list(heads), is_for_set=True))
    columns = [column for column in table.columns if column is not table.row_numbers]
    names = next((each for each in columns if _names_cases(recipe, params, each, heads_of_names)), None)
    columns = [column for column in columns if column is not names]
    if not columns or table.header is None:
        listing = ", ".join(recipe.param_names)
        raise Fault(f"{table.name} has no header that names a param. The params are: {listing}.")
    keys = {column: _key(params, column.head) or column.head for column in columns}
    wanted = [_param(problem, recipe, table, column, keys[column]) for column in columns]
    definitions = recipe.definitions("param")
    numeric = [
        c for c, each in zip(columns, wanted, strict=True) if definitions[each.family.name].labels is None
    ]
    values: dict[str, Array] = {}
    seen = set()
    for column, each in zip(columns, wanted, strict=True):
        if (each.family.name, each.element) in seen:
            raise Fault(
                f"{table.place_of_head(column)}: {quoted(column.head)} heads two columns. Remove one."
            )
        seen.add((each.family.name, each.element))
        read = _numbers(table, column, numeric) if column in numeric else _labels(table, column)
        values[keys[column]] = read
    if names is None:
        return CaseTable(CaseColumns(values), None, [], table.guesses)
    head = names.head or heads_of_names[0]
    return CaseTable(CaseColumns(values), head, list(map(str, names.cells)), table.guesses)


def _names_cases(recipe: Recipe, params: Finder, column: Column, heads_of_names: tuple[str, ...]) -> bool:
    """Whether a column holds names. One whose head is close to that of a param of labels is a slip."""
    if _key(params, column.head):
        return False
    of_labels = [name for name, node in recipe.definitions("param").items() if node.labels is not None]
    is_other_text = column.is_text and not suggestion(column.head, of_labels)
    return is_other_text or column.head.lower() in heads_of_names


def _param(problem: Problem, recipe: Recipe, table: Table, column: Column, key: str) -> lookup.Named:
    try:
        recipe.check_params([key])
        return lookup.find(problem.layout, problem.quantities, key)
    except (InputError, lookup.UnknownName) as error:
        raise Fault(f"{table.place_of_head(column)}: {error}") from None


def _bad_cell(table: Table, row: int, column: Column) -> Fault:
    table.check(row, column)
    cell = column.cells[row]
    cause = f"holds {quoted(cell)}, which is not a number" if cell else "is empty"
    return Fault(f"{table.place(row, column)}: the cell for {column.head} {cause}. Write a value there.")


def _numbers(table: Table, column: Column, related: list[Column]) -> Array:
    numbers = ValueReader(table, related=related).numbers([column], np.arange(len(table)))[:, 0]
    if np.isnan(numbers).any():
        raise _bad_cell(table, int(np.isnan(numbers).argmax()), column)
    return numbers


def _labels(table: Table, column: Column) -> Array:
    """The cells as they would be typed for a param of labels."""
    for row, cell in enumerate(column.cells):
        table.check(row, column)
        if not cell:
            raise _bad_cell(table, row, column)
    return as_typed(column.cells)


def as_typed(labels: Iterable[str]) -> Array:
    return np.array([str(label) if looks_numeric(label) else f'"{label}"' for label in labels], object)
