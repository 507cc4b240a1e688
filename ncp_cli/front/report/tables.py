"""Tables on the screen. No number and no name is cut: prose wraps, and a table that is too wide is split."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ncp_cli.core.errors import printable

GAP = 2  # characters between two columns
_NARROWEST_PROSE = 12  # characters; a cell such as "at lower" stays on one line


def longest_word(text: str) -> int:
    return max(map(cell_len, text.split()), default=0)


class _ScreenColumn:
    def __init__(self, cells: list[str | Text], is_left: bool, may_wrap: bool) -> None:
        self.cells = [Text(printable(cell)) if isinstance(cell, str) else cell for cell in cells]
        self.is_left = is_left
        self.width = max(1, *(cell_len(line) for cell in self.cells for line in cell.plain.split("\n")))
        self.least = self.width
        if may_wrap and self.width > _NARROWEST_PROSE:
            self.least = max(_NARROWEST_PROSE, *(longest_word(cell.plain) for cell in self.cells))

    def wrapped(self, width: int) -> list[Text]:
        if width == self.width:
            return self.cells
        screen = Console()
        cells = [cell.wrap(screen, width) for cell in self.cells]
        for line in chain.from_iterable(cells):
            line.rstrip()
        return list(map(Text("\n").join, cells))


def _least_width(columns: list[_ScreenColumn]) -> int:
    return sum(column.least + GAP for column in columns) - GAP


@dataclass(frozen=True)
class ScreenTable:
    """A table without its empty columns. Those in `left` hold words, and the others numbers.

    The first `keys` columns name the rows, and stand in each part of a split table.
    """

    heads: Sequence[str]
    rows: Sequence[Sequence[str | Text]]
    left: Collection[int] = (0,)
    keys: int = 1
    keys_may_wrap: bool = False  # whether they are phrases rather than names
    attached: Collection[int] = ()  # the columns that stay beside the one before

    def parts(self, width: int) -> Iterator[tuple[Table, int]]:
        """The parts for a screen of this width. One that cannot fit has the larger width that it needs."""
        columns = {
            place: _ScreenColumn(
                [head, *(row[place] for row in self.rows)],
                is_left=place in self.left,
                may_wrap=place in self.left and (place >= self.keys or self.keys_may_wrap),
            )
            for place, head in enumerate(self.heads)
            if place == 0 or any(str(row[place]) for row in self.rows)
        }
        keys = [column for place, column in columns.items() if place < self.keys]
        units: list[list[_ScreenColumn]] = []
        for place in (place for place in columns if place >= self.keys):
            if not (units and place in self.attached):
                units.append([])
            units[-1].append(columns[place])
        part: list[_ScreenColumn] = []
        for unit in units:
            if part and _least_width(keys + part + unit) > width:
                yield _rendered(keys + part, width)
                part = []
            part += unit
        yield _rendered(keys + part, width)


def _rendered(columns: list[_ScreenColumn], width: int) -> tuple[Table, int]:
    """The columns within this width if they can be, by wrapping the widest prose first."""
    width = max(width, _least_width(columns))
    widths = [column.width for column in columns]
    for _ in range(sum(widths) + GAP * (len(widths) - 1) - width):
        may_shrink = [place for place, column in enumerate(columns) if widths[place] > column.least]
        widths[max(may_shrink, key=widths.__getitem__)] -= 1
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    heads, *rows = zip(*map(_ScreenColumn.wrapped, columns, widths), strict=True)
    for column, head in zip(columns, heads, strict=True):
        result.add_column(head, justify="left" if column.is_left else "right", no_wrap=True)
    for row in rows:
        result.add_row(*row)
    return result, width + GAP * len(columns)  # spare room, lest rich narrow a column by its own count
