"""Products and quotients. One whose coefficient is a param of 0 is absent, whatever else it holds."""

from contextlib import suppress

import numpy as np

from ...language import syntax as s
from ...language.source import Fault
from ...linalg.arrays import Array
from ..values import linear_algebra
from ..values.arithmetic import Undefined, broadcastable, flat, operate
from ..values.domain import SCALAR, Domain
from ..values.value import Tensor, Value
from . import conditions, functions
from .context import Context


def product(context: Context, node: s.Product, domain: Domain) -> Value:
    """The value of a product. The graph leaves out the zero terms that are undefined only for some x."""
    try:
        result = context.value(node.first, domain)
        for operator, factor in node.rest:
            right = context.value(factor, domain)
            try:
                result = _multiplied(context, operator, result, right, domain)
            except Fault as fault:
                raise fault.placed(factor.at) from None
    except Undefined as fault:
        is_absent = _has_zero_coefficient(context, node, domain, fault)
        if not is_absent.any():
            raise
        return conditions.on_rows(context.value, node, domain, ~is_absent)
    return result


def _multiplied(context: Context, operator: str, left: Value, right: Value, domain: Domain) -> Value:
    scope = context.scope
    if operator == "%":
        return functions.remainder(scope, [left, right], domain)
    if operator != "@":
        return operate(scope, "mul" if operator == "*" else "div", [left, right], domain)
    result = linear_algebra.matrix_product(scope, left, right)
    return result if isinstance(result, Tensor) else broadcastable(scope, flat(scope, result), SCALAR)


def _has_zero_coefficient(context: Context, node: s.Product, domain: Domain, fault: Undefined) -> Array:
    """The rows in which a factor that is made of params is 0."""
    scope = context.scope
    is_zero = np.zeros(domain.size, bool)
    factors = [("*", node.first), *node.rest]
    if any(operator not in "*/" for operator, _ in factors):
        return is_zero
    for operator, factor in factors:
        is_of_params = s.mentions(factor) & scope.symbols.keys() and not scope.varies_with_x(factor)
        if operator == "/" or not is_of_params or any(part.at == fault.at for part in s.walk(factor)):
            continue
        with suppress(Undefined):
            value = context.constant(factor, domain)
            is_zero |= isinstance(value, float | np.ndarray) and value == 0
    return is_zero
