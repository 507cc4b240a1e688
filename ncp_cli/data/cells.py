"""A text table as rows of cells: its delimiter, and its way of writing numbers."""

import copy
import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import quoted
from ..language.source import Fault

_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_NUMBER_LIKE = re.compile(
    r"[-+−–]?(?:[.,]?[0-9][0-9.,\s']*(?:[ed][-+−]?[0-9]+)?|inf|infinity)", re.IGNORECASE | re.DOTALL
)
_COMMA_NUMBER = re.compile(r"[-+−]?[0-9]+(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_RESPELT = str.maketrans("−–dD", "--ee")
_SAMPLED_LINES = 20  # from which the delimiter is told


@dataclass
class Row:
    line: int
    cells: list[str]
    begins_quoted: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell may be a heading or a label, rather than a mistyped or missing number."""
    missing = cell.lower() in ("", "nan", "n/a", "na", "null", "none", "-") or cell.startswith("#")
    return not missing and not looks_numeric(cell) and not re.fullmatch(r"[-+−]?\.?[0-9]\S*", cell)


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [a or b for a, b in _SPACED_CELL.findall(text)] if '"' in text else text.split()
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


class Grid:
    """The rows that hold anything, without the empty columns at the sides."""

    advice = ""  # where else a missing column may be

    def __init__(self, name: str, rows: Iterable[Row], delimiter: str) -> None:
        self.name = name
        self.delimiter = delimiter
        self.origins: list[int] = []  # where each column stood, if they have been rearranged
        self.rows = [row for row in rows if any(row.cells)]
        if not self.rows:
            raise Fault(f"{name} holds no data. Add the numbers.")
        self.margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in self.rows)
        for row in self.rows:
            del row.cells[: self.margin]
            while not row.cells[-1]:
                row.cells.pop()

    @staticmethod
    def of_lines(name: str, lines: list[tuple[int, str]], delimiter: str) -> "Grid":
        def row(line: int, text: str) -> Row:
            try:
                return Row(line, _split(text, delimiter), text.lstrip().startswith('"'))
            except csv.Error as error:
                raise Fault(f"{name}, line {line}: {error}. Check its quotes and delimiters.") from None

        return Grid(name, (row(*numbered) for numbered in lines), delimiter)

    def copy(self) -> "Grid":
        """A copy, for a reader that rearranges the cells."""
        other = copy.copy(self)
        other.rows = [Row(row.line, row.cells.copy(), row.begins_quoted) for row in self.rows]
        return other

    @property
    def shows_gaps(self) -> bool:
        """Whether an empty cell can be seen. Between spaces it cannot, and the cells after it move left."""
        return self.delimiter != " "

    def check(self, rows: Iterable[Row], columns: Sequence[int] | None = None) -> None:
        """Refuse cells that hold neither a number nor a text. Only a workbook has them."""

    def place(self, row: Row, column: int) -> str:
        column = self.origins[column] if column < len(self.origins) else column
        return f"{self.name}, line {row.line}, column {column + self.margin + 1}"

    def numbers(self, row: Row, columns: range, default: float | None = None) -> NDArray[np.float64] | int:
        """The cells' values, or the first column that holds no number."""
        cells = row.cells[columns.start : columns.stop]
        if len(cells) == len(columns) and self._marks == ".," and "_" not in "".join(cells):
            try:
                values = np.array(cells, float)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass
        blank = default if self.shows_gaps else None
        found = [self.number(cell) if cell else blank for cell in map(row.cell, columns)]
        if None in found:
            return columns.start + found.index(None)
        return np.array(found, float)

    def number(self, cell: str) -> float | None:
        decimal = self._marks[0]
        thousands = self._marks[1]
        text = cell.translate(_RESPELT)
        whole, point, fraction = text.partition(decimal)
        if re.fullmatch(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{thousands}\s'][0-9]{{3}})+", whole):
            whole = re.sub(rf"[{thousands}\s']", "", whole)
        text = whole + ("." if point else "") + fraction
        if thousands in whole or not _PLAIN.fullmatch(text):
            return None
        value = float(text)
        return value if math.isfinite(value) or "inf" in text.lower() else None

    @cached_property
    def _marks(self) -> str:
        """The decimal mark and the thousands mark. One cell that allows only one reading settles all."""
        if self.delimiter != ";" and not any("," in "".join(row.cells) for row in self.rows):
            return ".,"
        witnesses: dict[str, tuple[Row, int]] = {}
        for row in self.rows:
            for column, cell in enumerate(row.cells):
                if ("," in cell or "." in cell) and looks_numeric(cell):
                    witnesses.setdefault(_decimal_mark(cell), (row, column))
        if "." in witnesses and "," in witnesses:
            row, column = max(witnesses["."], witnesses[","], key=lambda place: (place[0].line, place[1]))
            cause = "the table mixes decimal points and decimal commas"
        elif "." in witnesses or not witnesses:
            return ".,"
        elif "," in witnesses or (self.delimiter == ";" and "?." not in witnesses):
            return ",."
        else:
            row, column = next(iter(witnesses.values()))
            cause = "its mark may be a decimal comma or point, or may separate thousands"
        raise Fault(
            f"{self.place(row, column)}: {quoted(row.cells[column])} is ambiguous: {cause}. "
            "Save the table with commas between cells, decimal points and no thousands separator."
        )


def _decimal_mark(cell: str) -> str:
    """The cell's decimal mark; with a "?" before it where it may as well separate thousands."""
    mark = "," if cell.rfind(",") > cell.rfind(".") else "."
    if re.fullmatch(r"[-+−–]?[1-9][0-9]{0,2}[.,][0-9]{3}", cell):
        return "?" + mark
    return mark if cell.count(mark) == 1 else {",": ".", ".": ","}[mark]


def read_grids(text: str, name: str) -> list[Grid]:
    """The table under each delimiter that fits: two where a comma may be a decimal comma."""
    numbered = enumerate(text.split("\n"), 1)
    lines = [
        (n, line) for n, line in numbered if line.strip() and not re.match(r"\s*(#(?![A-Z/]+[!?0A])|%)", line)
    ]
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0][1].strip(" "), re.IGNORECASE)):
        return [Grid.of_lines(name, lines[1:], declared[1])]
    # A title may hold any character, so the later lines decide.
    sample = [re.sub('"[^"]*"', "q", line) for _, line in lines[len(lines) // 2 :][-_SAMPLED_LINES:]]
    for delimiter in ";\t|":
        if sum(delimiter in line.strip() for line in sample) * 2 >= len(sample) > 0:
            tabs_align = delimiter == "\t" and any(re.search(r"\.[0-9]+ +[-+0-9]", line) for line in sample)
            if delimiter != "\t" or not any(re.search(r",\s*\t|\t\s*,(?![0-9])", line) for line in sample):
                return [Grid.of_lines(name, lines, " " if tabs_align else delimiter)]
    with_commas = [word for _, line in lines if "," in line for word in line.split() if "," in word]
    numeric = [word for word in with_commas if _COMMA_NUMBER.fullmatch(word)]
    if lines and re.fullmatch(r"([^\W\d]\w*)?(,\w+)+", lines[0][1].strip()):  # "year,price" or ",0"
        return [Grid.of_lines(name, lines, ",")]
    if not any("," in line for line in sample) and not numeric:
        return [Grid.of_lines(name, lines, " ")]
    if numeric and all(
        _COMMA_NUMBER.fullmatch(word) for line in sample for word in line.split() if "," in word
    ):
        return [Grid.of_lines(name, lines, ","), Grid.of_lines(name, lines, " ")]
    return [Grid.of_lines(name, lines, ",")]
