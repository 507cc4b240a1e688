"""The hidden variables that restate a problem without kinks, and with its products as pairs.

Below an objective, max(a, b) becomes a variable t with the constraints t >= a and t >= b. Where a lower t is
always better, that is the epigraph. Elsewhere the two constraints are a pair, so that one of them binds.

A player would take such a t as given. So in a game max(a, b) becomes b + w (a - b), with a weight w in [0, 1]
that is paired with b - a. The player's slope is then any mean of those on the two sides of the kink.

Likewise norm(v) becomes w . v. Here w is v over its length, or where v = 0, any point of the unit ball.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Cones, Problem, Restatement
from ncp_cli.core.problem.programme import PairConstraints, Programme
from ncp_cli.core.problem.tolerances import CANCELLED
from . import forms
from .forms import Form, Rows
from .graph import Graph, Kinks, Norms
from .lagrangian import Lagrangians
from .shapes import SLOT
from .stages import levels

_SAMPLES = 24  # points at which the sign of the Lagrangian's slope by a kink is looked at
_DECADES = 4  # on each side of 1, over which the samples and their multipliers are spread
_MOST_NESTED = 3  # rounds; a pair makes the kinks within it pairs too


class ZeroProducts(NamedTuple):
    """Constraints that some products of two nonnegative variables be 0."""

    multipliers: Array
    left: Array
    right: Array


def products_in(function: Rows, multipliers: Array, lower: Array, upper: Array) -> ZeroProducts | None:
    """The products, if these constraints hold only where each is 0. The bounds are those of all variables."""
    if not isinstance(function, Form) or np.any(function.constant) or not function.terms:
        return None
    if any(term.shape != ("mul", SLOT, SLOT) for term in function.terms):
        return None
    entries = []
    for weight, _, leaves, rows in function.terms:
        entries.append(
            np.broadcast_arrays(multipliers if rows is None else multipliers[rows], weight, *leaves)
        )
    rows, weights, left, right = map(np.concatenate, zip(*entries, strict=True))
    factors = np.array([left, right], np.intp)[:, weights != 0]
    if not factors.size or factors.max() >= len(lower) or lower[factors].any() or (left == right).any():
        return None
    is_held_down = (weights >= 0).all() and np.isinf(lower[rows]).all()
    is_held_up = (weights <= 0).all() and np.isinf(upper[rows]).all()
    return ZeroProducts(multipliers, *factors) if is_held_down or is_held_up else None


def _difference(first: Array, second: Array, signs: Array) -> Rows:
    return forms.total([Form.of_slots(first).scaled(signs), Form.of_slots(second).scaled(-signs)])


class Smoothing:
    """Adds hidden variables to a graph that has listed its kinks. They are numbered from 0."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        graph.lists_kinks = True
        self._slots = self._F = np.empty(0, np.intp)
        self._bounds = np.empty((2, 0))
        self._is_multiplier = np.empty(0, bool)
        self._weights = self._duals_of_weights = np.empty(0, np.intp)
        self._kinks = np.empty((3, 0), np.intp)
        self._signs = np.empty(0)
        self._cones: Cones | None = None
        self._products: list[tuple[ZeroProducts, Array]] = []

    def _add(self, count: int, lower: float, upper: float, is_multiplier: bool = False) -> Array:
        self._slots = np.append(self._slots, self._graph.add_variables(count))
        self._F = np.append(self._F, self._graph.allocate(count))
        self._bounds = np.hstack([self._bounds, np.repeat([[lower], [upper]], count, axis=1)])
        self._is_multiplier = np.append(self._is_multiplier, np.full(count, is_multiplier))
        return np.arange(len(self._slots) - count, len(self._slots))

    def _constrain(self, lagrangian: Lagrangians, functions: Rows, count: int, lower: float) -> Array:
        multipliers = self._add(count, lower, np.inf, is_multiplier=True)
        self._graph.add(self._F[multipliers], functions)
        lagrangian.subtract(self._slots[multipliers], functions)
        return multipliers

    def _taken(self, *lagrangians: Lagrangians) -> Kinks | None:
        """Take out of the graph the kinks on which these depend."""
        graph = self._graph
        if not graph.kinks:
            return None
        kinks = Kinks(*map(np.concatenate, zip(*graph.kinks, strict=True)))
        roots = np.concatenate([each.slots for each in lagrangians])
        is_used = levels(graph, graph.groups(), roots)[kinks.slots] > 0
        graph.kinks = [kinks.where(~is_used)]
        return kinks.where(is_used) if is_used.any() else None

    def _add_cones(self, *lagrangians: Lagrangians) -> None:
        """Give the norms on which these depend their second form, which a fixed variable switches on."""
        graph = self._graph
        if not graph.norms:
            return
        is_used = levels(graph, graph.groups(), np.concatenate([each.slots for each in lagrangians])) > 0
        used = [each for each in graph.norms if is_used[each.slots].any()]
        if not used or self._cones is not None:
            return
        graph.norms = [each for each in graph.norms if not is_used[each.slots].any()]
        firsts = np.cumsum([0, *(len(each.slots) for each in used[:-1])])
        used = [each._replace(rows=each.rows + first) for each, first in zip(used, firsts, strict=True)]
        slots, squares, entries, rows = Norms(*map(np.concatenate, zip(*used, strict=True)))
        count = len(slots)
        cones = Cones(self._add(1, 0, 0), self._add(len(rows), 0, 0), self._add(count, 0, 0), rows)
        self._cones = cones
        directions = Form.of_slots(self._slots[cones.directions])

        def times_direction(factors: Array) -> Form:
            return graph.apply("mul", [directions, Form.of_slots(factors)], len(rows))

        is_on = Form.of_slots(int(self._slots[cones.switch[0]]))
        projections = forms.spread(times_direction(entries), rows, count)
        roots = graph.apply("root", [Form.of_slots(squares)], count)
        graph.add(slots, graph.apply("if", [is_on, projections, roots], count))
        graph.add(self._F[cones.directions], times_direction(self._slots[cones.lengths[rows]]))
        graph.add(self._F[cones.directions], Form.of_slots(entries).scaled(-1.0))
        halves = times_direction(self._slots[cones.directions]).scaled(-0.5)
        graph.add(self._F[cones.lengths], forms.total([0.5, forms.spread(halves, rows, count)]))

    @property
    def _is_chosen(self) -> Array:
        """Which hidden variables an objective is optimised over."""
        is_chosen = ~self._is_multiplier
        if self._cones is not None:
            is_chosen[np.concatenate(self._cones[:3])] = False
        return is_chosen

    def add_weights(self, *lagrangians: Lagrangians) -> None:
        """Replace the kinks of players, before their Lagrangians are differentiated."""
        graph = self._graph
        self._add_cones(*lagrangians)
        if (kinks := self._taken(*lagrangians)) is None:
            return
        count = len(kinks.slots)
        self._weights = self._add(count, 0, 1)
        gaps = self._gaps = graph.copy(_difference(kinks.second, kinks.first, kinks.signs), count)
        weighted = graph.apply("mul", [Form.of_slots(self._slots[self._weights]), Form.of_slots(gaps)], count)
        graph.add(kinks.slots, forms.total([Form.of_slots(kinks.second), weighted.scaled(-kinks.signs)]))

    def complete_game(self) -> None:
        if len(self._weights):
            self._graph.add(self._F[self._weights], Form.of_slots(self._gaps))

    def complete_leader(self, lagrangian: Lagrangians, products: list[ZeroProducts]) -> None:
        """Add the variables and constraints of an objective, and the derivatives by those variables."""
        if len(self._weights):
            gaps = Form.of_slots(self._gaps)
            self._duals_of_weights = self._constrain(lagrangian, gaps, len(self._weights), -np.inf)
        for each in products:
            duals = self._constrain(lagrangian, Form.of_slots(each.right), len(each.right), -np.inf)
            self._products.append((each, duals))
        self._add_cones(lagrangian)
        if (kinks := self._taken(lagrangian)) is not None:
            count = len(kinks.slots)
            own = self._add(count, -np.inf, np.inf)
            self._graph.add(kinks.slots, Form.of_slots(self._slots[own]))
            sides = (_difference(kinks.slots, side, kinks.signs) for side in (kinks.first, kinks.second))
            self._kinks = np.array([own, *(self._constrain(lagrangian, side, count, 0) for side in sides)])
            self._signs = kinks.signs
        lagrangian.add_gradients(self._F[self._is_chosen], self._slots[self._is_chosen])

    def outputs(self, F: Array) -> Array:
        """The slots of the whole F, once all variables have been added."""
        self._graph.move_last(self._slots)
        self._graph.lists_kinks = False
        return self._graph.copy(Form.of_slots(np.append(F, self._F)), len(F) + len(self._F))

    def restatement(self, stated: Problem) -> Restatement:
        """Complete a problem that has the whole F, but only the stated variables."""
        first = stated.n
        problem = stated.with_hidden(*self._bounds).changed(game=None)
        found = Restatement(problem, first + self._kinks, self._signs, is_convex=True)
        if self._cones is not None:
            switch, directions, lengths, rows = self._cones
            found = found._replace(cones=Cones(first + switch, first + directions, first + lengths, rows))
        if stated.programme is None:
            return found
        problem = problem.changed(programme=self._programme(stated.programme, first))
        for products, _ in self._products:
            problem = problem.with_fixed(products.multipliers, np.zeros(problem.n))
        with np.errstate(all="ignore"):
            needs_pair = _need_pairs(found._replace(problem=problem))
        assert problem.programme is not None
        pairs = PairConstraints.of_formulas(*found.kinks[1:, needs_pair])
        programme = replace(problem.programme, pairs=PairConstraints.joined(problem.programme.pairs, pairs))
        return found._replace(problem=problem.changed(programme=programme), is_convex=not needs_pair.any())

    def _programme(self, stated: Programme, first: int) -> Programme:
        weights = first + self._weights
        pairs = [
            PairConstraints.of_variables(
                weights, first + self._duals_of_weights, *self._bounds[:, self._weights]
            )
        ]
        for products, duals in self._products:
            unbounded = np.full(len(duals), np.inf)
            pairs.append(PairConstraints.of_variables(products.left, first + duals, 0 * duals, unbounded))
        return replace(
            stated,
            variables=np.append(stated.variables, first + np.flatnonzero(self._is_chosen)),
            multipliers=np.append(stated.multipliers, first + np.flatnonzero(self._is_multiplier)),
            pairs=PairConstraints.joined(stated.pairs, *pairs),
        )


def _need_pairs(restatement: Restatement) -> Array:
    """Which kinks are not used convexly: at some sample, the Lagrangian falls as the variable leaves them."""
    problem = restatement.problem
    programme = problem.programme
    assert programme is not None
    own, *sides = restatement.kinks
    needs_pair = np.zeros(len(own), bool)
    if not len(own):
        return needs_pair
    random = np.random.default_rng(seed=0)  # how a file is read must not depend on the user's seed
    shape = _SAMPLES, problem.n
    sizes = 10 ** random.uniform(-_DECADES, _DECADES, (_SAMPLES, 1)) * random.normal(size=shape)
    around = problem.default_start + sizes * np.maximum(np.abs(problem.default_start), 1)
    x = np.array([restatement.lifted(point) for point in problem.project(around)])
    multipliers = 10 ** random.uniform(-_DECADES, _DECADES, shape) * random.choice([-1, 1], shape)
    for _ in range(_MOST_NESTED):
        lower = problem.lower.copy()
        lower[restatement.kinks[1:, needs_pair]] = -np.inf
        signed = np.where(
            lower == 0, np.abs(multipliers), np.where(problem.upper == 0, -np.abs(multipliers), multipliers)
        )
        x[:, programme.multipliers] = np.where(problem.fixed, 0, signed)[:, programme.multipliers]
        held = x[:, sides[0]] + x[:, sides[1]]
        slopes = restatement.signs * problem.F.value(x)[:, own] + held
        needs_pair |= (slopes < -CANCELLED * np.abs(held)).any(axis=0)
    return needs_pair
