"""Definitions that use their own elements, as `L[t] = L[t-1] * (1 + g[t])` does.

The formula is evaluated once, for all elements, with slots in place of its own. That gives a graph as deep as
the set is long. A param's numbers then come from one walk through it, so the time is linear in the set.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..expressions import loops
from ..expressions.context import Context
from ..graphs import shapes
from ..graphs.forms import Form, Rows
from ..graphs.graph import Graph, Group
from ..graphs.operations import VALUES
from ..values.arithmetic import Undefined, fitted
from ..values.domain import Domain
from ..values.scope import Symbol
from ..values.value import Space
from .spreading import element_by_row

_DEEPEST_TRACKED = 2000  # elements; through more, compiling again costs less than evaluating F by levels


def is_recursive(node: s.Definition) -> bool:
    return bool(node.loop) and any(
        isinstance(part, s.Subscript) and part.name == node.name for part in s.walk(node.value)
    )


def evaluate(context: Context, node: s.Definition, given: Mapping[int, Rows]) -> tuple[Space, Rows]:
    """The numbers of the elements; or their slots, where they depend on a variable or an input.

    The elements that are `given` from outside replace the formula's, and the others follow from them.
    """
    scope = context.scope
    if node.labels is not None:
        raise Fault("A param of labels cannot use its own elements. Use a param of their places.", node.at)
    space, domain = loops.declare(context, node.loop)
    others = [scope.symbols[name] for name in s.mentions(node.value) & scope.symbols.keys() - {node.name}]
    varies = not all(map(context.is_number, others)) or any(isinstance(each, Form) for each in given.values())
    if varies and scope.keeps_sparse and space.size > _DEEPEST_TRACKED:
        raise Fault("This recursion is too long to carry params through.")
    graph = scope.graph
    if not varies:
        scope.graph = Graph(0)
    try:
        first = scope.graph.size
        slots = _entered(context, node, space, domain, given)
        terms = _Recurrence(scope.graph, first)
    finally:
        scope.graph = graph
    order = terms.order(lambda slot: space.element(node.name, slot), space.size, node.at)
    if varies:
        return space, Form.of_slots(slots)
    values = terms.values(order)[slots]
    if not (np.isfinite(values).all() or scope.is_reporting):
        element = next(slot for slot in order if slot < space.size and not np.isfinite(values[slot]))
        raise Undefined(f"{space.element(node.name, element)} is undefined or too large.", node.at)
    return space, values


def _entered(
    context: Context, node: s.Definition, space: Space, domain: Domain, given: Mapping[int, Rows]
) -> Array:
    """Add the formula to the graph, and return the slots of its elements."""
    scope = context.scope
    slots = scope.graph.allocate(space.size)
    before = scope.symbols.get(node.name)
    scope.symbols[node.name] = Symbol(node.keyword, node.at, space, slots=slots)
    try:
        formula = context.value(*element_by_row(context, node.value, space, domain))
        value = fitted(scope, formula, space, quoted(node.name), node.value.at)
    except Fault as fault:
        fault.message = fault.message.replace("a variable", f"a variable or on {node.name} itself")
        raise
    finally:
        del scope.symbols[node.name]
        if before:
            scope.symbols[node.name] = before
    targets = slots.copy()
    targets[list(given)] = scope.graph.allocate(len(given))  # which nothing uses
    scope.graph.add(targets, value)
    for element, own in given.items():
        scope.graph.add(int(slots[element]), own)
    return slots


class _Recurrence:
    """The terms that add to the slots of a graph from `first` on. Those slots are counted from 0 here."""

    def __init__(self, graph: Graph, first: int) -> None:
        self._first = first
        self._constants = graph.constants()[first:]
        groups = (group[group.targets >= first] for group in graph.groups())
        self._groups: list[Group] = [replace(group, targets=group.targets - first) for group in groups]

    def order(self, name_of: Callable[[int], str], named: int, at: int) -> list[int]:
        """The slots, each after those that it uses (Kahn 1962). The first `named` ones have names."""
        waiting = [0] * len(self._constants)
        users: list[list[int]] = [[] for _ in waiting]
        used_by: list[list[int]] = [[] for _ in waiting]
        for group in self._groups:
            for _, sources in group.sources():
                for user, used in zip(group.targets.tolist(), (sources - self._first).tolist(), strict=True):
                    if used >= 0:
                        waiting[user] += 1
                        users[used].append(user)
                        used_by[user].append(used)
        order = [slot for slot, count in enumerate(waiting) if not count]
        for slot in order:  # which grows meanwhile
            for user in users[slot]:
                waiting[user] -= 1
                if not waiting[user]:
                    order.append(user)
        if len(order) == len(waiting):
            return order
        seen = set()
        slot = next(slot for slot, count in enumerate(waiting) if count)
        while slot not in seen or slot >= named:
            seen.add(slot)
            slot = next(used for used in used_by[slot] if waiting[used])
        remedy = "Give one element a value of its own, as in '1 if t == first(T) else ...'."
        raise Fault(f"{name_of(slot)} depends on itself. {remedy}", at)

    def values(self, order: list[int]) -> Array:
        """The number in each slot, of a graph without inputs."""
        values = self._constants.tolist()
        terms: list[list[tuple[shapes.Shape, float, list[float]]]] = [[] for _ in values]
        for group in self._groups:
            columns = (column.tolist() for column in (group.targets, group.weights, *group.leaves))
            for target, weight, *leaves in zip(*columns, strict=True):
                terms[target].append((group.shape, weight, leaves))
        for slot in order:
            for shape, weight, leaves in terms[slot]:
                pairs = zip(leaves, shapes.slot_leaves(shape), strict=True)
                arguments = [np.float64(values[leaf] if is_slot else leaf) for leaf, is_slot in pairs]
                values[slot] += weight * float(shapes.fold(shape, VALUES, arguments))
        return np.array(values)
