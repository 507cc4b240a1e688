"""The first-order conditions of players.

Each variable pairs with the derivative of its owner's Lagrangian, within its own bounds, and each multiplier
with its constraint. A shared constraint enters every player's Lagrangian, with one multiplier for all.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.maps import Map
from ncp_cli.core.problem.programme import EVERYBODY, NOBODY, Game, PairConstraints
from ...language import syntax as s
from ...language.source import Fault
from ..expressions.context import Context
from ..graphs.forms import Constant, Rows, scale
from ..graphs.lagrangian import Lagrangians
from ..graphs.smoothing import Smoothing
from .optimisers import ConstraintRows, OptimiserGroup, Optimisers
from .pairing import Pairing
from .shorthand import nonnegative_side
from .spreading import spread
from .variables import Variables

_ONE_COPY_EACH = "A player owns the variable of a pair that it foresees. Give each player a copy of its own."


class Players:
    """Adds the players' conditions to a pairing. `objectives` are the slots of their objectives."""

    def __init__(
        self,
        context: Context,
        variables: Variables,
        optimisers: Optimisers,
        pairing: Pairing,
        smoothing: Smoothing | None,
    ) -> None:
        self._context = context
        self._variables = variables
        self._pairing = pairing
        groups = optimisers.players
        self.layout = Layout([each.space.family(each.player.name) for each in groups if each.player])
        signs = [each.objective.sign for each in groups if each.objective]
        self.senses = np.repeat(signs, [each.space.size for each in groups])
        self.owners = np.full(variables.size, NOBODY)
        lagrangians = Lagrangians(context.scope.graph, len(self.senses))
        self.objectives = lagrangians.objectives
        for group, (_, span) in zip(groups, self.layout, strict=True):
            self._own(group, span.start)
        own_pairs = (
            self._pairs(group, span.start) for group, (_, span) in zip(groups, self.layout, strict=True)
        )
        self._signs: dict[int, Constant] = {}  # of the function of each pair, by its first multiplier
        self.pairs = PairConstraints.joined(*chain.from_iterable(own_pairs))
        chosen = np.flatnonzero(self.owners >= 0)
        for group, (_, span) in zip(groups, self.layout, strict=True):
            assert group.objective is not None
            lagrangians.add_objective(group.objective_rows(context), group.objective.sign, span)
            for constraint in group.constraints:
                self.owners[constraint.positions] = owners = span.start + constraint.members
                lagrangians.subtract(constraint.positions, self._paired(constraint), owners)
        common = Lagrangians(context.scope.graph)
        for constraint in optimisers.shared.constraints:
            self.owners[constraint.positions] = EVERYBODY
            common.subtract(constraint.positions, self._paired(constraint))
        if smoothing:
            smoothing.add_weights(lagrangians, common)
        lagrangians.add_gradients(pairing.F[chosen], chosen, self.owners[chosen])
        if optimisers.shared.constraints:
            common.add_gradients(pairing.F[chosen], chosen)

    def game(self, first_multiplier: int, objectives: Map) -> Game:
        game = Game(self.layout, self.owners, first_multiplier, self.senses, objectives)
        return replace(game, pairs=self.pairs.bounded, functions=self.pairs.functions) if self.pairs else game

    def _pairs(self, group: OptimiserGroup, first: int) -> Iterator[PairConstraints]:
        """Yield the pairs that a group's players foresee, and give those players their variables."""
        lower = self._variables.lower
        upper = self._variables.upper
        sides = (each for each in group.constraints if each.pair)
        for side in sides:
            assert side.pair is not None
            owners = first + side.members
            if side.pair.first.operator is not None:
                yield PairConstraints.of_formulas(side.positions, next(sides).positions)
                self._own_left_side(side, owners)
                continue
            left = np.atleast_1d(self._variables.target(side.pair.first.left, side.domain, "paired")[0])
            if len(left) != len(side.positions):
                raise Fault("The variable and its function differ in size. Give both their indices.", side.at)
            is_new = self.owners[left] != owners
            self._take(left[is_new], owners[is_new], side.at, _ONE_COPY_EACH)
            if side.relation.operator in (">=", "<="):
                self._signs[side.positions[0]] = self._pairing.orientation(left, side.relation)
            yield PairConstraints.of_variables(left, side.positions, lower[left], upper[left])

    def _own_left_side(self, side: ConstraintRows, owners: Array) -> None:
        """Give the x of `0 <= x perp F >= 0` to the player, if it is a variable that nobody has."""
        target = nonnegative_side(side.relation)
        symbol = self._context.scope.symbols.get(getattr(target, "name", ""))
        if isinstance(target, s.Name | s.Subscript) and symbol is not None and symbol.keyword == "var":
            left = np.atleast_1d(self._variables.target(target, side.domain, "paired")[0])
            is_new = self.owners[left] == NOBODY
            self._take(left[is_new], np.broadcast_to(owners, left.shape)[is_new], side.at, _ONE_COPY_EACH)

    def _take(self, positions: Array, owners: Array, at: int, remedy: str) -> None:
        self._refuse_second_owners(positions, owners, at, remedy)
        self.owners[positions] = owners
        self._pairing.claim(positions, at, is_chosen=True)

    def _paired(self, constraint: ConstraintRows) -> Rows:
        """Pair a constraint's multipliers with its functions, and return those."""
        functions = scale(constraint.value(self._context), self._signs.get(constraint.positions[0], 1.0))
        self._pairing.claim(constraint.positions, constraint.at)
        self._context.scope.graph.add(self._pairing.F[constraint.positions], functions)
        return functions

    def _own(self, group: OptimiserGroup, first: int) -> None:
        assert group.player is not None
        for line in group.player.choices:
            choice = spread(self._context, line, group.domain)
            _, domain, members = group.elements(self._context, choice.loop)
            if not domain.size:
                continue
            positions = np.atleast_1d(self._variables.target(choice.target, domain, "chosen")[0])
            owners = np.broadcast_to(first + members, positions.shape)
            self._take(positions, owners, choice.at, "Let one player choose it.")

    def _refuse_second_owners(self, positions: Array, owners: Array, at: int, remedy: str) -> None:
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
        raise Fault(f"{name} has two owners, {first} and {second}. {remedy}", at)
