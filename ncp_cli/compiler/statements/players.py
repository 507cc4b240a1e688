"""First-order conditions of `minimize f subject to c >= 0`, with the Lagrangian L = f - sum(multiplier * c).

For `A <= B` and for `A = B`, c is B - A. Each variable pairs with the derivative of its owner's L, within
its own bounds, and each multiplier with its c. An objective without a `player` line owns every variable.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...errors import quoted
from ...language import syntax as s
from ...language.source import Fault
from ...linalg.arrays import Array
from ...problem.layout import Layout
from ..expressions import loops
from ..expressions.context import Context
from ..graphs import forms
from ..graphs.adjoint import add_derivatives
from ..graphs.forms import Form
from ..graphs.graph import Graph
from ..values.arithmetic import fitted
from ..values.domain import SCALAR, Domain
from ..values.scope import Symbol
from ..values.spaces import Space
from ..values.value import Tensor
from .definitions import define_formula
from .pairing import Pairing, difference
from .variables import Variables


@dataclass
class _Statements:
    """A `player` line, if there is one, with the lines that follow it."""

    player: s.Player | None
    objectives: list[s.Objective] = field(default_factory=list)
    constraints: list[s.Constraint] = field(default_factory=list)


@dataclass
class _Constraint:
    node: s.Constraint
    name: str
    domain: Domain
    multiplier: Symbol
    owners: Array  # for each element


@dataclass
class _Family:
    """The players of one line."""

    player: s.Player | None
    objective: s.Objective
    space: Space
    domain: Domain
    numbers: Array  # among all players
    constraints: list[_Constraint] = field(default_factory=list)


def _grouped(statements: list[s.Node]) -> list[_Statements]:
    groups = [_Statements(None)]
    for node in statements:
        if isinstance(node, s.Player):
            if any(group.player and group.player.name == node.name for group in groups):
                raise Fault(f"There is a player {quoted(node.name)} already. Rename one.", node.at)
            groups.append(_Statements(node))
        elif isinstance(node, s.Objective):
            groups[-1].objectives.append(node)
        elif isinstance(node, s.Constraint):
            groups[-1].constraints.append(node)
    if len(groups) == 1:
        for node in statements if groups[0].objectives else ():
            if isinstance(node, s.Pair | s.Equation):
                remedy = "Write 'subject to ...', or put 'player NAME chooses ...' above the objective."
                raise Fault(f"An objective cannot stand beside pairs or equations. {remedy}", node.at)
        return groups
    for stray in (*groups[0].objectives, *groups[0].constraints):
        raise Fault("This belongs to no player. Put it below a 'player' line.", stray.at)
    return groups[1:]


def _only_objective(group: _Statements) -> s.Objective:
    if len(group.objectives) > 1:
        raise Fault("This is a second objective. Keep one.", group.objectives[1].at)
    if group.objectives:
        return group.objectives[0]
    if group.player is None:
        raise Fault("A constraint needs an objective. Add a line 'minimize ...'.", group.constraints[0].at)
    remedy = "Add a line 'minimize ...' or 'maximize ...' below it."
    raise Fault(f"The player {quoted(group.player.name)} has no objective. {remedy}", group.player.at)


class Players:
    """The optimisers of a file.

    It is made once the variables are declared, since it adds the multipliers after them.
    """

    def __init__(self, context: Context, variables: Variables, statements: list[s.Node]) -> None:
        self._context = context
        self._variables = variables
        self._own_variables = variables.size
        self._families: list[_Family] = []
        self.count = 0
        groups = _grouped(statements)
        shapes = self._shapes_of_whole_arrays(groups, statements)
        for group in groups:
            space, domain = loops.declare(context, group.player.loop if group.player else [])
            numbers = np.arange(self.count, self.count + space.size)
            family = _Family(group.player, _only_objective(group), space, domain, numbers)
            self._families.append(family)
            self.count += space.size
            for node in group.constraints:
                self._declare_multiplier(family, node, shapes.get(node))
        self.owners = np.full(variables.size, -1)

    @property
    def is_game(self) -> bool:
        return self._families[0].player is not None

    @property
    def layout(self) -> Layout:
        return Layout([each.space.family(each.player.name) for each in self._families if each.player])

    @property
    def senses(self) -> Array:
        return np.concatenate([np.full(each.space.size, each.objective.sign) for each in self._families])

    @property
    def multipliers(self) -> dict[str, Symbol]:
        return {each.name: each.multiplier for family in self._families for each in family.constraints}

    def _shapes_of_whole_arrays(
        self, groups: list[_Statements], statements: list[s.Node]
    ) -> dict[s.Node, Space]:
        """The space of each constraint between whole arrays.

        Only evaluating one shows it, which is done on a spare graph.
        """
        scope = self._context.scope
        single = [group for group in groups if not (group.player and group.player.loop)]
        nodes = [node for group in single for node in group.constraints if not node.loop]
        before = dict(scope.symbols)
        scope.graph = Graph(self._variables.size)
        for let in statements if nodes else ():
            if isinstance(let, s.Definition) and let.keyword == "let":
                define_formula(self._context, let)
        values = [difference(self._context, node.relation, SCALAR) for node in nodes]
        scope.symbols = before
        evaluated = zip(nodes, values, strict=True)
        return {node: value.space for node, value in evaluated if isinstance(value, Tensor)}

    def _declare_multiplier(self, family: _Family, node: s.Constraint, whole: Space | None) -> None:
        scope = self._context.scope
        name = node.name or f"constraint{sum(len(each.constraints) for each in self._families) + 1}"
        scope.announce(name, "constraint", node.at)
        space, domain, owners = self._elements(family, _own_loop(node, family))
        if whole is not None:
            space = whole
            owners = np.repeat(owners, whole.size)
        multiplier = s.Variable(node.at, name, [])
        if node.relation.operator == "=":
            multiplier.attributes["lower"] = s.Number(node.at, -np.inf)
        symbol = self._variables.add(multiplier, space)
        del scope.symbols[name]  # no objective or constraint may use a multiplier
        family.constraints.append(_Constraint(node, name, domain, symbol, owners))

    def _elements(self, family: _Family, loop: s.Loop) -> tuple[Space, Domain, Array]:
        """The space and the domain of a loop within the player's own, and the player of each element."""
        space, domain = loops.declare(self._context, [*(family.player.loop if family.player else []), *loop])
        if not family.space.axes or not space.size:
            return space, domain, np.repeat(family.numbers[:1], space.size)
        axes = zip(family.space.axes, space.axes, space.positions(), strict=False)
        ranks = family.space.ranks([own.find(axis.index(positions)) for own, axis, positions in axes])
        return space, domain, family.numbers[ranks]

    def add_conditions(self, pairing: Pairing) -> Array:
        """Fill F, and return the slots of the objectives."""
        graph = self._context.scope.graph
        objectives = graph.allocate(self.count)
        lagrangians = graph.allocate(self.count)
        for family in self._families:
            self._own(family, pairing)
            node = family.objective
            relation = s.Relation(node.value.at, node.value)
            value = difference(self._context, relation, family.domain)
            value = fitted(self._context.scope, value, Space(), "The objective", relation.at)
            graph.add(objectives[family.numbers], value)
            graph.add(lagrangians[family.numbers], forms.scale(value, node.sign))
            for constraint in family.constraints:
                self._add_constraint(constraint, pairing, lagrangians)
        chosen = np.flatnonzero(self.owners[: self._own_variables] >= 0)
        add_derivatives(graph, lagrangians, self.owners[chosen], chosen, pairing.F[chosen])
        return objectives

    def _own(self, family: _Family, pairing: Pairing) -> None:
        if family.player is None:
            self.owners[: self._own_variables] = 0
            pairing.claim(np.arange(self._own_variables), family.objective.at)
            return
        for choice in family.player.choices:
            _, domain, owners = self._elements(family, choice.loop)
            if not domain.size:
                continue
            positions = np.atleast_1d(self._variables.target(choice.target, domain, "chosen")[0])
            owners = np.broadcast_to(owners, positions.shape)
            self._refuse_second_owners(positions, owners, choice.at)
            self.owners[positions] = owners
            pairing.claim(positions, choice.at, is_chosen=True)

    def _refuse_second_owners(self, positions: Array, owners: Array, at: int) -> None:
        _, firsts, places = np.unique(positions, return_index=True, return_inverse=True)
        is_repeated = firsts[places] != np.arange(len(positions))
        earlier = np.where(is_repeated, owners[firsts[places]], self.owners[positions])
        if (earlier < 0).all():
            return
        row = int(np.argmax(earlier >= 0))
        name = self._variables.layout.name(positions[row])
        first = self.layout.name(earlier[row])
        second = self.layout.name(owners[row])
        if first == second:
            raise Fault(f"{first} chooses {name} twice. Remove one.", at)
        raise Fault(f"{name} has two owners, {first} and {second}. Let one player choose it.", at)

    def _add_constraint(self, constraint: _Constraint, pairing: Pairing, lagrangians: Array) -> None:
        scope = self._context.scope
        node = constraint.node
        space = constraint.multiplier.space
        if not space.size:
            return
        slots = np.atleast_1d(np.asarray(constraint.multiplier.slots))
        slack = difference(self._context, node.relation, constraint.domain)
        if isinstance(slack, Tensor) and constraint.domain.count is not None:
            raise Fault(
                "This is a whole array for each turn of the loop. Give the arrays their indices.", node.at
            )
        slack = fitted(scope, slack, space, "The constraint", node.at)
        slack = forms.scale(slack, -1.0 if node.relation.operator == "=" else 1.0)
        self.owners[slots] = constraint.owners
        pairing.claim(slots, node.at)
        scope.graph.add(pairing.F[slots], slack)
        if isinstance(slack, Form):
            factors = [Form.of_slots(slots), Form.of_slots(scope.graph.define_rows(slack, space.size))]
            product = scope.graph.apply("mul", factors, space.size)
            scope.graph.add(lagrangians[constraint.owners], product.scaled(-1.0))


def _own_loop(node: s.Constraint, family: _Family) -> s.Loop:
    """A constraint's loop without the player's own index, which `subject to capacity[f]:` only repeats."""

    def repeats(clause: s.Node) -> bool:
        is_bare = (
            isinstance(clause, s.Binding) and clause.index is None and isinstance(clause.members, s.Name)
        )
        return is_bare and s.mentions(clause) <= set(family.domain.names)

    return [clause for clause in node.loop if not repeats(clause)]
