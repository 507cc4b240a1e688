"""Which column of a table holds the labels, where it cannot be told by its words alone.

A table without labels is read by position. So a column that is meant as labels must be known for one even
when they are wrong, or a shifted or misspelt label would be a silent misread.
"""

from collections.abc import Sequence

from ..errors import suggestion
from .cells import looks_numeric
from .labels import Finder
from .row_numbers import is_whole

_INDEX_NAMES = frozenset(
    "i j k t id no nr index label year quarter month week day hour time period step age node bus zone".split()
)
_TELLING = 100  # labels from this size on, such as years, do not match data by chance
_FEWEST_IN_PLACE = 3  # nor do so many small ones, each in its own row
# Matching misspellings is slow, and a sample tells as much.
_SAMPLED_LABELS = 1000
_SAMPLED_CELLS = 10


def is_index_name(head: str) -> bool:
    return head.lower() in _INDEX_NAMES


def _numbers(finder: Finder) -> Sequence[int] | None:
    labels = finder.labels
    if isinstance(labels, range):
        return labels
    return (
        [label for label in labels if isinstance(label, int)]
        if all(isinstance(x, int) for x in labels)
        else None
    )


def holds_labels(head: str, cells: Sequence[str], finder: Finder, is_first: bool) -> bool:
    """Whether a column is meant to hold the finder's labels, rightly or not."""
    matches = finder.matches(cells)
    numbers = _numbers(finder)
    if not any(map(looks_numeric, cells)):
        return matches > 0 or _resemble(cells, finder)
    if is_first and matches == len(cells):
        return True
    if not numbers or sum(map(is_whole, cells)) * 2 <= len(cells):
        return False
    if is_index_name(head):
        return is_first or matches > 0
    if min(numbers) >= _TELLING:
        return matches * 2 > len(cells) or (is_first and _is_shifted(cells, numbers))
    in_place = sum(finder.find(cell) == row for row, cell in enumerate(cells))
    return is_first and in_place >= max(_FEWEST_IN_PLACE, len(cells) - 1)


def _is_shifted(cells: Sequence[str], numbers: Sequence[int]) -> bool:
    if len(cells) != len(numbers) or len(cells) < 2 or not all(map(is_whole, cells)):
        return False
    values = sorted(int(float(cell)) for cell in cells)
    shifts = {value - label for value, label in zip(values, sorted(numbers), strict=True)}
    return len(shifts) == 1 and abs(shifts.pop()) < _TELLING


def _resemble(cells: Sequence[str], finder: Finder) -> bool:
    """Whether most of the first few cells are misspellings of labels."""
    words = [label for label in finder.labels[:_SAMPLED_LABELS] if isinstance(label, str)]
    sample = cells[:_SAMPLED_CELLS]
    return sum(bool(suggestion(cell, words)) for cell in sample) * 2 > len(sample)


def heads_are_labels(heads: Sequence[str], finder: Finder) -> bool:
    return finder.matches(heads) > 0 or looks_numeric(heads[0]) or _resemble(heads, finder)
