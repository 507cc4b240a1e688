"""Projected semismooth Newton on scaled Fischer-Burmeister, with a nonmonotone search.

Where the Newton direction is missing or useless, a Levenberg-Marquardt direction in the variables that
are free to move takes its place. With a proximal weight p, the step is for F(x) + p (x - centre): that
problem is more nearly monotone, and moving its centre leads out of false minima of the merit function
(Billups and Ferris 1997).
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, dot, finite, largest, norm
from ...core.matrices import Matrices
from ...core.problem import Points
from ...core.reformulation import FischerBurmeister, Reformulation
from ...core.scaling import natural_units, positive
from ...core.search import backtrack, projected_line
from ...core.stepper import Step, stops
from ...core.stops import Stop
from .base import Strategy, damped_direction, finite_jacobian


@dataclass(frozen=True)
class Options:
    scaling: str = "rows"  # none; rows of F' to norm 1; relative: also each variable by its size
    memory: int = 5  # a step must improve on the worst of this many last merits
    proximal: bool = False
    patience: int = 15


class ProjectedNewton(Strategy):
    """Works in the variables x / unit, with each F_i multiplied by scale_i / unit_i."""

    def begin(self, starts: Array) -> Points:
        points = super().begin(starts)
        self._phi = Reformulation(self.problem, FischerBurmeister())
        self._steps = 0
        self._regularisation = (
            0.0 if self.problem.F.dense else 1e-11
        )  # a full diagonal keeps sparse LU sparse
        self.memory["damping"] = np.full(len(starts), 1e-2)
        self.memory["weight"] = np.full(len(starts), 1.0 * self.options.proximal)
        self.memory["centre"] = points.x.copy()
        self.memory["inner"] = np.zeros(len(starts), int)
        return points

    def _rescale(self, points: Points, jacobian: Matrices, norms: Array) -> None:
        unit = np.ones_like(points.x)
        if self.options.scaling == "relative":
            unit = natural_units(jacobian, points.x)
            norms = jacobian.scale_columns(unit).row_norms()
        self.memory["unit"] = unit
        self.memory["scale"] = unit / positive(norms) if self.options.scaling != "none" else unit
        merit = self._merit(points, np.arange(len(points)))
        self.memory["merits"] = np.repeat(merit[:, None], self.options.memory, axis=1)

    def _scaled(self, points: Points, rows: Array) -> Points:
        F = points.F * self.memory["scale"][rows]
        if self.options.proximal:
            F += self.memory["weight"][rows, None] * (points.x - self.memory["centre"][rows])
        return Points(points.x, F, points.x)

    def _merit(self, points: Points, rows: Array) -> Array:
        return norm(self._phi.value(self._scaled(points, rows)) / self.memory["unit"][rows])

    def step(self, points: Points) -> Step:
        memory, everyone = self.memory, np.arange(len(points))
        jacobian, norms = finite_jacobian(self.problem, points.x)
        if self._steps == 0:
            self._rescale(points, jacobian, norms)
        self._steps += 1
        phi, da, db = self._phi.slopes(self._scaled(points, everyone))
        unit = memory["unit"]
        matrix = jacobian.blend(
            (da + db * (memory["weight"][:, None] + self._regularisation)) / unit, db * memory["scale"] / unit
        )
        phi = phi / unit
        moved, length = self._search(
            points, everyone, matrix.solve(-phi), memory["merits"].max(axis=1), norm(phi), 1e-3
        )
        rows = np.flatnonzero(length == 0)
        kind = np.where(length == 0, "lm", "newton")
        if len(rows):
            moved[rows], length[rows] = self._damped_step(points[rows], rows, matrix.take(rows), phi[rows])
        merit = self._merit(moved, everyone)
        memory["merits"] = np.column_stack([merit, memory["merits"][:, :-1]])
        stuck = length == 0
        if self.options.proximal:
            stuck, merit = self._move_centre(moved, length, merit)
        idle = self.idle(merit) >= self.options.patience
        return Step(
            moved,
            length,
            kind,
            stops((~finite(norms), Stop.UNDEFINED_SLOPE), (stuck, Stop.STATIONARY), (idle, Stop.STALLED)),
        )

    def _search(
        self,
        points: Points,
        rows: Array,
        direction: Array,
        reference: Array,
        decrease: Array,
        shortest: float,
    ) -> tuple[Points, Array]:
        def test(inner: Array, length: Array, trial: Points) -> Array:
            better = self._merit(trial, rows[inner]) <= reference[inner] - 1e-4 * length * decrease[inner]
            return better & (largest(trial.x - points.x[inner]) > 0)

        path = projected_line(self.problem, points, direction)
        return backtrack(self.problem, points, path, test, np.where(finite(direction), shortest, np.nan))

    def _damped_step(self, points: Points, rows: Array, matrix: Matrices, phi: Array) -> tuple[Points, Array]:
        size, gradient = norm(phi), matrix.transposed_times(phi)
        damping = self.memory["damping"][rows] * np.minimum(size, 1)
        direction = damped_direction(self.problem, points.x, matrix, phi, self.memory["unit"][rows], damping)
        moved, length = self._search(points, rows, direction, size, -dot(gradient, direction) / size, 1e-9)
        change = np.where(length == 1, 0.1, 2 / np.maximum(length, 1e-2))
        self.memory["damping"][rows] = np.clip(self.memory["damping"][rows] * change, 1e-10, 1e6)
        return moved, length

    def _move_centre(self, points: Points, length: Array, merit: Array) -> tuple[Array, Array]:
        """Centre the perturbed problem anew: with less weight if nearly solved, with more if it resists."""
        memory, everyone = self.memory, np.arange(len(points))
        pull = memory["weight"] * norm((points.x - memory["centre"]) / memory["unit"])
        memory["inner"] += 1
        solved = merit <= 0.3 * pull
        resists = ~solved & ((length < 0.1) | (memory["inner"] >= 8))
        memory["weight"] = memory["weight"] * np.select([solved, resists], [0.4, 4.0], 1.0)
        renewed = solved | resists
        memory["centre"][renewed], memory["inner"][renewed] = points.x[renewed], 0
        unperturbed = self._merit(points, everyone)
        memory["merits"][renewed] = unperturbed[renewed, None]
        return memory["weight"] > 1e8, np.where(renewed, unperturbed, np.inf)
