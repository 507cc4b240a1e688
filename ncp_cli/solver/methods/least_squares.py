"""Least-squares subproblems with inequalities."""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, Matrix, diagonal_matrix, is_dense
from ncp_cli.core.problem.maps import Affine, stored
from ncp_cli.core.problem.problem import Problem
from ..driver.driver import drive
from ..driver.settings import Settings
from .interior import InteriorOptions, InteriorPoint


class SubproblemTuning(NamedTuple):
    """The subproblems stand for exact ones, so they are solved about as far as rounding allows."""

    largest_for_bvls: int = 100  # variables; it may take n^4 operations, and looks at no clock
    dense_tolerance: float = 1e-14  # of bvls
    interior_tolerance: float = 1e-12  # of ipm, for larger ones
    interior_steps: int = 60  # of ipm; it seldom needs half as many
    steps_per_row: int = 50  # of nnls; SciPy's default of 3 runs out on degenerate constraints
    consistent: float = 1e-13  # a smaller last residual means that the inequalities have no solution


TUNING = SubproblemTuning()


def bounded_least_squares(
    matrix: Matrix, right: Array, damping: float, low: Array, high: Array, settings: Settings
) -> Array:
    """The v that minimises |matrix v - right|^2 + damping^2 |v|^2 with low <= v <= high."""
    from scipy.optimize import lsq_linear

    result = np.zeros(len(low))
    moving = np.flatnonzero(low < high)
    right_norm = np.linalg.norm(right)
    steepest = max(abs(matrix).max(), damping)
    if not np.isfinite(right_norm + steepest):
        return result * np.nan
    if not (len(moving) and right_norm > 0 and steepest > 0):
        return result
    scale = right_norm / steepest  # the solvers' tolerances are absolute, so bring the data to the order of 1
    matrix = matrix[:, moving] / steepest
    right = right / right_norm
    damping = damping / steepest
    bounds = low[moving] / scale, high[moving] / scale
    if is_dense(matrix) and len(moving) <= TUNING.largest_for_bvls:
        stacked = np.vstack([matrix, damping * np.eye(len(moving))])
        padded = np.append(right, np.zeros(len(moving)))
        found = lsq_linear(stacked, padded, bounds, "bvls", tol=TUNING.dense_tolerance).x
    else:
        found = _by_interior_point(matrix, right, damping, *bounds, settings)
    result[moving] = found * scale
    return result


def _by_interior_point(
    matrix: Matrix, right: Array, damping: float, low: Array, high: Array, settings: Settings
) -> Array:
    """The solution of a large problem, by `ipm` on its optimality conditions.

    SciPy's solvers are far slower there.
    """
    from scipy.sparse import block_array

    free = np.full(len(right), np.inf)
    zeros = np.zeros(len(low))
    identity = diagonal_matrix(np.ones(len(right)))
    blocks = [[diagonal_matrix(zeros + damping**2), matrix.T], [-matrix, identity]]
    conditions = Affine(stored(block_array(blocks), is_dense(matrix)), np.append(zeros, right))
    problem = Problem.standard(conditions, np.append(low, -free), np.append(high, free))
    inner = settings.of_subproblem(TUNING.interior_tolerance, TUNING.interior_steps)
    outcome = drive(InteriorPoint(problem, InteriorOptions(), inner), np.zeros((1, problem.n)))
    return outcome.x[0, : len(low)]


def least_norm(base: Array, columns: Array, rows: Array, floor: Array) -> Array | None:
    """Minimise |base + columns s| with rows s >= floor, and return that vector; None if no s is feasible.

    By Lawson and Hanson's reduction to nonnegative least squares (Solving Least Squares Problems, ch. 23).
    """
    from scipy.linalg import qr, solve_triangular
    from scipy.optimize import nnls

    if not all(np.isfinite(part).all() for part in (base, columns, rows, floor)):
        return None
    basis, triangle = qr(columns, mode="economic")
    if not triangle.diagonal().all():
        return None
    inside = basis.T @ base
    normals = solve_triangular(triangle, rows.T, trans="T")  # of the constraints on y = triangle s + inside
    offsets = floor + inside @ normals
    lengths = np.maximum(np.linalg.norm(normals, axis=0), np.finfo(float).tiny)
    scale = max((offsets / lengths).max(), 0.0)
    if scale == 0:
        return base - basis @ inside
    system = np.vstack([normals / lengths, offsets / lengths / scale])
    if not np.isfinite(system).all():
        return None
    target = np.append(np.zeros(len(inside)), 1)
    try:
        miss = system @ nnls(system, target, maxiter=TUNING.steps_per_row * len(floor))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if miss[-1] > -TUNING.consistent:
        return None
    return base + basis @ (-scale * miss[:-1] / miss[-1] - inside)
