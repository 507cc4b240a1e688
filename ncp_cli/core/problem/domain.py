"""From a start where F is undefined to a point near it where F is defined."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..linalg.arrays import Array, anywhere, finite
from .problem import Points, Problem
from .scaling import column_scales, moved_inside

_MARGINS = (1e-2, 1.0)  # in column scales: how far a start is moved off a bound or off zero
_FACTORS = (0.7, 1.4)  # by which a start shrinks or grows
_FACTOR_STEPS = 20  # enough to cover three powers of ten
_DRAWS = 80
_NARROWEST_DRAW = 0.5  # in powers of ten: the spread of the first draw's factors
_WIDEST_DRAW = 5.0  # in powers of ten: the spread of the last draw's factors
_SIGNS_KEPT = 30  # draws that keep the variables' signs, since a start's signs are mostly right
_DRAWN = 0.6  # the share of an undefined row's variables that one draw moves


def defined_points(problem: Problem, starts: Array, seed: int | None) -> Points:
    """The starts within the bounds, and moved to where F is defined. Only a seed allows random moves."""
    points = problem.at(problem.project(starts))
    repairs: list[Callable[[Problem, Points], Points]] = [_leave_bounds, _rescale]
    if seed is not None:
        repairs.append(partial(_draw, seed=seed))
    for repair in repairs:
        runs = np.flatnonzero(~finite(points.F))
        if not len(runs):
            break
        points[runs] = repair(problem, points[runs])
    return points


def _undefined(points: Points) -> Array:
    return ~np.isfinite(points.F)


def _leave_bounds(problem: Problem, points: Points) -> Points:
    """Move undefined points off their bounds and off 0, where a logarithm or a quotient is undefined."""
    for margin in _MARGINS:
        x = points.x
        amounts = margin * column_scales(problem.F.jacobian(x).finite(), x)
        trial = problem.at(moved_inside(problem, np.where(x == 0, amounts, x), amounts))
        fewer = _undefined(trial).sum(axis=1) < _undefined(points).sum(axis=1)
        taken = anywhere(_undefined(points)) & (fewer | anywhere(x == 0))
        points[taken] = trial[taken]
    return points


def _rescale(problem: Problem, points: Points) -> Points:
    """Shrink, or else enlarge, the variables of the undefined rows, as log(1 - x) and log(x - 1) need."""
    jacobian = problem.F.jacobian(points.x)
    for factor in _FACTORS:
        trial = points
        for _ in range(_FACTOR_STEPS):
            if not (culprits := jacobian.columns_in(_undefined(trial))).any():
                break
            trial = problem.at(problem.project(np.where(culprits, factor * trial.x, trial.x)))
        mended = finite(trial.F)
        points[mended] = trial[mended]
    return points


def _draw(problem: Problem, points: Points, seed: int) -> Points:
    """Multiply the variables of undefined rows by random factors, and keep those that mend a row."""
    random = np.random.default_rng(seed)
    jacobian = problem.F.jacobian(points.x)
    for draw in range(_DRAWS):
        x = points.x
        undefined = _undefined(points)
        if not undefined.any():
            break
        spread = _NARROWEST_DRAW + (_WIDEST_DRAW - _NARROWEST_DRAW) * (draw / _DRAWS) ** 2
        factors = 10 ** random.uniform(-spread, spread, problem.n)
        if draw >= _SIGNS_KEPT and draw % 2:
            factors *= random.choice([-1, 1], problem.n)
        culprits = jacobian.columns_in(undefined)
        culprits |= (anywhere(undefined) & ~anywhere(culprits))[:, None]  # no slope shows the cause
        drawn = culprits & (random.random(problem.n) < _DRAWN)
        trial = problem.at(problem.project(np.where(drawn, x * factors, x)))
        mending = jacobian.columns_in(undefined & ~_undefined(trial))
        breaking = jacobian.columns_in(~undefined & _undefined(trial))
        kept = (mending & ~breaking) | finite(trial.F)[:, None]
        if kept.any():
            points = problem.at(np.where(kept, trial.x, x))
    return points
