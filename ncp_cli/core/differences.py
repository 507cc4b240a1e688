"""A Jacobian by one-sided differences, with steps that suit the variables' units.

The first steps suit a variable of size 1 or more. The Jacobian that they give shows each variable's unit,
and a column whose step was far from sqrt(eps) units is taken again.
"""

from collections.abc import Callable

import numpy as np

from .arrays import EPSILON, Array, Matrix
from .matrices import Matrices
from .scaling import known_units

_STEP = np.sqrt(EPSILON)
_MISFIT = 1e3  # a step this many times too long or too short still gives five digits
_MOST_GROWTH = 1e6  # of a step in one pass, since a step too short to change F tells nothing
_PASSES = 4


def differences(
    function: Callable[[Array], Array], x: Array, lower: Array, upper: Array, dense: bool
) -> Matrix:
    """Each step goes toward the side with room, so that the function is called only within the bounds."""
    base = function(x)

    def column(index: int, step: float) -> tuple[Array, Array]:
        above, below = upper[index] - x[index], x[index] - lower[index]
        moved = x.copy()
        moved[index] += step if above >= min(step, below) else -step
        moved[index] = min(max(moved[index], lower[index]), upper[index])
        slopes = (
            (function(moved) - base) / (moved[index] - x[index]) if moved[index] != x[index] else np.zeros(0)
        )
        rows = np.flatnonzero(slopes)
        return rows, slopes[rows]

    steps = _STEP * np.maximum(np.abs(x), 1)
    columns = [column(index, step) for index, step in enumerate(steps)]
    for _ in range(_PASSES - 1):
        matrix = _assembled(columns, dense)
        units = known_units(Matrices.of([matrix]).finite(), x[None], np.nan_to_num(base)[None])[0]
        unseen = np.array([not len(rows) for rows, _ in columns]) & (steps < 1) & (x == 0) & base.any()
        wanted = np.minimum(np.where(unseen, np.inf, _STEP * units), _MOST_GROWTH * steps)
        misfits = (wanted > 0) & ((wanted > _MISFIT * steps) | (steps > _MISFIT * wanted)) & (lower < upper)
        if not misfits.any():
            return matrix
        for index in np.flatnonzero(misfits).tolist():
            steps[index] = wanted[index]
            columns[index] = column(index, steps[index])
    return _assembled(columns, dense)


def _assembled(columns: list[tuple[Array, Array]], dense: bool) -> Matrix:
    size = len(columns)
    rows, values = map(np.concatenate, zip(*columns, strict=True))
    positions = np.repeat(np.arange(size), [len(entries) for entries, _ in columns])
    if dense:
        matrix = np.zeros((size, size))
        matrix[rows, positions] = values
        return matrix
    from scipy.sparse import csr_array

    return csr_array((values, (rows, positions)), shape=(size, size))
