"""`diff(formula, variable)`: a partial derivative, taken through any `let`."""

import numpy as np

from ncp_cli.core.errors import quoted
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.adjoint import add_derivatives
from ..graphs.forms import Form, Integers
from ..values.arithmetic import aligned
from ..values.domain import Domain
from ..values.value import Tensor, Value
from .context import Context


def derivative(context: Context, formula: s.Node, variable: s.Node, domain: Domain) -> Value:
    """The value of `diff(formula, variable)`.

    By a whole array it is the gradient. Of one array by another, it is taken element by element.
    """
    graph = context.scope.graph
    operands = [context.value(formula, domain), _variable(context, variable, domain)]
    (value, by), space = aligned(context.scope, operands, domain)
    count = domain.size if space is None else space.size
    shared, of = np.unique(graph.define_rows(value, count), return_inverse=True)
    pairs = np.column_stack([of, graph.define_rows(by, count)])
    distinct, places = np.unique(pairs, axis=0, return_inverse=True)
    roots = graph.copy(Form.of_slots(shared), len(shared))
    targets = graph.allocate(len(distinct))
    add_derivatives(graph, roots, distinct[:, 0], distinct[:, 1], targets)
    _check_orders(graph.orders)
    slots: Integers = targets[places.ravel()]
    if space is not None:
        return Tensor(space, Form.of_slots(slots))
    return Form.of_slots(int(targets[0]) if domain.count is None else slots)


def _check_orders(orders: list[int]) -> None:
    is_deep = max(orders, default=0) > limits.DERIVATIVE_ORDER
    if is_deep or sum(order > 2 for order in orders) > limits.HIGH_DERIVATIVES:
        raise Fault(
            f"A derivative of the order {max(orders)} has too many terms. Write this one as a formula."
        )


def _variable(context: Context, node: s.Node, domain: Domain) -> Value:
    if not isinstance(node, s.Name | s.Subscript) or domain.binds(node):
        raise Fault("diff takes a formula and a variable, as in diff(profit[f], q[f]).", node.at)
    try:
        symbol = context.symbol(node.name, domain)
    except Fault as fault:
        raise fault.placed(node.at) from None
    if symbol.is_constant:
        raise Fault(
            f"{quoted(node.name)} is a constant, and diff needs a variable. "
            f"To hold a variable at one value, write 'var {node.name} = ...'.",
            node.at,
        )
    return context.value(node, domain)
