"""Levenberg-Marquardt in relative changes, for a start that is wrong by factors rather than by amounts.

Each variable is measured against its own size and each row against the size of its terms, anew at every
step, and a step multiplies a variable rather than adding to it. Products and powers, of which economic
models are made, are then nearly linear. With a small `weight` on F, little depends on which variable an
equation is paired with.

Where the formulas are known, a row F = P - N with positive sides can be read as log(P / N) instead. That
is exactly linear for one product against another, and does not level off where a side vanishes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...driver.domain import defined_points
from ...driver.reformulation import FischerBurmeister, Reformulation
from ...driver.scaled_stepper import ScaledStepper, damped_direction, finite_jacobian
from ...driver.search import SearchPath, backtrack
from ...driver.stepper import Step, stops
from ...driver.stops import Stop
from ...linalg.arrays import Array, anywhere, finite, largest, norm
from ...linalg.matrices import Matrices
from ...problem.problem import Points
from ...problem.scaling import Scale, column_scales, moved_inside
from ...problem.state import Progress, State

_PATIENCE = 20  # steps without progress
_PROGRESS = 0.9  # the merit must fall to this share of its best to count as progress
_MARGIN = 1e-2  # the share of its unit by which a variable starts off its bound
_LEAST_SCALE = 0.1  # a unit stays above this share of its first value, so that a variable can cross zero
_DAMPING_RANGE = (1e-8, 1e4)
_LESS_DAMPING = 0.3  # after a full step
_MORE_DAMPING = 4.0  # after a shorter one
_ARMIJO = 1e-6
_SHORTEST = 1e-5  # a direction that needs a shorter step is useless
_RETREATS = 6  # for the variables whose step leaves the domain of F
_RETREAT = 0.3  # the share of the step that each leaves
_CROSSING = 1.1  # a step that comes within a tenth of zero counts as crossing it

Reading = Callable[[Array, Points], Array]  # the scaled rows of some starts at trial points


@dataclass(frozen=True)
class Options:
    weight: float = 1e-2  # of F against the distance to a bound; a small one reads pairs as equations
    damping: float = 30.0  # of the first step; much keeps the steps short while the start is far off
    floor: float = 0.0  # if positive, rows are read as logarithms, with this share of their size on each side


@dataclass
class _State(State):
    scale: Scale
    least_scale: Array
    damping: Array
    progress: Progress


class RelativeSteps(ScaledStepper):
    state: _State

    def begin(self, starts: Array) -> Points:
        problem = self.problem
        count = len(starts)
        self._phi = Reformulation(problem, FischerBurmeister())
        points = defined_points(problem, starts, self.settings.seed)
        scale = Scale.at(problem, points, finite_jacobian(problem, points.x))
        on_bound = ((points.x <= problem.lower) | (points.x >= problem.upper)) & ~problem.fixed
        if on_bound.any():
            inside = moved_inside(problem, points.x, _MARGIN * scale.column)
            points = defined_points(problem, np.where(on_bound, inside, points.x), self.settings.seed)
            scale = Scale.at(problem, points, finite_jacobian(problem, points.x))
        damping = np.full(count, self.options.damping)
        self.state = _State(scale, _LEAST_SCALE * scale.column, damping, Progress.none(count))
        return points

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)

    def step(self, points: Points) -> Step:
        problem = self.problem
        state = self.state
        x = points.x
        jacobian = finite_jacobian(problem, x)
        column_scale = np.maximum(column_scales(jacobian, x), state.least_scale)
        state.scale = Scale.of_columns(column_scale, jacobian, points.F)
        read, slopes, factors = self._reading(points, jacobian)
        weighted_scale = self.options.weight * column_scale

        def pairs(runs: Array, trial: Points) -> Points:
            return Points(trial.x, read(runs, trial) * weighted_scale[runs], trial.x)

        phi, da, db = self._phi.slopes(pairs(np.arange(len(x)), points))
        phi = phi / weighted_scale
        before = norm(phi)
        damping = state.damping * np.minimum(before**2 / problem.n, 1)
        direction = damped_direction(
            problem, x, slopes.blend(da / weighted_scale, db * factors), phi, column_scale, damping
        )
        direction /= np.maximum(largest(direction / column_scale), 1)[:, None]

        def test(runs: Array, length: Array, trial: Points) -> Array:
            after = norm(self._phi.value(pairs(runs, trial)) / weighted_scale[runs])
            return after <= (1 - _ARMIJO * length) * before[runs]

        path = self._path(x, direction, column_scale, jacobian)
        moved, length = backtrack(problem, points, path, test, np.where(finite(direction), _SHORTEST, np.nan))
        change = np.where(length == 1, _LESS_DAMPING, _MORE_DAMPING)
        state.damping = np.clip(state.damping * change, *_DAMPING_RANGE)
        idle = state.progress.idle_after(before, _PROGRESS) >= _PATIENCE
        return Step(moved, length, "lm", stops((length == 0, Stop.STATIONARY), (idle, Stop.STALLED)))

    def _reading(self, points: Points, jacobian: Matrices) -> tuple[Reading, Matrices, Array]:
        """How the rows are read in this step, and their Jacobian as a matrix with a factor for each row."""
        F = self.problem.F
        row_scale = self.state.scale.row
        signed_sums = F.signed_sums(points.x) if self.options.floor else None
        if signed_sums is None:
            return lambda runs, trial: trial.F / row_scale[runs], jacobian, 1 / row_scale
        positive, negative = signed_sums
        floor = self.options.floor * np.where(
            positive * negative > 0, np.minimum(row_scale, positive + negative), row_scale
        )

        def logarithms(runs: Array, trial: Points) -> Array:
            above, below = signed_sums if trial is points else F.signed_sums(trial.x) or signed_sums
            return np.log1p((above - below) / (below + floor[runs]))

        slopes = F.weighted_jacobian(points.x, 1 / (positive + floor), 1 / (negative + floor))
        return logarithms, slopes.finite(), np.ones_like(row_scale)

    def _path(self, x: Array, direction: Array, column_scale: Array, jacobian: Matrices) -> SearchPath:
        """A variable of its own size is multiplied; a smaller one is added to."""
        multiplied = np.abs(x) >= column_scale
        direction = direction.copy()

        def path(runs: Array, length: Array) -> Array:
            origin = x[runs]
            change = length[:, None] * direction[runs]
            growth = np.expm1(np.clip(change / origin, -1, 1))
            return self.problem.project(origin + np.where(multiplied[runs], origin * growth, change))

        # A variable under a root or a logarithm has a bound that nobody declared: often its sign.
        for retreat in range(_RETREATS):
            undefined = ~np.isfinite(self.problem.F.value(path(np.arange(len(x)), np.ones(len(x)))))
            if not undefined.any():
                break
            culprits = jacobian.pattern().transposed_times(1.0 * undefined) > 0
            multiplied |= anywhere(undefined)[:, None] & (x * (x + _CROSSING * direction) < 0)
            direction[culprits] *= _RETREAT if retreat else 1
        return path
