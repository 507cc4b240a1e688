"""A result's values family by family, with their labels. Tables, workbooks and charts are made of these."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ncp_cli.api.runs.lookup import Named, values_of
from ncp_cli.api.runs.result import Result
from ncp_cli.core.linalg.arrays import Array


class Axis(NamedTuple):
    """An index of a block, with only the labels that its elements have."""

    head: str
    labels: list[int | str]
    places: Array  # of each element, among the labels


@dataclass(frozen=True)
class Block:
    """The elements of a family or a slice. `rows` are their places in the whole table of a result."""

    named: Named
    values: Array
    rows: Array
    extra: Mapping[str, Array]  # further columns, such as a base; NaN where one has no entry

    @cached_property
    def axes(self) -> list[Axis]:
        family = self.named.family
        positions = family.positions(np.array(self.named.elements, np.intp))
        found = []
        for axis in self.named.axes:
            used, places = np.unique(positions[axis], return_inverse=True)
            head = family.index_names[axis] if family.index_names else f"index{axis + 1}"
            found.append(Axis(head, [family.axes[axis][place] for place in used.tolist()], places))
        return found

    def two_way(self, values: Array) -> Array:
        """A value for each element, as a matrix over the two axes. A missing element is None."""
        down, across = self.axes
        matrix = np.full((len(down.labels), len(across.labels)), None, object)
        matrix[down.places, across.places] = values.tolist()
        return matrix


def blocks(
    result: Result, wanted: Sequence[Named], quantities: Sequence[Named], extra: Mapping[str, Array]
) -> list[Block]:
    """The block of each wanted name.

    The `extra` columns have a row for each variable, and then perhaps for each element of the `quantities`.
    """
    firsts = list(accumulate((len(each.elements) for each in quantities), initial=result.problem.n))
    own = dict(zip(quantities, firsts, strict=False))
    whole = {each.family: first for each, first in own.items() if each.is_whole}
    columns = {
        head: np.pad(column, (0, firsts[-1] - len(column)), constant_values=np.nan)
        for head, column in extra.items()
    }
    found = []
    for each, values in zip(wanted, values_of(list(wanted), result.x[None]), strict=True):
        first = whole.get(each.family) if each.span is None else each.span.start
        elements = (
            np.arange(len(each.elements))
            if each.is_whole or first is None
            else np.array(each.elements, np.intp)
        )
        rows = elements + (own[each] if first is None else first)
        found.append(Block(each, values[0], rows, {head: column[rows] for head, column in columns.items()}))
    return found
