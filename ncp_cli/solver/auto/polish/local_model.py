"""Newton-min steps on the scaled problem, for points that are near a solution."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, finite, largest
from ncp_cli.core.linalg.factors import BatchFactors, Solve
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.linalg.refinement import RefinedFactors, Refinement
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ...driver.cost import Cost
from ...driver.scaled_stepper import finite_jacobian
from ...verdict.verdict import natural_residual


class NewtonMinTuning(NamedTuple):
    """How far a step may go, and how a singular matrix is met."""

    farthest: float = 1.5  # in column scales; a nearly singular system may point anywhere
    noise: float = 2 * EPSILON  # the share of its terms that a value has as rounding error
    fast: float = 0.5  # a Newton step that leaves more of the error has met a singular matrix
    damping: float = 1e-13  # of a damped step: the least that keeps the normal equations regular
    proximal: float = 1e-8  # the least shift of the scaled diagonal that is safe without pivoting
    unshifting: Refinement = Refinement(steps=4, gain=1.0)  # takes that shift out of the solution again
    draws: int = 12  # steps that try for a better rounding


TUNING = NewtonMinTuning()


class LocalModel:
    """The scaled linearisation at a batch of points, with no column scale below `least`."""

    def __init__(self, problem: Problem, points: Points, least: Array) -> None:
        self.problem = problem
        self.points = points
        self.jacobian = finite_jacobian(problem, points.x)
        self.scale = Scale.at(problem, points, self.jacobian, least)
        self._noise = TUNING.noise * self.jacobian.absolute_times(np.abs(points.x))
        self._residuals = self.scale.residuals(problem, points.x, points.F)
        self._free = (self._residuals == points.F / self.scale.row) & ~problem.fixed

    def error(self, points: Points) -> Array:
        """About each point's distance from a solution, in column scales, less what rounding explains."""
        F = np.sign(points.F) * np.maximum(np.abs(points.F) - self._noise, 0)
        return np.where(finite(points.F), largest(self.scale.residuals(self.problem, points.x, F)), np.inf)

    def _matrix(self, shift: float = 0.0) -> Matrices:
        scaled = self.jacobian.scale_columns(self.scale.column * self._free)
        return scaled.blend(np.where(self._free, shift, 1), self._free / self.scale.row)

    def _solvers(self, factoriser: Factoriser) -> Iterator[Solve]:
        """Solves for the Newton step, from exact to robust.

        Where factors are costly, there is only the one whose factors stay sparse.
        """
        cost = Cost.of(self.problem)
        matrix = self._matrix()
        if not cost.has_costly_factors:
            yield matrix.factorise(factoriser).solve
        if not cost.has_cheap_factors:
            shifted = self._matrix(TUNING.proximal).stabilised()
            pairs = [
                (matrix.item(run), factoriser.factorise(shifted.item(run))) for run in range(len(matrix))
            ]
            yield BatchFactors([RefinedFactors(*pair, TUNING.unshifting) for pair in pairs]).solve
        if not cost.has_costly_factors:
            yield lambda right: matrix.solve_damped(right, np.full(len(right), TUNING.damping), factoriser)

    def _on_bounds(self) -> Array:
        """x with every active variable exactly on its bound."""
        bound = np.where(self.points.F > 0, self.problem.pair_lower, self.problem.pair_upper)
        return np.where(self._free, self.points.x, bound)

    def moved(self, x: Array) -> Points:
        """The points x within the bounds, or the model's own where x is too far from it to be trusted."""
        origin = self.points.x
        usable = largest((x - origin) / self.scale.column) <= TUNING.farthest
        return self.problem.at(self.problem.project(np.where(usable[:, None], x, origin)))

    def newton(self, factoriser: Factoriser) -> Points:
        """The points after a Newton-min step, by the first solve whose step is fast, or else by the best."""
        base = self._on_bounds()
        column_scale = self.scale.column * self._free
        F = self.points.F + self.jacobian.times(base - self.points.x)
        right = -F * self._free / self.scale.row
        before = self.error(self.points)
        solvers = self._solvers(factoriser)
        self._solve = next(solvers)
        moved = self.moved(base + column_scale * self._solve(right))
        while len(runs := np.flatnonzero(~(self.error(moved) <= TUNING.fast * before))):
            if (solve := next(solvers, None)) is None:
                break
            self.improve(moved, self.moved(base + column_scale * solve(right)), runs)
        return moved

    def best_by_rounding(self, start: Points) -> Points:
        """The point of least residual among some further steps from `start`. Call `newton` first.

        Where only rounding is left, each step lands on a different rounding of F, and one of them may meet
        the tolerance.
        """
        problem = self.problem
        points = start
        best = start.copy()
        for draw in range(TUNING.draws):
            step = self.scale.column * self._free * self._solve(-points.F * self._free / self.scale.row)
            points = self.moved(points.x + step * (1 + np.sin(draw) / 2))
            better = np.flatnonzero(natural_residual(problem, points) < natural_residual(problem, best))
            best[better] = points[better]
        return best

    def improve(self, best: Points, other: Points, runs: Array) -> Array:
        """Put `other` in place of `best` in those of the rows where it is no worse, and return them."""
        better = (self.error(other) <= self.error(best)) & (other.x != self.points.x).any(axis=1)
        runs = runs[better[runs]]
        best[runs] = other[runs]
        return runs
