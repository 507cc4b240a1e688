"""Products and quotients. One whose coefficient is a param of 0 is absent, whatever else it holds.

As in an entropy, x log x and x log(x/y) are 0 at x = 0.
"""

from contextlib import suppress

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.operations import SPELLINGS
from ..values import linear_algebra
from ..values.arithmetic import Undefined, broadcastable, flat, operate
from ..values.domain import SCALAR, Domain
from ..values.value import Tensor, Value
from . import conditions, elementwise, functions
from .context import Context


def product(context: Context, node: s.Product, domain: Domain) -> Value:
    """The value of a product. The graph leaves out the zero terms that are undefined only for some x."""
    if (by_row := elementwise.product(context, node, domain)) is not None:
        return by_row
    try:
        result, rest = _beginning(context, node, domain)
        for operator, factor in rest:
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


def _beginning(context: Context, node: s.Product, domain: Domain) -> tuple[Value, list[tuple[str, s.Node]]]:
    """Evaluate the start of a product, and return it with the factors that are left.

    That is its first factor, unless the product holds some x together with its logarithm.
    """
    factors = _factors(node)
    if all(operator in "*/" for operator, _ in factors):
        multiplied = [factor for operator, factor in factors if operator == "*"]
        for logarithm in (each for each in multiplied if isinstance(each, s.Call | s.Sum)):
            for x in (each for each in multiplied if _is_logarithm_of(context, logarithm, each)):
                operands = [context.value(each, domain) for each in (x, logarithm)]
                rest = list(factors)
                for each in (x, logarithm):  # once each: a function's argument is one node in all its uses
                    rest.remove(("*", each))
                return operate(context.scope, "times_log", operands, domain), rest
    return context.value(node.first, domain), node.rest


def _factors(node: s.Node) -> list[tuple[str, s.Node]]:
    return [("*", node.first), *node.rest] if isinstance(node, s.Product) else [("*", node)]


def _is_logarithm_of(context: Context, node: s.Node, x: s.Node) -> bool:
    """Whether a node is the logarithm of a multiple of a variable x, plus other logarithms and constants."""
    scope = context.scope
    terms = [term for _, term in node.terms] if isinstance(node, s.Sum) else [node]
    logarithms = [each for each in terms if isinstance(each, s.Call) and _is_logarithm(context, each)]
    inner = (pair for each in logarithms for pair in _factors(each.arguments[0]))
    if not any(operator == "*" and s.are_alike(factor, x) for operator, factor in inner):
        return False
    others = [each for each in terms if each not in logarithms]
    return scope.varies_with_x(x) and not any(map(scope.varies_with_x, others))


def _is_logarithm(context: Context, node: s.Call) -> bool:
    is_built_in = node.name not in context.scope.symbols and len(node.arguments) == 1
    return is_built_in and SPELLINGS.get(node.name.lower()) in ("log", "log10")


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
    factors = _factors(node)
    if any(operator not in "*/" for operator, _ in factors):
        return is_zero
    for operator, factor in factors:
        is_of_params = s.mentions(factor) & scope.symbols.keys() and not scope.varies_with_x(factor)
        if operator == "/" or not is_of_params or any(part.at == fault.at for part in s.walk(factor)):
            continue
        with suppress(Undefined):
            value = context.constant(factor, domain)
            if isinstance(value, float | np.ndarray):
                is_zero |= value == 0
    return is_zero
