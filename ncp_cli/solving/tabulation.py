"""A result as one table: a row for each element, and a column for each index."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.arrays import Array
from ..problem.problem import Problem
from .lookup import Named, values_of, variables

_COLUMNS = ("value", "lower", "upper", "F", "state")
_STATES = np.array(["violated", "fixed", "at lower", "at upper", "free", "between"], object)


def states(problem: Problem, x: Array, at_fault: Array | None) -> Array:
    """Where each variable lies, and whether its pair is at fault in a failure."""
    fails = np.zeros(problem.n, bool) if at_fault is None else at_fault[: problem.n] & problem.has_own_pair
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    masks = [fails, problem.lower == problem.upper, x <= problem.lower, x >= problem.upper, is_free]
    return _STATES[np.select(masks, range(len(masks)), len(masks))]


@dataclass(frozen=True)
class Table:
    """The rows of a result.

    F is empty for a variable without a pair, and a quantity has only a value, with its kind as its state.
    """

    problem: Problem
    x: Array
    F: Array
    states: Array
    quantities: Sequence[Named]
    extra: Mapping[str, Array]  # further columns, for the variables and then perhaps for the quantities

    @property
    def _indices(self) -> list[str]:
        families = [*self.problem.layout.families, *(each.family for each in self.quantities)]
        return list(dict.fromkeys(name for family in families for name in family.index_names))

    @property
    def columns(self) -> list[str]:
        taken = {name.lower() for name in ("name", "variable", *_COLUMNS, *self.extra)}
        heads = [f"{name}_index" if name.lower() in taken else name for name in self._indices]
        return ["name", "variable", *heads, *_COLUMNS, *self.extra]

    def rows(self) -> Iterator[list[Any]]:
        problem = self.problem
        indices = self._indices
        wanted = [*variables(problem.layout), *self.quantities]
        own = [problem.lower, problem.upper, np.where(problem.has_own_pair, self.F, np.nan), self.states]
        of_variables = zip(*(column.tolist() for column in own), strict=True)
        extra = [iter(column.tolist()) for column in self.extra.values()]
        for each, values in zip(wanted, values_of(wanted, self.x[None]), strict=True):
            family = each.family
            for element, value in zip(each.elements, values[0].tolist(), strict=True):
                labels = family.labels(element)
                by_index = dict(zip(family.index_names, labels, strict=False))
                yield [
                    family.element_name(labels),
                    family.name,
                    *(by_index.get(name, "") for name in indices),
                    value,
                    *(
                        next(of_variables)
                        if each.quantity is None
                        else (np.nan, np.nan, np.nan, each.keyword)
                    ),
                    *(next(column, np.nan) for column in extra),
                ]


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Run: pip install pandas") from None
    return pandas


def data_frame(table: Table) -> Any:
    return _pandas().DataFrame(list(table.rows()), columns=table.columns).set_index("name")


def series(wanted: Named, x: Array) -> Any:
    pandas = _pandas()
    family = wanted.family
    labels = [family.labels(element) for element in wanted.elements]
    names = family.index_names or [None] * len(family.axes)
    if len(family.axes) > 1:
        index = pandas.MultiIndex.from_tuples(labels, names=names)
    elif family.axes:
        index = pandas.Index([label for (label,) in labels], name=names[0])
    else:
        index = pandas.Index([family.name])
    return pandas.Series(wanted.values(x[None])[0].copy(), index, name=family.name)
