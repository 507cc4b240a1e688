"""Points that meet the verdict only because the iterates ran far from the start.

Far enough out, the terms of a row drown its data: x - y = 1 and x - y = 0 both hold to rounding at 1e17.
`auto` does not stop at such a point, unless the model pins it there.
"""

import numpy as np

from ..linalg.arrays import EPSILON, Array, anywhere
from ..problem.problem import Points
from ..verdict.verdict import backward_tolerance, unmet, violations
from ..verdict.zeros import Linearisation
from .polish.local_model import LocalModel
from .restart_points import Origin

_NOTICEABLE = 1e-6  # a share of a row's size at the start, or of a variable's unit
_EXACT = 1e-12  # a backward error that no fading term explains at the size of the start
_TRACE = 1e-9
_FAR = 1e4  # times its unit at the start
_ABOVE_TOLERANCE = 10  # what a loose tolerance allows is not noticeable


def is_lost(origin: Origin, rows: Array, x: Array, tolerance: float) -> Array:
    """For solutions `x` that were reached from those rows of the origin."""
    points = origin.problem.at(x)
    noticeable = max(_NOTICEABLE, _ABOVE_TOLERANCE * backward_tolerance(tolerance))
    lost = _is_drowned(origin, rows, points, noticeable)
    return lost if origin.problem.linear else lost | _is_adrift(origin, rows, points)


def _is_drowned(origin: Origin, rows: Array, points: Points, noticeable: float) -> Array:
    """The residual or its rounding would be noticeable at the start, and leaves x uncertain."""
    problem = origin.problem
    inside = (points.x > problem.pair_lower) & (points.x < problem.pair_upper)
    doubt = (
        violations(problem, points) + inside * EPSILON * Linearisation(problem.F, points.x, points.F).terms
    )
    at_start = np.abs(origin.points.F[rows])
    # A row whose own datum is a mere trace of the model's, such as 1e-16, has nothing to lose.
    doubt = np.where(doubt > _TRACE * at_start.max(axis=1, keepdims=True), doubt, 0)
    drowned = anywhere(doubt > noticeable * at_start)
    if drowned.any():
        drowned &= anywhere(doubt > noticeable * (at_start + origin.scale.size[rows]))
    if drowned.any():
        model = LocalModel(problem, points[drowned], origin.scale.unit[rows[drowned]])
        drowned[drowned] = model.uncertainty() > noticeable
    return drowned


def _is_adrift(origin: Origin, rows: Array, points: Points) -> Array:
    """The variables that went far may as well be half or twice as large, yet at the start's size they
    would break an equation: a term in them has faded."""
    problem = origin.problem
    growth = np.abs(points.x) / origin.scale.unit[rows]
    inside = (points.x > problem.pair_lower) & (points.x < problem.pair_upper)
    far = (growth > _FAR) & (points.x > problem.lower) & (points.x < problem.upper)
    adrift = anywhere(far)

    def broken(factor: Array | float) -> Array:
        moved = problem.project(np.where(far, factor * points.x, points.x))[adrift]
        return unmet(problem, problem.at(moved), _EXACT)

    for factor in (2.0, 0.5):
        if adrift.any():
            adrift[adrift] = ~anywhere(broken(factor))
    if adrift.any():
        adrift[adrift] = anywhere(broken(1 / growth.max(axis=1, keepdims=True)) & inside[adrift])
    return adrift
