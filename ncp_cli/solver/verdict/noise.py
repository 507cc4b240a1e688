"""The rounding error of a function's values: from its formulas, or else measured.

Where terms cancel or underflow, a computed function is a staircase, and the height of a stair is its noise. A
flat piece that the author meant ends otherwise: in a kink, or in a single jump. Where a slope is added to the
stairs, high differences along a line show them, since those of a smooth function vanish (More and Wild 2011).
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.maps import Map
from ncp_cli.core.problem.problem import Problem
from .linearisation import Linearisation

_DISTANCES = tuple(10.0**power for power in range(-30, 31, 2))


class NoiseTuning(NamedTuple):
    """Where a function without formulas is sampled, and what counts as its noise."""

    most_rows: int = 8  # whose stairs are sought, at some hundred calls each
    bisections: int = 64  # enough to narrow two successive distances down to neighbouring numbers
    beyond: float = 1e-6  # how far past its edge, as a share of x, a stair must still be level
    even: float = 1e-3  # the share of its height by which a smooth factor may tilt a stair
    low_stairs: int = 8  # rounding moves a value by no more than so many of its smallest steps
    # Of the points on a line; no whole number of stairs.
    spacings: Array = 1.37 * 10.0 ** np.arange(-13, -2, 2)
    points: int = 10  # on a line; a kink affects less than half of their differences
    order: int = 4  # of the differences, whose median is then some three times the error of one value
    plateau: int = 5  # noise at two spacings agrees within this factor, and a curvature does not
    signal: float = 1e3  # over the longer line, the function changes by at least so many times its noise


TUNING = NoiseTuning()


def rounding_error(problem: Problem, at: Linearisation, weights: Array, asked: Array) -> Array:
    """A bound on the rounding error of each `asked` value. `weights` is a direction in which x may move."""
    known = at.function.rounding(at.x, weights != 0)
    if known is None:
        return estimated_noise(problem, at, weights, asked)
    return np.nan_to_num(known.error, posinf=0)


def estimated_noise(problem: Problem, at: Linearisation, weights: Array, asked: Array) -> Array:
    """The noise in each of the `asked` values, or 0 where none shows."""
    noise = np.zeros(at.values.shape)
    for run in np.flatnonzero(asked.any(axis=1)):
        runs = np.array([run])
        line = problem.take(runs), at.function.take(runs), at.x[run], weights[run]
        noise[run] = scatter(*line)
        is_explained = (at.magnitudes[run] > 0) & (at.magnitudes[run] <= noise[run])
        rows = np.flatnonzero(asked[run] & ~is_explained)[: TUNING.most_rows]
        noise[run, rows] = np.maximum(noise[run, rows], 2 * _stairs(*line, rows, at.values[run]))
    return noise


def _relative(x: Array, weights: Array) -> Array:
    return weights * np.where(x == 0, 1, np.abs(x))


def scatter(problem: Problem, function: Map, x: Array, weights: Array) -> Array:
    """The largest noise that high differences show at a point, over moves relative to x and of one amount."""
    noise = np.zeros(problem.n)
    for direction in (_relative(x, weights), weights):
        last = np.zeros(problem.n)
        for spacing in TUNING.spacings:
            values = function.value(
                problem.project(x + spacing * np.arange(TUNING.points)[:, None] * direction)
            )
            level = np.median(np.abs(np.diff(values, TUNING.order, axis=0)), axis=0)
            is_plateau = (level <= TUNING.plateau * last) & (last <= TUNING.plateau * level)
            is_noise = is_plateau & (np.ptp(values, axis=0) >= TUNING.signal * level)
            noise = np.where(is_noise, np.maximum(noise, np.maximum(level, last)), noise)
            last = level
    return noise


def _stairs(problem: Problem, function: Map, x: Array, weights: Array, rows: Array, values: Array) -> Array:
    """The height of the nearest stair in each of these rows, on either side of a point."""

    @cache
    def along(distance: float) -> Array:
        return function.value(problem.project(x + distance * _relative(x, weights))[None])[0]

    def value_at(row: int, sign: int, distance: float) -> float:
        return float(along(sign * distance)[row])

    unit = 1.0 if (weights * x).any() else 0.0  # the distance that moves x by its own size, if it has one
    heights = [[_stair(partial(value_at, row, sign), values[row], unit) for row in rows] for sign in (1, -1)]
    return np.max(heights, axis=0)


def _stair(value_at: Callable[[float], float], level: float, unit: float) -> float:
    """The height of the first step away from `level`, if the function is a staircase there; else 0."""
    near = 0.0
    for far in _DISTANCES:
        if value_at(far) != level:
            break
        near = far
    if not abs(value_at(far) - level) > abs(level) / 2:  # flat throughout, undefined, or well resolved
        return 0.0
    for _ in range(TUNING.bisections):
        middle = (near + far) / 2
        near, far = (middle, far) if value_at(middle) == level else (near, middle)
    height = abs(value_at(far) - level)
    stairs = abs(value_at(far + TUNING.beyond * max(far, unit)) - level) / height
    is_level = stairs <= TUNING.low_stairs and abs(stairs - round(stairs)) <= TUNING.even
    goes_on = any(abs(value_at(t) - level) > TUNING.low_stairs * height for t in _DISTANCES if t > far)
    return height if is_level and goes_on else 0.0
