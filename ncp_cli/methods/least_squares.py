"""Small least-squares subproblems with inequalities."""

import numpy as np

from ..core.arrays import Array, Matrix, is_dense
from ..core.matrices import diagonal_matrix


def bounded_least_squares(matrix: Matrix, right: Array, damping: float, low: Array, high: Array) -> Array:
    """Minimise |matrix v - right|^2 + damping^2 |v|^2 with low <= v <= high."""
    from scipy.optimize import lsq_linear
    from scipy.sparse import vstack

    result, moving = np.zeros(len(low)), np.flatnonzero(low < high)
    size, steepest = np.linalg.norm(right), max(abs(matrix).max(), damping)
    if not (len(moving) and size > 0 and steepest > 0):
        return result
    unit = size / steepest  # SciPy's tolerances are absolute, so bring the data to the order of 1
    if is_dense(matrix):
        stacked = np.vstack([matrix[:, moving], damping * np.eye(len(moving))])
    else:
        stacked = vstack([matrix[:, moving], diagonal_matrix(np.full(len(moving), damping))], format="csr")
    found = lsq_linear(
        stacked / steepest,
        np.append(right / size, np.zeros(len(moving))),
        (low[moving] / unit, high[moving] / unit),
        method="bvls" if is_dense(matrix) else "trf",
        tol=1e-14,
    )
    result[moving] = found.x * unit
    return result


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
    unit = max((offsets / lengths).max(), 0.0)
    if unit == 0:
        return base - basis @ inside
    system = np.vstack([normals / lengths, offsets / lengths / unit])
    if not np.isfinite(system).all():
        return None
    target = np.append(np.zeros(len(inside)), 1)
    try:
        miss = system @ nnls(system, target, maxiter=50 * len(floor))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if miss[-1] > -1e-13:
        return None
    return base + basis @ (-unit * miss[:-1] / miss[-1] - inside)
