"""The one stepper on scaled Fischer-Burmeister, made of a residual, directions and searches.

With the column scales c and the scaled rows R(x) of a residual, it solves

    Phi(x) = phi(x - l, c R(x)) / c = 0,    phi(a, b) = a + b - sqrt(a^2 + b^2)    (Fischer 1992).

A step tries each direction d of its recipe in turn, until the search finds a length t with

    |Phi(x(t))| <= max(the last few |Phi|) - sigma t (the rate at which |Phi| falls along d)

on a path x(t) within the bounds (Grippo, Lampariello and Lucidi 1986). The fast path has a second copy of
this loop, which `benchmarks/small.py` shows to be many times faster on small problems.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, dot, finite, largest, norm
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import Progress, State
from ncp_cli.core.problem.tolerances import LEAST_DAMPING
from ...driver.scaled_stepper import ScaledStepper, finite_jacobian
from ...driver.search import ARMIJO, SearchPath, backtrack, projected_line
from ...driver.stepper import Step, stops
from ...driver.stops import Stop
from .residuals import Residual


class LinearisedPhi(NamedTuple):
    """Phi and its Jacobian `matrix` at a batch of points, with F's own Jacobian and the column scales."""

    problem: Problem
    points: Points
    phi: Array
    matrix: Matrices
    jacobian: Matrices
    column_scale: Array

    def take(self, runs: Array) -> LinearisedPhi:
        matrices = self.matrix.take(runs), self.jacobian.take(runs)
        return LinearisedPhi(
            self.problem, self.points[runs], self.phi[runs], *matrices, self.column_scale[runs]
        )


@dataclass(frozen=True)
class LevenbergMarquardt:
    """The direction with the least |Phi + Phi' d|^2 + damping share |d / c|^2 (Levenberg 1944).

    The damping falls after a full step and rises after a shorter one. The share falls with the merit, so that
    the last steps are Newton's. By default the damping grows as the step shrinks, up to 200 times.
    """

    first: float = 1e-2  # against scaled rows of norm 1
    limits: tuple[float, float] = (1e-10, 1e6)  # from a Newton step to a gradient step
    change: Callable[[Array], Array] = lambda length: np.where(length == 1, 0.1, 2 / np.maximum(length, 1e-2))
    share: Callable[[Array, int], Array] = lambda merit, n: merit
    longest: float = np.inf  # in column scales

    def direction(self, model: LinearisedPhi, damping: Array, factoriser: Factoriser) -> tuple[Array, Array]:
        """The direction, and the rate at which the merit falls along it.

        It leaves out the variables that descent would push out of their bounds.
        """
        problem, points, phi, matrix, _, column_scale = model
        merit = norm(phi)
        gradient = matrix.transposed_times(phi)
        movable = column_scale * np.where(gradient > 0, points.x > problem.lower, points.x < problem.upper)
        damping = np.maximum(damping * np.minimum(self.share(merit, problem.n), 1), LEAST_DAMPING)
        direction = movable * matrix.scale_columns(movable).solve_damped(-phi, damping, factoriser)
        direction /= np.maximum(largest(direction / column_scale) / self.longest, 1)[:, None]
        return direction, -dot(gradient, direction) / merit


def _straight_path(model: LinearisedPhi, direction: Array) -> SearchPath:
    return projected_line(model.problem, model.points, direction)


class Search(NamedTuple):
    shortest: float  # a direction that needs a shorter step is useless
    sigma: float = ARMIJO
    path: Callable[[LinearisedPhi, Array], SearchPath] = _straight_path
    is_strict: bool = False  # whether even a damped step must gain in proportion to the whole merit


@dataclass(frozen=True)
class StepRecipe:
    """The parts of a stepper. Newton's direction and the damped one each run only if they have a search."""

    residual: Callable[[Problem, Points, int], Residual]  # of the starts and the seed
    newton_search: Search | None
    damped_search: Search | None
    damped: LevenbergMarquardt = LevenbergMarquardt()
    memory: int = 1  # a Newton step must improve on the worst of this many last merits
    patience: float = np.inf  # steps without progress
    progress: float = 0.8  # the merit must fall to this share of its best to count as progress


@dataclass
class _StepperState(State):
    residual: Residual
    progress: Progress
    merits: Array  # the last few, newest first; 0 for those of an earlier residual
    damping: Array


class FischerBurmeisterStepper(ScaledStepper):
    options: StepRecipe
    state: _StepperState

    def begin(self, starts: Array) -> Points:
        recipe = self.options
        count = len(starts)
        points = defined_points(self.problem, starts, self.settings.seed)
        residual = recipe.residual(self.problem, points, self.settings.seed)
        merits = np.zeros((count, recipe.memory))
        self.state = _StepperState(residual, Progress(count), merits, np.full(count, recipe.damped.first))
        return residual.starts

    def measure(self, points: Points) -> Array:
        return self.state.residual.scale.error(self.problem, points)

    def step(self, points: Points) -> Step:
        recipe = self.options
        state = self.state
        residual = state.residual
        jacobian = finite_jacobian(self.problem, points.x)
        state.merits[residual.rescale(points, jacobian)] = 0
        phi, matrix = residual.linearise(points, jacobian)
        model = LinearisedPhi(self.problem, points, phi, matrix, jacobian, residual.scale.column)
        merit = norm(phi)
        state.merits = np.column_stack([merit, state.merits[:, :-1]])

        moved, length = self._newton_step(model, merit)
        kind = np.where(length == 0, "lm", "newton")
        failed = np.flatnonzero(length == 0)
        if recipe.damped_search and len(failed):
            moved[failed], length[failed] = self._damped_step(
                recipe.damped_search, model, failed, merit[failed]
            )

        update = residual.update(moved, length, merit)
        state.merits[update.renewed] = 0
        idle = state.progress.idle_after(update.merit, recipe.progress) >= recipe.patience
        stop = stops((update.stuck, Stop.STATIONARY), (idle, Stop.STALLED))
        return Step(moved, length, np.where(update.gone_back, "back", kind), stop)

    def _newton_step(self, model: LinearisedPhi, merit: Array) -> tuple[Points, Array]:
        """Search along Newton's direction, if the recipe has it. Return the points and the step lengths."""
        search = self.options.newton_search
        if search is None:
            return model.points.copy(), np.zeros(len(merit))
        direction = model.matrix.solve(-model.phi, self.factoriser)
        reference = self.state.merits.max(axis=1)
        return self._search(search, model, np.arange(len(merit)), direction, reference, merit)

    def _damped_step(
        self, search: Search, model: LinearisedPhi, runs: Array, merit: Array
    ) -> tuple[Points, Array]:
        """Search along the damped direction in these runs, and adapt their damping to the step lengths."""
        damped = self.options.damped
        damping = self.state.damping[runs]
        model = model.take(runs)
        direction, rate = damped.direction(model, damping, self.factoriser)
        moved, length = self._search(
            search, model, runs, direction, merit, merit if search.is_strict else rate
        )
        self.state.damping[runs] = np.clip(damping * damped.change(length), *damped.limits)
        return moved, length

    def _search(
        self,
        search: Search,
        model: LinearisedPhi,
        runs: Array,
        direction: Array,
        reference: Array,
        rate: Array,
    ) -> tuple[Points, Array]:
        """The points and lengths that the search accepts for these runs. The length is 0 where it fails."""

        def test(inner: Array, length: Array, trial: Points) -> Array:
            merit = norm(self.state.residual.phi(trial, runs[inner]))
            has_moved = largest(trial.x - model.points.x[inner]) > 0
            return has_moved & (merit <= reference[inner] - search.sigma * length * rate[inner])

        shortest = np.where(finite(direction), search.shortest, np.nan)
        return backtrack(self.problem, model.points, search.path(model, direction), test, shortest)
