"""Rows that become members of a set, though they look like a header, a section, a footer or a total."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from .cells import is_footnote, is_total, is_word
from .numerals import shown_mark
from .tables import Column, Table
from .values import any_numbers, plain_numbers

# What the letters of other code pages become in 1252: signs inside a word, or a word of accents alone.
_ODD_LETTERS = re.compile(r"[£¥¦¨©ª¬®¯±³¶¸¹º¼½¾¿×÷ƒ„…†‡ˆ‰‹›™][^\W\d]|[À-ÿ]{3}")
_MOST_MEMBERS = 2000  # in a larger set, only a first or last member that is named as a total is tested
_MOST_COLUMNS = 8  # of numbers, which are searched for sums
_NAMED_ROUNDING = 0.02  # the share by which a row named "Total" may miss the sum of its rounded parts
_RARE = 0.02  # the chance, at most, that a row sums others by accident; as 30 does in 10, 20, 30
_MANY_PARTS = 3  # whose exact sum below them is no accident, however round they are
_DECIMALS = 6  # beyond which numbers are not taken to be rounded
_FOOTER_LENGTH = 2  # times the longest label that has values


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
            (iter([column.head] if column.head in cells and numeric else []), "it repeats the header"),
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
    is_searched = 2 < len(cells) <= _MOST_MEMBERS or any(map(is_total, cells[:1] + cells[-1:]))
    if not numeric or not is_searched:
        return
    sums = np.array([np.bincount(members, _numbers(column), len(cells)) for column in numeric]).T
    for order in (np.arange(len(cells)), np.arange(len(cells))[::-1]):
        named = [is_total(cells[member]) for member in order]
        found = (cells[order[row]] for row in _summing_rows(sums[order], named, is_downwards=order[0] == 0))
        yield from (cell for cell in found if is_total(cell) or not _is_numbered_like(cell, cells))


def _is_numbered_like(cell: str, cells: list[str]) -> bool:
    """Whether a label differs from another only by its digits, as no total does."""
    shapes = [re.sub("[0-9]+", "0", each) for each in (cell, *cells)]
    return shapes.count(shapes[0]) > 2


def _numbers(column: Column) -> Array:
    cells = column.cells[column.filled].tolist()
    mark = next(filter(None, map(shown_mark, column.sample)), None) or (
        "," if "," in column.sample[0] else "."
    )
    found = plain_numbers(cells, "\n".join(cells), mark)
    numbers = np.zeros(len(column.cells))
    numbers[column.filled] = any_numbers(cells, mark) if found is None else found
    return np.nan_to_num(numbers, posinf=0, neginf=0)


def _summing_rows(numbers: Array, is_named: list[bool], is_downwards: bool) -> list[int]:
    """The rows that sum all before them, or all since the last such row.

    A row named as a total needs no more. Others count only if they part the whole table, and chance does
    not explain them.
    """
    grains = np.array([_grain(column) for column in numbers.T])
    running = np.vstack([np.zeros(numbers.shape[1]), np.cumsum(numbers, axis=0)])
    found = []
    chance = 1.0
    first = 0
    for row, (own, named) in enumerate(zip(numbers, is_named, strict=True)):
        is_last = row == len(numbers) - 1
        for start in {first, 0} if is_last else {first}:
            parts = row - start
            gaps = np.abs(running[row] - running[start] - own)
            if named and parts and (gaps < _NAMED_ROUNDING * np.abs(own)).any():
                return [row]
            # The rounded parts of a total may miss it by a unit of the last digit, or so.
            misses = np.round(gaps / grains)
            agrees = (misses <= math.sqrt(parts)) & (misses < _RARE * np.abs(own) / grains)
            if parts < 2 or 2 * np.count_nonzero(agrees) < len(agrees):
                continue
            is_exact = not misses[agrees].any()
            odds = np.prod((2 * misses[agrees] + 1) * grains[agrees] / np.abs(own[agrees]))
            chance *= 0 if is_exact and is_downwards and parts >= _MANY_PARTS else odds
            found.append(row)
            first = row + 1
            break
    is_parted = first == len(numbers) or (len(found) > 1 and first == len(numbers) - 1)
    return found if is_parted and (chance < _RARE or len(found) > 1) else []


def _grain(numbers: Array) -> float:
    """The largest step of which all these numbers are multiples."""
    scale = 10.0**_DECIMALS
    whole = np.round(np.minimum(np.abs(numbers) * scale, 2.0**62)).astype(np.int64)
    return max(int(np.gcd.reduce(whole)), 1) / scale
