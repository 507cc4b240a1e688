"""SetPart of step 2: the search for a table's header, and what is known of the table beforehand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ..language.source import Fault
from .cells import (
    Grid,
    counts_from,
    is_index_name,
    is_named_after,
    is_text,
    is_unit,
    is_unnamed,
    is_value,
    is_whole,
    is_word,
    looks_numeric,
)
from .requests import Arguments

DEPTH = 100  # rows from the top, among which the header is sought
_YEARS = range(1800, 2201)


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


class _NumberRow(NamedTuple):
    """The first row of a table that holds numbers, which may be its header or its first row of data."""

    number: int
    cells: list[str]
    below: int  # how many rows follow it
    is_first: bool  # whether no row that could be a header stands above it
    is_headed: bool  # whether the row above it has a cell for each column


class HeaderSearch:
    """Finds the header among the first of these rows of a grid, which it numbers from 0."""

    def __init__(self, grid: Grid, rows: Array, margin: int, clues: Clues) -> None:
        self._grid = grid
        self._rows = rows
        self._clues = clues
        self._top = [grid.row(row)[margin:] for row in rows[:DEPTH]]
        self._shape = tuple(map(len, clues.axes))
        with_values = [cells for cells in self._top if any(map(is_value, cells))]
        widths = Counter(map(len, reversed(with_values or self._top)))
        self._width = widths.most_common(1)[0][0]  # that of a usual row; in a tie, of the lowest
        if not grid.shows_gaps and with_values:
            self._width = len(with_values[-1])  # a title with a year may outvote a short table
        self.guesses: list[str] = []

    def run(self) -> tuple[int | None, int]:
        """The header, if there is one, and the first row of the body."""
        line = self._clues.arguments.header
        if line is not None:
            return self._at_line(line)
        header = self._by_names() if self._clues.names else None
        if header is None and self._clues.is_for_set:
            return self._of_a_set()
        return self._of_a_param() if header is None else (header, header + 1)

    def _at_line(self, line: int) -> tuple[int | None, int]:
        if line == 0:
            return None, 0
        found = np.flatnonzero(self._grid.lines[self._rows] == line)
        if not len(found):
            raise Fault(f"{self._grid.name} has no row that begins on line {line}. Correct header=.")
        return int(found[0]), int(found[0]) + 1

    def _by_names(self) -> int | None:
        """The row with the most of the names. A title may repeat one, but has fewer cells."""
        best = (0, 0)
        header = None
        for number, cells in enumerate(self._top):
            merit = (Finder(cells).matches(self._clues.names), sum(not is_value(cell) for cell in cells))
            if merit[0] and merit > best:
                best = merit
                header = number
            if best[0] == len(self._clues.names) and any(map(is_value, cells)):
                break
        return header

    def _of_a_set(self) -> tuple[int | None, int]:
        top = self._top
        if max(map(len, top)) == 1:
            head, *rest = (cells[0] for cells in top)
            is_over_numbers = bool(rest) and not looks_numeric(head) and all(map(looks_numeric, rest))
            is_named = len(head) > 1 and self._clues.heads_labels(head)
            return (0, 1) if is_over_numbers or is_named else (None, 0)
        wide = [number for number, cells in enumerate(top) if len(cells) > 1]
        first = next((number for number in wide if not self._is_title(number)), wide[0])
        corner, *heads = top[first]
        below = [cells[0] for cells in top[first + 1 :]]
        is_over_numbers = bool(below) and not looks_numeric(corner) and all(map(looks_numeric, below))
        is_named = is_unnamed(corner) or self._clues.heads_labels(corner)
        if is_named or is_over_numbers or not any(map(is_value, heads)) or _are_years(heads):
            return first, first + 1
        self._note_if_numbered(first, heads)
        return None, first

    def _of_a_param(self) -> tuple[int | None, int]:
        first = next((number for number in range(len(self._top)) if self._is_data(number)), None)
        if first is None:  # all rows are words, so the first wide one heads the others
            first = next((number for number, cells in enumerate(self._top) if len(cells) > 1), 0) + 1
        candidates = (number for number in range(first) if not self._is_dated_title(number))
        above = max(candidates, key=self._merit, default=None)
        if first < len(self._top) - 1 and self._is_header_of_numbers(first, above):
            return first, first + 1
        return above, first if above is None else above + 1

    def _merit(self, number: int) -> tuple[int, bool, int]:
        """How well a row above the data serves as the header. Other things equal, the last does."""
        cells = self._top[number]
        labels = max((axis.matches(cells) for axis in self._clues.axes), default=0)
        is_wide = len(cells) > 1 or self._width <= 2
        return labels if is_wide else 0, not all(map(is_unit, cells)), number

    def _is_dated_title(self, number: int) -> bool:
        """Whether a row above the data holds a number, such as a year, and a blank row parts it from them."""
        following = self._rows[number + 1 : number + 2]
        is_apart = bool(self._grid.follows_blank[following].any())
        return is_apart and any(map(is_value, self._top[number]))

    def _is_title(self, number: int) -> bool:
        """Whether a row with words in it stands above a table of another width."""
        cells = self._top[number]
        following = self._top[number + 1 : number + 2]
        if not following or not any(map(is_word, cells)):
            return False
        heads_follow = len(following[0]) > 1 and not any(map(is_value, following[0]))
        if self._grid.shows_gaps:
            is_apart = bool(self._grid.follows_blank[self._rows[number + 1]])
            is_narrower = len(cells) < min(self._width, len(following[0]))
            return is_narrower and (heads_follow or is_apart)
        last = self._top[-1]
        is_prose = sum(map(is_word, cells)) > 1
        is_unlike_data = list(map(is_word, cells)) != list(map(is_word, last))
        has_other_width = len(cells) != len(last) and is_word(cells[0]) and not is_word(last[0])
        if is_prose and (heads_follow or is_unlike_data):
            return True
        return has_other_width and any(map(is_value, cells))

    def _is_data(self, number: int) -> bool:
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

    def _is_header_of_numbers(self, number: int, above: int | None) -> bool:
        """Whether the first row with numbers is the header, as a row of years may be.

        The rules are tried in order. Each answers True or False, or None to leave it to the next. In their
        examples, a slash stands between two rows.
        """
        heads = 0 if above is None else len(self._top[above])
        is_headed = self._width > 1 and (
            heads == self._width or (self._grid.shows_gaps and heads > self._width)
        )
        row = _NumberRow(number, self._top[number], len(self._rows) - number - 1, above is None, is_headed)
        rules = (
            self._counts_after_empty_corner,
            self._has_no_sets,
            self._counts_without_corner,
            self._fills_the_shape,
            self._heads_a_single_row,
            self._heads_rows_without_labels,
            self._holds_labels_of_a_set,
            self._leaves_the_shape_below,
        )
        return next((answer for rule in rules if (answer := rule(row)) is not None), False)

    def _counts_after_empty_corner(self, row: _NumberRow) -> bool | None:
        """`,0,1 / a,5,6` has a header. That is how pandas writes unnamed columns."""
        if is_unnamed(row.cells[0]) and counts_from(row.cells[1:], 0) and not row.is_headed:
            return True
        return None

    def _has_no_sets(self, row: _NumberRow) -> bool | None:
        """For a param without sets, only `,2020,2021 / a,5,6` has one: an empty corner above words."""
        if self._shape:
            return None
        if row.is_headed:
            return False
        corner, *heads = row.cells
        below = self._top[row.number + 1 :]
        if not corner and all(is_word(cells[0]) for cells in below):
            return True
        if is_word(corner):
            self._note_if_numbered(row.number, heads)
        elif counts_from(row.cells, 0) and row.number == 0:
            is_written_otherwise = not any(cell.lstrip("-").isdigit() for cells in below for cell in cells)
            if is_written_otherwise or (heads and self._grid.shows_gaps):
                self._note_possible_header(row.number)
        return False

    def _counts_without_corner(self, row: _NumberRow) -> bool | None:
        """`0,1 / 5,6 / 7,8` has a header, for a 2 x 2 param. That is pandas without its index."""
        leaves_shape = _squeezed((row.below, len(row.cells))) == _squeezed(self._shape)
        return True if row.is_first and counts_from(row.cells, 0) and leaves_shape else None

    def _fills_the_shape(self, row: _NumberRow) -> bool | None:
        """`1,2 / 5,6` has no header, for a 2 x 2 param. All its numbers are needed as values."""
        has_labels = any(is_word(cells[0]) for cells in self._top[row.number :])
        return False if (row.below + 1, self._width) == self._shape and not has_labels else None

    def _heads_a_single_row(self, row: _NumberRow) -> bool | None:
        """For a param over one set, only `2020,2021,2022 / 5,6,7` has one: labels above one row."""
        if len(self._shape) != 1:
            return None
        if row.below != 1:
            return False
        (axis,) = self._clues.axes
        cells = row.cells
        if len(cells) == 2 and axis.find(self._top[row.number + 1][0]) is not None:
            return False  # two rows of a label and a value
        heads = cells[1:] if not looks_numeric(cells[0]) and axis.find(cells[0]) is None else cells
        are_labels = len(heads) > 1 and axis.matches(heads) == len(heads)
        return are_labels or (len(cells) == len(axis) and len(cells) != 2)

    def _heads_rows_without_labels(self, row: _NumberRow) -> bool | None:
        """`2020,2021 / 5,6 / 7,8` has a header, if those years are the labels of the columns."""
        rows, *_, columns = self._clues.axes
        cells = row.cells
        are_labels = self._width > 1 and columns.matches(cells) == len(set(cells)) == self._width
        leaves_shape = (row.below, len(cells)) == self._shape
        if are_labels and leaves_shape and rows.find(cells[0]) is None and not row.is_headed:
            return True
        return None

    def _holds_labels_of_a_set(self, row: _NumberRow) -> bool | None:
        """`plant,2020,2021 / a,5,6` has a header, if those years are labels of one of the sets."""
        return True if any(self._labels_columns(row, axis) for axis in range(len(self._shape))) else None

    def _leaves_the_shape_below(self, row: _NumberRow) -> bool | None:
        """`x,10,20 / a,5,6 / b,7,8` has a header, for a 2 x 2 param whose rows have no label x."""
        has_corner = len(row.cells) < self._width or self._clues.axes[0].find(row.cells[0]) is None
        return has_corner and not row.is_headed and (row.below, self._width - 1) == self._shape

    def _labels_columns(self, row: _NumberRow, across: int) -> bool:
        """Whether a row holds labels of the axis `across`, rather than a label of another and its values."""
        cells = row.cells
        axis = self._clues.axes[across]
        others = [other for position, other in enumerate(self._clues.axes) if position != across]
        corner = cells[:1] if len(cells) >= self._width else []
        rest = cells[len(corner) :]
        labels = corner + [cell for cell in rest if not looks_numeric(cell)]
        if any(other.matches(labels) for other in others) or axis.matches(corner):
            return False
        heads = list(filter(looks_numeric, rest))
        positions = axis.positions(heads)
        matches = len(set(positions[positions >= 0].tolist()))
        second = [cells[1] for cells in self._top[row.number + 1 :] if len(cells) > 1]
        is_narrow = self._width == len(self._shape) + 1 and len(second) not in self._shape
        if is_narrow and 2 * axis.matches(second) > len(second) and cells[0]:
            return False  # a long table, whose first label is unknown
        if row.is_headed:
            return matches == len(axis) == len(heads) and not any(map(looks_numeric, corner))
        return matches > 0 and (matches == len(heads) or _are_ordered(heads))

    def _note_if_numbered(self, number: int, heads: list[str]) -> None:
        are_counted = len(heads) > 1 and (counts_from(heads, 0) or counts_from(heads, 1))
        if are_counted or _are_years(heads) or _are_years(heads[::-1]):
            self._note_possible_header(number)

    def _note_possible_header(self, number: int) -> None:
        line = self._grid.lines[self._rows[number]]
        self.guesses.append(
            f"{self._grid.name}, line {line} was read as data, but may be a header of numbers. "
            f"Write header={line} if it is one, or header=0 if not."
        )


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [side for side in shape if side != 1]


def _are_ordered(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that only rise, or only fall."""
    steps = np.diff([float(cell) for cell in cells]) if all(map(is_whole, cells)) else np.zeros(1)
    return bool((steps > 0).all() or (steps < 0).all())


def _are_years(cells: list[str]) -> bool:
    are_years = len(cells) > 1 and all(is_whole(cell) and int(float(cell)) in _YEARS for cell in cells)
    return are_years and cells == sorted(set(cells))


@dataclass
class Frame:
    grid: Grid
    clues: Clues
    margin: int = 0  # the empty columns to the left of the table
    guesses: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return self.grid.row(row)[self.margin :]

    def is_prose(self, cells: list[str]) -> bool:
        """Whether cells are the words of a sentence, which spaces have parted."""
        return not self.grid.shows_gaps and sum(map(is_word, cells)) > sum(map(is_value, cells)) + 1
