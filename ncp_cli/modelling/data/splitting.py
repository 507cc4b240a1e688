"""Step 1 of reading a table: cutting a text into cells, quotes first."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import starmap

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ..language.source import Fault
from .cells import SPACES, Grid, is_value
from .cutting import CutText, cut
from .numerals import looks_numeric
from .requests import Ruling

_SAMPLE = 50_000  # characters, from which the delimiter is told
_SAMPLED_LINES = 50
_DECLARATION = re.compile(r'\s*"?sep=([,;|\t])"? *(?=\n)', re.IGNORECASE)  # Excel's first line
_QUOTED_CELL = re.compile(r'(?<![^\n,;|\t ])"[^"]*(?:""[^"]*)*"(?![^\n,;|\t ])')
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_COMMA_NUMBER = re.compile(r"[-+−]?[0-9]+(?:,[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_COMMA_HEADER = re.compile(r"([^\W\d]\w*)?(,\w+)+")  # "year,price" or ",0"

_DIGIT_GROUPS = re.compile(r"(?<![^\s])[-+−]?[1-9][0-9]{0,2}(?:[ \xa0\u202f][0-9]{3})+(?:[.,][0-9]+)?(?!\S)")
_COMMAS = (Ruling("commas between its cells", 'delimiter=","'), Ruling("decimal commas", 'decimal=","'))
_GROUPS = (Ruling("a cell between any two spaces", 'delimiter="space"'), Ruling("spaces between thousands"))

_Rows = tuple[list[str], Array, Array]  # all cells, and for each row its length and its first line


def split(text: str, name: str, delimiter: str | None = None, decimal: str | None = None) -> list[Grid]:
    """The text as a grid; or as two, where a comma or a space may as well stand inside a number."""
    if declared := _DECLARATION.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
        delimiter = delimiter or declared[1]
    if delimiter:
        return [_grid(text, name, delimiter)]
    delimiters = _delimiters(text)
    if len(delimiters) > 1 and decimal is None:
        pairs = zip(delimiters, _COMMAS, strict=True)
        return [replace(_grid(text, name, each), ruling=ruling) for each, ruling in pairs]
    delimiter = delimiters[-1] if decimal == "," else delimiters[0]
    grid = _grid(text, name, delimiter)
    return _with_digit_groups(text, grid) if delimiter == SPACES else [grid]


def _with_digit_groups(text: str, grid: Grid) -> list[Grid]:
    """The grid, and that with `1 200` as one cell if each row then has as many as a header of words.

    That one comes first if wider gaps part the columns, as in `dam    1 200`, and the header has a corner.
    """
    wide = np.flatnonzero(grid.widths > 1)
    groups = list(_DIGIT_GROUPS.finditer(text, 0, _SAMPLE))
    if not groups or not len(wide) or is_value(grid.cells[wide[0], 0]) or np.ptp(grid.widths[wide]) == 0:
        return [grid]
    joined = _grid(_DIGIT_GROUPS.sub(lambda group: re.sub(r"\s", "'", group[0]), text), grid.name, SPACES)
    if len(np.unique(joined.widths[joined.widths > 1])) > 1:
        return [grid]
    parted = replace(grid, ruling=_GROUPS[0])
    grouped = replace(joined, ruling=_GROUPS[1])
    has_wide_gaps = all(text[: group.start()].endswith(("  ", "\t")) for group in groups)
    has_corner = not text.split("\n", grid.lines[wide[0]])[grid.lines[wide[0]] - 1][0].isspace()
    return [grouped, parted] if has_wide_gaps and has_corner else [parted, grouped]


def _grid(text: str, name: str, delimiter: str) -> Grid:
    if delimiter != SPACES and delimiter.isascii() and (found := cut(text, name, delimiter)):
        return _from_cut(found, text, name, delimiter)
    texts = text.split("\n")
    if delimiter == SPACES:
        cells, lengths = _flattened(_between_spaces(line) if '"' in line else line.split() for line in texts)
        lines = np.arange(1, len(texts) + 1)
    else:
        cells, lengths, lines = _records(text, delimiter) or _line_by_line(texts, name, delimiter)
    cells = _stripped(cells, text, delimiter)
    return Grid.of(name, delimiter, cells, lengths, lines, _openings(texts)[lines - 1])


def _flattened(rows: Iterable[list[str]]) -> tuple[list[str], Array]:
    """All cells in one list, and the length of each row."""
    cells: list[str] = []
    ends = [0]
    for row in rows:
        cells += row
        ends.append(len(cells))
    return cells, np.diff(ends)


def _stripped(cells: list[str], text: str, delimiter: str) -> list[str]:
    has_spaces = any(space in text for space in " \t\f\v" if space != delimiter)
    return list(map(str.strip, cells)) if has_spaces or not text.isascii() or delimiter == SPACES else cells


def _from_cut(found: CutText, text: str, name: str, delimiter: str) -> Grid:
    openings = found.openings.astype(np.uint32).view("U1")
    may_be_indented = np.isin(openings, (" ", "\t")) | (found.openings > 127)
    if may_be_indented.any() and any(sign in text for sign in '#%"'):
        openings = _openings(text.split("\n"))
    lines = np.arange(1, len(found.lengths) + 1)
    return Grid.of(name, delimiter, found.texts, found.lengths, lines, openings, found.codes)


def _openings(lines: list[str]) -> Array:
    return np.array(list(map(str.lstrip, lines)), "U1")


def _between_spaces(line: str) -> list[str]:
    return [in_quotes or plain for in_quotes, plain in _SPACED_CELL.findall(line)]


def _records(text: str, delimiter: str) -> _Rows | None:
    """The rows, whose cells may have several lines. None if the quotes do not pair up."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        cells, lengths = _flattened(reader)
    except csv.Error:
        return None
    heights = np.ones(len(lengths), np.intp)
    if reader.line_num > len(lengths):
        rows = np.repeat(np.arange(len(lengths)), lengths)
        for number, cell in enumerate(cells):
            if "\n" in cell and _holds_a_row(cell, delimiter, lengths[rows[number]]):
                return None
            if "\n" in cell:
                heights[rows[number]] += cell.count("\n")
                cells[number] = cell.strip()
    return cells, lengths, np.cumsum(heights) - heights + 1


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds a whole row, as it does between two ditto marks."""
    inner = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(cells) >= width > 1 and any(map(looks_numeric, cells)) for cells in inner)


def _line_by_line(texts: list[str], name: str, delimiter: str) -> _Rows:
    """The rows, where a quote that is left open ends with its line."""

    def row(line: int, text: str) -> list[str]:
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise Fault(f"{name}, line {line}: {error}. Check its quotes and delimiters.") from None

    return *_flattened(starmap(row, enumerate(texts, 1))), np.arange(1, len(texts) + 1)


def _delimiters(text: str) -> list[str]:
    """The delimiters that the table may have. A rare character is likelier to be one than a comma is."""
    lines = _main_block(text)
    late = lines[len(lines) // 2 :]  # a title may hold any character
    best = None
    for delimiter in ";\t|":
        is_usual = _share(delimiter, late) >= 0.5 or _share(delimiter, lines) > 0.5
        if is_usual and (best is None or _splits_better(lines, delimiter, best)):
            best = delimiter
    if best == "\t" and any(re.search(r",\s*\t|\t\s*,(?![0-9])", line) for line in late):
        return [","]  # the tabs only pad the cells
    if best is None:
        return _comma_or_spaces(lines, late)
    if _splits_better(lines, ",", best):
        return [","]
    aligns = best == "\t" and any(re.search(r"\.[0-9]+ +[-+0-9][^\s.]*(\.[0-9]*)?(\s|$)", x) for x in late)
    return [SPACES if aligns else best]


def _comma_or_spaces(lines: list[str], late: list[str]) -> list[str]:
    if any(_COMMA_HEADER.fullmatch(line.strip()) for line in lines[: len(lines) // 2 + 1]):
        return [","]
    with_commas = [word for line in late for word in line.split() if "," in word]
    counts = {len(line.split()) for line in late}
    has_spaced_head = any("," not in line and {len(line.split())} == counts for line in lines)
    is_headed = has_spaced_head and counts != {1}
    if is_headed and with_commas and all(looks_numeric(word) and word[-1] != "," for word in with_commas):
        return [SPACES]
    if not all(map(_COMMA_NUMBER.fullmatch, with_commas)):
        return [","]
    if any("," in word and _COMMA_NUMBER.fullmatch(word) for line in lines for word in line.split()):
        return [",", SPACES]
    return [SPACES]


def _main_block(text: str) -> list[str]:
    """Some lines of the run between blank rows that is likeliest the table, with its quoted cells masked."""
    head = text if len(text) <= _SAMPLE else text[: text.find("\n", _SAMPLE) + 1 or None]
    blocks: list[list[str]] = [[]]
    for line in _QUOTED_CELL.sub(lambda cell: "" if cell[0] == '""' else "q1", head).split("\n"):
        if not line.strip(" \t,;|"):
            blocks.append([])
        elif not _is_comment(line):
            blocks[-1].append(line)
    blocks = [block[:_SAMPLED_LINES] for block in blocks if block]
    lone_rows = sum(len(block) == 1 and _has_a_number(block[0]) for block in blocks)
    longest = max(map(len, blocks), default=1)
    if longest == 1 or lone_rows >= longest:  # a blank line follows each row
        return [line for block in blocks[:_SAMPLED_LINES] for line in block]
    return max(blocks, key=lambda block: sum(map(_weight, block)))


def _weight(line: str) -> int:
    """How much a line looks like a row of a table, rather than a title or a footnote."""
    if not _has_a_number(line):
        return 1
    return 5 if re.search(r"[,;|\s]", line.strip()) else 3


def _is_comment(line: str) -> bool:
    """Whether a line is surely a comment, and no row whose label begins with that sign."""
    line = line.lstrip()
    return line[0] in "#%" and (line[1:2].isspace() or not _has_a_number(line))


def _has_a_number(line: str) -> bool:
    """Whether a line holds a cell that is a number, or is in quotes. A year in a sentence is none."""
    cells = re.split("[,;|\t]", line)
    words = line.split()
    is_spaced = 2 * sum(map(looks_numeric, words)) >= len(words)
    return is_spaced or any(is_value(cell.strip()) or cell == "q1" for cell in cells)


def _share(delimiter: str, lines: list[str]) -> float:
    return sum(delimiter in line.strip() for line in lines) / max(len(lines), 1)


def _splits_better(lines: list[str], delimiter: str, other: str) -> bool:
    """Whether a delimiter does better than another by one measure, and no worse by the second."""
    own = _measures(lines, delimiter)
    theirs = _measures(lines, other)
    return own != theirs and own[0] >= theirs[0] and own[1] >= theirs[1]


def _measures(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How many lines have the usual count of cells, and how many digits stand in numbers."""
    rows = [line.split(delimiter) for line in lines if delimiter in line]
    regular = max(Counter(map(len, rows)).values(), default=0)
    numbers = (cell for row in rows for cell in row if looks_numeric(cell.strip()) and "\t" not in cell)
    return regular, sum(map(str.isdigit, "".join(numbers)))
