"""`assert`: conditions on the data, checked on loading."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ncp_cli.core.errors import printable
from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..expressions.conditions import compare, operands_of
from ..expressions.context import Context
from ..graphs.forms import Constant, Form
from ..values.arithmetic import aligned, flat
from ..values.domain import SCALAR, Domain
from ..values.sets import Labels, index_label
from ..values.value import Tensor, Value, varies
from .spreading import spread

_COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_ROUNDING = 1e-12  # the share by which two sums of the same decimal data may differ


def is_ready(context: Context, node: s.Assertion) -> bool:
    """Whether all that it names is defined, so that it can speak before a later line fails."""
    scope = context.scope
    defined = s.mentions(node) & scope.definitions.keys()
    return all(name in scope.symbols or name in scope.sets for name in defined)


def check(context: Context, node: s.Assertion) -> None:
    node = spread(context, node)
    domain = context.expand(node.loop, SCALAR)
    with context.provisionally():
        failure = next(_failures(context, node.condition, domain), None) if domain.size else None
    if failure is None:
        return
    if node.message is None:
        raise Fault(f"This assertion fails{failure}. Correct the data.", node.at)
    message = printable(node.message).rstrip()
    if message[-1:].isalnum():
        message += "."
    raise Fault(f"{message} The assertion fails{failure}.".lstrip(), node.at)


def _failures(context: Context, node: s.Node, domain: Domain) -> Iterator[str]:
    """Where each part fails first, and with which numbers."""
    scope = context.scope
    if isinstance(node, s.Logic) and node.operator == "and":
        for operand in node.operands:
            yield from _failures(context, operand, domain)
    elif isinstance(node, s.Comparison) and node.operators != ["in"]:
        for operator, sides in zip(node.operators, pairwise(operands_of(context, node, domain)), strict=True):
            test = compare(scope, operator, *sides, domain)
            wrong = _is_false(context, test, node)
            shown: list[Constant | Labels] = [side for side in sides if isinstance(side, Labels)]
            if not shown:
                left, right = (np.asarray(side) for side in aligned(scope, sides, domain)[0])
                wrong &= ~holds(operator, left, right)
                shown = [left, right]
            if wrong.any():
                row = int(wrong.argmax())
                sides_there = " and ".join(_text(side, row) for side in shown)
                yield f"{_place(test, domain, row)}: it has {sides_there}"
    else:
        with context.frozen():
            test = context.condition(node, domain)
        if (wrong := _is_false(context, test, node)).any():
            yield _place(test, domain, int(wrong.argmax()))


def comparisons(condition: s.Node) -> list[s.Comparison]:
    """The comparisons of numbers that must all hold. The params of any other test are frozen by it."""
    if isinstance(condition, s.Logic) and condition.operator == "and":
        return [each for operand in condition.operands for each in comparisons(operand)]
    return [condition] if isinstance(condition, s.Comparison) and condition.operators != ["in"] else []


def holds(operator: str, left: Array, right: Array) -> Array:
    """Where a comparison holds. Operands that are equal but for rounding count as equal."""
    exactly = _COMPARISONS[operator](left, right)
    if operator not in ("==", "<=", ">="):
        return exactly
    return exactly | np.isclose(left, right, rtol=_ROUNDING, atol=0)


def _is_false(context: Context, test: Value, node: s.Node) -> Array:
    values = flat(context.scope, test)
    if isinstance(values, Form) or varies(test):
        raise Fault("An assertion is checked on loading, so it may use only params. Write a report.", node.at)
    return np.atleast_1d(values == 0)


def _place(test: Value, domain: Domain, row: int) -> str:
    return f" (at {test.space.element('', row)})" if isinstance(test, Tensor) else domain.describe(row)


def _text(side: Constant | Labels, row: int) -> str:
    if isinstance(side, Labels):
        return str(index_label(side, row))
    return f"{np.ravel(side)[row % np.size(side)]:.15g}"
