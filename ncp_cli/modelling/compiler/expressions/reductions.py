"""`sum`, `prod`, `min`, `max`, `mean` and `norm`: over a loop, over an array, or of several values."""

import math
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import listed, quoted
from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Form, Rows
from ..values.arithmetic import aligned, broadcastable, flat, operate, reduce_rows
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope
from ..values.sets import Labels
from ..values.value import Tensor, Value
from . import elementwise
from .context import Context

_OPERATIONS = {"sum": "add", "prod": "mul", "min": "min", "max": "max", "mean": "add"}
NAMES = (*_OPERATIONS, "norm")
_NEUTRAL = {"prod": 1.0, "min": math.inf, "max": -math.inf}  # and 0 for the others


class Terms(NamedTuple):
    """The elements of some arrays, one after another for each row of `domain`."""

    values: list[Rows]  # one for each array
    rows: Array
    domain: Domain

    @property
    def inner(self) -> Domain:
        return Domain(self.domain, self.rows)


def over_loop(context: Context, node: s.Reduction, domain: Domain) -> Value:
    scope = context.scope
    name = node.name.lower()
    if name not in NAMES or node.name in scope.definitions:
        raise Fault(f"{quoted(node.name)} cannot take a loop. These can: {listed(list(NAMES))}.")
    if domain.count is not None and not domain.enters(node):  # the same in every row
        return _for_all_rows(scope, over_loop(context, node, SCALAR))
    if array := elementwise.array_of(context, node, domain):
        return elementwise.whole(context, node, array, domain)
    if scope.is_reporting and (chosen := _with_choices(scope, node)):
        return context.value(chosen, domain)
    inner = context.expand(node.loop, domain)
    body = context.value(node.body, inner)
    if isinstance(body, Tensor | Labels):
        raise Fault("Each term must be a single number. Give the array its indices.", node.body.at)
    return _combined(scope, name, Terms([body], inner.rows_in(domain), domain))


def _for_all_rows(scope: Scope, value: Value) -> Value:
    return value if isinstance(value, Tensor) else broadcastable(scope, flat(scope, value), SCALAR)


def _with_choices(scope: Scope, node: s.Reduction) -> s.Node | None:
    """The reduction with each filter on the variables as a choice of its term; None if there is none.

    Such a filter cannot shorten the loop, since its value changes with x.
    """
    filters = [each for each in node.loop if not isinstance(each, s.Binding) and scope.varies_with_x(each)]
    if not filters:
        return None
    if node.name.lower() == "mean":
        total, count = (
            s.Reduction(node.at, "SUM", each, node.loop) for each in (node.body, s.Number(0, 1.0))
        )
        return s.Product(node.at, total, [("/", count)])
    body = node.body
    for clause in filters:
        body = s.Conditional(
            clause.at, clause, body, s.Number(clause.at, _NEUTRAL.get(node.name.lower(), 0.0))
        )
    return s.Reduction(node.at, node.name, body, [each for each in node.loop if each not in filters])


def terms_of(context: Context, name: str, nodes: list[s.Node], domain: Domain) -> Terms:
    """The elements of a function's arrays. If all rows share them, their domain is the scalar one."""
    scope = context.scope
    if any(map(domain.enters, nodes)):
        array = elementwise.jointly(context, nodes, domain, lambda new: [new[node] for node in nodes])
        if array is not None:
            binding, formulas = array.looped(domain, nodes[0].at)
            inner = context.expand([binding], domain)
            values = [flat(scope, elementwise.single(context.value(each, inner))) for each in formulas]
            return Terms(values, inner.rows_in(domain), domain)
    operands = [context.value(node, domain) for node in nodes]
    if name == "sum" and isinstance(operands[0], Tensor) and operands[0].is_sparse:
        return Terms([float(operands[0].matrix.sum())], np.zeros(1, np.intp), SCALAR)
    values, space = aligned(scope, operands, domain)
    if space is None:
        forms = "an array, several values, or a loop" if name in _OPERATIONS else "an array or a loop"
        remedy = "arrays: powermean(x, w, r)" if nodes[1:] else f"{forms}: {name}(x[i] for i in 1..n)"
        raise Fault(f"{name} needs {remedy}.")
    return Terms(values, np.zeros(space.size, np.intp), SCALAR)


def call(context: Context, name: str, nodes: list[s.Node], domain: Domain) -> Value:
    scope = context.scope
    if len(nodes) == 1:
        terms = terms_of(context, name, nodes, domain)
        value = _combined(scope, name, terms)
        return _for_all_rows(scope, value) if terms.domain is SCALAR else value
    values = [context.value(node, domain) for node in nodes]
    while len(values) > 1:  # pairwise, so that the graph's depth is logarithmic
        pairs = [values[first : first + 2] for first in range(0, len(values), 2)]
        values = [operate(scope, _OPERATIONS[name], pair, domain) if pair[1:] else pair[0] for pair in pairs]
    return operate(scope, "div", [values[0], float(len(nodes))], domain) if name == "mean" else values[0]


def _combined(scope: Scope, name: str, terms: Terms) -> Value:
    (values,), rows, domain = terms
    if name == "norm":
        return _norm(scope, terms)
    total = reduce_rows(scope, _OPERATIONS[name], values, rows, domain)
    if name != "mean":
        return total
    counts = np.bincount(rows, minlength=domain.size).astype(float)
    if not (counts.all() or scope.is_reporting):
        raise Fault(
            f"This mean is over an empty set{domain.describe(int(counts.argmin()))}. Exclude that case."
        )
    return operate(scope, "div", [total, float(counts[0]) if domain.count is None else counts], domain)


def _norm(scope: Scope, terms: Terms) -> Value:
    (values,), rows, domain = terms
    squares = flat(scope, operate(scope, "pow", [values, 2.0], terms.inner))
    total = reduce_rows(scope, "add", squares, rows, domain)
    graph = scope.graph
    if graph.lists_kinks and isinstance(total, Form) and not graph.is_of_params(total):
        return graph.listed_norms(values, rows, total, domain.count)
    return operate(scope, "root", [total], domain)
