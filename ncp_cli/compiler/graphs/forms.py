"""Forms: expressions in the variables, one for each row of an index set.

A number that is the same in every row stays a Python scalar, which keeps scalar models fast.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from .shapes import SLOT, Shape


class Term(NamedTuple):
    """`weight * shape(leaves)`. With `rows`, entry k is added to row `rows[k]`; else to row k."""

    weight: Any
    shape: Shape
    leaves: tuple[Any, ...]
    rows: Array | None = None


class Form:
    __slots__ = ("constant", "terms")

    def __init__(self, constant: Any, terms: list[Term]) -> None:
        self.constant = constant
        self.terms = terms

    @staticmethod
    def of_slots(slots: Any) -> Form:
        return Form(0.0, [Term(1.0, SLOT, (slots,))])

    def as_slots(self) -> Any:
        """The slots, if the form is nothing else; otherwise None."""
        if len(self.terms) == 1 and is_exactly(self.constant, 0):
            term = self.terms[0]
            if term.shape == SLOT and term.rows is None and is_exactly(term.weight, 1):
                return term.leaves[0]
        return None

    def scaled(self, factor: Any, divide: bool = False) -> Form:
        def apply(values: Any, by: Any) -> Any:
            return values / by if divide else values * by

        terms = [
            Term(apply(w, pick(factor, rows)), shape, leaves, rows) for w, shape, leaves, rows in self.terms
        ]
        return Form(0.0 if is_exactly(self.constant, 0) else apply(self.constant, factor), terms)


def is_exactly(value: Any, number: float) -> bool:
    return not isinstance(value, np.ndarray) and value == number


def pick(values: Any, rows: Array | None) -> Any:
    return values[rows] if rows is not None and isinstance(values, np.ndarray) else values


def scale(value: Any, factor: Any) -> Any:
    if is_exactly(factor, 1):
        return value
    return value.scaled(factor) if isinstance(value, Form) else value * factor


def total(values: Iterable[Any]) -> Any:
    """The sum of forms and constants; a constant if there is no form."""
    constant, terms = 0.0, []
    for value in values:
        if isinstance(value, Form):
            terms += value.terms
            value = value.constant
        constant = constant + value
    return Form(constant, terms) if terms else constant


def spread(value: Any, rows: Array, count: int) -> Any:
    """Add row k of `value` to row `rows[k]` of `count` rows."""
    if not isinstance(value, Form):
        return 0.0 if is_exactly(value, 0) else np.bincount(rows, np.broadcast_to(value, rows.shape), count)
    terms = [term._replace(rows=pick(rows, term.rows)) for term in value.terms]
    return Form(spread(value.constant, rows, count), terms)
