"""The equations that hold at a solution, and the directions along which they go on holding."""

from functools import cached_property

import numpy as np

from ..linalg.arrays import Array, is_dense, largest
from ..linalg.factors import Factors
from ..problem.problem import Points, Problem
from ..problem.scaling import Scale
from .verdict import is_solution, unmet
from .zeros import Linearisation

_SHIFT = 1e-13  # makes a singular scaled matrix regular, and is below the spectrum of any sound model
_INVERSE_ITERATIONS = 3
_FLAT = 1e-6  # a scaled slope below this may be zero: Jacobians by differences are no more accurate
_CORRECTIONS = 8
_DAMPING = 1e-14  # of a Gauss-Newton step: the least that keeps the normal equations regular
_EXACT = 1e-13  # a scaled residual that is mere rounding
_DOMINANT = 1e-9  # by this share the diagonal must exceed the rest of its row, to prove a matrix regular


class Tangent:
    """The linearisation at one solution of a problem with G(x) = x.

    Directions are in column scales, and are 0 for a variable on its bound.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem = problem
        self.point = problem.at(x[None])
        self.at = Linearisation(problem.F, self.point.x, self.point.F)
        self.free = (self.point.x > problem.pair_lower) & (self.point.x < problem.pair_upper)

    @cached_property
    def scale(self) -> Scale:
        return Scale.at(self.problem, self.point, self.at.jacobian)

    def is_solution(self) -> bool:
        return not unmet(self.problem, self.point, of_F=self.at).any()

    @cached_property
    def _factors(self) -> Factors:
        scaled = self.at.jacobian.scale_columns(self.scale.column * self.free)
        return scaled.blend(np.where(self.free, _SHIFT, 1), self.free / self.scale.row).factorise()

    def slope(self, direction: Array) -> Array:
        """The change in the scaled equations along a direction."""
        return self.at.jacobian.times(self.scale.column * direction) * self.free / self.scale.row

    def response(self, direction: Array) -> Array:
        """The direction, plus the change in the free variables that keeps the linearised equations."""
        return direction - self.free * self._factors.solve(self.slope(direction))

    def is_dominant(self) -> bool:
        """Whether diagonal dominance shows the equations regular. It covers most meshes and networks.

        Each connected part must be diagonally dominant, and strictly so in some row (Taussky 1949).
        """
        matrix = self.at.jacobian.item(0)
        if is_dense(matrix):
            return False
        from scipy.sparse.csgraph import connected_components

        free = np.flatnonzero(self.free[0])
        block = abs(matrix[free][:, free])
        block.eliminate_zeros()
        excess = 2 * block.diagonal() - block.sum(axis=1)
        if (excess < -_EXACT * block.diagonal()).any():
            return False
        count, parts = connected_components(block, connection="strong")
        entries = block.tocoo()
        strict = excess > _DOMINANT * block.diagonal()
        strict[entries.row[parts[entries.row] != parts[entries.col]]] = True
        return len(np.unique(parts[strict])) == count

    def null_direction(self, first: Array) -> Array | None:
        """A direction that keeps the equations, with largest entry 1; None where they are regular.

        It is found by inverse iteration from `first`.
        """
        direction = first * self.free
        for _ in range(_INVERSE_ITERATIONS):
            direction = self.free * self._factors.solve(direction)
            direction = direction / largest(direction)[0]
        return direction if largest(self.slope(direction))[0] <= _FLAT else None

    def room(self, direction: Array) -> float:
        """How far a step along the direction can go, to first order, before a bound or a sign stops it."""
        problem = self.problem
        x = self.point.x
        F = self.point.F
        move = direction * self.scale.column * (np.abs(direction) > _FLAT)
        change = self.at.jacobian.times(move) * ~self.free * ~problem.fixed
        to_bounds = np.where(move > 0, problem.upper - x, problem.lower - x) / move
        to_signs = np.where((F * change < 0) & (np.abs(change) > _FLAT * self.scale.row), -F / change, np.inf)
        is_bounded = (move != 0) & (problem.lower < problem.upper)
        return float(min(to_bounds[is_bounded].min(initial=np.inf), to_signs.min()))

    def _residuals(self, points: Points) -> Array:
        return self.scale.residuals(self.problem, points.x, points.F)

    def solution_near(self, x: Array) -> Array | None:
        """A solution near `x`, or None.

        Gauss-Newton steps on the equations, and on any sign that has gone wrong, go on while they converge
        fast.
        """
        problem = self.problem
        enough = max(_EXACT, 2 * largest(self._residuals(self.point))[0])
        points = problem.at(problem.project(x))
        before = np.inf
        movable = self.free & (problem.lower < problem.upper)
        equations = self.free
        for _ in range(_CORRECTIONS):
            residuals = self._residuals(points)
            error = largest(residuals)[0]
            if error <= enough:
                return points.x if problem.linear or self._is_root(points) else None
            if not error < before / 2:
                break
            equations = equations | (np.abs(residuals) > enough)
            jacobian = problem.F.jacobian(points.x).finite().scale_columns(self.scale.column * movable)
            matrix = jacobian.blend(np.zeros_like(x), equations / self.scale.row)
            step = matrix.solve_damped(-points.F * equations / self.scale.row, np.array([_DAMPING]))
            points = problem.at(problem.project(points.x + step * movable * self.scale.column))
            before = error
        return None

    def _is_root(self, points: Points) -> bool:
        """Whether the point passes the verdict. A small residual is not enough: x^20 has one at 0.1."""
        unmoved = np.abs(points.x - self.point.x) <= _FLAT * self.scale.column
        x = np.where(unmoved & (self.point.x == 0), 0, points.x)
        return bool(is_solution(self.problem, self.problem.at(x))[0])
