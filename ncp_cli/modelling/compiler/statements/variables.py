"""`var` and `fix`: the variables' order, bounds and starting values."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family, Layout
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..expressions import loops
from ..expressions.context import Context
from ..graphs.forms import Form, Integers, Rows
from ..values.arithmetic import fitted, flat
from ..values.domain import SCALAR, Domain
from ..values.scope import Symbol
from ..values.sets import Labels
from ..values.value import Space, Value
from .spreading import element_by_row

_DEFAULTS = {"lower": 0.0, "upper": np.inf, "start": np.nan}


class Assignment(NamedTuple):
    which: str  # lower, upper, start
    positions: Integers
    value: Rows
    formula: s.Node


class Variables:
    """The variables of a file, whose slots are their positions in x.

    `declare` all, and then call `settle`.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.declared: list[tuple[s.Variable, Symbol]] = []
        self._domains: list[Domain] = []
        self.size = 0

    def declare(self, node: s.Variable) -> Symbol:
        space = loops.product(self._context, node.loop)
        if space is not None:
            self._check_size(space)
        domain = SCALAR
        if space is None or any(not isinstance(value, s.Number) for value in node.attributes.values()):
            space, domain = loops.declare(self._context, node.loop)
        return self.add(node, space, domain)

    def add(self, node: s.Variable, space: Space, domain: Domain = SCALAR) -> Symbol:
        self._check_size(space)
        slots = np.arange(self.size, self.size + space.size) if space.axes else self.size
        symbol = self._context.scope.symbols[node.name] = Symbol("var", node.at, space, slots=slots)
        self.declared.append((node, symbol))
        self._domains.append(domain)
        self.size += space.size
        return symbol

    def _check_size(self, space: Space) -> None:
        if self.size + space.size > limits.VARIABLES:
            count = float(self.size + space.size)
            raise Fault(
                f"This makes {count:.3g} variables; the limit is {limits.VARIABLES:,}. Declare fewer."
            )

    def settle(self, fixes: list[s.Fix]) -> None:
        """Compute the layout, the bounds and the starts, and refuse bounds that leave no value."""
        self.layout = Layout([symbol.space.family(node.name) for node, symbol in self.declared])
        arrays = {key: np.full(self.size, default) for key, default in _DEFAULTS.items()}
        for key, positions, value, _ in self.assignments(fixes, self._context.present_value):
            arrays[key][positions] = value
        self.lower = arrays["lower"]
        self.upper = arrays["upper"]
        self.start = arrays["start"]
        self._check_values()

    def _check_values(self) -> None:
        is_empty = (self.lower > self.upper) | (self.lower == np.inf) | (self.upper == -np.inf)
        wrong = is_empty | np.isinf(self.start)
        if wrong.any():
            position = int(wrong.argmax())
            name = self.layout.name(position)
            lower = self.lower[position]
            upper = self.upper[position]
            node = self.declaration(position)
            if np.isinf(self.start[position]):
                raise Fault(f"The start of {name} is infinite. Give a finite one.", node.at)
            by_default = "The lower bound is 0 unless you write '>= -inf'."
            remedy = "Correct them." if "lower" in node.attributes else by_default
            raise Fault(
                f"No value of {name} lies between its bounds {lower:g} and {upper:g}. {remedy}", node.at
            )

    def append(self, family: Family) -> Array:
        """Add free variables that no formula can name, after `settle`. Returns their positions."""
        self.layout = Layout([*self.layout.families, family])
        self.lower = np.append(self.lower, np.full(family.size, -np.inf))
        self.upper = np.append(self.upper, np.full(family.size, np.inf))
        self.start = np.append(self.start, np.full(family.size, np.nan))
        self.size += family.size
        return np.arange(self.size - family.size, self.size)

    def assignments(
        self, fixes: list[s.Fix], evaluate: Callable[[s.Node, Domain], Value]
    ) -> list[Assignment]:
        """Each assignment of a bound or a start, in order. A later one replaces an earlier one."""
        scope = self._context.scope
        found = []
        for (node, symbol), domain in zip(self.declared, self._domains, strict=True):
            assert symbol.slots is not None
            for key, formula in node.attributes.items():
                own = element_by_row(self._context, formula, symbol.space, domain)
                value = fitted(scope, evaluate(*own), symbol.space, quoted(node.name), formula.at)
                found.append(Assignment(key, symbol.slots, value, formula))
        for fix in fixes:
            domain = self._context.expand(fix.loop, SCALAR)
            if domain.size:
                positions, space = self.target(fix.target, domain, "fixed")
                value = fitted(scope, evaluate(fix.value, domain), space, "The fixed variable", fix.value.at)
                found += [Assignment(side, positions, value, fix.value) for side in ("lower", "upper")]
        return found

    def as_slots(
        self, fixes: list[s.Fix], always: Iterable[str] = (), without: Collection[str] = ()
    ) -> dict[str, Array]:
        """Put the bounds and the starts into the graph, so that they follow its inputs and variables.

        For each of "lower", "upper" and "start" that depends on any, or is `always` wanted, it returns a slot
        for each variable. That is -1 where the file gives no value, or one that uses a name of `without`.
        """
        found = self.assignments(fixes, self._context.value)
        varying = {each.which for each in found if isinstance(each.value, Form)}
        slots = {which: np.full(self.size, -1) for which in sorted({*varying, *always})}
        for which, positions, value, formula in found:
            if which in slots:
                own = np.atleast_1d(positions)
                is_wanted = s.mentions(formula).isdisjoint(without)
                slots[which][own] = self._context.scope.graph.copy(value, len(own)) if is_wanted else -1
        return slots

    def declaration(self, position: int) -> s.Variable:
        return self.declared[int(np.searchsorted(self.layout.offsets, position, "right")) - 1][0]

    def target(self, node: s.Node, domain: Domain, verb: str) -> tuple[Integers, Space]:
        """The positions that a variable or its elements stand for; the space is empty unless it is whole."""
        ranks: Integers | None = None
        try:
            if isinstance(node, s.Subscript):
                symbol, ranks = self._context.elements(node, domain)
            elif isinstance(node, s.Name):
                symbol = self._context.symbol(node.name, domain)
            else:
                hint = " To pair two expressions, write '0 <= G perp F >= 0'." if verb == "paired" else ""
                raise Fault(f"Only a variable can be {verb}.{hint}")
            if symbol.keyword != "var":
                raise Fault(f"{quoted(node.name)} is a {symbol.keyword}; only a variable can be {verb}.")
            if ranks is None and symbol.space.axes and domain.count is not None:
                raise Fault(f"{quoted(node.name)} needs its indices here, as in {node.name}[i].")
        except Fault as fault:
            raise fault.placed(node.at) from None
        positions = symbol.slots if ranks is None else symbol.slots_at(ranks)
        assert positions is not None
        positions = positions if domain.count is None else np.broadcast_to(positions, domain.count)
        return positions, symbol.space if ranks is None else Space()

    def values(self, node: s.Point) -> Array:
        """The numbers of a `start:` or `solution:` line."""
        pieces = []
        for formula in node.values:
            value = self._context.constant(formula, SCALAR)
            rows = np.nan if isinstance(value, Labels) else flat(self._context.scope, value)
            numbers = np.atleast_1d(np.asarray(rows))
            if not np.isfinite(numbers).all():
                raise Fault(f"A {node.keyword} must be made of finite numbers.", formula.at)
            pieces.append(numbers)
        return np.concatenate(pieces)

    def point(self, node: s.Point, multipliers: int) -> Array:
        """The point of such a line. A start may leave out the multipliers."""
        values = self.values(node)
        if len(values) == 1:
            return np.full(self.size, values[0])
        if len(values) == self.size or (node.keyword == "start" and len(values) == self.size - multipliers):
            return np.append(values, np.zeros(self.size - len(values)))
        raise Fault(
            f"This {node.keyword} has {counted(len(values), 'value')} for {counted(self.size, 'variable')}. "
            "Give one for each, or one for all, and write a decimal point rather than a decimal comma.",
            node.at,
        )
