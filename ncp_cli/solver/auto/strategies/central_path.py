"""The central path of a large linear problem, such as the conditions of a quadratic programme.

With slacks s and multipliers z for the bounds, it follows F(x) = z and s z = mu toward mu = 0, by the
directions of `methods/mehrotra.py` and the start of Mehrotra (1992). The slacks are unknowns of their own, so
x may lie outside the bounds on the way. A proximal term keeps every system regular without pivoting
(Friedlander and Orban 2012). The path never reaches a bound, so it ends in a crossover.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points
from ncp_cli.core.problem.state import Progress
from ...driver.cost import Cost
from ...driver.scaled_stepper import Move, OneAtATime
from ...driver.settings import Settings
from ...driver.stops import Stop
from ...methods.mehrotra import PathEquations, corrected
from .crossover import cross_over
from .equilibration import Equilibrated
from .proximal_weights import FIRST_WEIGHT, ProximalWeights


class CentralPathTuning(NamedTuple):
    """How the path begins, when it begins anew, and when it tries a crossover."""

    shift: float = 1.5  # times the most negative slack or multiplier at the start, as Mehrotra has it
    least_start: float = 1e-8  # of the size of x, for a first slack or multiplier
    least_centring: float = 1e-6  # with none, a slack could reach 0
    poor_predictor: float = 0.1  # after a shorter predictor, the second-order term is scaled down with it
    short_step: float = 0.25  # a length below which a step counts as short
    most_short_steps: int = 8  # in a row; so many show that the first slacks were far too small
    enlargement: float = 1e4  # the factor on the first slacks and multipliers when the path begins anew
    largest_start: float = 1e8  # the largest such factor in all
    reduction: float = 1e-2  # the factor after the path has drifted far along a ray of solutions
    feasible: float = 1e-9  # with less of the first dual residual left, the start no longer matters
    crossover_from: float = 1e-6  # the relative error from which the Tapia indicator can be trusted
    steady: float = 0.01  # the share of the indicators that may still change from step to step
    fall: float = 1e-2  # degenerate pairs never settle, so such a fall of the error is enough too
    first_costly_fall: float = 1e-8  # where a crossover is costly, mu must fall so far before the first
    costly_fall: float = 1e-3  # and so far between two
    idle_crossover: int = 3  # or else so many steps must have gained nothing
    progress: float = 0.8  # the merit must fall to this share of its best to count as progress
    patience: int = 30  # steps without progress
    exhausted: float = 1e-30  # the fall of mu beyond which only rounding changes


TUNING = CentralPathTuning()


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
        self._has_costly_factors = Cost.of(scaled.problem).has_costly_factors

    def _begin(self, enlargement: float) -> None:
        """Make Mehrotra's start, with its slacks and multipliers multiplied by `enlargement`.

        It solves the problem with a spring in place of each bound, and then shifts all slacks above 0.
        """
        scaled = self._scaled
        origin = self._origin
        springs = np.where(scaled.is_bounded, 1 + FIRST_WEIGHT, FIRST_WEIGHT)
        self._x = origin - scaled.system.factorise(springs).solve(scaled.F(origin))
        self._F = scaled.F(self._x)
        slacks = scaled.bounds.slacks(self._x)
        multipliers = scaled.bounds.signs * (origin - self._x)[scaled.bounds.variables]
        if len(slacks):
            least = TUNING.least_start * (np.abs(self._x).max() or 1.0)
            slacks = slacks + max(-TUNING.shift * slacks.min(), least)
            multipliers = np.maximum(multipliers, 0) + max(-TUNING.shift * multipliers.min(), least)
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
        self._last_crossover = TUNING.crossover_from
        self._fall_at_crossover = TUNING.first_costly_fall / TUNING.costly_fall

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
        elif self._short_steps >= TUNING.most_short_steps and self._enlargement < TUNING.largest_start:
            self._begin(self._enlargement * TUNING.enlargement)
        if stop := self._settings.budget.stop:
            return self._move(self._x, stop)
        length, indicated = self._advance()
        if not np.isfinite(self._F).all():
            return self._move(self._origin, Stop.SINGULAR)
        self._error = scaled.error(self._x, self._F)
        is_short = length < TUNING.short_step and self._dual_residual > TUNING.feasible
        self._short_steps = self._short_steps + 1 if is_short else 0
        if (found := self._try_crossover(indicated)) is not None:
            self._has_arrived = True
            return Move(found.x[0], found.F[0], "crossover", length=length)
        x = self._x
        if not self._has_stalled():
            return self._move(x, Stop.RUNNING, length)
        if self._enlargement == 1 and self._error <= TUNING.crossover_from:
            self._begin(TUNING.reduction)
            return self._move(x, Stop.RUNNING, length)
        return self._move(x, Stop.STALLED, length)

    def _has_stalled(self) -> bool:
        """Record the step's progress, and return whether the path has ceased to make any."""
        merit = self._dual_residual + self._fall
        idle_steps = self._progress.idle_after(np.array([merit]), TUNING.progress)[0]
        if idle_steps >= TUNING.patience:
            return True
        return merit < TUNING.exhausted and bool(len(self._slacks) or idle_steps)

    def _move(self, scaled_x: Array, stop: Stop, length: float = 0.0) -> Move:
        points = self._scaled.point(scaled_x)
        return Move(points.x[0], points.F[0], "interior", stop, length)

    def _try_crossover(self, indicated: Array) -> Points | None:
        """The solution by a crossover, or None if it is too early for one or it fails."""
        is_steady = np.count_nonzero(indicated != self._indicated) <= TUNING.steady * len(indicated)
        self._indicated = indicated
        if self._error > TUNING.crossover_from or not (
            is_steady or self._error <= TUNING.fall * self._last_crossover
        ):
            return None
        is_early = self._fall > TUNING.costly_fall * self._fall_at_crossover
        if self._has_costly_factors and is_early and self._progress.idle[0] < TUNING.idle_crossover:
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
        centring = min(max((_mean(products) / (mean or 1)) ** 3, TUNING.least_centring), 1.0)
        correction = second_order if share > TUNING.poor_predictor else second_order * share
        centre = centring * mean
        is_unpivoted = not scaled.system.is_pivoted
        direction, lengths = corrected(equations, centre - correction, centre, scaled.is_dual, is_unpivoted)
        if is_unpivoted:
            pushes = scaled.bounds.gathered(scaled.bounds.signs * (multipliers + direction.multipliers))
            dual_residual = self._F + scaled.matrix @ direction.x - pushes
            self._weights.adapt(self._x, weights * direction.x, dual_residual)
        self._x = self._x + lengths.x * direction.x
        self._F = scaled.F(self._x)
        self._slacks = slacks + lengths.slacks * direction.slacks
        self._multipliers = multipliers + lengths.multipliers * direction.multipliers
        self._dual_residual *= 1 - lengths.least
        return lengths.least, equations.tapia_indicator(self._slacks, self._multipliers)


class CentralPath(OneAtATime):
    """Its options are the equilibrated problem, if an earlier stage has made that."""

    def begin(self, starts: Array) -> Points:
        scaled = self.options or Equilibrated(self.problem)
        self.runs = [_PathFollower(scaled, start, self.settings) for start in starts]
        return self.problem.at(self.problem.project(starts))
