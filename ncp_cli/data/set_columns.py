"""The labels that a set takes from a table: those of named columns, or those of the rows."""

import re
import unicodedata
from pathlib import PurePath

from ..errors import quoted
from ..language.source import Fault
from .cells import Grid, Row, looks_numeric
from .label_columns import is_index_name
from .labels import loose
from .records import Records
from .requests import SetRequest
from .row_numbers import is_unnamed, is_whole

_SYMBOL = 2  # characters; in labels as short as p and P, case is meant
_YEARS = range(1800, 2201)

Column = tuple[str, list[float | str]]  # a header, and a label for each row


def read_labels(grid: Grid, request: SetRequest) -> list[Column]:
    if request.columns:
        records, columns = Records.named(grid, request.columns)
    else:
        records = Records.under(grid, _header(grid, request))
        columns = [_row_labels(records)]
    if not records.body:
        raise Fault(f"{grid.name} has no rows under its header. Add them.")
    grid.check(records.body, columns)
    for row in records.body:
        for column in columns:
            if not row.cell(column):
                raise Fault(
                    f"{grid.place(row, column)}: the label is missing. Fill it in, or remove the row."
                )
    _refuse_respellings(records, columns)
    return [(records.heads[column], list(map(_label, records.cells(column)))) for column in columns]


def _refuse_respellings(records: Records, columns: list[int]) -> None:
    """Refuse a label that is spelled in two ways.

    As two members, `Hub` and `hub` would cut a network in two.
    """
    spellings: dict[str, str] = {}
    seen: set[str] = set()
    for row in records.body:
        for column in columns:
            cell = row.cell(column)
            if cell in seen or len(cell) <= _SYMBOL or looks_numeric(cell):
                continue
            seen.add(cell)
            first = spellings.setdefault(loose(unicodedata.normalize("NFKC", cell).rstrip(".")), cell)
            if first != cell:
                cause = f"{quoted(cell)} is also spelt {quoted(first)}"
                raise Fault(f"{records.grid.place(row, column)}: {cause}. Spell them alike, or rename one.")


def _label(cell: str) -> float | str:
    """A cell as a label.

    It is a number only if it is written as one would be, so that the postcode 007 keeps its zeros.
    """
    if re.fullmatch(r"(0|-?[1-9][0-9]{0,14})(\.0*)?", cell):
        return float(cell)
    return float(cell) if re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) and repr(float(cell)) == cell else cell


def _header(grid: Grid, request: SetRequest) -> int | None:
    width = max(len(row.cells) for row in grid.rows)
    if width == 1 or not (grid.shows_gaps or any(looks_numeric(row.cells[-1]) for row in grid.rows)):
        if not grid.shows_gaps:
            grid.rows = [Row(row.line, [" ".join(row.cells)]) for row in grid.rows]
        return 0 if _heads_a_list(grid, request) else None
    top = next(number for number, row in enumerate(grid.rows) if len(row.cells) > 1)
    first, *rest = grid.rows[top].cells
    is_over_numbers = not looks_numeric(first) and all(
        looks_numeric(row.cells[0]) for row in grid.rows[top + 1 :]
    )
    are_years = all(is_whole(cell) and int(float(cell)) in _YEARS for cell in rest) and rest == sorted(
        set(rest)
    )
    is_header = not any(map(looks_numeric, rest)) or (len(rest) > 1 and are_years)
    if (
        is_unnamed(first)
        or is_index_name(first)
        or is_header
        or (is_over_numbers and top + 1 < len(grid.rows))
    ):
        return top
    return None


def _heads_a_list(grid: Grid, request: SetRequest) -> bool:
    """Whether a single column has a header: a word over numbers, or the name of the set or the file."""
    first, *rest = (row.cells[0] for row in grid.rows)
    if rest and not looks_numeric(first) and all(map(looks_numeric, rest)):
        return True
    names = (request.name, PurePath(grid.name.partition(",")[0]).stem, "name")
    stem = re.sub("(ies|es|y|s|e)$", "", first.lower())
    is_named = len(stem) > 2 and any(
        re.fullmatch(f"{re.escape(stem)}(ies|es|y|s|e)?", n.lower()) for n in names
    )
    return is_named or (len(first) > 1 and is_index_name(first))


def _row_labels(records: Records) -> int:
    """The words under an empty corner; or else the first column, unless it only numbers the rows."""
    for column, head in enumerate(records.heads if records.heads[0] else ()):
        cells = records.cells(column)
        if not head and all(cells) and not any(map(looks_numeric, cells)):
            return column
    is_numbering = len(records.heads) > 1 and is_unnamed(records.heads[0]) and any(records.heads)
    return int(is_numbering and records.counts_rows(0) and not any(map(looks_numeric, records.cells(1))))
