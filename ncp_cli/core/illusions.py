"""Pairs whose residual vanishes only in a limit, as min(x, 1/x) does toward 0 and toward infinity.

A large product of the gap and F, or a large x, raises the suspicion. Neither proves anything, since a
model in large units has both, so each suspect is examined.
"""

from collections.abc import Callable

import numpy as np

from .arrays import EPSILON, Array, largest
from .problem import Points, Problem

_FAR = 3.0  # a decaying F is told from a root only beyond this size of x
_HUGE = 1e12  # from here on, a constant beside x may be lost to rounding
_LARGE_PRODUCT = 1e-3


def illusory_pairs(problem: Problem, points: Points, tolerance: float) -> Array:
    x, F, size = points.x, points.F, largest(points.x)[:, None]
    gap = np.abs(np.where(F > 0, points.G - problem.pair_lower, problem.pair_upper - points.G))
    nearest = np.minimum(points.G - problem.pair_lower, problem.pair_upper - points.G)
    held = (gap <= np.abs(F)) | problem.fixed | ((F == 0) & (nearest <= 0))
    product = np.where(np.isfinite(gap), gap, np.abs(x)) * np.abs(F) * ~problem.fixed
    examinations: list[tuple[Callable[[Problem, Points, Array, float], Array], Array]] = [
        (_poles, held & (product > tolerance)),
        (_asymptotes, ~held & (F != 0) & ((product > tolerance) | (size >= _FAR))),
        (_saturated, ~held & (F == 0) & (size >= _FAR)),
        (_inconsistent, ~held & (~held & (product > _LARGE_PRODUCT)).any(axis=1, keepdims=True)),
        (_at_infinity, ~held & (np.abs(x) >= _HUGE)),
    ]
    result = np.zeros(F.shape, bool)
    for examine, suspects in examinations:
        if len(rows := np.flatnonzero(suspects.any(axis=1))):
            result[rows] |= suspects[rows] & examine(problem, points[rows], suspects[rows], tolerance)
    return result


def _poles(problem: Problem, points: Points, suspects: Array, tolerance: float) -> Array:
    """Next to a true solution, F is finite on the bound itself and keeps its sign."""
    bound = np.where(points.F > 0, problem.pair_lower, problem.pair_upper)
    if problem.G is not None:  # no point on the bound is at hand: ask how fast F grows toward it
        of_F, of_G = problem.jacobians(points.x)
        assert of_G is not None
        return of_F.row_norms() * np.abs(points.G - bound) > 0.1 * np.abs(points.F) * of_G.row_norms()
    there = problem.F.value(np.where(suspects, bound, points.x))
    return ~(np.isfinite(there) & (there * np.sign(points.F) >= 0))


def _reach(problem: Problem, x: Array) -> tuple[Array, Array]:
    """How much each F_i could change if every variable changed by its own size, and if by 1."""
    slopes = problem.F.jacobian(x).absolute()
    return slopes.times(np.maximum(np.abs(x), 1)), slopes.times(np.ones_like(x))


def _asymptotes(problem: Problem, points: Points, suspects: Array, tolerance: float) -> Array:
    """Next to a true root, a small relative change of x is enough to cancel F."""
    reach, unit_reach = _reach(problem, points.x)
    size = np.abs(points.F)
    far = (reach >= _FAR * unit_reach) & (size > 0.03 * unit_reach) & (reach > 0)
    return (far | (np.abs(points.x) * size > tolerance)) & (size > np.clip(tolerance, 1e-3, 0.1) * reach)


def _saturated(problem: Problem, points: Points, suspects: Array, tolerance: float) -> Array:
    """F is exactly 0 and flat, as exp(-x) is by underflow. Judge it where it begins, nearer the origin."""
    flat = suspects & (_reach(problem, points.x)[1] <= 1e-13)
    low, high = np.zeros(len(points)), np.ones(len(points))

    def scaled(factor: Array) -> Points:
        return problem.at(problem.project(points.x * factor[:, None]))

    if not flat.any() or not (flat & (scaled(low + 1 / largest(points.x)).F != 0)).any():
        return flat & False
    for _ in range(50):
        middle = (low + high) / 2
        still_zero = ~(flat & (scaled(middle).F != 0)).any(axis=1)
        low, high = np.where(still_zero, low, middle), np.where(still_zero, middle, high)
    edge = scaled(low * (1 - 1e-6))
    return flat & (1e4 * np.maximum(np.abs(edge.F), np.abs(scaled(low).F)) > _reach(problem, edge.x)[0])


def _inconsistent(problem: Problem, points: Points, suspects: Array, tolerance: float) -> Array:
    """Rows that can each be cancelled by a small relative change of x, but not all by the same one."""
    size, (of_F, of_G) = np.maximum(np.abs(points.x), 1), problem.jacobians(points.x)
    reach = np.maximum(of_F.absolute().times(size), 1e-300)
    relative = np.where(suspects, points.F / reach, 0)
    matrix = of_F.blend(~suspects / size, np.where(suspects, 1 / reach, 0), of_G).scale_columns(size)
    change = matrix.solve_damped(-relative, np.maximum((100 * largest(relative)) ** 2, 1e-14))
    left = np.abs(relative + matrix.times(change))
    large = left * reach * size > _LARGE_PRODUCT
    return large & (left > 10 * EPSILON) & (left > 0.1 * largest(relative)[:, None]) & (tolerance <= 1e-5)


def _at_infinity(problem: Problem, points: Points, suspects: Array, tolerance: float) -> Array:
    """Huge variables that may as well be twice as large."""
    doubled = problem.project(points.x * (1 + suspects))
    return (doubled != points.x) & (np.abs(problem.F.value(doubled)) <= tolerance)
