"""Downhill on an objective, by SciPy's optimisers, to a start from which the conditions lead to a minimum.

Newton's method on the first-order conditions goes to a maximum or a saddle as gladly as to a minimum.
"""

from contextlib import suppress

import numpy as np

from ..driver.cost import Cost
from ..driver.scaled_stepper import finite_jacobian, scale_at
from ..driver.settings import Settings
from ..host.quiet import without_warnings
from ..linalg.arrays import Array, Matrix, to_dense
from ..problem.domain import defined_points
from ..problem.problem import Problem
from ..problem.scaling import positive

_STEPS = 300  # of SciPy's optimiser; it need only reach the right valley
_ACCURACY = 1e-10  # of the scaled objective; the conditions are solved afterwards
_PENALTIES = (1e1, 1e1, 1e2, 1e2, 1e3, 1e4)  # of the scaled constraints, in turn
_UNBOUNDED = 1e12  # a scaled variable or objective this large has run off to infinity
_ACTIVE = 1e-5  # a scaled slack this small makes its constraint or bound active


class _Abandoned(Exception):
    """Raised when the time is up, or when the objective seems to have no minimum."""


class _Programme:
    """The scaled optimisation problem, in the variables y that are not fixed.

    At multipliers of 0, F gives the objective's gradient and the constraints' slacks.
    """

    def __init__(self, problem: Problem, start: Array, settings: Settings) -> None:
        self._problem = problem
        self._settings = settings
        own = problem.n - problem.multipliers
        self._rows = np.arange(own, problem.n)
        self._moving = np.flatnonzero(~problem.fixed[:own])
        points = defined_points(problem, np.where(np.arange(problem.n) < own, start, 0)[None], settings.seed)
        self._base = np.where(np.arange(problem.n) < own, points.x[0], 0)
        scale = scale_at(problem, points)
        self._column_scale = scale.column[0, self._moving]
        self._row_scale = scale.row[0, own:]
        slope = np.abs(points.F[0, self._moving] * self._column_scale).max(initial=0)
        self._objective_scale = float(positive(np.array(slope)))
        self.start = self._base[self._moving] / self._column_scale
        self.lower = problem.lower[self._moving] / self._column_scale
        self.upper = problem.upper[self._moving] / self._column_scale
        self.is_equation = np.isinf(problem.lower[own:])

    def point(self, y: Array) -> Array:
        if self._settings.budget.is_over or not np.abs(y).max() < _UNBOUNDED:
            raise _Abandoned
        x = self._base.copy()
        x[self._moving] = y * self._column_scale
        return self._problem.project(x[None])

    def objective(self, y: Array) -> float:
        assert self._problem.objective is not None
        value = self._problem.sense * self._problem.objective.value(self.point(y))[0, 0]
        return float(np.nan_to_num(value / self._objective_scale, nan=_UNBOUNDED, posinf=_UNBOUNDED))

    def gradient(self, y: Array) -> Array:
        gradient = self._problem.F.value(self.point(y))[0, self._moving]
        return np.nan_to_num(gradient * self._column_scale / self._objective_scale)

    def slacks(self, y: Array) -> Array:
        slacks = self._problem.F.value(self.point(y))[0, self._rows]
        return np.nan_to_num(slacks / self._row_scale, nan=-_UNBOUNDED)

    def normals(self, y: Array) -> Matrix:
        block = finite_jacobian(self._problem, self.point(y)).item(0)[self._rows][:, self._moving]
        return ((block * self._column_scale).T / self._row_scale).T

    def with_multipliers(self, y: Array) -> Array:
        """The point with multipliers for its active constraints, by least squares on the free variables."""
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import lsqr

        x = self.point(y)[0]
        active = np.flatnonzero(self.is_equation | (self.slacks(y) <= _ACTIVE))
        inside = np.flatnonzero(np.minimum(y - self.lower, self.upper - y) > _ACTIVE)
        if len(active) and len(inside):
            normals = csr_array(self.normals(y))[active][:, inside]
            weights = lsqr(normals.T, self.gradient(y)[inside], atol=_ACCURACY, btol=_ACCURACY)[0]
            x[self._rows[active]] = weights * self._objective_scale / self._row_scale[active]
        return self._problem.project(x)


def descend(problem: Problem, start: Array, settings: Settings) -> Array | None:
    """A point near a local minimum, with estimates of its multipliers; None if there seems to be none."""
    with np.errstate(all="ignore"), without_warnings(), suppress(_Abandoned):
        programme = _Programme(problem, start, settings)
        if len(programme.start):
            minimise = _by_sqp if Cost.of(problem).is_slight else _by_augmented_lagrangian
            return programme.with_multipliers(minimise(programme))
    return None


def _by_sqp(programme: _Programme) -> Array:
    """The point where Kraft's SLSQP ends. Its matrices are dense, so it suits small problems."""
    from scipy.optimize import Bounds, minimize

    constraints = [
        {
            "type": kind,
            "fun": lambda y, rows=rows: programme.slacks(y)[rows],
            "jac": lambda y, rows=rows: to_dense(programme.normals(y))[rows],
        }
        for kind, rows in (("eq", programme.is_equation), ("ineq", ~programme.is_equation))
        if rows.any()
    ]
    return minimize(
        programme.objective,
        programme.start,
        jac=programme.gradient,
        method="SLSQP",
        bounds=Bounds(programme.lower, programme.upper),
        constraints=constraints,
        options={"maxiter": _STEPS, "ftol": _ACCURACY},
    ).x


def _by_augmented_lagrangian(programme: _Programme) -> Array:
    """The point where the method of multipliers ends (Rockafellar 1973), with L-BFGS-B within the bounds."""
    from scipy.optimize import Bounds, minimize

    y = programme.start
    multipliers = np.zeros(len(programme.is_equation))

    def updated(y: Array, penalty: float) -> Array:
        values = multipliers - penalty * programme.slacks(y)
        return np.where(programme.is_equation, values, np.maximum(values, 0))

    def merit(y: Array, penalty: float) -> tuple[float, Array]:
        forces = updated(y, penalty)
        pull = programme.normals(y).T @ forces if len(forces) else 0
        return programme.objective(y) + forces @ forces / (2 * penalty), programme.gradient(y) - pull

    bounds = Bounds(programme.lower, programme.upper)
    for penalty in _PENALTIES if len(multipliers) else _PENALTIES[:1]:
        y = minimize(merit, y, (penalty,), "L-BFGS-B", True, bounds=bounds, options={"maxiter": _STEPS}).x
        multipliers = updated(y, penalty)
    return y
