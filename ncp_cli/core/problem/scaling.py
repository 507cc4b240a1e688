"""Scales for variables and rows that change with the units of a model exactly as its numbers do.

With the terms t = |F'| |x| + |F| of the rows, the column scales c and the row scales r are

    c_j = max(|x_j|, 1 / sum_i (|F'_ij| / t_i)),    r_i = |F'_i diag(c)|.

So a variable's scale is its own magnitude or, if that is more, the change in it that would matter beside the
other terms of its rows. A row's scale is how much it changes when its variables change by theirs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import SQUARABLE, Array, largest, mid
from ..linalg.matrices import Matrices
from .problem import Points, Problem
from .state import State

_LARGEST = np.array(SQUARABLE)  # of a scale, whose square must be finite
_SMALLEST = np.array(1 / SQUARABLE)
_MOST_PASSES = 12  # each passes scales on by one row; a variable still without one gets a typical scale
_PROBED_AMOUNTS = 10.0 ** np.arange(-30, 31, 2)
_PROBED_TOGETHER = 64  # runs; more would only take memory
_MOST_PROBES = 20  # variables whose scale is probed; each takes an evaluation of F for every amount


def is_scale(values: Array) -> Array:
    return (values > _SMALLEST) & (values < _LARGEST)


def positive(values: Array) -> Array:
    """`values`, with 1 in place of each that is too small or too large to serve as a scale."""
    usable = is_scale(values)
    return values if np.count_nonzero(usable) == usable.size else np.where(usable, values, 1.0)


def _inverse(values: Array) -> Array:
    return np.reciprocal(values, out=np.zeros(values.shape), where=is_scale(values))


def known_column_scales(jacobian: Matrices, x: Array, F: Array | float) -> Array:
    """The column scales, with 0 for a variable to which neither its value nor its rows give one."""
    slopes = jacobian.entrywise(np.abs)
    magnitudes = np.abs(x)
    column_scale = np.where(is_scale(magnitudes), magnitudes, 0)
    terms = slopes.times(column_scale) + np.abs(F)
    column_scale = np.maximum(column_scale, _inverse(slopes.transposed_times(_inverse(terms))))
    for _ in range(_MOST_PASSES):
        if np.count_nonzero(column_scale) == column_scale.size:
            break
        terms = slopes.times(column_scale) + np.abs(F)
        found = np.where(column_scale == 0, _inverse(slopes.transposed_times(_inverse(terms))), 0)
        if not found.any():
            break
        column_scale = column_scale + found
    return column_scale


def _completed(values: Array) -> Array:
    """The scales, with the geometric mean of each run's known ones in place of the unknown ones."""
    known = is_scale(values)
    if np.count_nonzero(known) == known.size:
        return values
    logarithms = np.log(positive(values)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.where(known, values, np.exp(logarithms)[:, None])


def column_scales(jacobian: Matrices, x: Array, F: Array | float = 0.0) -> Array:
    """The column scales, with a typical one for a variable that has none."""
    return _completed(known_column_scales(jacobian, x, F))


def _probed_scales(problem: Problem, points: Points, F: Array, runs: Array, variable: int) -> Array:
    """In some runs, the scale of a variable at 0 on which F is flat.

    That is the move that changes some row by all of its value. It is 0 if no move does.
    """
    repeated = runs.repeat(len(_PROBED_AMOUNTS))
    own = problem.take(runs if len(runs) == 1 else repeated)
    moved = points.x[repeated]
    moved[:, variable] = np.where(own.upper[..., variable] > 0, 1, -1) * np.tile(_PROBED_AMOUNTS, len(runs))
    changes = np.abs(own.F.value(own.project(moved)) - F[repeated]) * _inverse(np.abs(F[repeated]))
    scales = np.zeros(len(runs))
    for number, change in enumerate(np.nan_to_num(changes).max(axis=1).reshape(len(runs), -1)):
        if first := int(np.argmax(change >= 1)):
            around = slice(first - 1, first + 1)
            logarithms = np.log(np.clip(change[around], _SMALLEST, _LARGEST))
            scales[number] = np.exp(np.interp(0, logarithms, np.log(_PROBED_AMOUNTS[around])))
    return scales


@dataclass
class Scale(State):
    """The scales of a batch. The scaled problem has the variables x / column and the functions F / row."""

    column: Array
    row: Array

    @staticmethod
    def at(problem: Problem, points: Points, jacobian: Matrices, least: Array | None = None) -> Scale:
        """The scales at these points, with no column scale below `least`."""
        F = np.where(np.isfinite(points.F), points.F, 0)
        column_scale = known_column_scales(jacobian, points.x, F * (points.x == 0).any(axis=1, keepdims=True))
        if least is not None:
            column_scale = np.maximum(column_scale, least)
        unknown = (column_scale == 0) & ~problem.fixed
        unknown[unknown.sum(axis=1) > _MOST_PROBES] = False
        for variable in np.flatnonzero(unknown.any(axis=0)).tolist():
            wanting = np.flatnonzero(unknown[:, variable])
            for runs in np.array_split(wanting, 1 + len(wanting) // _PROBED_TOGETHER):
                column_scale[runs, variable] = _probed_scales(problem, points, F, runs, variable)
        width = problem.upper - problem.lower
        within_bounds = np.minimum(column_scale, np.maximum(width, np.abs(points.x)))
        column_scale = np.where(is_scale(width), within_bounds, column_scale)
        return Scale.of_columns(_completed(column_scale), jacobian, F)

    @staticmethod
    def of_columns(column_scale: Array, jacobian: Matrices, F: Array) -> Scale:
        """The row scales that go with these column scales."""
        row_scale = jacobian.scaled_row_norms(column_scale)
        return Scale(column_scale, _completed(np.where(is_scale(row_scale), row_scale, np.abs(F))))

    def residuals(self, problem: Problem, x: Array, F: Array) -> Array:
        """The natural residual of each scaled pair."""
        above = (x - problem.pair_lower) / self.column
        below = (x - problem.pair_upper) / self.column
        return mid(above, below, F / self.row)

    def error(self, problem: Problem, points: Points) -> Array:
        """The largest scaled residual of each point. It is infinite where F is not finite."""
        error = largest(self.residuals(problem, points.x, points.F) + 0 * points.F)
        return np.where(np.isnan(error), np.inf, error)


def moved_inside(problem: Problem, x: Array, margin: float | Array) -> Array:
    """x at least `margin` inside its bounds, or a quarter of their distance where that is less."""
    room = np.minimum(margin, (problem.upper - problem.lower) / 4)
    return np.minimum(np.maximum(x, problem.lower + room), problem.upper - room)
