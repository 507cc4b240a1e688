"""The values that params take in many cases, checked and cut into chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import in_usual_form, is_pandas, is_polars_frame
from ncp_cli.core.problem.problem import Problem
from . import arguments

MOST_POINTS = 1_000_000  # of a grid; each keeps its x


@dataclass(frozen=True)
class CaseColumns:
    """For each param an array whose first axis is the case: of floats, or else of the user's own objects."""

    columns: dict[str, Array]
    index: Any = None  # of the pandas table that named the cases

    @staticmethod
    def of(problem: Problem, given: Any, noun: str = "case") -> CaseColumns:
        """Check what the user gave. The messages call a row by the `noun`."""
        if hasattr(given, "columns") and hasattr(given, "to_numpy"):  # a DataFrame with a case in each row
            given = {name: given[name] for name in given.columns}
        parameters = arguments.parameters(problem, given)
        if parameters is None:
            raise InputError(f"Name a param with a value for each {noun}, such as {{'a': [1, 2, 3]}}.")
        given = {name: in_usual_form(values) for name, values in given.items()}
        columns = _columns(problem, given)
        first = next(iter(columns))
        for name, column in columns.items():
            if len(column) != len(columns[first]):
                raise InputError(
                    f"{quoted(name)} has {counted(len(column), noun)}, but {quoted(first)} has "
                    f"{len(columns[first]):,}. The first axis is the {noun}: give each a value for each."
                )
            shape = parameters.shape(problem, name)
            if not parameters.takes_objects(problem, name):
                _check_numbers(name, column, noun)
            if column.ndim > 1 and shape is not None and column.shape[1:] != shape:
                raise InputError(
                    f"{quoted(name)} has the shape {column.shape}; for {counted(len(column), noun)} "
                    f"it must be {(len(column), *shape)}."
                )
        tables = (
            each for name, each in given.items() if is_pandas(each) and not _is_one_value(problem, name, each)
        )
        return CaseColumns(columns, next((each.index for each in tables), None))

    @staticmethod
    def grid(axes: Mapping[str, Sequence[float]]) -> CaseColumns:
        """Every combination of the values, with the last param changing fastest."""
        columns = np.meshgrid(*axes.values(), indexing="ij")
        return CaseColumns({name: column.ravel() for name, column in zip(axes, columns, strict=True)})

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def part(self, rows: slice | Array) -> CaseColumns:
        return CaseColumns({name: column[rows] for name, column in self.columns.items()})

    def case(self, row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in self.columns.items()}


def _columns(problem: Problem, given: Mapping[str, Any]) -> dict[str, Array]:
    """The cases of each param. A Series with the labels of the param's set is its value in every case."""
    fixed = {name: values for name, values in given.items() if _is_one_value(problem, name, values)}
    varied = _aligned({name: values for name, values in given.items() if name not in fixed})
    columns = {name: _column(name, values) for name, values in varied.items()}
    count = next(map(len, columns.values()), 1)
    return {name: _column(name, [fixed[name]] * count) if name in fixed else columns[name] for name in given}


def _is_one_value(problem: Problem, name: str, values: Any) -> bool:
    is_series = is_pandas(values) and values.ndim == 1 and values.index.dtype.kind not in "iu"
    if not is_series or name not in problem.quantities:
        return False
    return arguments.names_elements(problem.quantities[name].family, values)


def _aligned(given: dict[str, Any]) -> dict[str, Any]:
    """The values, with the tables that label the same cases put in the order of the first."""
    tables = {name: values for name, values in given.items() if is_pandas(values) and values.index.is_unique}
    order: Any = next((values.index for values in tables.values()), None)
    same = (
        name
        for name, values in tables.items()
        if len(values) == len(order) and values.index.isin(order).all()
    )
    return given | {name: tables[name].reindex(order) for name in same}


def _column(name: str, values: Any) -> Array:
    if is_polars_frame(values):  # the rows of a frame are matched by its heads
        values = list(values.iter_rows(named=True))
    elif hasattr(values, "iterrows"):
        values = [row for _, row in values.iterrows()]
    elif hasattr(values, "to_numpy"):
        values = values.to_numpy()
    is_list = isinstance(values, Sequence) and not isinstance(values, str | bytes)
    if not (is_list or (isinstance(values, np.ndarray) and values.ndim)):
        raise InputError(f"{quoted(name)} needs a list or an array, with a value for each case or step.")
    if len(values) and _are_tables(values):
        return np.fromiter(values, object, len(values))
    try:
        array = np.asarray(values)
    except ValueError:  # of unequal shapes
        return np.fromiter(values, object, len(values))
    if array.dtype.kind in "OU":
        return np.fromiter(values, object, len(values))
    if array.dtype.kind not in "biuf":
        raise InputError(f"{quoted(name)} must be made of real numbers.")
    return array.astype(float)  # a copy, since the caller may fill the array again


def _check_numbers(name: str, column: Array, noun: str) -> None:
    if column.dtype == object:
        is_bad = np.array([value is None or isinstance(value, str | complex) for value in column], bool)
    else:
        is_bad = np.isnan(column.reshape(len(column), -1).min(axis=1)) if column.size else np.zeros(0, bool)
    if is_bad.any():
        case = int(is_bad.argmax())
        place = f"{noun.capitalize()} {case} of {quoted(name)}"
        raise InputError(f"{place} holds {quoted(column[case])}. Give real numbers.")


def _are_tables(values: Sequence[Any] | Array) -> bool:
    """Whether the values are labelled, masked or sparse tables, which NumPy would strip or choke on."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return False
    kinds = set(map(type, values))
    return any(
        issubclass(kind, Mapping)
        or hasattr(kind, "to_numpy")
        or hasattr(kind, "tocsr")
        or hasattr(kind, "mask")
        for kind in kinds
    )
