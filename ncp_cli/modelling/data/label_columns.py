"""SetPart of step 3: which columns hold the labels of which sets.

A table without labels is read by position. So a column that is meant as labels must be known for one even
when they are wrong, or a shifted or misspelt label would be a silent misread.
"""

from collections.abc import Sequence
from functools import cache
from itertools import islice, product

import numpy as np

from ncp_cli.core.errors import listed, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ncp_cli.core.problem.layout import flat_positions
from .cells import NO_DELIMITER, is_index_name, is_named_after, is_whole, looks_numeric
from .requests import Request
from .tables import Column, Table

_TELLING = 100  # labels from this size on, such as years, do not match data by chance
_FEWEST_IN_PLACE = 3  # nor do so many small ones, each in its own row
_MOST_ARRANGEMENTS = 200
# Matching misspellings is slow, and a sample tells as much.
_SAMPLED_LABELS = 1000
_SAMPLED_CELLS = 10
_ORIGINS = ("from", "origin", "source", "exporter")
_DESTINATIONS = ("to", "destination", "dest", "target", "importer")

Arrangement = dict[int, Column]  # for an axis, the column of its labels


def resemble(cells: Sequence[str], finder: Finder) -> bool:
    """Whether most of the first few cells are misspellings of labels."""
    words = [label for label in finder.labels[:_SAMPLED_LABELS] if isinstance(label, str)]
    sample = cells[:_SAMPLED_CELLS]
    return 2 * sum(bool(suggestion(cell, words)) for cell in sample) > len(sample)


def counts_from_one(finder: Finder) -> bool:
    numbers = finder.numbers
    if not numbers:
        return False
    return (numbers[0], numbers[-1]) == (1, len(numbers))


class LabelColumns:
    """Finds the columns of a table that hold the labels of a request's axes."""

    def __init__(self, table: Table, request: Request, finders: Sequence[Finder]) -> None:
        self._table = table
        self._request = request
        self._finders = finders
        self.positions = cache(self._positions)

    def _positions(self, column: Column, axis: int) -> Array:
        return column.positions(self._finders[axis])

    def arrange(
        self, axes: Sequence[int], columns: Sequence[Column], values: Column | None, fits_by_position: bool
    ) -> Arrangement | None:
        """The best of these columns for the axes, or None if some axis has none.

        Where the table `fits_by_position`, small numbers need more than a match to count as labels.
        """
        options = [self._candidates(axis, columns, values, fits_by_position) for axis in axes]
        distinct = (chosen for chosen in product(*options) if len(set(chosen)) == len(chosen))
        found = [dict(zip(axes, chosen, strict=True)) for chosen in islice(distinct, _MOST_ARRANGEMENTS)]
        if len(found) < 2:
            return found[0] if found else None
        merits = list(map(self._merit, found))
        best, *rivals = (each for each, merit in zip(found, merits, strict=True) if merit == max(merits))
        self._note_rivals(best, rivals)
        return best

    def is_named(self, column: Column, axis: int) -> bool:
        """Whether a column's head says that it holds labels."""
        return is_index_name(column.head) or self._is_named_after(column, axis)

    def _is_named_after(self, column: Column, axis: int) -> bool:
        name = self._request.axes[axis].name
        return is_named_after(column.head, [name]) or (bool(name) and column.head == name)

    def _candidates(
        self, axis: int, columns: Sequence[Column], values: Column | None, fits_by_position: bool
    ) -> list[Column]:
        source = self._request.axes[axis].column
        if source and sum(other.column == source for other in self._request.axes) == 1:
            column = self._table.find(source)
            if column is not None and column in columns and (self.positions(column, axis) >= 0).any():
                return [column]
        finder = self._finders[axis]
        numbers = (column for column in columns if not column.is_text and column.sample)
        texts = [column for column in columns if column.is_text]
        found = [column for column in texts if (self.positions(column, axis) >= 0).any()]
        found += [column for column in numbers if self._holds_numbers(column, axis, values, fits_by_position)]
        found = found or [column for column in texts if resemble(column.sample, finder)]
        return sorted(found, key=lambda column: column.number)

    def _holds_numbers(
        self, column: Column, axis: int, values: Column | None, fits_by_position: bool
    ) -> bool:
        """Whether a column of numbers is meant to hold an axis's labels, rightly or not."""
        table = self._table
        finder = self._finders[axis]
        is_first = column.number - table.margin <= (0 if table.row_numbers is None else 1)
        is_named = self.is_named(column, axis) and column.is_whole
        if not (is_first or is_named or finder.matches(column.sample)):
            return False
        positions = self.positions(column, axis)
        share = float(np.mean(positions >= 0))
        numbers = finder.numbers
        if column is table.row_numbers and column.counts_rows:
            may_be_part = len(table) != len(finder) and len(self._finders) == 1
            return share == 1 or (may_be_part and share > 0)
        if not numbers:
            return share > 0.5 or (is_first and share > 0)
        if numbers[0] >= _TELLING or not fits_by_position or column is table.row_numbers:
            is_meant = is_named or column is table.row_numbers or _is_shifted(column, numbers)
            return share > 0.5 or (is_first and (share > 0 or is_meant)) or (is_named and share > 0)
        is_behind_values = values is None or column.number > values.number
        is_complete = share == 1 and len(np.unique(positions)) == len(finder)
        if is_behind_values and not is_first:
            is_by_label = self._request.may_omit or table.grid.delimiter == NO_DELIMITER
            return is_complete and (is_named or is_by_label)
        if share == 1:
            return is_first or is_named or is_complete
        if counts_from_one(finder):
            return is_named and share > 0.5 and not _rises(column)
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

    def _note_rivals(self, best: Arrangement, rivals: list[Arrangement]) -> None:
        """Note a choice between columns that serve equally well, unless it follows the indices' order."""
        heads = [column.head.lower() for column in best.values()]
        is_reversed = bool(rivals) and heads[0] in _DESTINATIONS and heads[-1] in _ORIGINS
        others = [rival for rival in rivals if {*rival.values()} != {*best.values()}]
        differs = any(
            not np.array_equal(self.positions(rival[axis], axis), self.positions(best[axis], axis))
            for rival in others
            for axis in best
        )
        if is_reversed or differs:
            self._table.guesses.append(
                f"{self._table.name}: the labels of {self._request.parameter} were taken from "
                f"{listed([column.title for column in best.values()])}, in that order, but the table allows "
                "another choice. Name them with by=(...)."
            )

    def note_reading_by_position(self, axis: int, spare: Sequence[Column]) -> None:
        """Note that rows are read by position, if a column beside them could be meant as their labels."""
        finder = self._finders[axis]
        for column in spare:
            if column is self._table.row_numbers or not column.sample:
                continue
            share = finder.matches(column.sample) / len(column.sample)
            is_telling = share > 0.5 or (share > 0 and self.is_named(column, axis))
            is_in_order = bool((self.positions(column, axis) == np.arange(len(column.cells))).all())
            if (is_telling and not is_in_order) or (column.is_text and finder.numbers is None):
                self._table.guesses.append(
                    f"{self._table.name}: the rows of {self._request.parameter} were read by position, not "
                    f"by the labels in {column.title}. To match those, name the column with by=(...)."
                )
                return


def _rises(column: Column) -> bool:
    cells = column.cells
    return all(map(is_whole, cells)) and bool((np.diff(cells.astype(float)) > 0).all())


def _is_shifted(column: Column, numbers: Sequence[int]) -> bool:
    """Whether a column holds large labels, such as years, that are all off by the same small amount."""
    cells = column.cells
    if numbers[0] < _TELLING or not len(cells) == len(numbers) > 1 or not all(map(is_whole, cells)):
        return False
    shifts = np.sort(cells.astype(float)) - np.array(numbers)
    return bool(np.ptp(shifts) == 0 and abs(shifts[0]) < _TELLING)


def heads_are_labels(heads: Sequence[str], finder: Finder) -> bool:
    """Whether heads are meant as labels, rightly or not."""
    return finder.matches(heads) > 0 or looks_numeric(heads[0]) or resemble(heads, finder)
