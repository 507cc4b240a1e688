"""An estimate of the rounding noise in a function whose formulas are unknown.

Where terms cancel or underflow, a computed function is a staircase, and the height of a stair is its noise. A
flat piece that the author meant ends otherwise: in a kink, or in a single jump.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..linalg.arrays import Array
from ..problem.maps import Map
from ..problem.problem import Problem

_DISTANCES = tuple(10.0**power for power in range(-30, 31, 2))
_BISECTIONS = 64  # enough to narrow two successive distances down to neighbouring numbers
_MOST_ROWS = 8  # whose noise is estimated, at some hundred calls each; further rows are taken as exact
_BEYOND = 1e-6  # how far past its edge, as a share of x, a stair must still be level
_LOW_STAIRS = 8  # rounding moves a value by no more than so many of its smallest steps
_LARGEST_ERROR = 1e-8  # above this, a staircase cannot be told from one that the author meant


def estimated_noise(
    problem: Problem, function: Map, x: Array, weights: Array, values: Array, asked: Array
) -> Array:
    """The noise in each of the `asked` values at one point, or 0 where none would explain the value."""

    def point(distance: float) -> Array:
        return problem.project(x + distance * weights * np.where(x == 0, 1, np.abs(x)))

    @cache
    def along(distance: float) -> Array:
        return function.value(point(distance)[None])[0]

    def value_at(row: int, sign: int, distance: float) -> float:
        return float(along(sign * distance)[row])

    is_relative = bool((weights * x).any())
    errors = np.zeros(len(values))
    candidates = np.flatnonzero(asked & (np.abs(values) <= _LARGEST_ERROR))
    for row in candidates[:_MOST_ROWS].tolist():
        height = max(_stair(partial(value_at, row, sign), values[row], is_relative) for sign in (1, -1))
        errors[row] = min(2 * height, _LARGEST_ERROR)
    return errors


def _stair(value_at: Callable[[float], float], level: float, is_relative: bool) -> float:
    """The height of the first step away from `level`, if the function is a staircase there; else 0."""
    near = 0.0
    for far in _DISTANCES:
        if value_at(far) != level:
            break
        near = far
    if not abs(value_at(far) - level) > abs(level) / 2:  # flat throughout, undefined, or well resolved
        return 0.0
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        near, far = (middle, far) if value_at(middle) == level else (near, middle)
    height = abs(value_at(far) - level)
    stairs = abs(value_at(far + _BEYOND * max(far, is_relative)) - level) / height
    is_level = stairs <= _LOW_STAIRS and stairs == round(stairs)
    goes_on = any(abs(value_at(t) - level) > _LOW_STAIRS * height for t in _DISTANCES if t > far)
    return height if is_level and goes_on else 0.0
