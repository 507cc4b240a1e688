"""The built-in functions."""

import numpy as np

from ncp_cli.core.errors import counted, quoted, suggestion
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.adjoint import add_derivatives
from ..graphs.forms import Constant, Form, Integers
from ..graphs.operations import OPERATIONS, SPELLINGS
from ..values import linear_algebra
from ..values.arithmetic import add, aligned, operate
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope
from ..values.value import Space, Tensor, Value
from . import elementwise, order, reductions, set_expressions
from .context import Context
from .loading import load
from .power_mean import power_mean

_SPELLINGS = {**SPELLINGS, "'": "transpose", "card": "len"}
_ARGUMENTS: dict[str, tuple[int, ...]] = {
    **{spelling: (OPERATIONS[name].arguments,) * 2 for spelling, name in SPELLINGS.items()},
    **dict.fromkeys(reductions.NAMES, (1, 10**9)),
    **dict.fromkeys(("norm", "len", "diag", "identity", "transpose"), (1, 1)),
    **order.ARGUMENTS,
    "mod": (2, 2),
    "diff": (2, 2),
    "cross": (2, 2),
    "powermean": (3, 3),
    "load": (1, 2),
    "uniform": (3, 3),
    "normal": (3, 3),
}
_USAGES = {
    "uniform": "uniform(low, high, seed)",
    "normal": "normal(mean, deviation, seed)",
    "diff": "diff(formula, variable)",
    "norm": "norm(v), or norm([a, b])",
    "atan2": "atan2(y, x)",
    "powermean": "powermean(values, weights, power)",
}
NAMES = (*_ARGUMENTS, "card")


def call(context: Context, node: s.Call, domain: Domain) -> Value:
    scope = context.scope
    name = _resolve(scope, node, domain)
    if isinstance(node, s.Load):
        return load(context, node)
    if name == "len":
        return _length(context, node.arguments[0], domain)
    if name in order.ARGUMENTS:
        return order.call(context, name, node, domain)
    if name == "diff":
        return derivative(context, node.arguments[0], node.arguments[1], domain)
    if name == "identity":
        size = _whole_number(context, node.arguments[0], "A size")
        scope.spend(size, "This matrix")
        return linear_algebra.diagonal(scope, Tensor(Space.of_shape(size), np.ones(size)))
    if name in reductions.NAMES:
        return reductions.call(context, name, node.arguments, domain)
    if name == "cross":
        return elementwise.whole_of(context, node, domain)
    if name == "powermean":
        return power_mean(context, node, domain)
    values = [context.value(argument, domain) for argument in node.arguments]
    if name in ("uniform", "normal"):
        return _random(context, name, values, node.arguments[2], domain)
    if name == "transpose":
        return linear_algebra.transpose(scope, values[0])
    if name == "diag":
        return linear_algebra.diagonal(scope, values[0])
    if name == "mod":
        return remainder(scope, values, domain)
    return operate(scope, name, values, domain)


def _resolve(scope: Scope, node: s.Call, domain: Domain) -> str:
    if node.name in scope.definitions or node.name in (*scope.aliases, *domain.names):
        raise Fault(
            f"{quoted(node.name)} is declared in this file, so it is not a function. "
            "To multiply write '*'; to index write square brackets."
        )
    name = _SPELLINGS.get(node.name.lower(), node.name.lower())
    if name not in _ARGUMENTS:
        hint = suggestion(node.name, NAMES) or f" The functions are: {', '.join(NAMES)}."
        raise Fault(f"Unknown function {quoted(node.name)}.{hint}")
    fewest, most = _ARGUMENTS[name]
    if not fewest <= len(node.arguments) <= most:
        usage = f": {_USAGES[name]}" if name in _USAGES else ""
        has_too_many = len(node.arguments) > most > fewest
        wanted = f"up to {most} arguments" if has_too_many else counted(fewest, "argument")
        raise Fault(f"{node.name} takes {wanted}, not {len(node.arguments)}{usage}. Check the commas.")
    return name


def remainder(scope: Scope, values: list[Value], domain: Domain) -> Value:
    quotient = operate(scope, "floor", [operate(scope, "div", values, domain)], domain)
    return add(scope, [1, -1], [values[0], operate(scope, "mul", [quotient, values[1]], domain)], domain)


def _length(context: Context, node: s.Node, domain: Domain) -> Constant:
    if set_expressions.is_set(context, node):
        if not set_expressions.depends_on_rows(node, domain.names):
            return float(len(set_expressions.members(context, node)))
        rows = set_expressions.members_by_row(context, node, domain).indices[0]
        return np.bincount(np.asarray(rows, np.intp), minlength=domain.size).astype(float)
    array = elementwise.array_of(context, node, domain)
    if array and array.span:
        return _length(context, array.span, domain)
    space = array.space if array else getattr(context.value(node, SCALAR), "space", Space())
    if not space.axes:
        raise Fault("len needs a set or an array, not a single number.")
    return float(space.size if len(space.axes) == 1 else (space.extents or space.shape)[0])


def _whole_number(context: Context, node: s.Node, what: str) -> int:
    value = float(context.number(node, SCALAR))
    if not (0 <= value < 2**63 and value.is_integer()):
        raise Fault(f"{what} must be a whole number, 0 or more, not {value:g}.", node.at)
    return int(value)


def _random(context: Context, name: str, values: list[Value], seed: s.Node, domain: Domain) -> Value:
    """The value of `uniform` or `normal`, with one draw for each row.

    It uses NumPy's legacy generator, whose stream NumPy promises never to change.
    """
    scope = context.scope
    generator = np.random.RandomState(divmod(_whole_number(context, seed, "A seed"), 2**32)[::-1])
    offset, width = values[:2]
    if name == "uniform":
        draws = generator.random_sample(domain.count)
        width = add(scope, [1, -1], [width, offset], domain)
    else:
        draws = generator.standard_normal(domain.count)
    return add(scope, [1, 1], [offset, operate(scope, "mul", [draws, width], domain)], domain)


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
