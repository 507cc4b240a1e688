"""The one decision on whether a point solves the user's problem."""

import numpy as np

from .arrays import EPSILON, Array, finite, largest
from .problem import Points, Problem

ACCEPTED_RESIDUAL = 1e-5
_LARGE_PRODUCT = 1e-3
_FAR = 10.0  # a decaying F is told from a root only beyond this size of x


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


def illusory_pairs(problem: Problem, points: Points, tolerance: float) -> Array:
    """Pairs whose residual vanishes only in a limit, as min(x, 1/x) does toward 0 and toward infinity.

    The product of the gap and F raises the suspicion. A large product alone proves nothing, since a
    model in large units has one from rounding, so each suspect is examined.
    """
    x, F = points.x, points.F
    gap = np.abs(np.where(F > 0, points.G - problem.pair_lower, problem.pair_upper - points.G))
    at_bound = (gap <= np.abs(F)) | problem.fixed
    large_product = (np.where(np.isfinite(gap), gap, np.abs(x)) * np.abs(F) > tolerance) & ~problem.fixed
    result = np.zeros(F.shape, bool)
    rows = np.flatnonzero((at_bound & large_product).any(axis=1))
    if len(rows):
        result[rows] |= _poles(problem, points[rows], (at_bound & large_product)[rows], gap[rows])
    interior = ~at_bound & (F != 0)
    rows = np.flatnonzero((interior & (large_product | (largest(x) >= _FAR)[:, None])).any(axis=1))
    if len(rows):
        result[rows] |= interior[rows] & _asymptotes(problem, points[rows], large_product[rows], tolerance)
    rows = np.flatnonzero((interior & (np.abs(x * F) > max(tolerance, _LARGE_PRODUCT))).any(axis=1))
    if len(rows) and tolerance <= ACCEPTED_RESIDUAL:
        result[rows] |= interior[rows] & _inconsistent(problem, points[rows], ~at_bound[rows], tolerance)
    return result


def _poles(problem: Problem, points: Points, suspects: Array, gap: Array) -> Array:
    """Next to a true solution, F is finite on the bound itself and keeps its sign."""
    if problem.G is not None:  # no point on the bound is at hand: ask how fast F grows toward it
        of_F, of_G = problem.jacobians(points.x)
        assert of_G is not None
        return suspects & (of_F.row_norms() * gap > 0.1 * np.abs(points.F) * of_G.row_norms())
    bound = np.where(points.F > 0, problem.pair_lower, problem.pair_upper)
    there = problem.F.value(np.where(suspects, bound, points.x))
    return suspects & ~(np.isfinite(there) & (there * np.sign(points.F) >= 0))


def _asymptotes(problem: Problem, points: Points, large_product: Array, tolerance: float) -> Array:
    """Next to a true root, a small relative change of x is enough to cancel F."""
    slopes = problem.F.jacobian(points.x).absolute()
    total = slopes.times(np.ones_like(points.x))
    reach = slopes.times(np.maximum(np.abs(points.x), 1))
    far = (reach >= _FAR * total) & (total > 0)
    return (far | large_product) & (np.abs(points.F) > np.clip(tolerance, 1e-3, 0.1) * reach)


def _inconsistent(problem: Problem, points: Points, interior: Array, tolerance: float) -> Array:
    """Rows that can each be cancelled by a small relative change of x, but not all by the same one."""
    size, (jacobian, of_G) = np.maximum(np.abs(points.x), 1), problem.jacobians(points.x)
    reach = np.maximum(jacobian.absolute().times(size), 1e-300)
    relative = np.where(interior, points.F / reach, 0)
    # The other pairs keep to their bounds.
    matrix = jacobian.blend(~interior / size, interior / reach, of_G).scale_columns(size)
    change = matrix.solve_damped(-relative, np.maximum((largest(relative) / 1e-2) ** 2, 1e-14))
    left = np.abs(relative + matrix.times(change))
    return (left > 10 * EPSILON) & (left * reach * size > max(tolerance, _LARGE_PRODUCT))
