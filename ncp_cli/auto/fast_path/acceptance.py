"""Whether a point is a solution beyond doubt, so that it needs no polish and no further check.

It must meet the verdict plainly, and the absolute tolerance where rounding allows. Its equations must be well
conditioned, so that it is isolated and has not drifted. Unless they are linear, one more Newton step must be
negligible.
"""

from functools import lru_cache

import numpy as np

from ...driver.settings import Settings
from ...linalg.arrays import Array
from ...problem.problem import Problem
from ...verdict.verdict import backward_tolerance, plainly_met
from ...verdict.zeros import Linearisation
from ..polish.snapping import ROUNDING

RESIDUE = 1e-13  # in column scales: a slack or a value of x this small is 0 but for rounding
WORST_CONDITION = (
    1e5  # of accepted equations; well below that at which the notes begin to look for a second solution
)


@lru_cache(maxsize=8)
def signs(size: int) -> Array:
    """A right side whose solution estimates a condition number. Any pattern that no model shares will do."""
    return np.cos(np.arange(size) ** 2)[None]


def without_residues(problem: Problem, x: Array, column_scale: Array) -> Array:
    """x within its bounds, and exactly on one, or on zero, where only rounding is between."""
    near = RESIDUE * column_scale
    x = x * (np.abs(x) > near)
    np.copyto(x, problem.lower, where=x - problem.lower <= near)
    if problem.has_upper:
        np.copyto(x, problem.upper, where=problem.upper - x <= near)
    return x


def accepted_pairs(problem: Problem, at: Linearisation, settings: Settings) -> Array:
    """A mask of the pairs that plainly meet the verdict and the tolerance."""
    tolerance = settings.tolerance
    allowed = tolerance if settings.binding else np.maximum(ROUNDING * at.terms, tolerance)
    return plainly_met(problem, at, backward_tolerance(tolerance), allowed)
