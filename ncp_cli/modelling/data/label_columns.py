"""Part of step 3: which columns hold the labels of which sets.

A table without labels is read by position. So a column that is meant as labels must be known for one even
when they are wrong, or a shifted or misspelt label would be a silent misread.
"""

from collections.abc import Sequence
from functools import cache
from itertools import islice, product

import numpy as np

from ncp_cli.core.errors import suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ncp_cli.core.problem.layout import flat_positions
from .cells import NO_DELIMITER, is_index_name, is_named_after
from .label_spellings import are_rising, are_years, positions_among
from .requests import Request
from .tables import Column, Table

_TELLING = 100  # labels from this size on, such as years, do not match data by chance
_FEWEST_IN_PLACE = 3  # nor do so many small ones, each in its own row
_MOST_ARRANGEMENTS = 200
# Matching misspellings is slow, and a sample tells as much.
_SAMPLED_LABELS = 1000
_SAMPLED_CELLS = 10

Arrangement = dict[int, Column]  # for an axis, the column of its labels


def resemble(cells: Sequence[str], finder: Finder) -> bool:
    """Whether most of the first few cells are misspellings of labels."""
    words = [label for label in finder.labels[:_SAMPLED_LABELS] if isinstance(label, str)]
    sample = cells[:_SAMPLED_CELLS]
    return 2 * sum(bool(suggestion(cell, words)) for cell in sample) > len(sample)


def counts_from_one(finder: Finder) -> bool:
    numbers = finder.numbers
    return bool(numbers and (numbers[0], numbers[-1]) == (1, len(numbers)))


def is_telling(finder: Finder) -> bool:
    """Whether a set's labels are words or large numbers, which do not match by chance."""
    return not finder.numbers or finder.numbers[0] >= _TELLING


class LabelColumns:
    """Finds the columns of a table that hold the labels of a request's axes."""

    def __init__(self, table: Table, request: Request, finders: Sequence[Finder]) -> None:
        self._table = table
        self._request = request
        self._finders = finders
        self.positions = cache(self._positions)

    def _positions(self, column: Column, axis: int) -> Array:
        """For each row, the position of its cell among the labels, or -1."""
        finder = self._finders[axis]
        dates = self._table.arguments.dates
        cells, rows = column.distinct
        if not (positions_among(column.sample, finder, dates) >= 0).any():
            return finder.positions(cells)[rows]  # which spares a long column the search for spellings
        return positions_among(cells, finder, dates)[rows]

    def arrangements(
        self, axes: Sequence[int], columns: Sequence[Column], values: Column, fits_by_position: bool
    ) -> list[Arrangement]:
        """The best ways to give each axis one of these columns.

        Where the table `fits_by_position`, small numbers need more than a match to count as labels.
        """
        options = [self._candidates(axis, columns, values, fits_by_position) for axis in axes]
        distinct = (chosen for chosen in product(*options) if len(set(chosen)) == len(chosen))
        found = [dict(zip(axes, chosen, strict=True)) for chosen in islice(distinct, _MOST_ARRANGEMENTS)]
        if len(found) < 2:
            return found
        merits = list(map(self._merit, found))
        return [each for each, merit in zip(found, merits, strict=True) if merit == max(merits)]

    def is_named(self, column: Column, axis: int) -> bool:
        """Whether a column's head says that it holds labels."""
        return is_index_name(column.head) or self._is_named_after(column, axis)

    def _is_named_after(self, column: Column, axis: int) -> bool:
        name = self._request.axes[axis].name
        return is_named_after(column.head, [name]) or (bool(name) and column.head == name)

    def _candidates(self, axis: int, columns: Sequence[Column], values: Column, fits: bool) -> list[Column]:
        """The column that the set was loaded from; or those with its labels, in this spelling or another."""
        finder = self._finders[axis]
        source = self._request.axes[axis].column
        if source and sum(other.column == source for other in self._request.axes) == 1:
            column = self._table.find(source)
            if column is not None and column in columns and (self.positions(column, axis) >= 0).any():
                return [column]

        def has_labels(column: Column) -> bool:
            if column.is_text:
                return finder.matches(column.distinct[0]) > 0
            return bool(column.sample) and self._holds_numbers(column, axis, values, fits)

        texts = [column for column in columns if column.is_text]
        found = list(filter(has_labels, columns))
        found = found or [column for column in texts if self._names_members(column, axis, values, fits)]
        return found or [column for column in texts if resemble(column.sample, finder)]

    def _names_members(self, column: Column, axis: int, values: Column, fits_by_position: bool) -> bool:
        """`FY2021` names a year. `H2 / H1` names hours if it has each once, or no position serves."""
        positions = self.positions(column, axis)
        if is_telling(self._finders[axis]) or not fits_by_position:
            share = float(np.mean(positions >= 0))
            return share > 0.5 or (share > 0 and column.number < values.number)
        is_in_front = column.number < values.number or self.is_named(column, axis)
        return is_in_front and self._has_each_label(column, axis)

    def _has_each_label(self, column: Column, axis: int) -> bool:
        positions = self.positions(column, axis)
        return positions.min() >= 0 and len(np.unique(positions)) == len(self._finders[axis])

    def _holds_numbers(self, column: Column, axis: int, values: Column, fits_by_position: bool) -> bool:
        """Whether a column of numbers is meant to hold an axis's labels, rightly or not."""
        table = self._table
        finder = self._finders[axis]
        is_first = column.number - table.margin <= (0 if table.row_numbers is None else 1)
        is_named = self.is_named(column, axis) and column.is_whole
        if not (is_first or is_named or (positions_among(column.sample, finder) >= 0).any()):
            return False
        positions = self.positions(column, axis)
        share = float(np.mean(positions >= 0))
        if column is table.row_numbers and column.counts_rows:
            may_be_part = len(table) != len(finder) and len(self._finders) == 1
            return share == 1 or (may_be_part and share > 0)
        if is_telling(finder) or not fits_by_position or column is table.row_numbers:
            are_other_years = len(table) == len(finder) and are_years(sorted(column.sample))
            is_meant = is_named or column is table.row_numbers or (is_telling(finder) and are_other_years)
            is_meant = is_meant and is_first and bool(finder.numbers)
            return is_meant or share > 0.5 or (share > 0 and (is_first or is_named))
        # Small numbers may match by chance, and the table can be read without them.
        if column.number > values.number and not is_first:
            is_by_label = self._request.may_omit or table.grid.delimiter == NO_DELIMITER
            return self._has_each_label(column, axis) and (is_named or is_by_label)
        if share == 1:
            return is_first or is_named or self._has_each_label(column, axis)
        if counts_from_one(finder):
            return is_named and share > 0.5 and not are_rising(column.sample)
        in_place = int(np.count_nonzero(positions == np.arange(len(positions))))
        is_in_place = is_first and in_place >= max(_FEWEST_IN_PLACE, len(positions) - 1)
        return is_in_place or (is_named and (is_first or share > 0))

    def _merit(self, arrangement: Arrangement) -> tuple[int, int, int]:
        """How well columns serve as labels: by the elements that they name, and then by their heads.

        A column that counts the rows names as many elements as any, so it loses a tie.
        """
        shape = [len(self._finders[axis]) for axis in arrangement]
        named = flat_positions(shape, [self.positions(column, axis) for axis, column in arrangement.items()])
        named = np.unique(named[named >= 0])
        elements = self._request.elements
        if elements is not None and len(arrangement) == len(elements):
            named = np.intersect1d(named, flat_positions(shape, elements))
        columns = arrangement.values()
        counters = [
            c for c in columns if c.counts_rows and (len(columns) > 1 or c is self._table.row_numbers)
        ]
        heads = sum(self._is_named_after(column, axis) for axis, column in arrangement.items())
        return len(named), -len(counters), heads

    def may_label(self, column: Column, axis: int, values: Column) -> bool:
        """Whether a column that a reading by position passes over could be meant as labels.

        It could not if it agrees with the position: over 1..n, by rising as `0 / 15 / 30` does.
        """
        finder = self._finders[axis]
        if column is self._table.row_numbers or not column.sample:
            return False
        share = np.mean(positions_among(column.sample, finder) >= 0)
        is_named = self.is_named(column, axis)
        if share > 0.5 or (share > 0 and is_named):
            return not (self.positions(column, axis) == np.arange(len(column.cells))).all()
        if finder.numbers is None:
            return column.is_text
        is_in_front = column.is_text and column.number < values.number
        are_distinct = len(set(column.sample)) == len(column.sample)
        agrees = counts_from_one(finder) and are_rising(column.sample)
        return (is_in_front or is_named) and are_distinct and not agrees
