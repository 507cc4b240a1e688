"""From a start where F is undefined to a point near it where F is defined."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, anywhere, finite
from .problem import Points, Problem
from .scaling import column_scales, moved_inside


class RepairTuning(NamedTuple):
    """How a start is moved, in turn, until F is defined there."""

    # In column scales: how far a start is moved off a bound or off zero.
    margins: tuple[float, float] = (1e-2, 1.0)
    factors: tuple[float, float] = (0.7, 1.4)  # by which a start shrinks or grows
    factor_steps: int = 20  # enough to cover three powers of ten
    draws: int = 80  # of random factors, if nothing else has helped
    narrowest_draw: float = 0.5  # in powers of ten: the spread of the first draw's factors
    widest_draw: float = 5.0  # in powers of ten: the spread of the last draw's factors
    signs_kept: int = 30  # draws that keep the variables' signs, since a start's signs are mostly right
    drawn: float = 0.6  # the share of an undefined row's variables that one draw moves


TUNING = RepairTuning()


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
        points[runs] = repair(problem.take(runs), points[runs])
    return points


def _undefined(points: Points) -> Array:
    return ~np.isfinite(points.F)


def _leave_bounds(problem: Problem, points: Points) -> Points:
    """Move undefined points off their bounds and off 0, where a logarithm or a quotient is undefined."""
    for margin in TUNING.margins:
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
    for factor in TUNING.factors:
        trial = points
        for _ in range(TUNING.factor_steps):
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
    for draw in range(TUNING.draws):
        x = points.x
        undefined = _undefined(points)
        if not undefined.any():
            break
        spread = (
            TUNING.narrowest_draw + (TUNING.widest_draw - TUNING.narrowest_draw) * (draw / TUNING.draws) ** 2
        )
        factors = 10 ** random.uniform(-spread, spread, problem.n)
        if draw >= TUNING.signs_kept and draw % 2:
            factors *= random.choice([-1, 1], problem.n)
        culprits = jacobian.columns_in(undefined)
        culprits |= (anywhere(undefined) & ~anywhere(culprits))[:, None]  # no slope shows the cause
        drawn = culprits & (random.random(problem.n) < TUNING.drawn)
        trial = problem.at(problem.project(np.where(drawn, x * factors, x)))
        mending = jacobian.columns_in(undefined & ~_undefined(trial))
        breaking = jacobian.columns_in(~undefined & _undefined(trial))
        kept = (mending & ~breaking) | finite(trial.F)[:, None]
        if kept.any():
            points = problem.at(np.where(kept, trial.x, x))
    return points
