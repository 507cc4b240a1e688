"""Finding a variable, a report, a `let` or a param by its name, or an element or a slice of one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, offered, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import ANY, Family, Layout, Slice
from ncp_cli.core.problem.quantities import NEXT, Quantity, evaluate


class UnknownName(KeyError):
    """Raised for a name that the model lacks. Its message prints as a sentence, not in quotes."""

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False)
class Named:
    """A variable, with its `span` in x, or a `quantity`: a report, `let` or param."""

    family: Family
    span: slice | None = None
    quantity: Quantity | None = None
    element: int | None = None  # if only one is meant
    part: Slice | None = None  # if a slice is meant

    @property
    def keyword(self) -> str:
        return "variable" if self.quantity is None else self.quantity.keyword

    @property
    def is_whole(self) -> bool:
        return self.element is None and self.part is None

    @property
    def axes(self) -> list[int]:
        """The family's axes along which the elements differ. A single value has none."""
        places = self.part.places if self.part else [self.element] * len(self.family.axes)
        return [axis for axis, place in enumerate(places) if not isinstance(place, int)]

    @cached_property
    def elements(self) -> Sequence[int]:
        if self.part is not None:
            return self.part.elements.tolist()
        return range(self.family.size) if self.element is None else range(self.element, self.element + 1)

    @property
    def title(self) -> str:
        """The name with the sets that it runs over, as in `price[hull,years]`."""
        family = self.family
        if self.element is not None:
            return self.names()[0]
        places = self.part.places if self.part else [None] * len(family.axes)
        if self.part and ANY not in self.part.text:
            return f"{family.name}[{self.part.text.strip()}]"
        parts = zip(family.index_names or [ANY] * len(places), family.axes, places, strict=True)
        return family.element_name(
            [axis[place] if isinstance(place, int) else head for head, axis, place in parts]
        )

    def names(self) -> list[str]:
        if self.is_whole:
            return self.family.names()
        return [self.family.element_name(self.family.labels(element)) for element in self.elements]

    def shaped(self, values: Array) -> Array:
        """Rows of the elements in the shape of their axes, with NaN for a combination that is none."""
        if not self.axes:
            return values[:, 0].copy()
        if self.part is None:
            return self.family.arrange(values)
        positions = self.family.positions(np.array(self.elements, np.intp))
        grid = np.full((len(values), *(self.family.shape[axis] for axis in self.axes)), np.nan, values.dtype)
        np.moveaxis(grid, 0, -1)[tuple(positions[axis] for axis in self.axes)] = values.T
        for number, axis in enumerate(self.axes, 1):
            if (kept := self.part.places[axis]) is not None:
                grid = grid.take(kept, axis=number)
        return grid

    def values(self, x: Array) -> Array:
        """A row of the elements for each point."""
        return values_of([self], x)[0]

    def arranged(self, x: Array) -> Any:
        """The values in the family's shape, or a single value. A batch of points adds a first axis."""
        shaped = self.shaped(self.values(np.atleast_2d(x)))
        if x.ndim == 2:
            return shaped
        return shaped[0] if self.axes else shaped.tolist()[0]


def values_of(wanted: list[Named], x: Array) -> list[Array]:
    computed = iter(evaluate((each.quantity for each in wanted if each.quantity is not None), x))
    whole = [x[:, each.span] if each.quantity is None else next(computed) for each in wanted]
    pairs = zip(wanted, whole, strict=True)
    return [values if each.is_whole else values[:, each.elements] for each, values in pairs]


def by_element(wanted: list[Named], x: Array) -> dict[str, Any]:
    """The value of each element at one point, by its name."""
    found: dict[str, Any] = {}
    for each, values in zip(wanted, values_of(wanted, x[None]), strict=True):
        found.update(zip(each.names(), values[0].tolist(), strict=True))
    return found


def reports(quantities: Mapping[str, Quantity]) -> list[Named]:
    return [Named(each.family, quantity=each) for each in quantities.values() if each.keyword == "report"]


def _whole(layout: Layout, quantities: Mapping[str, Quantity], name: str) -> Named | None:
    if quantity := quantities.get(name):
        return Named(quantity.family, quantity=quantity)
    return Named(*layout.by_name[name]) if name in layout.by_name else None


def find(layout: Layout, quantities: Mapping[str, Quantity], name: str) -> Named:
    if whole := _whole(layout, quantities, name):
        return whole
    family, labels = split_name(str(name))
    whole = _whole(layout, quantities, family)
    if whole is None or labels is None:
        known = [each.name for each in layout.families]
        known += [key for key, each in quantities.items() if each.keyword != NEXT]
        hint = suggestion(family, known)
        raise UnknownName(
            f"No variable, report, let or param is named {quoted(name)}.{hint} There are: {offered(known)}."
        )
    element = whole.family.element_at(labels)
    if element is not None:
        return replace(whole, element=element)
    part = whole.family.slice_at(labels, layout.sets)
    if part is None:
        raise UnknownName(whole.family.refusal(name))
    return replace(whole, part=part)


def has(layout: Layout, quantities: Mapping[str, Quantity], name: object) -> bool:
    with suppress(UnknownName):
        return isinstance(name, str) and find(layout, quantities, name) is not None
    return False


def variables(layout: Layout) -> list[Named]:
    return [Named(family, span) for family, span in layout]


def shown(layout: Layout, quantities: Mapping[str, Quantity], names: Iterable[str]) -> list[Named]:
    """The variables and quantities that `--show` names."""
    try:
        return [find(layout, quantities, name) for name in dict.fromkeys(names)]
    except UnknownName as error:
        raise InputError(f"--show: {error}") from None


def reported(layout: Layout, quantities: Mapping[str, Quantity], names: Iterable[str]) -> list[Named]:
    """The reports, and those of the names that are a `let` or a param of this model."""
    wanted = reports(quantities)
    for name in names:
        with suppress(UnknownName):
            found = find(layout, quantities, name)
            if found.keyword in ("let", "param"):
                wanted.append(found)
    return wanted
