"""The first-order conditions of players.

Each variable pairs with the derivative of its owner's Lagrangian, within its own bounds, and each multiplier
with its constraint. A shared constraint enters every player's Lagrangian, with one multiplier for all.
"""

from __future__ import annotations

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Layout
from ncp_cli.core.problem.programme import EVERYBODY, NOBODY
from ...language.source import Fault
from ..expressions.context import Context
from ..graphs.forms import Rows
from ..graphs.lagrangian import Lagrangians
from .optimisers import ConstraintRows, OptimiserGroup, Optimisers
from .pairing import Pairing
from .variables import Variables


class Players:
    """Adds the players' conditions to a pairing. `objectives` are the slots of their objectives."""

    def __init__(
        self, context: Context, variables: Variables, optimisers: Optimisers, pairing: Pairing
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
        chosen = np.flatnonzero(self.owners >= 0)
        for group, (_, span) in zip(groups, self.layout, strict=True):
            assert group.objective is not None
            lagrangians.add_objective(group.objective_rows(context), group.objective.sign, span)
            for constraint in group.constraints:
                self.owners[constraint.positions] = owners = span.start + constraint.members
                lagrangians.subtract(constraint.positions, self._paired(constraint), owners)
        lagrangians.add_gradients(pairing.F, chosen, self.owners[chosen])
        if optimisers.shared.constraints:
            self._share(optimisers.shared.constraints, chosen)

    def _share(self, constraints: list[ConstraintRows], chosen: Array) -> None:
        common = Lagrangians(self._context.scope.graph)
        for constraint in constraints:
            self.owners[constraint.positions] = EVERYBODY
            common.subtract(constraint.positions, self._paired(constraint))
        common.add_gradients(self._pairing.F, chosen)

    def _paired(self, constraint: ConstraintRows) -> Rows:
        """Pair a constraint's multipliers with its functions, and return those."""
        functions = constraint.value(self._context)
        self._pairing.claim(constraint.positions, constraint.at)
        self._context.scope.graph.add(self._pairing.F[constraint.positions], functions)
        return functions

    def _own(self, group: OptimiserGroup, first: int) -> None:
        assert group.player is not None
        for choice in group.player.choices:
            _, domain, members = group.elements(self._context, choice.loop)
            if not domain.size:
                continue
            positions = np.atleast_1d(self._variables.target(choice.target, domain, "chosen")[0])
            owners = np.broadcast_to(first + members, positions.shape)
            self._refuse_second_owners(positions, owners, choice.at)
            self.owners[positions] = owners
            self._pairing.claim(positions, choice.at, is_chosen=True)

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
