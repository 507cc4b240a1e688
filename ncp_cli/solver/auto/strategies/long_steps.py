"""Longer steps on the central path: separate lengths for primal and dual, and Gondzio's (1996) correctors."""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ...methods.mehrotra import TO_BOUNDARY, Direction, PathEquations

_MOST_CORRECTORS = 2
_LONG_STEP = 0.8  # one that needs no corrector
_LOOK_AHEAD = 0.2  # beyond the boundary
_WORTHWHILE = 0.02  # the gain in the lengths for which a corrector is kept
_SPREAD = 10.0  # the factor by which a product may differ from the mean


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


def lengths_of(direction: Direction, equations: PathEquations, is_dual: Array | None) -> Lengths:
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
) -> tuple[Direction, Lengths]:
    """The direction toward `target`, with correctors for as long as they lengthen the step.

    Each looks a little beyond the boundary, and pulls back the products there that are far from `centre`.
    """
    direction = equations.direction(target)
    lengths = lengths_of(direction, equations, is_dual)
    for _ in range(_MOST_CORRECTORS * may_correct):
        if lengths.least >= _LONG_STEP:
            break
        products = equations.slacks + np.minimum(lengths.slacks + _LOOK_AHEAD, 1) * direction.slacks
        ahead = np.minimum(lengths.multipliers + _LOOK_AHEAD, 1)
        products *= equations.multipliers + ahead * direction.multipliers
        pull = np.clip(products, centre / _SPREAD, centre * _SPREAD) - products
        target = target + np.maximum(pull, -centre * _SPREAD)
        other = equations.direction(target)
        longer = lengths_of(other, equations, is_dual)
        if not longer.total > lengths.total + _WORTHWHILE:
            break
        direction, lengths = other, longer
    return direction, lengths
