"""Levenberg-Marquardt in relative changes, for a start that is wrong by factors rather than by amounts.

Each variable is measured against its own size and each row against the size of its terms, anew at every
step, and a step multiplies a variable rather than adding to it. Products and powers, of which economic
models are made, are then nearly linear. Nothing depends on the units, and with a small `weight` on F
little depends on which variable an equation is paired with.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, finite, largest, norm
from ...core.problem import Points
from ...core.reformulation import FischerBurmeister, Reformulation
from ...core.scaling import Scale, moved_inside, natural_units
from ...core.search import Path, backtrack
from ...core.state import State
from ...core.stepper import Step, stops
from ...core.stops import Stop
from .base import Progress, Strategy, damped_direction, defined_points, finite_jacobian

_PATIENCE = 20
_PROGRESS = 0.9  # the merit must fall to this share of its best to count as progress
_MARGIN = 1e-2  # the share of its unit by which a variable starts off its bound
_LEAST_UNIT = 0.1  # a unit stays above this share of its first value, so that a variable can cross zero
_FIRST_DAMPING = 30.0  # the first steps are short ones, since the start is far off
_DAMPING_RANGE = (1e-8, 1e4)
_ARMIJO = 1e-6
_SHORTEST = 1e-5


@dataclass(frozen=True)
class Options:
    weight: float = 1e-2  # of F against the distance to a bound; a small one reads pairs as equations


@dataclass
class _State(State):
    scale: Scale
    least_unit: Array
    damping: Array
    progress: Progress


class RelativeSteps(Strategy):
    state: _State

    def begin(self, starts: Array) -> Points:
        problem, count = self.problem, len(starts)
        self._phi = Reformulation(problem, FischerBurmeister())
        points = defined_points(problem, starts)
        scale = Scale.at(problem, points, finite_jacobian(problem, points.x))
        on_bound = (points.x <= problem.lower) | (points.x >= problem.upper)
        if on_bound.any():
            inside = moved_inside(problem, points.x, _MARGIN * scale.unit)
            points = defined_points(problem, np.where(on_bound, inside, points.x))
        least_unit = _LEAST_UNIT * natural_units(
            finite_jacobian(problem, points.x),
            points.x,
            points.F * (points.x == 0).any(axis=1, keepdims=True),
        )
        self.state = _State(scale, least_unit, np.full(count, _FIRST_DAMPING), Progress.none(count))
        return points

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)

    def step(self, points: Points) -> Step:
        problem, state, x = self.problem, self.state, points.x
        jacobian = finite_jacobian(problem, x)
        unit = np.maximum(natural_units(jacobian, x), state.least_unit)
        state.scale = Scale.of_units(unit, jacobian, points.F)
        weighted_unit = self.options.weight * unit
        factor = weighted_unit / state.scale.size
        phi, da, db = self._phi.slopes(Points(x, points.F * factor, x))
        phi = phi / weighted_unit
        matrix = jacobian.blend(da / weighted_unit, db / state.scale.size)
        before = norm(phi)
        damping = state.damping * np.minimum(before**2 / problem.n, 1)
        direction = damped_direction(problem, x, matrix, phi, unit, damping)
        direction /= np.maximum(largest(direction / unit), 1)[:, None]

        def test(rows: Array, length: Array, trial: Points) -> Array:
            after = self._phi.value(Points(trial.x, trial.F * factor[rows], trial.x)) / weighted_unit[rows]
            return norm(after) <= (1 - _ARMIJO * length) * before[rows]

        path = self._path(x, direction, unit)
        moved, length = backtrack(problem, points, path, test, np.where(finite(direction), _SHORTEST, np.nan))
        state.damping = np.clip(state.damping * np.where(length == 1, 0.3, 4), *_DAMPING_RANGE)
        idle = state.progress.idle_after(before, _PROGRESS) >= _PATIENCE
        return Step(moved, length, "lm", stops((length == 0, Stop.STATIONARY), (idle, Stop.STALLED)))

    def _path(self, x: Array, direction: Array, unit: Array) -> Path:
        """A variable of its own size is multiplied; a smaller one is added to."""
        multiplied = np.abs(x) >= unit

        def path(rows: Array, length: Array) -> Array:
            origin, change = x[rows], length[:, None] * direction[rows]
            growth = np.expm1(np.maximum(change / origin, -1))
            return self.problem.project(origin + np.where(multiplied[rows], origin * growth, change))

        # A free variable under a root or a logarithm has a bound that nobody declared: its sign.
        undefined = ~finite(self.problem.F.value(path(np.arange(len(x)), np.ones(len(x)))))
        multiplied |= undefined[:, None] & (x * (x + 1.1 * direction) < 0)
        return path
