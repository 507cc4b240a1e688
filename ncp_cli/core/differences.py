"""A Jacobian by one-sided differences, with steps that suit the variables' units.

The first steps suit a variable of size 1 or more. The Jacobian that they give shows each variable's unit,
and a column whose step was far from sqrt(eps) units is taken again. Columns that share no row are moved
together (Curtis, Powell and Reid 1974).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import EPSILON, Array, Matrix
from .matrices import Matrices
from .scaling import known_units

_STEP = np.sqrt(EPSILON)
_MISFIT = 1e3  # a step this many times too long or too short still gives five digits
_MOST_GROWTH = 1e6  # of a step in one pass, since a step too short to change F tells nothing
_PASSES = 4


@dataclass(frozen=True)
class Group:
    """Columns that share no row. With a pattern, also the cells that they have."""

    columns: Array
    cells: tuple[Array, Array] | None = None


def single_columns(size: int) -> list[Group]:
    return [Group(column) for column in np.arange(size)[:, None]]


def column_groups(pattern: Matrix) -> list[Group]:
    """Each column joins the first group that has none of its rows."""
    from scipy.sparse import csc_array

    pattern = csc_array(pattern)
    taken = [0] * pattern.shape[0]  # for each row, a bit for each group that has it
    numbers = np.empty(pattern.shape[1], np.intp)
    for column in range(pattern.shape[1]):
        rows = pattern.indices[pattern.indptr[column] : pattern.indptr[column + 1]].tolist()
        blocked = 0
        for row in rows:
            blocked |= taken[row]
        lowest_free = ~blocked & (blocked + 1)
        for row in rows:
            taken[row] |= lowest_free
        numbers[column] = lowest_free.bit_length() - 1
    groups = []
    for number in range(numbers.max() + 1):
        columns = np.flatnonzero(numbers == number)
        cells = pattern[:, columns].tocoo()
        groups.append(Group(columns, (cells.row, columns[cells.col])))
    return groups


def differences(
    function: Callable[[Array], Array], x: Array, lower: Array, upper: Array, dense: bool, groups: list[Group]
) -> Matrix:
    """Each step goes toward the side with room, so that the function is called only within the bounds."""
    base, steps = function(x), _STEP * np.maximum(np.abs(x), 1)

    def entries(group: Group) -> tuple[Array, Array, Array]:
        own, moved = group.columns, x.copy()
        goes_up = upper[own] - x[own] >= np.minimum(steps[own], x[own] - lower[own])
        moved[own] = np.clip(x[own] + np.where(goes_up, steps[own], -steps[own]), lower[own], upper[own])
        change = function(moved) - base if (moved[own] != x[own]).any() else np.zeros(len(x))
        rows, columns = group.cells or (np.arange(len(x)), np.repeat(own, len(x)))
        kept = np.flatnonzero((change[rows] != 0) & (moved[columns] != x[columns]))
        rows, columns = rows[kept], columns[kept]
        return rows, columns, change[rows] / (moved[columns] - x[columns])

    found = [entries(group) for group in groups]
    for _ in range(_PASSES - 1):
        matrix = _assembled(found, len(x), dense)
        units = known_units(Matrices.of([matrix]).finite(), x[None], np.nan_to_num(base)[None])[0]
        is_empty = np.bincount(np.concatenate([columns for _, columns, _ in found]), minlength=len(x)) == 0
        unseen = is_empty & (steps < 1) & (x == 0) & base.any()
        wanted = np.minimum(np.where(unseen, np.inf, _STEP * units), _MOST_GROWTH * steps)
        misfits = (wanted > 0) & ((wanted > _MISFIT * steps) | (steps > _MISFIT * wanted)) & (lower < upper)
        if not misfits.any():
            return matrix
        steps[misfits] = wanted[misfits]
        for number, group in enumerate(groups):
            if misfits[group.columns].any():
                found[number] = entries(group)
    return _assembled(found, len(x), dense)


def _assembled(found: list[tuple[Array, Array, Array]], size: int, dense: bool) -> Matrix:
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    if dense:
        matrix = np.zeros((size, size))
        matrix[rows, columns] = values
        return matrix
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=(size, size))
