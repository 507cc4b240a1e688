"""Reading a param from a table: each value goes to the element that its labels name, and each needs one."""

import math
from collections.abc import Sequence

import numpy as np

from ncp_cli.core.errors import quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ncp_cli.core.problem.layout import Ranks, flat_positions
from ..language import limits
from ..language.source import Fault
from .cells import is_missing, is_total
from .layouts import TableLayout
from .requests import LoadedData, Request
from .tables import Column, Table
from .values import DEFAULT_ADVICE, ValueReader, bad_number

_SKIP_ADVICE = 'To read only the rows that the sets name, add unknown="skip" inside load(...).'


class Placement:
    def __init__(
        self,
        table: Table,
        request: Request,
        finders: Sequence[Finder],
        layout: TableLayout,
        down: dict[int, Array],
    ) -> None:
        """`down` has, for each column of labels, the position of each row on its axis, or -1."""
        self._down = down
        self._skipped = 0
        self._table = table
        self._request = request
        self._finders = finders
        self._layout = layout
        self._shape = tuple(map(len, finders))
        self._elements = request.elements
        self._size = math.prod(self._shape) if self._elements is None else len(self._elements[0])
        if self._size > limits.ELEMENTS:
            raise Fault(f"The labels of {table.name} span more than {limits.ELEMENTS:,} elements.")

    def data(self) -> LoadedData:
        layout = self._layout
        columns, across = self._columns()
        rows, down = self._rows()
        # For each axis, the position of each cell of the block of rows and columns.
        positions = [across[None, :] if axis == layout.across else down[axis][:, None] for axis in self._axes]
        ranks = np.broadcast_to(self._ranks(positions), (len(rows), len(columns)))
        if layout.across is None:
            self._check_tuples(rows[ranks[:, 0] < 0])
            rows = rows[ranks[:, 0] >= 0]
            ranks = ranks[ranks[:, 0] >= 0]
        self._check_repeats(rows, ranks, down)
        numbers = self._numbers(rows, columns, ranks)
        values = np.full(self._size, np.nan)
        values[ranks[ranks >= 0]] = numbers[ranks >= 0]
        self._fill(values)
        by_heads = layout.heads is not None
        account = self._table.account(list(layout.labels.values()), len(rows), by_heads, layout.rule)
        are_telling = (self._request.may_omit or not column.counts_rows for column in layout.labels.values())
        is_matched = bool(self._request.axes) and (by_heads or any(are_telling))
        shaped = values.reshape(self._shape) if self._elements is None else values
        return LoadedData(shaped, account=account, is_matched=is_matched, skipped=self._skipped)

    @property
    def _axes(self) -> range:
        return range(len(self._shape))

    def _is_passed_over(self, cell: str) -> bool:
        request = self._request
        return (bool(cell) and request.skips_unknown) or cell in request.dropped or is_total(cell)

    def _unknown(self, place: str, cell: str, axis: int) -> Fault:
        if not cell:
            return Fault(f"{place}: the label is missing. Fill it in.")
        hint = suggestion(cell, map(str, self._finders[axis].labels)) or " Correct it, or add it to the set."
        return Fault(
            f"{place}: {quoted(cell)} is not a label of {self._request.parameter}.{hint} {_SKIP_ADVICE}"
        )

    def _columns(self) -> tuple[list[Column], Array]:
        """The columns of values that are read, and the position of each on the axis that runs across."""
        table = self._table
        layout = self._layout
        if layout.across is None or layout.heads is None:
            return list(layout.values), np.arange(len(layout.values))
        finder = self._finders[layout.across]
        found: dict[int, Column] = {}
        for column, position in zip(layout.values, layout.heads.tolist(), strict=True):
            if position < 0 and not self._is_passed_over(column.head):
                raise self._unknown(table.place_of_head(column), column.head, layout.across)
            if position < 0:
                self._skipped += 1
            if position >= 0 and found.setdefault(position, column) is not column:
                raise Fault(f"{table.place_of_head(column)}: {quoted(column.head)} heads two columns.")
        is_whole = self._request.default is None and self._elements is None
        if not found or (len(found) < len(finder) and is_whole):
            missing = next((label for n, label in enumerate(finder.labels) if n not in found), "")
            raise Fault(
                f"{table.name}, line {table.grid.lines[table.header]}: "
                f"{self._request.parameter} needs a column {quoted(missing)}. Add it, {DEFAULT_ADVICE}."
            )
        return list(found.values()), np.array(list(found))

    def _rows(self) -> tuple[Array, dict[int, Array]]:
        """The rows that are read, and their positions on each axis that runs down."""
        table = self._table
        labels = self._layout.labels
        everything = np.arange(len(table))
        if not labels:
            if self._elements is not None and self._layout.across is None:
                return everything, dict(enumerate(self._elements))
            return everything, {axis: everything for axis in self._axes if axis != self._layout.across}
        positions = self._down
        is_known = np.all([each >= 0 for each in positions.values()], axis=0)
        has_cells = np.any([column.filled for column in self._layout.values], axis=0)
        for row in np.flatnonzero(~is_known & has_cells).tolist():  # a heading holds nothing to lose
            self._check_labels(row, [axis for axis in labels if positions[axis][row] < 0])
        for axis, column in labels.items():
            if (positions[axis] < 0).all() and len(self._finders[axis]) and not self._request.dropped:
                raise Fault(
                    f"No row of {table.name} has a label of {self._request.parameter} in {column.title}, "
                    f"which begins with {quoted(column.cells[0])}. Check the set, or write by=(...)."
                )
        return everything[is_known], {axis: each[is_known] for axis, each in positions.items()}

    def _check_labels(self, row: int, unknown: list[int]) -> None:
        """Refuse a row whose labels on these axes are unknown, unless it is passed over."""
        columns = self._layout.labels
        if any(is_total(columns[axis].cells[row]) for axis in unknown):
            return
        for axis in unknown:
            self._table.check(row, columns[axis])
            if not self._is_passed_over(cell := columns[axis].cells[row]):
                raise self._unknown(self._table.place(row, columns[axis]), cell, axis)
        self._skipped += 1

    def _ranks(self, positions: list[Array]) -> Array:
        """The elements' numbers, or -1 for a tuple that the set lacks."""
        flat = flat_positions(self._shape, positions)
        if self._elements is None:
            return flat
        return Ranks(flat_positions(self._shape, self._elements)).of(flat)

    def _element(self, rank: int, without: int | None = None) -> str:
        elements = self._elements
        positions = np.unravel_index(rank, self._shape) if elements is None else [p[rank] for p in elements]
        pairs = enumerate(zip(self._finders, positions, strict=True))
        return self._request.element(
            [finder.labels[int(i)] for axis, (finder, i) in pairs if axis != without]
        )

    def _check_tuples(self, rows: Array, column: Column | None = None) -> None:
        """Refuse rows that give a tuple which the set lacks. A wide table gives it in a `column`."""
        request = self._request
        if not len(rows) or request.skips_unknown or request.is_filtered or request.dropped:
            return
        labels = {axis: each.cells[rows[0]] for axis, each in self._layout.labels.items()}
        if column is not None and self._layout.across is not None:
            labels[self._layout.across] = column.head or "..."
        element = request.element([labels.get(axis, "...") for axis in self._axes])
        raise Fault(
            f"{self._table.place(rows[0], column or self._layout.labels[0])}: there is no {element}, since "
            f"its set lacks that tuple. Correct it, or add it to the set. {_SKIP_ADVICE}"
        )

    def _check_repeats(self, rows: Array, ranks: Array, down: dict[int, Array]) -> None:
        labels = self._layout.labels
        if not labels or not len(rows):
            return
        is_long = self._layout.across is None
        keys = ranks[:, 0] if is_long else flat_positions([self._shape[a] for a in down], list(down.values()))
        if (np.diff(np.sort(keys)) != 0).all():
            return
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        repeats = np.flatnonzero(firsts[groups] != np.arange(len(keys)))
        row = rows[repeats[0]]
        element = self._request.element([column.cells[row] for column in labels.values()])
        raise Fault(
            f"{self._table.place(row, next(iter(labels.values())))}: line "
            f"{self._table.line(rows[firsts[groups[repeats[0]]]])} gave {element} already. "
            "Remove one, or choose rows with 'where'."
        )

    def _numbers(self, rows: Array, columns: list[Column], ranks: Array) -> Array:
        """The values of the block, with NaN for an empty cell that may be empty."""
        table = self._table
        request = self._request
        if request.choices is not None:
            found = columns[0].positions(Finder(request.choices))[rows, None]
            numbers = np.where(found < 0, np.nan, found)
        else:
            related = [column for key in request.other_keys if (column := table.find(key)) is not None]
            labels = list(self._layout.labels.values())
            related = [column for column in related if column not in labels]
            numbers = ValueReader(table, related, labels).numbers(columns, rows)
        for number in np.flatnonzero((np.isnan(numbers) | (ranks < 0)).any(axis=0)).tolist():
            column = columns[number]
            is_undefined = np.isnan(numbers[:, number])
            is_element = ranks[:, number] >= 0
            is_wrong = is_undefined & is_element
            if request.default is not None and is_wrong.any():
                cells, numbering = column.distinct
                is_wrong &= ~np.array(list(map(is_missing, cells)))[numbering[rows]]
                self._note_hidden_errors()
            if is_wrong.any():
                row = int(is_wrong.argmax())
                raise self._bad_value(rows[row], column, self._element(ranks[row, number]))
            self._check_tuples(rows[~is_element & ~is_undefined & (numbers[:, number] != 0)], column)
        return numbers

    def _note_hidden_errors(self) -> None:
        if self._table.grid.hides_errors:
            self._table.guesses.append(
                f"{self._table.name}: empty cells took the default. In this format, a cell with an error "
                "looks empty too. To have those refused, save the workbook as .xlsx."
            )

    def _bad_value(self, row: int, column: Column, element: str) -> Fault:
        choices = self._request.choices
        if choices is None:
            return bad_number(self._table, row, column, element)
        self._table.check(row, column)
        place = self._table.place(row, column)
        if not (cell := column.cells[row]):
            advice = DEFAULT_ADVICE.replace("0", "LABEL")
            return Fault(f"{place}: the cell for {element} is empty. Write a label there, {advice}.")
        hint = suggestion(cell, map(str, choices)) or " Correct it, or add it to the set."
        return Fault(f"{place}: {element} cannot be {quoted(cell)}, which is not in its set.{hint}")

    def _fill(self, values: Array) -> None:
        """Give the default to the elements without a value."""
        is_empty = np.isnan(values)
        if self._request.default is not None:
            values[is_empty] = self._request.default
        elif is_empty.any():
            across = self._layout.across if self._elements is None else None
            missing = self._element(int(is_empty.argmax()), without=across)
            kind = "row" if across == self._layout.across else "value"
            raise Fault(f"{self._table.name} has no {kind} for {missing}. Add it, {DEFAULT_ADVICE}.")
