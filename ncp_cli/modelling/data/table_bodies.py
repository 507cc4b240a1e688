"""Part of step 2: the rows that are no data. They are units, totals, footnotes, or a second table."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .cells import Grid, is_footnote, is_sentence, is_text, is_total, is_unit, is_value, is_word
from .headers import DEPTH, Clues
from .numerals import looks_numeric

_UNIT_ROWS = 2  # under a header
_TELLING_CELLS = 50  # at the end of a row, which show its kind however wide it is

_RowPattern = tuple[bool, ...]  # for each cell of a row, whether it is a value


@dataclass
class Frame:
    """A grid in which a table is being sought."""

    grid: Grid
    clues: Clues
    margin: int = 0  # the empty columns to the left of the table
    guesses: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return self.grid.row(row)[self.margin :]

    def is_prose(self, cells: list[str]) -> bool:
        """Whether cells are the words of a sentence, which spaces have parted."""
        return not self.grid.shows_gaps and sum(map(is_word, cells)) > sum(map(is_value, cells)) + 1


def without_units(frame: Frame, header: int | None, body: Array) -> Array:
    """The body without the rows of words that stand between its header and its numbers."""
    for _ in range(_UNIT_ROWS):
        if header is None or len(body) < 2 or not _is_units(frame, header, body):
            break
        body = body[1:]
    return body


def _is_units(frame: Frame, header: int, body: Array) -> bool:
    cells = frame.cells(body[0])
    below = frame.cells(body[min(_UNIT_ROWS, len(body) - 1)])
    over_values = [cell for cell, other in zip(cells, below, strict=False) if is_value(other)]
    lacks_a_label = any(not cell and is_text(other) for cell, other in zip(cells, below, strict=False))
    has_units = any(map(is_word, over_values)) or (lacks_a_label and any(over_values))
    has_units = has_units or (not over_values and is_unit(cells[0]) and any(map(is_value, below)))
    has_values = any(map(looks_numeric if lacks_a_label else is_value, cells))
    if has_values or not has_units or frame.clues.has_label(cells):
        return False
    if frame.clues.axes:
        return True
    # Without sets any word may be a label, so the cells above the labels must be those of a row of units.
    columns = zip(cells, below, frame.cells(header), strict=False)
    return all(is_unit(cell) or cell == head for cell, other, head in columns if is_text(other))


def without_end(frame: Frame, rows: Array) -> Array:
    """The rows without the footnotes and the total that follow the last row of data."""
    clues = frame.clues
    patterns = Counter(_pattern(frame, row) for row in rows[:DEPTH])
    usual = next((pattern for pattern, _ in patterns.most_common() if any(pattern)), ())
    end = len(rows)
    while end > max(len(rows) - DEPTH, 1) and not _is_record(frame, rows[end - 1], usual):
        end -= 1
    blanks = end + np.flatnonzero(frame.grid.follows_blank[rows[end:]])
    if len(blanks) and any(_pattern(frame, rows[end - 1])):
        may_be_members = clues.is_for_set or (clues.has_default and not clues.axes)
        if not may_be_members or any(_is_note(frame, row) for row in rows[blanks[0] :]):
            rows = rows[: blanks[0]]
        else:
            cause = "the rows below the last blank one have no numbers, but were read as members"
            frame.guesses.append(f"{frame.grid.name}: {cause}.")
    rows = _without_footnotes(frame, rows, usual)
    return rows[:-1] if len(rows) > 2 and _is_total(frame, rows[-1]) else rows


def _pattern(frame: Frame, row: int) -> _RowPattern:
    return tuple(map(is_value, frame.cells(row)[-_TELLING_CELLS:]))


def _is_record(frame: Frame, row: int, usual: _RowPattern) -> bool:
    """Whether a row has a label or a value, and is no footnote."""
    cells = frame.cells(row)
    pattern = _pattern(frame, row)
    if frame.clues.has_label(cells[:1] if any(pattern) else cells) or not any(map(is_text, cells)):
        return True
    if pattern == usual and ":" not in cells[0]:
        return True
    return any(pattern) and not (frame.is_prose(cells) or _is_footnote(frame, row))


def _is_footnote(frame: Frame, row: int) -> bool:
    """Whether a row stands apart, and begins as a footnote does: with a sign, or with words and a colon."""
    cells = [cell for cell in frame.cells(row) if cell]
    if not frame.grid.shows_gaps:
        cells = [" ".join(cells)]
    is_apart = frame.grid.follows_blank[row] or len(cells) == 1
    return is_apart and is_footnote(cells[0]) and not frame.clues.has_label(cells[:1])


def _is_note(frame: Frame, row: int) -> bool:
    """Whether a row without numbers, below a blank one, can hardly be a member of a set."""
    cells = frame.cells(row)
    return _is_footnote(frame, row) or is_sentence(cells[0] if frame.grid.shows_gaps else " ".join(cells))


def _without_footnotes(frame: Frame, rows: Array, usual: _RowPattern) -> Array:
    """The rows above the footnotes. In a list of labels, a blank row must stand before those."""
    grid = frame.grid
    end = len(rows)
    is_list = frame.clues.is_for_set and grid.widths[rows[:DEPTH]].max(initial=0) == frame.margin + 1
    for number in range(len(rows) - 1, max(len(rows) - DEPTH, 0), -1):
        row = rows[number]
        if _is_record(frame, row, usual):
            break
        if _is_footnote(frame, row) and (grid.follows_blank[row] or not is_list):
            end = number
        elif np.count_nonzero(grid.filled[row]) > 1:
            break
    if frame.clues.is_for_set and end < len(rows) and not grid.follows_blank[rows[end]]:
        frame.guesses.append(
            f"{grid.name}, line {grid.lines[rows[end]]} was taken for a footnote, and is no member. "
            "Put a blank row above it, or give it a value."
        )
    return rows[:end]


def _is_total(frame: Frame, row: int) -> bool:
    """Whether a row is a total that the model has no place for."""
    cells = frame.cells(row)
    texts = [cell for cell in cells if cell and not is_value(cell)]
    if len(texts) != 1 or not is_total(texts[0]) or frame.clues.has_label(texts):
        return False
    return bool(frame.clues.axes) and frame.clues.axes[0].find(cells[0]) is None


def without_second_table(frame: Frame, header: int | None, body: Array) -> Array:
    """The body down to a blank row that another header follows. A repeat of its own header is dropped."""
    grid = frame.grid
    if header is None or not len(body) or not any(map(is_value, frame.cells(body[0]))):
        return body
    heads = frame.cells(header)
    numeric = [is_value(cell) for cell in frame.cells(body[0])]
    repeats = []
    for number in (np.flatnonzero(grid.follows_blank[body[1:]]) + 1).tolist():
        for place in range(number, min(number + 2, len(body))):  # it may have a title
            cells = frame.cells(body[place])
            if cells == heads:
                repeats.append(place)
            if cells == heads or any(map(is_value, cells)) or frame.clues.has_label(cells[:1]):
                break
            is_header = any(map(is_word, compress(cells[1:], numeric[1:])))
            if is_header and place + 1 < len(body) and not frame.clues.skips_unknown:
                line = grid.lines[body[place]]
                frame.guesses.append(
                    f"{grid.name}, line {line} seems to head another table, which went unread. "
                    f"To read that one, write header={line}."
                )
                return np.delete(body[:number], repeats)
    return np.delete(body, repeats)
