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
from ...core.scaling import moved_inside, natural_units, positive
from ...core.search import backtrack
from ...core.stepper import Step, stops
from ...core.stops import Stop
from .base import Strategy, damped_direction, finite_jacobian

_PATIENCE = 20


@dataclass(frozen=True)
class Options:
    weight: float = 1e-2  # of F against the distance to a bound; a small one reads pairs as equations


class RelativeSteps(Strategy):
    def begin(self, starts: Array) -> Points:
        self._phi = Reformulation(self.problem, FischerBurmeister())
        self.memory["damping"] = np.full(len(starts), 30.0)
        on_bound = (starts <= self.problem.lower) | (starts >= self.problem.upper)
        return super().begin(np.where(on_bound, moved_inside(self.problem, starts, 1e-2), starts))

    def step(self, points: Points) -> Step:
        problem, memory, x, weight = self.problem, self.memory, points.x, self.options.weight
        jacobian, _ = finite_jacobian(problem, x)
        unit = natural_units(jacobian, x)
        unit = np.maximum(unit, memory.setdefault("least_unit", 0.1 * unit))  # lets a variable cross zero
        scale = weight * unit / positive(jacobian.scale_columns(unit).row_norms())
        phi, da, db = self._phi.slopes(Points(x, points.F * scale, x))
        matrix, phi = (
            jacobian.blend(da / (weight * unit), db * scale / (weight * unit)),
            phi / (weight * unit),
        )
        before = norm(phi)
        direction = damped_direction(
            problem, x, matrix, phi, unit, memory["damping"] * np.minimum(before**2 / problem.n, 1)
        )
        direction /= np.maximum(largest(direction / unit), 1)[:, None]

        multiplied = np.abs(x) >= unit

        def path(rows: Array, length: Array) -> Array:
            origin, change = x[rows], length[:, None] * direction[rows]
            growth = np.expm1(np.maximum(change / origin, -1))
            return problem.project(origin + np.where(multiplied[rows], origin * growth, change))

        # A free variable under a root or a logarithm has a bound that nobody declared: its sign.
        undefined = ~finite(problem.F.value(path(np.arange(len(x)), np.ones(len(x)))))
        multiplied |= undefined[:, None] & (x * (x + 1.1 * direction) < 0)

        def test(rows: Array, length: Array, trial: Points) -> Array:
            after = self._phi.value(Points(trial.x, trial.F * scale[rows], trial.x)) / (weight * unit[rows])
            return norm(after) <= (1 - 1e-6 * length) * before[rows]

        moved, length = backtrack(problem, points, path, test, np.where(finite(direction), 1e-5, np.nan))
        memory["damping"] = np.clip(memory["damping"] * np.where(length == 1, 0.3, 4), 1e-8, 1e4)
        stop = stops((length == 0, Stop.STATIONARY), (self.idle(before, 0.9) >= _PATIENCE, Stop.STALLED))
        return Step(moved, length, "lm", stop)
