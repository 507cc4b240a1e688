"""The names of a problem's variables. They are built on demand, since there may be millions."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, product

import numpy as np

from .arrays import Array


@dataclass(frozen=True, eq=False)
class Family:
    """A variable with its indices. A scalar has no axes."""

    name: str
    axes: tuple[Sequence[int | str], ...] = ()
    index_names: tuple[str, ...] = ()
    members: Array | None = None  # increasing flat positions, where not all combinations exist

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.members is None else len(self.members)

    def labels(self, element: int) -> tuple[int | str, ...]:
        flat = element if self.members is None else int(self.members[element])
        labels = []
        for axis in reversed(self.axes):
            flat, position = divmod(flat, len(axis))
            labels.append(axis[position])
        return tuple(reversed(labels))

    def all_labels(self) -> Iterator[tuple[int | str, ...]]:
        return product(*self.axes) if self.members is None else map(self.labels, range(self.size))

    def element_name(self, labels: Sequence[int | str]) -> str:
        return f"{self.name}[{','.join(map(str, labels))}]" if labels else self.name

    def arrange(self, values: Array) -> Array:
        """The elements' values in the family's shape, with NaN where there is no element."""
        if self.members is None:
            return values.reshape(self.shape).copy()
        result = np.full(self.shape, np.nan)
        result.flat[self.members] = values
        return result


class Layout:
    """Families in the order of their elements in x."""

    def __init__(self, families: Sequence[Family]) -> None:
        self.families = tuple(families)
        self.offsets = [0, *accumulate(family.size for family in families)]

    @staticmethod
    def vector(size: int) -> Layout:
        return Layout([Family("x", (range(1, size + 1),), ("i",))])

    def __iter__(self) -> Iterator[tuple[Family, slice]]:
        for number, family in enumerate(self.families):
            yield family, slice(self.offsets[number], self.offsets[number + 1])

    def same_as(self, other: Layout) -> bool:
        return len(self.families) == len(other.families) and all(
            (a.name, a.axes) == (b.name, b.axes) and np.array_equal(a.members, b.members)  # type: ignore[arg-type]
            for a, b in zip(self.families, other.families, strict=True)
        )

    def name(self, position: int) -> str:
        number = bisect_right(self.offsets, position) - 1
        family = self.families[number]
        return family.element_name(family.labels(int(position) - self.offsets[number]))

    def names(self) -> list[str]:
        return [family.element_name(labels) for family in self.families for labels in family.all_labels()]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names())}

    def select(self, name: str, values: Array) -> Array | float:
        """A family's values in its shape, or one element's value."""
        for family, span in self:
            if family.name == name:
                return family.arrange(values[span]) if family.axes else float(values[span][0])
        for spelling in (name, name.replace(", ", ",")):
            if spelling in self.positions:
                return float(values[self.positions[spelling]])
        known = ", ".join(family.name for family in self.families[:20])
        raise KeyError(f"no variable is named '{name}'; the problem has {known}")
