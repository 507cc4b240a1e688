"""Elementwise arithmetic on the values of formulas.

A value is a constant (a float, or an array with an entry for each row of the domain), a Form, or a
Tensor: a whole array, which does not depend on the domain.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import quoted
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Form
from ..graphs.shapes import OPERATIONS
from .domain import SCALAR, Domain
from .scope import Scope
from .sets import Labels, Space

_TROUBLE = {
    "div": "This divides by zero or overflows",
    "pow": "This power is too large, or is not a real number",
    "mul": "This product is too large or undefined",
    "add": "This sum is too large or undefined",
}


@dataclass
class Tensor:
    space: Space
    data: Any  # a flat array, a Form with a row for each element, or a sparse matrix

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray | Form)


def flat(scope: Scope, tensor: Tensor) -> Any:
    if not tensor.is_sparse:
        return tensor.data
    scope.spend(tensor.space.size, "This sparse matrix would become dense, and then it")
    return tensor.data.toarray().ravel()


def check_alike(first: Space, second: Space, what: str) -> None:
    if first.shape != second.shape or not np.array_equal(first.members, second.members):  # type: ignore[arg-type]
        remedy = (
            "For a matrix product write '@'." if len(first.axes) != len(second.axes) else "Make them equal."
        )
        raise Fault(f"{what} differ: {first.describe()} and {second.describe()}. {remedy}")
    for a, b in zip(first.axes, second.axes, strict=True):
        if not (a.is_range or b.is_range or a.labels is b.labels or a.labels == b.labels):
            raise Fault(
                f"{what} have different labels: {a.describe()} and {b.describe()}. Index them with 'for'."
            )


def broadcastable(scope: Scope, value: Any, domain: Domain) -> Any:
    """A value that is the same in all rows, in a form that fits any number of rows."""
    if isinstance(value, Form) and domain.count is None:
        return Form.of_slots(scope.graph.define(value, None))
    parts = [value]
    if isinstance(value, Form):
        parts = [value.constant, *(part for t in value.terms for part in (t.weight, t.rows, *t.leaves))]
    if any(isinstance(part, np.ndarray) for part in parts):
        raise Fault("This mixes a whole array with a value that depends on an index. Index the array too.")
    return value


def elementwise(
    scope: Scope, function: Callable[[list[Any], int | None], Any], operands: Sequence[Any], domain: Domain
) -> Any:
    """Apply `function(operands, count)` to the rows of the domain, or to the elements of whole arrays."""
    spaces = []
    for operand in operands:
        if isinstance(operand, Labels):
            raise Fault(
                f"The label {quoted(operand.at(0))} is not a number. "
                "Use it as an index, or compare it with '=='."
            )
        if isinstance(operand, Tensor):
            spaces.append(operand.space)
    if not spaces:
        return function(list(operands), domain.count)
    space = max(spaces, key=lambda space: sum(not axis.is_range for axis in space.axes))
    for other in spaces:
        check_alike(space, other, "The arrays here")
    values = [flat(scope, v) if isinstance(v, Tensor) else broadcastable(scope, v, domain) for v in operands]
    scope.spend(space.size, "This array")
    return Tensor(space, function(values, space.size))


def add(scope: Scope, signs: Sequence[float], operands: Sequence[Any], domain: Domain) -> Any:
    if all(isinstance(operand, Tensor) and operand.is_sparse for operand in operands):
        result = operands[0].data * signs[0]
        for sign, operand in zip(signs[1:], operands[1:], strict=True):
            check_alike(operands[0].space, operand.space, "The arrays here")
            result = result + sign * operand.data
        return Tensor(operands[0].space, result)

    def function(values: list[Any], count: int | None) -> Any:
        result = forms.total(map(forms.scale, values, signs))
        return result if isinstance(result, Form) else _checked("add", result, values, domain)

    return elementwise(scope, function, operands, domain)


def operate(scope: Scope, operation: str, operands: Sequence[Any], domain: Domain) -> Any:
    if operation in ("mul", "div"):
        left, right = operands[:: -1 if operation == "mul" and isinstance(operands[0], float) else 1]
        if isinstance(right, float) and isinstance(left, Tensor) and left.is_sparse:
            scaled = left.data.copy()
            scaled.data = _checked(operation, OPERATIONS[operation](scaled.data, right), [right], domain)
            return Tensor(left.space, scaled)

    def function(values: list[Any], count: int | None) -> Any:
        if not any(isinstance(value, Form) for value in values):
            return _checked(operation, OPERATIONS[operation](*values), values, domain)
        if operation == "div" and not isinstance(values[1], Form):
            _checked(operation, np.divide(1.0, values[1]), values[1:], domain)
        return scope.graph.apply(operation, values, count)

    return elementwise(scope, function, operands, domain)


def _checked(operation: str, result: Any, operands: Sequence[Any], domain: Domain) -> Any:
    """A constant may be infinite only if an operand was, and is never NaN."""
    if isinstance(result, float) and math.isfinite(result):
        return float(result)
    if not np.isfinite(result).all():
        wrong = np.isinf(result)
        for operand in operands:
            wrong = wrong & np.isfinite(operand)
        wrong = np.atleast_1d(wrong | np.isnan(result))
        if wrong.any():
            cause = _TROUBLE.get(operation, f"{operation} is undefined or too large here")
            where = domain.describe(int(wrong.argmax())) if len(wrong) in (1, domain.count) else ""
            raise Fault(f"{cause}{where}. Change the numbers, or leave this case out with 'if'.")
    return np.asarray(result, float) if np.ndim(result) else float(result)


def take(scope: Scope, value: Any, count: int, rows: Any) -> Any:
    """Some of the `count` rows of a constant or a form."""
    if isinstance(value, Form):
        slots = scope.graph.define(value, count)[rows]
        return Form.of_slots(slots if np.ndim(slots) else int(slots))
    values = np.broadcast_to(value, count)[rows]
    return values if np.ndim(values) else float(values)


def reduce_rows(scope: Scope, operation: str, value: Any, rows: Any, domain: Domain) -> Any:
    """Combine the entries of `value` that belong to each row of `domain`; `rows` does not decrease."""
    count = domain.size
    if operation == "add":
        result = forms.spread(value, rows, count)
    else:
        if operation != "mul" and not (sizes := np.bincount(rows, minlength=count)).all():
            raise Fault(
                f"This {operation} is over an empty set{domain.describe(int(sizes.argmin()))}. "
                "Exclude that case."
            )
        while (np.diff(rows) == 0).any():  # pairwise, so that the graph's depth is logarithmic
            size = len(rows)
            value = take(scope, value, size, np.arange(size))
            even = (np.arange(size) - np.searchsorted(rows, rows)) % 2 == 0
            paired = np.append(rows[1:] == rows[:-1], False)[even]
            kept = np.flatnonzero(even)
            halves = [take(scope, value, size, kept[paired] + shift) for shift in (0, 1)]
            joined = operate(scope, operation, halves, Domain(SCALAR, np.zeros(paired.sum(), int)))
            single = take(scope, value, size, kept[~paired])
            pieces = (joined, np.flatnonzero(paired)), (single, np.flatnonzero(~paired))
            value, rows = forms.total(forms.spread(*piece, len(kept)) for piece in pieces), rows[kept]
        empty = (np.bincount(rows, minlength=count) == 0).astype(float)
        result = forms.total([forms.spread(value, rows, count), empty])
    if not isinstance(result, Form):
        result = _checked("add", result, [np.abs(value).max(initial=0)], domain)
    return as_scalar(result) if domain.count is None else result


def as_scalar(value: Any) -> Any:
    """A value of one row, with its constant as a Python float."""
    if isinstance(value, Form):
        return Form(as_scalar(value.constant), value.terms)
    return float(np.ravel(value)[0])
