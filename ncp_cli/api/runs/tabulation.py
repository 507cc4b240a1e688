"""A result as one table: a row for each element, and a column for each index."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import identity, is_pandas
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from .lookup import Named, values_of, variables

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
    from pandas import Series as Series

_MOMENTS = (datetime.date, datetime.time, datetime.timedelta, np.datetime64)
_COLUMNS = ("value", "lower", "upper", "F", "state")
_STATES = np.array(["violated", "fixed", "at lower", "at upper", "free", "between"], object)


def states(problem: Problem, x: Array, at_fault: Array | None) -> Array:
    """Where each variable lies, and whether its pair is at fault in a failure."""
    fails = np.zeros(problem.n, bool) if at_fault is None else at_fault[: problem.n] & problem.has_own_pair
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    masks = [fails, problem.lower == problem.upper, x <= problem.lower, x >= problem.upper, is_free]
    return _STATES[np.select(masks, range(len(masks)), len(masks))]


@dataclass(frozen=True)
class ResultTable:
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
                by_index_order = [by_index.get(name, "") for name in indices]
                described = (
                    next(of_variables) if each.quantity is None else (np.nan, np.nan, np.nan, each.keyword)
                )
                further = [next(column, np.nan) for column in extra]
                yield [family.element_name(labels), family.name, *by_index_order, value, *described, *further]


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Run: pip install pandas") from None
    return pandas


def data_frame(table: ResultTable) -> DataFrame:
    return _pandas().DataFrame(list(table.rows()), columns=table.columns).set_index("name")


def _moments(given: Any) -> Iterator[Any]:
    """The dates, times and periods among the labels, or the members, that were given for a param or a set."""
    if isinstance(given, _MOMENTS) or type(given).__name__ == "Period":
        yield given
    if isinstance(given, Mapping):
        parts: Iterable[Any] = [*given, *given.values()]
    elif is_pandas(given):
        parts = [*given.axes, *([given.array] if given.ndim == 1 else [each for _, each in given.items()])]
    else:
        may_hold_one = getattr(getattr(given, "dtype", None), "kind", "O") in "OMm"
        is_collection = isinstance(given, Collection) and not isinstance(given, str | range)
        parts = given if is_collection and may_hold_one else ()
    for part in parts:
        yield from _moments(part)


def labels_of(problem: Problem, wanted: Named) -> Any:
    """A pandas index of the elements. Labels that were given as timestamps are timestamps again."""
    pandas = _pandas()
    family = wanted.family
    if not family.axes:
        return pandas.Index([family.name])
    recipe = recipe_of(problem)
    given = list(recipe.params.values()) if recipe else []
    moments = {identity(str(each)): each for each in dict.fromkeys(_moments(given))}
    positions = family.positions(np.array(wanted.elements, np.intp))
    levels = []
    for axis in wanted.axes or range(len(family.axes)):
        labels = list(family.axes[axis])
        found = [moments.get(identity(label)) for label in labels] if moments else [None]
        head = family.index_names[axis] if family.index_names else None
        levels.append(pandas.Index(labels if None in found else found, name=head)[positions[axis]])
    return pandas.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def series(problem: Problem, wanted: Named, x: Array) -> Series:
    values = wanted.values(x[None])[0].copy()
    return _pandas().Series(values, labels_of(problem, wanted), name=wanted.family.name)


def index_of(levels: Mapping[str, Any]) -> Any:
    """A pandas index with these levels."""
    index = _pandas().MultiIndex.from_arrays(list(levels.values()), names=list(levels))
    return index if len(levels) > 1 else index.get_level_values(0)


def by_case(values: Array, cases: Any, columns: Any) -> DataFrame:
    pandas = _pandas()
    index = pandas.RangeIndex(len(values), name="case") if cases is None else cases
    return pandas.DataFrame(values, index, columns, copy=True)
