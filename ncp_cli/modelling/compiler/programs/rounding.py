"""Running error analysis (Wilkinson 1963): a shape's value, with a bound on what rounding did to it.

An operand's error is passed on by evaluating the operation at both ends of its range, since a slope says
nothing at a multiple root. A zero has no error only if nothing was lost on the way to it.

The same ranges show where a formula is not smooth: an operation switches, or its domain ends, within them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, TINY
from ..graphs import shapes
from ..graphs.operations import OPERATIONS, Operation, RoundingRule
from ..graphs.shapes import Shape
from .kernels import kernel


class Rounded(NamedTuple):
    value: Any
    error: Any
    varies: Any  # whether it depends on a variable that is free to move
    is_kinked: Any = False  # whether a kink lies within the errors; this is worked out only on request

    @staticmethod
    def exact(value: Any) -> "Rounded":
        return Rounded(value, 0.0, False)

    @property
    def is_exact_zero(self) -> Any:
        return (self.value == 0) & (self.error == 0)


def _as_rounded(operand: Any) -> Rounded:
    return operand if isinstance(operand, Rounded) else Rounded.exact(operand)


def _at_ends(operation: Callable[..., Any], operands: Sequence[Rounded]) -> Iterator[list[Any]]:
    """For each inexact operand, the results at both ends of its range."""
    values = [operand.value for operand in operands]
    for position, operand in enumerate(operands):
        if np.count_nonzero(operand.error):
            ends = (operand.value - operand.error, operand.value + operand.error)
            yield [operation(*values[:position], end, *values[position + 1 :]) for end in ends]


def _smooth(operation: Callable[..., Any], *operands: Rounded) -> Rounded:
    values = [operand.value for operand in operands]
    value = operation(*values)
    error = EPSILON * np.abs(value)
    for low, high in _at_ends(operation, operands):
        error = error + np.fmax(np.fmax(np.abs(low - value), np.abs(high - value)), 0)
    if np.count_nonzero((value == 0) & (error == 0)):
        # A product of two differences shows its error only if both move.
        moved = (
            each.value + each.error * place if np.count_nonzero(each.error) else each.value
            for place, each in enumerate(operands, 1)
        )
        error = np.where(error == 0, np.fmax(np.abs(operation(*moved) - value), 0), error)
    exactly_zero = (value == 0) & reduce(np.logical_or, [operand.is_exact_zero for operand in operands])
    error = np.where(exactly_zero & (error == 0), 0, np.maximum(error, TINY))  # else it may have underflowed
    return Rounded(value, error, reduce(np.logical_or, [operand.varies for operand in operands]))


def _product(operation: Callable[..., Any], left: Rounded, right: Rounded) -> Rounded:
    """The rounding of a product or a quotient. It does not vary while a factor stays zero."""
    result = _smooth(operation, left, right)
    held = [(factor.value == 0) & np.logical_not(factor.varies) for factor in (left, right)]
    return result._replace(varies=result.varies & ~(held[0] | held[1]))


def _sum(operation: Callable[..., Any], left: Rounded, right: Rounded) -> Rounded:
    value = operation(left.value, right.value)
    return Rounded(value, left.error + right.error + EPSILON * np.abs(value), left.varies | right.varies)


def _stepwise(operation: Callable[..., Any], *operands: Rounded) -> Rounded:
    """The exact result of a comparison or a step.

    It is the author's own decision, taken on the values as they are.
    """
    return Rounded.exact(operation(*[operand.value for operand in operands]))


def _choose(condition: Rounded, then: Rounded, otherwise: Rounded) -> Rounded:
    return Rounded(*(np.where(condition.value != 0, a, b) for a, b in zip(then, otherwise, strict=True)))


def _extreme(operation: Callable[..., Any], left: Rounded, right: Rounded) -> Rounded:
    value = operation(left.value, right.value)
    chosen = _choose(Rounded.exact(value == left.value), left, right)
    tied = np.abs(left.value - right.value) <= left.error + right.error
    either = Rounded(value, np.maximum(left.error, right.error), left.varies | right.varies)
    return _choose(Rounded.exact(tied), either, chosen)


_RULES: dict[RoundingRule, Callable[..., Rounded]] = {
    RoundingRule.SMOOTH: _smooth,
    RoundingRule.STEPWISE: _stepwise,
    RoundingRule.SUM: _sum,
    RoundingRule.PRODUCT: _product,
    RoundingRule.EXTREME: _extreme,
    RoundingRule.CHOICE: lambda operation, *operands: _choose(*operands),
}


def _applied(operation: Operation, *operands: Any) -> Rounded:
    return _RULES[operation.rounding](operation.value, *map(_as_rounded, operands))


def _switches(operation: Operation, operands: Sequence[Rounded], value: Any) -> Any:
    """Whether an operation has a kink, a jump or the edge of its domain within its operands' ranges."""
    if operation.rounding == RoundingRule.EXTREME:
        left, right = operands
        return np.abs(left.value - right.value) <= left.error + right.error
    if operation.name in ("abs", "root"):
        return np.abs(operands[0].value) <= operands[0].error
    ends = [end for both in _at_ends(operation.value, operands) for end in both]
    if operation.rounding == RoundingRule.STEPWISE:
        return reduce(np.logical_or, [end != value for end in ends], False)
    return reduce(np.logical_or, [np.isfinite(value) & ~np.isfinite(end) for end in ends], False)


def _applied_with_kinks(operation: Operation, *given: Any) -> Rounded:
    operands = list(map(_as_rounded, given))
    result = _applied(operation, *operands)
    if operation.rounding == RoundingRule.CHOICE:  # the branch that is not taken has no say
        return result._replace(is_kinked=result.is_kinked | operands[0].is_kinked)
    varies = reduce(np.logical_or, [operand.varies for operand in operands])
    kinks = [varies & _switches(operation, operands, result.value), *(each.is_kinked for each in operands)]
    return result._replace(is_kinked=reduce(np.logical_or, kinks))


_OPERATIONS = {name: partial(_applied, each) for name, each in OPERATIONS.items()}
_OPERATIONS_WITH_KINKS = {name: partial(_applied_with_kinks, each) for name, each in OPERATIONS.items()}


def rounded(shape: Shape, arguments: list[Rounded], with_kinks: bool) -> Rounded:
    """A shape's value with its error bound. That of a derivative comes from the derivative's own formula."""
    operations = _OPERATIONS_WITH_KINKS if with_kinks else _OPERATIONS
    if shape[0] != "partial":
        return shapes.fold(shape, operations, arguments)
    formula, leaves = kernel(shape).slope_as_written
    slope = _as_rounded(shapes.fold(formula, operations, [arguments[leaf] for leaf in leaves]))
    result = operations["mul"](slope, arguments[-1])
    is_flat = slope.is_exact_zero | arguments[-1].is_exact_zero  # zero beats infinity
    value = kernel(shape).value(*(argument.value for argument in arguments))
    return result._replace(value=value, error=np.where(is_flat, 0, result.error))
