"""The numbers that R and pandas write before each row, and pandas above each column. They are no data."""

import re

from ..language.source import Fault
from .cells import Grid, Row
from .labels import Finder

_CORNERS = ("", "unnamed: 0")  # the second is pandas' name for an index that it has read as a column


def is_whole(cell: str) -> bool:
    return re.fullmatch(r"-?[0-9]{1,18}(\.0*)?", cell) is not None


def is_unnamed(head: str) -> bool:
    return head.lower() in _CORNERS


def counts_from(cells: list[str], first: int) -> bool:
    return cells == [str(number) for number in range(first, first + len(cells))]


def is_default_header(rows: list[Row], grid: Grid, shape: tuple[int, ...]) -> bool:
    """Whether the first row is pandas' 0, 1, 2, ... above the columns of an unnamed table."""
    top = rows[0].cells
    below = rows[1:]
    if not below or any(len(row.cells) != len(top) for row in below):
        return False
    if is_unnamed(top[0]):
        return counts_from(top[1:], 0)
    if not counts_from(top, 0):
        return False
    if shape:
        return [side for side in (len(below), len(top)) if side != 1] == [side for side in shape if side != 1]
    cells = [cell for row in below for cell in row.cells]
    if not any(cell.lstrip("-").isdigit() for cell in cells) and any(cell.endswith(".0") for cell in cells):
        raise Fault(
            f"{grid.place(rows[0], 0)}: this row may be data, or the header that pandas writes. "
            "Save the table with header=False, or declare the param's sets."
        )
    return False


def has_row_numbers(header: Row | None, body: list[Row], width: int) -> bool:
    """Whether the first column holds whole numbers that the header gives no name to."""
    cells = [row.cells[0] for row in body]
    if header is None or width < 2 or not all(map(is_whole, cells)):
        return False
    if len(header.cells) == width:
        return is_unnamed(header.cells[0])
    as_r_writes = all(row.begins_quoted for row in body) or counts_from(cells, 1)
    return len(header.cells) == width - 1 and as_r_writes


def are_labels(body: list[Row], finders: list[Finder], data_columns: int | None) -> bool:
    """Whether those numbers label the rows. `data_columns` is how many a wide table would need."""
    cells = [row.cells[0] for row in body]
    if not finders:
        return False
    following = [row.cells[1] if len(row.cells) > 1 else "" for row in body]
    columns = max(len(row.cells) for row in body) - 1
    if columns > 1 and columns != data_columns and any(f.matches(following) == len(body) for f in finders):
        return False
    if counts_from(cells, 0) or counts_from(cells, 1):
        return finders[0].matches(cells) == len(cells) == len(finders[0].labels)
    return any(finder.matches(cells) for finder in finders) or columns == (data_columns or 1)
