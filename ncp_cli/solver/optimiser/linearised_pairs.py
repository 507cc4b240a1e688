"""The best step of a programme with pairs, linearised, within a box (Nurkanovic and Leyffer 2025).

Only a pair that can change its side within the box needs a binary variable. If a small box holds no descent,
the point is B-stationary. Otherwise the step names a better branch.
"""

from typing import Any

import numpy as np

from ncp_cli.core.host.quiet import without_output, without_warnings
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.symmetric import Entries
from ncp_cli.core.problem.problem import Problem
from ..driver.settings import Budget
from .standard_form import StandardForm
from .start import Units

SMALL_BOX = 1e-9  # in column scales; a slack or a violation this small is rounding, and counts as 0
_DESCENT = 1e-5  # the least fall of the scaled cost over the box's radius; HiGHS's tolerances leave less
_OUTSIDE = 2.0  # radii: all slacks beyond the box are alike
_MOST_NODES = 200  # of the search; a B-stationary point needs few


class Undecided(Exception):
    """Raised where the search ends without an answer."""


class LinearisedPairs:
    """The mixed-integer programme in the step of the variables and slacks, in units of the box's radius."""

    def __init__(self, problem: Problem, x: Array, units: Units, radius: float) -> None:
        assert problem.programme is not None
        form = self._form = StandardForm(problem, problem.programme, x, units)
        w = np.clip(form.unknowns(x, problem.F.value(x[None])[0]), form.lower, form.upper)
        if (at := form.evaluate(w, np.zeros(form.row_count))) is None:
            raise Undecided

        def in_radii(values: Array) -> Array:
            return np.where(np.abs(values) <= SMALL_BOX, 0, values / radius)

        self._size = size = form.size - len(form.products.left)
        self._gradient = form.gradient(at)[:size]
        self._residuals = in_radii(at.rows[~form.is_product])
        self._lower = np.maximum(in_radii(form.lower - w)[:size], -1)
        self._upper = np.minimum(in_radii(form.upper - w)[:size], 1)
        self._factors = np.minimum(in_radii(form.factors(w)), _OUTSIDE)
        self._switches = np.flatnonzero(self._factors.max(axis=0) <= 1)
        self._is_left_open = np.greater(*form.factors(w))
        self._is_left_open[self._switches] = False
        entries = form.matrix(at)
        rows = entries.rows - form.size
        is_constraint = (rows >= 0) & (rows < len(self._residuals)) & (entries.columns < size)
        self._normals = Entries(rows, entries.columns, entries.values).where(is_constraint)

    def better_sides(self, budget: Budget) -> Array | None:
        """From a feasible point, the sides of the pairs after the best step; None if no step descends."""
        found = self._search(0 * self._residuals, budget)
        if found.x is not None and found.fun < -_DESCENT * max(1, np.abs(self._gradient).max()):
            return self._sides(found.x)
        if not found.success:
            raise Undecided
        return None

    def feasible_sides(self, budget: Budget) -> Array:
        """From any point, the sides after the best step to the linearised constraints."""
        found = self._search(self._residuals, budget)
        if found.x is None:
            raise Undecided
        return self._sides(found.x)

    def _sides(self, step: Array) -> Array:
        left, right, _, sign = self._form.products
        return self._form.sides(self._factors + sign * step[[left, right]])

    def _search(self, residuals: Array, budget: Budget) -> Any:
        """Solve it. A binary of 1 lets the left factor of its pair be positive, and one of 0 the right."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_array

        left, right, _, sign = self._form.products
        switches = self._switches
        binaries = self._size + np.arange(len(switches))
        room = np.maximum(self._factors, 0) + 1
        rows = len(residuals) + np.arange(2 * len(left)).reshape(2, -1)
        entries = Entries.joined(
            self._normals,
            Entries(rows.ravel(), np.append(left, right), np.tile(sign, 2)),
            Entries(rows[0, switches], binaries, -room[0, switches]),
            Entries(rows[1, switches], binaries, room[1, switches]),
        )
        ceilings = np.append(residuals, room * [self._is_left_open, ~self._is_left_open] - self._factors)
        floors = np.append(residuals, np.full(rows.size, -np.inf))
        costs = np.append(self._gradient, np.zeros(len(switches)))
        cells = entries.rows.astype(np.int32), entries.columns.astype(np.int32)
        matrix = csc_array((entries.values, cells), shape=(len(floors), len(costs)))
        bounds = np.hstack([[self._lower, self._upper], np.repeat([[0], [1]], len(switches), axis=1)])
        with without_warnings(), without_output():
            return milp(
                costs,
                integrality=np.arange(len(costs)) >= self._size,
                bounds=Bounds(*bounds),
                constraints=LinearConstraint(matrix, floors, ceilings),
                options={"node_limit": _MOST_NODES, "time_limit": budget.seconds},
            )
