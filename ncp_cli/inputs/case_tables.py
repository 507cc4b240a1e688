"""A table with a case in each row, and a param's name above each column."""

from pathlib import Path

import numpy as np

from ..data.cells import Grid, Row
from ..data.files import DataFiles
from ..data.labels import Finder
from ..data.records import HEADER_DEPTH, Records
from ..data.row_numbers import is_unnamed
from ..errors import InputError, quoted
from ..language.source import Fault
from ..problem.problem import Problem
from ..solving import lookup
from ..solving.case_columns import CaseColumns


def read_cases(problem: Problem, path: Path) -> CaseColumns:
    if problem.recipe is None:
        raise InputError("--cases needs a problem file with 'param' lines; this problem has none.")
    try:
        grid = DataFiles().grid(Path(), str(path))
        header = _header(problem, grid)
        return CaseColumns(_columns(problem, Records.under(grid, header), grid.rows[header]))
    except Fault as fault:
        raise InputError(f"--cases: {fault.message}") from None


def _header(problem: Problem, grid: Grid) -> int:
    """The first row that names a param, below any title."""
    names = Finder(problem.recipe.param_names)
    heads = ([cell.partition("[")[0] for cell in row.cells] for row in grid.rows[:HEADER_DEPTH])
    return next((number for number, cells in enumerate(heads) if names.matches(cells)), 0)


def _columns(problem: Problem, records: Records, header: Row) -> dict[str, np.ndarray]:
    grid = records.grid
    if not records.body:
        raise Fault(f"{grid.name} has no rows under its header. Add a row for each case.")
    grid.check(records.body)
    columns = {}
    seen = set()
    for column, head in enumerate(records.heads):
        if column == 0 and is_unnamed(head) and records.counts_rows(0):
            continue
        wanted = _param(problem, head, grid.place(header, column))
        if (wanted.family.name, wanted.element) in seen:
            raise Fault(f"{grid.place(header, column)}: {quoted(head)} heads two columns. Remove one.")
        seen.add((wanted.family.name, wanted.element))
        holds_labels = problem.recipe.definitions("param")[wanted.family.name].labels is not None
        cells = [_cell(grid, row, column, head, holds_labels) for row in records.body]
        columns[head] = np.array(cells, object if holds_labels else float)
    return columns


def _param(problem: Problem, head: str, place: str) -> lookup.Named:
    try:
        problem.recipe.check_params([head])
        return lookup.find(problem.layout, problem.quantities, head)
    except (InputError, lookup.UnknownName) as error:
        raise Fault(f"{place}: {error}") from None


def _cell(grid: Grid, row: Row, column: int, head: str, holds_labels: bool) -> float | str:
    cell = row.cell(column)
    if holds_labels and cell:
        return cell if grid.number(cell) is not None else f'"{cell}"'
    value = grid.number(cell)
    if value is None:
        cause = f"holds {quoted(cell)}, which is not a number" if cell else "is empty"
        raise Fault(f"{grid.place(row, column)}: the cell for {head} {cause}. Write a value there.")
    return value
