"""Evaluates an expression for all rows of a domain at once."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ncp_cli.core.errors import quoted
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Form
from ..values import linear_algebra
from ..values.arithmetic import add, operate
from ..values.domain import SCALAR, Domain
from ..values.scope import Symbol
from ..values.sets import Labels, Set
from ..values.value import Tensor, Value
from . import conditions, elementwise, functions, loops, order, products, reductions, set_expressions, slices
from .context import Context

_CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf, "infinity": math.inf}


class Evaluator(Context):
    def value(self, node: s.Node, domain: Domain) -> Value:
        if domain.count == 0:
            return 0.0
        try:
            return _RULES[type(node)](self, node, domain)
        except Fault as fault:
            raise fault.placed(node.at) from None

    def condition(self, node: s.Node, domain: Domain) -> Value:
        return conditions.condition(self, node, domain)

    def members(self, node: s.Node) -> Set:
        return set_expressions.members(self, node)

    def expand(self, loop: s.Loop, domain: Domain) -> Domain:
        return loops.expand(self, loop, domain)

    def symbol(self, name: str, domain: Domain) -> Symbol:
        symbol = self.scope.symbols.get(self.scope.aliases.get(name, name))
        if symbol is None:
            if name.lower() in functions.NAMES and name not in self.scope.definitions:
                raise Fault(f"{name} is a function. Write {name}(...).")
            raise self.scope.unknown(name, domain.names)
        if self.is_deciding:
            self.scope.frozen.add(name)
        return symbol

    def _name(self, node: s.Name, domain: Domain) -> Value:
        name = node.name
        if domain.binds(node):
            return domain.index(name)
        if name not in self.scope.definitions and name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        symbol = self.symbol(name, domain)
        if symbol.labels is not None:
            if symbol.space.axes:
                raise Fault(f"{quoted(name)} holds labels. Give it its indices, as in {name}[i].")
            return symbol.labels
        slots = None if symbol.slots is None or self.is_number(symbol) else symbol.slots
        data = symbol.values if slots is None else Form.of_slots(slots)
        assert data is not None
        return Tensor(symbol.space, data) if symbol.space.axes else data

    def _subscript(self, node: s.Subscript, domain: Domain) -> Value:
        if slices.sets_in(self, node, domain):
            return elementwise.whole_of(self, node, domain)
        if self.scope.deferred and not self.is_deciding and (chosen := self._as_choice(node, domain)):
            return self.value(chosen, domain)
        symbol, ranks = self.elements(node, domain)
        if symbol.labels is not None:
            return Labels(symbol.labels.names, np.asarray(symbol.labels.positions)[ranks])
        if not self.is_number(symbol):
            return Form.of_slots(symbol.slots_at(ranks))
        if isinstance(symbol.values, np.ndarray):
            values = symbol.values[ranks]
        else:
            cells = np.divmod(np.atleast_1d(ranks), symbol.space.shape[1])
            values = np.asarray(Tensor(symbol.space, symbol.values).matrix[cells])
        return values.ravel() if np.ndim(ranks) else float(values.item())

    def _as_choice(self, node: s.Subscript, domain: Domain) -> s.Node | None:
        """Write `table[year]` as a sum of choices, if the index is deferred. For a missing year it is 0/0."""
        symbol = self.symbol(node.name, domain)
        for place, (index, axis) in enumerate(zip(node.indices, symbol.space.axes, strict=False)):
            has_numbers = symbol.labels is None and axis.has_numbers
            if has_numbers and self.scope.is_deferred(index):
                at = index.at
                member = s.Name(at, f"member'{at}")
                members = s.SetOf(at, [s.Number(at, float(value)) for value in axis.values])
                loop: s.Loop = [s.Binding(at, member.name, members)]
                is_chosen = s.Comparison(at, [member, index], ["=="])
                element = replace(node, indices=[*node.indices[:place], member, *node.indices[place + 1 :]])
                total = s.Reduction(at, "sum", s.Conditional(at, is_chosen, element, s.Number(at, 0.0)), loop)
                return s.Product(at, total, [("/", s.Reduction(at, "sum", is_chosen, loop))])
        return None

    def _sum(self, node: s.Sum, domain: Domain) -> Value:
        values = [self.value(term, domain) for _, term in node.terms]
        if isinstance(values[0], Labels) and len(values) > 1 and not isinstance(node.terms[0][1], s.String):
            return order.shifted(self, node, domain)
        return add(self.scope, [sign for sign, _ in node.terms], values, domain)

    def _applied(self, node: s.Applied, domain: Domain) -> Value:
        try:
            return self.value(node.body, domain)
        except Fault as fault:
            fault.call = node.name, node.at
            raise

    def _power(self, node: s.Power, domain: Domain) -> Value:
        operands = [self.value(node.base, domain), self.value(node.exponent, domain)]
        return operate(self.scope, "pow", operands, domain)

    def _list(self, node: s.ListOf, domain: Domain) -> Value:
        return linear_algebra.stack(self.scope, [self.value(item, SCALAR) for item in node.items])

    def _misplaced_set(self, node: s.Node, domain: Domain) -> Value:
        raise Fault("A set is not a value. List numbers in square brackets, or loop over the set with 'for'.")

    def _misplaced_tuple(self, node: s.Node, domain: Domain) -> Value:
        raise Fault("A tuple is not a value. Use its parts one by one.")


_RULES: dict[type, Callable[[Evaluator, Any, Domain], Value]] = {
    s.Number: lambda _, node, domain: node.value,
    s.String: lambda _, node, domain: Labels((node.text,), 0),
    s.Name: Evaluator._name,
    s.Passed: Evaluator._name,
    s.Outer: Evaluator._name,
    s.Subscript: Evaluator._subscript,
    s.OuterSubscript: Evaluator._subscript,
    s.Applied: Evaluator._applied,
    s.Picked: elementwise.picked,
    elementwise.Element: elementwise.element,
    slices.Member: slices.member,
    s.Sum: Evaluator._sum,
    s.Product: products.product,
    s.Power: Evaluator._power,
    s.Call: functions.call,
    s.Load: functions.call,
    s.Reduction: reductions.over_loop,
    s.Comparison: conditions.condition_as_number,
    s.Logic: conditions.condition_as_number,
    s.Conditional: conditions.conditional,
    s.ListOf: Evaluator._list,
    s.SetOf: Evaluator._misplaced_set,
    s.Image: Evaluator._misplaced_set,
    s.Range: Evaluator._misplaced_set,
    s.TupleOf: Evaluator._misplaced_tuple,
}
