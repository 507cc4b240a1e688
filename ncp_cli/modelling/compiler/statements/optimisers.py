"""Which objective and which `subject to` lines belong to whom, and the multipliers of those constraints.

For `A <= B` and for `A = B`, a constraint's c is B - A. `low <= A <= high` is two constraints, `name.lower`
and `name.upper`; its own name stands for the second multiplier less the first, as if it were an equation.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import dropwhile

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from ...language.source import Fault
from ..expressions import loops
from ..expressions.context import Context
from ..expressions.elementwise import has_slices
from ..graphs import forms
from ..graphs.forms import Form, Rows
from ..graphs.graph import Graph
from ..values.arithmetic import fitted
from ..values.domain import SCALAR, Domain
from ..values.scope import Symbol
from ..values.value import Space, Tensor
from .definitions import define_formula
from .pairing import difference, refuse_infinite, subtracted
from .spreading import spread
from .variables import Variables


@dataclass
class ConstraintRows:
    """One relation of a `subject to` line."""

    relation: s.Relation
    at: int
    domain: Domain
    multiplier: Symbol
    members: Array  # for each element, the number of its optimiser within the group
    pair: s.Pair | None = None  # of which the relation is a side
    infinite: Array = field(default_factory=lambda: np.empty(0, np.intp))  # positions with an infinite side

    @property
    def positions(self) -> Array:
        return np.atleast_1d(np.asarray(self.multiplier.slots))

    def value(self, context: Context) -> Rows:
        """The c of each element. One with an infinite side gets c = 1, which keeps its multiplier at 0."""
        rows = present = self._rows(context)
        if context.scope.graph.has_params:  # an input hides whether its value is infinite
            with context.provisionally():
                present = self._rows(context)
        constant = np.asarray(present.constant if isinstance(present, Form) else present)
        if self.relation.operator == "=" or self.pair:
            rows = rows if self.pair else forms.scale(rows, -1.0)
        elif (constant == -np.inf).any():
            raise Fault("No point can meet this constraint, since it has an infinite side.", self.relation.at)
        elif (is_infinite := constant == np.inf).any():
            self.infinite = self.positions[np.broadcast_to(is_infinite, self.positions.shape)]
            rows = forms.replaced(rows, is_infinite, 1.0)
        refuse_infinite(rows, self.relation.at)
        return rows

    def _rows(self, context: Context) -> Rows:
        value = subtracted(context, self.relation, self.domain)
        if isinstance(value, Tensor) and self.domain.count is not None:
            remedy = "Give the arrays their indices."
            raise Fault(f"This is a whole array for each turn of the loop. {remedy}", self.at)
        return fitted(context.scope, value, self.multiplier.space, "The constraint", self.at)


@dataclass
class OptimiserGroup:
    """The players of one line, or the leader, with the lines that follow; or the shared constraints."""

    player: s.Player | None = None
    objective: s.Objective | None = None
    lines: list[s.Constraint] = field(default_factory=list)
    pairs: dict[s.Constraint, s.Pair] = field(default_factory=dict)  # the lines that are sides of a pair
    space: Space = Space()
    domain: Domain = field(default_factory=lambda: SCALAR)
    constraints: list[ConstraintRows] = field(default_factory=list)

    def add_pair(self, node: s.Pair, taken: set[str]) -> None:
        """Add a line for each side of a pair that is a formula. Their multipliers are named as a leader's."""
        left = node.first.left
        if node.first.operator is None and isinstance(left, s.Name | s.Subscript):
            sides = {f"{left.name}.dual": node.second}
        else:
            sides = {"pair.left": node.first, "pair.right": node.second}
        for name, relation in sides.items():
            free = next(
                each
                for each in (name, *(f"{name}{k}" for k in range(2, len(taken) + 2)))
                if each not in taken
            )
            taken.add(free)
            self.lines.append(line := s.Constraint(node.at, free, relation, node.loop))
            self.pairs[line] = node

    def elements(self, context: Context, loop: s.Loop) -> tuple[Space, Domain, Array]:
        """The space and the domain of a loop within the players' own, and the player of each element."""
        space, domain = loops.declare(context, [*(self.player.loop if self.player else []), *loop])
        if not self.space.axes or not space.size:
            return space, domain, np.zeros(space.size, int)
        axes = zip(self.space.axes, space.axes, space.positions(), strict=False)
        return space, domain, self.space.ranks([own.find(axis.index(places)) for own, axis, places in axes])

    def objective_rows(self, context: Context) -> Rows:
        """Evaluate the objective, with a row for each optimiser of the group."""
        node = self.objective
        assert node is not None
        value = difference(context, s.Relation(node.value.at, node.value), self.domain)
        return fitted(context.scope, value, Space(), "The objective", node.value.at)


def pairs_of_players(statements: list[s.Node]) -> list[s.Pair]:
    """The pairs that stand among some player's constraints."""
    below = dropwhile(lambda node: not isinstance(node, s.Player), statements)
    return [node for node in below if isinstance(node, s.Pair) and node.is_constraint]


def _grouped(statements: list[s.Node]) -> tuple[OptimiserGroup, OptimiserGroup, list[OptimiserGroup]]:
    """The shared constraints, the leader and the players."""
    shared = group = OptimiserGroup()
    leader = OptimiserGroup()
    players: list[OptimiserGroup] = []
    foreseen = set(pairs_of_players(statements))
    names: set[str] = set()
    for node in statements:
        if isinstance(node, s.Player):
            if any(other.player and other.player.name == node.name for other in players):
                raise Fault(f"There is a player {quoted(node.name)} already. Rename one.", node.at)
            players.append(group := OptimiserGroup(node))
        elif isinstance(node, s.Objective):
            group = leader if group is shared else group
            if group.objective is not None:
                remedy = "Keep one; a leader's stands above all players." if players else "Keep one."
                raise Fault(f"This is a second objective. {remedy}", node.at)
            group.objective = node
        elif isinstance(node, s.Constraint):
            group.lines.append(node)
        elif isinstance(node, s.Pair) and node in foreseen and leader.objective is None:
            group.add_pair(node, names)
    for group in players:
        if group.player and group.objective is None:
            remedy = "Add a line 'minimize ...' or 'maximize ...' below it."
            raise Fault(f"The player {quoted(group.player.name)} has no objective. {remedy}", group.player.at)
    if players:
        return shared, leader, players
    if leader.objective is None:
        raise Fault("A constraint needs an objective. Add a line 'minimize ...'.", shared.lines[0].at)
    leader.lines[:0] = shared.lines
    return OptimiserGroup(), leader, players


class Optimisers:
    """The optimisers of a file. It is made once the variables are declared, and adds the multipliers."""

    def __init__(self, context: Context, variables: Variables) -> None:
        self._context = context
        self._variables = variables
        self._symbols: dict[str, Symbol] = {}
        self._ranges: dict[str, tuple[Symbol, Symbol]] = {}
        self.shared, self.leader, self.players = _grouped(context.scope.statements)
        for group in self.players:
            assert group.player is not None
            group.space, group.domain = loops.declare(context, group.player.loop)
        lines = [(group, node) for group in (self.shared, self.leader, *self.players) for node in group.lines]
        names = [node.name or f"constraint{number}" for number, (_, node) in enumerate(lines, 1)]
        elements = [group.elements(context, _own_loop(node, group)) for group, node in lines]
        spaces = {name: space for name, (space, _, _) in zip(names, elements, strict=True)}
        for name, (_, node) in zip(names, lines, strict=True):
            context.scope.announce(name, "constraint", node.at)
        nodes = self._find_arrays(spaces, dict(zip(names, lines, strict=True)))
        for name, (group, line), (own, domain, members) in zip(names, lines, elements, strict=True):
            node = nodes[name]
            if node is not line:
                own, domain, members = group.elements(context, node.loop)
                spaces[name] = own
            members = members if spaces[name] is own else np.repeat(members, spaces[name].size)
            pair = group.pairs.get(line)
            for relation, multiplier in self._declare(name, node, spaces[name], is_free=pair is not None):
                if len(members):
                    group.constraints.append(
                        ConstraintRows(relation, node.at, domain, multiplier, members, pair)
                    )

    def _find_arrays(
        self, spaces: dict[str, Space], lines: dict[str, tuple[OptimiserGroup, s.Constraint]]
    ) -> dict[str, s.Constraint]:
        """Enter the space of each constraint between whole arrays, and spread those between slices in a loop.

        Only evaluating one shows it. That is done on a spare graph, with the `let`s that it needs.
        """
        scope = self._context.scope
        nodes = {name: node for name, (_, node) in lines.items()}
        before = scope.symbols
        scope.symbols = dict(before)
        scope.graph = graph = Graph(self._variables.size)
        lets = [node for node in scope.statements if isinstance(node, s.Definition) and node.keyword == "let"]
        pending = {let.name: let for let in lets}

        def enter(name: str) -> None:
            slots = graph.allocate(spaces[name].size)
            own = slots if spaces[name].axes else int(slots[0])
            scope.symbols[name] = Symbol("var", nodes[name].at, spaces[name], slots=own)

        for name in nodes:
            enter(name)
        for name, (group, node) in lines.items():
            is_in_loop = node.loop or spaces[name].axes
            if is_in_loop and not has_slices(self._context, node, group.domain):
                continue
            relations = list(filter(None, (node.lower, node.relation)))
            for let in _taken(pending, relations):
                define_formula(self._context, let)
            if is_in_loop:
                nodes[name] = spread(self._context, replace(node, loop=_own_loop(node, group)), group.domain)
                continue
            for value in (subtracted(self._context, relation, SCALAR) for relation in relations):
                if isinstance(value, Tensor):
                    spaces[name] = value.space
                    enter(name)
        scope.symbols = before
        return nodes

    def _declare(
        self, name: str, node: s.Constraint, space: Space, is_free: bool
    ) -> Iterator[tuple[s.Relation, Symbol]]:
        """Declare the multiplier of each relation of a line."""
        relations = {name: node.relation}
        if node.lower is not None:
            relations = {f"{name}.lower": node.lower, f"{name}.upper": node.relation}
        for own, relation in relations.items():
            multiplier = s.Variable(node.at, own, [])
            if relation.operator == "=" or is_free:
                multiplier.attributes["lower"] = s.Number(node.at, -np.inf)
            self._variables.add(multiplier, space)
            self._symbols[own] = self._context.scope.symbols.pop(own)  # no bound and no `fix` may name it
            yield relation, self._symbols[own]
        if node.lower is not None:
            self._ranges[name] = self._symbols[f"{name}.lower"], self._symbols[f"{name}.upper"]

    @property
    def infinite_rows(self) -> Array:
        """The multipliers of the constraints that have an infinite side, once those are evaluated."""
        groups = (self.shared, self.leader, *self.players)
        found = (constraint.infinite for group in groups for constraint in group.constraints)
        return np.concatenate([np.empty(0, np.intp), *found])

    def publish_multipliers(self) -> None:
        """Let the formulas from now on use the multipliers."""
        scope = self._context.scope
        scope.symbols |= self._symbols
        for name, (lower, upper) in self._ranges.items():
            assert lower.slots is not None and upper.slots is not None
            net = forms.total([Form.of_slots(upper.slots), Form.of_slots(lower.slots).scaled(-1.0)])
            slots = scope.graph.define(net, upper.space.size if upper.space.axes else None)
            scope.symbols[name] = Symbol("let", upper.at, upper.space, slots=slots)


def _taken(pending: dict[str, s.Definition], tree: object) -> list[s.Definition]:
    """Take from the pending definitions those that a piece of the tree needs, in the order of the file."""
    needed: list[s.Definition] = []
    trees = [tree]
    while trees and pending:
        found = [pending.pop(name) for name in s.mentions(trees.pop()) & pending.keys()]
        needed += found
        trees += found
    return sorted(needed, key=lambda node: node.at)


def _own_loop(node: s.Constraint, group: OptimiserGroup) -> s.Loop:
    """A constraint's loop without the player's own index, which `subject to capacity[f]:` only repeats."""

    def repeats(clause: s.Node) -> bool:
        if not isinstance(clause, s.Binding) or clause.index is not None:
            return False
        return isinstance(clause.members, s.Name) and s.mentions(clause) <= set(group.domain.names)

    return [clause for clause in node.loop if not repeats(clause)]
