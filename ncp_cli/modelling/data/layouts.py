"""Step 3 of reading a table: the ways in which a param's indices may run through it.

An index runs down the rows or across the columns, and either by labels or by position. Each rule lists the
layouts of one kind. In their examples, a slash stands between two rows.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ncp_cli.core.errors import counted, offered
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ..language import limits
from ..language.source import Fault
from .cells import counts_from, is_marked, is_total, is_unnamed, is_whole, is_word
from .label_columns import Arrangement, LabelColumns, counts_from_one, is_telling, resemble
from .label_spellings import are_rising, named_numbers, positions_among
from .numerals import looks_numeric
from .requests import Request, Ruling
from .row_filters import columns_of
from .tables import Column, Table

_NUMBERED_BY_R = re.compile("[VX][0-9]+")


@dataclass(frozen=True, eq=False)
class TableLayout:
    """An axis that has no column of labels, and does not run across, runs down the rows by position."""

    rule: str
    values: Sequence[Column]
    labels: Arrangement = field(default_factory=dict)
    across: int | None = None  # the axis that has a column of values for each of its labels
    heads: Array | None = None  # the position of each such column's head on it; None if they go by position
    has_unread_heads: bool = False  # whether they go by position under heads that are not mere numbering

    @property
    def ruling(self) -> Ruling:
        """The rule and the labels, with the `by=` that asks for them."""
        if not self.labels:
            return Ruling(self.rule, "by=()")
        titles = " and ".join(column.title for column in self.labels.values())
        heads = ", ".join(f'"{column.head or "..."}"' for column in self.labels.values())
        return Ruling(f"{self.rule}, labelled by {titles}", f"by=({heads})")


class LayoutSearch:
    """Lists the layouts that a table allows for a param that is declared over sets."""

    def __init__(self, table: Table, request: Request, finders: Sequence[Finder]) -> None:
        self._table = table
        self._request = request
        self._finders = finders
        self._axes = list(range(len(finders)))
        self._shape = tuple(map(len, finders))
        self.labels = LabelColumns(table, request, finders)
        self._by = [table.column(name) for name in request.arguments.by]
        tested = [table.column(name) for name in columns_of(request.arguments.where)]
        taken = [table.row_numbers, *tested, *self._by]
        # The columns that may hold values.
        self._numeric = [c for c in table.columns if not (c in taken or _is_descriptive(table, c))]

    def run(self) -> list[TableLayout]:
        """The layouts, of which the first is the custom. Heads that are labels leave no other kind."""
        request = self._request
        is_wide = request.key is None and len(self._by) == len(self._axes) - 1  # one index runs across
        if self._by and len(self._by) != len(self._axes) and not is_wide:
            raise Fault(
                f"by= names {counted(len(self._by), 'column')}, but {request.parameter} has "
                f"{counted(len(self._axes), 'label')} for each element. Name a column for each."
            )
        if request.key is not None or request.choices is not None:
            others = [column for column in self._table.columns if column not in self._by] or self._by
            values = others[-1] if request.key is None else self._table.column(request.key)
            layouts = self._long([values], [values]) or self._in_their_order(values)
        else:
            filled = [column for column in self._numeric if column.sample]
            bare = [column for column in filled if not column.is_marked]  # a share in % may only describe
            layouts = self._wide() or self._long_or_plain(filled) or self._long_or_plain(bare)
            layouts = layouts or self._plain(self._numeric) or self._in_their_order(self._table.columns[-1])
        if self._table.has_numbers_as_heads:
            layouts = list(filter(self._accounts_for_heads, layouts))
        if not layouts:
            raise self._misfit()
        return layouts

    def _accounts_for_heads(self, layout: TableLayout) -> bool:
        """Whether a header of numbers has labels, has pandas' 0, 1, 2, or is named as in `plant,2020`."""
        if any(self._finders[axis].find(column.head) is not None for axis, column in layout.labels.items()):
            return False
        if layout.heads is not None:
            heads = [column.head for column in layout.values]
            has_labels = bool(layout.labels) or len(self._axes) == 1
            is_in_order = has_labels and (are_rising(heads) or are_rising(heads[::-1]))
            if layout.heads.max() < 0:  # shifted labels, which are refused later
                return len(self._table) == self._shape[0]
            return layout.heads.min() >= 0 or is_in_order
        is_named = any(self.labels.is_named(column, axis) for axis, column in layout.labels.items())
        are_counted = counts_from([column.head for column in layout.values], 0)
        return is_named or self._has_numbered_heads() or (are_counted and self._request.default is None)

    def _down(self, axes: list[int], values: Sequence[Column], strictly: bool = False) -> list[Arrangement]:
        """The columns of labels beside these values. An empty arrangement reads the rows by position."""
        if self._by or not axes:
            return [dict(zip(axes, self._by, strict=True))] if len(axes) == len(self._by) else []
        table = self._table
        request = self._request
        if request.elements is not None and len(axes) == len(self._axes):
            fits = len(table) == len(request.elements[0])
        else:
            fits = len(axes) == 1 and len(table) == self._shape[axes[0]]
        if request.arguments.is_by_position:
            return [{}] if fits else []
        taken = set(values)
        spare = [column for column in table.columns if column not in taken]
        strictly = strictly or (fits and len(axes) == 1 and not (request.skips_unknown or request.dropped))
        if found := self.labels.arrangements(axes, spare, values[0], strictly):
            return found
        spare = [column for column in spare if column is not table.row_numbers]
        if len(axes) > 1:
            return [{}] if fits and not spare else []
        # Words in front of the values are meant as labels, though none is one. Only 1..n can do without.
        is_counted = fits and counts_from_one(self._finders[axes[0]]) and not request.skips_unknown
        if spare and spare[0].is_text and spare[0].number < values[0].number and not is_counted:
            return [{axes[0]: spare[0]}]
        return [{}] if fits else []

    def _wide(self) -> list[TableLayout]:
        """`,york,leeds / north,1,2`: the heads are the labels of one set."""
        table = self._table
        is_by_position = self._request.arguments.is_by_position
        if table.header is None or self._has_numbered_heads() or len(self._by) == len(self._axes):
            return []
        if is_by_position or (len(self._axes) == 1 and len(table) > 1):
            return []
        found = {axis: self._heads_on(axis) for axis in self._axes}
        layouts = []
        for across in sorted(found, key=lambda axis: (len(found[axis]), axis), reverse=True):
            matched = list(found[across])
            if not matched or (len(matched) == 1 and self._long(self._numeric, self._numeric[-1:], True)):
                continue  # the head of a long table may be a label by chance
            for labels in self._down([axis for axis in self._axes if axis != across], matched):
                values = self._with_unknown_heads(matched, labels, across)
                heads = np.array([found[across].get(column, -1) for column in values])
                layouts.append(TableLayout("labels across the header", values, labels, across, heads))
        return layouts

    def _heads_on(self, axis: int) -> dict[Column, int]:
        """The columns whose heads are labels, with their positions. `H1,H2` must all be, and no `H0`."""
        table = self._table
        finder = self._finders[axis]
        columns = [c for c in table.columns if c.head and not (c.is_text and c is table.columns[0])]
        columns = columns if len(self._axes) > 1 else [c for c in table.columns if c.head]
        heads = [column.head for column in columns]
        exact = finder.positions(heads)
        positions = positions_among(heads, finder, table.arguments.dates)
        positions[(exact < 0) & np.isin(positions, exact)] = -1
        if not is_telling(finder):
            numbered = np.array([each is not None for each in named_numbers(heads)], bool)
            is_whole_set = np.count_nonzero(positions >= 0) == len(finder)
            has_other_numbers = (positions[numbered] < 0).any() and not is_whole_set
            has_labels_down = axis == self._axes[-1] or len(table.columns) > len(finder)
            if has_other_numbers or not has_labels_down or not numbered[-1:].any():
                positions = exact
        found = {c: int(position) for c, position in zip(columns, positions, strict=True) if position >= 0}
        with_values = {position for column, position in found.items() if column.has_values}
        # A year that is merged over two columns also heads the one with its flags.
        return {c: position for c, position in found.items() if c.has_values or position not in with_values}

    def _has_numbered_heads(self) -> bool:
        """Whether the heads are R's V1, V2; or pandas' 0, 1, which are labels only of a set of just those."""
        heads = self._table.heads
        numbers = heads[1:] if is_unnamed(heads[0]) else heads
        by_r = [head for head in heads if _NUMBERED_BY_R.fullmatch(head)]
        if len(by_r) == self._shape[-1] and counts_from([head[1:] for head in by_r], 1):
            return not any(finder.matches(by_r) for finder in self._finders)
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

        def is_meant(column: Column) -> bool:
            is_beside = is_complete or column.number < matched[0].number
            if is_total(column.head) or (
                is_beside and (column.is_marked or (is_numeric and is_word(column.head)))
            ):
                return False
            return column.has_values or (bool(column.head) and not is_complete and not column.is_text)

        taken = {*matched, *labels.values()}
        unknown = [column for column in self._numeric if column not in taken and is_meant(column)]
        return sorted(matched + unknown, key=lambda column: column.number)

    def _long_or_plain(self, numeric: list[Column]) -> list[TableLayout]:
        """The layouts whose heads are no labels. Under a header, a long one leaves no other."""
        request = self._request
        has_header = self._table.header is not None and not self._has_numbered_heads()
        if numeric == self._table.columns[:1] and self._lists_the_set(numeric[0]):
            return []
        plain = self._plain(numeric)
        fills_the_shape = bool(plain) and (len(self._axes) == 1 or len(self._table) == self._shape[0])
        may_be_sparse = request.elements is not None or (request.may_omit and has_header)
        # The values stand last, unless a header shows that labels do.
        lasts = numeric[::-1][: len(self._axes) + 1 if has_header and not self._table.indent else 1]
        long = self._long(numeric, lasts, strictly=fills_the_shape and not may_be_sparse)
        return plain + long if fills_the_shape and not (has_header or may_be_sparse) else long or plain

    def _lists_the_set(self, first: Column) -> bool:
        """`2020,low / 2021,high`: the only numbers are just the labels, and no other column has any."""
        others = self._table.columns[1:]
        if len(self._axes) > 1 or not others or any(self._finders[0].matches(c.sample) for c in others):
            return False
        return sorted(self.labels.positions(first, 0).tolist()) == list(range(self._shape[0]))

    def _long(self, numeric: list[Column], lasts: list[Column], strictly: bool = False) -> list[TableLayout]:
        """`north,york,1 / north,leeds,2`: one of `lasts` has the values, and the other numbers are labels."""
        return [
            TableLayout("a row for each element", [values], labels)
            for values in lasts
            for labels in self._down(self._axes, [values], strictly)
            if {*numeric} <= {values, *labels.values()}
        ]

    def _plain(self, numeric: list[Column]) -> list[TableLayout]:
        """`1,2 / 3,4`, or `north,1,2`: a column for each label of the last set, in the order of that set."""
        table = self._table
        if len(self._axes) == 1 and len(table) == 1 and len(numeric) == self._shape[0] > 1:
            return [self._across(numeric, {})]
        if len(self._axes) != 2 or not numeric:
            return []
        if any(column.is_text and self._is_list_of(column, 1) for column in table.columns):
            return []  # the table is turned
        if len(numeric) == self._shape[1] + 1 and len(table) == self._shape[0] and not self._by:
            found = self.labels.arrangements([0], numeric[:1], numeric[1], fits_by_position=False)
            return [self._across(numeric[1:], labels) for labels in found]
        first = numeric[0]
        begins_with_labels = self.labels.is_named(first, 0) and self._finders[0].matches(first.sample)
        if len(numeric) != self._shape[1] or (begins_with_labels and first.is_whole):
            return []
        return [self._across(numeric, labels) for labels in self._down([0], numeric)]

    def _is_list_of(self, column: Column, axis: int) -> bool:
        """Whether a column has labels of this axis, and none of the first."""
        return self._finders[axis].matches(column.sample) > 1 and not self._finders[0].matches(column.sample)

    def _across(self, values: list[Column], labels: Arrangement) -> TableLayout:
        """The layout with these columns by position, unless their heads are meant as labels."""
        finder = self._finders[-1]
        heads = [column.head for column in values]
        is_headed = any(heads) and not (self._has_numbered_heads() or self._request.arguments.is_by_position)
        needs_labels = bool(labels) and labels[0] is not self._table.row_numbers and finder.numbers is None
        are_meant = (
            needs_labels or finder.matches(heads) or looks_numeric(heads[0]) or resemble(heads, finder)
        )
        positions = finder.positions(heads) if is_headed and are_meant else None
        rule = "columns in the order of the set"
        return TableLayout(rule, values, labels, self._axes[-1], positions, has_unread_heads=is_headed)

    def _in_their_order(self, values: Column) -> list[TableLayout]:
        """`nort,yrk,1`: the other columns are as many as the sets. Their wrong labels are refused later."""
        others = [c for c in self._table.columns if c is not values and c is not self._table.row_numbers]
        if self._request.key is not None and len(others) != len(self._axes):
            others = [column for column in others if column.is_text]
        if len(others) != len(self._axes) or self._request.arguments.is_by_position:
            return []
        is_keyed = self._request.key is not None and len(others) > 1
        if not (is_keyed or others[0].is_text or self._finders[0].matches(others[0].sample[:1])):
            return []
        return [TableLayout("a row for each element", [values], dict(enumerate(others)))]

    def _misfit(self) -> Fault:
        table = self._table
        request = self._request
        if request.choices is not None or (request.key is not None and len(self._axes) > 1):
            return Fault(
                f"{table.name} needs {counted(len(self._axes), 'column')} with the labels of "
                f"{request.parameter}, and one for its values. Its columns are: {offered(table.heads)}. "
                'Name them: load("file", "column", by=(...)).'
            )
        width = len(self._numeric) if request.key is None else 1
        remedy = ' Name a column: load("file", "column").' if width > 1 and table.header is not None else ""
        found = f"{counted(len(table), 'row')} and {counted(width, 'column')}"
        shape = " x ".join(map(str, self._shape))
        return Fault(
            f"{table.name} has {found} of data, but {request.parameter} has the shape {shape}.{remedy}"
        )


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
        return TableLayout("a row for each element", values, dict(enumerate(labels))), finders
    heads = [column.head for column in values]
    by_heads = bool(labels) and any(heads) and not counts_from(heads, 0)
    across = Finder(_own_labels(list(dict.fromkeys(heads))) if by_heads else range(1, len(values) + 1))
    positions = across.positions(heads) if by_heads else None
    layout = TableLayout("the table's own shape", values, dict(enumerate(labels)), len(finders), positions)
    return layout, [*finders, across]


def _own_labels(cells: list[str]) -> list[int | str]:
    """The cells as labels, which are numbers if all are written as whole ones."""
    are_numbers = all(is_whole(cell) and cell == str(int(float(cell))) for cell in cells)
    return [int(cell) if are_numbers else cell for cell in cells if cell]


def _leading_texts(table: Table, request: Request) -> list[Column]:
    columns = [column for column in table.columns[:-1] if column is not table.row_numbers]
    marks_label = not table.columns[-1].is_marked  # 5% labels a row of plain numbers
    are_labels = [column.is_text or (column.is_marked and marks_label) for column in columns]
    count = [*are_labels, False].index(False)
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
        marked = [column for column in values if all(map(is_marked, column.sample)) and column.sample]
        if marked and len(marked) < len(values):
            values = [column for column in values if column not in marked]
            table.guesses.append(
                f"{table.name}: {marked[0].title} was taken to describe the rows, and went unread. "
                f"To read it, name it, or declare {request.parameter} over sets."
            )
        while len(values) > 1 and not values[-1].sample and request.default is None and not labels:
            values.pop()  # a title with commas is wider than the table
    return values or table.columns[-1:]
