"""Finding a set's labels among texts, such as the cells of a table."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from ..linalg.arrays import Array

Labels = Sequence[int | str]

# Labels are respelt many at once, in one text. Each stands between two \0, which no text file holds.
# Each pattern is tried only if the text has one of its signs.
_RESPELLINGS = (
    ("-", re.compile(r"(?<=\0)([0-9]{4}-[0-9]{2}-[0-9]{2})t(?=[0-9])"), r"\1 "),  # ISO's T before a time
    (":", re.compile(r"(:[0-9]{2}):00(?:\.0+)?(?=\0)"), r"\1"),  # no seconds
    (":", re.compile(r" 0?0:00(?=\0)(?<=[0-9] 00:00)"), ""),  # midnight is the day itself
    (" \t\n\f\v_-", re.compile(r"[\s_-]+(?<!\0-)"), "_"),
    (".,", re.compile(r"(\0-?[0-9]+)[.,]0*(?=\0)"), r"\1"),
)
_MOMENT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:$|[ T][0-9])|[0-9]{2}:[0-9]{2}(?:$|:)")
_WHOLE = re.compile(r"(-?[0-9]{1,18})|[a-z]{1,4}_?([0-9]{4})")  # R writes the year 2020 as X2020


def loose(labels: Sequence[str]) -> list[str]:
    """The labels in one spelling, since programs respell them.

    Letter case, spaces against underscores, 1.0 against 1, and the forms of a date with its time are lost.
    """
    joined = "\0".join(["", *labels, ""])
    text = joined.casefold()
    if text.count("\0") > len(labels) + 1:
        return loose([label.replace("\0", " ") for label in labels])
    for signs, pattern, replacement in _RESPELLINGS:
        if not text.isascii() or any(sign in text for sign in signs):
            text = pattern.sub(replacement, text)
    return list(labels) if text == joined else text.split("\0")[1:-1]


def identity(label: int | str) -> str:
    """The text by which two labels are the same. Each program writes a date or a time in its own way."""
    text = str(label)
    return loose([text])[0] if _MOMENT.match(text) else text


class Finder:
    """Gives the position of a label in its set. The exact spelling comes first, and then the loose one."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(map(str, self.labels), range(len(self.labels)), strict=True))

    @cached_property
    def _loose(self) -> dict[str, int]:
        """The positions by loose spelling. It is empty if two labels differ by no more than that."""
        positions = dict(zip(loose(list(self._exact)), self._exact.values(), strict=True))
        return positions if len(positions) == len(self._exact) else {}

    @cached_property
    def numbers(self) -> Sequence[int] | None:
        """The labels in increasing order, if all are whole numbers."""
        if isinstance(self.labels, range):
            return self.labels
        numbers = [label for label in self.labels if isinstance(label, int)]
        return sorted(numbers) if len(numbers) == len(self.labels) else None

    def positions(self, texts: Sequence[str]) -> Array:
        """The position of each text, or -1."""
        if isinstance(self.labels, range):
            return _positions_in_range(self.labels, texts)
        if len(texts) == len(self.labels) and tuple(texts) == self.labels:  # as for the set's own column
            return np.arange(len(texts))
        found = np.fromiter(map(self._exact.get, texts, repeat(-1)), np.intp, len(texts))
        others = np.flatnonzero(found < 0)
        if len(others):
            found[others] = list(map(self._loose.get, loose([texts[i] for i in others.tolist()]), repeat(-1)))
        return found

    def find_exactly(self, text: str) -> int | None:
        if not isinstance(self.labels, range):
            return self._exact.get(text)
        position = self.find(text)
        return position if position is not None and str(self.labels[position]) == text else None

    def find(self, text: str) -> int | None:
        position = int(self.positions([text])[0])
        return None if position < 0 else position

    def matches(self, texts: Sequence[str]) -> int:
        """How many of the texts are labels."""
        return int(np.count_nonzero(self.positions(texts) >= 0))


def _positions_in_range(labels: range, texts: Sequence[str]) -> Array:
    found = map(_WHOLE.fullmatch, loose(texts))
    numbers = np.array([int(whole[1] or whole[2]) if whole else labels.stop for whole in found], np.int64)
    return np.where((labels.start <= numbers) & (numbers < labels.stop), numbers - labels.start, -1)


def is_pandas(given: Any) -> bool:
    return hasattr(given, "axes") and hasattr(given, "to_numpy")


def is_polars_frame(given: Any) -> bool:
    return hasattr(given, "iter_rows") and hasattr(given, "columns")


def in_usual_form(given: Any, missing: float = np.nan) -> Any:
    """An xarray as a Series or a DataFrame, and a masked array with `missing` for each masked entry.

    NumPy would strip the labels from the first, and the mask from the second.
    """
    if hasattr(given, "mask") and isinstance(given, np.ndarray):
        is_real = given.dtype.kind in "biuf"
        return np.ma.filled(given.astype(float if is_real else object), missing)
    if hasattr(given, "dims") and hasattr(given, "to_series"):
        if not given.indexes:
            return given.values
        return given.to_pandas() if given.ndim <= 2 else given.to_series()
    return given


def is_numbered(axis: Any) -> bool:
    """Whether an axis only counts from 0, as pandas does when nobody has labelled it."""
    return type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1)


def has_labels(given: Any) -> bool:
    return isinstance(given, Mapping) or (is_pandas(given) and not all(map(is_numbered, given.axes)))
