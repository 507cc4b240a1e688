"""The words that custom puts in the heads of columns and in the margins of tables."""

import re
from collections.abc import Iterable

_UNNAMED = ("", "unnamed: 0")  # the second is pandas' name for an index that it has read as a column
_INDEX_NAMES = frozenset(
    "i j k t id no nr index label year quarter month week day hour time period step age node bus zone".split()
)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|insgesamt|totaal|totale)\b.*", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[*†]|.*:(\s|$)|\(?\w\)\s")
_UNIT = re.compile(r"|-|units?|\[.*\]|\(.*\)", re.IGNORECASE)
_FEWEST_WORDS = 3  # of a sentence; labels of two are common
_SHORTEST_STEM = 3  # letters; a shorter one matches by chance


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


def totals_among(cells: list[str]) -> list[str]:
    return list(filter(_TOTAL.fullmatch, cells))


def is_footnote(cell: str) -> bool:
    return _FOOTNOTE.match(cell) is not None


def is_sentence(cell: str) -> bool:
    return len(cell.split()) >= _FEWEST_WORDS


def is_unit(cell: str) -> bool:
    """Whether a cell is what a row of units has under a column of labels, or is a unit in brackets."""
    return _UNIT.fullmatch(cell) is not None
