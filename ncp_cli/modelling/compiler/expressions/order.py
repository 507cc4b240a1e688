"""The order of a set: its ends, a member's place, and its neighbours. The names are AMPL's."""

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Constant
from ..values.domain import Domain
from ..values.sets import LARGEST_WHOLE, WHOLE_ENOUGH, Index, Labels, Members, index_label
from . import set_expressions
from .context import Context

_ENDS = ("first", "last")
_DIRECTIONS = {"prev": -1, "next": 1, "prevw": -1, "nextw": 1}
_WRAPPING = ("prevw", "nextw")
ARGUMENTS = {**dict.fromkeys(_ENDS, (1, 1)), "ord": (1, 2), **dict.fromkeys(_DIRECTIONS, (1, 3))}


def call(context: Context, name: str, node: s.Call, domain: Domain) -> Index:
    if name in _ENDS:
        return _end(context, name, node.arguments[0], domain)
    member, *rest = node.arguments
    order = _plain(context, rest[0], domain) if rest else _order_of(context, member, domain, name)
    places = _places(context, member, order, domain)
    if name == "ord":
        return places + 1.0 if places.ndim else float(places + 1)
    steps = context.number(rest[1], domain) if rest[1:] else 1.0
    return _neighbours(order, places, _DIRECTIONS[name] * steps, domain, wraps=name in _WRAPPING)


def shifted(context: Context, node: s.Sum, domain: Domain) -> Index:
    """`t - 1` for a label t: its neighbour in the set that it runs over."""
    (_, member), *rest = node.terms
    steps = context.number(s.Sum(node.at, rest), domain)
    order = _order_of(context, member, domain, "prev" if rest[0][0] < 0 else "next")
    return _neighbours(order, _places(context, member, order, domain), steps, domain, wraps=False)


def _plain(context: Context, node: s.Node, domain: Domain) -> Members:
    if set_expressions.depends_on_rows(node, domain.names):
        raise Fault("This set changes with an index, so it has no one order. Name a set.", node.at)
    found = set_expressions.members(context, node)
    if not isinstance(found, Members):
        raise Fault("This set holds tuples. Name a plain set, such as that of one of their parts.", node.at)
    return found


def _end(context: Context, name: str, node: s.Node, domain: Domain) -> Index:
    if not set_expressions.depends_on_rows(node, domain.names):
        order = _plain(context, node, domain)
        if not len(order):
            raise Fault(f"This set is empty, so it has no {name} member.", node.at)
        return _members_at(order, np.array(0 if name == "first" else len(order) - 1))
    by_row = set_expressions.members_by_row(context, node, domain)
    set_expressions.check_length(1, len(by_row.axes) - 1, node.at)
    rows = np.asarray(by_row.indices[0], np.intp)
    is_empty = np.bincount(rows, minlength=domain.size) == 0
    if is_empty.any():
        where = domain.describe(int(is_empty.argmax()))
        raise Fault(f"This set is empty{where}, so it has no {name} member. Exclude that case.", node.at)
    along = slice(None, None, 1 if name == "first" else -1)
    return by_row.axes[1].index(by_row.parts[1][along][np.unique(rows[along], return_index=True)[1]])


def _order_of(context: Context, member: s.Node, domain: Domain, function: str) -> Members:
    """The set that a member runs over or was taken from, or else the only named one that holds it."""
    if isinstance(member, s.Name) and domain.binds(member) and (order := domain.order_of(member.name)):
        return order
    if isinstance(member, s.Applied):
        return _order_of(context, member.body, domain, function)
    if isinstance(member, s.Sum):
        return _order_of(context, member.terms[0][1], domain, function)
    if isinstance(member, s.Call) and member.arguments:
        name = member.name.lower()
        if name in _ENDS or (name in _DIRECTIONS and member.arguments[1:]):
            named_set = member.arguments[0] if name in _ENDS else member.arguments[1]
            return _plain(context, named_set, domain)
        if name in _DIRECTIONS:
            return _order_of(context, member.arguments[0], domain, function)
    index = context.index(member, domain, None)
    named = (each for each in context.scope.sets.values() if isinstance(each, Members))
    holders = [each for each in named if isinstance(index, Labels) and each.find(index).min() >= 0]
    if len(holders) == 1:
        return holders[0]
    example = s.as_written(member.name) if isinstance(member, s.Name) else "t"
    raise Fault(
        f"This runs over no plain set, so its order is unknown. Name the set: {function}({example}, T).",
        member.at,
    )


def _places(context: Context, member: s.Node, order: Members, domain: Domain) -> Array:
    index = context.index(member, domain, order)
    places = order.find(index)
    if places.min() < 0:
        row = int(places.argmin())
        label = quoted(index_label(index, row))
        remedy = "Narrow the loop, or use 'if'."
        raise Fault(f"{label}{domain.describe(row)} is not in {order.describe()}. {remedy}", member.at)
    return places


def _neighbours(order: Members, places: Array, steps: Constant, domain: Domain, wraps: bool) -> Index:
    if not np.all((np.abs(steps - np.rint(steps)) < WHOLE_ENOUGH) & (np.abs(steps) < LARGEST_WHOLE)):
        raise Fault("The number of steps must be a whole number. Round it with floor(...).")
    places = np.asarray(places + np.rint(steps).astype(np.intp))
    if wraps:
        return _members_at(order, np.asarray(places % len(order)))
    is_past = (places < 0) | (places >= len(order))
    if is_past.any():
        row = int(is_past.argmax())
        end, wrapping = ("first", "prevw") if places.flat[row] < 0 else ("last", "nextw")
        raise Fault(
            f"This is past the {end} member of {order.describe()}{domain.describe(row)}. "
            f"Leave that case out, as in 'if t != {end}(T)', wrap round with {wrapping}, "
            f"or name a larger set, as in {wrapping[:-1]}(t, T)."
        )
    return _members_at(order, places)


def _members_at(order: Members, places: Array) -> Index:
    index = order.index(places if places.ndim else int(places))
    return float(index) if isinstance(index, np.floating) else index
