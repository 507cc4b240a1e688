"""Where an attempt begins."""

from enum import Enum, auto

import numpy as np

from ...core.arrays import Array
from ...core.problem import Problem


class Start(Enum):
    GIVEN = auto()
    BEST = auto()
    LISTED = auto()  # the problem's own first start
    ONES = auto()
    RANDOM = auto()  # around the given start
    SHAKEN = auto()  # around the best point, and off the bounds where it may be trapped


def origins(start: Start, problem: Problem, given: Array, best: Array, random: np.random.Generator) -> Array:
    """One draw serves all rows, so that a start's fate does not depend on its batch."""
    if start in (Start.GIVEN, Start.BEST):
        return given if start == Start.GIVEN else problem.project(best)
    if start in (Start.LISTED, Start.ONES):
        point = problem.default_start if start == Start.LISTED else np.ones(problem.n)
        return np.tile(problem.project(point), (len(given), 1))
    centre = given
    if start == Start.SHAKEN:
        inside = (best > problem.lower + 1e-6) & (best < problem.upper - 1e-6) & (np.abs(best) > 1e-6)
        centre = np.where(
            inside, best, np.maximum(problem.lower, 0) + np.abs(best).mean(axis=1, keepdims=True)
        )
    factors, shifts = 10 ** random.uniform(-0.5, 0.5, problem.n), random.normal(0, 2, problem.n)
    moved = np.where(centre == 0, shifts, centre * factors)
    if problem.n <= 20:  # few variables can afford to lose their signs and sizes
        moved += shifts * 10 ** random.uniform(-1, 1)
    mirrored = np.where(moved < problem.lower, 2 * problem.lower - moved, moved)
    return problem.project(np.where(mirrored > problem.upper, 2 * problem.upper - mirrored, mirrored))
