"""Variables that linear constraints force onto a bound, as a total of 0 forces its nonnegative parts.

Where the objective is infinitely steep there, as x log x is, no finite multiplier holds such a variable. It
is then fixed, which leaves the same feasible points, and asks nothing of its derivative.
"""

import numpy as np

from ..linalg.arrays import Array, entry_rows
from .problem import Problem
from .tolerances import ROUNDING
from .working_form import unmasked

_MOST_ROUNDS = 20  # each passes the bounds on by one row


def with_forced_fixed(problem: Problem, x: Array) -> Problem:
    """The programme with the variables fixed that are forced to where their derivative is not finite."""
    programme = problem.programme
    if programme is None or problem.linear or not len(programme.multipliers):
        return problem
    bounds = np.array([problem.lower, problem.upper])
    corners = np.tile(x, (2, 1))
    chosen = programme.variables
    corners[:, chosen] = np.where(np.isfinite(bounds), bounds, x)[:, chosen]
    if all(np.isfinite(problem.F.value(corner[None])[0, chosen]).all() for corner in corners):
        return problem
    lower, upper = _narrowed(problem, np.intersect1d(problem.F.affine_rows(), programme.multipliers), x)
    is_forced = (lower == upper) & ~problem.fixed
    is_forced &= ~np.isfinite(problem.F.value(np.where(is_forced, lower, x)[None])[0])
    if not is_forced.any():
        return problem
    narrowed = np.where(is_forced, [lower, upper], bounds)
    return problem.changed(F=unmasked(problem.F)).with_bounds(*narrowed)


def _narrowed(problem: Problem, rows: Array, x: Array) -> tuple[Array, Array]:
    """The bounds, closed for each variable of a row that can hold only at one end of its range."""
    from scipy.sparse import csr_array

    lower = problem.lower.copy()
    upper = problem.upper.copy()
    matrix = csr_array(problem.F.jacobian(x[None]).item(0)[rows])
    matrix.eliminate_zeros()
    owners = entry_rows(matrix)
    columns = matrix.indices
    offsets = problem.F.value(np.zeros((1, problem.n)))[0, rows]
    binding = ((1.0, np.isinf(problem.upper[rows])), (-1.0, np.isinf(problem.lower[rows])))
    for _ in range(_MOST_ROUNDS):
        before = np.count_nonzero(lower == upper)
        for sign, binds in binding:
            best = np.where(sign * matrix.data > 0, upper[columns], lower[columns])
            terms = matrix.data * best
            reach = offsets + np.bincount(owners, terms, len(rows))
            sizes = np.abs(offsets) + np.bincount(owners, np.abs(terms), len(rows))
            is_forcing = binds & np.isfinite(sizes) & (np.abs(reach) <= ROUNDING * sizes)
            forced = is_forcing[owners]
            lower[columns[forced]] = upper[columns[forced]] = best[forced]
        if np.count_nonzero(lower == upper) == before:
            break
    return lower, upper
