"""`where`: choosing a table's rows by the values of its columns."""

import operator

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder, loose
from ..language.source import Fault
from .cells import is_text
from .requests import JoinedTests, Test
from .tables import Table
from .values import ValueReader

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def columns_of(condition: Test | JoinedTests | None) -> list[str]:
    if isinstance(condition, JoinedTests):
        return [name for operand in condition.operands for name in columns_of(operand)]
    return [] if condition is None else [condition.column]


def satisfying(table: Table, condition: Test | JoinedTests, decimal: str | None) -> Array:
    """For each row, whether the condition holds."""
    if isinstance(condition, JoinedTests):
        parts = [satisfying(table, operand, decimal) for operand in condition.operands]
        if condition.operator == "not":
            return ~parts[0]
        return np.all(parts, axis=0) if condition.operator == "and" else np.any(parts, axis=0)
    if condition.operator != "==":
        return _ordered(table, condition, decimal)
    column = table.column(condition.column)
    texts = [value for value in condition.values if isinstance(value, str)]
    numbers = [value for value in condition.values if not isinstance(value, str)]
    holds = column.positions(Finder(texts)) >= 0
    return holds | np.isin(_numbers(table, condition, decimal), numbers) if numbers else holds


def _numbers(table: Table, test: Test, decimal: str | None) -> Array:
    """The numbers of the tested column, with NaN for its other cells."""
    column = table.column(test.column)
    return ValueReader(table, decimal).numbers([column], np.arange(len(table)))[:, 0]


def _ordered(table: Table, test: Test, decimal: str | None) -> Array:
    """Compare numbers by size, and texts by the alphabet, which suits dates such as 2024-01-31."""
    column = table.column(test.column)
    (value,) = test.values
    if isinstance(value, str):
        cells, numbers = column.distinct
        return _ORDERS[test.operator](np.array(loose(cells), object), loose([value])[0])[numbers]
    found = _numbers(table, test, decimal)
    for row in np.flatnonzero(np.isnan(found)).tolist():
        if is_text(cell := column.cells[row]):
            cause = f"{quoted(cell)} is not a number, so 'where' cannot compare it with {value:g}"
            raise Fault(f"{table.place(row, column)}: {cause}. Write a number there.")
    return _ORDERS[test.operator](found, value)
