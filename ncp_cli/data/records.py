"""A table with a record in each row: some columns name an element, and one holds its value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

from ..errors import counted, offered, quoted, suggestion
from ..language.source import Fault
from .cells import Grid, Row, is_word, looks_numeric
from .label_columns import holds_labels
from .labels import Finder
from .placement import DEFAULT_ADVICE, Placement, bad_number
from .requests import Data, Request
from .row_numbers import counts_from, is_unnamed

HEADER_DEPTH = 20  # rows of titles that may stand above a header
_SAMPLE = 200  # rows that show which columns hold the labels
_MOST_ARRANGEMENTS = 200


@dataclass
class Records:
    grid: Grid
    heads: list[str]  # for each column; empty where it has none
    body: list[Row]

    @staticmethod
    def under(grid: Grid, header: int | None) -> Records:
        body = grid.rows if header is None else grid.rows[header + 1 :]
        heads = [] if header is None else grid.rows[header].cells
        widths = {len(row.cells) for row in body}
        if not grid.shows_gaps and len(heads) == 1 and not any(looks_numeric(row.cells[-1]) for row in body):
            body = [Row(row.line, [" ".join(row.cells)]) for row in body]  # one column, of labels with spaces
        elif heads and widths == {len(heads) + 1} and _has_row_names(grid, body):
            heads = ["", *heads]
        elif heads and all(len(row.cells) == len(heads) + 1 and is_word(row.cells[-1]) for row in body):
            heads = [*heads, ""]  # the labels stand last, under an empty corner
        width = len(heads) or max(widths)
        for row in body:
            if len(row.cells) > width:
                raise Fault(
                    f"{grid.place(row, width)}: this row has more cells than the header. Remove them."
                )
            if len(row.cells) < width and not grid.shows_gaps:
                raise Fault(f"{grid.place(row, len(row.cells))}: the cell is empty. Fill it in.")
        return Records(grid, heads or [""] * width, body)

    @staticmethod
    def named(grid: Grid, names: Sequence[str]) -> tuple[Records, list[int]]:
        """The table under the header that has these names, and their columns."""
        tops = grid.rows[:HEADER_DEPTH]
        found = [Finder(row.cells).matches(names) for row in tops]
        header = found.index(max(found)) if max(found) else _first_wide_row(tops)
        heads = tops[header].cells
        for name in names:
            position = Finder(heads).find(name)
            if position is None:
                raise Fault(
                    f"{grid.name} has no column {quoted(name)}.{suggestion(name, heads)} "
                    f"Its columns are: {offered(heads)}.{grid.advice}"
                )
            if (first := heads.index(heads[position])) != position:
                raise Fault(
                    f"{grid.place(tops[header], first)}: {quoted(name)} heads two columns. Rename one."
                )
        records = Records.under(grid, header)
        return records, [column for name in names if (column := records.column(name)) is not None]

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self.heads)

    def column(self, name: str | None) -> int | None:
        return self._finder.find(name) if name else None

    def cells(self, column: int, most: int | None = None) -> list[str]:
        return [row.cell(column) for row in self.body[:most]]

    def counts_rows(self, column: int) -> bool:
        cells = self.cells(column)
        return counts_from(cells, 0) or counts_from(cells, 1)


def _has_row_names(grid: Grid, body: list[Row]) -> bool:
    """Whether each row has a name before the header's columns, as R writes them.

    Otherwise a cell too many is a mistake.
    """
    cells = [row.cells[0] for row in body]
    return not grid.shows_gaps or all(row.begins_quoted for row in body) or counts_from(cells, 1)


def _first_wide_row(rows: list[Row]) -> int:
    return next((number for number, row in enumerate(rows) if len(row.cells) > 1), 0)


def read_records(grid: Grid, request: Request) -> Data | None:
    """The data of a table of records, or None if it is of another kind: wide, or without labels."""
    finders = [Finder(labels) for labels in request.axes or ()]
    value: int | None = None
    if request.key is not None:
        records, (value,) = Records.named(grid, [request.key])
    elif (found := _long_table(grid, finders, request)) is not None:
        records = found
    else:
        return None
    placement = Placement(grid, request, finders)
    columns = _label_columns(records, request, finders, placement, value)
    if columns is None:
        return None
    if value is None:
        value = max(set(range(len(records.heads))) - set(columns))
    grid.check(records.body, columns)
    choices = None if request.choices is None else Finder(request.choices)
    for row in records.body:
        if (rank := placement.claim(row, columns)) is None:
            continue
        grid.check([row], [value])
        cell = row.cell(value)
        number = request.default
        if cell:
            number = choices.find(cell) if choices else grid.number(cell)
        if number is None:
            element = request.element(placement.labels(rank))
            raise (
                _bad_label(grid, row, value, element, choices)
                if choices
                else bad_number(grid, row, value, element)
            )
        placement.values[rank] = number
    values = placement.finished().ravel()
    return Data(values.reshape(placement.shape) if request.elements is None else values)


def _bad_label(grid: Grid, row: Row, column: int, element: str, choices: Finder) -> Fault:
    cell = row.cell(column)
    if not cell:
        advice = DEFAULT_ADVICE.replace("0", "LABEL")
        return Fault(
            f"{grid.place(row, column)}: the cell for {element} is empty. Write a label there, {advice}."
        )
    hint = suggestion(cell, map(str, choices.labels)) or " Correct it, or add it to the set."
    return Fault(
        f"{grid.place(row, column)}: {element} cannot be {quoted(cell)}, which is not in its set.{hint}"
    )


def _long_table(grid: Grid, finders: list[Finder], request: Request) -> Records | None:
    """The table as records, if it has one column for each index and one for the values.

    The header of a wide table would hold labels.
    """
    top = _first_wide_row(grid.rows[:HEADER_DEPTH])
    cells = grid.rows[top].cells
    has_labels = any(finder.matches(cells) for finder in finders)
    is_header = not has_labels and not any(map(looks_numeric, cells))
    if has_labels and len(finders) == 2 and (not cells[0] or finders[0].find(cells[0]) is None):
        return None
    if not is_header and len(finders) > 1 and request.elements is None and request.choices is None:
        return None
    width = max(len(row.cells) for row in grid.rows[top:])
    numbered = is_header and is_unnamed(cells[0]) and width == len(finders) + 2
    if width != len(finders) + 1 and not numbered:
        return None
    return Records.under(grid, top) if is_header else Records(grid, [""] * width, grid.rows[top:])


def _label_columns(
    records: Records, request: Request, finders: list[Finder], placement: Placement, value: int | None
) -> Sequence[int] | None:
    """The columns of labels: those that the sets were loaded from, or those that name the most elements."""
    named = [records.column(head) if request.headers.count(head) == 1 else None for head in request.headers]
    named = [None if column == value else column for column in named] or [None] * len(finders)
    spare = [column for column in range(len(records.heads)) if column != value and column not in named]
    if value is None and len(records.heads) == len(finders) + 1 and not any(records.heads):
        return range(len(finders))
    options = [
        _candidates(records, finder, spare) if column is None else [column]
        for finder, column in zip(finders, named, strict=True)
    ]
    distinct = (columns for columns in product(*options) if len(set(columns)) == len(columns))
    arrangements = list(islice(distinct, _MOST_ARRANGEMENTS))
    if not arrangements:
        if len(finders) > 1 and value is not None:
            raise Fault(
                f"{records.grid.name} needs {counted(len(finders), 'column')} with the labels of "
                f"{request.parameter}. Its columns are: {offered(records.heads)}."
            )
        return None

    def merit(columns: tuple[int, ...]) -> tuple[int, int]:
        """How well these columns serve as labels.

        One that counts the rows names as many elements as any, so it loses a tie.
        """
        found = [
            map(finder.find, records.cells(c, _SAMPLE)) for finder, c in zip(finders, columns, strict=True)
        ]
        ranks = {placement.rank_of(positions) for positions in zip(*found, strict=True)} - {None}
        suspects = [c for c in columns if len(columns) > 1 or is_unnamed(records.heads[c])]
        return len(ranks), -sum(map(records.counts_rows, suspects))

    return max(arrangements, key=merit) if len(arrangements) > 1 else arrangements[0]


def _candidates(records: Records, finder: Finder, columns: list[int]) -> list[int]:
    """The columns that may hold a set's labels.

    Words count even if they are wrong, so that such a table is never read by position.
    """
    cells = {column: records.cells(column) for column in columns}
    words = [c for c in columns if any(cells[c]) and not any(map(looks_numeric, cells[c]))]
    numbers = [c for c in columns if c not in words and _may_be_labels(records, cells[c], finder, c)]
    matching = [c for c in words if any(finder.find(cell) is not None for cell in cells[c])]
    return sorted(matching + numbers) or words


def _may_be_labels(records: Records, cells: list[str], finder: Finder, column: int) -> bool:
    matches = finder.matches(cells)
    is_leading = column == 0 and matches > 0
    return (
        is_leading
        or matches * 2 > len(cells)
        or holds_labels(records.heads[column], cells, finder, column == 0)
    )
