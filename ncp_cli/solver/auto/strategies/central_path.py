"""The central path of a large linear problem, such as the conditions of a quadratic programme.

With slacks s and multipliers z for the bounds, it follows F(x) = z and s z = mu toward mu = 0, by the
directions of `methods/mehrotra.py` and the start of Mehrotra (1992). The slacks are unknowns of their own, so
x may lie outside the bounds on the way. A proximal term keeps every system regular without pivoting
(Friedlander and Orban 2012). The path never reaches a bound, so it ends in a crossover.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points
from ncp_cli.core.problem.state import Progress
from ...driver.cost import Cost
from ...driver.scaled_stepper import Move, OneAtATime
from ...driver.settings import Settings
from ...driver.stops import Stop
from ...methods.mehrotra import PathEquations
from .crossover import cross_over
from .equilibration import Equilibrated
from .long_steps import corrected
from .proximal_weights import FIRST_WEIGHT, ProximalWeights

_LEAST_CENTRING = 1e-6  # with none, a slack could reach 0
_POOR_PREDICTOR = 0.1  # after a shorter predictor, the second-order term is scaled down with it
_LEAST_START = 1e-8  # of the size of x, for a first slack or multiplier

_SHORT_STEP = 0.25  # a length below which a step counts as short
_MOST_SHORT_STEPS = 8  # in a row; so many show that the first slacks and multipliers were far too small
_ENLARGEMENT = 1e4  # the factor on them when the path begins anew
_LARGEST_START = 1e8  # the largest such factor in all
_REDUCTION = 1e-2  # the factor when the path has drifted so far along a ray of solutions that rounding wins
_FEASIBLE = 1e-9  # with less than this share of the first dual residual left, the start no longer matters

_CROSSOVER_FROM = 1e-6  # the relative error from which the Tapia indicator shows the active bounds
_STEADY = 0.01  # the share of the indicators that may still change from step to step
_FALL = 1e-2  # degenerate pairs never settle, so such a fall of the error earns a crossover too
_FIRST_DEAR_FALL = 1e-8  # where a crossover is dear, mu must fall so far before the first
_DEAR_FALL = 1e-3  # and so far between two
_IDLE_CROSSOVER = 3  # or else so many steps must have gained nothing
_PROGRESS = 0.8
_PATIENCE = 30
_EXHAUSTED = 1e-30  # the fall of mu beyond which only rounding changes
_SHIFT = 1.5  # times the most negative slack or multiplier at the start, as Mehrotra has it


def _mean(products: Array) -> float:
    return float(products.sum()) / max(len(products), 1)


class _PathFollower:
    """The iteration of one start."""

    def __init__(self, scaled: Equilibrated, start: Array, settings: Settings) -> None:
        self._scaled = scaled
        self._settings = settings
        free = start[scaled.moving] / scaled.column_scale * ~scaled.is_bounded
        self._origin = np.clip(free, scaled.lower, scaled.upper)  # a warm start would inflate all the slacks
        self._enlargement = 0.0  # of the start; 0 until it is made
        self._error = np.inf
        self._has_arrived = False
        self._is_dear = Cost.of(scaled.problem).is_heavy

    def _begin(self, enlargement: float) -> None:
        """Start at the solution with a spring for each bound, with its slacks made positive and enlarged."""
        scaled = self._scaled
        origin = self._origin
        self._x = origin - scaled.system.factorise(scaled.is_bounded + FIRST_WEIGHT).solve(scaled.F(origin))
        self._F = scaled.F(self._x)
        slacks = scaled.bounds.slacks(self._x)
        multipliers = scaled.bounds.signs * (origin - self._x)[scaled.bounds.variables]
        if len(slacks):
            least = _LEAST_START * (np.abs(self._x).max() or 1.0)
            slacks = slacks + max(-_SHIFT * slacks.min(), least)
            multipliers = np.maximum(multipliers, 0) + max(-_SHIFT * multipliers.min(), least)
            half = slacks @ multipliers / 2
            slacks, multipliers = slacks + half / multipliers.sum(), multipliers + half / slacks.sum()
        self._enlargement = enlargement
        self._slacks = enlargement * slacks
        self._multipliers = enlargement * multipliers
        self._first_mean = _mean(self._slacks * self._multipliers) or 1.0
        self._dual_residual = 1.0  # the share of the first one that is left
        self._short_steps = 0
        self._weights = ProximalWeights(scaled)
        self._progress = Progress(1)
        self._indicated = np.zeros(len(slacks), bool)
        self._last_crossover = _CROSSOVER_FROM
        self._fall_at_crossover = _FIRST_DEAR_FALL / _DEAR_FALL

    @property
    def _fall(self) -> float:
        """The present mu over the first."""
        return _mean(self._slacks * self._multipliers) / self._first_mean

    def merit(self, x: Array, F: Array) -> float:
        """0 after a crossover, and else above the tolerance, since the path never meets the verdict."""
        return 0.0 if self._has_arrived else min(self._error, 1) + 2 * self._settings.tolerance

    def step(self, x: Array, F: Array) -> Move:
        """Advance the path's own iterate, of which `x` and `F` are only the projection into the bounds."""
        scaled = self._scaled
        if not self._enlargement:
            self._begin(1.0)
        elif self._short_steps >= _MOST_SHORT_STEPS and self._enlargement < _LARGEST_START:
            self._begin(self._enlargement * _ENLARGEMENT)
        if stop := self._settings.budget.stop:
            return self._move(self._x, stop)
        length, indicated = self._advance()
        if not np.isfinite(self._F).all():
            return self._move(self._origin, Stop.SINGULAR)
        self._error = scaled.error(self._x, self._F)
        is_short = length < _SHORT_STEP and self._dual_residual > _FEASIBLE
        self._short_steps = (self._short_steps + 1) * is_short
        if (found := self._try_crossover(indicated)) is not None:
            self._has_arrived = True
            return Move(found.x[0], found.F[0], "crossover", length=length)
        merit = self._dual_residual + self._fall
        idle = self._progress.idle_after(np.array([merit]), _PROGRESS)[0] >= _PATIENCE
        is_over = idle or (merit < _EXHAUSTED and (len(indicated) or self._progress.idle[0]))
        x = self._x
        if is_over and self._enlargement == 1 and self._error <= _CROSSOVER_FROM:
            self._begin(_REDUCTION)
            is_over = False
        return self._move(x, Stop.STALLED if is_over else Stop.RUNNING, length)

    def _move(self, scaled_x: Array, stop: Stop, length: float = 0.0) -> Move:
        points = self._scaled.point(scaled_x)
        return Move(points.x[0], points.F[0], "interior", stop, length)

    def _try_crossover(self, indicated: Array) -> Points | None:
        """The solution by a crossover, or None if it is too early for one or it fails."""
        is_steady = np.count_nonzero(indicated != self._indicated) <= _STEADY * len(indicated)
        self._indicated = indicated
        if self._error > _CROSSOVER_FROM or not (is_steady or self._error <= _FALL * self._last_crossover):
            return None
        if (
            self._is_dear
            and self._fall > _DEAR_FALL * self._fall_at_crossover
            and self._progress.idle[0] < _IDLE_CROSSOVER
        ):
            return None
        self._last_crossover = self._error
        self._fall_at_crossover = self._fall
        return cross_over(self._scaled, self._x, indicated, self._weights.at(self._x), self._settings)

    def _advance(self) -> tuple[float, Array]:
        """Take one step, and return its length and the bounds that it shows to be active."""
        scaled = self._scaled
        slacks = self._slacks
        multipliers = self._multipliers
        weights = self._weights.at(self._x)
        diagonal = scaled.bounds.gathered(multipliers / slacks) + weights
        factors = scaled.system.factorise(diagonal)
        misfit = scaled.bounds.slacks(self._x) - slacks
        equations = PathEquations(scaled.bounds, factors, self._F, slacks, multipliers, misfit)
        mean = _mean(slacks * multipliers)
        share, products, second_order = equations.predict()
        centring = min(max((_mean(products) / (mean or 1)) ** 3, _LEAST_CENTRING), 1.0)
        correction = second_order * (1.0 if share > _POOR_PREDICTOR else share)
        centre = centring * mean
        is_unpivoted = not scaled.system.is_pivoted
        direction, lengths = corrected(equations, centre - correction, centre, scaled.is_dual, is_unpivoted)
        if is_unpivoted:
            pushes = scaled.bounds.gathered(scaled.bounds.signs * (multipliers + direction.multipliers))
            self._weights.adapt(
                self._x, weights * direction.x, self._F + scaled.matrix @ direction.x - pushes
            )
        self._x = self._x + lengths.x * direction.x
        self._F = scaled.F(self._x)
        self._slacks = slacks + lengths.slacks * direction.slacks
        self._multipliers = multipliers + lengths.multipliers * direction.multipliers
        self._dual_residual *= 1 - lengths.least
        return lengths.least, equations.tapia_indicator(self._slacks, self._multipliers)


class CentralPath(OneAtATime):
    def begin(self, starts: Array) -> Points:
        scaled = Equilibrated(self.problem)
        self.runs = [_PathFollower(scaled, start, self.settings) for start in starts]
        return self.problem.at(self.problem.project(starts))
