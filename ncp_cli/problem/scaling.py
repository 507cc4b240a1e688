"""Sizes for variables and rows that change with the units of a model exactly as its numbers do.

A variable's unit is its own size or, if that is more, the change in it that would matter beside the other
terms of its rows. A row's size is how much it changes when its variables change by their units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import SQUARABLE, Array, largest
from ..linalg.matrices import Matrices
from .problem import Points, Problem
from .state import State

_LARGEST = np.array(SQUARABLE)  # a scale's square must be a number
_SMALLEST = np.array(1 / SQUARABLE)
_MOST_PASSES = 12  # sizes travel one row a pass; variables farther than this from any get a typical one
_PROBED_AMOUNTS = 10.0 ** np.arange(-30, 31, 2)
_MOST_PROBES = 20  # variables, each of which takes an evaluation at every one of those amounts


def is_scale(values: Array) -> Array:
    return (values > _SMALLEST) & (values < _LARGEST)


def positive(values: Array) -> Array:
    """`values`, with 1 in place of what cannot serve as a scale."""
    usable = is_scale(values)
    return values if np.count_nonzero(usable) == usable.size else np.where(usable, values, 1.0)


def _inverse(values: Array) -> Array:
    return np.reciprocal(values, out=np.zeros(values.shape), where=is_scale(values))


def known_units(jacobian: Matrices, x: Array, F: Array | float) -> Array:
    """0 for a variable that nothing gives a size to."""
    slopes = jacobian.absolute()
    sizes = np.abs(x)
    units = np.where(is_scale(sizes), sizes, 0)
    terms = slopes.times(units) + np.abs(F)
    units = np.maximum(units, _inverse(slopes.transposed_times(_inverse(terms))))
    for _ in range(_MOST_PASSES):
        if np.count_nonzero(units) == units.size:
            break
        terms = slopes.times(units) + np.abs(F)
        found = (units == 0) * _inverse(slopes.transposed_times(_inverse(terms)))
        if not found.any():
            break
        units = units + found
    return units


def _completed(values: Array) -> Array:
    """With the geometric mean of each start's known sizes in place of the unknown ones."""
    known = is_scale(values)
    if np.count_nonzero(known) == known.size:
        return values
    logarithms = np.log(positive(values)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.where(known, values, np.exp(logarithms)[:, None])


def natural_units(jacobian: Matrices, x: Array, F: Array | float = 0.0) -> Array:
    return _completed(known_units(jacobian, x, F))


def _probed_unit(problem: Problem, x: Array, F: Array, variable: int) -> float:
    """For a variable at 0 on which F is flat: the move that changes some row by all of its value."""
    side = 1.0 if problem.upper[variable] > 0 else -1.0
    moved = np.tile(x, (len(_PROBED_AMOUNTS), 1))
    moved[:, variable] = side * _PROBED_AMOUNTS
    changes = np.nan_to_num(np.abs(problem.F.value(problem.project(moved)) - F) * _inverse(np.abs(F)))
    change = changes.max(axis=1)
    first = int(np.argmax(change >= 1))
    if first == 0:
        return 0.0
    around = slice(first - 1, first + 1)
    logarithms = np.log(np.clip(change[around], _SMALLEST, _LARGEST))
    return float(np.exp(np.interp(0, logarithms, np.log(_PROBED_AMOUNTS[around]))))


@dataclass
class Scale(State):
    """The problem in the variables x / unit, with the functions F / size."""

    unit: Array
    size: Array

    @staticmethod
    def at(problem: Problem, points: Points, jacobian: Matrices, least: Array | None = None) -> Scale:
        """No unit is below `least`."""
        F = np.where(np.isfinite(points.F), points.F, 0)
        unit = known_units(jacobian, points.x, F * (points.x == 0).any(axis=1, keepdims=True))
        if least is not None:
            unit = np.maximum(unit, least)
        unknown = (unit == 0) & ~problem.fixed
        for row in np.flatnonzero(unknown.any(axis=1) & (unknown.sum(axis=1) <= _MOST_PROBES)):
            for variable in np.flatnonzero(unknown[row]).tolist():
                unit[row, variable] = _probed_unit(problem, points.x[row], F[row], variable)
        width = problem.upper - problem.lower
        unit = np.where(is_scale(width), np.minimum(unit, np.maximum(width, np.abs(points.x))), unit)
        return Scale.of_units(_completed(unit), jacobian, F)

    @staticmethod
    def of_units(unit: Array, jacobian: Matrices, F: Array) -> Scale:
        size = jacobian.scaled_row_norms(unit)
        return Scale(unit, _completed(np.where(is_scale(size), size, np.abs(F))))

    def residuals(self, problem: Problem, x: Array, F: Array) -> Array:
        """The natural residual of each scaled pair."""
        above = (x - problem.pair_lower) / self.unit
        below = (x - problem.pair_upper) / self.unit
        return np.maximum(below, np.minimum(above, F / self.size))

    def error(self, problem: Problem, points: Points) -> Array:
        """Infinite where F is not finite."""
        error = largest(self.residuals(problem, points.x, points.F) + 0 * points.F)
        return np.where(np.isnan(error), np.inf, error)


def moved_inside(problem: Problem, x: Array, margin: float | Array) -> Array:
    room = np.minimum(margin, (problem.upper - problem.lower) / 4)
    return np.minimum(np.maximum(x, problem.lower + room), problem.upper - room)
