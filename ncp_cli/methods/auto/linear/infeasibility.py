"""A proof that there is no solution, from the affine rows of F.

At any solution, F_i >= 0 where x_i has no upper bound, and F_i <= 0 where it has no lower one. A linear
programme finds weights y of those signs for which y'F(x) < 0 throughout the bounds (Farkas' lemma).
The weights are checked here, so that the proof does not rest on the tolerances of the LP solver.
"""

import time

import numpy as np

from ....core.arrays import Array
from ....core.matrices import diagonal_matrix
from ....core.problem import Problem
from ....core.scaling import Scale
from ....core.verdict import BACKWARD_ERROR
from ..base import finite_jacobian
from ..domain import defined_points

_MOST_ENTRIES = 2_000_000
_MOST_SECONDS = 60.0


def conflict(problem: Problem, deadline: float) -> Array | None:
    """The weight of each pair in the proof, or None without one."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, hstack

    rows = problem.F.affine_rows()
    rows = rows[np.isinf(problem.pair_lower[rows]) | np.isinf(problem.pair_upper[rows])]
    if not len(rows) or problem.F.footprint > _MOST_ENTRIES:
        return None
    origin = defined_points(problem, np.zeros((1, problem.n)))
    matrix = csr_array(problem.F.jacobian(origin.x).item(0)[rows])
    values = origin.F[0, rows]
    if not (np.isfinite(matrix.data).all() and np.isfinite(values).all()):
        return None
    low = problem.lower - origin.x[0]
    high = problem.upper - origin.x[0]
    may_exceed = np.isfinite(problem.pair_lower[rows])
    may_fall_short = np.isfinite(problem.pair_upper[rows])
    scale = Scale.at(problem, origin, finite_jacobian(problem, origin.x))
    unit = scale.unit[0]
    norms = scale.size[0, rows]
    scaled = diagonal_matrix(1 / norms) @ matrix @ diagonal_matrix(unit)
    identity = diagonal_matrix(np.ones(len(rows)))
    # Each row is split into its positive and negative parts, and the forbidden part is minimised.
    found = linprog(
        np.concatenate([np.zeros(problem.n), 1.0 * ~may_exceed, 1.0 * ~may_fall_short]),
        A_eq=hstack([scaled, -identity, identity], format="csr"),
        b_eq=-values / norms,
        bounds=np.vstack(
            [np.column_stack([low / unit, high / unit]), np.tile([0, np.inf], (2 * len(rows), 1))]
        ),
        method="highs",
        options={"time_limit": float(np.clip(deadline - time.monotonic(), 1e-3, _MOST_SECONDS))},
    )
    if found.status != 0:
        return None
    weights = np.where(np.abs(found.eqlin.marginals) > 1e-11, found.eqlin.marginals, 0) / norms
    weights = np.clip(weights, np.where(may_exceed, 0, -np.inf), np.where(may_fall_short, 0, np.inf))
    slopes = matrix.T @ weights
    slopes[np.abs(slopes) <= 1e-14 * (abs(matrix).T @ np.abs(weights))] = 0
    highest = weights @ values + slopes[slopes > 0] @ high[slopes > 0] + slopes[slopes < 0] @ low[slopes < 0]
    extreme = np.select([slopes > 0, slopes < 0], [high, low], 0) + origin.x[0]
    terms = np.abs(values) + abs(matrix) @ (np.abs(extreme) + np.abs(origin.x[0]))
    if not highest < -BACKWARD_ERROR * np.abs(weights) @ terms:
        return None
    result = np.zeros(problem.n)
    result[rows] = weights
    return result
