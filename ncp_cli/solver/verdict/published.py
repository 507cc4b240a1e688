"""The rule for the papers' methods, which stop at absolute tolerances and inside the bounds."""

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.tolerances import CLEAR, LEEWAY, NO_POLE, ROUNDING
from .linearisation import Linearisation
from .zeros import are_zeros


def illusory(problem: Problem, points: Points, at: Linearisation, residual: float) -> Array:
    """Of the pairs that are within `residual`, those that are so only by a pole or an asymptote of F.

    A small F_i must be one that a move of x within the leeway would cancel. A small slack must have a small
    product with F_i, or else F_i must keep its sign when the slack is closed.
    """
    F = points.F
    slack = np.where(F > 0, points.G - problem.pair_lower, problem.pair_upper - points.G)
    on_bound = (points.G <= problem.pair_lower) | (points.G >= problem.pair_upper)
    met = problem.fixed | ((slack <= 0) & (F != 0))
    cancellable = at.change_bound(max(LEEWAY, residual) + CLEAR * ROUNDING * np.abs(points.x))
    met |= (at.magnitudes <= np.minimum(cancellable, residual)) & (F != 0)
    asked = ~met & (at.magnitudes <= residual)
    met |= are_zeros(problem, at, asked, CLEAR * ROUNDING, on_bound & (F == 0))
    met |= (slack <= at.magnitudes) & (slack * at.magnitudes <= residual) & (F != 0)
    nearly_active = ~met & (slack <= residual) & (F != 0)
    runs = np.flatnonzero(nearly_active.any(axis=1))
    if len(runs):
        keeps_sign = _keeps_sign(problem, points[runs], nearly_active[runs], slack[runs])
        met[runs] |= nearly_active[runs] & keeps_sign
    return ~met


def _keeps_sign(problem: Problem, points: Points, nearly_active: Array, slack: Array) -> Array:
    """Whether F stays finite, and of its sign, as the slacks of the nearly active pairs close."""
    if problem.G is None:
        bound = np.where(points.F > 0, problem.pair_lower, problem.pair_upper)
        there = problem.F.value(np.where(nearly_active, bound, points.x))
        return np.isfinite(there) & (there * np.sign(points.F) >= 0)
    # No point on the bound is at hand, so the slopes must tell. At a pole, F changes by all of itself.
    change = _steepness(problem.F, points.x) * slack / _steepness(problem.G, points.x)
    return change <= NO_POLE * np.abs(points.F)


def _steepness(function: Map, x: Array) -> Array:
    return function.jacobian(x[:1] if isinstance(function, Affine) else x).row_norms()
