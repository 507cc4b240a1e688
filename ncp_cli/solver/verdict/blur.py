"""How widely rounding blurs a flat root, such as that of sinh(x) - x.

The forward error |J^-1| (|F| + rounding) says nothing at the root, where J is singular. Farther out J grows,
and the forward error that it gives falls. The blur is the distance at which the two are equal.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import CLEAR
from .linearisation import Linearisation, scattered
from .reduced import Reduced

_MULTIPLICITY = 8  # the distances grow as if the root had this one, and so do not overshoot a lower one
_GROWTH = (3.0, 100.0)  # of a distance in one round: the least and the most
_ROUNDS = 40  # enough for the least growth to go from the rounding of x to its scale
_STRETCHES = (4.0 ** np.arange(26)).tolist()  # up to the inverse of the machine's precision


def blur(
    problem: Problem, at: Linearisation, inside: Array, scale: Array, noise: Array | float
) -> Array | None:
    """How far each variable may be from an isolated singular root; None if J stays singular beside it.

    `scale` holds the column scales, and `noise` the measured rounding error of a function without formulas.
    """
    is_moving = inside & (problem.lower < problem.upper)
    distances = EPSILON * scale * is_moving
    direction = scattered(problem.n)[0]
    for _ in range(_ROUNDS):
        move = direction * distances
        x = problem.project(at.x + np.where(problem.project(at.x + move) == at.x + move, move, -move))
        there = Reduced(problem, Linearisation.of(problem.F, x), inside, noise)
        errors = there.forward_error(2 * at.magnitudes[0] + there.rounding)
        is_short = errors > distances
        if not is_short.any():
            return distances
        growth = np.clip((errors / distances) ** (1 / _MULTIPLICITY), *_GROWTH)
        distances = np.where(is_short, growth * distances, distances)
    return None


def stretch(problem: Problem, at: Linearisation, reduced: Reduced) -> float:
    """The factor by which the forward error falls short, as the values of F show.

    It is for slopes from differences, which are far too steep at a flat root.
    """
    errors = 2 * at.magnitudes[0] + reduced.rounding
    move = CLEAR * reduced.solve(errors * scattered(problem.n)[0])
    if not move.any():  # shortcut
        return 1.0
    for factor in _STRETCHES:
        values = problem.F.value(problem.project(at.x + factor * np.array([move, -move])))
        changes = np.abs(values - at.values)[:, reduced.rows]
        if not (changes <= errors[reduced.rows]).all():
            return 1.0 if factor == 1 else CLEAR * factor
    return 1.0
