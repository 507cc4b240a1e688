"""Backtracking, for a batch."""

from collections.abc import Callable

import numpy as np

from .arrays import Array
from .problem import Points, Problem

Path = Callable[[Array, float], Array]  # (rows, step length) -> trial points
Test = Callable[[Array, float, Points], Array]  # (rows, step length, trial points) -> accepted


def line(origin: Points, direction: Array) -> Path:
    return lambda rows, length: origin.x[rows] + length * direction[rows]


def projected_line(problem: Problem, origin: Points, direction: Array) -> Path:
    return lambda rows, length: problem.project(origin.x[rows] + length * direction[rows])


def backtrack(
    problem: Problem, origin: Points, path: Path, test: Test, shortest: Array, factor: float = 0.5
) -> tuple[Points, Array]:
    """Take the first length of 1, factor, factor^2, ... that passes `test`.

    A start gives up, with length 0, once the length falls to its `shortest`; with NaN there, it does
    not search. Tests compare with `<=`, so that a point where F is undefined shortens the step.
    """
    result, lengths = origin.copy(), np.zeros(len(origin))
    rows, length = np.flatnonzero(~np.isnan(shortest)), 1.0
    while len(rows):
        trial = problem.at(path(rows, length))
        accepted = test(rows, length, trial)
        if accepted.any():
            result[rows[accepted]] = trial[accepted]
            lengths[rows[accepted]] = length
        length *= factor
        rows = rows[~accepted & (length > shortest[rows]) & (length > 1e-300)]
    return result, lengths
