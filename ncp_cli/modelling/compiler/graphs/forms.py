"""Forms: expressions in the variables, one for each row of an index set.

A number that is the same in every row stays a Python scalar, which keeps scalar models fast.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .shapes import SLOT, Shape

Constant: TypeAlias = float | Array  # one number for all rows, or one for each
Integers: TypeAlias = int | Array  # slots, or positions in a set: one for all rows, or one for each
_Picked = TypeVar("_Picked", bound=Constant)


class Term(NamedTuple):
    """`weight * shape(leaves)`. With `rows`, entry k is added to row `rows[k]`; else to row k."""

    weight: Constant
    shape: Shape
    leaves: tuple[Constant, ...]
    rows: Array | None = None


class Form:
    __slots__ = ("constant", "terms")

    def __init__(self, constant: Constant, terms: list[Term]) -> None:
        self.constant = constant
        self.terms = terms

    @staticmethod
    def of_slots(slots: Integers) -> Form:
        return Form(0.0, [Term(1.0, SLOT, (slots,))])

    @property
    def is_one_term(self) -> bool:
        return len(self.terms) == 1 and is_exactly(self.constant, 0) and self.terms[0].rows is None

    def as_slots(self) -> Integers | None:
        """The slots, if the form is nothing else."""
        if self.is_one_term:
            term = self.terms[0]
            if term.shape == SLOT and is_exactly(term.weight, 1):
                slots = term.leaves[0]
                return slots if isinstance(slots, np.ndarray) else int(slots)
        return None

    def scaled(self, factor: Constant, divide: bool = False) -> Form:
        def apply(values: Constant, by: Constant) -> Constant:
            if divide and is_exactly(by, 0):  # as NumPy would have it; Python raises
                return values * np.inf
            return values / by if divide else values * by

        terms = [
            Term(apply(weight, pick(factor, rows)), shape, leaves, rows)
            for weight, shape, leaves, rows in self.terms
        ]
        return Form(0.0 if is_exactly(self.constant, 0) else apply(self.constant, factor), terms)


Rows: TypeAlias = Constant | Form  # a number or a formula for each row


def is_exactly(value: Constant, number: float) -> bool:
    return not isinstance(value, np.ndarray) and value == number


def constant_magnitude(value: Rows) -> Constant:
    constant = value.constant if isinstance(value, Form) else value
    return np.abs(constant) if isinstance(constant, np.ndarray) else abs(constant)


def has_zero(value: Constant) -> bool:
    return not value.all() if isinstance(value, np.ndarray) else value == 0


def pick(values: _Picked, rows: Array | None) -> _Picked | Array:
    return values[rows] if rows is not None and isinstance(values, np.ndarray) else values


def scale(value: Rows, factor: Constant) -> Rows:
    if is_exactly(factor, 1):
        return value
    return value.scaled(factor) if isinstance(value, Form) else value * factor


def replaced(value: Rows, is_replaced: Array, number: float) -> Rows:
    """The value with a number in place of the marked rows. A single mark stands for all rows."""
    if is_replaced.all():
        return number
    constant = np.where(is_replaced, number, value.constant if isinstance(value, Form) else value)
    if not isinstance(value, Form):
        return constant
    terms = [
        term._replace(weight=np.where(pick(is_replaced, term.rows), 0, term.weight)) for term in value.terms
    ]
    return Form(constant, terms)


def total(values: Iterable[Rows]) -> Rows:
    """The sum of forms and constants; a constant if there is no form."""
    constant: Constant = 0.0
    terms: list[Term] = []
    for value in values:
        if isinstance(value, Form):
            terms += value.terms
            value = value.constant
        constant = constant + value
    return Form(constant, terms) if terms else constant


def spread_constant(value: Constant, rows: Array, count: int) -> Constant:
    return 0.0 if is_exactly(value, 0) else np.bincount(rows, np.broadcast_to(value, rows.shape), count)


def spread(value: Rows, rows: Array, count: int) -> Rows:
    """Add row k of `value` to row `rows[k]` of `count` rows."""
    if not isinstance(value, Form):
        return spread_constant(value, rows, count)
    terms = [term._replace(rows=pick(rows, term.rows)) for term in value.terms]
    return Form(spread_constant(value.constant, rows, count), terms)
