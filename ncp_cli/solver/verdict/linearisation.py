"""A function near a batch of points: its values, its slopes, and the sizes of its terms."""

from functools import lru_cache

import numpy as np

from ncp_cli.core.linalg.arrays import ZERO, Array
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import PROBE, SLOPE_ERROR


class Linearisation:
    """A function's values at a batch of points, with its slopes and the sizes of its terms on demand."""

    def __init__(self, function: Map, x: Array, values: Array, slopes: Matrices | None = None) -> None:
        self.function = function
        self.x = x
        self.values = values
        self.magnitudes = np.abs(values)
        self._follows_slopes: Array | None = None
        if slopes is not None:  # the caller will see to it if they are not finite
            vars(self)["jacobian"] = slopes

    @staticmethod
    def of(function: Map, x: Array) -> "Linearisation":
        """The linearisation at points where the function has not been evaluated yet."""
        return Linearisation(function, x, function.value(x))

    def take(self, runs: Array) -> "Linearisation":
        """The linearisation at some of the points. `runs` must increase."""
        if len(runs) == len(self.x):  # shortcut
            return self
        slopes = self.jacobian.take(runs) if "jacobian" in vars(self) else None
        return Linearisation(self.function.take(runs), self.x[runs], self.values[runs], slopes)

    @cached
    def jacobian(self) -> Matrices:
        """The Jacobian, with 0 for an infinite slope, which says nothing about the size of the terms."""
        jacobian = self.function.jacobian(self.x)
        return jacobian if isinstance(self.function, Affine) else jacobian.finite()

    def change_bound(self, moves: Array) -> Array:
        """How much each value could change if the variables moved by these amounts."""
        return self.jacobian.absolute_times(moves)

    def unexplained(self, moved: Array) -> Array:
        """By how much the values at other points differ from what the slopes predict."""
        return np.abs(self.function.value(moved) - self.values - self.jacobian.times(moved - self.x))

    def follows_slopes(self, problem: Problem) -> Array:
        """Which values follow their slopes over a short move. Slopes that are only rounding fail this."""
        if self._follows_slopes is None:
            weights = PROBE * uneven(problem.n)
            if problem.has_upper:
                weights = np.where(self.x < problem.upper, weights, -weights)
            moved = problem.project(self.x + weights * np.abs(self.x))
            self._follows_slopes = self.unexplained(moved) < SLOPE_ERROR * PROBE * self.terms
        return self._follows_slopes

    @cached
    def terms(self) -> Array:
        """The size of each value's terms: |F'| |x| + |F - F'x|."""
        if isinstance(self.function, Affine):  # shortcut
            return self.change_bound(np.abs(self.x)) + np.abs(self.function.offset)
        magnitudes = self.change_bound(np.abs(self.x)) + np.abs(self.values - self.jacobian.times(self.x))
        return np.where(np.isfinite(magnitudes), magnitudes, 0)

    @cached
    def rounding(self) -> Array:
        """A bound on each value's rounding error, from its terms, and from its formulas if they are known."""
        known = self.function.rounding(self.x, self.x != 0)
        of_formulas = 0 if known is None else np.nan_to_num(known.error, posinf=0)
        return np.maximum(self.function.precision * self.terms, of_formulas)


def is_active(on_lower: Array, on_upper: Array, F: Array) -> Array:
    """Which pairs are on a bound with F of the sign that this bound allows."""
    return (on_lower & (F >= ZERO)) | (on_upper & (F <= ZERO))


@lru_cache(maxsize=8)
def uneven(size: int) -> Array:
    """Weights in (0.5, 1) that no symmetry of a model shares."""
    golden = (np.sqrt(5) - 1) / 2
    return 0.5 + 0.5 * (golden * np.arange(1, size + 1) % 1)


def scattered(size: int, count: int = 1) -> Array:
    """Rows of numbers of about 1, with signs as if drawn. No seed is to change a verdict."""
    places = np.arange(1, count * size + 1).reshape(count, size)
    waves = np.sin(np.sqrt(2) * places * places)
    return np.copysign(0.5 + np.abs(np.sin(np.sqrt(3) * places)), waves)


def directions(problem: Problem, x: Array) -> Array:
    """A direction in which to probe. It is 0 for a variable that is on a bound."""
    return uneven(problem.n) * ((x > problem.lower) & (x < problem.upper))


def inward(problem: Problem, x: Array) -> Array:
    """A direction off the bounds. It is 0 for a variable that is between them, or fixed."""
    weights = uneven(problem.n)
    return np.where(x <= problem.lower, weights, 0) - np.where(x >= problem.upper, weights, 0)
