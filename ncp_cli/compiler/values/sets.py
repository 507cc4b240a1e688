"""Sets, and the index spaces that parameters and variables live on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.layout import Family
from ..graphs.forms import pick


@dataclass(frozen=True)
class Labels:
    """An index that is no number: for each row, a position in `names`."""

    names: Sequence[int | str]
    positions: Any

    def at(self, row: int) -> int | str:
        return self.names[
            int(self.positions[row] if isinstance(self.positions, np.ndarray) else self.positions)
        ]


def number_label(value: float) -> int | str:
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))


def index_label(index: Any, row: int) -> int | str:
    if isinstance(index, Labels):
        return index.at(row)
    return number_label(index[row] if isinstance(index, np.ndarray) else index)


def pick_index(index: Any, rows: Array) -> Any:
    return (
        Labels(index.names, pick(index.positions, rows)) if isinstance(index, Labels) else pick(index, rows)
    )


@dataclass(frozen=True, eq=False)
class Members:
    """An ordered set. `numbers` holds the values of a listed set that has nothing but numbers."""

    labels: Sequence[int | str]
    numbers: Array | None = None
    name: str = ""

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def is_range(self) -> bool:
        return isinstance(self.labels, range)

    def describe(self) -> str:
        if isinstance(self.labels, range):
            return f"{self.labels.start}..{self.labels.stop - 1}"
        listed = ", ".join(map(str, self.labels[:4])) + (", ..." if len(self) > 4 else "")
        return self.name or f"{{{listed}}}"

    @cached_property
    def by_text(self) -> dict[str, int]:
        return {} if self.is_range else {str(label): position for position, label in enumerate(self.labels)}

    def index(self, positions: Array) -> Any:
        if isinstance(self.labels, range):
            return positions + float(self.labels.start)
        return Labels(self.labels, positions) if self.numbers is None else self.numbers[positions]

    def find(self, index: Any) -> Any:
        """The position of each value of an index, or -1."""
        if isinstance(index, Labels):
            if index.names is self.labels:
                return index.positions
            return np.array([self._find_label(name) for name in index.names], np.intp)[index.positions]
        if isinstance(self.labels, range):
            offset = np.rint(index - self.labels.start)
            inside = (
                (np.abs(index - self.labels.start - offset) < 1e-9) & (offset >= 0) & (offset < len(self))
            )
            return np.where(inside, offset, -1).astype(np.intp)
        values, inverse = np.unique(index, return_inverse=True)
        found = np.array([self._find_label(number_label(value)) for value in values], np.intp)
        return found[inverse].reshape(np.shape(index))

    def _find_label(self, label: int | str) -> int:
        if isinstance(self.labels, range) and isinstance(label, int) and label in self.labels:
            return self.labels.index(label)
        return self.by_text.get(str(label), -1)


@dataclass(frozen=True, eq=False)
class Space:
    """A product of sets, or the part of it at the flat positions `members`."""

    axes: tuple[Members, ...] = ()
    members: Array | None = None
    index_names: tuple[str, ...] = ()

    @staticmethod
    def of_shape(*shape: int) -> Space:
        return Space(tuple(Members(range(1, side + 1)) for side in shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.members is None else len(self.members)

    def describe(self) -> str:
        if len(self.axes) == 1:
            return f"length {self.size}"
        return "shape " + " x ".join(map(str, self.shape)) if self.axes else "no index"

    def family(self, name: str) -> Family:
        return Family(name, tuple(axis.labels for axis in self.axes), self.index_names, self.members)

    def element(self, name: str, position: int) -> str:
        family = self.family(name)
        return family.element_name(family.labels(int(position)))

    def ranks(self, positions: Sequence[Any]) -> Any:
        """The elements' numbers, from their positions on the axes; -1 where a filter left one out."""
        flat = 0
        for axis, position in zip(self.axes, positions, strict=True):
            flat = flat * len(axis) + position
        if self.members is None:
            return flat
        ranks = np.searchsorted(self.members, flat)
        return np.where(np.append(self.members, -1)[ranks] == flat, ranks, -1)
