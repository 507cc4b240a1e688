"""A Jacobian by one-sided differences, (F(x + h e_j) - F(x)) / h, with steps that suit the scales.

The first steps suit a variable of magnitude 1 or more. The Jacobian that they give shows each column scale,
and a column whose step was far from sqrt(eps) times its scale is taken again. A step is shortened only if a
shorter one gives other slopes, since too short a step is lost where constants cancel. Columns that share no
row are moved together (Curtis, Powell and Reid 1974).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix
from ..linalg.matrices import Dense, Matrices
from .scaling import known_column_scales, positive

_MISFIT = 1e3  # a step this many times too long or too short still gives five digits
_MOST_GROWTH = 1e6  # of a step in one pass; a step too short to change F does not show how long it should be
_PASSES = 4
_SHORTER = 32  # the step over the one that checks it
_SAME_SLOPES = 1e-3  # the share by which the two may differ
_SHORTEST = 256 * EPSILON  # of x: such a step still has two digits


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
    function: Callable[[Array], Array],
    x: Array,
    bounds: tuple[Array, Array],
    dense: bool,
    groups: list[Group],
    precision: float = EPSILON,
) -> Matrices:
    """The Jacobians at a batch of points, of a function whose values have this relative `precision`."""
    share = np.sqrt(precision)
    base = function(x)
    values = np.where(np.isfinite(base), base, 0)
    taken = _Differences(function, x, base, bounds, dense)
    steps = share * np.maximum(np.abs(x), 1)
    found = [taken.entries(group, steps) for group in groups]

    def again(columns: Array, steps: Array) -> list[_Entries]:
        pairs = zip(groups, found, strict=True)
        return [
            taken.entries(group, steps) if columns[:, group.columns].any() else old for group, old in pairs
        ]

    is_open = np.broadcast_to(bounds[0] < bounds[1], x.shape)
    for _ in range(_PASSES - 1):
        matrices = taken.assembled(found)
        slopes = matrices.finite()
        is_empty = ~matrices.columns_in(np.ones(base.shape))
        unseen = is_empty & (steps < 1) & (x == 0) & base.any(axis=1, keepdims=True)
        wanted = np.where(unseen, np.inf, share * known_column_scales(slopes, x, values))
        wanted = np.minimum(wanted, _MOST_GROWTH * steps)
        too_short = is_open & (wanted > _MISFIT * steps) & (steps >= share * np.abs(x))
        too_long = is_open & (wanted > 0) & (steps > _MISFIT * wanted)
        terms = slopes.absolute_times(np.abs(x)) + np.abs(values)
        is_near_root = np.isfinite(base) & (np.abs(values) < _MISFIT * slopes.absolute_times(steps))
        if precision == EPSILON and is_near_root.any():
            too_long |= is_open & slopes.columns_in(is_near_root & taken.are_bent(slopes, steps, terms))
        if slopes is not matrices:  # a step has left the domain
            too_long |= is_open & matrices.entrywise(lambda entries: 1.0 * np.isnan(entries)).columns_in(
                np.isfinite(base)
            )
        if too_long.any():
            checked = too_long
            shorter = taken.assembled(again(checked, np.where(checked, steps / _SHORTER, steps)))
            too_long = checked & ~_are_same(matrices, shorter, steps, terms)
            is_open = is_open & ~(checked & ~too_long)
        if not (too_short | too_long).any():
            return matrices
        shortened = np.maximum(np.minimum(wanted, steps / _MISFIT), _SHORTEST * np.abs(x))
        steps = np.select([too_long, too_short], [shortened, wanted], steps)
        found = again(too_short | too_long, steps)
    return taken.assembled(found)


def _are_same(one: Matrices, shorter: Matrices, steps: Array, terms: Array) -> Array:
    """Which columns agree in two Jacobians, but for the rounding of the terms over the shorter steps."""
    ones = np.ones(terms.shape)
    distance = one.blend(-ones, ones, shorter).entrywise(np.abs)
    weights = 1 / positive(_SHORTER * _SHORTEST * terms)
    excess = distance.blend(-_SAME_SLOPES * weights, weights, one.entrywise(np.abs)).scale_columns(steps)
    return excess.entrywise(lambda entries: 1.0 * ~(entries <= 1)).transposed_times(ones) == 0


@dataclass
class _Differences:
    function: Callable[[Array], Array]
    x: Array
    base: Array
    bounds: tuple[Array, Array]
    dense: bool

    def entries(self, group: Group, steps: Array) -> _Entries:
        """A group's slopes. Each step goes toward the bound that leaves room, to stay within both."""
        x = self.x
        own = group.columns
        lower, upper = (bound[own] for bound in self.bounds)
        moved = x.copy()
        here = x[:, own]
        step = steps[:, own]
        goes_up = upper - here >= np.minimum(step, here - lower)
        moved[:, own] = np.minimum(np.maximum(here + np.where(goes_up, step, -step), lower), upper)
        change = self.function(moved) - self.base if (lower < upper).any() else np.zeros(self.base.shape)
        count = change.shape[1]
        rows, columns = group.cells or (np.arange(count), own.repeat(count))
        distance = moved[:, columns] - x[:, columns]
        slopes = np.where(distance == 0, 0, change[:, rows] / distance)
        kept = np.flatnonzero(slopes.any(axis=0))
        return _Entries(rows[kept], columns[kept], slopes[:, kept])

    def are_bent(self, slopes: Matrices, steps: Array, terms: Array) -> Array:
        """Which rows leave their slopes over a shorter step, as near the edge of a domain."""
        moved = np.clip(self.x + steps / _SHORTER, *self.bounds)
        unexplained = self.function(moved) - self.base - slopes.times(moved - self.x)
        return ~(
            np.abs(unexplained) <= _SAME_SLOPES * slopes.absolute_times(moved - self.x) + _SHORTEST * terms
        )

    def assembled(self, found: list[_Entries]) -> Matrices:
        rows, columns, slopes = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
        shape = self.base.shape[1], self.x.shape[1]
        if self.dense:
            stack = np.zeros((len(slopes), *shape))
            stack[:, rows, columns] = slopes
            return Dense(stack)
        from scipy.sparse import csr_array

        return Matrices.of([csr_array((values, (rows, columns)), shape=shape) for values in slopes])
