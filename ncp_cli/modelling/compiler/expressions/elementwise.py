"""Formulas of arrays that differ from row to row, as `norm(x[c, 1..3])` and `sum(a * price^s[j])` do.

A Tensor is the same in every row. So such a formula is rewritten as that of one element, and a further
index of the loop says which. A slice, a cross product and a sum of arrays are made in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import quoted
from ...language import syntax as s
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Constant, Form
from ..graphs.operations import SPELLINGS
from ..values.arithmetic import as_scalar, check_alike, flat, take
from ..values.domain import SCALAR, Domain
from ..values.linear_algebra import product_space
from ..values.value import Space, Tensor, Value
from . import conditions, set_expressions, slices
from .context import Context

_MARKS = count()  # so that the indices of nested products differ
_OF_SEVERAL = ("min", "max", "mod", "mean")
_MAKING_ARRAYS = ("'", "transpose", "diag", "identity", "load")
_OPERANDS: dict[type, tuple[str, ...]] = {
    s.Power: ("base", "exponent"),
    s.Conditional: ("condition", "then", "otherwise"),
    s.Applied: ("body",),
    s.Relation: ("left", "right"),
    s.Pair: ("first", "second"),
    s.Equation: ("relation",),
    s.Constraint: ("relation", "lower"),
    s.Fix: ("target", "value"),
    s.Next: ("target", "value"),
    s.Choice: ("target",),
    s.Assertion: ("condition",),
}


@dataclass(slots=True, eq=False, repr=False)
class Element(s.Node):
    """The element of a whole array at a `position`, which is counted from 0."""

    array: s.Node
    position: s.Node


class ArrayFormula(NamedTuple):
    """An array, as the formula of the element `at` any position."""

    space: Space
    at: Callable[[s.Node], Any]
    span: s.Range | None = None  # if the length differs from row to row: a range that is as long

    def looped(self, domain: Domain, place: int) -> tuple[s.Binding, Any]:
        """One more clause for the domain's loop, which runs over the elements, and their formula."""
        one = s.Number(place, 1.0)
        size = s.Call(place, "LEN", [self.span]) if self.span else s.Number(place, float(self.space.size))
        name = f"element'{len(domain.names)}"
        position = s.Sum(place, [(1.0, s.Name(place, name)), (-1.0, one)])
        return s.Binding(place, name, s.Range(place, one, size)), self.at(position)

    def picked(self, domain: Domain, positions: Constant) -> tuple[s.Node, Domain]:
        """The formula of the element at each row's position, with the domain to evaluate it in."""
        name = f"'{len(domain.names)}"
        index = np.broadcast_to(positions, domain.size).astype(float)
        return self.at(s.Name(0, name)), Domain(domain, np.arange(domain.size), {name: index})


def single(value: Value) -> Value:
    if isinstance(value, Tensor):
        raise Fault("This mixes a whole array with a value that depends on an index. Index the array too.")
    return value


def array_of(context: Context, node: s.Node, domain: Domain) -> ArrayFormula | None:
    """The formula of a node's elements, or None if the node is no array."""
    if isinstance(node, s.Name) and not domain.binds(node):
        symbol = context.scope.symbols.get(node.name)
        return _whole(node, symbol.space) if symbol is not None and symbol.space.axes else None
    if isinstance(node, slices.Indexed):
        return _slice(context, node, domain)
    if isinstance(node, s.ListOf) and domain.enters(node):
        return _listed(node)
    if isinstance(node, s.Reduction):
        return _total(context, node, domain)
    if is_cross(context, node):
        return _cross(context, node, domain)
    is_algebra = isinstance(node, s.Product) and not _is_elementwise(node)
    is_made = isinstance(node, s.Call) and node.name.lower() in _MAKING_ARRAYS
    if (isinstance(node, s.ListOf) or is_algebra or is_made) and not domain.enters(node):
        value = context.value(node, SCALAR)
        return _whole(node, value.space) if isinstance(value, Tensor) else None
    if isinstance(node, s.Product) and is_algebra:
        if node.rest[-1][0] != "@":
            return array_of(context, _regrouped(node), domain)
        product = _matrix_product(context, node, domain)
        return product if product and product.space.axes else None
    return jointly(context, _operands(node), domain, lambda new: _with_operands(node, new.__getitem__))


def jointly(
    context: Context, nodes: list[s.Node], domain: Domain, combine: Callable[[dict[s.Node, s.Node]], Any]
) -> ArrayFormula | None:
    """Several arrays of one size as one. `combine` gets each node's element, or the node if it is single."""
    arrays = {node: found for node in nodes if (found := array_of(context, node, domain))}
    if not arrays:
        return None
    chief = max(arrays.values(), key=lambda each: sum(not axis.is_range for axis in each.space.axes))
    for other in arrays.values():
        if chief.span or other.span:
            _check_lengths(context, chief, other, domain)
        else:
            check_alike(context.scope, chief.space, other.space, "The arrays here")

    def at(position: s.Node) -> Any:
        return combine({node: arrays[node].at(position) if node in arrays else node for node in nodes})

    return chief._replace(at=at)


def _check_lengths(context: Context, one: ArrayFormula, other: ArrayFormula, domain: Domain) -> None:
    def lengths(array: ArrayFormula) -> Constant:
        return set_expressions.progression(context, array.span, domain)[2] if array.span else array.space.size

    first, second = np.broadcast_arrays(np.atleast_1d(lengths(one)), lengths(other))
    if (first != second).any():
        row = int(np.argmax(first != second))
        sizes = f"length {first[row]:g} and length {second[row]:g}{domain.describe(row)}"
        raise Fault(f"The arrays here differ: {sizes}. Make them equal.")


def _whole(node: s.Node, space: Space) -> ArrayFormula:
    return ArrayFormula(space, lambda position: Element(node.at, node, position))


def _listed(node: s.ListOf) -> ArrayFormula:
    """A vector or a matrix whose items differ from row to row."""
    rows = [item.items for item in node.items if isinstance(item, s.ListOf)]
    if len(rows) < len(node.items) or len(set(map(len, rows))) != 1:
        return _whole(node, Space.of_shape(len(node.items)))
    return _whole(s.ListOf(node.at, list(chain(*rows))), Space.of_shape(len(rows), len(rows[0])))


def _slice(context: Context, node: slices.Indexed, domain: Domain) -> ArrayFormula | None:
    sets = slices.sets_in(context, node, domain)
    if not sets:
        return None

    def at(position: s.Node) -> s.Node:
        return slices.element(context, node, sets, domain, position)

    if not slices.moves(sets, domain):
        return ArrayFormula(slices.space_of(context, sets), at)
    assert isinstance(sets[0], s.Range)
    lengths = np.unique(set_expressions.progression(context, sets[0], domain)[2])
    longest = Space.of_shape(int(lengths.max(initial=0)))
    return ArrayFormula(longest, at, sets[0] if len(lengths) > 1 else None)


def is_cross(context: Context, node: s.Node) -> bool:
    is_call = isinstance(node, s.Call) and node.name.lower() == "cross" and len(node.arguments) == 2
    return is_call and getattr(node, "name", "") not in context.scope.definitions


def has_slices(context: Context, tree: object, domain: Domain = SCALAR) -> bool:
    """Whether a piece of the tree holds a slice or a cross product. Most formulas hold none."""
    return any(
        is_cross(context, node)
        or (isinstance(node, slices.Indexed) and slices.sets_in(context, node, domain))
        for node in s.walk(tree)
    )


def _total(context: Context, node: s.Reduction, domain: Domain) -> ArrayFormula | None:
    """The sum of arrays over a loop, as of the forces on a body; and likewise their mean or extreme."""
    if node.name.lower() == "norm" or not has_slices(context, node.body, domain):
        return None
    scope = context.scope
    loop = [each for each in node.loop if isinstance(each, s.Binding) or not scope.varies_with_x(each)]
    inner = context.expand(loop, domain)
    body = array_of(context, node.body, inner) if inner.size else None
    if body is None:
        return None
    if body.span:
        raise Fault("The terms are arrays of different lengths. Make them equal.", node.at)
    return ArrayFormula(body.space, lambda position: replace(node, body=body.at(position)))


def _cross(context: Context, node: Any, domain: Domain) -> ArrayFormula:
    left, right = (array_of(context, each, domain) for each in node.arguments)
    if not left or not right or any(each.span or each.space.shape != (3,) for each in (left, right)):
        raise Fault("cross needs two vectors of three elements, as in cross(r[c, 1..3], f).", node.at)
    check_alike(context.scope, left.space, right.space, "The vectors of cross")
    place = node.at

    def at(position: s.Node) -> s.Node:
        second, third = (_remainder(_plus(position, s.Number(place, shift)), 3) for shift in (1.0, 2.0))
        forward = s.Product(place, left.at(second), [("*", right.at(third))])
        backward = s.Product(place, left.at(third), [("*", right.at(second))])
        return s.Sum(place, [(1.0, forward), (-1.0, backward)])

    return ArrayFormula(right.space if left.space.axes[0].is_range else left.space, at)


def product(context: Context, node: s.Product, domain: Domain) -> Value | None:
    """The value of a product with '@' of slices that differ from row to row; None for any other product."""
    if _is_elementwise(node) or not (domain.enters(node) and has_slices(context, node, domain)):
        return None
    if node.rest[-1][0] != "@":
        return context.value(_regrouped(node), domain)
    array = _matrix_product(context, node, domain)
    if array is None:
        return None
    if array.space.axes:
        return whole(context, node, array, domain)
    return context.value(array.at(s.Number(node.at, 0.0)), domain)


def _regrouped(node: s.Product) -> s.Product:
    """`a @ b * c` as `(a @ b) * c`."""
    return s.Product(node.at, s.Product(node.at, node.first, node.rest[:-1]), node.rest[-1:])


def _matrix_product(context: Context, node: s.Product, domain: Domain) -> ArrayFormula | None:
    """A product that ends in '@'. Its space has no axes if it is a single number."""
    *before, (_, last) = node.rest
    place = node.at
    first = s.Product(place, node.first, before) if before else node.first
    left, right = (array_of(context, each, domain) for each in (first, last))
    if left is None or right is None:
        return None
    if left.span or right.span:
        total = s.Call(place, "SUM", [s.Product(place, first, [("*", last)])])
        return ArrayFormula(Space(), lambda position: total)
    if any(len(each.space.axes) > 2 or each.space.members is not None for each in (left, right)):
        return None
    space = product_space(context.scope, left.space, right.space)
    depth = left.space.shape[-1]
    width = right.space.size // (depth or 1)

    def at(position: s.Node) -> s.Node:
        term = s.Name(place, f"'term{next(_MARKS)}")
        row = s.Product(
            place, _plus(position, _remainder(position, width), -1.0), [("/", s.Number(place, width))]
        )
        factor = left.at(_plus(_times(row, depth), term))
        other = right.at(_plus(_times(term, width), _remainder(position, width)))
        terms = s.Binding(
            place, term.name, s.Range(place, s.Number(place, 0.0), s.Number(place, depth - 1.0))
        )
        return s.Reduction(place, "SUM", s.Product(place, factor, [("*", other)]), [terms])

    return ArrayFormula(space, at)


def _plus(left: s.Node, right: s.Node, sign: float = 1.0) -> s.Node:
    return s.Sum(left.at, [(1.0, left), (sign, right)])


def _times(node: s.Node, factor: int) -> s.Node:
    return s.Product(node.at, node, [("*", s.Number(node.at, float(factor)))])


def _remainder(node: s.Node, divisor: int) -> s.Node:
    return s.Product(node.at, node, [("%", s.Number(node.at, float(divisor)))])


def _is_elementwise(node: s.Product) -> bool:
    return all(operator != "@" for operator, _ in node.rest)


def _operands(node: s.Node) -> list[s.Node]:
    found = []

    def record(operand: s.Node) -> s.Node:
        found.append(operand)
        return operand

    _with_operands(node, record)
    return found


def _with_operands(node: s.Node, change: Callable[[s.Node], s.Node]) -> s.Node:
    """An operation that works element by element, with its operands changed. Any other node stays."""
    parts = {part: getattr(node, part) for part in _OPERANDS.get(type(node), ())}
    changes: dict[str, Any] = {part: change(each) for part, each in parts.items() if each is not None}
    if isinstance(node, s.Sum):
        changes = {"terms": [(sign, change(term)) for sign, term in node.terms]}
    elif isinstance(node, s.Product):
        changes = {"first": change(node.first), "rest": [(sign, change(each)) for sign, each in node.rest]}
    elif isinstance(node, s.Logic) or (isinstance(node, s.Comparison) and node.operators != ["in"]):
        changes = {"operands": list(map(change, node.operands))}
    elif isinstance(node, s.Call):
        name = node.name.lower()
        if name in SPELLINGS or (name in _OF_SEVERAL and len(node.arguments) > 1):
            changes = {"arguments": list(map(change, node.arguments))}
    return replace(node, **changes) if changes else node


def whole(context: Context, node: s.Node, array: ArrayFormula, domain: Domain) -> Tensor:
    """All elements of an array that is the same in every row."""
    if domain.enters(node):
        remedy = "Take its sum or its norm, or give it an index of its own."
        raise Fault(f"This is an array for each turn of the loop, where one number is needed. {remedy}")
    size = array.space.size
    context.scope.spend(size, "This array")
    each = array.picked(Domain(SCALAR, np.zeros(size, np.intp)), np.arange(size))
    rows = flat(context.scope, single(context.value(*each)))
    return Tensor(array.space, rows if isinstance(rows, Form) else np.broadcast_to(rows, size))


def whole_of(context: Context, node: s.Node, domain: Domain) -> Tensor:
    """The value of a slice or of a cross product."""
    array = array_of(context, node, domain)
    assert array is not None
    return whole(context, node, array, domain)


def picked(context: Context, node: s.Picked, domain: Domain) -> Value:
    if slices.sets_in(context, node, domain):
        return whole_of(context, node, domain)
    array = array_of(context, node.array, domain)
    if array and array.span:
        raise Fault(f"The length of {quoted(node.name)} differs from turn to turn, so it takes no index.")
    ranks = context.ranks(node, array.space if array else Space(), domain)
    assert array is not None
    value = flat(context.scope, single(context.value(*array.picked(domain, ranks))))
    return as_scalar(value) if domain.count is None else value


def element(context: Context, node: Element, domain: Domain) -> Value:
    elements = np.broadcast_to(np.asarray(context.number(node.position, domain), np.intp), domain.size)
    if isinstance(node.array, s.ListOf) and domain.enters(node.array):
        items = enumerate(node.array.items)
        return forms.total(
            conditions.on_rows(context.value, item, domain, elements == k) for k, item in items
        )
    array = context.value(node.array, SCALAR)
    assert isinstance(array, Tensor)
    return take(context.scope, flat(context.scope, array), array.space.size, elements)
