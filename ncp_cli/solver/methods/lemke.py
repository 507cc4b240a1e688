"""Lemke's complementary pivoting (Lemke 1965; Cottle, Pang, Stone 1992, section 4.4).

From w = Mz + q + z0 e with z0 just large enough for w >= 0, bring in the complement of the variable
that last left, until z0 leaves. Ties are broken lexicographically, which rules out cycling. One
iteration is one pivot. The start plays no part.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.working_form import Lifting
from ..driver.stepper import Step, Stepper
from ..driver.stops import Stop
from .method import Method, driven, linear, no_constraints


class LemkeTuning(NamedTuple):
    """What counts as a pivot and as a tie, and how large a tableau may be."""

    most_variables: int = 4096  # the tableau then takes 130 MB
    pivot_tolerance: float = 1e-11  # of its column's largest entry; a smaller one may be mere rounding
    tie: float = 1e-13  # ratios that differ by this share of the data are equal but for rounding
    most_refinements: int = 3  # of the last basis; if these do not meet the tolerance, more will not either


TUNING = LemkeTuning()


class _NonnegativeForm:
    """A linear problem with any bounds, as an LCP in z >= 0.

    A free variable becomes a difference, and a second bound gets a multiplier.
    """

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.F, Affine)
        lower = problem.pair_lower
        upper = problem.pair_upper
        moving = ~problem.fixed
        has_lower = np.isfinite(lower)
        has_upper = np.isfinite(upper)
        self._origin = np.select([has_lower, has_upper], [lower, upper], 0.0)
        up = np.flatnonzero(moving & (has_lower | ~has_upper))
        down = np.flatnonzero(~has_lower)
        self._variables = np.append(up, down)
        self._signs = np.append(np.ones(len(up)), -np.ones(len(down)))
        boxed = np.flatnonzero(has_upper[up])
        links = np.zeros((len(self._signs), len(boxed)))
        links[boxed, np.arange(len(boxed))] = 1
        core = to_dense(problem.F.matrix)[np.ix_(self._variables, self._variables)]
        core *= np.outer(self._signs, self._signs)
        self.matrix = np.block([[core, links], [-links.T, np.zeros((len(boxed), len(boxed)))]])
        at_origin = problem.F.value(self._origin[None])[0]
        self.offset = np.append(at_origin[self._variables] * self._signs, (upper - lower)[up[boxed]])

    def point(self, z: Array) -> Array:
        moves = self._signs * z[: len(self._signs)]
        return self._origin + np.bincount(self._variables, moves, len(self._origin))


class Tableau:
    """The basic variables in terms of the others: a column for each of those, and one for the values.

    The variable z_i is called i, its complement w_i is called ~i, and z0 is called n. `leaving_row` is the
    ratio test with its rule for ties. It gets the entering variable's column, and returns None on a ray.
    """

    def __init__(
        self, matrix: Array, offset: Array, leaving_row: Callable[["Tableau", Array], int | None]
    ) -> None:
        from scipy.linalg.blas import dger

        self._add_outer_product = dger
        self._leaving_row = leaving_row
        self.size = size = len(offset)
        self._entries = np.empty((size, size + 2), order="F")
        self._entries[:, :size] = matrix
        self._entries[:, size] = 1
        self.values = self._entries[:, -1]
        self.values[:] = offset
        self.basic = list(range(-1, -size - 1, -1))  # the variable of each row
        self._columns = {variable: variable for variable in range(size + 1)}  # of those that are not basic
        self._entering = size
        self.artificial_row = size - 1 - int(offset[::-1].argmin()) if size else 0  # where z0 enters
        self.is_finished = not size or bool(offset[self.artificial_row] >= 0)

    def pivot(self) -> bool:
        """Bring the entering variable into the basis. Return False if nothing blocks it, which is a ray."""
        entries = self._entries
        entering = self._entering
        place = self._columns[entering]
        column = entries[:, place].copy()
        row = self.artificial_row if entering == self.size else self._leaving_row(self, column)
        if row is None:
            return False
        pivot = column.item(row)
        new_row = entries[row] / -pivot
        new_row[place] = 0
        self._add_outer_product(1.0, column, new_row, 1, 1, entries, 1, 1, 1)  # in place
        np.divide(column, pivot, out=entries[:, place])  # the leaving variable takes over this column
        new_row[place] = 1 / pivot
        entries[row] = new_row
        leaving = self.basic[row]
        self.basic[row] = entering
        self._columns[leaving] = self._columns.pop(entering)
        self._entering = ~leaving
        self.is_finished = leaving == self.size
        return True

    def inverse_column(self, index: int) -> Array:
        """One column of the inverse of the basis, which is how the values change with that entry of q."""
        if ~index in self._columns:
            return -self._entries[:, self._columns[~index]]
        unit = np.zeros(self.size)
        unit[self.basic.index(~index)] = 1
        return unit

    def point(self) -> tuple[Array, Array]:
        """The present z and w."""
        values = np.zeros(2 * self.size + 1)
        values[self.basic] = self.values
        return values[: self.size], values[: self.size : -1]

    def refine(self, matrix: Array, offset: Array) -> None:
        """Remove the rounding error that the pivots have gathered in the values."""
        z, w = self.point()
        for index, residual in enumerate(offset + matrix @ z - w):
            self.values += residual * self.inverse_column(index)


def _lexicographic_row(tableau: Tableau, column: Array) -> int | None:
    """The ratio test in which ties go to z0, and then by the lexicographic rule."""
    falls = -column
    rows = np.flatnonzero(falls > TUNING.pivot_tolerance * np.abs(falls).max())
    if not len(rows):
        return None

    def least(values: Array, rows: Array, noise: float) -> Array:
        return rows[values[rows] / falls[rows] <= ((values[rows] + noise) / falls[rows]).min()]

    rows = least(np.maximum(tableau.values, 0), rows, TUNING.tie * np.abs(tableau.values).max())
    if tableau.artificial_row in rows:
        return tableau.artificial_row
    for index in range(tableau.size):
        if len(rows) <= 1:
            break
        rows = least(tableau.inverse_column(index), rows, TUNING.tie)
    return int(rows[0]) if len(rows) else int(falls.argmax())


class Lemke(Stepper):
    """Lemke's method as a stepper.

    Its path does not depend on the start, so one tableau serves the whole batch.
    """

    def begin(self, starts: Array) -> Points:
        self._lifting = Lifting(self.problem)
        self._form = _NonnegativeForm(self._lifting.problem)
        self._tableau = Tableau(self._form.matrix, self._form.offset, _lexicographic_row)
        self._refinements = 0
        return self._points(len(starts))

    def _points(self, count: int) -> Points:
        z = np.maximum(self._tableau.point()[0], 0)
        x = self._lifting.restrict(self._form.point(z)[None])
        return self.problem.at(np.repeat(self.problem.project(x), count, axis=0))

    def step(self, points: Points) -> Step:
        stop = Stop.RUNNING
        kind = "pivot"
        if self._tableau.is_finished:
            self._tableau.refine(self._form.matrix, self._form.offset)
            self._refinements += 1
            if self._refinements > TUNING.most_refinements:
                stop = Stop.ROUNDING
            kind = "refinement"
        elif not self._tableau.pivot():
            stop = Stop.RAY
        return Step(self._points(len(points)), np.ones(len(points)), kind, np.full(len(points), stop))


def _fits_in_memory(problem: Problem) -> str | None:
    most = TUNING.most_variables
    if problem.n <= most:
        return None
    return f"its dense tableau takes at most {most:,} variables, not {problem.n:,}. Use auto or ipm"


METHODS = [
    Method(
        "lemke",
        "small LCPs, by pivoting; ignores the start",
        "Lemke 1965",
        driven(Lemke),
        tolerance=1e-8,
        max_iter=1000,
        max_iter_per_variable=20,
        requires=(linear, no_constraints, _fits_in_memory),
    )
]
