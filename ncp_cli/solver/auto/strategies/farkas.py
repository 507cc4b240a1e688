"""A Farkas certificate that there is no solution, from the affine rows of F.

At any solution, F_i >= 0 where x_i has no upper bound, and F_i <= 0 where it has no lower one. A linear
programme finds weights y of those signs for which y'F(x) < 0 throughout the bounds (Farkas' lemma). The
weights are checked here, so that the certificate does not rest on the tolerances of the LP solver.
"""

from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, Matrix, diagonal_matrix
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import CANCELLED, ROUNDING
from ...driver.scaled_stepper import scale_at
from ...driver.settings import Settings
from ...verdict.verdict import Rule

_MOST_ENTRIES = 2_000_000  # of the Jacobian; a larger programme would outlast all the other strategies
_NO_WEIGHT = 1e-11  # a scaled multiplier this small is the LP solver's rounding


@dataclass(frozen=True)
class _AffineRows:
    """Affine rows as `values + matrix @ d`, for moves d from `origin` within `low` and `high`."""

    matrix: Matrix
    values: Array
    origin: Array
    low: Array
    high: Array
    may_exceed: Array  # whether the row may be positive at a solution
    may_fall_short: Array


def farkas_certificate(problem: Problem, chosen: Array, work: float, settings: Settings) -> Array | None:
    """The weight of each pair in a certificate, or None if none is found within the budget of `work`.

    It is made of the affine rows `chosen`.
    """
    from scipy.sparse import csr_array

    chosen = chosen[np.isinf(problem.pair_lower[chosen]) | np.isinf(problem.pair_upper[chosen])]
    if not len(chosen) or problem.F.footprint > _MOST_ENTRIES:
        return None
    origin = defined_points(problem, np.zeros((1, problem.n)), settings.seed)
    values, slopes = problem.F.without_residues(origin.x)
    rows = _AffineRows(
        matrix=csr_array(slopes.item(0)[chosen]),
        values=values[0, chosen],
        origin=origin.x[0],
        low=problem.lower - origin.x[0],
        high=problem.upper - origin.x[0],
        may_exceed=np.isfinite(problem.pair_lower[chosen]),
        may_fall_short=np.isfinite(problem.pair_upper[chosen]),
    )
    if not (np.isfinite(rows.matrix.data).all() and np.isfinite(rows.values).all()):
        return None
    scale = scale_at(problem, origin)
    weights = _weights(rows, scale.column[0], scale.row[0, chosen], work, settings)
    if weights is None or not _is_certificate(rows, weights, settings.rule):
        return None
    result = np.zeros(problem.n)
    result[chosen] = weights
    return result


def _weights(
    rows: _AffineRows, column_scale: Array, row_scale: Array, work: float, settings: Settings
) -> Array | None:
    """The multipliers of the programme that minimises the rows' parts of the forbidden sign, or None."""
    from scipy.optimize import linprog
    from scipy.sparse import hstack

    scaled = diagonal_matrix(1 / row_scale) @ rows.matrix @ diagonal_matrix(column_scale)
    identity = diagonal_matrix(np.ones(len(row_scale)))
    of_moves = np.column_stack([rows.low / column_scale, rows.high / column_scale])
    of_parts = np.tile([0, np.inf], (2 * len(row_scale), 1))
    iterations = int(min(work / (scaled.nnz + len(row_scale)), np.iinfo(np.int32).max))
    found = linprog(
        np.concatenate([np.zeros(len(column_scale)), ~rows.may_exceed, ~rows.may_fall_short]),
        A_eq=hstack([scaled, -identity, identity], format="csr"),
        b_eq=-rows.values / row_scale,
        bounds=np.vstack([of_moves, of_parts]),
        method="highs",
        options={"maxiter": iterations, "time_limit": settings.budget.seconds},
    )
    if found.status != 0:
        return None
    weights = np.where(np.abs(found.eqlin.marginals) > _NO_WEIGHT, found.eqlin.marginals, 0) / row_scale
    return np.clip(weights, np.where(rows.may_exceed, 0, -np.inf), np.where(rows.may_fall_short, 0, np.inf))


def _is_certificate(rows: _AffineRows, weights: Array, rule: Rule) -> bool:
    """Whether y'F is negative where it is highest, by more than the verdict would forgive."""
    slopes = rows.matrix.T @ weights
    slopes[np.abs(slopes) <= CANCELLED * (abs(rows.matrix).T @ np.abs(weights))] = 0
    move = np.select([slopes > 0, slopes < 0], [rows.high, rows.low], 0)
    highest = weights @ rows.values + slopes @ move
    terms = np.abs(rows.values) + abs(rows.matrix) @ (np.abs(move + rows.origin) + np.abs(rows.origin))
    forgiven = np.minimum(rule.backward_error * terms, np.maximum(ROUNDING * terms, rule.tolerance))
    return bool(highest < -np.abs(weights) @ forgiven)
