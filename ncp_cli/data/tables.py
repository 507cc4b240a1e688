"""A grid of cells as an array: plain, with row and column labels, or long (label, ..., value)."""

from collections.abc import Sequence

import numpy as np

from ..errors import counted, offered, quoted, suggestion
from ..language import limits
from ..language.source import Fault
from ..linalg.arrays import Array
from . import row_numbers
from .cells import Grid, Row, is_word, looks_numeric
from .label_columns import heads_are_labels, holds_labels
from .labels import Finder
from .placement import DEFAULT_ADVICE, Placement, bad_number, find_label
from .requests import Data, Labels, Request


def read_table(grid: Grid, request: Request) -> Data:
    return _Table(grid.copy(), request).read()


class _Table:
    def __init__(self, grid: Grid, request: Request) -> None:
        self.grid = grid
        self.request = request
        self.finders = [Finder(labels) for labels in request.axes or ()]
        self._rows_are_labelled = False  # by a column of numbers that the header gives no name to
        first = self._first_data_row()
        shape = tuple(len(finder.labels) for finder in self.finders)
        self._numbered_columns = first == 0 and row_numbers.is_default_header(grid.rows, grid, shape)
        first += self._numbered_columns
        self.header = grid.rows[first - 1] if first else None
        self.body = grid.rows[first:]
        self.width = max(len(row.cells) for row in self.body)
        heads = len(self.header.cells) if self.header and grid.shows_gaps else 0
        if request.default is not None:  # the last columns may be empty
            self.width = max(self.width, heads)
        if 1 < heads < self.width and any(len(row.cells) == heads for row in self.body):
            self._check_widths(heads)
        if len(self.body) * self.width > limits.ELEMENTS:
            raise Fault(f"{grid.name} has more than {limits.ELEMENTS:,} cells. Save it as a sparse matrix.")

    def _first_data_row(self) -> int:
        rows = self.grid.rows
        candidates = (i for i, row in enumerate(rows) if not self._is_heading(row))
        first = next(candidates, None)
        is_spaced = self.grid.delimiter == " "
        if first is not None and is_spaced and self._is_title_above_header(rows[first : first + 2]):
            first = next(candidates, None)
        if first is None:
            raise Fault(f"{self.grid.name} holds no numbers. Check the file and its delimiter.")
        if not self.request.skips_unknown:
            return first
        # Rows of words below the header are data that is passed over.
        headers = (i for i in range(first) if any(finder.matches(rows[i].cells) for finder in self.finders))
        return next(headers, first - 1) + 1

    def _is_heading(self, row: Row) -> bool:
        cells = row.cells
        if self.finders and self.finders[0].find(cells[0]) is not None:
            return not any(map(looks_numeric, cells)) and any(
                f.matches(cells) == len(cells) > 1 for f in self.finders
            )
        if not any(map(looks_numeric, cells)):
            return any(map(is_word, cells))
        # Split at spaces, a title such as "Distances in 1000 miles" has a number among its words.
        last = self.grid.rows[-1].cells
        unlike_data = not is_word(last[0]) or (len(cells) != len(last) and sum(map(is_word, cells)) > 1)
        return self.grid.delimiter == " " and is_word(cells[0]) and unlike_data and len(cells) != len(last)

    def _is_title_above_header(self, rows: list[Row]) -> bool:
        words = sum(map(is_word, rows[0].cells))
        return (
            len(rows) == 2
            and words > 1
            and self._is_heading(rows[1])
            and not any(map(looks_numeric, rows[1].cells))
        )

    def _has_labels(self, column: int) -> bool:
        cells = [row.cells[column] for row in self.body if column < len(row.cells)]
        words = sum(bool(cell) and not looks_numeric(cell) for cell in cells)
        return column < self.width - 1 and words * 2 > len(cells)

    def _put_labels_first(self) -> None:
        """Move the columns of labels to the front. Under a header, a column of remarks is left out."""
        if not self.finders or self.header is None:
            return
        if len(self.header.cells) == self.width - 1 and all(
            is_word(r.cell(self.width - 1)) for r in self.body
        ):
            self.header.cells.append("")  # the labels stand last, under an empty corner
        if len(self.header.cells) != self.width:
            return
        padded = [row.cells + [""] * (self.width - len(row.cells)) for row in (self.header, *self.body)]
        columns = list(zip(*padded[1:], strict=True))
        words = [c for c, cells in enumerate(columns) if any(cells) and not any(map(looks_numeric, cells))]
        labels: list[int] = []
        for finder in self.finders:
            fitting = [
                c for c in words if c not in labels and finder.matches(columns[c]) * 2 > len(self.body)
            ]
            labels += fitting[:1]
        remarks = [c for c in words if not any(f.matches([self.header.cells[c]]) for f in self.finders)]
        order = labels + [c for c in range(self.width) if c not in labels and c not in remarks]
        numeric_labels = any(isinstance(label, int) for finder in self.finders for label in finder.labels[:1])
        if labels and not numeric_labels and order != list(range(self.width)):
            for row, cells in zip((self.header, *self.body), padded, strict=True):
                row.cells = [cells[c] for c in order]
            self.grid.origins = order
            self.width = len(order)

    def _drop_row_numbers(self) -> None:
        if self.header is None or not row_numbers.has_row_numbers(self.header, self.body, self.width):
            return
        wide = len(self.finders[1].labels) if len(self.finders) == 2 and self.request.key is None else None
        if row_numbers.are_labels(self.body, self.finders, wide):
            self._rows_are_labelled = True
            return
        for row in [self.header] * (len(self.header.cells) == self.width) + self.body:
            del row.cells[0]
        self.width -= 1
        self.grid.margin += 1

    def _drop_default_header(self) -> None:
        """Drop a header that only numbers the columns, unless a column is asked for by its number."""
        if self._numbered_columns and self.request.key is None:
            self.header = None

    def _label_column(self, data: int | None = None) -> int | None:
        """The column, other than that of the data, that is meant to hold the first set's labels."""
        heads = self._heads(self.width) or [""] * self.width
        for column, head in enumerate(heads):
            cells = [row.cell(column) for row in self.body]
            if column != data and holds_labels(head, cells, self.finders[0], column == 0):
                return column
        return None

    def read(self) -> Data:
        self._drop_row_numbers()
        self._drop_default_header()
        self._put_labels_first()
        if self.request.key is not None:
            return self._named_column(self.request.key)
        return self._declared() if self.finders else self._undeclared()

    def _declared(self) -> Data:
        shape = tuple(len(finder.labels) for finder in self.finders)
        found = (len(self.body), self.width)
        may_be_long = self.width == len(shape) + 1
        if may_be_long and self._rows_are_labelled and (len(shape) == 1 or found[0] > shape[0]):
            return self._long(self.width - 1)
        if len(shape) <= 2 and not self._has_row_labels():
            if found == shape or (len(shape) == 1 and found == (1, *shape)):
                return self._plain_with_header()
            if found == (*shape, 1):
                return Data(self._plain().ravel())
        if len(shape) == 1 and len(self.body) == 2 and self.width == shape[0] != 2:  # a row of numeric labels
            self.header = self.body[0]
            self.body = self.body[1:]
            return self._plain_with_header()
        if len(shape) == 2 and (wide := self._wide(shape)):
            return wide
        if may_be_long and self._begins_with_labels():
            return self._long(self.width - 1)
        self._check_widths()
        remedy = ' Name a column: load("file", "column").' if self.header and self._has_labels(0) else ""
        raise Fault(
            f"{self.grid.name} has {counted(found[0], 'row')} and {counted(found[1], 'column')} of data, "
            f"but {self.request.parameter} has the shape {' x '.join(map(str, shape))}.{remedy}"
        )

    def _has_row_labels(self) -> bool:
        return self._has_labels(0) or self._rows_are_labelled or self._has_year_column()

    def _begins_with_labels(self) -> bool:
        """Whether the rows begin with labels of the first set, be they words or numbers."""
        if self._has_labels(0) or self.finders[0].matches(self.body[0].cells[:1]):
            return True
        return self._label_column() == 0

    def _has_year_column(self) -> bool:
        """Whether a table that has the declared shape begins with a column of numeric labels after all."""
        heads = self._heads(self.width)
        if len(self.finders) != 2 or heads is None or self.finders[1].matches(heads[:1]):
            return False
        return holds_labels(heads[0], [row.cells[0] for row in self.body], self.finders[0], is_first=False)

    def _undeclared(self) -> Data:
        if not self.body[0].cells[0] and len(self.body) > 1 and self.header is None:
            raise Fault(
                f"{self.grid.place(self.body[0], 0)}: the cell is empty. Fill it in; or, if this row holds "
                f"labels, declare the sets: 'param {self.request.parameter}[rows, columns] = load(...)'."
            )
        count = next(column for column in range(self.width) if not self._has_labels(column))
        if count == 0:
            indexed = self.header is not None and not self.header.cells[0] and self.width > 1
            values = self._plain(first=int(indexed))
            return Data(values.ravel() if 1 in values.shape else values)
        if count > limits.INDICES:
            raise Fault(
                f"{self.grid.name} has more than {limits.INDICES} columns of labels. Check its delimiter."
            )
        self._own_labels(count)
        if count == self.width - 1:
            return self._long(count)
        heads = self._heads(self.width - 1)
        self.finders = [
            self.finders[0],
            Finder(list(dict.fromkeys(heads)) if heads else range(1, self.width)),
        ]
        return self._labelled(heads)

    def _own_labels(self, count: int) -> None:
        self._check_widths()
        self.finders = [Finder(list(dict.fromkeys(row.cells[c] for row in self.body))) for c in range(count)]

    def _named_column(self, key: str) -> Data:
        heads = self._heads(self.width) or self._heads(self.width - 1) or []
        position = Finder(heads).find(key)
        if position is None:
            listing = f"Its columns are: {offered(heads)}." if heads else "It has no header."
            hint = f"{suggestion(key, heads)} {listing}{self.grid.advice}"
            raise Fault(f"{self.grid.name} has no column {quoted(key)}.{hint}")
        column = position + self.width - len(heads)
        if not self.finders and self._has_labels(0):
            self._own_labels(1)
        labelled = self._rows_are_labelled or self._has_labels(0) or len(self.finders) > 1
        if len(self.finders) == 1 and not labelled and (labels := self._label_column(column)) is not None:
            return self._two_columns(labels, column)
        if column >= len(self.finders) > 0 and labelled:
            return self._long(column)
        return Data(self._plain(column, column + 1).ravel())

    def _two_columns(self, labels: int, data: int) -> Data:
        for row in self.body:
            row.cells = [row.cell(column) for column in (labels, data)]
        origins = self.grid.origins or range(self.width)
        self.grid.origins = [origins[labels], origins[data]]
        return self._long(1)

    def _heads(self, count: int) -> list[str] | None:
        """The header's last `count` cells, if it has these and at most a corner more."""
        cells = self.header.cells if self.header else []
        return cells[-count:] if count and len(cells) in (count, count + 1) else None

    def _check_widths(self, usual: int = 0) -> None:
        widths = [len(row.cells) for row in self.body]
        if self.request.default is not None:
            usual = usual or self.width
        usual = usual or self.width - int(np.bincount(widths)[::-1].argmax())
        for row in self.body:
            if len(row.cells) > usual:
                raise Fault(
                    f"{self.grid.place(row, usual)}: this row has more cells than the others. Remove them."
                )
            if len(row.cells) < usual and self.request.default is None:
                raise Fault(f"{self.grid.place(row, len(row.cells))}: the cell is empty. Fill it in.")

    def _numbers(
        self, row: Row, columns: range, labels: Sequence[object], heads: Sequence[object] = ()
    ) -> Array:
        values = self.grid.numbers(row, columns, self.request.default)
        if not isinstance(values, int):
            return values
        offset = values - columns.start
        raise bad_number(self.grid, row, values, self.request.element([*labels, *heads[offset : offset + 1]]))

    def _plain(self, first: int = 0, last: int | None = None) -> Array:
        columns = range(first, last or self.width)
        axes = [finder.labels for finder in self.finders]
        rows: Labels = axes[0] if axes and len(axes[0]) == len(self.body) else range(1, len(self.body) + 1)
        heads = axes[-1] if axes and len(axes[-1]) == len(columns) else range(1, len(columns) + 1)
        one_row = len(self.body) == 1 < len(columns) and len(axes) != 2
        one_column = len(columns) == 1 and len(axes) != 2
        return np.array(
            [
                self._numbers(row, columns, [] if one_row else [label], [] if one_column else heads)
                for row, label in zip(self.body, rows, strict=True)
            ]
        )

    def _plain_with_header(self) -> Data:
        values = self._plain()
        heads = self._heads(self.width)
        finder = self.finders[-1]
        if self.header and heads and heads_are_labels(heads, finder):
            values = self._by_heads(values, self._columns(self.header, heads, finder), finder)
        return Data(values.reshape([len(finder.labels) for finder in self.finders]))

    def _first_row_is_header(self, shape: tuple[int, ...]) -> bool:
        """Whether the first row is a header, as it is where the columns' labels are numbers."""
        top = self.body[0].cells
        rows = len(self.body) - 1
        columns = self.width - 1
        has_corner = len(top) < self.width or not top[0] or self.finders[0].find(top[0]) is None
        names_columns = any(finder.matches(top[-columns:]) >= columns for finder in self.finders)
        leaves_the_shape = self.header is None and (rows, columns) == shape
        may_be_long = columns == 2 and rows not in shape
        return has_corner and (names_columns or leaves_the_shape) and rows > 0 and not may_be_long

    def _wide(self, shape: tuple[int, ...]) -> Data | None:
        rows, columns = self.finders
        if self._first_row_is_header(shape):
            self.header = self.body[0]
            self.body = self.body[1:]
        heads = self._heads(self.width - 1)
        if heads and rows.matches(heads) > columns.matches(heads):
            self.finders = [columns, rows]
            return Data(self._labelled(heads).values.T)
        fits = self.width == shape[1] + 1 and len(self.body) == shape[0] and not self._has_labels(1)
        if heads and (columns.matches(heads) or (fits and heads_are_labels(heads, columns))):
            return self._labelled(heads)
        if fits:
            return self._labelled(None if isinstance(columns.labels, range) else heads)
        return None

    def _columns(self, header: Row, heads: list[str], finder: Finder) -> list[int | None]:
        """Each head's position in the set; None for one that is passed over."""
        first = len(header.cells) - len(heads)
        positions = [
            find_label(self.grid, self.request, finder, header, first + c) for c in range(len(heads))
        ]
        seen: set[int] = set()
        for column, position in enumerate(positions):
            if position in seen:
                raise Fault(
                    f"{self.grid.place(header, first + column)}: {quoted(heads[column])} heads two columns."
                )
            if position is not None:
                seen.add(position)
        if len(seen) < len(finder.labels) and self.request.default is None:
            missing = next(label for position, label in enumerate(finder.labels) if position not in seen)
            raise Fault(
                f"{self.grid.name}, line {header.line}: "
                f"{self.request.parameter} needs a column {quoted(missing)}. Add it, {DEFAULT_ADVICE}."
            )
        return positions

    def _by_heads(self, values: Array, order: Sequence[int | None], finder: Finder) -> Array:
        """The columns in the order of the set."""
        result = np.full((len(values), len(finder.labels)), self.request.default or 0.0)
        kept = {position: column for column, position in enumerate(order) if position is not None}
        result[:, list(kept)] = values[:, list(kept.values())]
        return result

    def _labelled(self, heads: list[str] | None) -> Data:
        rows, columns = self.finders
        order: Sequence[int | None] = range(self.width - 1)
        if heads and self.header:
            order = self._columns(self.header, heads, columns)
        skipped = [column for column, position in enumerate(order, 1) if position is None]
        for row in self.body if skipped else ():
            row.cells = ["0" if column in skipped else row.cell(column) for column in range(self.width)]
        labels = [None if position is None else columns.labels[position] for position in order]
        values = self._by_labels([rows], range(1, self.width), labels)
        return Data(self._by_heads(values, order, columns), (rows.labels, columns.labels))

    def _long(self, column: int) -> Data:
        values = self._by_labels(self.finders, range(column, column + 1), [])
        return Data(values[..., 0], tuple(finder.labels for finder in self.finders))

    def _by_labels(self, finders: list[Finder], columns: range, heads: Sequence[object]) -> Array:
        """The rows' numbers, each placed by the labels that it begins with."""
        placement = Placement(self.grid, self.request, finders, len(columns))
        for row in self.body:
            if (rank := placement.claim(row, range(len(finders)))) is not None:
                placement.values[rank] = self._numbers(row, columns, placement.labels(rank), heads)
        return placement.finished().reshape(*placement.shape, len(columns))
