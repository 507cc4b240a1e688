"""The directions in which solutions may leave a degenerate one, to first order.

Let some degenerate pairs leave their bounds, and the others stay. The equations, with those of the pairs that
leave, then confine a move to a subspace. The signs of the slacks and of the other F cut a cone out of that.
"""

from collections.abc import Iterator
from itertools import chain, combinations, groupby, islice
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import FLAT
from .linearisation import Linearisation
from .reduced import Reduced

_MOST_SUBSETS = 256  # of the degenerate pairs that are tried as leaving their bounds: all, for up to 8
_MOST_RESPONSES = 2e7  # numbers, in the responses of the equations to those pairs
_MOST_NULL_MOVES = 9  # with more than there are signs to keep, some combination keeps them all


class Ray(NamedTuple):
    direction: Array  # in column scales, with largest entry 1
    free: Array  # the pairs that are equations along it


def rays_off_bounds(
    problem: Problem, at: Linearisation, reduced: Reduced, degenerate: Array, with_null_moves: bool
) -> Iterator[Ray]:
    """The rays on which degenerate pairs leave their bounds or keep their signs, as at an end of a tie.

    Each pair gives a move: it leaves its bound, and the free variables keep the equations. `with_null_moves`
    adds those that singular equations allow by themselves. A ray is a combination of these moves.
    """
    pairs = np.flatnonzero(degenerate)[: int(min(_MOST_SUBSETS, _MOST_RESPONSES // problem.n))]
    jacobian = at.jacobian.item(0)
    column_scale = reduced.column_scale
    is_singular = reduced.weakest is not None
    signs = np.where(at.x[0] <= problem.pair_lower, 1, -1)[pairs]
    pushes = signs * column_scale[pairs]
    moves = -reduced.solve(to_dense(jacobian[:, pairs]) * pushes, is_singular=is_singular)
    moves[pairs, np.arange(len(pairs))] = pushes
    if is_singular and with_null_moves:
        moves = np.hstack([moves, column_scale[:, None] * reduced.null_basis(_MOST_NULL_MOVES)])
    changes = (jacobian @ moves) / reduced.row_scale[:, None]
    if not np.isfinite(changes).all():
        return
    of_pairs = signs[:, None] * changes[pairs]
    of_equations = changes[reduced.rows]
    if len(of_equations) > moves.shape[1]:  # the triangle has the same null spaces, and fewer rows
        of_equations = np.asarray(np.linalg.qr(of_equations, mode="r"))
    of_equations[np.abs(of_equations) <= FLAT] = 0
    null_moves = list(range(len(pairs), moves.shape[1]))
    for leaving in _singular_subsets(of_equations, of_pairs, null_moves, reduced.flat):
        used = leaving + null_moves
        subspace = _null_space(np.vstack([of_equations[:, used], of_pairs[leaving][:, used]]), reduced.flat)
        cone = np.vstack([subspace[: len(leaving)], of_pairs[:, used] @ subspace])
        if (inner := _within_cone(cone)) is not None:
            weights = subspace @ inner
            direction = moves[:, used] @ weights / column_scale
            free = np.isin(np.arange(problem.n), reduced.rows)
            free[pairs[leaving]] = weights[: len(leaving)] > FLAT
            yield Ray(direction / np.abs(direction).max(), free)


def _singular_subsets(
    of_equations: Array, of_pairs: Array, null_moves: list[int], flat: float
) -> Iterator[list[int]]:
    """The subsets of the pairs that may leave together: some mix of their moves keeps all the equations."""
    count = len(of_pairs)
    sizes = range(0 if null_moves else 1, count + 1)
    subsets = chain.from_iterable(combinations(range(count), size) for size in sizes)
    for size, group in groupby(islice(subsets, _MOST_SUBSETS), len):
        leaving = np.array(list(group), int)
        used = np.hstack([leaving, np.tile(np.array(null_moves, int), (len(leaving), 1))])
        blocks = [of_equations.T[used].swapaxes(1, 2), of_pairs[leaving[:, :, None], used[:, None, :]]]
        values = np.linalg.svd(np.concatenate(blocks, axis=1), compute_uv=False)
        yield from leaving[(values > flat).sum(axis=1) < size + len(null_moves)].tolist()


def _null_space(matrix: Array, flat: float) -> Array:
    """Orthonormal columns that the matrix takes to `flat` or less."""
    _, values, vectors = np.linalg.svd(np.vstack([matrix, np.zeros(matrix.shape[1])]))
    return vectors[np.count_nonzero(values > flat) :].T


def _within_cone(normals: Array) -> Array | None:
    """A unit vector that has no negative product with these rows, or None if there is none.

    Unless the cone holds a line, the sum of its normals has a projection on it other than 0.
    """
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.where(lengths > FLAT, normals / lengths, 0)
    if (lines := _null_space(normals, FLAT)).size:
        return lines[:, 0]
    from scipy.optimize import nnls

    total = normals.sum(axis=0)
    try:
        projection = total + normals.T @ nnls(-normals.T, total)[0]
    except (RuntimeError, np.linalg.LinAlgError):  # its active sets have cycled
        return None
    length = np.linalg.norm(projection)
    return projection / length if length > FLAT else None
