"""Elementwise arithmetic on the values of formulas."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.tolerances import CANCELLED
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Constant, Form, Integers, Rows
from ..graphs.operations import VALUES, without_residue
from .domain import SCALAR, Domain
from .scope import Scope
from .sets import Labels, Members
from .value import Space, Tensor, Value

_TROUBLE = {
    "div": "This divides by zero or overflows",
    "pow": "This power is too large, or is not a real number",
    "mul": "This product is too large or undefined",
    "add": "This sum is too large or undefined",
}


class Undefined(Fault):
    """Raised for an operation on constants that has no finite result."""


def flat(scope: Scope, value: Value) -> Rows:
    """A whole array as a row for each of its elements. Numbers and formulas stay as they are."""
    if isinstance(value, Labels):
        raise Fault(
            f"The label {quoted(value.at(0))} is not a number. Use it as an index, or compare it with '=='. "
            "Its place in its set is ord(...)."
        )
    if not isinstance(value, Tensor):
        return value
    if value.is_sparse:
        if scope.keeps_sparse:
            raise Fault("This sparse matrix would become dense.")
        scope.spend(value.space.size, "This sparse matrix would become dense, and then it")
        return value.matrix.toarray().ravel()
    return value.data


def check_alike(scope: Scope, first: Space, second: Space, what: str) -> None:
    if first.shape != second.shape or not np.array_equal(first.members, second.members):  # type: ignore[arg-type]
        same_rank = len(first.axes) == len(second.axes)
        remedy = "Make them equal." if same_rank else "For a matrix product write '@'."
        raise Fault(f"{what} differ: {first.describe()} and {second.describe()}. {remedy}")
    for a, b in zip(first.axes, second.axes, strict=True):
        if all(axis.is_slice and axis.has_numbers for axis in (a, b)):  # as in x[2..n] - x[1..n - 1]
            continue
        if not (a.is_range or b.is_range or a.labels is b.labels or a.labels == b.labels):
            raise Fault(
                f"{what} have different labels: {a.describe()} and {b.describe()}. Index them with 'for'."
            )
        if _are_shifted(a, b):
            guess = (
                f"Arrays over {a.describe()} and over {b.describe()} were matched by position, not by label. "
                "Index them with 'for' to say which elements belong together."
            )
            scope.guesses[guess] = None


def _are_shifted(a: Members, b: Members) -> bool:
    """Whether two sets of numbers differ, such as two spans of years. 1..n only counts, so it suits any."""
    if a.labels is b.labels or not len(a) or not (a.has_numbers and b.has_numbers):
        return False
    if a.is_range and b.is_range:
        return a.labels != b.labels and 1 not in (a.labels[0], b.labels[0])
    counting = list(range(1, len(a) + 1))
    return a.values != b.values and counting not in (a.values, b.values)


def fitted(scope: Scope, value: Value, space: Space, name: str, at: int) -> Rows:
    """A value as one row for each element of `space`, or as a single one for all."""
    if isinstance(value, Labels):
        raise Fault(f"{name} needs a number here, not the label {quoted(value.at(0))}.", at)
    if not isinstance(value, Tensor):
        return value
    wanted, found = (each.extents or each.shape for each in (space, value.space))
    if [side for side in wanted if side != 1] != [side for side in found if side != 1]:
        remedy = "Make them equal." if space.axes else "Give it indices, or pick an element."
        raise Fault(
            f"{name} has {space.describe()}, but this value has {value.space.describe()}. {remedy}", at
        )
    try:
        is_labelled = not all(axis.is_range for axis in value.space.axes)
        if space.shape == value.space.shape or (space.extents and is_labelled):
            check_alike(scope, space, value.space, f"{name} and this value")
        data = flat(scope, value)
    except Fault as fault:
        raise fault.placed(at) from None
    return data if space.axes else take(scope, data, 1, 0)


def broadcastable(scope: Scope, value: Rows, domain: Domain) -> Rows:
    """A value that is the same in all rows, in a form that fits any number of rows."""
    if isinstance(value, Form) and domain.count is None:
        return Form.of_slots(scope.graph.define(value, None))
    parts: list[object] = [value]
    if isinstance(value, Form):
        parts = [value.constant, *(part for t in value.terms for part in (t.weight, t.rows, *t.leaves))]
    if any(isinstance(part, np.ndarray) for part in parts):
        raise Fault("This mixes a whole array with a value that depends on an index. Index the array too.")
    return value


def aligned(scope: Scope, operands: Sequence[Value], domain: Domain) -> tuple[list[Rows], Space | None]:
    """The operands over the same rows: the domain's, or else the elements of the space that is returned."""
    values = [flat(scope, operand) for operand in operands]
    spaces = [operand.space for operand in operands if isinstance(operand, Tensor)]
    if not spaces:
        return values, None
    space = max(spaces, key=lambda space: sum(not axis.is_range for axis in space.axes))
    for other in spaces:
        check_alike(scope, space, other, "The arrays here")
    scope.spend(space.size, "This array")
    pairs = zip(operands, values, strict=True)
    return [rows if isinstance(v, Tensor) else broadcastable(scope, rows, domain) for v, rows in pairs], space


def _elementwise(
    scope: Scope,
    function: Callable[[list[Rows], int | None], Rows],
    operands: Sequence[Value],
    domain: Domain,
) -> Value:
    values, space = aligned(scope, operands, domain)
    return function(values, domain.count) if space is None else Tensor(space, function(values, space.size))


def add(scope: Scope, signs: Sequence[float], operands: Sequence[Value], domain: Domain) -> Value:
    sparse = [operand for operand in operands if isinstance(operand, Tensor) and operand.is_sparse]
    if len(sparse) == len(operands):
        matrix = sparse[0].matrix * signs[0]
        for sign, operand in zip(signs[1:], sparse[1:], strict=True):
            check_alike(scope, sparse[0].space, operand.space, "The arrays here")
            matrix = matrix + sign * operand.matrix
        return Tensor(sparse[0].space, matrix)

    def function(values: list[Rows], count: int | None) -> Rows:
        result = forms.total(map(forms.scale, values, signs))
        if not isinstance(result, Form):
            result = checked(scope, "add", result, values, domain)
        elif len(values) > 1 and scope.graph.is_of_params(result) and not scope.keeps_residues:
            apply = scope.graph.apply
            sizes = (apply("magnitude", [v], count) if isinstance(v, Form) else np.abs(v) for v in values)
            return apply("without_residue", [result, forms.total(sizes)], count)
        return _cancelled(scope, result, sum(map(forms.constant_magnitude, values)))

    return _elementwise(scope, function, operands, domain)


def _cancelled(scope: Scope, total: Rows, magnitudes: Constant) -> Rows:
    """A sum, with a constant of exactly 0 where only rounding is left of it, as in 0.3 - 0.1 - 0.2."""
    constant = total.constant if isinstance(total, Form) else total
    is_small = forms.constant_magnitude(total) < CANCELLED * magnitudes
    if is_small is False or scope.keeps_residues or not np.any(is_small & (constant != 0)):
        return total
    scope.has_cancelled = True
    cleaned = without_residue(constant, magnitudes)
    constant = cleaned if cleaned.ndim else float(cleaned)
    return Form(constant, total.terms) if isinstance(total, Form) else constant


def operate(scope: Scope, operation: str, operands: Sequence[Value], domain: Domain) -> Value:
    if operation in ("mul", "div"):
        left, right = operands
        if operation == "mul" and isinstance(left, float):
            left, right = right, left
        if isinstance(right, float) and isinstance(left, Tensor) and left.is_sparse:
            scaled = left.matrix.copy()
            scaled.data = checked(scope, operation, VALUES[operation](scaled.data, right), [right], domain)
            return Tensor(left.space, scaled)

    def function(values: list[Rows], count: int | None) -> Rows:
        if not any(isinstance(value, Form) for value in values):
            return checked(scope, operation, VALUES[operation](*values), values, domain)
        if operation == "div" and not isinstance(values[1], Form):
            checked(scope, operation, np.divide(1.0, values[1]), values[1:], domain)
        return scope.graph.apply(operation, values, count)

    return _elementwise(scope, function, operands, domain)


def checked(
    scope: Scope, operation: str, result: Constant, operands: Sequence[Rows], domain: Domain
) -> Constant:
    """The result of an operation on constants.

    It is refused if it is NaN, or infinite although no operand was.
    """
    if isinstance(result, float) and math.isfinite(result):
        return float(result)
    if not (np.isfinite(result).all() or scope.is_reporting):
        wrong = np.isinf(result)
        for operand in operands:
            assert not isinstance(operand, Form)
            wrong = wrong & np.isfinite(operand)
        wrong = np.atleast_1d(wrong | np.isnan(result))
        if wrong.any():
            cause = _TROUBLE.get(operation, f"{operation} is undefined or too large here")
            where = domain.describe(int(wrong.argmax())) if len(wrong) in (1, domain.count) else ""
            raise Undefined(f"{cause}{where}. Change the numbers, or leave this case out with 'if'.")
    return np.asarray(result, float) if np.ndim(result) else float(result)


def take(scope: Scope, value: Rows, count: int, rows: Integers) -> Rows:
    """Some of the `count` rows of a constant or a form."""
    if isinstance(value, Form):
        slots = scope.graph.define_rows(value, count)[rows]
        return Form.of_slots(slots if np.ndim(slots) else int(slots))
    values = np.broadcast_to(value, count)[rows]
    return values if np.ndim(values) else float(values)


def reduce_rows(scope: Scope, operation: str, value: Rows, rows: Array, domain: Domain) -> Rows:
    """Combine the entries of `value` that belong to each row of `domain`; `rows` does not decrease."""
    if operation == "add":
        magnitudes = forms.spread_constant(forms.constant_magnitude(value), rows, domain.size)
        result = _cancelled(scope, forms.spread(value, rows, domain.size), magnitudes)
    else:
        is_empty = np.bincount(rows, minlength=domain.size) == 0
        if operation != "mul" and is_empty.any():
            where = domain.describe(int(is_empty.argmax()))
            raise Fault(f"This {operation} is over an empty set{where}. Exclude that case.")
        combined = value
        while (np.diff(rows) == 0).any():
            combined, rows = _halved(scope, operation, combined, rows)
        result = forms.total([forms.spread(combined, rows, domain.size), is_empty.astype(float)])
    if not isinstance(result, Form) and not isinstance(value, Form):
        result = checked(scope, "add", result, [np.abs(value).max(initial=0)], domain)
    return as_scalar(result) if domain.count is None else result


def _halved(scope: Scope, operation: str, value: Rows, rows: Array) -> tuple[Rows, Array]:
    """The entries with neighbours of one row combined in pairs, so that the graph's depth is logarithmic."""
    size = len(rows)
    value = take(scope, value, size, np.arange(size))
    is_even = (np.arange(size) - np.searchsorted(rows, rows)) % 2 == 0
    kept = np.flatnonzero(is_even)
    is_paired = np.append(rows[1:] == rows[:-1], False)[kept]
    halves = [take(scope, value, size, kept[is_paired] + shift) for shift in (0, 1)]
    joined = operate(scope, operation, halves, Domain(SCALAR, np.zeros(is_paired.sum(), int)))
    single = take(scope, value, size, kept[~is_paired])
    pieces = [
        forms.spread(flat(scope, joined), np.flatnonzero(is_paired), len(kept)),
        forms.spread(single, np.flatnonzero(~is_paired), len(kept)),
    ]
    return forms.total(pieces), rows[kept]


def as_scalar(value: Rows) -> Rows:
    """A value of one row, with its constant as a Python float."""
    if isinstance(value, Form):
        first = np.zeros(1, np.intp)
        terms = [term._replace(rows=first) if term.rows is None else term for term in value.terms]
        return Form(float(np.ravel(value.constant)[0]), terms)
    return float(np.ravel(value)[0])
