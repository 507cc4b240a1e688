"""Projected Gauss-Seidel for a sparse linear problem: each variable in turn solves its own pair.

On a symmetric matrix every move lowers the quadratic, so the sweeps reach a solution even where the matrix is
indefinite and Newton's steps cycle. Variables that share no entry move at once.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, Matrix, with_diagonal
from ncp_cli.core.linalg.elimination import independent
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ...driver.scaled_stepper import Move, OneAtATime
from ...driver.stops import Stop

_MOST_COLOURS = 64  # with more, the matrix is too full for sweeps in Python to pay
_SWEEPS = 4  # in a step
_PROGRESS = 0.5  # the moves of a step must fall to this share of the least so far
_PATIENCE = 4


def _colours(problem: Problem, matrix: Matrix) -> list[tuple[Array, Matrix]] | None:
    """Groups of variables that share no entry, with their rows; None if there would be too many."""
    pattern = with_diagonal(matrix)
    left = ~problem.fixed
    colours: list[tuple[Array, Matrix]] = []
    while left.any():
        if len(colours) == _MOST_COLOURS:
            return None
        variables = np.flatnonzero(independent(pattern, left))
        colours.append((variables, matrix[variables]))
        left[variables] = False
    return colours


class _Sweeps:
    """The iteration of one start."""

    def __init__(self, problem: Problem, colours: list[tuple[Array, Matrix]] | None) -> None:
        assert isinstance(problem.F, Affine)
        self._problem = problem
        self._offset = problem.F.offset
        self._diagonal = np.abs(problem.F.matrix.diagonal()) + FLOOR
        self._colours = colours
        self._least = np.inf
        self._idle = 0

    def merit(self, x: Array, F: Array) -> float:
        """The longest move of a variable, against the size of x, in the norm of the diagonal."""
        weights = np.sqrt(self._diagonal)
        moves = weights * np.abs(x - self._problem.project(x - F / self._diagonal))
        return float(moves.max() / ((weights * np.abs(x)).max() + FLOOR))

    def step(self, x: Array, F: Array) -> Move:
        if self._colours is None:
            return Move(x, F, "sweeps", Stop.STALLED)
        problem = self._problem
        moved = x.copy()
        for variables, rows in self._colours * _SWEEPS:
            target = moved[variables] - (rows @ moved + self._offset[variables]) / self._diagonal[variables]
            moved[variables] = np.clip(target, problem.lower[variables], problem.upper[variables])
        distance = float(np.sqrt(self._diagonal) @ np.abs(moved - x))
        self._idle += 1
        if distance < _PROGRESS * self._least:
            self._least = distance
            self._idle = 0
        stop = Stop.STALLED if self._idle >= _PATIENCE else Stop.RUNNING
        return Move(moved, problem.F.value(moved[None])[0], "sweeps", stop)


class GaussSeidel(OneAtATime):
    def begin(self, starts: Array) -> Points:
        problem = self.problem
        assert isinstance(problem.F, Affine)
        colours = _colours(problem, problem.F.matrix)
        self.runs = [_Sweeps(problem, colours) for _ in starts]
        return problem.at(problem.project(starts))
