"""The subproblems of Fischer, Izmailov and Jelitte (2023), each giving a direction v for Phi(u) = 0."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, diagonal_matrix, finite, is_dense, largest, norm
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Problem
from ..driver.settings import Settings
from ..driver.stops import Stop


@dataclass
class NewtonSystem:
    """Phi and its Jacobian at a batch of points."""

    problem: Problem
    x: Array
    phi: Array
    jacobian: Matrices
    feasible: bool  # whether x + v must lie within the bounds, for the directions that can see to it
    settings: Settings

    def usable(self) -> Iterator[int]:
        """The runs whose Phi and Jacobian are finite, while there is time for their subproblems."""
        runs = np.flatnonzero(finite(self.phi) & finite(self.jacobian.row_norms()))
        return (run for run in runs.tolist() if not self.settings.budget.is_over)

    def room(self, run: int) -> tuple[Array, Array]:
        """The bounds on one run's direction."""
        if not self.feasible:
            return np.full(self.problem.n, -np.inf), np.full(self.problem.n, np.inf)
        return self.problem.lower - self.x[run], self.problem.upper - self.x[run]


@dataclass
class Direction:
    """A direction for each run. `vector` is NaN where the subproblem has no solution."""

    vector: Array
    kind: str
    failure: Stop = Stop.SINGULAR
    predicted: Array | None = None  # LP-Newton's bound on the linearised residual, in the infinity norm

    @property
    def infinity_norm(self) -> bool:
        return self.predicted is not None

    @property
    def allowance(self) -> Array:
        return np.zeros(len(self.vector)) if self.predicted is None else self.predicted


def newton(system: NewtonSystem) -> Direction:
    """The direction of (3.25), which solves Phi + Phi' v = 0."""
    return Direction(system.jacobian.solve(-system.phi, system.settings.factoriser), "newton")


def levenberg_marquardt(system: NewtonSystem) -> Direction:
    """The direction of (3.27), which minimises |Phi + Phi' v|^2 + |Phi|^2 |v|^2."""
    damping = norm(system.phi) ** 2
    return Direction(system.jacobian.solve_damped(-system.phi, damping, system.settings.factoriser), "lm")


def stabilised_sqp(system: NewtonSystem) -> Direction:
    """The Newton-Lagrange direction with -|Phi| I in the multipliers' block.

    It is added with a plus sign, since the multipliers' rows are -h.
    """
    weights = np.zeros_like(system.x)
    weights[:, system.problem.n - system.problem.multipliers :] = norm(system.phi)[:, None]
    matrix = system.jacobian.blend(weights, np.ones_like(weights))
    return Direction(matrix.solve(-system.phi, system.settings.factoriser), "sqp")


def bounded_gauss_newton(system: NewtonSystem) -> Direction:
    return Direction(_bounded(system, np.zeros(len(system.x))), "gauss-newton", Stop.SUBPROBLEM)


def bounded_levenberg_marquardt(system: NewtonSystem) -> Direction:
    return Direction(_bounded(system, norm(system.phi)), "lm", Stop.SUBPROBLEM)


def _bounded(system: NewtonSystem, damping: Array) -> Array:
    from .least_squares import bounded_least_squares

    vector = np.full_like(system.x, np.nan)
    for run in system.usable():
        matrix = system.jacobian.item(run)
        low, high = system.room(run)
        vector[run] = bounded_least_squares(
            matrix, -system.phi[run], damping[run], low, high, system.settings
        )
    return vector


def lp_newton(system: NewtonSystem) -> Direction:
    """The v of (3.28), with the least gamma for |Phi + Phi' v| <= gamma |Phi|^2 and |v| <= gamma |Phi|."""
    vector = np.full_like(system.x, np.nan)
    predicted = np.zeros(len(system.x))
    phi_norm = largest(system.phi)
    for run in system.usable():
        found = _lp_step(system, run, phi_norm[run])
        if found is not None:
            vector[run], predicted[run] = found
    return Direction(vector, "lp", Stop.SUBPROBLEM, predicted)


def _lp_step(system: NewtonSystem, run: int, phi_norm: float) -> tuple[Array, float] | None:
    """One run's LP-Newton direction and its predicted residual, or None if HiGHS fails.

    The unknowns are v / scale and gamma |Phi| / scale, and the residual's rows are divided by |Phi|.
    Unscaled, the data fall below the tolerances of HiGHS long before |Phi| reaches 1e-11.
    """
    from scipy.optimize import linprog
    from scipy.sparse import block_array, csr_array

    jacobian = system.jacobian.item(run)
    phi = system.phi[run]
    low, high = system.room(run)
    if phi_norm == 0:
        return np.zeros(len(phi)), 0.0
    scale = phi_norm / max(abs(jacobian).max(), phi_norm)  # about the length of a Newton step
    slopes = (csr_array(jacobian) if is_dense(jacobian) else jacobian) * (scale / phi_norm)
    identity = diagonal_matrix(np.ones(len(phi)))
    column = csr_array(-np.ones((len(phi), 1)))
    rows = [[slopes, scale * column], [-slopes, scale * column], [identity, column], [-identity, column]]
    right = np.concatenate([-phi / phi_norm, phi / phi_norm, np.zeros(2 * len(phi))])
    bounds = np.column_stack([np.append(low / scale, 0), np.append(high / scale, np.inf)])
    cost = np.append(np.zeros(len(phi)), 1)
    if not np.isfinite(slopes.data).all():
        return None
    matrix = block_array(rows, format="csr")
    for algorithm in ("highs-ds", "highs-ipm"):  # the simplex method now and then gives up on a large one
        limit = {"time_limit": system.settings.budget.seconds}
        found = linprog(cost, matrix, right, bounds=bounds, method=algorithm, options=limit)
        if found.status == 0:
            return found.x[:-1] * scale, found.x[-1] * scale * phi_norm
    return None
