"""Formulas of whole arrays that differ from row to row, as `sum([a[j], b[j]] * price^s[j])` does.

A Tensor is the same in every row, so such a formula is evaluated only for the elements that are asked for. An
unnamed index says which, and each array in the formula stands for that element.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..graphs import forms
from ..graphs.operations import SPELLINGS
from ..values.arithmetic import check_alike, flat, reduce_rows, take
from ..values.domain import SCALAR, Domain
from ..values.value import Space, Tensor, Value
from . import conditions
from .context import Context

_OF_SEVERAL = ("min", "max", "mod")
_MAKING_ARRAYS = ("'", "transpose", "diag", "identity", "load")


@dataclass(slots=True, eq=False, repr=False)
class Element(s.Node):
    """The element of an array that an unnamed `index` numbers."""

    array: s.Node
    index: s.Name


class _Elementwise:
    """A `formula` for one element of the arrays in a node. Their `space` is None if there are none."""

    def __init__(self, context: Context, node: s.Node, domain: Domain) -> None:
        self._context = context
        self._domain = domain
        self._index = f"'{len(domain.names)}"
        self.space: Space | None = None
        self.formula = self._rewritten(node)

    def _rewritten(self, node: s.Node) -> s.Node:
        if (space := self._space_of(node)) is None:
            return _with_operands(node, self._rewritten)
        if self.space is not None:
            check_alike(self._context.scope, self.space, space, "The arrays here")
        if self.space is None or all(axis.is_range for axis in self.space.axes):
            self.space = space
        return Element(node.at, node, s.Name(node.at, self._index))

    def _space_of(self, node: s.Node) -> Space | None:
        """The space of a node that is an array, and is not made of arrays element by element."""
        if isinstance(node, s.Name) and not self._domain.binds(node):
            symbol = self._context.scope.symbols.get(node.name)
            return symbol.space if symbol is not None and symbol.space.axes else None
        if isinstance(node, s.ListOf) and self._domain.enters(node):
            return Space.of_shape(len(node.items))
        is_algebra = isinstance(node, s.Product) and not _is_elementwise(node)
        is_made = isinstance(node, s.Call) and node.name.lower() in _MAKING_ARRAYS
        is_whole = isinstance(node, s.ListOf) or is_algebra or is_made
        if is_whole and not self._domain.enters(node):
            return getattr(self._context.value(node, SCALAR), "space", None)
        return None

    def reduced(self, operation: str, rows: Array, elements: Array) -> Value:
        """The formula at these elements, combined for each row of the domain."""
        context = self._context
        inner = Domain(self._domain, rows, {self._index: elements.astype(float)})
        value = context.value(self.formula, inner)
        if isinstance(value, Tensor):
            raise Fault(
                "This mixes a whole array with a value that depends on an index. Index the array too."
            )
        return reduce_rows(context.scope, operation, flat(context.scope, value), rows, self._domain)


def _is_elementwise(node: s.Product) -> bool:
    return all(operator != "@" for operator, _ in node.rest)


def _with_operands(node: s.Node, change: Callable[[s.Node], s.Node]) -> s.Node:
    """An operation that works element by element, with its operands changed. Any other node stays."""
    changes: dict[str, Any] = {}
    if isinstance(node, s.Sum):
        changes = {"terms": [(sign, change(term)) for sign, term in node.terms]}
    elif isinstance(node, s.Product) and _is_elementwise(node):
        changes = {"first": change(node.first), "rest": [(sign, change(each)) for sign, each in node.rest]}
    elif isinstance(node, s.Power):
        changes = {"base": change(node.base), "exponent": change(node.exponent)}
    elif isinstance(node, s.Conditional):
        changes = {part: change(getattr(node, part)) for part in ("condition", "then", "otherwise")}
    elif isinstance(node, s.Comparison) and node.operators != ["in"]:
        changes = {"operands": list(map(change, node.operands))}
    elif isinstance(node, s.Applied):
        changes = {"body": change(node.body)}
    elif isinstance(node, s.Call):
        name = node.name.lower()
        if name in SPELLINGS or (name in _OF_SEVERAL and len(node.arguments) > 1):
            changes = {"arguments": list(map(change, node.arguments))}
    return replace(node, **changes) if changes else node


def reduced(context: Context, operation: str, node: s.Node, domain: Domain) -> Value | None:
    """The sum, product or extreme of the elements in each row; None if the node is no such formula."""
    if not domain.enters(node):
        return None
    each = _Elementwise(context, node, domain)
    if each.space is None:
        return None
    context.scope.spend(domain.size * each.space.size, "This array in its loop")
    return each.reduced(operation, *np.divmod(np.arange(domain.size * each.space.size), each.space.size or 1))


def space_of(context: Context, node: s.Node, domain: Domain) -> Space | None:
    """The space of a formula of arrays, without its values."""
    return _Elementwise(context, node, domain).space


def picked(context: Context, node: s.Picked, domain: Domain) -> Value:
    each = _Elementwise(context, node.array, domain)
    ranks = context.ranks(node, each.space or Space(), domain)
    return each.reduced("add", np.arange(domain.size), np.broadcast_to(ranks, domain.size))


def element(context: Context, node: Element, domain: Domain) -> Value:
    elements = np.asarray(domain.index(node.index.name), np.intp)
    if isinstance(node.array, s.ListOf) and domain.enters(node.array):
        items = enumerate(node.array.items)
        return forms.total(
            conditions.on_rows(context.value, item, domain, elements == k) for k, item in items
        )
    array = context.value(node.array, SCALAR)
    assert isinstance(array, Tensor)
    return take(context.scope, flat(context.scope, array), array.space.size, elements)
