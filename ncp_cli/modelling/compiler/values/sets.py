"""Sets of labels and of tuples, and the values that an index takes in the rows of a loop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import identity
from ncp_cli.core.problem.layout import flat_positions
from ..graphs.forms import Constant, Integers, pick

Label: TypeAlias = int | str

LARGEST_WHOLE = 1e15  # a float beyond this may not be the whole number that was written
WHOLE_ENOUGH = 1e-9  # so that an index computed as 0.1 * 30 is 3
_DESCRIBED = 4


@dataclass(frozen=True)
class Labels:
    """An index that is no number: for each row, a position in `names`."""

    names: Sequence[Label]
    positions: Integers

    def at(self, row: int) -> Label:
        position = self.positions[row] if isinstance(self.positions, np.ndarray) else self.positions
        return self.names[int(position)]


Index: TypeAlias = Constant | Labels


def number_label(value: float) -> Label:
    return int(value) if float(value).is_integer() and abs(value) < LARGEST_WHOLE else repr(float(value))


def index_label(index: Index, row: int) -> Label:
    if isinstance(index, Labels):
        return index.at(row)
    return number_label(index[row] if isinstance(index, np.ndarray) else index)


def pick_index(index: Index, rows: Array) -> Index:
    if isinstance(index, Labels):
        return Labels(index.names, pick(index.positions, rows))
    return pick(index, rows)


def first_of_each(keys: Array) -> Array:
    """The rows where a key appears for the first time."""
    return np.sort(np.unique(keys, return_index=True)[1])


@dataclass(frozen=True, eq=False)
class Members:
    """An ordered set. `numbers` holds the values of a listed set that has nothing but numbers."""

    labels: Sequence[Label]
    numbers: Array | None = None
    name: str = ""
    column: str | None = None  # the header that it was loaded from, by which other tables are matched
    replaced: frozenset[str] = frozenset()  # if it was given from outside: the file's own labels
    is_slice: bool = False  # two slices by numbers are matched by position

    @staticmethod
    def of(values: Sequence[float | str]) -> Members:
        if set(map(type, values)) == {str}:
            return Members(tuple(cast(Sequence[str], values)))
        labels = tuple(value if isinstance(value, str) else number_label(value) for value in values)
        is_numeric = not any(isinstance(value, str) for value in values)
        return Members(labels, np.array(values, float) if is_numeric else None)

    @staticmethod
    def distinct(index: Index, count: int) -> Members:
        """The values of an index, in the order of their first rows."""
        keys = np.broadcast_to(index.positions if isinstance(index, Labels) else index, count)
        found = keys[first_of_each(keys)].tolist()
        return Members.of([index.names[key] for key in found] if isinstance(index, Labels) else found)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def is_range(self) -> bool:
        return isinstance(self.labels, range)

    @property
    def has_numbers(self) -> bool:
        return self.is_range or self.numbers is not None

    @property
    def values(self) -> list[float | str]:
        return list(self.labels) if self.numbers is None else self.numbers.tolist()

    def describe(self) -> str:
        if isinstance(self.labels, range):
            return f"{self.labels.start}..{self.labels.stop - 1}"
        listed = ", ".join(map(str, self.labels[:_DESCRIBED])) + (", ..." if len(self) > _DESCRIBED else "")
        return self.name or f"{{{listed}}}"

    @cached_property
    def by_text(self) -> dict[str, int]:
        return {} if self.is_range else dict(zip(map(str, self.labels), range(len(self)), strict=True))

    @cached_property
    def _by_identity(self) -> dict[str, int]:
        return {identity(text): position for text, position in self.by_text.items()}

    def index(self, positions: Integers) -> Index:
        if isinstance(self.labels, range):
            return positions + float(self.labels.start)
        return Labels(self.labels, positions) if self.numbers is None else self.numbers[positions]

    def find(self, index: Index) -> Array:
        """The position of each value of an index, or -1."""
        if isinstance(index, Labels):
            if index.names is self.labels:
                return np.asarray(index.positions)
            return np.array([self._find_label(name) for name in index.names], np.intp)[index.positions]
        if isinstance(self.labels, range):
            offset = np.rint(index - self.labels.start)
            is_whole = np.abs(index - self.labels.start - offset) < WHOLE_ENOUGH
            return np.where(is_whole & (offset >= 0) & (offset < len(self)), offset, -1).astype(np.intp)
        values, inverse = np.unique(index, return_inverse=True)
        found = np.array([self._find_label(number_label(value)) for value in values], np.intp)
        return found[inverse].reshape(np.shape(index))

    def extended(self, others: Sequence[Members]) -> tuple[Members, list[Array]]:
        """These members and then the new ones of the others, with the position of each of theirs."""
        own = Members.of(self.values) if self.is_range else self
        keys = [list(map(identity, other.labels)) for other in others]
        wanted = set().union(*keys)
        is_known = np.fromiter(map(wanted.__contains__, map(identity, own.labels)), bool, len(own))
        places = {identity(own.labels[place]): place for place in np.flatnonzero(is_known).tolist()}
        new: list[float | str] = []
        for other, own_keys in zip(others, keys, strict=True):
            for key, value in zip(own_keys, other.values, strict=True):
                if key not in places:
                    places[key] = len(own) + len(new)
                    new.append(value)
        added = Members.of(new)
        numbers = None
        if own.numbers is not None and added.numbers is not None:
            numbers = np.append(own.numbers, added.numbers)
        column = self.column if all(other.column == self.column for other in others) else None
        positions = [np.array([places[key] for key in own_keys], np.intp) for own_keys in keys]
        return Members((*own.labels, *added.labels), numbers, column=column), positions

    def _find_label(self, label: Label) -> int:
        if isinstance(self.labels, range) and isinstance(label, int) and label in self.labels:
            return self.labels.index(label)
        position = self.by_text.get(str(label))
        return self._by_identity.get(identity(label), -1) if position is None else position


@dataclass(frozen=True, eq=False)
class Tuples:
    """An ordered set of tuples. Part k of each is a position on axis k. A plain set has one part."""

    axes: tuple[Members, ...]
    parts: tuple[Array, ...]
    name: str = ""

    @staticmethod
    def of(members: Set) -> Tuples:
        if isinstance(members, Tuples):
            return members
        return Tuples((members,), (np.arange(len(members)),), members.name)

    @staticmethod
    def of_columns(columns: Sequence[Sequence[float | str]]) -> Tuples:
        """The tuples that are the rows of these columns, repeated ones too."""
        axes = []
        parts = []
        for column in columns:
            texts = [value if isinstance(value, str) else str(number_label(value)) for value in column]
            axis = Members.of(list(dict(zip(texts, column, strict=True)).values()))
            axes.append(axis)
            parts.append(np.array([axis.by_text[text] for text in texts], np.intp))
        return Tuples(tuple(axes), tuple(parts))

    @staticmethod
    def distinct(indices: Sequence[Index], count: int) -> Tuples:
        """The combinations of the indices, in the order of their first rows."""
        axes = tuple(Members.distinct(index, count) for index in indices)
        parts = [np.broadcast_to(axis.find(index), count) for axis, index in zip(axes, indices, strict=True)]
        return Tuples(axes, tuple(parts)).without_repeats()

    def __len__(self) -> int:
        return len(self.parts[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def flat(self) -> Array:
        return flat_positions(self.shape, self.parts)

    @cached_property
    def indices(self) -> list[Index]:
        return [axis.index(part) for axis, part in zip(self.axes, self.parts, strict=True)]

    def select(self, rows: Array) -> Tuples:
        return Tuples(self.axes, tuple(part[rows] for part in self.parts))

    def without_repeats(self) -> Tuples:
        return self.select(first_of_each(self.flat))

    def keys(self, indices: Sequence[Index]) -> Array:
        """A number for each tuple of these indices, which equals `flat` for the same member."""
        found = [axis.find(index) for axis, index in zip(self.axes, indices, strict=True)]
        return flat_positions(self.shape, found)

    def holds(self, indices: Sequence[Index]) -> Array:
        return np.isin(self.keys(indices), self.flat)

    def simplified(self) -> Set:
        if len(self.axes) > 1:
            return self
        axis = self.axes[0]
        if not axis.is_range and np.array_equal(self.parts[0], np.arange(len(axis))):
            return replace(axis, name="")
        distinct = Members.distinct(self.indices[0], len(self))
        return replace(distinct, column=axis.column, replaced=axis.replaced)

    def union(self, others: Sequence[Tuples]) -> Tuples:
        """The union with all the others at once, which takes time linear in their sizes."""
        if not others:
            return self
        axes = []
        parts = []
        for place, (own, part) in enumerate(zip(self.axes, self.parts, strict=True)):
            axis, positions = own.extended([other.axes[place] for other in others])
            theirs = (each[other.parts[place]] for each, other in zip(positions, others, strict=True))
            axes.append(axis)
            parts.append(np.concatenate([part, *theirs]))
        return Tuples(tuple(axes), tuple(parts)).without_repeats()

    def difference(self, other: Tuples) -> Tuples:
        return self.select(~other.holds(self.indices))


Set: TypeAlias = Members | Tuples


def axes_of(members: Set) -> tuple[Members, ...]:
    return members.axes if isinstance(members, Tuples) else (members,)
