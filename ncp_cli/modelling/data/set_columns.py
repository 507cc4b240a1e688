"""The labels that a set takes from a table: those of named columns, or those of the rows."""

import re
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .cells import Grid
from .finding import find_table
from .headers import Clues
from .members import check_members, note_doubtful_members
from .numerals import StoredNumber, as_shown, is_flag
from .requests import Account, SetRequest
from .tables import Column, Table

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(\.0*)?")
_NUMBERED_LINE = re.compile(r"\n[-0-9]")
_DECIMAL = re.compile(r"-?[0-9]+\.[0-9]+")


class SetPart(NamedTuple):
    """One part of a set's tuples."""

    head: str
    labels: list[float | str]  # the different ones, in their order
    positions: Array  # for each row


def read_set(grid: Grid, request: SetRequest) -> tuple[list[SetPart], Account]:
    set_names = (request.name, PurePath(grid.name.partition(",")[0]).stem, "name")
    table = find_table(grid, Clues(request.arguments, request.columns, set_names=set_names, is_for_set=True))
    columns = [table.column(name) for name in request.columns] or [_row_labels(table)]
    check_members(table, columns)
    note_doubtful_members(table, columns)
    return list(map(_part, columns)), table.account(columns, len(table))


def _part(column: Column) -> SetPart:
    """The column's labels. Two cells, such as 1 and 1.0, may give the same one."""
    cells, rows = column.distinct
    if not _NUMBERED_LINE.search("\n".join(["", *cells])):
        return SetPart(column.head, list(cells), rows)
    labels = [_label(cell) if cell[0] in "-0123456789" else cell for cell in cells]
    positions = {label: position for position, label in enumerate(dict.fromkeys(labels))}
    return SetPart(
        column.head, list(positions), np.array([positions[label] for label in labels], np.intp)[rows]
    )


def _label(cell: str) -> float | str:
    """A cell as a label. It is a number only if it is written as one, so the postcode 007 keeps its zeros."""
    if isinstance(cell, StoredNumber):
        cell = as_shown(cell)
    is_number = _WHOLE.fullmatch(cell) or (_DECIMAL.fullmatch(cell) and repr(float(cell)) == cell)
    return float(cell) if is_number else str(cell)


def _row_labels(table: Table) -> Column:
    """The words under an empty corner; or else the first column, unless it only numbers the rows."""
    columns = table.columns
    unheaded = [each for each in columns if not each.head and all(each.cells) and not each.has_values]
    unheaded = [each for each in unheaded if not all(map(is_flag, each.sample))]
    if table.heads[0] and unheaded:
        return unheaded[0]
    is_numbering = table.row_numbers is not None and columns[0].counts_rows and not columns[1].has_values
    return columns[1] if is_numbering else columns[0]
