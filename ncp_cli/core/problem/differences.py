"""A Jacobian by one-sided differences, (F(x + h e_j) - F(x)) / h, with steps that suit the scales.

The first steps suit a variable of magnitude 1 or more. The Jacobian that they give shows each column scale,
and a column whose step was far from sqrt(eps) times its scale is taken again. A step is shortened only if a
shorter one gives other slopes, since too short a step is lost where constants cancel. Columns that share no
row are moved together (Curtis, Powell and Reid 1974).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix
from ..linalg.matrices import Dense, Matrices
from .scaling import known_column_scales, positive


class DifferenceTuning(NamedTuple):
    """When a step is taken again, and how it is checked."""

    passes: int = 4  # over the columns, each with better steps
    misfit: float = 1e3  # a step this many times too long or too short still gives five digits
    most_growth: float = 1e6  # of a step in one pass; one that leaves F unchanged shows no better length
    shorter: int = 32  # a step over the one that checks it
    same_slopes: float = 1e-3  # the share by which the two may differ
    shortest: float = 256 * EPSILON  # of x: such a step still has two digits


TUNING = DifferenceTuning()


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that share no row, with the cells that they have if there is a pattern."""

    columns: Array
    cells: tuple[Array, Array] | None = None


def single_columns(size: int) -> list[ColumnGroup]:
    return [ColumnGroup(column) for column in np.arange(size)[:, None]]


def column_groups(pattern: Matrix) -> list[ColumnGroup]:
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
        groups.append(ColumnGroup(columns, (cells.row, columns[cells.col])))
    return groups


class _GroupSlopes(NamedTuple):
    rows: Array
    columns: Array
    slopes: Array  # with a row for each point of the batch


def differences(
    function: Callable[[Array], Array],
    x: Array,
    bounds: tuple[Array, Array],
    dense: bool,
    groups: list[ColumnGroup],
    precision: float = EPSILON,
) -> Matrices:
    """The Jacobians at a batch of points, of a function whose values have this relative `precision`."""
    taken = _Differences(function, x, function(x), bounds, dense, precision)
    steps = np.sqrt(precision) * np.maximum(np.abs(x), 1)
    found = [taken.entries(group, steps) for group in groups]

    def again(columns: Array, steps: Array) -> list[_GroupSlopes]:
        pairs = zip(groups, found, strict=True)
        return [
            taken.entries(group, steps) if columns[:, group.columns].any() else old for group, old in pairs
        ]

    is_open = np.broadcast_to(bounds[0] < bounds[1], x.shape)  # the columns whose steps may still change
    for _ in range(TUNING.passes - 1):
        matrices = taken.assembled(found)
        wanted = taken.wanted_steps(matrices, steps)
        too_short = is_open & (wanted > TUNING.misfit * steps) & (steps >= np.sqrt(precision) * np.abs(x))
        terms = matrices.finite().absolute_times(np.abs(x)) + np.abs(taken.values)
        too_long = is_open & taken.may_be_too_long(matrices, steps, wanted, terms)
        if too_long.any():  # a step is only too long if a shorter one gives other slopes
            shorter = taken.assembled(again(too_long, np.where(too_long, steps / TUNING.shorter, steps)))
            is_confirmed = too_long & _are_same(matrices, shorter, steps, terms)
            too_long = too_long & ~is_confirmed
            is_open = is_open & ~is_confirmed
        if not (too_short | too_long).any():
            return matrices
        shortened = np.maximum(np.minimum(wanted, steps / TUNING.misfit), TUNING.shortest * np.abs(x))
        steps = np.select([too_long, too_short], [shortened, wanted], steps)
        found = again(too_short | too_long, steps)
    return taken.assembled(found)


def _are_same(one: Matrices, shorter: Matrices, steps: Array, terms: Array) -> Array:
    """Which columns agree in two Jacobians, but for the rounding of the terms over the shorter steps."""
    ones = np.ones(terms.shape)
    distance = one.blend(-ones, ones, shorter).entrywise(np.abs)
    weights = 1 / positive(TUNING.shorter * TUNING.shortest * terms)
    excess = distance.blend(-TUNING.same_slopes * weights, weights, one.entrywise(np.abs)).scale_columns(
        steps
    )
    return excess.entrywise(lambda entries: np.where(entries <= 1, 0.0, 1.0)).transposed_times(ones) == 0


@dataclass
class _Differences:
    function: Callable[[Array], Array]
    x: Array
    base: Array
    bounds: tuple[Array, Array]
    dense: bool
    precision: float

    @cached_property
    def values(self) -> Array:
        """The function at x, with 0 where it is undefined."""
        return np.where(np.isfinite(self.base), self.base, 0)

    def wanted_steps(self, matrices: Matrices, steps: Array) -> Array:
        """The steps that suit the column scales which these Jacobians show."""
        is_empty = ~matrices.columns_in(np.ones(self.base.shape))
        unseen = is_empty & (steps < 1) & (self.x == 0) & self.base.any(axis=1, keepdims=True)
        scales = known_column_scales(matrices.finite(), self.x, self.values)
        return np.minimum(
            np.where(unseen, np.inf, np.sqrt(self.precision) * scales), TUNING.most_growth * steps
        )

    def may_be_too_long(self, matrices: Matrices, steps: Array, wanted: Array, terms: Array) -> Array:
        """Which steps are far above the `wanted` ones, or meet a bend near a root, or leave the domain."""
        slopes = matrices.finite()
        too_long = (wanted > 0) & (steps > TUNING.misfit * wanted)
        is_near_root = np.isfinite(self.base) & (
            np.abs(self.values) < TUNING.misfit * slopes.absolute_times(steps)
        )
        if self.precision == EPSILON and is_near_root.any():
            too_long |= slopes.columns_in(is_near_root & self._are_bent(slopes, steps, terms))
        if slopes is not matrices:
            undefined = matrices.entrywise(lambda entries: np.isnan(entries).astype(float))
            too_long |= undefined.columns_in(np.isfinite(self.base))
        return too_long

    def entries(self, group: ColumnGroup, steps: Array) -> _GroupSlopes:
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
        return _GroupSlopes(rows[kept], columns[kept], slopes[:, kept])

    def _are_bent(self, slopes: Matrices, steps: Array, terms: Array) -> Array:
        """Which rows leave their slopes over a shorter step, as near the edge of a domain."""
        moved = np.clip(self.x + steps / TUNING.shorter, *self.bounds)
        unexplained = self.function(moved) - self.base - slopes.times(moved - self.x)
        allowed = TUNING.same_slopes * slopes.absolute_times(moved - self.x) + TUNING.shortest * terms
        return ~(np.abs(unexplained) <= allowed)

    def assembled(self, found: list[_GroupSlopes]) -> Matrices:
        rows, columns, slopes = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
        shape = self.base.shape[1], self.x.shape[1]
        if self.dense:
            stack = np.zeros((len(slopes), *shape))
            stack[:, rows, columns] = slopes
            return Dense(stack)
        from scipy.sparse import csr_array

        return Matrices.of([csr_array((values, (rows, columns)), shape=shape) for values in slopes])
