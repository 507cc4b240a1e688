"""Evaluates an expression for all rows of a domain at once."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import counted, quoted, suggestion
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Form
from ..values import linear_algebra
from ..values.arithmetic import Tensor, add, broadcastable, operate, reduce_rows
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope, Symbol
from ..values.sets import Labels, Members, index_label
from . import conditions, functions
from .loops import Loops, mentions

_CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf, "infinity": math.inf}


class Evaluator:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.loops = Loops(self)
        self._frozen = 0

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Read every parameter as its number, even one that a derivative is being taken by."""
        self._frozen += 1
        try:
            yield
        finally:
            self._frozen -= 1

    def value(self, node: s.Node, domain: Domain) -> Any:
        if domain.count == 0:
            return 0.0
        try:
            return _RULES[type(node)](self, node, domain)
        except Fault as fault:
            raise fault.placed(node.at) from None

    def constant(self, node: s.Node, domain: Domain) -> Any:
        with self.frozen():
            value = self.value(node, domain)
        if isinstance(value.data if isinstance(value, Tensor) else value, Form):
            raise Fault("This must be a constant, but it depends on a variable. Use params here.", node.at)
        return value

    def number(self, node: s.Node, domain: Domain) -> Any:
        value = self.constant(node, domain)
        if isinstance(value, Tensor | Labels):
            raise Fault("A single number is needed here, not an array or a label.", node.at)
        return value

    def truth(self, node: s.Node, domain: Domain) -> Any:
        value = conditions.condition(self, node, domain) if domain.size else 0.0
        if isinstance(value, Tensor | Form):
            raise Fault("A filter may test only indices and single elements of params.", node.at)
        return np.broadcast_to(value != 0, domain.size)

    def may_be_label(self, node: s.Node, domain: Domain) -> bool:
        return isinstance(node, s.Name) and node.name not in domain.names and node.name in self.scope.labels

    def index(self, node: s.Node, domain: Domain, axis: Members | None) -> Any:
        """The value of an index. A bare name is one of the axis's labels before it is anything else."""
        if isinstance(node, s.Name) and node.name not in domain.names:
            declared = node.name in self.scope.definitions
            if (axis and node.name in axis.by_text) or (node.name in self.scope.labels and not declared):
                return Labels((node.name,), 0)
            if not declared:
                hint = suggestion(
                    node.name, [*(axis.by_text if axis else ()), *domain.names, *self.scope.symbols]
                )
                remedy = f"Bind it, as in 'for {node.name[:40]} in ...', or add it to the set."
                raise Fault(f"{quoted(node.name)} is neither an index nor a label.{hint} {remedy}", node.at)
        value = self.constant(node, domain)
        if isinstance(value, Tensor):
            raise Fault("An index must be a number or a label, not an array.", node.at)
        return value

    def symbol(self, name: str, domain: Domain) -> Symbol:
        symbol = self.scope.symbols.get(self.scope.aliases.get(name, name))
        if symbol is None:
            if name.lower() in functions.NAMES and name not in self.scope.definitions:
                raise Fault(f"{name} is a function. Write {name}(...).")
            raise self.scope.unknown(name, domain.names)
        return symbol

    def elements(self, node: s.Subscript, domain: Domain) -> tuple[Symbol, Any]:
        """The symbol, and the number of the element that each row refers to."""
        symbol = self.symbol(node.name, domain)
        axes = symbol.space.axes
        if len(node.indices) != len(axes) or not axes:
            wanted = counted(len(axes), "index").replace("indexs", "indices")
            raise Fault(f"{quoted(node.name)} has {wanted}, not {len(node.indices)}. Match its declaration.")
        indices = [self.index(index, domain, axis) for index, axis in zip(node.indices, axes, strict=True)]
        positions = [axis.find(index) for axis, index in zip(axes, indices, strict=True)]
        ranks = symbol.space.ranks(positions)
        for found, axis in (*zip(positions, axes, strict=True), (ranks, None)):
            if np.min(found) < 0:
                row = int(np.argmin(found))
                element = f"{node.name}[{','.join(str(index_label(index, row)) for index in indices)}]"
                cause = (
                    "its declaration leaves it out"
                    if axis is None
                    else f"an index is out of the range {axis.describe()}"
                )
                raise Fault(
                    f"There is no {element}{domain.describe(row)}: {cause}. Narrow the loop, or use 'if'."
                )
        return symbol, ranks if np.ndim(ranks) else int(ranks)

    def _is_number(self, symbol: Symbol) -> bool:
        return symbol.slots is None or (symbol.values is not None and self._frozen > 0)

    def _name(self, node: s.Name, domain: Domain) -> Any:
        name = node.name
        if name in domain.names:
            return domain.index(name)
        if name not in self.scope.definitions and name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        symbol = self.symbol(name, domain)
        data = symbol.values if self._is_number(symbol) else Form.of_slots(symbol.slots)
        return Tensor(symbol.space, data) if symbol.space.axes else data

    def _subscript(self, node: s.Subscript, domain: Domain) -> Any:
        symbol, ranks = self.elements(node, domain)
        if not self._is_number(symbol):
            slots = symbol.slots[ranks]
            return Form.of_slots(slots if np.ndim(slots) else int(slots))
        if isinstance(symbol.values, np.ndarray):
            values = symbol.values[ranks]
        else:
            values = np.asarray(symbol.values[np.divmod(np.atleast_1d(ranks), symbol.space.shape[1])])
        return values.ravel() if np.ndim(ranks) else float(values.item())

    def _sum(self, node: s.Sum, domain: Domain) -> Any:
        values = [self.value(term, domain) for _, term in node.terms]
        return add(self.scope, [sign for sign, _ in node.terms], values, domain)

    def _product(self, node: s.Product, domain: Domain) -> Any:
        result = self.value(node.first, domain)
        for operator, factor in node.rest:
            operands = [result, self.value(factor, domain)]
            try:
                if operator == "@":
                    result = linear_algebra.matrix_product(self.scope, *operands)
                    result = (
                        result if isinstance(result, Tensor) else broadcastable(self.scope, result, SCALAR)
                    )
                elif operator == "%":
                    result = functions.remainder(self, operands, domain)
                else:
                    result = operate(self.scope, "mul" if operator == "*" else "div", operands, domain)
            except Fault as fault:
                raise fault.placed(factor.at) from None
        return result

    def _power(self, node: s.Power, domain: Domain) -> Any:
        return operate(
            self.scope, "pow", [self.value(node.base, domain), self.value(node.exponent, domain)], domain
        )

    def _reduction(self, node: s.Reduction, domain: Domain) -> Any:
        operation = functions.REDUCTIONS.get(node.name.lower())
        if operation is None or node.name in self.scope.definitions:
            raise Fault(f"{quoted(node.name)} cannot take a loop. Use sum, prod, min or max.")
        if domain.count is not None and not set(mentions(node)) & set(domain.names):
            return broadcastable(self.scope, self._reduction(node, SCALAR), SCALAR)  # the same in every row
        inner = self.loops.expand(node.loop, domain)
        body = self.value(node.body, inner)
        if isinstance(body, Tensor | Labels):
            raise Fault("Each term must be a single number. Give the array its indices.", node.body.at)
        return reduce_rows(self.scope, operation, body, inner.rows_in(domain), domain)

    def _list(self, node: s.ListOf, domain: Domain) -> Any:
        return linear_algebra.stack(self.scope, [self.value(item, SCALAR) for item in node.items])

    def _misplaced_set(self, node: s.Node, domain: Domain) -> Any:
        raise Fault("A set is not a value. List numbers in square brackets, or loop over the set with 'for'.")


_RULES: dict[type, Callable[[Evaluator, Any, Domain], Any]] = {
    s.Number: lambda _, node, domain: node.value,
    s.String: lambda _, node, domain: Labels((node.text,), 0),
    s.Name: Evaluator._name,
    s.Subscript: Evaluator._subscript,
    s.Sum: Evaluator._sum,
    s.Product: Evaluator._product,
    s.Power: Evaluator._power,
    s.Call: functions.call,
    s.Reduction: Evaluator._reduction,
    s.Comparison: conditions.condition_as_number,
    s.Logic: conditions.condition_as_number,
    s.Conditional: conditions.conditional,
    s.ListOf: Evaluator._list,
    s.SetOf: Evaluator._misplaced_set,
    s.Range: Evaluator._misplaced_set,
}
