"""Lemke's complementary pivoting (Lemke 1965; Cottle, Pang, Stone 1992, section 4.4).

From w = Mz + q + z0 e with z0 just large enough for w >= 0, bring in the complement of the variable
that last left, until z0 leaves. Ties are broken lexicographically, which rules out cycling. One
iteration is one pivot. The start plays no part.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.lifting import Lifting
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ..driver.stepper import Step, Stepper
from ..driver.stops import Stop
from .method import Method, driven, linear, no_constraints

_LARGEST = 4096  # variables; the inverse of the basis then takes 130 MB
_PIVOT_TOLERANCE = 1e-11  # of its column's largest entry; a smaller one may be mere rounding
_TIE = 1e-13  # ratios that differ by this share of the data are equal but for rounding
_MOST_REFINEMENTS = 3  # of the last basis; if these do not meet the tolerance, more will not either


class _StandardForm:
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


class _Tableau:
    """The inverse of the basis, and the values of its variables.

    Variables 0..n-1 are w, n..2n-1 are z, and 2n is z0.
    """

    def __init__(self, matrix: Array, offset: Array) -> None:
        self._matrix = matrix
        self._offset = offset
        self._size = len(offset)
        self._inverse = np.eye(self._size, order="F")
        self._values = offset.copy()
        self._basis = np.arange(self._size)
        self._entering = 2 * self._size
        self.finished = bool((offset >= 0).all())

    def _column(self, variable: int) -> Array:
        if variable < self._size:
            return self._inverse[:, variable].copy()
        source = np.ones(self._size) if variable == 2 * self._size else self._matrix[:, variable - self._size]
        return -(self._inverse @ source)

    def pivot(self) -> bool:
        """Bring the entering variable into the basis. Return False if nothing blocks it, which is a ray."""
        from scipy.linalg.blas import dger

        column = self._column(self._entering)
        artificial = 2 * self._size
        if self._entering == artificial:
            row = int(np.flatnonzero(self._values == self._values.min())[-1])
        else:
            rows = np.flatnonzero(column > _PIVOT_TOLERANCE * np.abs(column).max())
            if not len(rows):
                return False
            row = self._blocking(rows, column)
        pivot_row = self._inverse[row] / column[row]
        level = self._values[row] / column[row]
        self._inverse = dger(-1.0, column, pivot_row, a=self._inverse, overwrite_a=True)
        self._values -= level * column
        self._inverse[row] = pivot_row
        self._values[row] = level
        leaving = int(self._basis[row])
        self._basis[row] = self._entering
        self._entering = (leaving + self._size) % artificial
        self.finished = leaving == artificial
        return True

    def _blocking(self, rows: Array, column: Array) -> int:
        """The row that leaves the basis, by the ratio test.

        Ties go to z0, and then by the lexicographic rule.
        """

        def least(values: Array, rows: Array, noise: float) -> Array:
            return rows[values[rows] / column[rows] <= ((values[rows] + noise) / column[rows]).min()]

        rows = least(np.maximum(self._values, 0), rows, _TIE * np.abs(self._values).max())
        for row in rows[self._basis[rows] == 2 * self._size]:
            return int(row)
        for index in range(self._size):
            if len(rows) <= 1:
                break
            rows = least(self._inverse[:, index], rows, _TIE)
        return int(rows[0]) if len(rows) else int(column.argmax())

    def z(self) -> Array:
        values = np.zeros(2 * self._size + 1)
        values[self._basis] = self._values
        return np.maximum(values[self._size : -1], 0)

    def refine(self) -> None:
        """Remove the rounding that the pivots have gathered."""
        values = np.zeros(2 * self._size)
        values[self._basis] = self._values
        residual = self._offset + self._matrix @ values[self._size :] - values[: self._size]
        self._values += self._inverse @ residual


class Lemke(Stepper):
    """Lemke's method as a stepper.

    Its path does not depend on the start, so one tableau serves the whole batch.
    """

    def begin(self, starts: Array) -> Points:
        self._lifting = Lifting(self.problem)
        self._form = _StandardForm(self._lifting.problem)
        self._tableau = _Tableau(self._form.matrix, self._form.offset)
        self._refinements = 0
        return self._points(len(starts))

    def _points(self, count: int) -> Points:
        x = self._lifting.restrict(self._form.point(self._tableau.z())[None])
        return self.problem.at(np.repeat(self.problem.project(x), count, axis=0))

    def step(self, points: Points) -> Step:
        stop = Stop.RUNNING
        kind = "pivot"
        if self._tableau.finished:
            self._tableau.refine()
            self._refinements += 1
            if self._refinements > _MOST_REFINEMENTS:
                stop = Stop.ROUNDING
            kind = "refinement"
        elif not self._tableau.pivot():
            stop = Stop.RAY
        return Step(self._points(len(points)), np.ones(len(points)), kind, np.full(len(points), stop))


def _fits_in_memory(problem: Problem) -> str | None:
    if problem.n <= _LARGEST:
        return None
    return f"its dense tableau takes at most {_LARGEST:,} variables, not {problem.n:,}. Use auto or ipm"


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
