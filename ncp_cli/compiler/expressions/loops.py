"""`for`: sets, ranges and filters, expanded to domains and to the index spaces of declarations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...errors import quoted
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import SCALAR, Domain
from ..values.sets import Members, Space, number_label, pick_index

if TYPE_CHECKING:
    from .evaluator import Evaluator


def walk(tree: Any) -> Iterator[s.Node]:
    """Every node of a piece of the syntax tree."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, s.Node):
            yield node
            pending += [getattr(node, field.name) for field in fields(node)]
        elif isinstance(node, list | tuple):
            pending += node


def mentions(tree: Any) -> Iterator[str]:
    """Every name that a piece of the syntax tree uses."""
    return (node.name for node in walk(tree) if isinstance(node, s.Name | s.Subscript))


class Loops:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._scope = evaluator.scope

    def members(self, node: s.Node) -> Members:
        if isinstance(node, s.Range):
            first, last = self.ends(node, SCALAR)
            members = Members(range(int(first), max(int(last) + 1, int(first))))
            if len(members) > limits.ELEMENTS:
                raise Fault(
                    f"This range has {len(members):.3g} elements; the limit is {limits.ELEMENTS:,}. "
                    "Shorten it.",
                    node.at,
                )
            return members
        if isinstance(node, s.SetOf):
            return self._listed(node)
        if isinstance(node, s.Name) and node.name in self._scope.sets:
            return self._scope.sets[node.name]
        if isinstance(node, s.Name) and node.name not in self._scope.symbols:
            raise self._scope.unknown(node.name, keyword="set").placed(node.at)
        raise Fault("Expected a set: a range such as 1..n, a list such as {a, b}, or a set's name.", node.at)

    def ends(self, node: s.Range, domain: Domain) -> list[Any]:
        ends = []
        for end in (node.first, node.last):
            value = self._evaluator.number(end, domain)
            wrong = np.atleast_1d(~(np.abs(value - np.rint(value)) < 1e-9) | (np.abs(value) > 1e15))
            if wrong.any():
                row = int(wrong.argmax())
                shown = f"{np.atleast_1d(value)[row]:g}{domain.describe(row)}"
                raise Fault(
                    f"A range needs whole numbers below 1e15, not {shown}. Round with floor(...).", end.at
                )
            ends.append(np.rint(value))
        return ends

    def _listed(self, node: s.SetOf) -> Members:
        if len(node.items) == 1 and isinstance(node.items[0], s.Range):
            return self.members(node.items[0])
        only_words = all(isinstance(item, s.Name | s.String) for item in node.items)
        values: list[float | str] = []
        for item in node.items:
            if isinstance(item, s.String):
                values.append(item.text)
            elif isinstance(item, s.Name) and (only_words or item.name not in self._scope.symbols):
                values.append(item.name)
            elif isinstance(item, s.Range):
                part = self.members(item)
                self._scope.spend(50 * len(part), "This set, listed in full,")
                values += part.labels
            elif set(mentions(item)) <= {*self._scope.symbols, *self._scope.sets}:
                values.append(self._evaluator.number(item, SCALAR))
            else:
                raise Fault(
                    'This is neither a number nor a plain label. Put it in quotes, as in "san-diego".',
                    item.at,
                )
        labels = tuple(value if isinstance(value, str) else number_label(value) for value in values)
        numeric = not any(isinstance(value, str) for value in values)
        members = Members(labels, np.array(values, float) if numeric else None)
        for position, label in enumerate(labels):
            if members.by_text[str(label)] != position:
                raise Fault(f"This set lists {quoted(label)} twice. Remove one.", node.at)
        self._scope.labels.update(value for value in values if isinstance(value, str))
        return members

    def expand(self, loop: s.Loop, domain: Domain) -> Domain:
        for clause, following in zip_longest(loop, loop[1:]):
            domain = self._joined(clause, following, domain) or self._clause(clause, domain)[0]
        return domain

    def _joined(self, binding: s.Node, test: s.Node | None, domain: Domain) -> Domain | None:
        """`l in L if f[l] == i` by sorting, at the cost of its matches. None for any other kind of loop."""
        if isinstance(test, s.Logic) and test.operator == "and":
            test = test.operands[0]
        if not (
            isinstance(binding, s.Binding) and isinstance(test, s.Comparison) and test.operators == ["=="]
        ):
            return None
        outer = set(domain.names)
        other, own = sorted(test.operands, key=lambda side: binding.index in set(mentions(side)))
        is_separable = binding.index not in {*mentions(other), *outer} and not outer & {
            *mentions([own, binding])
        }
        if not (is_separable and domain.count) or len(outer) >= limits.INDICES:
            return None
        alone, members, _ = self._clause(binding, SCALAR)
        keys, wanted = self._numbers(own, alone), self._numbers(other, domain)
        if keys is None or wanted is None or members is None:
            return None
        order = np.argsort(keys, kind="stable")
        first, last = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
        counts = last - first
        self._scope.spend(counts.sum(), "This loop")
        rows = np.repeat(np.arange(domain.size), counts)
        positions = order[np.arange(len(rows)) + (last - np.cumsum(counts))[rows]]
        return Domain(domain, rows, binding.index, members.index(positions))

    def _numbers(self, node: s.Node, domain: Domain) -> Array | None:
        """A finite number for each row, if that is what the node gives."""
        if not domain.size or self._evaluator.may_be_label(node, domain):
            return None
        with self._evaluator.frozen():
            value = self._evaluator.value(node, domain)
        return value if isinstance(value, np.ndarray) and np.isfinite(value).all() else None

    def _clause(self, clause: s.Node, domain: Domain) -> tuple[Domain, Members | None, Any]:
        """The inner domain; for a binding, also its set and its index."""
        if not isinstance(clause, s.Binding):
            return domain.select(np.flatnonzero(self._evaluator.truth(clause, domain))), None, None
        try:
            if clause.index in domain.names or len(domain.names) >= limits.INDICES:
                cause = (
                    "is already in use"
                    if clause.index in domain.names
                    else f"is past the limit of {limits.INDICES}"
                )
                raise Fault(f"The index {quoted(clause.index)} {cause}. Rename or remove it.")
            if isinstance(clause.members, s.Range) and set(mentions(clause.members)) & set(domain.names):
                first, last = (np.broadcast_to(end, domain.size) for end in self.ends(clause.members, domain))
                sizes = np.maximum(last - first + 1, 0)
                self._scope.spend(sizes.sum(), "This loop")
                rows = np.repeat(np.arange(domain.size), sizes.astype(np.intp))
                index = np.arange(len(rows)) + (first - np.cumsum(sizes) + sizes)[rows]
                members = Members(range(int(index.min()), int(index.max()) + 1) if len(rows) else range(0))
            else:
                members = self.members(clause.members)
                self._scope.spend(domain.size * len(members), "This loop")
                rows = np.repeat(np.arange(domain.size), len(members))
                index = members.index(np.tile(np.arange(len(members)), domain.size))
        except Fault as fault:
            raise fault.placed(clause.at) from None
        return Domain(domain, rows, clause.index, index), members, index

    def product(self, loop: s.Loop) -> Space | None:
        """The space of a declaration that has no filter and no dependent range, without expanding it."""
        bindings = [clause for clause in loop if isinstance(clause, s.Binding)]
        if len(bindings) < len(loop) or set(mentions(loop)) & {binding.index for binding in bindings}:
            return None
        return self._space(bindings, [self.members(binding.members) for binding in bindings])

    def declare(self, loop: s.Loop) -> tuple[Space, Domain]:
        if (space := self.product(loop)) is not None:
            if loop and space.size > limits.ELEMENTS:  # before the first indices take memory
                self._scope.spend(space.size, "This declaration")
            return space, self.expand(loop, SCALAR)
        domain, axes = SCALAR, []
        indices: list[Any] = []
        for clause in loop:
            inner, members, index = self._clause(clause, domain)
            indices = [pick_index(earlier, inner.rows_in(domain)) for earlier in indices]
            if members is not None:
                axes.append(members)
                indices.append(index)
            domain = inner
        space = self._space([clause for clause in loop if isinstance(clause, s.Binding)], axes)
        if domain.size < space.size:
            space = replace(
                space, members=space.ranks([a.find(i) for a, i in zip(axes, indices, strict=True)])
            )
        return space, domain

    def _space(self, bindings: list[s.Binding], axes: list[Members]) -> Space:
        if len(axes) > limits.INDICES or math.prod(map(len, axes)) > 2**62:
            raise Fault("This declaration has too many indices or elements. Make it smaller.", bindings[0].at)
        names = [
            axis.name or binding.index or f"index{number}"
            for number, (binding, axis) in enumerate(zip(bindings, axes, strict=True), 1)
        ]
        names = [
            name if names.count(name) == 1 else binding.index or f"{name}{number}"
            for number, (binding, name) in enumerate(zip(bindings, names, strict=True), 1)
        ]
        return Space(tuple(axes), None, tuple(names))
