"""A Jacobian by one-sided differences, (F(x + h e_j) - F(x)) / h, with steps that suit the scales.

The first steps suit a variable of magnitude 1 or more. The Jacobian that they give shows each column scale,
and a column whose step was far from sqrt(eps) times its scale is taken again. Columns that share no row are
moved together (Curtis, Powell and Reid 1974).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix
from ..linalg.matrices import Dense, Matrices
from .scaling import known_column_scales

_STEP = np.sqrt(EPSILON)
_MISFIT = 1e3  # a step this many times too long or too short still gives five digits
_MOST_GROWTH = 1e6  # of a step in one pass; a step too short to change F does not show how long it should be
_PASSES = 4


@dataclass(frozen=True)
class Group:
    """Columns that share no row, with the cells that they have if there is a pattern."""

    columns: Array
    cells: tuple[Array, Array] | None = None


def single_columns(size: int) -> list[Group]:
    return [Group(column) for column in np.arange(size)[:, None]]


def column_groups(pattern: Matrix) -> list[Group]:
    """Groups of columns that share no row. Each column joins the first group that has none of its rows."""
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


class _Entries(NamedTuple):
    rows: Array
    columns: Array
    slopes: Array  # with a row for each point of the batch


def differences(
    function: Callable[[Array], Array], x: Array, lower: Array, upper: Array, dense: bool, groups: list[Group]
) -> Matrices:
    """The Jacobians at a batch of points.

    Each step goes toward the bound that leaves room, so that F is called only within the bounds.
    """
    base = function(x)
    size = x.shape[1]
    steps = _STEP * np.maximum(np.abs(x), 1)

    def entries(group: Group) -> _Entries:
        own = group.columns
        moved = x.copy()
        here = x[:, own]
        step = steps[:, own]
        goes_up = upper[own] - here >= np.minimum(step, here - lower[own])
        moved[:, own] = np.minimum(np.maximum(here + np.where(goes_up, step, -step), lower[own]), upper[own])
        change = function(moved) - base if (lower[own] < upper[own]).any() else np.zeros(x.shape)
        rows, columns = group.cells or (np.arange(size), own.repeat(size))
        distance = moved[:, columns] - x[:, columns]
        slopes = np.where(distance == 0, 0, change[:, rows] / distance)
        kept = np.flatnonzero(slopes.any(axis=0))
        return _Entries(rows[kept], columns[kept], slopes[:, kept])

    found = [entries(group) for group in groups]
    for _ in range(_PASSES - 1):
        matrices = _assembled(found, size, dense)
        column_scale = known_column_scales(matrices.finite(), x, np.where(np.isfinite(base), base, 0))
        is_empty = ~matrices.columns_in(np.ones(x.shape))
        unseen = is_empty & (steps < 1) & (x == 0) & base.any(axis=1, keepdims=True)
        wanted = np.minimum(np.where(unseen, np.inf, _STEP * column_scale), _MOST_GROWTH * steps)
        misfits = (wanted > 0) & ((wanted > _MISFIT * steps) | (steps > _MISFIT * wanted)) & (lower < upper)
        if not misfits.any():
            return matrices
        steps[misfits] = wanted[misfits]
        for number, group in enumerate(groups):
            if misfits[:, group.columns].any():
                found[number] = entries(group)
    return _assembled(found, size, dense)


def _assembled(found: list[_Entries], size: int, dense: bool) -> Matrices:
    rows, columns, slopes = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    if dense:
        stack = np.zeros((len(slopes), size, size))
        stack[:, rows, columns] = slopes
        return Dense(stack)
    from scipy.sparse import csr_array

    return Matrices.of([csr_array((values, (rows, columns)), shape=(size, size)) for values in slopes])
