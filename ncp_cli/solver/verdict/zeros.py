"""Whether computed values are zero against the size of their terms.

For a linear function that is one comparison. For a nonlinear one the slopes measure the terms only where
they describe the function, which one more evaluation shows, or where the whole point is regular. Elsewhere,
as at a multiple root, a kink, a pole or an asymptote, the value is a zero if the function rises clear of its
rounding on both sides. So (x - 1)^2 is zero at 1, but not exp(-x) at 800, nor 1 - tanh(x) at 20.

A bound leaves one side. A true zero rises from there like a power of the distance. One that comes from
underflow or cancellation stays level, and then leaps.
"""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import UNDERFLOW, Array, anywhere
from ncp_cli.core.problem.maps import Affine, Rounding
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import known_column_scales
from ncp_cli.core.problem.tolerances import CLEAR, PROBE, RESIDUE, SLOPE_ERROR, TOLERANCE
from .linearisation import Linearisation, directions, inward
from .noise import estimated_noise
from .regular import are_regular


class RiseTuning(NamedTuple):
    """The moves along which a value must rise, if it is a true zero."""

    # Moves by a share of x, which keep its sign. The short ones suit a root near the edge of the domain.
    shares: tuple[float, ...] = (PROBE, 1e-4, 1e-2, 0.25, 1e-9, 1e-12, 1e-14)
    amounts: Array = 10.0 ** np.arange(-30, 31)  # moves for an x that has no magnitude of its own
    stride: int = 3  # of the amounts, where only a rise is sought and not its manner
    dominant_noise: float = 1e-3  # with rounding above this share of the terms, x gives no scale
    leap: float = 1e6  # a tenfold move multiplies a power of up to the sixth by no more


TUNING = RiseTuning()


def are_plain_zeros(problem: Problem, at: Linearisation, tolerance: float) -> Array:
    """Which values are zero to `tolerance` of their terms, where the slopes are a true measure of those."""
    if at.function.is_affine:
        return at.magnitudes <= tolerance * at.terms + UNDERFLOW
    return at.follows_slopes(problem) & (at.magnitudes <= tolerance * at.terms)


def are_zeros(
    problem: Problem, at: Linearisation, asked: Array, tolerance: float, signed: Array | None = None
) -> Array:
    """Which of the `asked` values are zero to `tolerance` of their terms, or to their rounding error.

    `signed` is given for the values of F, and marks those that have the sign which their variable's bound
    allows. They pass too if that sign is no accident of rounding.
    """
    if not asked.any():  # shortcut
        return np.zeros(at.values.shape, bool)
    zero = asked & are_plain_zeros(problem, at, tolerance)
    unclear = asked & ~zero
    runs = np.flatnonzero(anywhere(unclear))
    if not len(runs):
        return zero
    if isinstance(at.function, Affine):
        zero |= _is_residue(at, unclear)
        return zero if signed is None else zero | (asked & signed)
    own_signs = None if signed is None else signed[runs]
    nearby = _Neighbourhood(problem.take(runs), at.take(runs), unclear[runs], own_signs)
    zero[runs] |= nearby.zeros(tolerance)
    return zero


def _is_residue(at: Linearisation, asked: Array) -> Array:
    """Which rows hold only a constant that is the rounding residue of their variables' sizes elsewhere.

    Data that were computed, as 0.3 - 0.1 - 0.2 is, have such residues where 0 was meant.
    """
    assert isinstance(at.function, Affine)
    has_terms = at.terms > np.abs(at.function.offset)
    asked = asked & ~has_terms
    if not asked.any() or not has_terms.any():  # shortcut
        return np.zeros_like(asked)
    column_scale = known_column_scales(at.jacobian, at.x, at.function.offset * has_terms)
    return asked & (np.abs(at.values) <= RESIDUE * at.change_bound(column_scale))


class _Neighbourhood:
    """A function along lines through each of some points."""

    def __init__(self, problem: Problem, at: Linearisation, asked: Array, signed: Array | None) -> None:
        self._problem = problem
        self._at = at
        self._asked = asked
        self._is_of_F = signed is not None
        self._signed = np.zeros_like(asked) if signed is None else asked & signed
        self._weights = directions(problem, at.x)
        self._inward = np.zeros(at.x.shape)  # only F belongs to a variable that could leave its bound
        if self._is_of_F:
            self._inward = np.where(asked & problem.has_own_pair, inward(problem, at.x), 0)
        self._moving = (self._weights != 0) | (self._inward != 0)

    def zeros(self, tolerance: float) -> Array:
        """Which asked values are exact zeros, or true signs, or rise clear as a zero does."""
        at = self._at
        met = self._signed & self._follow_slopes_inward()
        asked = self._asked & ~met
        if not asked.any():  # shortcut
            return met
        rounding = at.function.rounding(at.x, self._moving) or self._measured(asked)
        error = rounding.error
        in_noise = np.isfinite(error) & (at.magnitudes <= error)
        is_constant = ~self._varies(rounding) & (error > UNDERFLOW)
        met |= asked & np.where(in_noise, (error == 0) | is_constant, self._signed)
        rising = asked & ~met & (in_noise | (at.magnitudes <= tolerance * at.terms))
        if self._is_of_F:
            met |= rising & are_regular(self._problem, at, anywhere(rising))[:, None]
            rising &= ~met
        level = np.where(in_noise, error, at.magnitudes)
        met |= self._rises_as_a_power(level, rising & (self._inward != 0))
        rising &= ~met
        unsized = in_noise & (error >= TUNING.dominant_noise * at.terms) & (error > UNDERFLOW)
        for sign in (1.0, -1.0):
            rising &= self._rises(sign, level, rising, in_noise, unsized)
        return met | rising

    def _varies(self, rounding: Rounding) -> Array:
        """Which values depend on a variable that their own probes would move."""
        at = self._at
        is_on_bound = self._inward != 0
        of_free = at.function.rounding(at.x, self._weights != 0) if is_on_bound.any() else None
        return rounding.varies if of_free is None else np.where(is_on_bound, rounding.varies, of_free.varies)

    def _follow_slopes_inward(self) -> Array:
        """Which values follow their slopes as the variables leave their bounds, and so are not stuck at 0."""
        at = self._at
        if not self._signed.any():  # shortcut
            return self._signed
        moved = self._problem.project(at.x + PROBE * self._inward * np.where(at.x == 0, 1, np.abs(at.x)))
        return at.unexplained(moved) < SLOPE_ERROR * np.abs(at.jacobian.times(moved - at.x))

    def _measured(self, asked: Array) -> Rounding:
        """The estimated noise of a function without formulas, for the values that it may explain."""
        asked = asked & (self._at.magnitudes <= TOLERANCE) & ~(self._signed & (self._at.values != 0))
        noise = estimated_noise(self._problem, self._at, self._weights + self._inward, asked)
        return Rounding(np.minimum(noise, TOLERANCE), np.ones_like(asked))

    def _beside(self, moves: Iterator[Array], noise: Array, waiting: Array) -> Iterator[tuple[Array, Array]]:
        """The magnitudes of the values after each move, and their errors. Those are `noise` if unknown.

        Where evaluations are cheap, several moves go at once. It ends when no value is `waiting` any more.
        """
        at = self._at
        count = len(at.x)
        width = at.function.points_for_free // count
        while waiting.any() and (some := list(islice(moves, max(width, 1)))):
            runs = np.tile(np.arange(count), len(some))
            function = at.function.take(runs)
            x = self._problem.take(runs).project(at.x[runs] + np.vstack(some))
            rounding = function.rounding(x, self._moving[runs])
            errors = noise[runs] if rounding is None else rounding.error
            magnitudes = np.abs(function.value(x))
            yield from zip(np.split(magnitudes, len(some)), np.split(errors, len(some)), strict=True)

    def _rises(self, sign: float, level: Array, asked: Array, in_noise: Array, unsized: Array) -> Array:
        """Whether each value leaves `level` far behind toward `sign`, or becomes exactly zero there."""
        direction = sign * self._weights
        noise = np.where(in_noise, level, 0)
        waiting = asked.copy()
        by_shares = (share * direction * self._at.x for share in TUNING.shares)
        for number, (magnitude, error) in enumerate(self._beside(by_shares, noise, waiting)):
            waiting &= ~_has_risen(magnitude, error, level)
            if number == 0:  # the domain ends just beside x
                waiting &= ~(np.isnan(magnitude) & in_noise)
        stuck = waiting & ~unsized
        waiting &= unsized
        by_amounts = (amount * direction for amount in TUNING.amounts[:: TUNING.stride])
        for magnitude, error in self._beside(by_amounts, noise, waiting):
            waiting &= ~_has_risen(magnitude, error, level)
        return asked & ~stuck & ~waiting

    def _rises_as_a_power(self, level: Array, asked: Array) -> Array:
        """Whether each value rises clear of `level` off its bound, at once or without a leap."""
        rises = np.zeros_like(asked)
        waiting = asked.copy()
        profile = self._beside((amount * self._inward for amount in TUNING.amounts), level, waiting)
        for amount, ((magnitude, error), (farther, _)) in zip(
            TUNING.amounts, pairwise(profile), strict=False
        ):
            clearance = CLEAR * np.maximum(level, error)
            risen = waiting & (magnitude > clearance)
            is_gradual = (magnitude <= TUNING.leap * clearance) & ~(farther > TUNING.leap * magnitude)
            is_at_once = amount <= np.maximum(TUNING.amounts[0], RESIDUE * np.abs(self._at.x))
            rises |= risen & (is_gradual | is_at_once)
            waiting &= ~risen
            if not waiting.any():  # shortcut
                break
        return rises


def _has_risen(magnitude: Array, error: Array, level: Array) -> Array:
    """Which values are clear of `level` and of their own errors, or are exactly 0 as written."""
    is_clear = np.isfinite(magnitude) & (magnitude > CLEAR * np.maximum(level, error))
    return is_clear | ((magnitude == 0) & (error == 0))
