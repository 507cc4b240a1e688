"""A table that has been found in a grid: its columns, and the account of how it was read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from ncp_cli.core.errors import offered, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder
from ..language.source import Fault
from .cells import (
    NO_DELIMITER,
    SPACES,
    Grid,
    counts_from,
    is_marked,
    is_text,
    is_unnamed,
    is_value,
    is_whole,
)
from .numerals import looks_numeric
from .requests import Account, Arguments, Ruling

_SAMPLE = 50  # cells, which show what kind of column it is
_GLANCE = 10  # cells; if all are numbers, a wide table is spared the rest
_SPARSEST = 50  # codes for each cell of a column, up to which an array of them is faster than a dict
_DELIMITER_NAMES = {SPACES: "spaces", "\t": "tabs"}


@dataclass(frozen=True, eq=False)
class Column:
    number: int  # in the grid
    head: str  # empty where it has none
    cells: Array
    filled: Array
    codes: Array | None = None  # which equal cells share

    @property
    def title(self) -> str:
        return quoted(self.head) if self.head else f"column {self.number + 1}"

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells, evenly spread."""
        rows = np.flatnonzero(self.filled)
        return self.cells[rows[:: len(rows) // _SAMPLE + 1]].tolist()

    @cached_property
    def has_values(self) -> bool:
        return any(map(is_value, self.sample))

    @cached_property
    def is_text(self) -> bool:
        if all(map(looks_numeric, self.sample[:: len(self.sample) // _GLANCE + 1])):
            return False
        return sum(map(is_text, self.sample)) > sum(map(is_value, self.sample))

    @cached_property
    def is_marked(self) -> bool:
        """Whether most of its cells are numbers with marks, such as 12%."""
        glance = self.sample[:: len(self.sample) // _GLANCE + 1]
        return 2 * sum(map(is_marked, glance)) > len(glance)

    @cached_property
    def is_whole(self) -> bool:
        """Whether most of its cells are whole numbers."""
        return 2 * sum(map(is_whole, self.sample)) > len(self.sample)

    @cached_property
    def counts_rows(self) -> bool:
        return counts_from(self.cells, 0) or counts_from(self.cells, 1)

    @cached_property
    def distinct(self) -> tuple[list[str], Array]:
        """Its different cells in their order, and for each row the number of its cell among them."""
        if self.codes is not None and len(self.codes) > _SAMPLE:
            low = self.codes.min()
            span = self.codes.max() - low + 1
            if span < _SPARSEST * len(self.codes):
                return self._distinct_by_codes(self.codes - low, span)
        numbers: dict[str, int] = defaultdict(count().__next__)
        rows = np.fromiter(map(numbers.__getitem__, self.cells.tolist()), np.intp, len(self.cells))
        return list(numbers), rows

    def _distinct_by_codes(self, codes: Array, span: int) -> tuple[list[str], Array]:
        rows = np.arange(len(codes))
        first_rows = np.full(span, len(codes))
        np.minimum.at(first_rows, codes, rows)
        firsts = np.flatnonzero(first_rows[codes] == rows)
        numbers = np.empty(span, np.intp)
        numbers[codes[firsts]] = np.arange(len(firsts))
        return self.cells[firsts].tolist(), numbers[codes]

    def positions(self, finder: Finder) -> Array:
        """For each row, the position of its cell among the labels, or -1."""
        cells, numbers = self.distinct
        return finder.positions(cells)[numbers]


@dataclass(eq=False)
class Table:
    grid: Grid
    header: int | None  # its row in the grid
    heads: list[str]  # for each column
    rows: Array  # those of the grid that are its body
    margin: int = 0  # the empty columns to its left
    indent: int = 0  # 1 if its header lacks a cell above the row names
    arguments: Arguments = Arguments()
    ruling: Ruling = Ruling("")  # of its header
    has_numbers_as_heads: bool = False  # whether its header might as well be a row of data
    decimal: str | None = None  # known once values have been read
    guesses: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def columns(self) -> list[Column]:
        rows = (self.rows[0], self.rows[-1]) if self._is_unbroken else self.rows.tobytes()
        key = (self.margin, tuple(self.heads), rows)
        if key not in self.grid.columns:
            self.grid.columns[key] = [self._column(*each) for each in enumerate(self.heads, self.margin)]
        return self.grid.columns[key]

    @property
    def _is_unbroken(self) -> bool:
        return self.rows[-1] - self.rows[0] == len(self) - 1

    def _column(self, number: int, head: str) -> Column:
        if number >= self.grid.cells.shape[1]:
            return Column(number, head, np.full(len(self), "", object), np.zeros(len(self), bool))
        rows = slice(self.rows[0], self.rows[-1] + 1) if self._is_unbroken else self.rows
        codes = None if self.grid.codes is None else self.grid.codes[rows, number]
        return Column(number, head, self.grid.cells[rows, number], self.grid.filled[rows, number], codes)

    @cached_property
    def row_numbers(self) -> Column | None:
        """The first column, if it holds whole numbers without a name, as R and pandas write them."""
        first = self.columns[0]
        is_nameless = self.header is not None and len(self.heads) > 1 and is_unnamed(first.head)
        return first if is_nameless and first.is_whole and not first.is_text else None

    @cached_property
    def _head_finder(self) -> Finder:
        return Finder(self.heads)

    def find(self, name: str | None) -> Column | None:
        position = self._head_finder.find(name) if name else None
        return None if position is None else self.columns[position]

    def column(self, name: str) -> Column:
        """The column of this name, which must be there once."""
        found = self.find(name)
        if found is None:
            listing = f"Its columns are: {offered(self.heads)}." if any(self.heads) else "It has no header."
            hint = f"{suggestion(name, self.heads)} {listing}{self.grid.advice}"
            raise Fault(f"{self.name} has no column {quoted(name)}.{hint}")
        first = self.columns[self.heads.index(found.head)]
        if first is not found:
            raise Fault(f"{self.place_of_head(first)}: {quoted(name)} heads two columns. Rename one.")
        return found

    def place(self, row: int, column: Column) -> str:
        return self.grid.place(self.rows[row], column.number)

    def place_of_head(self, column: Column) -> str:
        return self.grid.place(self.header or 0, max(column.number - self.indent, 0))

    def line(self, row: int) -> int:
        return int(self.grid.lines[self.rows[row]])

    def check(self, row: int, column: Column) -> None:
        self.grid.check(self.rows[row], column.number)

    def account(
        self, labels: Sequence[Column], rows_read: int, across: bool = False, rule: str = ""
    ) -> Account:
        """How the table was read, with labels in these columns and perhaps `across` its header."""
        delimiter = self.grid.delimiter
        name = _DELIMITER_NAMES.get(delimiter, f"'{delimiter}'")
        titles = tuple(column.title for column in labels)
        return Account(
            self.name,
            "a workbook" if delimiter == NO_DELIMITER else f"delimiter {name}",
            self.decimal,
            None if self.header is None else int(self.grid.lines[self.header]),
            (*titles, "the header") if across else titles,
            rows_read,
            tuple(filter(None, (self.grid.ruling.rule, self.ruling.rule, rule))),
            tuple(self.guesses),
        )
