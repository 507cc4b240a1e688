"""Comparisons, logic and `A if condition else B`. A condition's value is 1 or 0."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Constant, Form, Rows
from ..values.arithmetic import add, operate
from ..values.domain import Domain
from ..values.scope import Scope
from ..values.sets import Labels, Members, Tuples
from ..values.value import Tensor, Value, varies
from . import set_expressions
from .context import Context


def condition(context: Context, node: s.Node, domain: Domain) -> Value:
    """The value of a condition. One on the variables is a formula like any other, so it freezes no param."""
    if isinstance(node, s.Logic):
        with context.scope.graph.keeping_kinks():
            return _logic(context, node, domain)
    is_formula = context.scope.varies_with_x(node) or context.scope.is_deferred(node)
    with context.scope.graph.keeping_kinks() if is_formula else context.frozen():
        if isinstance(node, s.Comparison):
            return _comparison(context, node, domain)
        return compare(context.scope, "!=", context.value(node, domain), 0.0, domain)


def condition_as_number(context: Context, node: s.Node, domain: Domain) -> Value:
    value = condition(context, node, domain)
    if varies(value) and context.scope.varies_with_x(node) and not context.scope.is_reporting:
        raise Fault("A comparison of variables is not a number. Write 'A if condition else B', min or max.")
    return value


def _negated(scope: Scope, value: Value, domain: Domain) -> Value:
    return add(scope, [1, -1], [1.0, value], domain)


def operands_of(context: Context, node: s.Comparison, domain: Domain) -> list[Value]:
    """The values that a comparison compares.

    A bare name that may be a label is read as one of the labels that it is compared with.
    """
    known = [None if context.may_be_label(n, domain) else context.value(n, domain) for n in node.operands]
    axis = next((Members(value.names) for value in known if isinstance(value, Labels)), None)
    pairs = zip(node.operands, known, strict=True)
    return [context.index(operand, domain, axis) if value is None else value for operand, value in pairs]


def _comparison(context: Context, node: s.Comparison, domain: Domain) -> Value:
    if node.operators == ["in"]:
        return _as_number(_membership(context, node.operands[0], node.operands[1], domain))
    neighbours = pairwise(operands_of(context, node, domain))
    result, *tests = (
        compare(context.scope, operator, left, right, domain)
        for operator, (left, right) in zip(node.operators, neighbours, strict=True)
    )
    for test in tests:
        result = operate(context.scope, "min", [result, test], domain)
    return result


def _membership(context: Context, item: s.Node, collection: s.Node, domain: Domain) -> Array:
    if isinstance(collection, s.Range):
        value = context.number(item, domain)
        first, step, count = set_expressions.progression(context, collection, domain)
        place = (value - first) / step
        return np.asarray((place >= 0) & (place < count) & (place == np.rint(place)))
    by_row = set_expressions.depends_on_rows(collection, domain.names)
    if by_row:
        found = set_expressions.members_by_row(context, collection, domain)
    else:
        found = Tuples.of(set_expressions.members(context, collection))
    parts = item.items if isinstance(item, s.TupleOf) else [item]
    if isinstance(item, s.TupleOf) and not len(found):
        return np.array(False)
    axes = found.axes[1:] if by_row else found.axes
    set_expressions.check_length(len(parts), len(axes), item.at)
    indices = [context.index(part, domain, axis) for part, axis in zip(parts, axes, strict=True)]
    holds = found.holds([set_expressions.row_numbers(domain), *indices] if by_row else indices)
    return holds if len(holds) > 1 else holds[0]


def _as_number(truth: Array) -> Constant:
    return truth.astype(float) if np.ndim(truth) else float(truth)


def compare(scope: Scope, operator: str, left: Value, right: Value, domain: Domain) -> Value:
    if operator == "!=":
        return _negated(scope, compare(scope, "==", left, right, domain), domain)
    if operator == "==" and isinstance(right, Labels):
        left, right = right, left
    if operator == "==" and isinstance(left, Labels) and not isinstance(right, Form | Tensor):
        return _as_number(Members(left.names).find(right) == left.positions)
    if operator[0] == ">":
        return operate(scope, operator.replace(">", "<"), [right, left], domain)
    return operate(scope, operator, [left, right], domain)


def _logic(context: Context, node: s.Logic, domain: Domain) -> Value:
    """Evaluate `not`, `and` or `or`.

    A later operand is evaluated only in the rows that are still open, so `i > 1 and a[i-1] > 0` is safe.
    """
    result = condition(context, node.operands[0], domain)
    if node.operator == "not":
        return _negated(context.scope, result, domain)
    is_and = node.operator == "and"
    undecided = 1.0 if is_and else 0.0
    for operand in node.operands[1:]:
        if isinstance(result, float):
            result = condition(context, operand, domain) if result == undecided else result
        elif isinstance(result, np.ndarray):
            is_open = result == undecided
            rest = on_rows(context.condition, operand, domain, is_open)
            result = forms.total([np.where(is_open, 0.0, result), rest])
        else:
            other = condition(context, operand, domain)
            result = operate(context.scope, "min" if is_and else "max", [result, other], domain)
    return result


def on_rows(evaluate: Callable[[s.Node, Domain], Value], node: s.Node, domain: Domain, chosen: Array) -> Rows:
    """The node's value in the chosen rows, and 0 in the others, where it is not evaluated."""
    rows = np.flatnonzero(chosen)
    if not len(rows):
        return 0.0
    return _spread(evaluate(node, domain.select(rows)), node, rows, domain)


def _spread(value: Value, node: s.Node, rows: Array, domain: Domain) -> Rows:
    if isinstance(value, Tensor | Labels):
        raise Fault("A choice that depends on an index needs a single number here.", node.at)
    return forms.spread(value, rows, domain.size)


def _choice_by_row(context: Context, node: s.Conditional, domain: Domain, holds: Array) -> Value:
    """Each branch in its own rows. Both give numbers, or both labels."""
    branches = ((node.then, np.flatnonzero(holds)), (node.otherwise, np.flatnonzero(~holds)))
    taken = [(each, rows, context.value(each, domain.select(rows))) for each, rows in branches if len(rows)]
    labelled = [(rows, value) for _, rows, value in taken if isinstance(value, Labels)]
    if len(labelled) < len(taken):
        return forms.total(_spread(value, each, rows, domain) for each, rows, value in taken)
    axis, places = Members(labelled[0][1].names).extended([Members(value.names) for _, value in labelled])
    positions = np.zeros(domain.size, np.intp)
    for (rows, value), own in zip(labelled, places, strict=True):
        positions[rows] = own[value.positions]
    return Labels(axis.labels, positions)


def conditional(context: Context, node: s.Conditional, domain: Domain) -> Value:
    test = condition(context, node.condition, domain)
    if isinstance(test, float):
        return context.value(node.then if test else node.otherwise, domain)
    if isinstance(test, np.ndarray):
        return _choice_by_row(context, node, domain, test != 0)
    values = [context.value(node.then, domain), context.value(node.otherwise, domain)]
    return operate(context.scope, "if", [test, *values], domain)
