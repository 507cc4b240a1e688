"""Which function belongs to which row: pairs, unpaired equations and pairs of two expressions."""

import math
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.errors import counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family
from ncp_cli.core.problem.problem import RowName
from ...language import syntax as s
from ...language.source import Fault
from ..expressions.conditions import on_rows
from ..expressions.context import Context
from ..graphs import forms
from ..graphs.forms import Constant, Form, Integers, Rows
from ..graphs.stages import levels
from ..values.arithmetic import Undefined, add, aligned, broadcastable, fitted, flat
from ..values.domain import SCALAR, Domain
from ..values.sets import Index, index_label
from ..values.value import Space, Tensor, Value
from .shorthand import nonnegative_side
from .spreading import spread
from .variables import Variables

_NAMED = 5  # unpaired variables that a message names; there may be millions


def subtracted(context: Context, relation: s.Relation, domain: Domain) -> Value:
    """The side that must be larger minus the other; for an equation, left minus right."""
    sides = [context.value(side, domain) for side in (relation.left, relation.right) if side is not None]
    signs = [-1.0, 1.0] if relation.operator == "<=" else [1.0, -1.0]
    try:
        return add(context.scope, signs[: len(sides)], sides, domain)
    except Fault as fault:
        raise fault.placed(relation.at) from None


def refuse_infinite(rows: Rows, at: int) -> None:
    numbers = [rows.constant, *(term.weight for term in rows.terms)] if isinstance(rows, Form) else [rows]
    if not all(math.isfinite(n) if isinstance(n, float) else np.isfinite(n).all() for n in numbers):
        raise Fault("This function has an infinite constant or coefficient. Use finite numbers.", at)


def difference(context: Context, relation: s.Relation, domain: Domain) -> Value:
    """The sides of a relation, subtracted. They must be finite."""
    value = subtracted(context, relation, domain)
    refuse_infinite(flat(context.scope, value), relation.at)
    return value


@dataclass
class Loose:
    """Rows that belong to no variable."""

    node: s.Pair | s.Equation
    space: Space | None  # of a condition between whole arrays
    count: int | None
    name: RowName | None
    F: Rows
    G: Rows | None = None

    @property
    def size(self) -> int:
        return 1 if self.count is None else self.count


@dataclass
class System:
    """The slots of a problem's maps, with the bounds of its pairs."""

    F: Array
    G: Array | None
    overdetermined: Array | None  # the equations beyond the number of variables
    lower: Array
    upper: Array
    unpaired: list[tuple[RowName, Array]]
    may_be_unfixed: Array  # the variables whose row is the same whether they are fixed or not

    @property
    def outputs(self) -> list[Array | None]:
        return [self.F, self.G, self.overdetermined]


@dataclass
class _IndexedName:
    """`name[i,j]` for each turn of an equation's loop."""

    name: str
    indices: list[Index]

    def __call__(self, row: int) -> str:
        return Family(self.name).element_name([index_label(index, row) for index in self.indices])


@dataclass
class _ElementName:
    """`name[i,j]` for each element of an equation between whole arrays."""

    family: Family

    def __call__(self, row: int) -> str:
        return self.family.element_name(self.family.labels(row))


def _row_name(node: s.Node, sides: list[Value], domain: Domain) -> RowName | None:
    if not isinstance(node, s.Equation) or node.name is None:
        return None
    if isinstance(sides[0], Tensor):
        return _ElementName(sides[0].space.family(node.name))
    return _IndexedName(node.name, [domain.index(name) for name in domain.names])


class Pairing:
    """Adds each function to the slots `F`, or to the `loose` rows."""

    def __init__(self, context: Context, variables: Variables, pinned: Array | None = None) -> None:
        """The `pinned` variables are as good as fixed. What is added to their F is dropped by `pin`."""
        self._context = context
        self._variables = variables
        self._graph = context.scope.graph
        self._paired_at = np.full(variables.size, -1)
        self._is_chosen = np.zeros(variables.size, bool)  # by a player
        self._is_left_out = np.zeros(variables.size, bool)
        self.loose: list[Loose] = []
        self.F = self._outputs = self._graph.allocate(variables.size)
        self._pinned = pinned
        if pinned is not None:
            self.F = self._outputs.copy()
            self.F[pinned] = self._graph.allocate(len(pinned))

    def pin(self, equations: Rows) -> None:
        """Pair the pinned variables with these functions, in place of their own."""
        assert self._pinned is not None
        self.F = self._outputs
        self._graph.add(self.F[self._pinned], equations)
        self._is_left_out[self._pinned] = False
        for position in self._pinned[~self.is_claimed[self._pinned]].tolist():
            self._paired_at[position] = self._variables.declaration(position).at

    def pair(self, node: s.Pair) -> None:
        node = spread(self._context, node)
        domain = self._context.expand(node.loop, SCALAR)
        if not domain.size:
            return
        target = node.first.left if node.first.operator is None else self._own_pair(node, domain)
        if target is None:
            self._two_expressions(node, domain)
            return
        positions, space = self._variables.target(target, domain, "paired")
        value = self._function(node.second, domain, positions)
        if space.axes and not isinstance(value, Tensor):
            value = broadcastable(self._context.scope, flat(self._context.scope, value), domain)
        rows = fitted(self._context.scope, value, space, "The variable", node.second.at)
        self.claim(positions, target.at)
        if node.second.operator in (">=", "<="):
            rows = forms.scale(rows, self.orientation(positions, node.second))
        self._graph.add(self.F[positions], rows)

    def _function(self, relation: s.Relation, domain: Domain, positions: Integers) -> Value:
        """The function of a pair. That of a fixed variable is left out where its constants are undefined."""
        try:
            return difference(self._context, relation, domain)
        except Undefined:
            is_fixed = np.atleast_1d(self._variables.lower[positions] == self._variables.upper[positions])
            if not is_fixed.any() or (len(is_fixed) != domain.size and not is_fixed.all()):
                raise
        self._is_left_out[np.atleast_1d(positions)[is_fixed]] = True
        return on_rows(lambda _, rows: difference(self._context, relation, rows), relation, domain, ~is_fixed)

    @property
    def is_paired(self) -> Array:
        """Which variables have a function of their own, which is there whether they are fixed or not."""
        return self.is_claimed & ~self._is_left_out

    @property
    def is_claimed(self) -> Array:
        return self._paired_at >= 0

    def claim(self, claimed: Integers, at: int, is_chosen: bool = False) -> None:
        positions = np.atleast_1d(claimed)
        taken = self._paired_at[positions] >= 0
        if len(positions) > 1 and not taken.any():
            offsets = positions - positions.min()
            taken = np.bincount(offsets)[offsets] > 1
        if taken.any():
            raise Fault(self._second_claim(positions[taken.argmax()]), at)
        self._paired_at[positions] = at
        self._is_chosen[positions] = is_chosen

    def _second_claim(self, position: int) -> str:
        name = self._variables.layout.name(position)
        earlier = self._paired_at[position]
        if earlier < 0:
            return f"{name} is paired twice, by this loop. Keep one pair."
        line = self._context.scope.source.line(earlier)
        if self._is_chosen[position]:
            return f"{name} has two owners: the player of {line} chooses it, and this pairs it. Keep one."
        return f"{name} is paired twice, on {line} and here. Keep one pair."

    def orientation(self, positions: Integers, relation: s.Relation) -> Constant:
        no_lower = np.isinf(self._variables.lower[positions])
        free = np.atleast_1d(no_lower & np.isinf(self._variables.upper[positions]))
        if free.any():
            name = self._variables.layout.name(np.atleast_1d(positions)[free.argmax()])
            raise Fault(
                f"{name} is free, so its function must be zero at a solution, and an inequality could "
                "never be slack. Write '=', or give the variable a bound.",
                relation.at,
            )
        if no_lower.all() or not no_lower.any():
            return -1.0 if no_lower.all() else 1.0
        return np.where(no_lower, -1.0, 1.0)

    def _own_pair(self, node: s.Pair, domain: Domain) -> s.Node | None:
        """The x of `0 <= x perp F >= 0`, if it is a nonnegative variable with no pair yet; else None."""
        side = nonnegative_side(node.first)
        if not isinstance(side, s.Name | s.Subscript):
            return None
        symbol = self._context.scope.symbols.get(side.name)
        if symbol is None or symbol.keyword != "var":
            return None
        positions = self._variables.target(side, domain, "paired")[0]
        plain = (self._variables.lower[positions] == 0) & np.isinf(self._variables.upper[positions])
        return side if (plain & (self._paired_at[positions] < 0)).all() else None

    def _two_expressions(self, node: s.Pair, domain: Domain) -> None:
        for relation in (node.first, node.second):
            if relation.operator == "=":
                raise Fault("Two expressions pair as inequalities: write '0 <= G perp F >= 0'.", relation.at)
        sides = [difference(self._context, relation, domain) for relation in (node.second, node.first)]
        self._add_loose(node, sides, domain)

    def equation(self, node: s.Equation) -> None:
        node = spread(self._context, node)
        domain = self._context.expand(node.loop, SCALAR)
        if domain.size:
            self._add_loose(node, [difference(self._context, node.relation, domain)], domain)

    def add_equations(self, kind: str, names: list[str], rows: Rows, at: int) -> None:
        """Add equations that no line of the file states, with a name for each."""
        node = s.Equation(at, kind, s.Relation(at, s.Number(at, 0.0)), [])
        self.loose.append(Loose(node, Space.of_shape(len(names)), len(names), names.__getitem__, rows))

    def _add_loose(self, node: s.Pair | s.Equation, sides: list[Value], domain: Domain) -> None:
        if domain.count is not None and any(isinstance(side, Tensor) for side in sides):
            raise Fault(
                "This is a whole array for each turn of the loop. Give the arrays their indices.", node.at
            )
        rows, space = aligned(self._context.scope, sides, domain)
        count = domain.count if space is None else space.size
        self.loose.append(Loose(node, space, count, _row_name(node, sides, domain), *rows))

    def origins(self, system: System, objective_at: int) -> Array:
        """For each row of the system, where the text states it. The rest are the objective's."""
        surplus = 0 if system.overdetermined is None else len(system.overdetermined)
        origins = np.full(self._variables.size + surplus, -1)
        origins[: len(self._paired_at)] = self._paired_at
        in_order = sorted(self.loose, key=lambda each: each.node.at)
        for loose, (_, rows) in zip(in_order, system.unpaired, strict=False):
            origins[rows] = loose.node.at
        return np.where(origins < 0, objective_at, origins).astype(np.int32)

    def finish(self) -> System:
        """Give the loose rows to the variables without a pair."""
        variables = self._variables
        spare = np.flatnonzero((self._paired_at < 0) & (variables.lower < variables.upper))
        counts = [loose.size for loose in self.loose]  # the pairs come before the equations
        pairs = sum(loose.size for loose in self.loose if loose.G is not None)
        if not pairs <= len(spare) <= sum(counts):
            raise self._mismatch(spare, pairs if pairs > len(spare) else sum(counts))
        system = System(self.F, None, None, variables.lower, variables.upper, [], self.is_paired)
        if self.loose:
            self._place_loose(system, spare, counts)
        return system

    def _place_loose(self, system: System, spare: Array, counts: list[int]) -> None:
        """Put the loose rows in the rows of the `spare` variables. Any that are left over follow them."""
        variables = self._variables
        graph = self._graph
        system.lower = variables.lower.copy()
        system.upper = variables.upper.copy()
        system.lower[spare] = -np.inf
        system.upper[spare] = np.inf
        own = np.ones(variables.size, bool)
        if any(loose.G is not None for loose in self.loose):
            system.G = graph.allocate(variables.size)
        source = self._context.scope.source
        slots = self.F
        overdetermined = sum(counts) - len(spare)
        if overdetermined:
            system.overdetermined = graph.allocate(overdetermined)
            slots = np.append(self.F, system.overdetermined)
        added = variables.size + np.arange(overdetermined)
        places = np.split(np.append(spare, added), np.cumsum(counts)[:-1])
        for loose, rows in sorted(zip(self.loose, places, strict=True), key=lambda p: p[0].node.at):
            by_line = f"the {'equation' if loose.G is None else 'pair'} of {source.line(loose.node.at)}"
            system.unpaired.append((loose.name or by_line, rows))
            graph.add(slots[rows], loose.F)
            if system.G is not None and loose.G is not None:
                graph.add(system.G[rows], loose.G)
                system.lower[rows] = 0
                own[rows] = False
        if system.G is not None:
            graph.add(system.G[own], Form.of_slots(np.flatnonzero(own)))

    def _named(self, positions: Array) -> str:
        names = ", ".join(self._variables.layout.name(position) for position in positions[:_NAMED])
        return f"{names} and {len(positions) - _NAMED:,} more" if len(positions) > _NAMED else names

    def _in_no_equation(self, spare: Array) -> Array:
        """Those of some variables on which none of the loose rows depends."""
        graph = self._graph
        sides = [
            graph.copy(side, each.size)
            for each in self.loose
            for side in (each.F, each.G)
            if side is not None
        ]
        groups = graph.groups()
        is_needed = levels(graph, groups, np.concatenate(sides)) > 0
        used = [slots[is_needed[group.targets]] for group in groups for _, slots in group.sources()]
        return np.setdiff1d(spare, np.concatenate([spare[:0], *used]))

    def _mismatch(self, spare: Array, rows: int) -> Fault:
        variables = self._variables
        names = self._named(spare)
        if not self.loose:
            first = variables.layout.name(spare[0])
            or_player = "let a player choose it, " if self._is_chosen.any() else ""
            return Fault(
                f"{names} {'has' if len(spare) == 1 else 'have'} no pair. "
                f"Add a line {quoted(first + ' perp ...')}, {or_player}or fix the variable.",
                variables.declaration(spare[0]).at,
            )
        if rows > len(spare):
            return Fault(
                f"The file has {counted(rows, 'two-expression pair')}, but only "
                f"{counted(len(spare), 'variable')} without a pair{f' ({names})' if names else ''}. "
                "Make the two numbers equal.",
                self.loose[0].node.at,
            )
        absent = self._in_no_equation(spare)
        verb = "stands" if len(absent) == 1 else "stand"
        remark = f"{self._named(absent)} {verb} in no equation. " if len(absent) else ""
        return Fault(
            f"The file has {counted(rows, 'equation')} or two-expression "
            f"{'pair' if rows == 1 else 'pairs'}, but "
            f"{counted(len(spare), 'variable')} without a pair ({names}). "
            f"{remark}Add equations, or fix variables.",
            self.loose[-1].node.at,
        )
