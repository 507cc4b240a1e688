"""The labels that a set takes from a table: those of named columns, or those of the rows."""

import re
import unicodedata
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import loose
from ..language.source import Fault
from .cells import Grid
from .finding import find_table
from .headers import Clues
from .members import note_doubtful_members
from .numerals import StoredNumber, as_shown, is_flag, looks_numeric
from .requests import Account, SetRequest
from .tables import Column, Table

_SYMBOL = 2  # characters; in labels as short as p and P, case is meant
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(\.0*)?")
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
    for column in columns:
        _check_cells(table, column)
    _refuse_respellings(table, columns)
    note_doubtful_members(table, columns)
    return list(map(_part, columns)), table.account(columns, len(table))


def _first_row(column: Column, cell: str) -> int:
    return int(np.argmax(column.cells == cell))


def _check_cells(table: Table, column: Column) -> None:
    for cell in column.distinct[0]:
        if not cell:
            place = table.place(_first_row(column, cell), column)
            raise Fault(f"{place}: the label is missing. Fill it in, or remove the row.")
        if cell[0] == "#" and cell[1:2].isalpha():
            table.check(_first_row(column, cell), column)


def _refuse_respellings(table: Table, columns: list[Column]) -> None:
    """Refuse a label that is spelt in two ways. As two members, `Hub` and `hub` would cut a network."""
    different = columns[0].distinct[0]
    if len(columns) > 1:
        different = list({cell for column in columns for cell in column.distinct[0]})
    if len(set(_plainest(different))) == len(different):
        return
    spellings: dict[str, str] = {}
    for row in range(len(table)):
        for column in columns:
            cell = column.cells[row]
            if len(cell) <= _SYMBOL or looks_numeric(cell):
                continue
            (key,) = _plainest([cell])
            if (first := spellings.setdefault(key, cell)) != cell:
                cause = f"{quoted(cell)} is also spelt {quoted(first)}"
                raise Fault(f"{table.place(row, column)}: {cause}. Spell them alike, or rename one.")


def _plainest(cells: list[str]) -> list[str]:
    """The cells in loose spelling, without final full stops or the variants that Unicode has of a letter."""
    text = unicodedata.normalize("NFKC", "\0".join([*cells, ""]))
    return loose(re.sub(r"\.+\0", "\0", text).split("\0")[:-1])


def _part(column: Column) -> SetPart:
    """The column's labels. Two cells, such as 1 and 1.0, may give the same one."""
    cells, rows = column.distinct
    labels = [_label(cell) if cell[0] in "-0123456789" else cell for cell in cells]
    if labels == cells:
        return SetPart(column.head, labels, rows)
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
