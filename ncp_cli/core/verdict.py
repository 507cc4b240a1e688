"""The one decision on whether a point solves the user's problem."""

import numpy as np

from .arrays import Array, finite, largest
from .illusions import illusory_pairs
from .problem import Points, Problem

ACCEPTED_RESIDUAL = 1e-5


def violations(problem: Problem, points: Points) -> Array:
    """|mid(G - l, G - u, F)| for each pair, or the variable's distance from its bounds if that is more."""
    G, F = points.G, points.F
    result = np.abs(np.maximum(G - problem.pair_upper, np.minimum(G - problem.pair_lower, F)))
    if problem.constrained:
        result = np.maximum(result, np.abs(points.x - problem.project(points.x)))
    return np.where(np.isfinite(F) & np.isfinite(G), result, np.inf)


def natural_residual(problem: Problem, points: Points) -> Array:
    """Infinite where x, F or G is not finite."""
    residual = largest(violations(problem, points))
    return np.where(np.isfinite(residual) & finite(points.x), residual, np.inf)


def is_solution(problem: Problem, points: Points, tolerance: float) -> Array:
    """The natural residual is within `tolerance`, and not merely because F has a pole or an asymptote."""
    passed = natural_residual(problem, points) <= tolerance
    if passed.any() and not problem.linear:
        rows = np.flatnonzero(passed)
        passed[rows] = ~illusory_pairs(problem, points[rows], tolerance).any(axis=1)
    return passed
