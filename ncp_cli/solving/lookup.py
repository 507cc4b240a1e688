"""Finding a variable, a report, a `let` or a param by its name, or one of its elements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, offered, quoted, suggestion
from ..linalg.arrays import Array
from ..problem.element_names import split_name
from ..problem.layout import Family, Layout
from ..problem.quantities import Quantity, evaluate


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

    @property
    def keyword(self) -> str:
        return "variable" if self.quantity is None else self.quantity.keyword

    @property
    def elements(self) -> range:
        return range(self.family.size) if self.element is None else range(self.element, self.element + 1)

    def names(self) -> list[str]:
        if self.element is None:
            return self.family.names()
        return [self.family.element_name(self.family.labels(self.element))]

    def values(self, x: Array) -> Array:
        """A row of the elements for each point."""
        return values_of([self], x)[0]

    def arranged(self, x: Array) -> Any:
        """The values in the family's shape, or a single value. A batch of points adds a first axis."""
        values = self.values(np.atleast_2d(x))
        is_single = self.element is not None or not self.family.axes
        shaped = values[:, 0].copy() if is_single else self.family.arrange(values)
        if x.ndim == 2:
            return shaped
        return shaped.tolist()[0] if is_single else shaped[0]


def values_of(wanted: list[Named], x: Array) -> list[Array]:
    computed = iter(evaluate((each.quantity for each in wanted if each.quantity is not None), x))
    whole = [x[:, each.span] if each.quantity is None else next(computed) for each in wanted]
    pairs = zip(wanted, whole, strict=True)
    return [values[:, each.elements.start : each.elements.stop] for each, values in pairs]


def by_element(wanted: list[Named], x: Array) -> dict[str, Any]:
    """The value of each element at one point, by its name."""
    found: dict[str, Any] = {}
    for each, values in zip(wanted, values_of(wanted, x[None]), strict=True):
        found.update(zip(each.names(), values[0].tolist(), strict=True))
    return found


def reports(quantities: Mapping[str, Quantity]) -> list[Named]:
    return [Named(each.family, quantity=each) for each in quantities.values() if each.keyword == "report"]


def find(layout: Layout, quantities: Mapping[str, Quantity], name: str) -> Named:
    known = {each.family.name: each for each in variables(layout)}
    known |= {key: Named(each.family, quantity=each) for key, each in quantities.items()}
    if name in known:
        return known[name]
    family, labels = split_name(str(name))
    whole = known.get(family)
    if whole is None or labels is None:
        hint = suggestion(family, known)
        raise UnknownName(
            f"No variable, report, let or param is named {quoted(name)}.{hint} "
            f"There are: {offered(list(known))}."
        )
    element = whole.family.element_at(labels)
    if element is None:
        first = [whole.family.element_name(whole.family.labels(0))] if whole.family.size else []
        raise UnknownName(f"There is no {quoted(name)}. {family} has elements such as {', '.join(first)}.")
    return replace(whole, element=element)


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
            wanted += [each for each in [find(layout, quantities, name)] if each.keyword in ("let", "param")]
    return wanted
