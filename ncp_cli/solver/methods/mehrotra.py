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


class CorrectorTuning(NamedTuple):
    """When Gondzio's (1996) correctors are tried, and what they aim at."""

    most_correctors: int = 2  # each costs a solve, and later ones gain little
    long_step: float = 0.8  # a step of this length needs no corrector
    look_ahead: float = 0.2  # how far beyond the boundary a corrector looks, as a step length
    worthwhile: float = 0.02  # the gain in the lengths for which a corrector is kept
    spread: float = 10.0  # the factor by which a product may differ from the mean


TUNING = CorrectorTuning()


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
        if values.ndim == 1 and len(values):  # several times faster for a single point
            return np.bincount(self.variables, values, self._size)
        sums = np.zeros((self._size, *values.shape[:-1]))
        sums[self._below] = values.T[: len(self._below)]
        sums[self._above] += values.T[len(self._below) :]
        return sums.T

    def onto(self, x: Array, chosen: Array) -> tuple[Array, Array]:
        """One point with its variables on the chosen bounds, and which variables those are."""
        moved = x.copy()
        moved[self.variables[chosen]] = self.values[chosen]
        return moved, self.gathered(chosen) > 0


class PathDirection(NamedTuple):
    x: Array
    slacks: Array
    multipliers: Array
    to_boundary: Array  # the length at which a slack or a multiplier would be 0

    @property
    def length(self) -> Array:
        """The longest step, up to a full one, that stays inside."""
        return np.minimum(1, TO_BOUNDARY * self.to_boundary)


class Predictor(NamedTuple):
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

    def direction(self, target: Array | float) -> PathDirection:
        """Newton's direction toward s z = target."""
        bounds, factors, F, slacks, multipliers, misfit = self
        dx = factors.solve(bounds.gathered(bounds.signs * (target - multipliers * misfit) / slacks) - F)
        d_slacks = bounds.signs * dx.take(bounds.variables, axis=-1) + misfit
        d_multipliers = (target - multipliers * d_slacks) / slacks - multipliers
        shrinking = -np.minimum(d_slacks / slacks, d_multipliers / multipliers).min(axis=-1, initial=-TINY)
        return PathDirection(dx, d_slacks, d_multipliers, 1 / shrinking)

    def predict(self) -> Predictor:
        """Where the predictor would lead."""
        predictor = self.direction(0.0)
        share = np.minimum(predictor.to_boundary, 1)[..., None]
        products = self.slacks + share * predictor.slacks
        products *= self.multipliers + share * predictor.multipliers
        return Predictor(share, products, predictor.slacks * predictor.multipliers)

    def tapia_indicator(self, slacks: Array, multipliers: Array) -> Array:
        """The bounds that a step to these values shows to be active: their slacks shrink the faster.

        El-Bakry, Tapia and Zhang (1994).
        """
        return slacks * self.multipliers < multipliers * self.slacks


class Lengths(NamedTuple):
    """A step's length for each unknown, or one for all."""

    x: Array | float
    slacks: Array | float
    multipliers: Array | float

    @property
    def least(self) -> float:
        return float(np.min(self.x))

    @property
    def total(self) -> float:
        return self.least + float(np.max(self.x))


def lengths_of(direction: PathDirection, equations: PathEquations, is_dual: Array | None) -> Lengths:
    """The longest steps that stay inside. A linear programme's primal and dual each take their own.

    The multiplier of a dual's bound is the slack of a constraint, and so is primal.
    """
    if is_dual is None:
        length = float(direction.length.min())
        return Lengths(length, length, length)
    of_dual = is_dual[equations.bounds.variables]
    rates = direction.slacks / equations.slacks, direction.multipliers / equations.multipliers
    fastest = (-np.where(kind, *rates).min(initial=0) for kind in (of_dual, ~of_dual))
    dual, primal = (TO_BOUNDARY / max(rate, TO_BOUNDARY) for rate in fastest)
    return Lengths(*(np.where(kind, dual, primal) for kind in (is_dual, of_dual, ~of_dual)))


def corrected(
    equations: PathEquations, target: Array, centre: Array | float, is_dual: Array | None, may_correct: bool
) -> tuple[PathDirection, Lengths]:
    """The direction toward `target`, with correctors for as long as they lengthen the step.

    Each looks a little beyond the boundary, and pulls back the products there that are far from `centre`.
    """
    direction = equations.direction(target)
    lengths = lengths_of(direction, equations, is_dual)
    if not may_correct:
        return direction, lengths
    for _ in range(TUNING.most_correctors):
        if lengths.least >= TUNING.long_step:
            break
        products = equations.slacks + np.minimum(lengths.slacks + TUNING.look_ahead, 1) * direction.slacks
        ahead = np.minimum(lengths.multipliers + TUNING.look_ahead, 1)
        products *= equations.multipliers + ahead * direction.multipliers
        pull = np.clip(products, centre / TUNING.spread, centre * TUNING.spread) - products
        target = target + np.maximum(pull, -centre * TUNING.spread)
        other = equations.direction(target)
        longer = lengths_of(other, equations, is_dual)
        if not longer.total > lengths.total + TUNING.worthwhile:
            break
        direction, lengths = other, longer
    return direction, lengths
