"""A file's cells as a grid of texts, and what kind of thing a cell or a column's head holds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ..language import limits
from ..language.decoding import normalise
from ..language.source import Fault
from .numerals import StoredNumber, looks_numeric, numeral
from .requests import Ruling

SPACES = " "  # the delimiter of a table whose cells stand between runs of white space
NO_DELIMITER = ""  # that of a workbook

_ERROR = re.compile(r"#[A-Z/]+[!?0A].*")  # as spreadsheets write them: #DIV/0!, #N/A
_MISTYPED_NUMBER = re.compile(r"[-+−]?\.?[0-9]\S*")
_WHOLE = re.compile(r"-?[0-9]{1,18}(\.0*)?")
# Signs for a missing value. Eurostat writes a flag after its colon, and the British office one in brackets.
_MISSING = re.compile(
    r"|nan|n/?a|n\.\s?[ad]\.?|null|none|[-–—…]|--|\.{1,3}|:(\s*[a-z@]{1,4})?|\[[cxz]\]", re.I
)
_UNNAMED = ("", "unnamed: 0")  # the second is pandas' name for an index that it has read as a column
_INDEX_NAMES = frozenset(
    "i j k t id no nr index label year quarter month week day hour time period step age node bus zone".split()
)
_TOTAL_WORDS = (
    r"(sub-?)?(totals?|totaa?l[et]?)|sum|summ[ae]|suma|(ins)?gesamt|(gesamt)?ergebnis|zusammen|ensemble|razem"
    r"|ogółem|celkem|összesen|yhteensä|toplam|итого?|всего|[合総总小]?[计計]|합계"
)
_TOTAL = re.compile(rf"(grand )?({_TOTAL_WORDS})\b.*|.*\s({_TOTAL_WORDS})", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[*†]|.*(:(\s|$)|：)|\(?\w\)\s")
_UNIT = re.compile(r"|-|units?|\[.*\]|\(.*\)|.* \((labels|codes)\)", re.IGNORECASE)
_FEWEST_WORDS = 3  # of a sentence; labels of two are common
_SHORTEST_STEM = 3  # letters; a shorter one matches by chance


def stored_text(value: object) -> str:
    """The text of a cell whose format stores numbers and dates as such."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float | Decimal):
        is_whole = isinstance(value, int) or (abs(float(value)) < 2**53 and value == int(value))
        return StoredNumber(int(value) if is_whole else float(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return normalise(str(value)).strip()


def is_whole(cell: str) -> bool:
    return _WHOLE.fullmatch(cell) is not None


def is_error(cell: str) -> bool:
    return _ERROR.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or the error of a formula that should have given one."""
    return numeral(cell) is not None or is_error(cell)


def is_marked(cell: str) -> bool:
    """Whether a cell holds a number with marks, such as 12%. Such a cell may as well be a label."""
    return not looks_numeric(cell) and numeral(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Whether a cell holds something that is neither a value nor a sign for a missing one."""
    return not is_missing(cell) and not is_value(cell)


def is_word(cell: str) -> bool:
    """Whether a cell holds a text that cannot be a mistyped number."""
    return is_text(cell) and _MISTYPED_NUMBER.fullmatch(cell) is None


def counts_from(cells: Sequence[str] | Array, first: int) -> bool:
    return len(cells) > 0 and all(cell == str(number) for number, cell in enumerate(cells, first))


def check_size(name: str, cells: int) -> None:
    if cells > limits.ELEMENTS:
        raise Fault(f"{name} has more than {limits.ELEMENTS:,} cells. Save it as a sparse matrix.")


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of a file that hold anything. Each array has an entry for each of them."""

    name: str
    delimiter: str
    cells: Array  # of texts, with "" where a row is short
    filled: Array
    lines: Array
    widths: Array  # up to the last filled cell
    follows_blank: Array
    openings: Array  # the first character of the row's line, which shows comments and quotes
    codes: Array | None = None  # a number for each cell, which equal cells share
    header_line: int | None = None  # where the format itself has a header
    added: int = 0  # columns in front that the file does not have
    ruling: Ruling = Ruling("")  # how it was split, where there are two ways
    is_1252_guessed: bool = False  # whether its text is no Unicode, and nothing showed its code page
    hides_errors: bool = False  # whether a cell with an error looks empty
    advice: str = ""  # where else a missing column may be
    columns: dict[Hashable, Any] = field(default_factory=dict)  # so that all requests share the work on one

    @classmethod
    def of(
        cls,
        name: str,
        delimiter: str,
        texts: list[str],
        lengths: Array,
        lines: Array,
        openings: Array,
        codes: Array | None = None,
    ) -> Grid:
        """The grid of rows of these lengths, whose cells are given in one list.

        With `codes`, that list has each different text once, and they give the number of each cell's.
        """
        width = int(lengths.max(initial=1))
        rows = np.flatnonzero(lengths)
        check_size(name, len(rows) * width)
        known = np.fromiter(chain(texts, [""]), object, len(texts) + 1)
        numbers = np.arange(len(texts)) if codes is None else codes
        if len(numbers) < len(rows) * width:
            empty = texts.index("") if codes is not None and "" in texts else len(texts)
            ragged, numbers = numbers, np.full(len(rows) * width, empty, np.int32)
            numbers[(np.arange(width) < lengths[rows, None]).ravel()] = ragged
        numbers = numbers.reshape(len(rows), width)
        filled = known.astype(bool)[numbers]
        widths = np.full(len(rows), width)
        short = np.flatnonzero(~filled[:, -1])
        widths[short] = np.where(filled[short].any(axis=1), width - filled[short, ::-1].argmax(axis=1), 0)
        if not widths.any():
            raise Fault(f"{name} holds no data. Add the numbers.")
        if not widths.all():
            rows, numbers, filled, widths = (each[widths > 0] for each in (rows, numbers, filled, widths))
        follows_blank = np.diff(rows, prepend=rows[0]) > 1
        grid = cls(
            name, delimiter, known[numbers], filled, lines[rows], widths, follows_blank, openings[rows]
        )
        return grid if codes is None else replace(grid, codes=numbers)

    def with_cells(self, cells: Array, **changes: Any) -> Grid:
        return replace(self, cells=cells, filled=cells.astype(bool), codes=None, columns={}, **changes)

    @property
    def shows_gaps(self) -> bool:
        """Whether an empty cell can be seen. Between spaces it cannot, and the cells after it move left."""
        return self.delimiter != SPACES

    @cached_property
    def is_commented(self) -> Array:
        """For each row, whether it begins with a comment sign."""
        return (self.openings == "#") | (self.openings == "%")

    def row(self, row: int) -> list[str]:
        return self.cells[row, : self.widths[row]].tolist()

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {max(column - self.added, 0) + 1}"

    def check(self, row: int, column: int) -> None:
        """Refuse a cell that holds neither a number nor a text. Only a workbook has such cells."""


def is_unnamed(head: str) -> bool:
    return head.lower() in _UNNAMED


def is_index_name(head: str) -> bool:
    return head.lower() in _INDEX_NAMES


def is_named_after(head: str, names: Iterable[str]) -> bool:
    """Whether a head is one of the names, in the singular or the plural."""
    stem = re.sub("(ies|es|y|s|e)$", "", head.lower())
    pattern = f"{re.escape(stem)}(ies|es|y|s|e)?"
    return len(stem) >= _SHORTEST_STEM and any(re.fullmatch(pattern, name.lower()) for name in names)


def is_total(cell: str) -> bool:
    return _TOTAL.fullmatch(cell) is not None


def is_footnote(cell: str) -> bool:
    return _FOOTNOTE.match(cell) is not None


def is_sentence(cell: str) -> bool:
    return len(cell.split()) >= _FEWEST_WORDS


def is_unit(cell: str) -> bool:
    """Whether a cell is what a row of units has under a column of labels, or is a unit in brackets."""
    return _UNIT.fullmatch(cell) is not None
