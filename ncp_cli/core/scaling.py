"""Sizes for variables and rows that do not depend on the units a model is written in."""

import numpy as np

from .arrays import Array
from .matrices import Matrices
from .problem import Problem


def positive(values: Array) -> Array:
    """`values`, with 1 in place of what cannot serve as a scale."""
    return np.where((values > 1e-150) & (values < 1e150), values, 1.0)


def natural_units(jacobian: Matrices, x: Array, F: Array | float = 0.0, passes: int = 1) -> Array:
    """Each variable's size; for one near zero, the change that would matter beside its rows' other terms.

    Further passes carry sizes along to the rows in which everything is zero.
    """
    slopes, units = jacobian.absolute(), np.abs(x)
    for remaining in reversed(range(passes)):
        terms = slopes.times(units) + np.abs(F)
        influence = slopes.transposed_times(
            np.where(terms > 0, 1 / terms, 0) if remaining else 1 / positive(terms)
        )
        units = np.maximum(
            np.abs(x), np.where((influence > 0) | (remaining == 0), 1 / positive(influence), 0)
        )
    return units


def moved_inside(problem: Problem, x: Array, margin: float | Array) -> Array:
    room = np.minimum(margin, (problem.upper - problem.lower) / 4)
    return np.minimum(np.maximum(x, problem.lower + room), problem.upper - room)
