"""Running error analysis (Wilkinson 1963): a shape's value, with a bound on what rounding did to it.

An operand's error is passed on by evaluating the operation at both ends of its range, since a slope says
nothing at a multiple root. A zero has no error only if nothing was lost on the way to it.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ...linalg.arrays import EPSILON, TINY
from ..graphs import shapes
from ..graphs.operations import OPERATIONS, Operation, RoundingRule
from ..graphs.shapes import Shape
from .kernels import kernel


class Rounded(NamedTuple):
    value: Any
    error: Any
    varies: Any  # whether it depends on a variable that is free to move

    @staticmethod
    def exact(value: Any) -> "Rounded":
        return Rounded(value, 0.0, False)

    @property
    def is_exact_zero(self) -> Any:
        return (self.value == 0) & (self.error == 0)


def _as_rounded(operand: Any) -> Rounded:
    return operand if isinstance(operand, Rounded) else Rounded.exact(operand)


def _smooth(operation: Callable[..., Any], *operands: Rounded) -> Rounded:
    values = [operand.value for operand in operands]
    value = operation(*values)
    error = EPSILON * np.abs(value)
    for position, operand in enumerate(operands):
        if np.any(operand.error):
            ends = (operand.value - operand.error, operand.value + operand.error)
            low, high = (operation(*values[:position], end, *values[position + 1 :]) for end in ends)
            error = error + np.fmax(np.fmax(np.abs(low - value), np.abs(high - value)), 0)
    if np.any((value == 0) & (error == 0)):  # a product of two differences shows its error only if both move
        moved = (
            each.value + each.error * place if np.any(each.error) else each.value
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


_OPERATIONS = {name: partial(_applied, each) for name, each in OPERATIONS.items()}


def rounded(shape: Shape, arguments: list[Rounded]) -> Rounded:
    """A shape's value with its error bound. That of a derivative comes from the derivative's own formula."""
    if shape[0] != "partial":
        return shapes.fold(shape, _OPERATIONS, arguments)
    formula, leaves = kernel(shape).slope_as_written
    slope = _as_rounded(shapes.fold(formula, _OPERATIONS, [arguments[leaf] for leaf in leaves]))
    result = _OPERATIONS["mul"](slope, arguments[-1])
    is_flat = slope.is_exact_zero | arguments[-1].is_exact_zero  # zero beats infinity
    value = kernel(shape).value(*(argument.value for argument in arguments))
    return Rounded(value, np.where(is_flat, 0, result.error), result.varies)
