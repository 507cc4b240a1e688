"""The names of a problem's variables. They are built on demand, since there may be millions."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from ..errors import quoted
from ..linalg.arrays import Array
from .element_names import element_name, readings, split_name
from .labels import Finder

ANY = "*"  # in place of a label, in a slice
_RANGE = re.compile(r"(-?\d{1,15}) *\.\. *(-?\d{1,15})(?: +by +([1-9]\d{0,14}))?")
_LARGEST_FLAT = 2**62  # beyond, a flat position needs Python's integers
_LARGEST_SHARED = 1000  # variables; a larger layout would keep its names in memory


class Slice(NamedTuple):
    """Some elements of a family."""

    text: str  # between the brackets
    places: tuple[int | Array | None, ...]  # on each axis: one position, several, or None for all
    elements: Array


@dataclass(frozen=True, eq=False)
class Family:
    """A variable with its indices. A scalar has no axes."""

    name: str
    axes: tuple[Sequence[int | str], ...] = ()
    index_names: tuple[str, ...] = ()
    members: Array | None = None  # each element's flat position, where not all combinations exist
    extents: tuple[int, ...] | None = None  # for a family over tuples: its shape, with one axis for each set

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.members is None else len(self.members)

    @property
    def given_shape(self) -> tuple[int, ...]:
        """The shape of an array that has a number for each element, and no other."""
        return self.extents or (self.shape if self.members is None else (self.size,))

    def labels(self, element: int) -> tuple[int | str, ...]:
        flat = element if self.members is None else int(self.members[element])
        labels = []
        for axis in reversed(self.axes):
            flat, position = divmod(flat, len(axis))
            labels.append(axis[position])
        return tuple(reversed(labels))

    def all_labels(self) -> Iterator[tuple[int | str, ...]]:
        return product(*self.axes) if self.members is None else map(self.labels, range(self.size))

    @cached_property
    def finders(self) -> list[Finder]:
        return list(map(Finder, self.axes))

    @cached_property
    def _needs_quotes(self) -> bool:
        """Whether two elements would have one name, as ("a,b", "c") and ("a", "b,c") would."""
        texts = (axis for axis in self.axes if not isinstance(axis, range))
        if sum(any("," in str(label) for label in axis) for axis in texts) < 2:
            return False
        return len({element_name("", labels) for labels in self.all_labels()}) < self.size

    def element_name(self, labels: Sequence[int | str]) -> str:
        has_comma = any("," in str(label) for label in labels)
        return element_name(self.name, labels, has_comma and self._needs_quotes)

    def element_at(self, text: str) -> int | None:
        """The position of the one element that `text` names, such as `seattle, chicago`, or None."""
        found = [int(flat_positions(self.shape, each)[0]) for each in readings(text, self.finders)]
        if self.members is not None:
            found = [int(rank) for flat in found for rank in np.flatnonzero(self.members == flat)]
        return found[0] if len(found) == 1 else None

    def slice_at(self, text: str, sets: Mapping[str, Family] | None = None) -> Slice | None:
        """The slice that a text such as `hull,*`, `1..2` or `Coastal` names, or None.

        `sets` are those of the model, each as a family of its members.
        """
        sets = sets or {}
        if (tuples := sets.get(text.strip())) and len(tuples.axes) == len(self.axes) > 1:
            elements = [self.element_at(split_name(name)[1] or "") for name in tuples.names()]
            if None in elements:
                return None
            return Slice(text, (None,) * len(self.axes), np.array(elements, np.intp))
        parts = [part.strip() for part in text.split(",")]
        words = [
            part for part in dict.fromkeys(parts) if part == ANY or part in sets or _RANGE.fullmatch(part)
        ]
        extras = [
            [word for word in words if word == ANY or axis.find_exactly(word) is None]
            for axis in self.finders
        ]
        finders = [Finder([*axis, *more]) for axis, more in zip(self.axes, extras, strict=True)]
        found = readings(text, finders) if words else []
        if len(found) != 1:
            return None
        places: list[int | Array | None] = []
        for position, axis, more in zip(found[0], self.finders, extras, strict=True):
            word = None if position < len(axis) else more[position - len(axis)]
            if word is None or word == ANY:
                places.append(position if word is None else None)
            elif (kept := _positions_of(word, axis, sets)) is not None:
                places.append(kept)
            else:
                return None
        return Slice(text, tuple(places), self._elements_in(places))

    def positions(self, elements: Array | None = None) -> list[Array]:
        """The position of each element, or of these, on each axis."""
        flat = np.arange(self.size) if elements is None else elements
        flat = flat if self.members is None else self.members[flat]
        found = []
        for side in reversed(self.shape):
            found.append((flat % max(side, 1)).astype(np.intp))
            flat = flat // max(side, 1)
        return found[::-1]

    def _elements_in(self, places: Sequence[int | Array | None]) -> Array:
        """The elements at these places on the axes, in the order of those places."""
        pairs = zip(self.positions(), places, self.shape, strict=True)
        ranks = [
            each if place is None else _ranks_among(np.atleast_1d(place), side)[each]
            for each, place, side in pairs
        ]
        elements = np.flatnonzero(np.min(ranks, axis=0) >= 0)
        if not any(isinstance(place, np.ndarray) for place in places):
            return elements
        return elements[np.lexsort([each[elements] for each in reversed(ranks)])]

    def elements_at(self, text: str | None) -> Array | None:
        """The elements that a text between brackets names: one, or a slice. Without a text, all."""
        if text is None:
            return np.arange(self.size)
        if (element := self.element_at(text)) is not None:
            return np.array([element])
        found = self.slice_at(text)
        return None if found is None else found.elements

    def refusal(self, key: str) -> str:
        """The message for a key that names none of the elements."""
        if not (self.axes and self.size):
            return f"There is no {quoted(key)}. {self.name} has no elements to name."
        first = self.element_name(self.labels(0))
        return f"There is no {quoted(key)}. {self.name} has elements such as {first}."

    def names(self) -> list[str]:
        return [element_name(self.name, labels, self._needs_quotes) for labels in self.all_labels()]

    def arrange(self, values: Array) -> Array:
        """The values with their last axis in the family's shape, and NaN for elements that it lacks."""
        cases = values.shape[:-1]
        if self.members is None or self.extents is not None:
            return values.reshape(cases + (self.extents or self.shape)).copy()
        result = np.full((*cases, math.prod(self.shape)), np.nan, values.dtype)
        result[..., self.members] = values
        return result.reshape(cases + self.shape)


def _positions_of(word: str, axis: Finder, sets: Mapping[str, Family]) -> Array | None:
    """The positions of the members of a range or a set; None unless the axis has them all."""
    labels: Sequence[int | str] = ()
    if ends := _RANGE.fullmatch(word):
        first, last, step = int(ends[1]), int(ends[2]), int(ends[3] or 1)
        labels = range(first, last + 1, step)
    elif len(sets[word].axes) == 1:
        labels = sets[word].axes[0]
    if not 0 < len(labels) <= len(axis):
        return None
    positions = axis.positions(list(map(str, labels)))
    return positions if positions.min() >= 0 else None


def _ranks_among(kept: Array, side: int) -> Array:
    """For each position on an axis, its place among the kept ones, or -1."""
    ranks = np.full(side, -1)
    ranks[kept] = np.arange(len(kept))
    return ranks


def flat_positions(shape: Sequence[int], positions: Sequence[Array | int]) -> Array:
    """Each combination's place, row by row, in the product of the axes; -1 where a position is."""
    kind = object if math.prod(shape) > _LARGEST_FLAT else np.intp
    flat = np.zeros(1, kind)
    missing = np.zeros(1, bool)
    for side, position in zip(shape, positions, strict=True):
        flat = flat * side + np.asarray(position).astype(kind, copy=False)
        missing = missing | (position < 0)
    return np.where(missing, -1, flat)


class Ranks:
    """Finds the numbers of elements from their flat positions, where only `members` exist."""

    def __init__(self, members: Array) -> None:
        order = np.argsort(members, kind="stable")
        # Each has one more entry, which matches nothing.
        self._members = np.append(members[order], -2)
        self._ranks = np.append(order, -1)

    def of(self, flat: Array) -> Array:
        """The number of each element, or -1 where there is none."""
        places = np.searchsorted(self._members[:-1], flat)
        return np.where(self._members[places] == flat, self._ranks[places], -1)


class Layout:
    """Families in the order of their elements in x."""

    def __init__(self, families: Sequence[Family], sets: Mapping[str, Family] | None = None) -> None:
        """The model's `sets` may name slices."""
        self.families = tuple(families)
        self.sets = sets or {}
        self.offsets = [0, *accumulate(family.size for family in families)]

    @staticmethod
    def vector(size: int) -> Layout:
        return _vector(size) if size <= _LARGEST_SHARED else _vector.__wrapped__(size)

    def __iter__(self) -> Iterator[tuple[Family, slice]]:
        for number, family in enumerate(self.families):
            yield family, slice(self.offsets[number], self.offsets[number + 1])

    def same_as(self, other: Layout) -> bool:
        if self is other:
            return True
        return len(self.families) == len(other.families) and all(
            (a.name, a.axes) == (b.name, b.axes) and np.array_equal(a.members, b.members)  # type: ignore[arg-type]
            for a, b in zip(self.families, other.families, strict=True)
        )

    def name(self, position: int) -> str:
        number = bisect_right(self.offsets, position) - 1
        family = self.families[number]
        return family.element_name(family.labels(int(position) - self.offsets[number]))

    def names(self) -> list[str]:
        return [name for family in self.families for name in family.names()]

    @cached_property
    def by_name(self) -> dict[str, tuple[Family, slice]]:
        return {family.name: (family, span) for family, span in self}

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.names())}


@lru_cache(maxsize=16)
def _vector(size: int) -> Layout:
    return Layout([Family("x", (range(1, size + 1),), ("i",))])
