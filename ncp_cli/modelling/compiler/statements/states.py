"""`next`: the values that the states take in the following step, and the condition that ends the steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.quantities import NEXT, UNTIL, next_name
from ...language import syntax as s
from ...language.source import Fault
from ...language.statements import parse_condition
from ..expressions.context import Context
from ..values.arithmetic import fitted, flat
from ..values.domain import SCALAR, Domain
from ..values.scope import Scope, Symbol
from ..values.value import Labels, Space, Tensor
from . import given
from .spreading import spread


def define(context: Context, lines: Iterable[s.Next]) -> None:
    """Enter the next value of each state in the scope. An element that no line names keeps its value."""
    scope = context.scope
    slots: dict[str, Array] = {}
    is_named: dict[str, Array] = {}
    for line in lines:
        name = line.target.name
        space = _state(context, line).space
        if name not in slots:
            present = flat(scope, context.value(s.Name(line.at, name), SCALAR))
            slots[name] = np.array(scope.graph.copy(present, space.size))
            is_named[name] = np.zeros(space.size, bool)
        line = spread(context, line)
        domain = context.expand(line.loop, SCALAR)
        if not domain.size:
            continue
        ranks, own_space = _elements(context, line.target, domain)
        _refuse_repeats(line, space, ranks, is_named[name])
        value = fitted(scope, context.value(line.value, domain), own_space, quoted(name), line.value.at)
        slots[name][ranks] = scope.graph.copy(value, len(ranks))
    for name, own in slots.items():
        state = scope.symbols[name]
        scope.symbols[next_name(name)] = Symbol(NEXT, state.at, state.space, slots=own)


def _state(context: Context, line: s.Next) -> Symbol:
    """The param on the left of a line, unless it cannot be a state."""
    name = line.target.name
    symbol = context.symbol(name, SCALAR)
    if symbol.keyword != "param":
        remedy = "Keep its value in a param, and give that a next line."
        raise Fault(f"{quoted(name)} is a {symbol.keyword}; only a param has a next value. {remedy}", line.at)
    if symbol.labels is not None:
        raise Fault(f"{quoted(name)} holds labels, but a state must be a number.", line.at)
    if (decided := next(_shaped_by(context.scope, name), None)) is not None:
        raise Fault(
            f"{quoted(name)} decides a set, a size or a filter on {context.scope.source.line(decided.at)}, "
            "so it cannot change between steps. In place of a filter, write 'A if condition else 0'.",
            line.at,
        )
    return symbol


def _shaped_by(scope: Scope, state: str) -> Iterator[s.Node]:
    """Yield the sets and the loops that a state decides, itself or through what is made from it."""
    names = s.made_from({state}, scope.statements) & scope.frozen
    for node in s.walk(scope.statements) if names else ():
        shaping = [getattr(node, "loop", None), getattr(node, "where", None)]
        if isinstance(node, s.Definition) and node.keyword == "set":
            shaping.append(node.value)
        if s.mentions(shaping) & names:
            yield node


def _elements(context: Context, target: s.Name | s.Subscript, domain: Domain) -> tuple[Array, Space]:
    """The elements on the left of a line, and the space that an array on its right must have."""
    if isinstance(target, s.Subscript):
        try:
            return np.broadcast_to(context.elements(target, domain)[1], domain.size), Space()
        except Fault as fault:
            raise fault.placed(target.at) from None
    space = context.symbol(target.name, domain).space
    if domain.count is not None:
        raise Fault(f"A loop needs indices on the left, as in 'next {target.name}[i] = ...'.", target.at)
    return np.arange(space.size), space


def _refuse_repeats(line: s.Next, space: Space, ranks: Array, is_named: Array) -> None:
    """Mark these elements as named, unless one of them has a next value already."""
    is_repeated = np.bincount(ranks, minlength=len(is_named)) + is_named > 1
    if is_repeated.any():
        element = space.element(line.target.name, int(is_repeated.argmax()))
        raise Fault(f"{element} has two next values. Keep one.", line.at)
    is_named[ranks] = True


def define_until(context: Context, text: str) -> None:
    """Enter the condition that ends a simulation, as a quantity that is 1 where it holds."""
    scope = context.scope
    with given.reading(scope, text, "until"):
        node = parse_condition(text)
        holds = context.condition(node, SCALAR)
        if isinstance(holds, Tensor | Labels):
            raise Fault("This compares an array. Name one element, or take its min or max.", node.at)
    scope.symbols[UNTIL] = Symbol(NEXT, 0, Space(), slots=scope.graph.copy(holds, 1))
