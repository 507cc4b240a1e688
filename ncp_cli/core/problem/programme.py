"""Who optimises what, and subject to which constraints.

A problem that comes from optimisers holds their first-order conditions. In the row of an optimiser's
variable, F is the derivative of its Lagrangian `sense * objective - sum(multiplier * c)`. In the row of a
multiplier, F is the constraint's c, and the multiplier's bounds tell its kind: c >= 0 for a nonnegative one,
c <= 0 for a nonpositive one, and c = 0 for a free one. So F' holds the Hessian and the
constraints' gradients.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..linalg.arrays import Array
from .layout import Layout
from .maps import Map

NOBODY = -1  # owns a variable that has a pair of its own
EVERYBODY = -2  # owns the multiplier of a shared constraint


@dataclass(frozen=True, eq=False)
class PairConstraints:
    """The pairs among a leader's constraints, each as two positions in x.

    The right one is a multiplier, and stands for its c. So does the left one if it `is_formula`, with the
    bounds 0 and infinity. Otherwise the left side is that variable, with those of its bounds that are marked.
    """

    left: Array
    right: Array
    is_formula: Array
    has_lower: Array
    has_upper: Array

    def __len__(self) -> int:
        return len(self.left)

    def where(self, mask: Array) -> PairConstraints:
        return PairConstraints(*(column[mask] for column in vars(self).values()))

    @staticmethod
    def of_variables(left: Array, right: Array, lower: Array, upper: Array) -> PairConstraints:
        """Pairs whose left sides are variables with these bounds."""
        return PairConstraints(left, right, np.zeros(len(left), bool), np.isfinite(lower), np.isfinite(upper))

    @staticmethod
    def of_formulas(left: Array, right: Array) -> PairConstraints:
        always = np.ones(len(left), bool)
        return PairConstraints(left, right, always, always, ~always)

    @staticmethod
    def joined(*parts: PairConstraints | None) -> PairConstraints | None:
        """All these pairs, or None if there are none."""
        columns = [vars(part).values() for part in parts if part]
        return PairConstraints(*map(np.concatenate, zip(*columns, strict=True))) if columns else None

    @property
    def bounded(self) -> PairConstraints | None:
        """Those whose left side has a bound. The others are equations."""
        return self.where(self.has_lower | self.has_upper) or None

    @property
    def functions(self) -> tuple[Array, Array]:
        """The variables that have a pair, and the multipliers that stand for their functions."""
        return self.left[~self.is_formula], self.right[~self.is_formula]


@dataclass(frozen=True, eq=False)
class Programme:
    """What one optimiser does: that of an optimisation problem, a leader or a player."""

    variables: Array
    multipliers: Array
    objectives: Map
    sense: float  # -1 if it maximises
    number: int = 0  # which of the objectives is its own
    player: str | None = None
    pairs: PairConstraints | None = None
    duals: int = 0  # how many of the last multipliers are those of the conditions below a leader
    functions: tuple[Array, Array] | None = None  # the variables that have a pair there, and their duals
    followers: Game | None = None  # the players there; their objectives come first among `objectives`

    def with_pairs(self, pairs: PairConstraints | None) -> Programme:
        """The programme of a leader who has these pairs below."""
        return self if pairs is None else replace(self, pairs=pairs.bounded, functions=pairs.functions)

    def objective(self, x: Array) -> Array:
        """The objective at each point of a batch, as the user wrote it."""
        return self.objectives.value(x)[:, self.number]

    def cost(self, x: Array) -> Array:
        """The objective at each point of a batch, turned so that less is better."""
        return self.sense * self.objective(x)


@dataclass(frozen=True, eq=False)
class Game:
    players: Layout
    owners: Array  # for each variable and multiplier: its player, NOBODY or EVERYBODY
    first_multiplier: int
    senses: Array
    objectives: Map  # one value for each player
    pairs: PairConstraints | None = None  # that constrain some players, who own both sides
    functions: tuple[Array, Array] | None = None  # as for a programme

    def programme(self, player: int) -> Programme:
        owned = np.flatnonzero((self.owners == player) | (self.owners == EVERYBODY))
        variables, multipliers = np.split(owned, [np.searchsorted(owned, self.first_multiplier)])
        name = self.players.name(player)
        pairs = self.pairs and (self.pairs.where(self.owners[self.pairs.right] == player) or None)
        sense = float(self.senses[player])
        return Programme(variables, multipliers, self.objectives, sense, player, name, pairs)


@dataclass(frozen=True, eq=False)
class Superior:
    """An objective above a model that has leaders of its own. They take its variables as given."""

    variables: Array
    objective: Callable[[Array], Array]  # gives a column for a batch of points
    sense: float
