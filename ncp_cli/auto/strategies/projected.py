"""Projected semismooth Newton on scaled Fischer-Burmeister, with a nonmonotone search.

Where the Newton direction is missing or useless, a Levenberg-Marquardt direction in the variables that
are free to move takes its place. With a proximal weight p, the step is for F(x) + p (x - centre): that
problem is more nearly monotone, and moving its centre leads out of false minima of the merit function
(Billups and Ferris 1997).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...driver.domain import defined_points
from ...driver.reformulation import FischerBurmeister, Reformulation
from ...driver.scaled_stepper import ScaledStepper, damped_direction, finite_jacobian
from ...driver.search import ARMIJO, backtrack, projected_line
from ...driver.stepper import Step, stops
from ...driver.stops import Stop
from ...linalg.arrays import Array, dot, finite, largest, norm
from ...linalg.matrices import Matrices
from ...problem.problem import Points
from ...problem.scaling import Scale
from ...problem.state import Progress, State

_SHORTEST_NEWTON = 1e-3  # a Newton direction that needs a shorter step is useless
_SHORTEST_DAMPED = 1e-9
_FIRST_DAMPING = 1e-2  # against scaled rows of size 1
_DAMPING_RANGE = (1e-10, 1e6)  # from a Newton step to a gradient step
_PROGRESS = 0.8  # the merit must fall to this share of its best to count as progress
_SPARSE_DIAGONAL = 1e-11  # a full diagonal keeps a sparse LU sparse
_OUTGROWN = 1e3  # a variable this many times its unit calls for a new scale

_NEARLY_SOLVED = 0.3  # of a perturbed problem: its merit against the pull of the centre
_MOST_INNER_STEPS = 8
_SHORT_STEP = 0.1  # a perturbed problem that allows no longer step needs more weight
_LIGHTER = 0.4
_HEAVIER = 4.0
_HEAVIEST = 1e8  # such a weight leaves no room to move

_LESS_DAMPING = 0.1  # after a full damped step
_MORE_DAMPING = 2.0  # over the length of a shorter one
_LEAST_COUNTED_LENGTH = 1e-2  # so that one failure cannot freeze the steps


@dataclass(frozen=True)
class Options:
    own_units: bool = False  # trust the model's units for the variables, and scale only the rows
    memory: int = 5  # a step must improve on the worst of this many last merits
    damped: bool = True  # whether Levenberg-Marquardt stands in; its factors are far fuller
    proximal: bool = False
    patience: int = 15


@dataclass
class _State(State):
    scale: Scale
    progress: Progress
    merits: Array  # the last few, newest first
    damping: Array
    weight: Array  # of the proximal term
    centre: Array
    inner_steps: Array  # since the centre moved


class ProjectedNewton(ScaledStepper):
    state: _State

    def begin(self, starts: Array) -> Points:
        points = defined_points(self.problem, starts, self.settings.seed)
        count = len(starts)
        self._phi = Reformulation(self.problem, FischerBurmeister())
        self.state = _State(
            scale=self._scale(points, finite_jacobian(self.problem, points.x)),
            progress=Progress.none(count),
            merits=np.zeros((count, self.options.memory)),
            damping=np.full(count, _FIRST_DAMPING),
            weight=np.full(count, 1.0 * self.options.proximal),
            centre=points.x.copy(),
            inner_steps=np.zeros(count, int),
        )
        self._forget_merits(points, np.arange(count))
        return points

    def measure(self, points: Points) -> Array:
        return self.state.scale.error(self.problem, points)

    def _scale(self, points: Points, jacobian: Matrices) -> Scale:
        if self.options.own_units:
            return Scale.of_columns(np.ones_like(points.x), jacobian, points.F)
        return Scale.at(self.problem, points, jacobian)

    def _forget_merits(self, points: Points, runs: Array) -> None:
        self.state.merits[runs] = self._merit(points, runs)[:, None]

    def _scaled(self, points: Points, runs: Array) -> Points:
        """With F in the units of x, so that the bounds can stay as they are."""
        state = self.state
        F = points.F * (state.scale.column[runs] / state.scale.row[runs])
        if self.options.proximal:
            F += state.weight[runs, None] * (points.x - state.centre[runs])
        return Points(points.x, F, points.x)

    def _merit(self, points: Points, runs: Array) -> Array:
        return norm(self._phi.value(self._scaled(points, runs)) / self.state.scale.column[runs])

    def step(self, points: Points) -> Step:
        state = self.state
        everyone = np.arange(len(points))
        phi, matrix = self._linearise(points)
        direction = matrix.solve(-phi)
        reference = state.merits.max(axis=1)
        moved, length = self._search(points, everyone, direction, reference, norm(phi), _SHORTEST_NEWTON)
        kind = np.where(length == 0, "lm", "newton")
        runs = np.flatnonzero(length == 0)
        if len(runs) and self.options.damped:
            moved[runs], length[runs] = self._damped_step(points[runs], runs, matrix.take(runs), phi[runs])
        merit = self._merit(moved, everyone)
        state.merits = np.column_stack([merit, state.merits[:, :-1]])
        stuck = length == 0
        if self.options.proximal:
            stuck, merit = self._move_centre(moved, length, merit)
        idle = state.progress.idle_after(merit, _PROGRESS) >= self.options.patience
        return Step(moved, length, kind, stops((stuck, Stop.STATIONARY), (idle, Stop.STALLED)))

    def _linearise(self, points: Points) -> tuple[Array, Matrices]:
        state = self.state
        jacobian = finite_jacobian(self.problem, points.x)
        outgrown = np.flatnonzero(largest(points.x / state.scale.column) > _OUTGROWN)
        if len(outgrown) and not self.options.own_units:
            least = state.scale.column[outgrown]
            state.scale[outgrown] = Scale.at(self.problem, points[outgrown], jacobian.take(outgrown), least)
            self._forget_merits(points[outgrown], outgrown)
        phi, da, db = self._phi.slopes(self._scaled(points, np.arange(len(points))))
        shift = state.weight[:, None] + (0.0 if self.problem.F.dense else _SPARSE_DIAGONAL)
        column_scale = state.scale.column
        return phi / column_scale, jacobian.blend((da + db * shift) / column_scale, db / state.scale.row)

    def _search(
        self,
        points: Points,
        runs: Array,
        direction: Array,
        reference: Array,
        decrease: Array,
        shortest: float,
    ) -> tuple[Points, Array]:
        def test(inner: Array, length: Array, trial: Points) -> Array:
            better = self._merit(trial, runs[inner]) <= reference[inner] - ARMIJO * length * decrease[inner]
            return better & (largest(trial.x - points.x[inner]) > 0)

        path = projected_line(self.problem, points, direction)
        return backtrack(self.problem, points, path, test, np.where(finite(direction), shortest, np.nan))

    def _damped_step(self, points: Points, runs: Array, matrix: Matrices, phi: Array) -> tuple[Points, Array]:
        state = self.state
        merit = norm(phi)
        damping = state.damping[runs] * np.minimum(merit, 1)
        direction = damped_direction(self.problem, points.x, matrix, phi, state.scale.column[runs], damping)
        decrease = -dot(matrix.transposed_times(phi), direction) / merit
        moved, length = self._search(points, runs, direction, merit, decrease, _SHORTEST_DAMPED)
        change = np.where(
            length == 1, _LESS_DAMPING, _MORE_DAMPING / np.maximum(length, _LEAST_COUNTED_LENGTH)
        )
        state.damping[runs] = np.clip(state.damping[runs] * change, *_DAMPING_RANGE)
        return moved, length

    def _move_centre(self, points: Points, length: Array, merit: Array) -> tuple[Array, Array]:
        """Centre the perturbed problem anew: with less weight if nearly solved, with more if it resists."""
        state = self.state
        pull = state.weight * norm((points.x - state.centre) / state.scale.column)
        state.inner_steps += 1
        solved = merit <= _NEARLY_SOLVED * pull
        resists = ~solved & ((length < _SHORT_STEP) | (state.inner_steps >= _MOST_INNER_STEPS))
        state.weight = state.weight * np.select([solved, resists], [_LIGHTER, _HEAVIER], 1.0)
        renewed = np.flatnonzero(solved | resists)
        state.centre[renewed] = points.x[renewed]
        state.inner_steps[renewed] = 0
        self._forget_merits(points[renewed], renewed)
        return state.weight > _HEAVIEST, np.where(solved | resists, state.merits[:, 0], np.inf)
