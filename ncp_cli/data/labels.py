"""Finding a set's labels among the cells of a table."""

import re
from collections.abc import Sequence

from .requests import Labels


def loose(label: object) -> str:
    """A label as spreadsheets may respell it: other case, spaces for underscores, 1.0 for 1."""
    text = re.sub(r"[\s_-]+(?<!^-)", "_", str(label).casefold())
    return re.sub(r"^(-?[0-9]+)[.,]0*$", r"\1", text)


class Finder:
    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self._exact = {} if isinstance(labels, range) else {str(label): i for i, label in enumerate(labels)}
        self._loose = {loose(label): position for label, position in self._exact.items()}
        if len(self._loose) < len(self._exact):
            self._loose = {}

    def find(self, cell: str) -> int | None:
        if isinstance(self.labels, range):
            key = loose(cell)
            key = re.sub(r"^[a-z]{1,4}_?(?=[0-9]{4}$)", "", key)  # R writes the year 2020 as X2020
            number = int(key) if re.fullmatch(r"-?[0-9]{1,18}", key) else None
            return self.labels.index(number) if number is not None and number in self.labels else None
        return self._exact[cell] if cell in self._exact else self._loose.get(loose(cell))

    def matches(self, cells: Sequence[str]) -> int:
        return sum(self.find(cell) is not None for cell in cells)
