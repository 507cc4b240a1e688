"""Backtracking, for a batch."""

from collections.abc import Callable

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, finite
from ncp_cli.core.problem.problem import Points, Problem

# A path and a test get runs of the batch, with a step length for each. A run may occur with several lengths.
SearchPath = Callable[[Array, Array], Array]  # gives the trial points
Test = Callable[[Array, Array, Points], Array]  # tells which are accepted

ARMIJO = 1e-4  # the customary share of the predicted decrease that a step must achieve
SHORTEST_LENGTH = 1e-16  # of a step, where a paper gives no limit; a shorter one would not change x
_WIDENING = 8  # times the lengths tried so far are tried next, since a failing search mostly goes on failing
_WIDEST = 48  # lengths at once; so many halvings reach rounding


def line(origin: Points, direction: Array) -> SearchPath:
    return lambda runs, length: origin.x.take(runs, axis=0) + length[:, None] * direction.take(runs, axis=0)


def projected_line(problem: Problem, origin: Points, direction: Array) -> SearchPath:
    straight = line(origin, direction)
    return lambda runs, length: problem.project(straight(runs, length))


def is_defined(runs: Array, length: Array, trial: Points) -> Array:
    """Accept every trial point at which F and G are finite, for a method that takes full steps."""
    return finite(trial.F) & finite(trial.G)


def backtrack(
    problem: Problem, origin: Points, path: SearchPath, test: Test, shortest: Array, factor: float = 0.5
) -> tuple[Points, Array]:
    """Take the first length of 1, factor, factor^2, ... that passes `test`.

    A start gives up, with length 0, once the length falls to its `shortest`; with NaN there, it does
    not search. Tests compare with `<=`, so that a point where F is undefined shortens the step.
    """
    result = origin.copy()
    lengths = np.zeros(len(origin))
    runs = np.flatnonzero(~np.isnan(shortest))
    tried = 0
    shortest = np.maximum(shortest, FLOOR)
    while len(runs):
        # Few starts try many lengths at once.
        spare = problem.F.points_for_free // len(runs)
        width = max(1, min(spare, _WIDENING * tried, _WIDEST))
        each = np.repeat(runs, width)
        length = np.tile(factor ** np.arange(tried, tried + width), len(runs))
        trial = problem.at(path(each, length))
        accepted = (test(each, length, trial) & ((length > shortest[each]) | (tried == 0))).reshape(-1, width)
        found = accepted.any(axis=1)
        if found.any():
            first = (np.arange(len(runs)) * width + accepted.argmax(axis=1))[found]
            result[runs[found]] = trial[first]
            lengths[runs[found]] = length[first]
        tried += width
        runs = runs[~found & (factor**tried > shortest[runs])]
    return result, lengths
