"""Part of step 2: which head stands above which column, and the rows that have too many cells."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ..language.source import Fault
from .cells import Grid, counts_from, is_text, is_value, is_whole, is_word
from .headers import DEPTH
from .table_bodies import Frame
from .tables import Table


def has_row_names(grid: Grid, rows: Array, margin: int) -> bool:
    """Whether the rows begin as R writes them, with a name in quotes or with their number."""
    return bool((grid.openings[rows] == '"').all()) or counts_from(grid.cells[rows, margin], 1)


def with_heads(frame: Frame, header: int | None, body: Array) -> Table:
    """The table with a head, or an empty one, for each of its columns."""
    grid = frame.grid
    widths = grid.widths[body] - frame.margin
    widest = int(widths.max())
    heads = [] if header is None else frame.cells(header)
    indent = 0
    if heads and len(heads) == widest - 1 and _lacks_corner(frame, heads, body):
        indent = 1
        heads = ["", *heads]
    is_asked = bool(frame.clues.names) or frame.clues.arguments.header is not None
    if heads and not is_asked and _is_only_a_title(frame, heads, body):
        header = None
        heads = []
    if not heads:
        usual = widest - int(np.bincount(widths)[::-1].argmax())
        heads = [""] * (widest if frame.clues.has_default else usual)
    elif (widths == len(heads) + 1).all():
        lasts = grid.cells[body, frame.margin + len(heads)]
        if not any(map(is_value, lasts)):  # labels may stand last, under an empty corner
            heads.append("")
    return Table(grid, header, heads, body, frame.margin, indent, guesses=frame.guesses)


def _lacks_corner(frame: Frame, heads: list[str], body: Array) -> bool:
    """Whether a header that is one cell short lacks the cell above the rows' names."""
    grid = frame.grid
    clues = frame.clues
    are_all_longer = bool((grid.widths[body] - frame.margin == len(heads) + 1).all())
    is_unasked_word = len(heads) == 1 and not (clues.names or clues.has_label(heads))
    is_title = is_unasked_word and grid.follows_blank[body[0]]
    may_be_prose = len(heads) > 1 and not (grid.shows_gaps or clues.names or clues.has_label(heads))
    may_be_title = is_title or may_be_prose
    is_telling = len(body) > 1 or grid.openings[body[0]] == '"' or not may_be_title
    if are_all_longer and is_telling and has_row_names(grid, body, frame.margin):
        return True
    if is_title:
        return False
    firsts = grid.cells[body[:DEPTH], frame.margin].tolist()
    lasts = grid.cells[body[:DEPTH], frame.margin + len(heads)]
    may_match = not is_unasked_word or len(clues.axes) == 1
    are_labels = all(map(is_text, firsts)) or (may_match and all(clues.has_label([cell]) for cell in firsts))
    if any(axis.matches(heads[:1]) for axis in clues.axes):
        return are_labels or (are_all_longer and (not grid.shows_gaps or all(map(is_value, lasts))))
    if not are_all_longer or not (are_labels or clues.names):
        return False
    if not grid.shows_gaps:
        return are_labels or not all(clues.has_label([cell]) and is_text(cell) for cell in lasts)
    if clues.is_for_set or clues.heads_labels(heads[0]) or not all(map(is_value, lasts)):
        return False
    may_be_split = grid.delimiter == "," and all(map(is_whole, lasts))
    if may_be_split and len(heads) == 1 and not are_labels:
        return False  # one column of numbers with decimal commas
    if may_be_split and clues.names:
        frame.guesses.append(
            f"{grid.name} has one head fewer than it has columns, so the first column was taken to have "
            "none. Check that no decimal comma has split a number."
        )
    return True


def _is_only_a_title(frame: Frame, heads: list[str], body: Array) -> bool:
    cells = frame.cells(body[0])
    if not frame.grid.shows_gaps:
        return len(heads) != len(cells) and not frame.clues.has_label(heads)
    return len(heads) == 1 and any(map(is_value, cells[1:]))


def checked(frame: Frame, table: Table) -> Table:
    """The table, unless a row has too many cells or, between spaces, too few."""
    grid = frame.grid
    end = frame.margin + len(table.heads)
    widths = grid.widths[table.rows]
    if not grid.shows_gaps and table.header is not None and (widths == end - 1).all():
        return replace(table, heads=table.heads[1:])  # the header begins with a sign or a word of its own
    passed_over = []
    for number in np.flatnonzero(widths > end if grid.shows_gaps else widths != end):
        row = table.rows[number]
        if frame.clues.skips_unknown and not grid.shows_gaps and not frame.clues.has_label(grid.row(row)):
            passed_over.append(number)
        elif widths[number] < end:
            cause = "the cell is empty. Write a value there: between spaces, an empty cell has no place."
            raise Fault(f"{grid.place(row, widths[number])}: {cause}")
        elif not _is_remark(frame, table, grid.cells[row, end]):
            others = "the others" if table.header is None else "the header"
            raise Fault(f"{grid.place(row, end)}: this row has more cells than {others}. Remove them.")
    if len(passed_over) == len(table):
        raise Fault(f"No row of {table.name} has as many cells as its header. Check its delimiter.")
    return replace(table, rows=np.delete(table.rows, passed_over)) if passed_over else table


def _is_remark(frame: Frame, table: Table, cell: str) -> bool:
    """Whether the cell after a row's last one begins a remark. Otherwise cells have moved."""
    if not frame.grid.shows_gaps:
        return cell.startswith("#")
    if not cell:
        return table.header is not None
    return is_word(cell) and not any(map(is_text, table.columns[-1].sample))
