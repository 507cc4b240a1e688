"""Solutions that are not isolated: finding a neighbour, and going back along them toward the start."""

import numpy as np

from ..errors import listed
from ..errors.note import Note
from ..linalg.arrays import Array, dot, largest
from ..problem.problem import Problem
from ..verdict.tangent import Tangent

_STEP = 0.1  # in column scales: long enough for the curvature at an isolated singular solution to show
_SHORTEST = 1e-3  # over a shorter step, that curvature would not show
_STAYS = 0.25  # the share of the step that must be left once the equations hold again
_MOVED = 1e-4  # of the largest move: less is an effect of rounding or of the correction
_ALIKE = 1e-3  # the relative spread of moves that count as one factor or one amount
_SHRUNK = 10.0  # a nonlinear model's variable this many times off its start may have drifted
_DRIFTED = 1e4  # a linear model drifts by a nearly singular solve, and so by far more
_NEAR_START = 2  # a solution within this factor of the start is left where it is
_HALVINGS = 4  # of a move along a curve, which may bend away from its tangent

_NO_NUMERAIRE = "They can be multiplied by one factor: if they are prices, fix one as the numeraire."
_NO_REFERENCE = (
    "They can be shifted by one amount: if they are prices or angles, fix one as the reference. "
    "Otherwise an equation may be stated twice."
)
_OTHERWISE = "A numeraire or a reference price may be missing, or an equation may be stated twice."


def neighbour(tangent: Tangent, seed: int) -> Array | None:
    """Another solution on a curve of solutions through the tangent's point, or None if none is found."""
    if not tangent.free.any() or tangent.is_dominant():
        return None
    direction = tangent.null_direction(np.random.default_rng(seed).normal(size=tangent.free.shape))
    if direction is None:
        return None
    x = tangent.point.x
    column_scale = tangent.scale.column
    for oriented in (direction, -direction):
        length = min(_STEP, tangent.room(oriented) / 2)
        found = tangent.solution_near(x + length * oriented * column_scale) if length >= _SHORTEST else None
        if found is not None and largest((found - x) / column_scale)[0] >= _STAYS * length:
            return found
    return None


def _moving(direction: Array) -> Array:
    return np.abs(direction) > _MOVED * np.abs(direction).max()


def _are_alike(values: Array) -> bool:
    return len(values) > 1 and bool(np.ptp(values) <= _ALIKE * np.abs(values).max())


def not_unique(problem: Problem, tangent: Tangent, seed: int) -> Note | None:
    """The note that names the variables which can move without leaving the solutions, or None."""
    other = neighbour(tangent, seed)
    if other is None:
        return None
    own = slice(problem.n)
    x = tangent.point.x[0, own]
    move = (other - tangent.point.x)[0, own]
    moving = _moving(move / tangent.scale.column[0, own])
    names = [problem.layout.name(int(position)) for position in np.flatnonzero(moving)]
    reason = _OTHERWISE
    if _are_alike(move[moving] / x[moving]):
        reason = _NO_NUMERAIRE
    elif _are_alike(move[moving]):
        reason = _NO_REFERENCE
    how = "can move" if len(names) == 1 else "can move together"
    message = f"The solution is not unique: {listed(names)} {how} without leaving the solutions. {reason}"
    return Note("not_unique", message, names)


def has_drifted(problem: Problem, x: Array, starts: Array) -> Array:
    """Which solutions lie so far from their starts that a search for a nearer one may pay."""
    if problem.linear:
        free = np.isinf(problem.lower) & np.isinf(problem.upper)
        return largest(x * free) > _DRIFTED * (largest(problem.F.value(starts)) + largest(starts))
    inside = (x > problem.lower) & (x < problem.upper) & (x != 0)
    is_off = inside & (starts != 0) & (np.abs(np.log(np.abs(x / starts))) > np.log(_SHRUNK))
    return (is_off.sum(axis=1) > 1) | (largest(x * (inside & (starts == 0))) > _DRIFTED)


def nearer_to(start: Array, tangent: Tangent) -> Array | None:
    """A solution of the start's scale, on the same continuum as the tangent's point; or None."""
    if not tangent.free.any() or tangent.is_dominant():
        return None
    x = tangent.point.x
    column_scale = tangent.scale.column
    direction = tangent.null_direction((start - x) / column_scale)
    if direction is None:
        return None
    moving = _moving(direction)
    move = direction * column_scale
    sized = moving & (start * x > 0)
    if sized.any() and _are_alike((move / x)[moving]):
        factor = np.exp(np.log(start[sized] / x[sized]).mean())
        if abs(np.log(factor)) < np.log(_NEAR_START):
            return None
        return _rescaled(tangent, np.where(moving, factor * x, x))
    length = float(dot(start - x, move)[0] / dot(move, move)[0])
    oriented = np.sign(length) * direction
    length = min(abs(length), tangent.room(oriented))
    for _ in range(_HALVINGS):
        if length < _STEP:
            break
        if (found := tangent.solution_near(x + length * oriented * column_scale)) is not None:
            return found
        length /= 2
    return None


def _rescaled(tangent: Tangent, x: Array) -> Array | None:
    """x within its bounds, if it is a solution.

    It gets a tangent of its own, since the old scales do not hold there.
    """
    there = Tangent(tangent.problem, tangent.problem.project(x)[0])
    return there.point.x if there.is_solution() else None
