"""A programme in the form that the interior method takes: minimise f(w) with h(w) = 0 and bounds on w.

The unknowns w are the scaled variables, a slack for each constraint that is no equation, and one for each
product. A pair with the left side a and the function b is relaxed to `(a - bound) b <= t` for each of its
bounds (Scholtes 2001), where t falls with the barrier parameter (Raghunathan and Biegler 2005).
The Lagrangian is f - y'h.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, is_dense
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.linalg.symmetric import Entries
from ncp_cli.core.problem.branches import Side
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import PairConstraints, Programme
from ..driver.cost import Cost
from .start import Units

_NO_PAIRS = PairConstraints(*np.empty((2, 0), np.intp), *np.empty((3, 0), bool))


class Products(NamedTuple):
    """Each is `sign * (w[left] - bound) * sign * w[right]`, where the sign is -1 at an upper bound."""

    left: Array
    right: Array
    bound: Array
    sign: Array


@dataclass
class Evaluation:
    """The problem at a point. `x` and `F` are in the user's units, and `cost` is f."""

    w: Array
    y: Array
    x: Array
    F: Array
    cost: float
    rows: Array  # h, but for t
    jacobian: Matrices | None = None  # of F, where it came at no cost


class StandardForm:
    """Other variables than the programme's keep their values in `held`. Slacks may fail by `relaxed`."""

    def __init__(
        self, problem: Problem, programme: Programme, held: Array, units: Units, relaxed: float = 0.0
    ) -> None:
        self._problem = problem
        self._programme = programme
        self._held = held
        self._is_small = Cost.of(problem).is_small
        self._cost_unit = units.cost
        pairs = programme.pairs or _NO_PAIRS
        is_live = pairs.is_formula | ~problem.fixed[pairs.left]
        is_row = ~problem.fixed
        is_row[pairs.right] = is_live
        self._variables = variables = programme.variables[~problem.fixed[programme.variables]]
        self._rows = rows = programme.multipliers[is_row[programme.multipliers]]
        self._column_unit = units.columns[variables]
        self._row_unit = units.rows[rows]
        self._slacked = np.flatnonzero(np.isfinite(problem.lower[rows]) | np.isfinite(problem.upper[rows]))
        self._first_product = len(variables) + len(self._slacked)
        self._place = np.full(problem.n, -1)  # in w, of each variable and of each constraint's slack
        self._place[np.append(variables, rows[self._slacked])] = np.arange(self._first_product)
        self.products = self._products(pairs, is_live, units)
        self.size = self._first_product + len(self.products.left)
        self.row_count = len(rows) + len(self.products.left)
        self.is_product = np.arange(self.row_count) >= len(rows)
        self._set_bounds(relaxed)
        self._set_pattern()

    def _products(self, pairs: PairConstraints, is_live: Array, units: Units) -> Products:
        low = np.flatnonzero(pairs.has_lower & is_live)
        high = np.flatnonzero(pairs.has_upper & is_live)
        bounds = np.append(self._problem.lower[pairs.left[low]], self._problem.upper[pairs.left[high]])
        both = self._pair_numbers = np.append(low, high)
        signs = np.repeat([1.0, -1.0], [len(low), len(high)])
        left = pairs.left[both]
        return Products(
            self._place[left], self._place[pairs.right[both]], bounds / units.columns[left], signs
        )

    def _set_bounds(self, relaxed: float) -> None:
        problem = self._problem
        slacked = self._rows[self._slacked]
        of_slacks = np.where(np.isinf(problem.upper[slacked]), -relaxed, -np.inf)
        above_slacks = np.where(np.isinf(problem.lower[slacked]), relaxed, np.inf)
        count = len(self.products.left)
        self.lower = np.concatenate(
            [problem.lower[self._variables] / self._column_unit, of_slacks, [0] * count]
        )
        self.upper = np.concatenate(
            [problem.upper[self._variables] / self._column_unit, above_slacks, [np.inf] * count]
        )

    def _set_pattern(self) -> None:
        """Find where the entries of F' go in the KKT matrix, their weights, and the constant entries."""
        chosen = np.append(self._variables, self._rows)
        self._cell = np.full(self._problem.n, -1)
        self._cell[chosen] = np.append(
            np.arange(len(self._variables)), self.size + np.arange(len(self._rows))
        )
        self._dual_unit = self._cost_unit / self._row_unit
        self._of_row, self._of_column = np.zeros((2, self._problem.n))
        self._of_row[chosen] = np.append(self._column_unit / self._cost_unit, -1 / self._row_unit)
        self._of_column[chosen] = np.append(self._column_unit, self._dual_unit)
        self._product_rows = self.size + np.arange(len(self._rows), self.row_count)
        slacks = np.arange(len(self._variables), self.size)
        rows = np.append(self.size + self._slacked, self._product_rows)
        self._constant = Entries(np.append(rows, slacks), np.append(slacks, rows), np.ones(2 * len(rows)))
        if self._problem.F.dense:
            is_used = np.outer(self._cell >= 0, self._cell >= 0)
            is_used[np.ix_(self._rows, self._rows)] = False
            rows, columns = self._dense_cells = np.nonzero(is_used)
            self._dense = Entries(
                self._cell[rows], self._cell[columns], self._of_row[rows] * self._of_column[columns]
            )

    @property
    def is_dense(self) -> bool:
        return self._problem.F.dense

    def unknowns(self, x: Array, F: Array) -> Array:
        """The w of a point, with each slack at its constraint's value, and 0 for those of the products."""
        slacks = (F[self._rows] / self._row_unit)[self._slacked]
        return np.concatenate(
            [x[self._variables] / self._column_unit, slacks, np.zeros(len(self.products.left))]
        )

    def multipliers(self, x: Array) -> Array:
        return np.append(x[self._rows] / self._dual_unit, np.zeros(len(self.products.left)))

    def product_values(self, w: Array) -> Array:
        left, right, bound, _ = self.products
        return (w[left] - bound) * w[right]

    def factors(self, w: Array) -> Array:
        """The two factors of each product, as two rows."""
        left, right, bound, sign = self.products
        return sign * np.array([w[left] - bound, w[right]])

    def sides(self, factors: Array) -> Array:
        """The side of each pair that these factors are nearest to."""
        sign = self.products.sign
        sides = np.full(len(self._programme.pairs or ()), Side.EQUATION)
        is_on_bound = factors[0] < factors[1]
        sides[self._pair_numbers[is_on_bound]] = np.where(sign > 0, Side.LOWER, Side.UPPER)[is_on_bound]
        return sides

    def evaluate(self, w: Array, y: Array) -> Evaluation | None:
        """The problem at w with the multipliers y; None where it is undefined."""
        count = len(self._variables)
        x = self._held.copy()
        x[self._variables] = w[:count] * self._column_unit
        cost = float(self._programme.cost(x[None])[0]) / self._cost_unit
        x[self._rows] = y[: len(self._rows)] * self._dual_unit
        function = self._problem.F
        (F,), jacobian = function.linearised(x[None]) if self._is_small else (function.value(x[None]), None)
        rows = F[self._rows] / self._row_unit
        rows[self._slacked] -= w[count : self._first_product]
        if self.size > self._first_product:
            rows = np.append(rows, -self.product_values(w) - w[self._first_product :])
        is_defined = math.isfinite(cost + rows.sum() + F[self._variables].sum())
        return Evaluation(w, y, x, F, cost, rows, jacobian) if is_defined else None

    def cost_rounding(self, at: Evaluation) -> float:
        """A bound on the rounding error of the scaled cost, or 0 if its formula is unknown."""
        x = at.x[None]
        rounding = self._programme.objectives.rounding(x, x != 0)
        return 0.0 if rounding is None else float(rounding.error[0, self._programme.number]) / self._cost_unit

    def gradient(self, at: Evaluation) -> Array:
        """The gradient of the Lagrangian by w."""
        of_products = at.y[len(self._rows) :]
        of_variables = at.F[self._variables] * self._of_row[self._variables]
        gradient = np.concatenate([of_variables, at.y[self._slacked], of_products])
        if len(of_products):
            left, right, bound, _ = self.products
            gradient += np.bincount(left, of_products * at.w[right], self.size)
            gradient += np.bincount(right, of_products * (at.w[left] - bound), self.size)
        return gradient

    def matrix(self, at: Evaluation) -> Entries:
        """[[W, -J'], [-J, 0]], with the Hessian W of the Lagrangian and the Jacobian J of h."""
        jacobian = (at.jacobian or self._problem.F.jacobian(at.x[None])).item(0)  # shortcut
        if is_dense(jacobian):
            own = Entries(
                self._dense.rows, self._dense.columns, self._dense.values * jacobian[self._dense_cells]
            )
        else:
            weighted = Entries.of(jacobian).scaled(self._of_row, self._of_column)
            own = Entries(self._cell[weighted.rows], self._cell[weighted.columns], weighted.values)
            first = np.minimum(own.rows, own.columns)
            own = own.where((first >= 0) & (first < self.size))
        own.values[~np.isfinite(own.values)] = 0
        if self.size == self._first_product:  # shortcut
            return Entries.joined(own, self._constant)
        left, right, bound, _ = self.products
        of_products = Entries(
            np.concatenate([left, self._product_rows, self._product_rows]),
            np.concatenate([right, left, right]),
            np.concatenate([at.y[len(self._rows) :], at.w[right], at.w[left] - bound]),
        )
        return Entries.joined(own, self._constant, of_products, of_products.transposed)
