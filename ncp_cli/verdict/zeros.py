"""Whether computed values are zero against the size of their terms.

For a linear function that is one comparison. For a nonlinear one the slopes measure the terms only where
they describe the function, which one more evaluation shows. Where they do not, as at a multiple root, a
kink, a pole or an asymptote, the value is a zero if the function rises clear of its rounding on both
sides. So (x - 1)^2 is zero at 1, while exp(-x) is not zero at 800, nor 1 - tanh(x) at 20.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..linalg.arrays import UNDERFLOW, Array
from ..linalg.caching import cached
from ..linalg.matrices import Matrices
from ..problem.maps import Affine, Map, Rounding
from ..problem.problem import Problem
from ..problem.scaling import known_column_scales
from .noise import estimated_noise

_PROBE = 1e-6  # a relative move: far above rounding, and short enough for the slopes to hold
_SLOPE_ERROR = 1e-2  # the share of the change over that move which the slopes may leave unexplained
_CLEAR = 16.0  # a value this many times its rounding error is no accident of rounding
_SHARES = (_PROBE, 1e-4, 1e-2, 0.25)  # moves by a share of x, which keep its sign
_AMOUNTS = tuple(
    10.0**power for power in range(-30, 31, 3)
)  # moves for an x that has no magnitude of its own
_RESIDUE = 1e-13  # of a row's scale: what some hundreds of roundings leave of a computed 0
_DOMINANT_NOISE = 1e-3  # with rounding above this share of the terms, x tells nothing of the function's scale


class Linearisation:
    """A function's values at a batch of points, with its slopes and the sizes of its terms on demand."""

    def __init__(self, function: Map, x: Array, values: Array, slopes: Matrices | None = None) -> None:
        self.function = function
        self.x = x
        self.values = values
        self.magnitudes = np.abs(values)
        if slopes is not None:  # the caller will see to it if they are not finite
            vars(self)["jacobian"] = slopes

    @cached
    def jacobian(self) -> Matrices:
        """The Jacobian, with 0 for an infinite slope, which says nothing about the size of the terms."""
        jacobian = self.function.jacobian(self.x)
        return jacobian if isinstance(self.function, Affine) else jacobian.finite()

    def change_bound(self, moves: Array) -> Array:
        """How much each value could change if the variables moved by these amounts."""
        return self.jacobian.absolute_times(moves)

    @cached
    def terms(self) -> Array:
        """The size of each value's terms: |F'| |x| + |F - F'x|."""
        if isinstance(self.function, Affine):
            return self.change_bound(np.abs(self.x)) + np.abs(self.function.offset)
        magnitudes = self.change_bound(np.abs(self.x)) + np.abs(self.values - self.jacobian.times(self.x))
        return np.where(np.isfinite(magnitudes), magnitudes, 0)


@lru_cache(maxsize=8)
def _weights(size: int) -> Array:
    golden = (np.sqrt(5) - 1) / 2
    return 0.5 + 0.5 * (golden * np.arange(1, size + 1) % 1)


def directions(problem: Problem, x: Array) -> Array:
    """A direction in which to probe, with entries in (0.5, 1) that no symmetry of a model shares.

    It is 0 for a variable that is on a bound.
    """
    return _weights(problem.n) * ((x > problem.lower) & (x < problem.upper))


def are_plain_zeros(problem: Problem, at: Linearisation, tolerance: float) -> Array:
    """Which values are zero to `tolerance` of their terms, where the slopes are a true measure of those."""
    if at.function.is_affine:
        return at.magnitudes <= tolerance * at.terms + UNDERFLOW
    moved = problem.project(at.x * (1 + _PROBE * directions(problem, at.x)))
    unexplained = at.function.value(moved) - at.values - at.jacobian.times(moved - at.x)
    is_described = np.abs(unexplained) < _SLOPE_ERROR * _PROBE * at.terms
    return is_described & (at.magnitudes <= tolerance * at.terms)


def are_zeros(problem: Problem, at: Linearisation, asked: Array, tolerance: float) -> Array:
    """Which of the `asked` values are zero to `tolerance` of their terms, or to their rounding error."""
    if not asked.any():
        return np.zeros(at.values.shape, bool)
    zero = asked & are_plain_zeros(problem, at, tolerance)
    doubtful = asked & ~zero
    runs = np.flatnonzero(doubtful.any(axis=1))
    if not len(runs):
        return zero
    if isinstance(at.function, Affine):
        return zero | _is_residue(at, doubtful)
    x = at.x[runs]
    values = at.values[runs]
    terms = at.terms[runs]
    neighbourhood = _Neighbourhood(problem, at.function, x, directions(problem, x))
    zero[runs] |= neighbourhood.zeros(values, terms, np.abs(values) <= tolerance * terms, doubtful[runs])
    return zero


def _is_residue(at: Linearisation, asked: Array) -> Array:
    """Which rows hold only a constant that is the rounding residue of their variables' sizes elsewhere.

    Data that were computed, as 0.3 - 0.1 - 0.2 is, have such residues where 0 was meant.
    """
    assert isinstance(at.function, Affine)
    has_terms = at.terms > np.abs(at.function.offset)
    asked = asked & ~has_terms
    if not asked.any() or not has_terms.any():
        return asked & False
    column_scale = known_column_scales(at.jacobian, at.x, at.function.offset * has_terms)
    return asked & (np.abs(at.values) <= _RESIDUE * at.change_bound(column_scale))


class _Neighbourhood:
    """A function along a line through each of some points."""

    def __init__(self, problem: Problem, function: Map, x: Array, weights: Array) -> None:
        self._problem = problem
        self._function = function
        self._x = x
        self._weights = weights

    def zeros(self, values: Array, terms: Array, small: Array, asked: Array) -> Array:
        """Which `asked` values are zeros: exact ones, or where the function rises clear on both sides."""
        rounding = self._function.rounding(self._x, self._weights > 0)
        if rounding is None:
            rounding = self._measured(values, asked)
        magnitude = np.abs(values)
        error = rounding.error
        in_noise = np.isfinite(error) & (magnitude <= error)
        certain = asked & in_noise & ((error == 0) | ~rounding.varies)
        rising = asked & ~certain & (small | in_noise)
        unsized = in_noise & (error >= _DOMINANT_NOISE * terms) & (error > UNDERFLOW)
        level = np.where(in_noise, error, magnitude)
        for sign in (1.0, -1.0):
            rising &= self._rises(sign, level, rising, in_noise, unsized)
        return certain | rising

    def _measured(self, values: Array, asked: Array) -> Rounding:
        """The estimated noise of a function whose formulas are unknown."""
        points = zip(self._x, self._weights, values, asked, strict=True)
        each = [estimated_noise(self._problem, self._function, *point) for point in points]
        return Rounding(np.array(each), np.ones_like(asked))

    def _moves(self) -> Iterator[tuple[Array, bool]]:
        """Ever longer moves, each with whether it is a share of x rather than an amount."""
        yield from ((share * self._weights * self._x, True) for share in _SHARES)
        yield from ((amount * self._weights, False) for amount in _AMOUNTS)

    def _rises(self, sign: float, level: Array, asked: Array, in_noise: Array, unsized: Array) -> Array:
        """Whether each value leaves `level` far behind toward `sign`, or becomes exactly zero there."""
        rises = np.zeros_like(asked)
        for number, (move, is_share) in enumerate(self._moves()):
            waiting = asked & ~rises & (is_share | unsized)
            runs = np.flatnonzero(waiting.any(axis=1))
            if not len(runs):
                break
            x = self._problem.project(self._x[runs] + sign * move[runs])
            magnitude = np.abs(self._function.value(x))
            rounding = self._function.rounding(x, self._weights[runs] > 0)
            error = level[runs] * in_noise[runs] if rounding is None else rounding.error
            risen = np.isfinite(magnitude) & (magnitude > _CLEAR * np.maximum(level[runs], error))
            flat = (magnitude == 0) & (error == 0)
            domain_ends = np.isnan(magnitude) & in_noise[runs] & (number == 0)
            rises[runs] |= waiting[runs] & (risen | flat | domain_ends)
        return rises
