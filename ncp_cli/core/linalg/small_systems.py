"""Small dense systems, by the routine with the least overhead. NaN shows a singular matrix."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from .arrays import Array
from .matrices import solve_stacked

_SMALLEST_REDUCED = 24  # variables; from here, leaving out those on a bound pays for a Python loop


@lru_cache(maxsize=8)
def signs(size: int) -> Array:
    """A right side whose solution estimates a condition number. Any pattern that no model shares will do."""
    return np.cos(np.arange(size) ** 2)[None]


@cache
def _gesv() -> Callable[..., Any]:
    from scipy.linalg.lapack import dgesv

    return dgesv


def _solve_one(matrix: Array, columns: Array) -> Array:
    _, _, solution, zero_pivot = _gesv()(matrix, columns)
    return solution * np.nan if zero_pivot else solution


def solve_blend(jacobian: Array, diagonal: Array, weights: Array, right: Array) -> Array:
    """Solve `(diag(diagonal) + diag(weights) jacobian) d = right`. `right` may have a third axis."""
    count, size = diagonal.shape
    matrices = np.multiply(jacobian, weights[:, :, None], order="C")
    matrices.reshape(count, -1)[:, :: size + 1] += diagonal
    if count == 1:
        return _solve_one(matrices[0], right[0])[None]
    return solve_stacked(matrices, right.reshape(count, size, -1)).reshape(right.shape)


def solve_free(jacobian: Array, free: Array, columns: Array) -> Array:
    """Solve in the free rows and variables, and give 0 for the others."""
    count, size = free.shape
    if count > 1 and size < _SMALLEST_REDUCED:
        return solve_blend(jacobian, (~free).astype(float), free.astype(float), columns * free[:, :, None])
    solutions = np.zeros(columns.shape)
    for case in range(count):
        (chosen,) = free[case].nonzero()
        if len(chosen):
            block = jacobian[case].take(chosen, 0).take(chosen, 1)
            solutions[case][chosen] = _solve_one(block, columns[case].take(chosen, 0))
    return solutions
