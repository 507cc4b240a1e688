"""A primal-dual interior-point method with Mehrotra's predictor and corrector.

With gaps s > 0 to the finite bounds and multipliers z > 0, it follows F(x) = z_lower - z_upper and
s z = mu toward mu = 0. Eliminating z leaves (F' + diag(z / s)) dx = right side. A nonlinear F adds a
line search on the residual of these equations. F is evaluated strictly inside the bounds.

Mehrotra (1992), SIAM J. Optim. 2; Wright (1997), Primal-Dual Interior-Point Methods, chapters 8 and 10.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..driver.options import option
from ..driver.search import ARMIJO, backtrack, projected_line
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from ..linalg.arrays import TINY, Array, finite, largest
from ..linalg.factors import Factors
from ..linalg.lu import OrderMemo
from ..linalg.matrices import Matrices
from ..problem.lifting import Lifting
from ..problem.problem import Points
from ..problem.scaling import column_scales, moved_inside, positive
from ..problem.state import Progress, State
from .method import Method, driven, no_constraints

_SIGNS = np.array([1.0, -1.0])[:, None]  # how x changes the gap to the lower and the upper bound
TO_BOUNDARY = 0.995  # the share of the way to a bound that a step may go

_BESIDE_BOUND = 1e-3  # where a start is moved if F is undefined on its bound
_LEAST_MULTIPLIER = {"relative": 0.1, "none": 1e-2}  # at the start, of its row's size
_LEAST_PRODUCT = 1e-2  # at the start, of the mean

_CENTRING_RANGE = (1e-3, 0.9)  # of the ratio that Mehrotra cubes
_NONLINEAR_CENTRING = 0.1  # a curved path is followed at least this closely, until mu is smaller
_PLAIN_CENTRING = 0.5
_SHORTEST_CORRECTED = 1e-2  # a corrector that needs a shorter step gives way to plain centring
_SHORTEST_PLAIN = 1e-8  # that one descends, so only rounding can stop it

_PROGRESS = 0.8  # the share of its best to which the error must fall
_PATIENCE = 25  # within so many steps
_FUTILE = 1e-6  # a step this short counts as several without progress
_FUTILE_WEIGHT = 5  # so many

_REGULARISATION = 1e-13  # a little above rounding
_REGULARISATION_WITHOUT_PIVOTING = 1e-10  # with less, the end of the path needs pivots that fill the factors


@dataclass(frozen=True)
class Options:
    margin: float = option(1.0, "how far inside its bounds the start is moved", "(0, inf)")
    scaling: str = option(
        "none",
        "relative: measure the margin and the path in each variable's own size",
        words=("none", "relative"),
    )


def _total(values: Array) -> Array:
    return values.sum(axis=(1, 2))


@dataclass
class PathState(State):
    """Gaps, multipliers and weights have the shape (B, 2, n). Without a bound, the first two are 1 and 0."""

    x: Array
    F: Array
    slacks: Array
    multipliers: Array
    weights: Array  # of the products, along the path
    column_scale: Array
    row_scale: Array
    progress: Progress


class _Direction(NamedTuple):
    x: Array
    slacks: Array
    multipliers: Array
    to_boundary: Array  # the length at which a gap or a multiplier would be 0


class InteriorPoint(Stepper):
    state: PathState
    avoids_pivoting = False  # at the price of exact steps, which a problem that is not monotone may need

    def begin(self, starts: Array) -> Points:
        self._lifting = Lifting(self.problem)
        self._inner = inner = self._lifting.problem
        bounds = np.stack([inner.lower, inner.upper])
        self._present = np.isfinite(bounds) & ~inner.fixed
        self._pairs = max(int(self._present.sum()), 1)
        self._order = OrderMemo()

        points, column_scale = self._inside(starts)
        row_scale = positive(inner.F.jacobian(points.x).scaled_row_norms(column_scale))
        slacks = np.where(self._present, _SIGNS * (points.x[:, None] - bounds), 1.0)
        wanted = self._wanted_multipliers(starts, points, row_scale)
        weights = slacks * wanted if self.options.scaling == "relative" else np.ones_like(slacks)
        mean = _total(self._present * wanted * slacks / weights) / self._pairs
        multipliers = self._present * np.maximum(
            wanted, _LEAST_PRODUCT * mean[:, None, None] * weights / slacks
        )
        self.state = PathState(
            points.x,
            points.F,
            slacks,
            multipliers,
            weights,
            column_scale,
            row_scale,
            Progress.none(len(starts)),
        )
        return self._outer(points)

    def _inside(self, starts: Array) -> tuple[Points, Array]:
        """The starts a margin inside their bounds, and the units of that margin."""
        inner = self._inner
        margin = self.options.margin
        is_relative = self.options.scaling == "relative"
        x = self._lifting.lift(moved_inside(self.problem, starts, 0.0 if is_relative else margin))
        column_scale = np.ones_like(x)
        if is_relative:
            x = np.where(finite(inner.F.value(x))[:, None], x, moved_inside(inner, x, _BESIDE_BOUND))
            column_scale = column_scales(inner.F.jacobian(x).finite(), x, inner.F.value(x))
        return inner.at(moved_inside(inner, x, margin * column_scale)), column_scale

    def _wanted_multipliers(self, starts: Array, points: Points, row_scale: Array) -> Array:
        margin = self.options.margin
        scaling = self.options.scaling
        wanted = np.maximum(np.abs(points.F), row_scale * margin * _LEAST_MULTIPLIER[scaling])[:, None]
        if not self.problem.linear or scaling == "relative":
            return wanted
        # Moving inside may inflate F far beyond its size at a solution.
        at_start = positive(largest(self._inner.F.value(self._lifting.lift(starts))))
        return np.minimum(wanted, margin * at_start[:, None, None])

    def _outer(self, points: Points) -> Points:
        return points if self._inner is self.problem else self.problem.at(self._lifting.restrict(points.x))

    def _mean(self, products: Array) -> Array:
        return _total(products / self.state.weights) / self._pairs

    def _dual_residual(self, F: Array, multipliers: Array) -> Array:
        return np.where(self._inner.fixed, 0, F - multipliers[:, 0] + multipliers[:, 1])

    def step(self, points: Points) -> Step:
        state = self.state
        factors = self._factorise(self._inner.F.jacobian(state.x))
        mu = self._mean(state.slacks * state.multipliers)
        weights = self._present * state.weights

        predictor = self._direction(factors, np.zeros_like(state.slacks))
        share = np.minimum(predictor.to_boundary, 1)[:, None, None]
        slacks = state.slacks + share * predictor.slacks
        predicted = self._mean(slacks * (state.multipliers + share * predictor.multipliers))
        centring = np.where(mu > 0, np.clip(predicted / mu, *_CENTRING_RANGE) ** 3, 0)
        if not self.problem.linear:
            centring = np.maximum(centring, np.minimum(_NONLINEAR_CENTRING, mu))

        target = weights * (centring * mu)[:, None, None]
        corrector = self._direction(factors, target - share * predictor.slacks * predictor.multipliers)
        length = self._advance(target, corrector, _SHORTEST_CORRECTED)
        if (length == 0).any():  # the corrector need not descend; the plain centring direction does
            target = weights * (np.maximum(centring, _PLAIN_CENTRING) * mu)[:, None, None]
            shortest = np.where(length == 0, _SHORTEST_PLAIN, np.nan)
            length = length + self._advance(target, self._direction(factors, target), shortest)
        stop = stops(
            (~finite(predictor.x), Stop.SINGULAR),
            (length == 0, Stop.STEP_TOO_SHORT),
            (self._is_idle(length), Stop.STALLED),
        )
        return Step(self._outer(Points(state.x, state.F, state.x)), length, "interior", stop)

    def _factorise(self, jacobian: Matrices) -> Factors:
        """A trace of regularisation keeps redundant equations and free directions from being singular."""
        state = self.state
        fixed = self._inner.fixed
        regularisation = _REGULARISATION_WITHOUT_PIVOTING if self.avoids_pivoting else _REGULARISATION
        diagonal = (state.multipliers / state.slacks).sum(
            axis=1
        ) + regularisation * state.row_scale / state.column_scale
        matrix = jacobian.blend(np.where(fixed, 1, diagonal), np.broadcast_to(1.0 * ~fixed, diagonal.shape))
        return (matrix.stabilised() if self.avoids_pivoting else matrix).factorise(self._order)

    def _direction(self, factors: Factors, target: Array) -> _Direction:
        """Newton's direction toward `gaps * multipliers = target`."""
        slacks = self.state.slacks
        multipliers = self.state.multipliers
        dx = factors.solve(-self._dual_residual(self.state.F, target / slacks))
        d_slacks = self._present * _SIGNS * dx[:, None]
        d_multipliers = (target - multipliers * d_slacks) / slacks - multipliers
        shrinking = np.maximum(-d_slacks / slacks, np.where(self._present, -d_multipliers / multipliers, 0))
        return _Direction(dx, d_slacks, d_multipliers, 1 / np.maximum(shrinking.max(axis=(1, 2)), TINY))

    def _merit(self, runs: Array, F: Array, slacks: Array, multipliers: Array, target: Array) -> Array:
        """Both kinds of equation, in the scale of F's rows and at the weights of the step's origin."""
        state = self.state
        row_scale = state.row_scale[runs]
        column_scale = state.column_scale[runs]
        spread = state.slacks[runs] * row_scale[:, None] + state.multipliers[runs] * column_scale[:, None]
        dual_residual = self._dual_residual(F, multipliers) / row_scale
        return np.sqrt(
            (dual_residual**2).sum(axis=1) + _total(((slacks * multipliers - target) / spread) ** 2)
        )

    def _advance(self, target: Array, direction: _Direction, shortest: float | Array) -> Array:
        """Move the state along the direction, and return the lengths."""
        state = self.state
        longest = np.nan_to_num(np.minimum(1, TO_BOUNDARY * direction.to_boundary))
        dx = direction.x * longest[:, None]
        d_slacks = np.nan_to_num(direction.slacks * longest[:, None, None])
        d_multipliers = np.nan_to_num(direction.multipliers * longest[:, None, None])
        before = self._merit(np.arange(len(dx)), state.F, state.slacks, state.multipliers, target)

        def test(runs: Array, length: Array, trial: Points) -> Array:
            if self.problem.linear:
                return finite(trial.F)
            share = length[:, None, None]
            slacks = state.slacks[runs] + share * d_slacks[runs]
            multipliers = state.multipliers[runs] + share * d_multipliers[runs]
            after = self._merit(runs, trial.F, slacks, multipliers, target[runs])
            return after <= (1 - ARMIJO * length * longest[runs]) * before[runs]

        origin = Points(state.x, state.F, state.x)
        path = projected_line(self._inner, origin, dx)
        moved, length = backtrack(self._inner, origin, path, test, np.where(finite(dx), shortest, np.nan))
        state.x = moved.x
        state.F = moved.F
        state.slacks = state.slacks + length[:, None, None] * d_slacks
        state.multipliers = state.multipliers + length[:, None, None] * d_multipliers
        return length * longest

    def _is_idle(self, length: Array) -> Array:
        state = self.state
        dual_residual = largest(self._dual_residual(state.F, state.multipliers) / state.row_scale)
        error = dual_residual + self._mean(state.slacks * state.multipliers)
        weight = np.where(length < _FUTILE, _FUTILE_WEIGHT, 1)
        return state.progress.idle_after(error, _PROGRESS, weight) >= _PATIENCE


METHODS = [
    Method(
        "ipm",
        "monotone problems, however degenerate",
        "Mehrotra 1992; Wright 1997",
        driven(InteriorPoint),
        tolerance=1e-8,
        max_iter=200,
        options=Options,
        requires=(no_constraints,),
    )
]
