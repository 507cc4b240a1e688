"""Projected Gauss-Seidel for a sparse linear problem: each variable in turn solves its own pair.

On a symmetric matrix every move lowers the quadratic, so the sweeps reach a solution even where the matrix is
indefinite and Newton's steps cycle. Variables that share no entry move at once.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, Matrix, with_diagonal
from ncp_cli.core.linalg.elimination import independent
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import Progress
from ...driver.scaled_stepper import Move, OneAtATime
from ...driver.stops import Stop


class SweepTuning(NamedTuple):
    """How many sweeps make a step, and when they give up."""

    most_colours: int = 64  # with more, the matrix is too full for sweeps in Python to pay
    sweeps: int = 4  # in a step
    progress: float = 0.5  # the moves of a step must fall to this share of the least so far
    patience: int = 4  # steps without progress


TUNING = SweepTuning()


def _colours(problem: Problem, matrix: Matrix) -> list[tuple[Array, Matrix]] | None:
    """Groups of variables that share no entry, with their rows; None if there would be too many."""
    pattern = with_diagonal(matrix)
    left = ~problem.fixed
    colours: list[tuple[Array, Matrix]] = []
    while left.any():
        if len(colours) == TUNING.most_colours:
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
        self._progress = Progress(1)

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
        for variables, rows in self._colours * TUNING.sweeps:
            target = moved[variables] - (rows @ moved + self._offset[variables]) / self._diagonal[variables]
            moved[variables] = np.clip(target, problem.lower[variables], problem.upper[variables])
        distance = float(np.sqrt(self._diagonal) @ np.abs(moved - x))
        idle_steps = self._progress.idle_after(np.array([distance]), TUNING.progress)[0]
        stop = Stop.STALLED if idle_steps >= TUNING.patience else Stop.RUNNING
        return Move(moved, problem.F.value(moved[None])[0], "sweeps", stop)


class GaussSeidel(OneAtATime):
    def begin(self, starts: Array) -> Points:
        problem = self.problem
        assert isinstance(problem.F, Affine)
        colours = _colours(problem, problem.F.matrix)
        self.runs = [_Sweeps(problem, colours) for _ in starts]
        return problem.at(problem.project(starts))
