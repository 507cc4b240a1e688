"""A primal-dual interior-point method with Mehrotra's predictor and corrector.

It follows F(x) = z_lower - z_upper and s z = mu toward mu = 0, by the directions of `mehrotra.py`. A
nonlinear F adds a line search on the residual of these equations. F is evaluated strictly inside the bounds.

Mehrotra (1992), SIAM J. Optim. 2; Wright (1997), Primal-Dual Interior-Point Methods, chapters 8 and 10.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite, largest, norm
from ncp_cli.core.linalg.factors import Factors
from ncp_cli.core.problem.problem import Points
from ncp_cli.core.problem.scaling import Scale, column_scales, moved_inside, positive
from ncp_cli.core.problem.state import Progress, State
from ncp_cli.core.problem.working_form import Lifting
from ..driver.options import option
from ..driver.scaled_stepper import finite_jacobian
from ..driver.search import ARMIJO, backtrack, projected_line
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from .mehrotra import FiniteBounds, PathDirection, PathEquations
from .method import Method, driven, no_constraints

_LEAST_MULTIPLIER = {"relative": 0.1, "none": 1e-2}  # at the start, as a share of its row's scale


class InteriorTuning(NamedTuple):
    """How the path begins, how far it centres, and when it gives up."""

    beside_bound: float = 1e-3  # where a start is moved if F is undefined on its bound
    least_product: float = 1e-2  # of a slack and its multiplier at the start, as a share of the mean product
    # Of the predicted mu over mu, whose cube is the centring.
    centring_range: tuple[float, float] = (1e-3, 0.9)
    nonlinear_centring: float = 0.1  # the least centring on a nonlinear problem, until mu is less
    plain_centring: float = 0.5  # of the direction that stands in for a failed corrector
    shortest_corrected: float = 1e-2  # a corrector that needs a shorter step has failed
    shortest_plain: float = 1e-8  # of a plain step, which descends, so that only rounding can stop it
    progress: float = 0.8  # the error must fall to this share of its best to count as progress
    patience: int = 25  # steps without progress
    futile: float = 1e-6  # a step of this length or less is futile
    futile_weight: int = 5  # a futile step counts as this many without progress
    regularisation: float = 1e-13  # on the scaled diagonal: a little above rounding
    without_pivoting: float = 1e-10  # the same; with less, the path's end needs pivots that fill the factors


TUNING = InteriorTuning()


@dataclass(frozen=True)
class InteriorOptions:
    margin: float = option(1.0, "how far inside its bounds the start is moved", "(0, inf)")
    scaling: str = option(
        "none",
        "relative: measure the margin and the path in each variable's own size",
        words=("none", "relative"),
    )


def _mean(products: Array) -> Array:
    """The mean over each start's bounds, as a column; 0 where there are none."""
    return products.sum(axis=1, keepdims=True) / max(products.shape[1], 1)


class PathState(State):
    """The iterate. Slacks, multipliers and weights have a column for each finite bound."""

    def __init__(self, points: Points, scale: Scale, slacks: Array, wanted: Array, weights: Array) -> None:
        """The multipliers begin as `wanted`, unless that would leave a product far below the mean."""
        self.x = points.x
        self.F = points.F
        self.scale = scale
        self.slacks = slacks
        least_product = TUNING.least_product * _mean(wanted * slacks / weights)
        self.multipliers = np.maximum(wanted, least_product * weights / slacks)
        self.weights = weights  # of the products, along the path
        self.progress = Progress(len(points))


class InteriorPoint(Stepper):
    state: PathState
    indicated: Array  # the bounds that the last step showed to be active
    avoids_pivoting = False  # if so, steps are cheaper but less exact, which can harm a nonmonotone problem

    def begin(self, starts: Array) -> Points:
        self._lifting = Lifting(self.problem)
        self._inner = inner = self._lifting.problem
        self.bounds = FiniteBounds(inner.lower, inner.upper)
        self.factoriser = self.factoriser.reusing_order()

        points, column_scale = self._inside(starts)
        row_scale = positive(finite_jacobian(inner, points.x).scaled_row_norms(column_scale))
        slacks = self.bounds.slacks(points.x)
        wanted = self._wanted_multipliers(starts, points, row_scale)[:, self.bounds.variables]
        weights = slacks * wanted if self.options.scaling == "relative" else np.ones_like(slacks)
        self.state = PathState(points, Scale(column_scale, row_scale), slacks, wanted, weights)
        return self._outer(points)

    def _inside(self, starts: Array) -> tuple[Points, Array]:
        """The starts moved a margin inside their bounds, and the column scales that measure the margin."""
        inner = self._inner
        margin = self.options.margin
        is_relative = self.options.scaling == "relative"
        x = self._lifting.lift(moved_inside(self.problem, starts, 0.0 if is_relative else margin))
        column_scale = np.ones_like(x)
        if is_relative:
            x = np.where(finite(inner.F.value(x))[:, None], x, moved_inside(inner, x, TUNING.beside_bound))
            column_scale = column_scales(inner.F.jacobian(x).finite(), x, inner.F.value(x))
        return inner.at(moved_inside(inner, x, margin * column_scale)), column_scale

    def _wanted_multipliers(self, starts: Array, points: Points, row_scale: Array) -> Array:
        """For each variable, a first multiplier of the size of its F."""
        margin = self.options.margin
        scaling = self.options.scaling
        wanted = np.maximum(np.abs(points.F), row_scale * margin * _LEAST_MULTIPLIER[scaling])
        if not self.problem.linear or scaling == "relative":
            return wanted
        # Moving inside may inflate F far beyond its size at a solution.
        at_start = positive(largest(self._inner.F.value(self._lifting.lift(starts))))
        return np.minimum(wanted, margin * at_start[:, None])

    def _outer(self, points: Points) -> Points:
        """The user's points for those of the lifted problem."""
        return points if self._inner is self.problem else self.problem.at(self._lifting.restrict(points.x))

    def _dual_residual(self, F: Array, multipliers: Array) -> Array:
        return np.where(self._inner.fixed, 0, F - self.bounds.gathered(self.bounds.signs * multipliers))

    def step(self, points: Points) -> Step:
        state = self.state
        F = np.where(self._inner.fixed, 0, state.F)
        equations = PathEquations(self.bounds, self._factorise(), F, state.slacks, state.multipliers)
        mu = _mean(state.slacks * state.multipliers / state.weights)
        prediction = equations.predict()
        ratio = _mean(prediction.products / state.weights) / mu
        centring = np.where(mu > 0, np.clip(ratio, *TUNING.centring_range) ** 3, 0)
        if not self.problem.linear:
            centring = np.maximum(centring, np.minimum(TUNING.nonlinear_centring, mu))

        target = state.weights * (centring * mu)
        corrector = self._corrector(equations, target - prediction.share * prediction.second_order, target)
        length = self._advance(target, corrector, TUNING.shortest_corrected)
        if (length == 0).any():  # the corrector need not descend; the plain centring direction does
            target = state.weights * (np.maximum(centring, TUNING.plain_centring) * mu)
            shortest = np.where(length == 0, TUNING.shortest_plain, np.nan)
            length = length + self._advance(target, equations.direction(target), shortest)
        self.indicated = equations.tapia_indicator(state.slacks, state.multipliers)
        is_singular = ~finite(corrector.x) & (length == 0)
        is_idle = self._is_idle(length)
        stop = stops(
            (is_singular, Stop.SINGULAR), (length == 0, Stop.STEP_TOO_SHORT), (is_idle, Stop.STALLED)
        )
        return Step(self._outer(Points(state.x, state.F, state.x)), length, "interior", stop)

    def _corrector(self, equations: PathEquations, target: Array, centre: Array) -> PathDirection:
        return equations.direction(target)

    def _factorise(self) -> Factors:
        """The factors of the path's matrix. A trace on its diagonal keeps redundant equations regular."""
        state = self.state
        fixed = self._inner.fixed
        trace = TUNING.without_pivoting if self.avoids_pivoting else TUNING.regularisation
        diagonal = self.bounds.gathered(state.multipliers / state.slacks)
        diagonal += trace * state.scale.row / state.scale.column
        moving = np.broadcast_to((~fixed).astype(float), diagonal.shape)
        matrix = finite_jacobian(self._inner, state.x).blend(np.where(fixed, 1, diagonal), moving)
        return (matrix.stabilised() if self.avoids_pivoting else matrix).factorise(self.factoriser)

    def _merit(self, runs: Array, F: Array, slacks: Array, multipliers: Array, target: Array) -> Array:
        """The norm of the path's equations, in the scale of F's rows and weighted as at the step's origin."""
        state = self.state
        variables = self.bounds.variables
        spread = state.slacks * state.scale.row[:, variables]
        spread += state.multipliers * state.scale.column[:, variables]
        dual_residual = self._dual_residual(F, multipliers) / state.scale.row[runs]
        return norm(np.hstack([dual_residual, (slacks * multipliers - target) / spread[runs]]))

    def _advance(self, target: Array, direction: PathDirection, shortest: float | Array) -> Array:
        """Move the state along the direction, and return the lengths."""
        state = self.state
        longest = np.nan_to_num(direction.length)
        dx = direction.x * longest[:, None]
        d_slacks = np.nan_to_num(direction.slacks * longest[:, None])
        d_multipliers = np.nan_to_num(direction.multipliers * longest[:, None])
        before = self._merit(np.arange(len(dx)), state.F, state.slacks, state.multipliers, target)

        def test(runs: Array, length: Array, trial: Points) -> Array:
            if self.problem.linear:
                return finite(trial.F)
            slacks = state.slacks[runs] + length[:, None] * d_slacks[runs]
            multipliers = state.multipliers[runs] + length[:, None] * d_multipliers[runs]
            after = self._merit(runs, trial.F, slacks, multipliers, target[runs])
            return after <= (1 - ARMIJO * length * longest[runs]) * before[runs]

        origin = Points(state.x, state.F, state.x)
        path = projected_line(self._inner, origin, dx)
        moved, length = backtrack(self._inner, origin, path, test, np.where(finite(dx), shortest, np.nan))
        state.x = moved.x
        state.F = moved.F
        state.slacks = state.slacks + length[:, None] * d_slacks
        state.multipliers = state.multipliers + length[:, None] * d_multipliers
        return length * longest

    def _is_idle(self, length: Array) -> Array:
        state = self.state
        dual_residual = largest(self._dual_residual(state.F, state.multipliers) / state.scale.row)
        error = dual_residual + _mean(state.slacks * state.multipliers / state.weights)[:, 0]
        weight = np.where(length < TUNING.futile, TUNING.futile_weight, 1)
        return state.progress.idle_after(error, TUNING.progress, weight) >= TUNING.patience


METHODS = [
    Method(
        "ipm",
        "monotone problems, however degenerate",
        "Mehrotra 1992; Wright 1997",
        driven(InteriorPoint),
        tolerance=1e-8,
        max_iter=200,
        options=InteriorOptions,
        requires=(no_constraints,),
    )
]
