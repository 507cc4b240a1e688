"""Going back along a continuum of solutions, where the iterates have drifted far from the start."""

import numpy as np

from ..linalg.arrays import Array, largest
from ..notes.uniqueness import are_alike, moving
from ..problem.problem import Problem
from ..verdict.continuum import STEP, Ray
from ..verdict.local import LocalAnalysis
from ..verdict.verdict import Rule, judge_pairs

_SHRUNK = 10.0  # a nonlinear model's variable this many times off its start may have drifted
_DRIFTED = 1e4  # a linear model drifts by a nearly singular solve, and so by far more
_NEAR_START = 2  # a solution within this factor of the start is left where it is
_HALVINGS = 4  # of a move along a curve, which may bend away from its tangent


def has_drifted(problem: Problem, x: Array, starts: Array) -> Array:
    """Which solutions lie so far from their starts that a search for a nearer one may pay."""
    if problem.linear:
        free = np.isinf(problem.lower) & np.isinf(problem.upper)
        return largest(x * free) > _DRIFTED * (largest(problem.F.value(starts)) + largest(starts))
    inside = (x > problem.lower) & (x < problem.upper) & (x != 0)
    is_off = inside & (starts != 0) & (np.abs(np.log(np.abs(x / starts))) > np.log(_SHRUNK))
    return (is_off.sum(axis=1) > 1) | (largest(x * (inside & (starts == 0))) > _DRIFTED)


def nearer_to(start: Array, local: LocalAnalysis) -> Array | None:
    """A solution of the start's scale, on the same continuum as the one at hand; or None."""
    found = None if local.reduced.is_dominant else _nearer(local.lifted(start), local)
    return None if found is None else found[: local.given.n]


def _nearer(start: Array, local: LocalAnalysis) -> Array | None:
    x = local.x
    direction = local.reduced.null_direction((start - x) / local.column_scale)
    if direction is None:
        return None
    moves = moving(direction)
    move = direction * local.column_scale
    sized = moves & (start * x > 0)
    if sized.any() and are_alike((move / x)[moves]):
        factor = np.exp(np.log(start[sized] / x[sized]).mean())
        if abs(np.log(factor)) < np.log(_NEAR_START):
            return None
        points = local.problem.at(local.problem.project(np.where(moves, factor * x, x)[None]))
        return points.x[0] if judge_pairs(local.problem, points, Rule()).met[0] else None
    length = float((start - x) @ move / (move @ move))
    ray = Ray(np.sign(length) * direction, local.inside)
    length = min(abs(length), local.continuum.room(ray))
    for _ in range(_HALVINGS):
        if length < STEP:
            break
        if (found := local.continuum.solution_along(ray, length)) is not None:
            return found
        length /= 2
    return None
