"""Part of step 2: the rows that may be a table's header, and what is known of the table beforehand.

In the examples, a slash stands between two rows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ..language.source import Fault
from .cells import (
    Grid,
    counts_from,
    is_index_name,
    is_marked,
    is_named_after,
    is_text,
    is_unit,
    is_unnamed,
    is_value,
    is_word,
)
from .label_spellings import are_years, positions_among
from .numerals import looks_numeric
from .requests import Arguments

DEPTH = 100  # rows from the top, among which the header is sought


@dataclass(frozen=True)
class Clues:
    """What is known of a table before it is read."""

    arguments: Arguments = Arguments()
    names: Sequence[str] = ()  # of columns that are asked for
    axes: Sequence[Finder] = ()  # the sets that it is matched to
    set_names: Sequence[str] = ()  # words that may head a column of labels
    is_for_set: bool = False  # whether its labels make a set, so that any row may be a member
    has_default: bool = False
    skips_unknown: bool = False

    def has_label(self, cells: Sequence[str]) -> bool:
        """Whether a cell is a label. Beyond the first, a number is likelier a value."""
        candidates = [*cells[:1], *(cell for cell in cells[1:] if not looks_numeric(cell))]
        return any(axis.matches(candidates) for axis in self.axes)

    def heads_labels(self, head: str) -> bool:
        return is_index_name(head) or is_named_after(head, self.set_names)


class HeaderRow(NamedTuple):
    rule: str
    row: int | None
    body: int  # the first row below it
    may_be_data: bool = False


class HeaderSearch:
    """Lists the headers that the first of these rows of a grid allow. It numbers the rows from 0."""

    def __init__(self, grid: Grid, rows: Array, margin: int, clues: Clues) -> None:
        self._grid = grid
        self._rows = rows
        self._clues = clues
        self._top = [grid.row(row)[margin:] for row in rows[:DEPTH]]
        with_values = [cells for cells in self._top if any(map(is_value, cells))]
        widths = Counter(map(len, reversed(with_values or self._top)))
        self._width = widths.most_common(1)[0][0]  # that of a usual row; in a tie, of the lowest
        if not grid.shows_gaps and with_values:
            self._width = len(with_values[-1])  # a title with a year may outvote a short table

    def run(self) -> list[HeaderRow]:
        """The possible headers. The first is the custom."""
        for line in (self._clues.arguments.header, self._grid.header_line):
            if line is not None:
                return [self._at_line(line)]
        if named := self._by_names():
            return [named]
        if self._clues.is_for_set:
            return self._of_a_list() if max(map(len, self._top)) == 1 else self._of_a_set()
        first = self._first_of_values()
        words = self._above_the_values(first)
        if first >= len(self._top) - 1 or not any(map(is_value, self._top[first])):
            return [words]
        numbers = HeaderRow("a header of numbers", first, first + 1, may_be_data=True)
        heads = 0 if words.row is None else len(self._top[words.row])
        is_headed = heads == self._width or (self._grid.shows_gaps and heads > self._width)
        if self._is_sure_header(first, is_headed):
            return [numbers._replace(may_be_data=False)]
        return [words, numbers] if self._may_be_header(first, is_headed) else [words]

    def _at_line(self, line: int) -> HeaderRow:
        """`header=3` names the line, and `header=0` says that there is none."""
        if line == 0:
            return HeaderRow("no header, as stated", None, 0)
        found = np.flatnonzero(self._grid.lines[self._rows] == line)
        if not len(found):
            raise Fault(f"{self._grid.name} has no row that begins on line {line}. Correct header=.")
        return HeaderRow("the stated header", int(found[0]), int(found[0]) + 1)

    def _by_names(self) -> HeaderRow | None:
        """`cost / plant,cost / dam,5`: the row with the most of the names asked for, and the most cells."""
        names = self._clues.names
        best = (0, 0)
        header = None
        for number, cells in enumerate(self._top if names else []):
            merit = (Finder(cells).matches(names), sum(not is_value(cell) for cell in cells))
            if merit[0] and merit > best:
                best = merit
                header = HeaderRow("a header that names the columns", number, number + 1)
            if best[0] == len(names) and any(map(is_value, cells)):
                break
        return header

    def _of_a_list(self) -> list[HeaderRow]:
        """`town / york / leeds` has a header for a set of towns, `n1 / n2` has none, and others may."""
        (head,) = self._top[0]
        header = HeaderRow("a header on its first line", 0, 1)
        is_a_letter = len(head) == 1 and not all(looks_numeric(cell) for (cell,) in self._top[1:])
        if self._heads_members(0) and not is_a_letter:
            return [header]
        is_like_a_member = len(self._top) == 1 or is_a_letter or any(map(str.isdigit, head))
        return [HeaderRow("no header", None, 0), *([] if is_like_a_member else [header])]

    def _of_a_set(self) -> list[HeaderRow]:
        """`plant,1,2 / dam,5,6` has a header for a set of plants, and `coal,20 / gas,45` has none."""
        wide = [number for number, cells in enumerate(self._top) if len(cells) > 1]
        first = next((number for number in wide if not self._is_title(number)), wide[0])
        header = HeaderRow("a header above the members", first, first + 1)
        corner, *heads = self._top[first]
        if (
            is_unnamed(corner)
            or self._heads_members(first)
            or not any(map(is_value, heads))
            or are_years(heads)
        ):
            return [header]
        if self._is_sure_header(first, is_headed=False):
            return [header]
        may_be_header = is_word(corner) and _are_counted(heads)
        return [HeaderRow("no header", None, first), *([header] if may_be_header else [])]

    def _heads_members(self, number: int) -> bool:
        """Whether a row begins with a word above numbers, or with one that is named after the set."""
        head, *below = (cells[0] for cells in self._top[number:])
        is_over_numbers = bool(below) and not looks_numeric(head) and all(map(looks_numeric, below))
        return is_over_numbers or self._clues.heads_labels(head)

    def _first_of_values(self) -> int:
        """The first row of data. If all rows are words, the first wide one heads the others."""
        first = next((number for number in range(len(self._top)) if self._is_data(number)), None)
        if first is None:
            return next((number for number, cells in enumerate(self._top) if len(cells) > 1), 0) + 1
        return first

    def _above_the_values(self, first: int) -> HeaderRow:
        """`Costs / plant,cost / [],[EUR] / dam,5`: the row with the most labels, or the last of words."""

        def merit(number: int) -> tuple[int, bool, int]:
            cells = self._top[number]
            labels = max((axis.matches(cells) for axis in self._clues.axes), default=0)
            is_wide = len(cells) > 1 or self._width <= 2
            return labels if is_wide else 0, not all(map(is_unit, cells)), number

        def is_dated_title(number: int) -> bool:
            is_apart = any(self._grid.follows_blank[self._rows[number + 1 : number + 2]])
            return is_apart and any(map(is_value, self._top[number]))

        candidates = [number for number in range(first) if not is_dated_title(number)]
        if not candidates:
            return HeaderRow("no header", None, first)
        header = max(candidates, key=merit)
        return HeaderRow("a header above the values", header, header + 1)

    def _is_title(self, number: int) -> bool:
        """Whether a row with words in it stands above a table of another width."""
        cells = self._top[number]
        following = self._top[number + 1 : number + 2]
        if not following or not any(map(is_word, cells)):
            return False
        heads_follow = len(following[0]) > 1 and not any(map(is_value, following[0]))
        if self._grid.shows_gaps:
            below = range(number + 1, len(self._top))
            wide = next((each for each in below if len(self._top[each]) >= self._width), number)
            is_apart = any(self._grid.follows_blank[self._rows[number + 1 : wide + 1]])
            return len(cells) < self._width and (
                is_apart or (heads_follow and len(cells) < len(following[0]))
            )
        last = self._top[-1]
        is_prose = sum(map(is_word, cells)) > 1
        is_unlike_data = list(map(is_word, cells)) != list(map(is_word, last))
        has_other_width = len(cells) != len(last) and is_word(cells[0]) and not is_word(last[0])
        if is_prose and (heads_follow or is_unlike_data):
            return True
        return has_other_width and any(map(is_value, cells))

    def _is_data(self, number: int) -> bool:
        """Whether a row has values, or else has a label as a row of data would."""
        cells = self._top[number]
        axes = self._clues.axes
        has_values = any(map(is_value, cells))
        if axes and axes[0].find(cells[0]) is not None:
            fewest = 2 if self._grid.shows_gaps else 1  # a lone label may have an empty cell beside it
            is_all_labels = any(axis.matches(cells) == len(cells) >= fewest for axis in axes)
            return has_values or not is_all_labels or self._is_under_heads(number)
        if has_values:
            return not self._is_title(number)
        has_one_label = max((axis.matches(cells) for axis in axes), default=0) == 1
        has_heads = any(map(is_word, cells)) or sum(map(is_text, cells)) > 1
        return not has_heads or (has_one_label and self._is_under_heads(number))

    def _is_under_heads(self, number: int) -> bool:
        """Whether the row just above has a word for each column."""
        if not number or self._grid.follows_blank[self._rows[number]] or not self._grid.shows_gaps:
            return False
        heads = self._top[number - 1]
        return len(heads) >= max(len(self._top[number]), self._width, 2) and all(map(is_word, heads[1:]))

    def _is_sure_header(self, number: int, is_headed: bool) -> bool:
        """Whether the first row with numbers cannot be data.

        So it is in `,0,1 / a,5,6` for its empty corner, in `plant,2020,2021 / a,5,6` for a set of these
        years, and in `plant,5%,10% / a,5,6`, whose marks no value below shares.
        """
        corner, *heads = self._top[number]
        below = self._top[number + 1 :]
        axes = self._clues.axes
        if is_headed or not heads or self._clues.has_label([corner]):
            return False
        numbers = list(filter(is_value, heads))
        if is_unnamed(corner) and counts_from(heads, 0):
            return True
        if all(map(is_marked, numbers)) and not any(is_marked(cell) for cells in below for cell in cells[1:]):
            return not is_value(corner)
        if not axes:
            return not corner and all(is_word(cells[0]) for cells in below)
        are_labels = any((positions_among(numbers, axis) >= 0).all() for axis in axes)
        return are_labels and are_years(numbers) and not is_value(corner)

    def _may_be_header(self, number: int, is_headed: bool) -> bool:
        """Whether the first row with numbers may be heads. Declared sets will tell; else it must look so."""
        corner, *heads = cells = self._top[number]
        if is_word(corner) and self._clues.has_label([corner]):
            return False
        if self._clues.axes:
            numbers = list(filter(is_value, cells))
            is_a_whole_set = any(
                axis.matches(numbers) == len(axis) == len(numbers) for axis in self._clues.axes
            )
            return not is_headed or (is_a_whole_set and (not is_value(corner) or len(self._clues.axes) == 1))
        if is_headed:
            return False
        if is_word(corner):
            return are_years(heads) or _are_counted(heads)
        has_decimals_below = not any(cell.lstrip("-").isdigit() for row in self._top[1:] for cell in row)
        is_as_pandas = has_decimals_below or (bool(heads) and self._grid.shows_gaps)
        return number == 0 and counts_from(cells, 0) and is_as_pandas


def _are_counted(heads: list[str]) -> bool:
    return len(heads) > 1 and (counts_from(heads, 0) or counts_from(heads, 1))
