"""Relative steps that also clear the market of a fixed numeraire.

By Walras' law that market clears at a solution, so the model does not state it. Away from a solution
nothing then stops the other prices from running off to infinity while it stays uncleared. Where the fixed
variable is no numeraire, the least-squares point still serves as a start for the strategies that follow.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.problem import Problem
from ...core.settings import Settings
from .base import defined_points
from .relative import Options, RelativeSteps

_MOST_NUMERAIRES = 3  # more fixed variables with a function of their own are data or boundary values


def dropped_markets(problem: Problem) -> Array:
    """The variables that are fixed at a positive value, although the model pairs them with a function."""
    dropped = problem.fixed & (problem.lower > 0) & (not problem.linear)
    if dropped.any():
        probe = np.random.default_rng(0).uniform(0.5, 1.5, (1, problem.n))
        dropped &= defined_points(problem, probe).F[0] != 0
    return dropped & (dropped.sum() <= _MOST_NUMERAIRES)


class AllMarkets(RelativeSteps):
    def __init__(self, problem: Problem, options: Options, settings: Settings) -> None:
        dropped = dropped_markets(problem)
        pair_lower = np.where(dropped, -np.inf, problem.pair_lower)
        pair_upper = np.where(dropped, np.inf, problem.pair_upper)
        super().__init__(replace(problem, pair_lower=pair_lower, pair_upper=pair_upper), options, settings)
