"""Checks on the rows that become members of a set. Some look like a heading, a footer or a total."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import loose
from ..language.source import Fault
from .cells import NO_DELIMITER, is_footnote, is_total, is_word
from .numerals import looks_numeric, shown_mark
from .tables import Column, Table
from .values import any_numbers, plain_numbers

# What the letters of other code pages become in 1252: signs inside a word, or a word of accents alone.
_ODD_LETTERS = re.compile(r"[£¥¦¨©ª¬®¯±³¶¸¹º¼½¾¿×÷ƒ„…†‡ˆ‰‹›™][^\W\d]|[À-ÿ]{3}")
_SYMBOL = 2  # characters; in labels as short as p and P, case is meant
_MOST_MEMBERS = 2000  # in a larger set, only a first or last member that is named as a total is tested
_MOST_COLUMNS = 8  # of numbers, which are searched for sums
_NAMED_ROUNDING = 0.02  # the share by which a row named "Total" may miss the sum of its rounded parts
_RARE = 0.02  # the chance, at most, that a row sums others by accident; as 30 does in 10, 20, 30
_MANY_PARTS = 3  # whose exact sum below them is no accident, however round they are
_DECIMALS = 6  # beyond which numbers are not taken to be rounded
_FOOTER_LENGTH = 2  # times the longest label that has values


def check_members(table: Table, labels: list[Column]) -> None:
    """Refuse a label that is missing, is an error, or is spelt in two ways."""
    for column in labels:
        _check_cells(table, column)
    _refuse_respellings(table, labels)


def _first_row(column: Column, cell: str) -> int:
    return int(np.argmax(column.cells == cell))


def _check_cells(table: Table, column: Column) -> None:
    if column.filled.all() and table.grid.delimiter != NO_DELIMITER:
        return
    for cell in column.distinct[0]:
        if not cell:
            place = table.place(_first_row(column, cell), column)
            raise Fault(f"{place}: the label is missing. Fill it in, or remove the row.")
        if cell[0] == "#" and cell[1:2].isalpha():
            table.check(_first_row(column, cell), column)


def _refuse_respellings(table: Table, columns: list[Column]) -> None:
    """Refuse a label that is spelt in two ways. As two members, `Hub` and `hub` would cut a network."""
    different = columns[0].distinct[0]
    if len(columns) > 1:
        different = list({cell for column in columns for cell in column.distinct[0]})
    plainest = _plainest(different)
    if plainest == different or len(set(plainest)) == len(different):
        return
    spellings: dict[str, str] = {}
    for row in range(len(table)):
        for column in columns:
            cell = column.cells[row]
            if len(cell) <= _SYMBOL or looks_numeric(cell):
                continue
            (key,) = _plainest([cell])
            if (first := spellings.setdefault(key, cell)) != cell:
                cause = f"{quoted(cell)} is also spelt {quoted(first)}"
                raise Fault(f"{table.place(row, column)}: {cause}. Spell them alike, or rename one.")


def _plainest(cells: list[str]) -> list[str]:
    """The cells in loose spelling, without final full stops or the variants that Unicode has of a letter."""
    joined = "\0".join([*cells, ""])
    text = unicodedata.normalize("NFKC", joined)
    text = re.sub(r"\.+\0", "\0", text) if ".\0" in text else text
    return loose(cells if text == joined else text.split("\0")[:-1])


def note_doubtful_members(table: Table, labels: Sequence[Column]) -> None:
    """Note the first label of each kind that may be no member."""
    _note_odd_letters(table, labels)
    others = [column for column in table.columns if column not in labels and column is not table.row_numbers]
    numeric = [column for column in others if column.has_values and not any(map(is_word, column.sample))]
    for column in labels:
        cells = column.distinct[0]
        doubts = [
            (_without_values(table, column, others, numeric), "it has no values, like a heading or a footer"),
            (_totals(column, numeric[-_MOST_COLUMNS:]), "it sums the others"),
            (iter([column.head] if numeric and column.head in cells else []), "it repeats the header"),
        ]
        for found, reason in doubts:
            if (cell := next(found, None)) is not None:
                table.guesses.append(
                    f"{table.name}: {quoted(cell)} was read as a label like any other, but {reason}. "
                    "Remove its row, or leave it out with 'where'."
                )


def _note_odd_letters(table: Table, columns: Sequence[Column]) -> None:
    cells = (cell for column in columns for cell in column.distinct[0]) if table.grid.is_1252_guessed else ()
    if odd := next(filter(_ODD_LETTERS.search, cells), None):
        table.guesses.append(
            f"{table.name} was read as Windows-1252, which gives the label {quoted(odd)}. If it has another "
            'code page, write that inside load(...), as in encoding="cp1250".'
        )


def _without_values(
    table: Table, labels: Column, others: list[Column], numeric: list[Column]
) -> Iterator[str]:
    """The labels of bare rows that stand as no row with a mere gap would."""
    if not numeric:
        return
    is_bare = ~np.any([column.filled for column in others], axis=0)
    bare = np.flatnonzero(is_bare)
    if not len(bare):
        return
    longest = max(map(len, labels.cells[~is_bare]))
    has_sections = is_bare[0] and len(bare) > 1 and not is_bare[-1] and (np.diff(bare) > 1).all()
    others_are_full = sum(column.filled[~is_bare].all() for column in others) > 1
    for row in bare.tolist():
        cell = labels.cells[row]
        is_apart = table.grid.follows_blank[table.rows[row]] and row > 0
        is_footer = is_bare[row:].all() and (is_footnote(cell) or len(cell) > _FOOTER_LENGTH * longest)
        is_heading = cell.endswith(":") or (cell.isupper() and not labels.cells[~is_bare][0].isupper())
        is_lone = others_are_full and len(table.columns) == len(others) + 1
        if has_sections or is_apart or is_footer or is_heading or is_lone:
            yield cell


def _totals(labels: Column, numeric: list[Column]) -> Iterator[str]:
    """The labels whose numbers are the sums of those above them, or of those below."""
    cells, members = labels.distinct
    is_small = len(cells) <= _MOST_MEMBERS
    searched = range(len(cells)) if is_small else (0, len(cells) - 1)
    named = [member for member in searched if is_total(cells[member])]
    # A label that differs from the others only by its digits is no total.
    is_numbered = is_small and len(set(re.sub("[0-9]+", "0", "\0".join(cells)).split("\0"))) == 1
    may_be_unnamed = is_small and len(cells) > 2 and not is_numbered
    if not numeric or not (named or may_be_unnamed):
        return
    sums = np.array([np.bincount(members, _numbers(column), len(cells)) for column in numeric]).T
    for before, member, after in zip([-1, *named], named, [*named[1:], len(cells)], strict=False):
        own = sums[member]
        parts = [sums[before + 1 : member].sum(0), sums[member + 1 : after].sum(0), sums.sum(0) - own]
        if (np.abs(parts - own) < _NAMED_ROUNDING * np.abs(own)).any():
            yield cells[member]
    if may_be_unnamed:
        yield from (cells[row] for row in _summing_rows(sums, _MANY_PARTS))
        yield from (cells[-1 - row] for row in _summing_rows(sums[::-1], len(cells)))


def _numbers(column: Column) -> Array:
    """A column's numbers, with 0 for any other cell."""
    cells, rows = column.distinct
    mark = next(filter(None, map(shown_mark, column.sample)), "," if "," in column.sample[0] else ".")
    plain = plain_numbers(cells, "\n".join(cells), mark)
    return np.nan_to_num(any_numbers(cells, mark) if plain is None else plain, posinf=0, neginf=0)[rows]


def _summing_rows(numbers: Array, many: int) -> list[int]:
    """The last row, if it sums all others; or else the subtotals, if they part the whole table.

    A single sum must be unlikely by chance, or be exact with `many` parts.
    """
    grains = np.array([_grain(column) for column in numbers.T])
    steps = np.round(numbers / grains)
    chance, is_exact = _as_sums(steps)
    if chance[-1] < _RARE or (is_exact[-1] and len(steps) > many):
        return [len(steps) - 1]
    found: list[int] = []
    first = 0
    while len(sums := np.flatnonzero(_as_sums(steps[first:])[0] < 1)):
        found.append(first + int(sums[0]))
        first = found[-1] + 1
    return found if len(found) > 1 and first >= len(steps) - 1 else []  # a grand total may follow


def _as_sums(steps: Array) -> tuple[Array, Array]:
    """For each row, the chance that it sums those above it by accident, and whether it does so exactly.

    The chance is 1 where it does not sum them in half of the columns. Rounded parts may miss their total
    by a step or so.
    """
    parts = np.arange(len(steps))[:, None]
    misses = np.abs(np.cumsum(steps, axis=0) - 2 * steps)
    agrees = (misses <= np.sqrt(parts)) & (misses < _RARE * np.abs(steps)) & (parts > 1)
    is_sum = 2 * agrees.sum(axis=1) >= steps.shape[1]
    odds = np.where(agrees, (2 * misses + 1) / np.maximum(np.abs(steps), 2), 1).prod(axis=1)
    return np.where(is_sum, odds, 1), is_sum & ~(agrees & (misses > 0)).any(axis=1)


def _grain(numbers: Array) -> float:
    """The largest step of which all these numbers are multiples."""
    scale = 10.0**_DECIMALS
    whole = np.round(np.minimum(np.abs(numbers) * scale, 2.0**62)).astype(np.int64)
    return max(int(np.gcd.reduce(whole)), 1) / scale
