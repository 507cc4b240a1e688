"""`where`: choosing a table's rows. Numbers are compared as numbers, and dates as dates."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.labels import Finder, loose
from ..language.source import Fault
from .cells import NO_DELIMITER, is_text
from .dates import ORDERS, Moment, moment, moments_by_order, months_from
from .label_spellings import named_numbers
from .numerals import as_shown, looks_numeric, number
from .readings import Reading, decide
from .requests import JoinedTests, Ruling, Test
from .tables import Column, Table
from .values import ValueReader

_OPERATORS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _Tested(NamedTuple):
    """For each row, whether a condition holds, and whether that turns on a cell of the wrong kind."""

    holds: Array
    is_open: Array


def columns_of(condition: Test | JoinedTests | None) -> list[str]:
    if isinstance(condition, JoinedTests):
        return [name for operand in condition.operands for name in columns_of(operand)]
    return [] if condition is None else [condition.column]


def words_of(condition: Test | JoinedTests | None) -> list[str]:
    """The heads and the texts that a condition names."""
    if isinstance(condition, JoinedTests):
        return [word for operand in condition.operands for word in words_of(operand)]
    return [] if condition is None else [condition.column, *map(str, condition.values)]


def satisfying(table: Table, condition: Test | JoinedTests) -> Array:
    """For each row, whether the condition holds. A cell that cannot be compared fails, with a note."""
    holds, is_open = _tested(table, condition)
    if is_open.any():
        table.guesses.append(
            f"{table.name}, line {table.line(int(is_open.argmax()))}: in "
            f"{counted(int(is_open.sum()), 'row')}, 'where' found no number or date to compare, so that "
            "test failed. Fill in the cell, or leave the row out by another test."
        )
    return holds


def _tested(table: Table, condition: Test | JoinedTests) -> _Tested:
    if isinstance(condition, Test):
        column = table.column(condition.column)
        compare = _equal if condition.operator == "==" else _ordered
        return compare(table, column, condition)
    parts = [_tested(table, operand) for operand in condition.operands]
    if condition.operator == "not":
        return _Tested(~parts[0].holds, parts[0].is_open)
    joined = np.all if condition.operator == "and" else np.any
    surely = joined([part.holds & ~part.is_open for part in parts], axis=0)
    possibly = joined([part.holds | part.is_open for part in parts], axis=0)
    return _Tested(joined([part.holds for part in parts], axis=0), possibly & ~surely)


def _equal(table: Table, column: Column, test: Test) -> _Tested:
    texts = [value for value in test.values if isinstance(value, str)]
    numbers = [value for value in test.values if not isinstance(value, str)]
    holds = column.positions(Finder(texts)) >= 0
    is_open = np.zeros(len(table), bool)
    if texts and not any(map(looks_numeric, texts)) and all(map(_is_date, texts)):
        by_date, is_open = _by_date(table, column, "==", texts)
        holds |= by_date
    elif numbers:
        found = _numbers(table, column)
        holds |= np.isin(found, numbers)
        if not texts:
            is_open = np.isnan(found)
    return _Tested(holds, is_open & ~holds)


def _ordered(table: Table, column: Column, test: Test) -> _Tested:
    (value,) = test.values
    if isinstance(value, str):
        has_dates = any(not looks_numeric(cell) and _is_date(cell) for cell in column.sample)
        if (has_dates and looks_numeric(value)) or (_is_date(value) and not looks_numeric(value)):
            return _by_date(table, column, test.operator, [value])
        if not looks_numeric(value) or any(map(is_text, column.distinct[0])):
            cells, rows = column.distinct
            holds = _OPERATORS[test.operator](np.array(loose(cells), object), loose([value])[0])
            return _Tested(holds[rows], np.zeros(len(table), bool))
        value = number(value, ".")
    found = _numbers(table, column)
    for row in np.flatnonzero(np.isnan(found)).tolist():
        if is_text(cell := column.cells[row]):
            cause = f"{quoted(cell)} is not a number, so 'where' cannot compare it with {value:g}"
            raise Fault(f"{table.place(row, column)}: {cause}. Write a number there.")
    return _Tested(_OPERATORS[test.operator](found, value), np.isnan(found))


def _numbers(table: Table, column: Column) -> Array:
    """The numbers that a column's cells hold or name, with NaN for its other cells."""
    found = ValueReader(table).numbers([column], np.arange(len(table)))[:, 0]
    if table.grid.delimiter == NO_DELIMITER:
        found = np.array([float(as_shown(repr(value))) for value in found.tolist()])
    if np.isnan(found).any():
        cells, rows = column.distinct
        named = np.array([np.nan if each is None else each for each in named_numbers(cells)], float)
        found = np.where(np.isnan(found), named[rows], found)
    return found


def _is_date(text: str) -> bool:
    return (moment(text) or moment(text, "mdy")) is not None


def _by_date(table: Table, column: Column, test: str, values: Sequence[str]) -> _Tested:
    """Compare a column with dates. If its cells do not show the order of day and month, both must agree."""
    cells, rows = column.distinct
    readings = []
    for order, moments in moments_by_order([*cells, *values], table.arguments.dates).items():
        own = [each or _year(cell) for cell, each in zip([*cells, *values], moments, strict=True)]
        limits = [each for each in own[len(cells) :] if each]
        holds = [each is not None and _holds(each, test, limits) for each in own[: len(cells)]]
        is_open = [each is None or not limits for each in own[: len(cells)]]
        outcome = _Tested(np.array(holds)[rows], np.array(is_open)[rows])
        readings.append(Reading(outcome, (Ruling(ORDERS[order], f'dates="{order}"'),), is_custom=False))
    return decide(f"{table.name}: {column.title}", readings, _are_alike, table.arguments)[0]


def _are_alike(first: _Tested, second: _Tested) -> bool:
    return np.array_equal(first.holds, second.holds)


def _year(text: str) -> Moment | None:
    is_year = len(text) == 4 and text.isdecimal() and 0 < int(text) < 9999
    return months_from(int(text), 1, 12) if is_year else None


def _holds(cell: Moment, test: str, limits: list[Moment]) -> bool:
    """Whether a test holds. A month or a year as the limit counts whole."""
    if test == "==":
        return cell in limits
    return any(
        _OPERATORS[test](cell.first, limit.last if test in ("<=", ">") else limit.first) for limit in limits
    )
