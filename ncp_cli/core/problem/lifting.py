"""A problem with pairs of two expressions, as a standard one in twice as many variables.

`l <= G(x) <= u perp F(x)` becomes `x free perp G(x) - s` and `l <= s <= u perp F(x)`.
"""

import numpy as np

from ..linalg.arrays import Array
from .assembled import Assembled, Part
from .layout import Layout
from .problem import Problem


class Lifting:
    """The lifted `problem`, which has G(x) = x, with the maps between its points and the original's.

    The original variables come first. Only a pair of two expressions gets a slack.
    """

    def __init__(self, original: Problem) -> None:
        self.original = self.problem = original
        if original.G is None:
            return
        bounded = np.isfinite(original.pair_lower) | np.isfinite(original.pair_upper)
        self.rows = rows = np.flatnonzero(bounded & ~original.has_own_pair)
        size = original.n
        picks = np.append(np.arange(size), rows)
        picks[rows] += size
        F = Assembled([Part(original.F, size), Part(original.G, size)], size, picks, rows, -1.0).simplified()
        low = original.pair_lower
        high = original.pair_upper
        pair_lower = np.append(low, low[rows])
        pair_upper = np.append(high, high[rows])
        pair_lower[rows] = -np.inf
        pair_upper[rows] = np.inf
        lower = np.append(original.lower, low[rows])
        upper = np.append(original.upper, high[rows])
        starts = tuple(self.lift(original.project(start[None]))[0] for start in original.starts)
        layout = Layout.vector(len(lower))
        self.problem = Problem(F, lower, upper, pair_lower, pair_upper, layout, starts=starts)

    def lift(self, x: Array) -> Array:
        """The original's points with their slacks appended."""
        original = self.original
        if original.G is None:
            return x
        with np.errstate(all="ignore"):
            slack = np.nan_to_num(original.G.value(x), posinf=0, neginf=0)
        return np.hstack([x, np.clip(slack, original.pair_lower, original.pair_upper)[:, self.rows]])

    def restrict(self, x: Array) -> Array:
        """The lifted points without their slacks."""
        return x[:, : self.original.n]
