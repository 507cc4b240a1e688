"""False convergence: points that meet the verdict only because the iterates diverged.

Far enough out, rounding in the terms of a row hides its data: x - y = 1 and x - y = 0 both hold to rounding
at 1e17. `auto` does not stop at such a point, unless the model pins it there.
"""

import numpy as np

from ..linalg.arrays import EPSILON, Array, anywhere
from ..problem.problem import Points
from ..verdict.verdict import backward_tolerance, unmet, violations
from ..verdict.zeros import Linearisation
from .polish.local_model import LocalModel
from .restart_points import GivenStarts

_NOTICEABLE = 1e-6  # a share of a row's scale at the start, or of a column scale
_EXACT = 1e-12  # a backward error that no fading term explains at the size of the start
_TRACE = 1e-9  # of the largest F at the start: a smaller error hides no data
_FAR = 1e4  # a variable this many times its column scale at the start has gone far
_ABOVE_TOLERANCE = 10  # under a loose tolerance, only an error this many times as large is noticeable


def is_false_convergence(given: GivenStarts, runs: Array, x: Array, tolerance: float) -> Array:
    """Which of the solutions `x`, reached from these runs of the given starts, are false."""
    points = given.problem.at(x)
    noticeable = max(_NOTICEABLE, _ABOVE_TOLERANCE * backward_tolerance(tolerance))
    is_false = _rounding_hides_data(given, runs, points, noticeable)
    return is_false if given.problem.linear else is_false | _has_diverged(given, runs, points)


def _rounding_hides_data(given: GivenStarts, runs: Array, points: Points, noticeable: float) -> Array:
    """Where the residual or its rounding would be noticeable at the start, and leaves x uncertain."""
    problem = given.problem
    inside = (points.x > problem.pair_lower) & (points.x < problem.pair_upper)
    terms = Linearisation(problem.F, points.x, points.F).terms
    error = violations(problem, points) + inside * EPSILON * terms
    at_start = np.abs(given.points.F[runs])
    # A row whose own datum is a mere trace of the model's, such as 1e-16, has nothing to lose.
    error = np.where(error > _TRACE * at_start.max(axis=1, keepdims=True), error, 0)
    hidden = anywhere(error > noticeable * at_start)
    if hidden.any():
        hidden &= anywhere(error > noticeable * (at_start + given.scale.row[runs]))
    if hidden.any():
        model = LocalModel(problem, points[hidden], given.scale.column[runs[hidden]])
        hidden[hidden] = model.uncertainty() > noticeable
    return hidden


def _has_diverged(given: GivenStarts, runs: Array, points: Points) -> Array:
    """Where variables have run so far that a term in them has faded.

    They may then as well be half or twice as large, yet at the start's magnitude they would break an
    equation.
    """
    problem = given.problem
    growth = np.abs(points.x) / given.scale.column[runs]
    inside = (points.x > problem.pair_lower) & (points.x < problem.pair_upper)
    far = (growth > _FAR) & (points.x > problem.lower) & (points.x < problem.upper)
    diverged = anywhere(far)

    def broken(factor: Array | float) -> Array:
        moved = problem.project(np.where(far, factor * points.x, points.x))[diverged]
        return unmet(problem, problem.at(moved), _EXACT)

    for factor in (2.0, 0.5):
        if diverged.any():
            diverged[diverged] = ~anywhere(broken(factor))
    if diverged.any():
        diverged[diverged] = anywhere(broken(1 / growth.max(axis=1, keepdims=True)) & inside[diverged])
    return diverged
