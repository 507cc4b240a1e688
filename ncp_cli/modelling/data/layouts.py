"""Step 3 of reading a table: which way each of a param's indices runs through it.

An index runs down the rows or across the columns, and either by labels or by position. A long table has all
its indices down the rows, and one column of values. A wide table has one across.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ncp_cli.core.errors import counted, offered
from ncp_cli.core.problem.labels import Finder
from ..language import limits
from ..language.source import Fault
from .cells import counts_from, is_total, is_unnamed, is_whole, is_word
from .label_columns import Arrangement, LabelColumns, counts_from_one, heads_are_labels
from .requests import Request
from .row_filters import columns_of
from .tables import Column, Table


@dataclass(frozen=True)
class TableLayout:
    """An axis that has no column of labels, and does not run across, runs down the rows by position."""

    values: Sequence[Column]
    labels: Arrangement = field(default_factory=dict)
    across: int | None = None  # the axis that has a column of values for each of its labels
    by_heads: bool = False  # whether those columns are matched by their heads


class LayoutSearch:
    """Finds the layout of a table for a param that is declared over sets."""

    def __init__(self, table: Table, request: Request, finders: Sequence[Finder]) -> None:
        self._table = table
        self._request = request
        self._finders = finders
        self._axes = list(range(len(finders)))
        self._shape = tuple(map(len, finders))
        self.labels = LabelColumns(table, request, finders)
        self._by = [table.column(name) for name in request.arguments.by]
        tested = [table.column(name) for name in columns_of(request.arguments.where)]
        # The columns that may hold values.
        taken = [table.row_numbers, *tested, *self._by]
        self._numeric = [
            each for each in table.columns if not (each in taken or _is_descriptive(table, each))
        ]

    def run(self) -> TableLayout:
        request = self._request
        is_wide = request.key is None and len(self._by) == len(self._axes) - 1  # one index runs across
        if self._by and len(self._by) != len(self._axes) and not is_wide:
            raise Fault(
                f"by= names {counted(len(self._by), 'column')}, but {request.parameter} has "
                f"{counted(len(self._axes), 'label')} for each element. Name a column for each."
            )
        if request.key is not None:
            return self._of_one_column(self._table.column(request.key))
        if request.choices is not None:
            others = [column for column in self._table.columns if column not in self._by]
            long = self._long(None, others[-1], strictly=False) if others else None
            if long is None:
                raise self._no_choices()
            return long
        layout = self._wide() or self._long_or_plain()
        if layout is None:
            raise self._wrong_shape()
        return layout

    def _arranged(
        self, axes: list[int], values: Sequence[Column], strictly: bool, first: Column | None = None
    ) -> Arrangement | None:
        if self._by:
            return dict(zip(axes, self._by, strict=True)) if len(axes) == len(self._by) else None
        columns = self._beside(values)
        return self.labels.arrange(axes, columns, first or next(iter(values), None), strictly)

    def _beside(self, values: Sequence[Column]) -> list[Column]:
        taken = set(values)
        return [column for column in self._table.columns if column not in taken]

    def _down(self, axes: list[int], values: Sequence[Column]) -> Arrangement | None:
        """The columns of labels beside these values, or None. There are none for a reading by position."""
        rows = len(self._table)
        elements = self._request.elements
        if elements is not None and len(axes) == len(self._axes):
            fits = rows == len(elements[0])
        else:
            fits = len(axes) == 1 and rows == self._shape[axes[0]]
        strictly = fits and len(axes) == 1 and not (self._request.skips_unknown or self._request.dropped)
        found = self._arranged(axes, values, strictly)
        if found is not None or self._by:
            return found
        spare = self._beside(values)
        if len(axes) == 1 and (unknown := self._unknown_labels(axes[0], spare, values[0], fits)):
            return {axes[0]: unknown}
        if not fits or (len(axes) > 1 and any(column is not self._table.row_numbers for column in spare)):
            return None
        self.labels.note_reading_by_position(axes[0], spare)
        return {}

    def _unknown_labels(self, axis: int, spare: list[Column], values: Column, fits: bool) -> Column | None:
        """The words that the rows begin with. Though none is a label, they are meant as labels."""
        first = next((column for column in spare if column is not self._table.row_numbers), None)
        if first is None or not first.is_text or first.number > values.number:
            return None
        is_by_position = fits and counts_from_one(self._finders[axis]) and not self._request.skips_unknown
        return None if is_by_position else first

    def _of_one_column(self, values: Column) -> TableLayout:
        labels = self._down(self._axes, [values])
        if labels is None and len(self._axes) > 1:
            texts = [column for column in self._table.columns if column.is_text and column is not values]
            labels = self._partly_matched(texts, values)
        if labels is None and len(self._axes) == 1:
            raise self._wrong_shape(1)
        if labels is None:
            raise Fault(
                f"{self._table.name} needs {counted(len(self._axes), 'column')} with the labels of "
                f"{self._request.parameter}. Its columns are: {offered(self._table.heads)}. "
                "Name them with by=(...)."
            )
        return TableLayout([values], labels)

    def _partly_matched(self, others: list[Column], values: Column) -> Arrangement | None:
        """Columns in their own order, if they are as many as the axes. Wrong labels are refused later."""
        columns = [c for c in self._table.columns if c is not values and c is not self._table.row_numbers]
        chosen = next((each for each in (columns, others) if len(each) == len(self._axes)), None)
        return None if chosen is None else dict(enumerate(chosen))

    def _wide(self) -> TableLayout | None:
        """The layout in which the heads are labels."""
        table = self._table
        if table.header is None or self._has_numbered_heads() or len(self._by) == len(self._axes):
            return None
        counts = [finder.matches([head for head in table.heads if head]) for finder in self._finders]
        across = max(self._axes, key=lambda axis: (counts[axis], axis))
        if not counts[across]:
            return None
        is_matched = self._finders[across].positions(table.heads) >= 0
        matched = [column for column, match in zip(table.columns, is_matched, strict=True) if match]
        if matched[0] is table.columns[0] and matched[0].is_text and len(self._axes) > 1:
            matched = matched[1:]  # the corner happens to be a label
        if not matched or (len(matched) == 1 and self._is_head_of_long_table(matched[0])):
            return None
        down = [axis for axis in self._axes if axis != across]
        if not down and len(table) > 1:
            return None
        labels = self._down(down, matched) if down else {}
        if labels is None:
            return None
        return TableLayout(self._with_unknown_heads(matched, labels, across), labels, across, by_heads=True)

    def _is_head_of_long_table(self, column: Column) -> bool:
        """Whether the one head that is a label is so by chance."""
        values = self._numeric[-1] if self._numeric else column
        return not self._by and self._arranged(self._axes, [values], strictly=True) is not None

    def _has_numbered_heads(self) -> bool:
        """Whether the heads are pandas' 0, 1, 2, which are labels only of a set that has them all."""
        heads = self._table.heads
        numbers = heads[1:] if is_unnamed(heads[0]) else heads
        fits = len(numbers) in (*self._shape, 1, len(self._shape) + 1)
        row_numbers = self._table.row_numbers
        is_as_pandas = row_numbers and counts_from(row_numbers.cells, 0) and len(numbers) == self._shape[-1]
        may_be_turned = len(numbers) < len(heads) and not is_as_pandas
        finders = self._finders if may_be_turned else self._finders[-1:]
        are_labels = any(finder.matches(numbers) == len(numbers) == len(finder) for finder in finders)
        return counts_from(numbers, 0) and fits and not are_labels and not self._table.indent

    def _with_unknown_heads(self, matched: list[Column], labels: Arrangement, across: int) -> list[Column]:
        """The matched columns, and those with numbers under a head that should be a label.

        A total is passed over. So is a word beside heads that are numbers, such as a code beside years.
        """
        is_numeric = self._finders[across].numbers is not None
        is_complete = len(matched) >= self._shape[across]

        def describes(column: Column) -> bool:
            is_beside = is_complete or column.number < matched[0].number
            return is_total(column.head) or (is_numeric and is_beside and is_word(column.head))

        def is_meant(column: Column) -> bool:
            may_be_misspelt = bool(column.head) and not is_complete and not column.is_text
            return (column.has_values or may_be_misspelt) and not describes(column)

        taken = {*matched, *labels.values()}
        unknown = [column for column in self._numeric if column not in taken and is_meant(column)]
        return sorted(matched + unknown, key=lambda column: column.number)

    def _long_or_plain(self) -> TableLayout | None:
        """The layout in which the heads are no labels. Columns beyond one then count by their position."""
        table = self._table
        request = self._request
        numeric = [column for column in self._numeric if column.sample]
        values = numeric or self._numeric[-1:] or table.columns[-1:]
        if len(values) == 1 and values[0] is not table.columns[-1] and self._lists_the_set(values[0]):
            return TableLayout(table.columns[-1:], {0: values[0]})  # no value is a number
        plain = self._plain(values) or self._plain(self._numeric)
        fits = plain is not None and (len(self._axes) == 1 or len(table) == self._shape[0])
        has_header = table.header is not None
        may_omit_rows = request.may_omit and has_header and not self._has_numbered_heads()
        may_be_sparse = request.elements is not None or may_omit_rows
        if may_be_sparse or has_header or not fits:
            # The values stand last, unless a header shows that labels do.
            for column in values[::-1][: len(self._axes) + 1 if has_header else 1]:
                if long := self._long(values, column, strictly=fits and not may_be_sparse):
                    return long
        if plain is None and len(values) == 1 and (labels := self._down(self._axes, values)) is not None:
            return TableLayout(values, labels)
        if plain is None and (labels := self._partly_matched([], values[-1])) and self._begins_with_labels():
            return TableLayout(values[-1:], labels)
        return plain

    def _lists_the_set(self, column: Column) -> bool:
        """Whether the first column holds just the labels of the only set."""
        if len(self._axes) > 1 or column is not self._table.columns[0] or self._by:
            return False
        is_followed_by_labels = any(self._finders[0].matches(c.sample) for c in self._table.columns[1:])
        positions = sorted(self.labels.positions(column, 0).tolist())
        return positions == list(range(self._shape[0])) and not is_followed_by_labels

    def _begins_with_labels(self) -> bool:
        first = next(column for column in self._table.columns if column is not self._table.row_numbers)
        return first.is_text or self._finders[0].matches(first.sample[:1]) > 0

    def _long(self, numeric: list[Column] | None, values: Column, strictly: bool) -> TableLayout | None:
        """The long layout with these values, if no other of the `numeric` columns is left over."""
        fits = len(self._axes) == 1 and len(self._table) == self._shape[0] and not self._request.may_omit
        labels = self._arranged(self._axes, [values], strictly or fits)
        if labels is None or any(c is not values and c not in labels.values() for c in numeric or ()):
            return None
        return TableLayout([values], labels)

    def _plain(self, numeric: list[Column]) -> TableLayout | None:
        """The layout with a column for each label of an axis, in the order of its set."""
        table = self._table
        if len(self._axes) > 2 or not numeric:
            return None
        if len(self._axes) == 1:
            is_one_row = len(table) == 1 and len(numeric) == self._shape[0] > 1
            return self._across(numeric, {}, 0) if is_one_row else None
        if len(numeric) == self._shape[1] and not self._has_labels_first(numeric[0]):
            labels = self._down([0], numeric)
            if labels is not None:
                return self._across(numeric, labels, 1)
        has_one_more = len(numeric) == self._shape[1] + 1 and len(table) == self._shape[0]
        labels = self._arranged([0], numeric[1:], strictly=False) if has_one_more else None
        return self._across(numeric[1:], labels, 1) if labels else None

    def _has_labels_first(self, first: Column) -> bool:
        """Whether numbers that fill the shape begin with a column of labels after all."""
        if self._table.header is None or not self.labels.is_named(first, 0) or not first.is_whole:
            return False
        return self._finders[0].matches(first.sample) > 0

    def _across(self, values: list[Column], labels: Arrangement, across: int) -> TableLayout:
        """The layout with these columns by position, unless their heads are meant as labels."""
        finder = self._finders[across]
        heads = [column.head for column in values]
        is_headed = any(heads) and not self._has_numbered_heads()
        needs_labels = bool(labels) and labels[0] is not self._table.row_numbers and finder.numbers is None
        return TableLayout(
            values, labels, across, is_headed and (needs_labels or heads_are_labels(heads, finder))
        )

    def _no_choices(self) -> Fault:
        return Fault(
            f"{self._table.name} needs a column of labels for each index of {self._request.parameter}, and "
            'one for its values. Name that one: load("file", "column").'
        )

    def _wrong_shape(self, width: int | None = None) -> Fault:
        table = self._table
        has_several = width is None and table.header is not None and len(self._numeric) > 1
        remedy = ' Name a column: load("file", "column").' if has_several else ""
        found = f"{counted(len(table), 'row')} and {counted(width or len(self._numeric), 'column')}"
        shape = " x ".join(map(str, self._shape))
        name = self._request.parameter
        return Fault(f"{table.name} has {found} of data, but {name} has the shape {shape}.{remedy}")


def _is_descriptive(table: Table, column: Column) -> bool:
    """Whether a column holds words. Without a header, one word among numbers is likelier a mistake."""
    return column.is_text and (table.header is not None or len(table) > 1 or column is table.columns[0])


def own_layout(table: Table, request: Request) -> tuple[TableLayout, list[Finder]]:
    """The layout for a param without sets, and the labels that the table gives it."""
    labels = [table.column(name) for name in request.arguments.by] or _leading_texts(table, request)
    if len(labels) > limits.INDICES:
        raise Fault(f"{table.name} has more than {limits.INDICES} columns of labels. Check its delimiter.")
    values = _own_values(table, request, labels)
    finders = [Finder(_own_labels(column.distinct[0])) for column in labels]
    if not labels and (len(table) > 1 or len(values) == 1):
        finders = [Finder(range(1, len(table) + 1))]
    if len(values) == 1:
        return TableLayout(values, dict(enumerate(labels))), finders
    heads = [column.head for column in values]
    by_heads = bool(labels) and any(heads) and not counts_from(heads, 0)
    across = Finder(_own_labels(list(dict.fromkeys(heads))) if by_heads else range(1, len(values) + 1))
    return TableLayout(values, dict(enumerate(labels)), len(finders), by_heads), [*finders, across]


def _own_labels(cells: list[str]) -> list[int | str]:
    """The cells as labels, which are numbers if all are written as whole ones."""
    are_numbers = all(is_whole(cell) and cell == str(int(float(cell))) for cell in cells)
    return [int(cell) if are_numbers else cell for cell in cells if cell]


def _leading_texts(table: Table, request: Request) -> list[Column]:
    columns = [column for column in table.columns[:-1] if column is not table.row_numbers]
    count = next((number for number, column in enumerate(columns) if not column.is_text), len(columns))
    if request.key is None or not count:
        return columns[:count]
    is_remark = table.row_numbers is not None and len(columns[0].distinct[0]) < len(table)
    return [] if is_remark else columns[:1]


def _own_values(table: Table, request: Request, labels: list[Column]) -> list[Column]:
    if request.key is not None:
        return [table.column(request.key)]
    tested = [table.column(name) for name in columns_of(request.arguments.where)]
    values = [column for column in table.columns if column not in labels + tested]
    if table.header is not None and len(values) > 1:
        if values[0] is table.columns[0] and is_unnamed(values[0].head):  # an index, as pandas writes it
            values = values[1:]
        values = [c for c in values if c.has_values or not c.is_text] or values
        while len(values) > 1 and not values[-1].sample and request.default is None and not labels:
            values.pop()  # a title with commas is wider than the table
    return values or table.columns[-1:]
