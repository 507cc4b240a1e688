"""Which pairs of a solution are strictly active, between their bounds, or degenerate."""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Array
from ..problem.problem import Problem
from ..problem.scaling import positive

_ZERO = 1e-8  # a slack or a value within the solver's tolerance


@dataclass
class Activity:
    """Masks over the pairs; `sign` is -1 where the nearer bound is the upper one, else 1."""

    degenerate: Array  # at a bound, with F = 0
    inside: Array
    strictly_active: Array  # at a bound with F != 0, or fixed
    sign: Array

    @staticmethod
    def at(problem: Problem, x: Array) -> "Activity":
        with np.errstate(all="ignore"):
            point = problem.at(x[None])
            slopes = np.minimum(positive(problem.F.jacobian(point.x).row_norms()[0]), 1)
        above = point.G[0] - problem.pair_lower
        below = problem.pair_upper - point.G[0]
        slack = np.minimum(above, below)
        magnitude = np.abs(point.F[0])
        inside = (slack > np.maximum(_ZERO, magnitude)) & ~problem.fixed
        degenerate = ~inside & (magnitude <= _ZERO * slopes) & ~problem.fixed
        return Activity(degenerate, inside, ~inside & ~degenerate, np.where(below < above, -1.0, 1.0))
