"""What an expression evaluates to.

| type | is |
|---|---|
| `Constant` | a float, or an array with a number for each row of the loop |
| `Form` | a formula in the variables, for each row |
| `Labels` | a label for each row |
| `Tensor` | a whole array, which is the same in every row |
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ncp_cli.core.linalg.arrays import Array, Matrix
from ncp_cli.core.problem.layout import Family, Ranks, flat_positions
from ..graphs.forms import Form, Integers, Rows
from .sets import Labels, Members


@dataclass(frozen=True, eq=False)
class Space:
    """A product of sets, or the part of it at the flat positions `members`."""

    axes: tuple[Members, ...] = ()
    members: Array | None = None
    index_names: tuple[str, ...] = ()
    extents: tuple[int, ...] | None = None  # over tuples: the shape that has one side for each set

    @staticmethod
    def of_shape(*shape: int) -> Space:
        return Space(tuple(Members(range(1, side + 1)) for side in shape))

    @staticmethod
    def of_family(family: Family) -> Space:
        return Space(tuple(map(Members, family.axes)), family.members)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.members is None else len(self.members)

    def describe(self) -> str:
        shape = self.extents or self.shape
        if len(shape) == 1:
            return f"length {self.size}"
        return "shape " + " x ".join(map(str, shape)) if shape else "no index"

    def family(self, name: str) -> Family:
        axes = tuple(axis.labels for axis in self.axes)
        return Family(name, axes, self.index_names, self.members, self.extents)

    def element(self, name: str, position: int) -> str:
        family = self.family(name)
        return family.element_name(family.labels(int(position)))

    def positions(self) -> list[Array]:
        """Each element's position on each axis."""
        return self.family("").positions()

    def part(self, elements: Array) -> Space:
        """The space of some of the elements."""
        if np.array_equal(elements, np.arange(self.size)):
            return self
        members = elements if self.members is None else self.members[elements]
        return replace(self, members=members, extents=None)

    @cached_property
    def _ranks(self) -> Ranks:
        assert self.members is not None
        return Ranks(self.members)

    def ranks(self, positions: Sequence[Integers]) -> Array:
        """The elements' numbers, from their positions on the axes; -1 where there is no such element."""
        flat = flat_positions(self.shape, positions)
        if self.members is not None:
            flat = self._ranks.of(flat)
        return flat if any(map(np.ndim, positions)) else flat[0]


@dataclass
class Tensor:
    space: Space
    data: Rows | Matrix  # a row for each element, or a sparse matrix

    @property
    def matrix(self) -> Matrix:
        """The data of a constant, in their shape."""
        assert not isinstance(self.data, Form | float)
        return self.data if self.is_sparse else self.data.reshape(self.space.shape)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray | Form | float)


Value: TypeAlias = Rows | Labels | Tensor


def varies(value: Value) -> bool:
    """Whether it depends on a variable."""
    return isinstance(value.data if isinstance(value, Tensor) else value, Form)
