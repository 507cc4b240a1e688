"""The one decision on whether a point solves the user's problem.

The measure is the componentwise backward error (Oettli and Prager 1964). Let s_i be the size of the terms
of F_i, |F'||x| + |F - F'x|. Each variable is either exactly on its bound, with F_i of the right sign to
1e-8 s_i, or has |F_i| <= 1e-8 s_i. No slack counts as small. A positive factor on a row or on a variable
changes both sides alike, so the verdict does not depend on units.

The papers' methods stop at absolute tolerances, inside the bounds, so they cannot meet that rule.
`unmet_as_published` grants them a leeway in x.
"""

import numpy as np

from ..linalg.arrays import EPSILON, ZERO, Array, anywhere, finite, largest
from ..problem.maps import Affine, Map
from ..problem.problem import Points, Problem
from .zeros import Linearisation, are_plain_zeros, are_zeros

BACKWARD_ERROR = 1e-8  # half the digits of a double
LOOSEST_BACKWARD_ERROR = 1e-3  # the largest backward error that a loose --tol can allow
ACCEPTED_RESIDUAL = 1e-5  # the largest natural residual of a solution by a paper's method
_LEEWAY = 0.03  # the papers' tolerances leave x up to about this far from a singular solution
_RELATIVE_LEEWAY = 64 * EPSILON  # times |x|, added to the leeway for an x so large that rounding exceeds it
_NO_POLE = 0.1  # the share of itself by which F may change as a small slack closes


def violations(problem: Problem, points: Points) -> Array:
    """For each pair, |mid(G - l, G - u, F)|, or the distance of x from its bounds if that is more."""
    G = points.G
    F = points.F
    result = np.abs(np.maximum(G - problem.pair_upper, np.minimum(G - problem.pair_lower, F)))
    if problem.constrained:
        result = np.maximum(result, np.abs(points.x - problem.project(points.x)))
    return np.where(np.isfinite(F) & np.isfinite(G), result, np.inf)


def natural_residual(problem: Problem, points: Points) -> Array:
    """The largest violation at each point. It is infinite where x, F or G is not finite."""
    residual = largest(violations(problem, points))
    return np.where(np.isfinite(residual) & finite(points.x), residual, np.inf)


def backward_tolerance(tolerance: float) -> float:
    """The backward error that goes with a tolerance on the residual."""
    return min(max(tolerance, BACKWARD_ERROR), LOOSEST_BACKWARD_ERROR)


def unmet(
    problem: Problem, points: Points, tolerance: float = BACKWARD_ERROR, of_F: Linearisation | None = None
) -> Array:
    """A mask of the pairs that break the rule. `of_F` is F's linearisation there, if it is at hand."""
    x = points.x
    F = points.F
    G = points.G
    broken = ~(np.isfinite(x) & np.isfinite(F) & np.isfinite(G)) | (x != problem.project(x))
    on_lower = G <= problem.pair_lower
    on_upper = G >= problem.pair_upper
    if problem.G is not None:  # an expression has the bounds 0 and infinity, and is 0 as F is: by its terms
        expressions = ~problem.has_own_pair & np.isfinite(problem.pair_lower)
        vanishing = are_zeros(problem, Linearisation(problem.G, x, G), expressions & (G != 0), tolerance)
        broken |= expressions & (G < 0) & ~vanishing
        on_lower |= vanishing
    must_vanish = ~is_active(on_lower, on_upper, F)
    vanishing = are_zeros(problem, of_F or Linearisation(problem.F, x, F), must_vanish & ~broken, tolerance)
    return broken | (must_vanish & ~vanishing)


def is_active(on_lower: Array, on_upper: Array, F: Array) -> Array:
    """Which pairs are on a bound with F of the sign that this bound allows."""
    return (on_lower & (F >= ZERO)) | (on_upper & (F <= ZERO))


def plainly_met(problem: Problem, at: Linearisation, tolerance: float, most: float | Array) -> Array:
    """A mask of the pairs that meet the rule with no closer look, and whose zeros are within `most`.

    G must be x, and x must be within its bounds.
    """
    active = is_active(at.x <= problem.pair_lower, at.x >= problem.pair_upper, at.values)
    vanishes = are_plain_zeros(problem, at, tolerance) & (at.magnitudes <= most)
    return np.isfinite(at.values) & (vanishes | active)


def is_solution(problem: Problem, points: Points, tolerance: float = BACKWARD_ERROR) -> Array:
    return ~anywhere(unmet(problem, points, tolerance))


def unmet_as_published(problem: Problem, points: Points, residual: float) -> Array:
    """The pairs that are not within `residual`, or are so only by a pole or an asymptote of F.

    A small F_i must be one that a move of x within the leeway would cancel. A small slack must have a small
    product with F_i, or else F_i must keep its sign when the slack is closed.
    """
    beyond = ~(violations(problem, points) <= residual)
    if problem.linear:
        return beyond
    x = points.x
    F = points.F
    slack = np.where(F > 0, points.G - problem.pair_lower, problem.pair_upper - points.G)
    on_bound = (points.G <= problem.pair_lower) | (points.G >= problem.pair_upper)
    met = (slack <= 0) | (on_bound & (F == 0))
    of_F = Linearisation(problem.F, x, F)
    leeway = max(_LEEWAY, residual) + _RELATIVE_LEEWAY * np.abs(x)
    cancellable = of_F.change_bound(leeway)
    met |= (np.abs(F) <= np.minimum(cancellable, residual)) & (F != 0)
    met |= are_zeros(problem, of_F, ~met & (np.abs(F) <= residual), _RELATIVE_LEEWAY)
    met |= (slack <= np.abs(F)) & (slack * np.abs(F) <= residual)
    nearly_active = ~met & (slack <= residual)
    runs = np.flatnonzero(nearly_active.any(axis=1))
    if len(runs):
        keeps_sign = _keeps_sign(problem, points[runs], nearly_active[runs], slack[runs])
        met[runs] |= nearly_active[runs] & keeps_sign
    return beyond | ~met


def _keeps_sign(problem: Problem, points: Points, nearly_active: Array, slack: Array) -> Array:
    """Whether F stays finite, and of its sign, as the slacks of the nearly active pairs close."""
    if problem.G is None:
        bound = np.where(points.F > 0, problem.pair_lower, problem.pair_upper)
        there = problem.F.value(np.where(nearly_active, bound, points.x))
        return np.isfinite(there) & (there * np.sign(points.F) >= 0)
    # No point on the bound is at hand, so the slopes must tell. At a pole, F changes by all of itself.
    change = _steepness(problem.F, points.x) * slack / _steepness(problem.G, points.x)
    return change <= _NO_POLE * np.abs(points.F)


def _steepness(function: Map, x: Array) -> Array:
    return function.jacobian(x[:1] if isinstance(function, Affine) else x).row_norms()
