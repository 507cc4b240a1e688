"""`sum`, `prod`, `min` and `max`: over a loop, over an array, or of several values."""

import math

import numpy as np

from ncp_cli.core.errors import quoted
from ...language import syntax as s
from ...language.source import Fault
from ..values.arithmetic import broadcastable, flat, operate, reduce_rows
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope
from ..values.sets import Labels
from ..values.value import Tensor, Value
from .context import Context

OPERATIONS = {"sum": "add", "prod": "mul", "min": "min", "max": "max"}
_NEUTRAL = {"add": 0.0, "mul": 1.0, "min": math.inf, "max": -math.inf}


def over_loop(context: Context, node: s.Reduction, domain: Domain) -> Value:
    scope = context.scope
    operation = OPERATIONS.get(node.name.lower())
    if operation is None or node.name in scope.definitions:
        raise Fault(f"{quoted(node.name)} cannot take a loop. Use sum, prod, min or max.")
    if domain.count is not None and not domain.enters(node):  # the same in every row
        return broadcastable(scope, flat(scope, over_loop(context, node, SCALAR)), SCALAR)
    if scope.is_reporting:
        node = _with_choices(scope, node, _NEUTRAL[operation])
    inner = context.expand(node.loop, domain)
    body = context.value(node.body, inner)
    if isinstance(body, Tensor | Labels):
        raise Fault("Each term must be a single number. Give the array its indices.", node.body.at)
    return reduce_rows(scope, operation, body, inner.rows_in(domain), domain)


def _with_choices(scope: Scope, node: s.Reduction, neutral: float) -> s.Reduction:
    """The reduction with each filter on the variables turned into a choice between the term and `neutral`.

    Such a filter cannot shorten the loop, since its value changes with x.
    """
    body = node.body
    loop = []
    for clause in node.loop:
        if isinstance(clause, s.Binding) or not scope.varies_with_x(clause):
            loop.append(clause)
        else:
            body = s.Conditional(clause.at, clause, body, s.Number(clause.at, neutral))
    return s.Reduction(node.at, node.name, body, loop)


def of_values(scope: Scope, name: str, values: list[Value], domain: Domain) -> Value:
    if len(values) == 1:
        return _of_array(scope, name, values[0])
    while len(values) > 1:  # pairwise, so that the graph's depth is logarithmic
        pairs = [values[first : first + 2] for first in range(0, len(values), 2)]
        values = [operate(scope, OPERATIONS[name], pair, domain) if pair[1:] else pair[0] for pair in pairs]
    return values[0]


def _of_array(scope: Scope, name: str, value: Value) -> Value:
    if not isinstance(value, Tensor):
        raise Fault(f"{name} needs an array, several values, or a loop: {name}(x[i] for i in 1..n).")
    if name == "sum" and value.is_sparse:
        return float(value.matrix.sum())
    rows = np.zeros(value.space.size, np.intp)
    reduced = reduce_rows(scope, OPERATIONS[name], flat(scope, value), rows, SCALAR)
    return broadcastable(scope, reduced, SCALAR)
