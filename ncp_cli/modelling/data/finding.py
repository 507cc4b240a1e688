"""Step 2 of reading a table: finding it in its grid, among titles, comments, units, totals and footnotes."""

import operator
import re
from dataclasses import replace

import numpy as np

from ncp_cli.core.errors import counted
from ncp_cli.core.linalg.arrays import Array
from ..language.source import Fault
from .cells import Grid, is_error, is_footnote, is_value, is_word
from .headers import DEPTH, Clues, HeaderRow, HeaderSearch
from .label_forms import filled_down, unpacked
from .numerals import looks_numeric
from .readings import Reading, decide
from .requests import Arguments, Ruling
from .row_filters import columns_of, satisfying
from .table_bodies import Frame, without_end, without_second_table, without_units
from .table_widths import checked, has_row_names, with_heads
from .tables import Table


def find_table(grid: Grid, clues: Clues) -> Table:
    """The table in a grid, where no sets can tell the possible ones apart."""
    readings = [Reading(table, (table.ruling,)) for table in possible_tables(grid, clues)]
    table, notes = decide(grid.name, readings, operator.is_, clues.arguments)
    table.guesses += notes
    return table


def possible_tables(grid: Grid, clues: Clues) -> list[Table]:
    """A table for each possible header, with only the rows that `where` asks for."""
    arguments = clues.arguments
    clues = replace(clues, names=[*clues.names, *arguments.by, *columns_of(arguments.where)])
    if clues.names or clues.axes:
        grid = unpacked(grid)
    frame = Frame(_as_a_list(grid, clues), clues)
    rows, comments = _without_comments(frame)
    frame.margin = _margin_of(frame, rows)
    rows = without_end(frame, rows[frame.grid.widths[rows] > frame.margin])
    tables = []
    faults = []
    for header in HeaderSearch(frame.grid, rows, frame.margin, clues).run():
        try:
            table = _under(replace(frame, guesses=list(frame.guesses)), header, rows, comments)
            tables.append(_chosen_rows(filled_down(table), arguments))
        except Fault as fault:
            faults.append(fault)
    if not tables or (faults and not clues.axes):
        raise faults[0]
    return tables


def _chosen_rows(table: Table, arguments: Arguments) -> Table:
    if arguments.where is None:
        return table
    rows = table.rows[satisfying(table, arguments.where)]
    if not len(rows):
        raise Fault(f"No row of {table.name} satisfies 'where'. Check its values against the table's.")
    return replace(table, rows=rows)


def _as_a_list(grid: Grid, clues: Clues) -> Grid:
    """The grid as one column if it is a list of labels, whose spaces part nothing. Otherwise the grid."""
    if grid.shows_gaps or not clues.is_for_set or grid.cells.shape[1] == 1:
        return grid
    rows = np.flatnonzero(~grid.is_commented)
    ends_in_numbers = any(map(looks_numeric, grid.cells[rows, grid.widths[rows] - 1]))
    has_one_head = len(rows) > 1 and grid.widths[rows[0]] == 1
    if clues.names:
        is_list = has_one_head and grid.cells[rows[0], 0].lower() == clues.names[0].lower()
        is_list = is_list and not ((grid.widths[rows[1:]] == 2).all() and has_row_names(grid, rows[1:], 0))
    else:
        is_list = not ends_in_numbers
    if not is_list:
        return grid
    cells = np.array([[" ".join(grid.row(row))] for row in range(len(grid.cells))], object)
    return grid.with_cells(cells, widths=np.ones_like(grid.widths))


def _under(frame: Frame, found: HeaderRow, rows: Array, comments: Array) -> Table:
    """The table under one header."""
    grid = frame.grid
    header = None if found.row is None else int(rows[found.row])
    body = without_second_table(frame, header, without_units(frame, header, rows[found.body :]))
    if not len(body):
        cause = "has no rows under its header" if frame.clues.names else "holds no numbers"
        raise Fault(f"{grid.name} {cause}. Check the file and its delimiter.")
    table = with_heads(frame, header, body)
    table.arguments = frame.clues.arguments
    table.has_numbers_as_heads = found.may_be_data
    line = 0 if table.header is None else grid.lines[table.header]
    table.ruling = Ruling(found.rule if line else "no header", f"header={line}")
    _note_unread_comments(frame, comments if header is None else comments[comments > header], table)
    return checked(frame, table)


def _without_comments(frame: Frame) -> tuple[Array, Array]:
    """The rows that are no comments, and those that are.

    A row that begins with # or % is one, unless that is part of a label or of the header, or no other
    row holds data.
    """
    grid = frame.grid
    clues = frame.clues
    is_comment = grid.is_commented.copy()
    for row in np.flatnonzero(is_comment).tolist():
        cells = [cell for cell in grid.row(row) if cell]
        is_marked_header = cells[0] in ("#", "%") and grid.shows_gaps and bool({*clues.names} & {*cells})
        is_header = grid.lines[row] == clues.arguments.header or (row < DEPTH and is_marked_header)
        is_label = any(axis.find(cells[0]) is not None for axis in clues.axes)
        is_comment[row] = not (is_header or is_label or is_error(cells[0]))
    if not clues.axes and _are_only_heads(frame, np.flatnonzero(~is_comment)[:DEPTH].tolist()):
        comments = np.flatnonzero(is_comment).tolist()
        widths = {grid.widths[row] for row in comments if _may_be_data(frame, row)}
        data = [row for row in comments if grid.widths[row] in widths and _begins_a_label(grid, row)]
        data += [
            row for row in comments if data and re.fullmatch("#[0-9]+", grid.row(row)[-1])
        ]  # "#2" with no value
        is_comment[data] = False
    if is_comment.all():
        raise Fault(f"{grid.name} holds no data, since all its lines are comments. Add the numbers.")
    return np.flatnonzero(~is_comment), np.flatnonzero(is_comment)


def _are_only_heads(frame: Frame, rows: list[int]) -> bool:
    """Whether these rows hold no numbers, but for those of a header."""
    clues = frame.clues
    for cells in map(frame.grid.row, rows):
        is_header = not cells[0] or clues.heads_labels(cells[0]) or {*clues.names} & {*cells}
        if any(map(is_value, cells)) and not (is_header or frame.is_prose(cells)):
            return False
    return True


def _begins_a_label(grid: Grid, comment: int) -> bool:
    """Whether no space follows the comment sign."""
    return bool(next(filter(None, grid.row(comment)))[1:2].strip())


def _may_be_data(frame: Frame, comment: int) -> bool:
    """Whether a comment looks like a row whose label begins with its sign."""
    grid = frame.grid
    _, *rest = filter(None, grid.row(comment))
    is_as_wide = comment > 0 and grid.widths[comment] == grid.widths[comment - 1]
    is_spaced_prose = not grid.shows_gaps and any(map(is_word, rest)) and not is_as_wide
    return _begins_a_label(grid, comment) and any(map(is_value, rest)) and not is_spaced_prose


def _note_unread_comments(frame: Frame, comments: Array, table: Table) -> None:
    end = frame.margin + len(table.heads)
    rows = [row for row in comments if _may_be_data(frame, row) and frame.grid.widths[row] <= end]
    if rows:
        frame.guesses.append(
            f"{table.name}, line {frame.grid.lines[rows[0]]}: {counted(len(rows), 'row')} that may be "
            "data began with a comment sign, and went unread. Put such a label in quotes, or a space "
            "after the sign of a comment."
        )


def _margin_of(frame: Frame, rows: Array) -> int:
    """How many columns to the left are empty, but for titles and footnotes."""
    if frame.grid.filled[rows[-DEPTH:], 0].all():
        return 0
    filled = frame.grid.filled[rows]
    starts = filled.argmax(axis=1)
    wide = np.flatnonzero(filled.sum(axis=1) > 1)
    if not len(wide):
        return int(starts.min())
    last = wide[-1] + 1
    lone = [n for n in range(last, len(rows)) if not is_footnote(frame.grid.cells[rows[n], starts[n]])]
    return int(starts[[*range(wide[0], last), *lone]].min()) if starts[wide[0] : last].all() else 0
