"""The linear or quadratic programme whose first-order conditions a linear problem holds.

With variables v and multipliers y, in any order, F is (H v + c - A'y, A v - b). So two unknowns are of the
same kind where F' is symmetric, and of different kinds where it is antisymmetric. That finds the programme
in pairs and in a matrix as well as in an objective.
"""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Array, Matrix, block, entry_rows
from .maps import Affine
from .problem import Problem
from .tolerances import ROUNDING


@dataclass(frozen=True)
class QuadraticProgramme:
    """Minimise v'Hv/2 + c'v, with v within its bounds and A v within `row_lower` and `row_upper`.

    H has a nonnegative diagonal. Whether it is semidefinite would cost a factorisation, and is not known.
    """

    hessian: Matrix
    cost: Array
    rows: Matrix
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    variables: Array  # their positions in the problem's x
    multipliers: Array  # likewise, one for each row

    @property
    def is_linear(self) -> bool:
        return not self.hessian.nnz

    @property
    def entries(self) -> int:
        return self.hessian.nnz + self.rows.nnz


def quadratic_programme(problem: Problem) -> QuadraticProgramme | None:
    """The programme of a problem's unknowns that are not fixed, or None if it is none."""
    from scipy.sparse import csr_array

    if not isinstance(problem.F, Affine) or problem.G is not None or problem.constrained:
        return None
    moving = np.flatnonzero(~problem.fixed)
    matrix = problem.F.matrix
    offset = problem.F.offset
    if problem.has_fixed:
        offset = problem.F.value(np.where(problem.fixed, problem.lower, 0)[None])[0, moving]
        matrix = block(matrix, moving)
    matrix = csr_array(matrix)
    lower = problem.lower[moving]
    upper = problem.upper[moving]
    is_cone = ((lower == 0) | (lower == -np.inf)) & ((upper == 0) | (upper == np.inf))
    is_stated = None if problem.programme is None else np.isin(moving, problem.programme.variables)
    is_variable = _variables(matrix, is_cone, is_stated)
    if is_variable is None:
        return None
    variables = np.flatnonzero(is_variable)
    multipliers = np.flatnonzero(~is_variable)
    columns = matrix[:, variables]
    sides = -offset[multipliers]
    return QuadraticProgramme(
        hessian=columns[variables],
        cost=offset[variables],
        rows=columns[multipliers],
        row_lower=np.where(upper[multipliers] == np.inf, sides, -np.inf),
        row_upper=np.where(lower[multipliers] == -np.inf, sides, np.inf),
        lower=lower[variables],
        upper=upper[variables],
        variables=moving[variables],
        multipliers=moving[multipliers],
    )


def _variables(matrix: Matrix, is_cone: Array, is_stated: Array | None) -> Array | None:
    """A mask of the variables. A multiplier has no symmetric entry, and its bounds are 0 or infinite.

    Either kind of unknown of a linear programme may serve as the variables, since its dual has the same
    conditions. The stated ones are taken, or else the more numerous.
    """
    if not matrix.has_sorted_indices or not matrix.data.all():
        matrix = matrix.sorted_indices()
        matrix.eliminate_zeros()
    mirror = matrix.T.tocsr()
    if not (np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices)):
        return None
    magnitudes = np.abs(matrix.data)
    if (
        np.abs(magnitudes - np.abs(mirror.data)) > ROUNDING * magnitudes
    ).any() or matrix.diagonal().min() < 0:
        return None
    rows = entry_rows(matrix)
    is_skew = (matrix.data > 0) != (mirror.data > 0)
    must_be_variable = ~is_cone
    must_be_variable[rows[~is_skew]] = True
    if is_stated is None:
        is_stated = _two_kinds(matrix, is_skew, must_be_variable)
    is_consistent = np.array_equal(is_stated[rows] != is_stated[matrix.indices], is_skew)
    return is_stated if is_consistent and is_stated.any() and is_stated[must_be_variable].all() else None


def _two_kinds(matrix: Matrix, is_skew: Array, must_be_variable: Array) -> Array:
    """A guess at the variables, such that the antisymmetric entries join unknowns of different kinds."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # Each unknown has two nodes: for "is a variable", and for "is a multiplier". Entries join them.
    size = matrix.shape[0]
    ends = np.concatenate([matrix.indices + size * is_skew, matrix.indices + size * ~is_skew], dtype=np.int32)
    starts = np.concatenate([matrix.indptr, matrix.indptr[1:] + matrix.nnz], dtype=np.int32)
    links = csr_array((np.ones(len(ends)), ends, starts), shape=(2 * size, 2 * size))
    count, parts = connected_components(links, connection="strong")
    own, other = parts[:size], parts[size:]
    votes = np.bincount(own, 1 + size * must_be_variable, count)
    return (votes[own] > votes[other]) | ((votes[own] == votes[other]) & (own < other))
