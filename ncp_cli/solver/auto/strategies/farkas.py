"""A Farkas certificate that there is no solution, from the affine rows of F.

At any solution, F_i >= 0 where x_i has no upper bound, and F_i <= 0 where it has no lower one. A linear
programme finds weights y of those signs for which y'F(x) < 0 throughout the bounds (Farkas' lemma). The
weights are checked here, so that the certificate does not rest on the tolerances of the LP solver.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, Matrix, diagonal_matrix
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.quadratic import QuadraticProgramme
from ncp_cli.core.problem.tolerances import CANCELLED, ROUNDING
from ...driver.scaled_stepper import scale_at
from ...driver.settings import Budget, Settings
from .libraries import QUICK_FOR_HIGHS, call

_MOST_ENTRIES = 2_000_000  # of the Jacobian; a larger programme would outlast all the other strategies
_CANCELLING = 1e-6  # the share of its terms below which a slope is meant to be 0
_NARROW = 1e-12  # the share of their terms by which rows must conflict; sums of decimal data miss by less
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


class Feasibility(NamedTuple):
    """What a search has shown of some rows. It may have shown nothing."""

    weights: Array | None = None  # of each pair, in a certificate
    can_be_met: bool = False
    is_narrow: bool = False  # whether the conflict is so slight that the verdict may yet accept a point


def seek_farkas(problem: Problem, chosen: Array, settings: Settings) -> Feasibility:
    """Seek a certificate among the affine rows `chosen`."""
    from scipy.sparse import csr_array

    chosen = chosen[np.isinf(problem.pair_lower[chosen]) | np.isinf(problem.pair_upper[chosen])]
    if not len(chosen) or problem.F.footprint > _MOST_ENTRIES:
        return Feasibility(can_be_met=not len(chosen))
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
        return Feasibility()
    scale = scale_at(problem, origin)
    # The LP solver's tolerances are absolute, so other units may show a conflict that the first hide.
    units = [(scale.column[0], scale.row[0, chosen]), (np.ones(problem.n), np.ones(len(chosen)))]
    found = Feasibility()
    for column_scale, row_scale in units:
        weights = _weights(rows, column_scale, row_scale, settings.budget)
        if weights is None:
            continue
        if found.weights is None:
            found = Feasibility(can_be_met=not weights.any())
        for tried in (weights, _balanced(rows, weights)) if weights.any() else ():
            result = np.zeros(problem.n)
            result[chosen] = tried
            if _is_certificate(rows, tried, settings.rule.backward_error, settings.rule.tolerance):
                return Feasibility(result)
            if _is_certificate(rows, tried, _NARROW, np.inf):
                found = Feasibility(result, is_narrow=True)
    return found


def _weights(rows: _AffineRows, column_scale: Array, row_scale: Array, budget: Budget) -> Array | None:
    """The multipliers of the programme that minimises the worst violation t. None if it is not solved.

    At a vertex, no row can be left out of their conflict (Gleeson and Ryan 1990). They are 0 if t is.
    """
    from scipy.sparse import csr_array, hstack

    from_below = np.flatnonzero(~rows.may_fall_short)
    sides = np.append(from_below, np.flatnonzero(~rows.may_exceed))
    factors = np.where(np.arange(len(sides)) < len(from_below), 1.0, -1.0) / row_scale[sides]
    scaled = diagonal_matrix(factors) @ rows.matrix[sides] @ diagonal_matrix(column_scale)
    size = len(column_scale) + 1
    programme = QuadraticProgramme(
        hessian=csr_array((size, size)),
        cost=np.append(np.zeros(size - 1), 1),
        rows=csr_array(hstack([scaled, np.ones((len(sides), 1))])),
        row_lower=-factors * rows.values[sides],
        row_upper=np.full(len(sides), np.inf),
        lower=np.append(rows.low / column_scale, 0),
        upper=np.append(rows.high / column_scale, np.inf),
        variables=np.arange(size),
        multipliers=np.arange(len(sides)),
    )
    answer = call("HiGHS", programme, budget, is_long=len(sides) > QUICK_FOR_HIGHS)
    if answer.variables is None or answer.multipliers is None:
        return None
    multipliers = np.where(answer.multipliers > _NO_WEIGHT, answer.multipliers, 0) * (
        answer.variables[-1] > 0
    )
    return np.bincount(sides, factors * multipliers, len(row_scale))


def _balanced(rows: _AffineRows, weights: Array) -> Array:
    """The weights, changed so that the slopes which should cancel do so to rounding.

    The LP solver leaves them far larger, and toward an infinite bound any slope spoils the proof.
    """
    from scipy.linalg import lstsq

    used = np.flatnonzero(weights)
    weighted = (diagonal_matrix(weights[used]) @ rows.matrix[used]).T.tocsr()
    terms = abs(weighted).sum(axis=1)
    cancelling = np.flatnonzero((np.abs(weighted.sum(axis=1)) <= _CANCELLING * terms) & (terms > 0))
    if not 0 < len(cancelling) * len(used) <= _MOST_ENTRIES:
        return weights
    shares = weighted[cancelling].toarray() / terms[cancelling, None]
    factors = 1 - lstsq(shares, shares.sum(axis=1), cond=_CANCELLING**2, lapack_driver="gelsy")[0]
    balanced = weights.copy()
    balanced[used] *= np.maximum(factors, 0)
    return balanced


def _is_certificate(rows: _AffineRows, weights: Array, share: float, tolerance: float) -> bool:
    """Whether y'F is negative where it is highest, by more than rows may be off.

    Each may be off by that share of its terms, up to the tolerance or its rounding.
    """
    slopes = rows.matrix.T @ weights
    slopes[np.abs(slopes) <= CANCELLED * (abs(rows.matrix).T @ np.abs(weights))] = 0
    move = np.select([slopes > 0, slopes < 0], [rows.high, rows.low], 0)
    highest = weights @ rows.values + slopes @ move
    terms = np.abs(rows.values) + abs(rows.matrix) @ (np.abs(move + rows.origin) + np.abs(rows.origin))
    forgiven = np.minimum(share * terms, np.maximum(ROUNDING * terms, tolerance))
    return bool(highest < -np.abs(weights) @ forgiven)
