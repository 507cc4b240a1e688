"""Comparisons, logic and `A if condition else B`. A condition's value is 1 or 0."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...language import syntax as s
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Form
from ..values.arithmetic import Tensor, add, operate
from ..values.domain import Domain
from ..values.sets import Labels, Members

if TYPE_CHECKING:
    from .evaluator import Evaluator


def condition(evaluator: Evaluator, node: s.Node, domain: Domain) -> Any:
    with evaluator.frozen():
        if isinstance(node, s.Comparison):
            return _comparison(evaluator, node, domain)
        if isinstance(node, s.Logic):
            return _logic(evaluator, node, domain)
        return _compare(evaluator, "!=", evaluator.value(node, domain), 0.0, domain)


def condition_as_number(evaluator: Evaluator, node: s.Node, domain: Domain) -> Any:
    value = condition(evaluator, node, domain)
    if isinstance(value.data if isinstance(value, Tensor) else value, Form):
        raise Fault("A comparison of variables is not a number. Write 'A if condition else B', min or max.")
    return value


def _negated(evaluator: Evaluator, value: Any, domain: Domain) -> Any:
    return add(evaluator.scope, [1, -1], [1.0, value], domain)


def _comparison(evaluator: Evaluator, node: s.Comparison, domain: Domain) -> Any:
    if node.operators == ["in"]:
        return _membership(evaluator, node.operands[0], node.operands[1], domain)
    nodes = node.operands
    values = [None if evaluator.may_be_label(n, domain) else evaluator.value(n, domain) for n in nodes]
    axis = next((Members(value.names) for value in values if isinstance(value, Labels)), None)
    values = [
        evaluator.index(n, domain, axis) if v is None else v for n, v in zip(nodes, values, strict=True)
    ]
    tests = [
        _compare(evaluator, o, a, b, domain)
        for o, (a, b) in zip(node.operators, pairwise(values), strict=True)
    ]
    result = tests[0]
    for test in tests[1:]:
        result = operate(evaluator.scope, "min", [result, test], domain)
    return result


def _membership(evaluator: Evaluator, item: s.Node, collection: s.Node, domain: Domain) -> Any:
    if isinstance(collection, s.Range):
        value, (first, last) = evaluator.number(item, domain), evaluator.loops.ends(collection, domain)
        return _as_number((first <= value) & (value <= last) & (value == np.rint(value)))
    members = evaluator.loops.members(collection)
    return _as_number(members.find(evaluator.index(item, domain, members)) >= 0)


def _as_number(truth: Any) -> Any:
    return truth.astype(float) if np.ndim(truth) else float(truth)


def _compare(evaluator: Evaluator, operator: str, left: Any, right: Any, domain: Domain) -> Any:
    if operator == "!=":
        return _negated(evaluator, _compare(evaluator, "==", left, right, domain), domain)
    if operator == "==" and isinstance(right, Labels):
        left, right = right, left
    if operator == "==" and isinstance(left, Labels) and not isinstance(right, Form | Tensor):
        return _as_number(Members(left.names).find(right) == left.positions)
    if operator[0] == ">":
        operator, left, right = operator.replace(">", "<"), right, left
    return operate(evaluator.scope, operator, [left, right], domain)


def _logic(evaluator: Evaluator, node: s.Logic, domain: Domain) -> Any:
    result = condition(evaluator, node.operands[0], domain)
    if node.operator == "not":
        return _negated(evaluator, result, domain)
    undecided = float(node.operator == "and")
    for operand in node.operands[1:]:
        if isinstance(result, float):
            result = condition(evaluator, operand, domain) if result == undecided else result
        elif isinstance(result, np.ndarray):  # only where it matters, so that `i > 1 and a[i-1] > 0` is safe
            rows = np.flatnonzero(result == undecided)
            result = forms.total([result * (1 - undecided), _on_rows(evaluator, operand, domain, rows, True)])
        else:
            other = condition(evaluator, operand, domain)
            result = operate(evaluator.scope, "min" if undecided else "max", [result, other], domain)
    return result


def _on_rows(
    evaluator: Evaluator, node: s.Node, domain: Domain, rows: Any, as_condition: bool = False
) -> Any:
    """The node's value in some rows, and 0 in the others, where it is not evaluated."""
    if not len(rows):
        return 0.0
    part = domain.select(rows)
    value = condition(evaluator, node, part) if as_condition else evaluator.value(node, part)
    if isinstance(value, Tensor | Labels):
        raise Fault("A choice that depends on an index needs a single number here.", node.at)
    return forms.spread(value, rows, domain.size)


def conditional(evaluator: Evaluator, node: s.Conditional, domain: Domain) -> Any:
    test = condition(evaluator, node.condition, domain)
    if isinstance(test, float):
        return evaluator.value(node.then if test else node.otherwise, domain)
    if isinstance(test, np.ndarray):
        branches = (node.then, test != 0), (node.otherwise, test == 0)
        return forms.total(
            _on_rows(evaluator, branch, domain, np.flatnonzero(rows)) for branch, rows in branches
        )
    values = [evaluator.value(node.then, domain), evaluator.value(node.otherwise, domain)]
    return operate(evaluator.scope, "if", [test, *values], domain)
