"""The residuals of the Fischer-Burmeister stepper: what stands in for F, and how it changes between steps.

With the row scales r and the column scales c, the scaled rows R(x) are:

    plain           F(x) / r
    proximal        F(x) / r + weight (x - centre) / c      (Billups and Ferris 1997)
    continuation    (F(x) - share shock) / r                (Allgower and Georg 1990)

The proximal problem is more nearly monotone, and moving its centre leads out of false minima of the merit.
The shock is what is wrong with F at the start. Taking it away in stages follows a calibrated model's
equilibrium from the benchmark to the counterfactual.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, largest, norm
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ncp_cli.core.problem.state import State
from ...driver.reformulation import FischerBurmeister, Reformulation
from ...driver.scaled_stepper import finite_jacobian, scale_at
from ...verdict.verdict import is_active

ALL = slice(None)  # every run of a batch
NONE = np.zeros(0, np.intp)
LEAST_SCALE = 0.1  # a column scale keeps this share of an earlier one, so that a variable can cross zero


class ResidualTuning(NamedTuple):
    """How each residual changes between steps."""

    sparse_diagonal: float = 1e-11  # a full diagonal keeps a sparse LU sparse
    outgrown: float = 1e3  # a variable this many times its column scale calls for a new one

    # The proximal residual.
    nearly_solved: float = 0.3  # a proximal problem is, once its merit is this share of the centre's pull
    # On one proximal problem; if they do not nearly solve it, it needs more weight.
    most_proximal_steps: int = 8
    short_step: float = 0.1  # a proximal problem that allows no longer step needs more weight too
    lighter: float = 0.4  # the factor on the weight after a proximal problem is nearly solved
    heavier: float = 4.0  # and after one resists
    heaviest: float = 1e8  # such a weight leaves no room to move

    # Continuation.
    first_stride: float = 0.1  # the share of the shock that the first stage takes away
    shortest_stride: float = 1e-5  # as a share of what is left; below it, the path has turned back
    on_path: float = 1e-3  # the scaled residual that ends a stage
    easy_stage: int = 2  # after a stage of so few steps, the stride grows
    most_stage_steps: int = 6  # a stage that needs more steps fails
    longer: float = 2.0  # the factor on the stride after an easy stage
    shorter: float = 0.25  # and after a failed one
    stage_diagonal: float = 1e-10  # keeps the matrix regular where the solutions are not isolated


TUNING = ResidualTuning()


class Update(NamedTuple):
    """What a step has meant for a residual."""

    merit: Array  # by which progress is judged
    stuck: Array
    renewed: Array = NONE  # the runs whose residual has changed, so that their earlier merits mean nothing
    gone_back: Array | bool = False  # whether the step has been taken back


class Residual(State):
    """F itself, in the scales of the start. They are renewed only where a variable outgrows its own."""

    def __init__(self, problem: Problem, starts: Points, seed: int) -> None:
        self.problem = problem
        self.reformulation = Reformulation(problem, FischerBurmeister())
        self.starts = starts  # from which the stepper begins
        self.scale = self._first_scale()

    def _first_scale(self) -> Scale:
        return scale_at(self.problem, self.starts)

    def values(self, points: Points, runs: Array | slice) -> Array:
        """c R(x), which is in the units of x, so that the bounds can stay as they are."""
        return points.F * (self.scale.column[runs] / self.scale.row[runs])

    def diagonal(self) -> Array | float:
        """What is added to the diagonal of the scaled Jacobian."""
        return 0.0 if self.problem.F.dense else TUNING.sparse_diagonal

    def phi(self, points: Points, runs: Array | slice = ALL) -> Array:
        pairs = Points(points.x, self.values(points, runs), points.x)
        return self.reformulation.value(pairs) / self.scale.column[runs]

    def linearise(self, points: Points, jacobian: Matrices) -> tuple[Array, Matrices]:
        """Phi and its Jacobian, from F's."""
        phi, da, db = self.reformulation.slopes(Points(points.x, self.values(points, ALL), points.x))
        matrix = jacobian.blend((da + db * self.diagonal()) / self.scale.column, db / self.scale.row)
        return phi / self.scale.column, matrix

    def rescale(self, points: Points, jacobian: Matrices) -> Array:
        """Renew the scales before a step, where that is due, and return those runs."""
        runs = np.flatnonzero(largest(points.x / self.scale.column) > TUNING.outgrown)
        if len(runs):
            least = self.scale.column[runs]
            self.scale[runs] = Scale.at(self.problem, points[runs], jacobian.take(runs), least)
        return runs

    def update(self, points: Points, length: Array, merit_before: Array) -> Update:
        """Adapt to a step of these lengths that has led to `points`."""
        return Update(norm(self.phi(points)), stuck=length == 0)


class InOwnUnits(Residual):
    """F with only its rows scaled. It trusts the model's own units for the variables."""

    def _first_scale(self) -> Scale:
        x = self.starts.x
        return Scale.of_columns(np.ones_like(x), finite_jacobian(self.problem, x), self.starts.F)

    def rescale(self, points: Points, jacobian: Matrices) -> Array:
        return NONE


class Proximal(Residual):
    """F with a pull toward a centre, which moves whenever its problem is nearly solved or resists."""

    def __init__(self, problem: Problem, starts: Points, seed: int) -> None:
        super().__init__(problem, starts, seed)
        self.weight = np.ones(len(starts))
        self.centre = starts.x.copy()
        self.steps = np.zeros(len(starts), int)  # since the centre moved

    def values(self, points: Points, runs: Array | slice) -> Array:
        return super().values(points, runs) + self.weight[runs, None] * (points.x - self.centre[runs])

    def diagonal(self) -> Array | float:
        return self.weight[:, None] + super().diagonal()

    def update(self, points: Points, length: Array, merit_before: Array) -> Update:
        """Move the centre here: with less weight if the problem is nearly solved, and more if it resists."""
        pull = self.weight * norm((points.x - self.centre) / self.scale.column)
        self.steps += 1
        solved = norm(self.phi(points)) <= TUNING.nearly_solved * pull
        resists = ~solved & ((length < TUNING.short_step) | (self.steps >= TUNING.most_proximal_steps))
        self.weight = self.weight * np.select([solved, resists], [TUNING.lighter, TUNING.heavier], 1.0)
        renewed = solved | resists
        self.centre[renewed] = points.x[renewed]
        self.steps[renewed] = 0
        return Update(
            np.where(renewed, norm(self.phi(points)), np.inf), self.weight > TUNING.heaviest, renewed
        )


class Continuation(Residual):
    """F less a share of the shock, which falls from 1 to 0 in stages."""

    def __init__(self, problem: Problem, starts: Points, seed: int) -> None:
        super().__init__(problem, starts, seed)
        active = is_active(starts.x <= problem.pair_lower, starts.x >= problem.pair_upper, starts.F)
        self.shock = np.where(active, 0, starts.F)
        self.anchor = starts.x.copy()  # the last point on the path, where the scales are taken
        self.left = np.ones(len(starts))  # the share of the shock at the anchor
        self.stride = np.full(len(starts), TUNING.first_stride)  # the share that this stage takes away
        self.steps = np.zeros(len(starts), int)  # in this stage

    @property
    def _share(self) -> Array:
        return np.maximum(self.left - self.stride, 0)

    def values(self, points: Points, runs: Array | slice) -> Array:
        staged = points.F - self._share[runs, None] * self.shock[runs]
        return staged * self.scale.column[runs] / self.scale.row[runs]

    def diagonal(self) -> Array | float:
        return TUNING.stage_diagonal

    def rescale(self, points: Points, jacobian: Matrices) -> Array:
        return NONE

    def update(self, points: Points, length: Array, merit_before: Array) -> Update:
        """Begin the next stage where this one is solved. Where it fails, put the point back on its anchor."""
        self.steps += 1
        arrived = (largest(self.phi(points)) <= TUNING.on_path) & (length > 0)
        failed = ~arrived & ((length == 0) | (self.steps >= TUNING.most_stage_steps))
        if arrived.any():
            self.anchor[arrived] = points.x[arrived]
            self.left[arrived] = self._share[arrived]
            self.stride[arrived & (self.steps <= TUNING.easy_stage)] *= TUNING.longer
            least = LEAST_SCALE * self.scale.column[arrived]
            self.scale[arrived] = scale_at(self.problem, points[arrived], least)
        if failed.any():
            points[failed] = self.problem.at(self.anchor[failed])
            self.stride[failed] = TUNING.shorter * np.minimum(self.stride, self.left)[failed]
        self.steps[arrived | failed] = 0
        has_turned = self.stride < TUNING.shortest_stride * self.left
        return Update(merit_before, has_turned | (failed & (self.left == 0)), gone_back=failed)
