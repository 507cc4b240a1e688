"""Whether a point is a solution beyond doubt, so that it needs no polish and no further check.

It must pass the verdict. Its equations must be well conditioned, so that it has not drifted. Unless they are
linear, one more Newton step must be negligible.
"""

from functools import lru_cache

import numpy as np

from ...driver.settings import Settings
from ...linalg.arrays import Array, everywhere
from ...problem.problem import Points, Problem
from ...problem.tolerances import BACKWARD_ERROR, RESIDUE
from ...verdict.linearisation import Linearisation
from ...verdict.verdict import judge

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


def accepted(
    problem: Problem, at: Linearisation, is_conditioned: Array, settings: Settings
) -> tuple[Array, Array]:
    """Which of the well conditioned points pass the verdict, and which of those are plainly isolated.

    At either end of a tie the equations are well conditioned too, but a pair is degenerate.
    """
    solved = judge(problem, Points(at.x, at.values, at.x), settings.rule, at, is_conditioned)
    is_off_bounds = (at.x > problem.pair_lower) & (at.x < problem.pair_upper)
    is_strict = is_off_bounds | (at.magnitudes > BACKWARD_ERROR * at.terms)
    return solved, solved & everywhere(is_strict | problem.fixed if problem.has_fixed else is_strict)
