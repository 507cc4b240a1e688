"""What every primal-dual interior path shares: Newton's direction, and the step to the boundary.

Each finite bound has a slack s > 0 and a multiplier z > 0. With the matrix B that gives the slacks as
B x - b, the path is

    F(x) = B'z,    B x - b = s,    s z = target.

Eliminating ds and dz from Newton's equations, with the misfit m = B x - b - s, leaves

    (F' + B' diag(z / s) B) dx = B'((target - z m) / s) - F.

The predictor aims at target = 0. The corrector aims at a share of the mean product, less the predictor's
second-order term. Arrays have a last axis of variables or of bounds, and may have a first axis for a batch.

Mehrotra (1992), SIAM J. Optim. 2; Wright (1997), Primal-Dual Interior-Point Methods, chapters 8 and 10.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import TINY, Array
from ncp_cli.core.linalg.factors import Factors

TO_BOUNDARY = 0.995  # the share of the way to the boundary that a step may go


class FiniteBounds:
    """The finite bounds of the variables that are not fixed: first the lower ones, then the upper ones."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._size = len(lower)
        self._below = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        self._above = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        self.variables = np.append(self._below, self._above)
        self.signs = np.append(np.ones(len(self._below)), -np.ones(len(self._above)))
        self.values = np.append(lower[self._below], upper[self._above])

    def slacks(self, x: Array) -> Array:
        return self.signs * (x.take(self.variables, axis=-1) - self.values)

    def gathered(self, values: Array) -> Array:
        """For each variable, the sum of the values of its bounds."""
        sums = np.zeros((self._size, *values.shape[:-1]))
        sums[self._below] = values.T[: len(self._below)]
        sums[self._above] += values.T[len(self._below) :]
        return sums.T

    def onto(self, x: Array, chosen: Array) -> tuple[Array, Array]:
        """One point with its variables on the chosen bounds, and which variables those are."""
        moved = x.copy()
        moved[self.variables[chosen]] = self.values[chosen]
        return moved, self.gathered(chosen) > 0


class Direction(NamedTuple):
    x: Array
    slacks: Array
    multipliers: Array
    to_boundary: Array  # the length at which a slack or a multiplier would be 0

    @property
    def length(self) -> Array:
        """The longest step, up to a full one, that stays inside."""
        return np.minimum(1, TO_BOUNDARY * self.to_boundary)


class Prediction(NamedTuple):
    share: Array  # of the predictor that can be taken; its last axis has length 1
    products: Array  # s z after that share
    second_order: Array  # ds dz of the whole predictor


class PathEquations(NamedTuple):
    """Newton's equations at one iterate, with the factors of their matrix."""

    bounds: FiniteBounds
    factors: Factors
    F: Array
    slacks: Array
    multipliers: Array
    misfit: Array | float = 0.0

    def direction(self, target: Array | float) -> Direction:
        """Newton's direction toward s z = target."""
        bounds, factors, F, slacks, multipliers, misfit = self
        dx = factors.solve(bounds.gathered(bounds.signs * (target - multipliers * misfit) / slacks) - F)
        d_slacks = bounds.signs * dx.take(bounds.variables, axis=-1) + misfit
        d_multipliers = (target - multipliers * d_slacks) / slacks - multipliers
        shrinking = -np.minimum(d_slacks / slacks, d_multipliers / multipliers).min(axis=-1, initial=-TINY)
        return Direction(dx, d_slacks, d_multipliers, 1 / shrinking)

    def predict(self) -> Prediction:
        """Where the predictor would lead."""
        predictor = self.direction(0.0)
        share = np.minimum(predictor.to_boundary, 1)[..., None]
        products = self.slacks + share * predictor.slacks
        products *= self.multipliers + share * predictor.multipliers
        return Prediction(share, products, predictor.slacks * predictor.multipliers)

    def tapia_indicator(self, slacks: Array, multipliers: Array) -> Array:
        """The bounds that a step to these values shows to be active: their slacks shrink the faster.

        El-Bakry, Tapia and Zhang (1994).
        """
        return slacks * self.multipliers < multipliers * self.slacks
