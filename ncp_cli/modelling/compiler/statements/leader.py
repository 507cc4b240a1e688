"""The first-order conditions of an objective that belongs to no player.

It is optimised over all variables, the players' multipliers among them. The file's pairs and equations, and
the players' conditions, are its constraints. Each of their functions gets a multiplier, which is its dual.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.layout import Family
from ncp_cli.core.problem.maps import Map
from ncp_cli.core.problem.programme import Game, PairConstraints, Programme
from ...language import syntax as s
from ..expressions import loops
from ..expressions.context import Context
from ..graphs.forms import Form, Rows
from ..graphs.lagrangian import Lagrangians
from ..graphs.smoothing import Smoothing, ZeroProducts, products_in
from .optimisers import OptimiserGroup
from .pairing import Loose, Pairing, System
from .variables import Variables


class Leader:
    """Turns a pairing into the `system` of the leader's conditions. `objectives` is the objective's slot."""

    def __init__(
        self,
        context: Context,
        variables: Variables,
        group: OptimiserGroup,
        pairing: Pairing,
        smoothing: Smoothing | None,
    ) -> None:
        assert group.objective is not None
        self._context = context
        self._variables = variables
        self._sense = group.objective.sign
        self._duals: list[tuple[Family, Rows]] = []
        self._pairs: list[PairConstraints] = []
        self._declared = self._size = variables.size
        is_paired = pairing.is_paired & (variables.lower < variables.upper)
        may_be_unfixed = ~pairing.is_claimed
        self._is_multiplier = np.zeros(variables.size, bool)
        for constraint in group.constraints:
            pairing.claim(constraint.positions, constraint.at)
            self._is_multiplier[constraint.positions] = True
        for family, span in variables.layout:
            if is_paired[span].any():
                self._add_own_pairs(family, span.start, np.flatnonzero(is_paired[span]), pairing.F)
        for number, loose in enumerate(sorted(pairing.loose, key=lambda each: each.node.at), 1):
            self._add_loose(loose, number)
        F, self.objectives = self._conditions(group, smoothing)
        may_be_unfixed = np.pad(may_be_unfixed, (0, self._size - self._declared))
        self.system = System(F, None, None, variables.lower, variables.upper, [], may_be_unfixed)

    def _add_dual(self, family: Family, functions: Rows) -> Array:
        """Record a family of multipliers, and return their positions."""
        self._duals.append((family, functions))
        self._size += family.size
        return np.arange(self._size - family.size, self._size)

    def _add_own_pairs(self, family: Family, first: int, elements: Array, F: Array) -> None:
        left = first + elements
        family = replace(family, name=f"{family.name}.dual")
        if len(elements) < family.size:
            members = elements if family.members is None else family.members[elements]
            family = replace(family, members=members, extents=None)
        right = self._add_dual(family, Form.of_slots(F[left]))
        self._pairs.append(
            PairConstraints.of_variables(
                left, right, self._variables.lower[left], self._variables.upper[left]
            )
        )

    def _add_loose(self, loose: Loose, number: int) -> None:
        node = loose.node
        space = loose.space or loops.declare(self._context, node.loop)[0]
        if loose.G is None:
            name = node.name if isinstance(node, s.Equation) and node.name else f"equation{number}"
            is_taken = any(family.name == f"{name}.dual" for family, _ in self._duals)
            self._add_dual(space.family(f"{name}.dual{number if is_taken else ''}"), loose.F)
            return
        left = self._add_dual(space.family(f"pair{number}.left"), loose.G)
        right = self._add_dual(space.family(f"pair{number}.right"), loose.F)
        self._pairs.append(PairConstraints.of_formulas(left, right))

    def _conditions(self, group: OptimiserGroup, smoothing: Smoothing | None) -> tuple[Array, Array]:
        """Add the duals to the variables, and return the slots of F and that of the objective."""
        graph = self._context.scope.graph
        lagrangian = Lagrangians(graph)
        lagrangian.add_objective(group.objective_rows(self._context), self._sense)
        rows = [(each.positions, each.positions, each.value(self._context)) for each in group.constraints]
        for family, functions in self._duals:
            positions = self._variables.append(family)
            rows.append((positions, graph.add_variables(len(positions)), functions))
        F = graph.allocate(self._size)
        for positions, slots, functions in rows:
            graph.add(F[positions], functions)
            lagrangian.subtract(slots, functions)
        self.products = self._products(rows)
        if smoothing:
            smoothing.complete_leader(lagrangian, self.products)
        chosen = np.flatnonzero(~self._is_multiplier)
        lagrangian.add_gradients(F[chosen], chosen)
        return F, lagrangian.objectives

    def _products(self, rows: list[tuple[Array, Array, Rows]]) -> list[ZeroProducts]:
        """The constraints and equations that are pairs, written as products."""
        of_pairs = [side for pairs in self._pairs for side in (pairs.left, pairs.right)]
        is_in_pair = np.isin(np.arange(self._size), np.concatenate([np.empty(0, np.intp), *of_pairs]))
        bounds = self._variables.lower, self._variables.upper
        plain = ((positions, function) for positions, _, function in rows if not is_in_pair[positions].any())
        found = (products_in(function, positions, *bounds) for positions, function in plain)
        return [each for each in found if each and max(each.left.max(), each.right.max()) < self._declared]

    def programme(self, objectives: Map, followers: Game | None) -> Programme:
        duals = np.arange(self._declared, self._size)
        multipliers = np.append(np.flatnonzero(self._is_multiplier), duals)
        chosen = np.flatnonzero(~self._is_multiplier)
        number = len(followers.senses) if followers else 0
        programme = Programme(
            chosen, multipliers, objectives, self._sense, number, duals=len(duals), followers=followers
        )
        return programme.with_pairs(PairConstraints.joined(*self._pairs))
