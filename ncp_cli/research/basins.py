"""For two variables: which start of a grid reaches which solution."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, counted
from ..linalg.arrays import Array
from ..problem.problem import Problem
from ..solving.solver import Solver
from ..verdict.verdict import natural_residual
from .attractors import CONTINUUM, ELSEWHERE, UNSOLVED, sort_ends

_OFF_CENTRE = (0.49, 0.52)  # of a cell: clear of the lines on which Jacobians are exactly singular
_PATH_STARTS = np.array([0.1, 0.37, 0.63, 0.9])  # of each side of the window

Window = tuple[tuple[float, float], tuple[float, float]]


@dataclass
class Basins:
    problem: Problem
    method: str
    axes: tuple[Array, Array]
    attractors: list[Array]
    reached: Array  # what `sort_ends` gives, by rows of the second variable
    residuals: Array
    elsewhere: Array  # the ends that are at no attractor
    paths: list[Array]

    def shares(self) -> list[tuple[int, str, float]]:
        labels = {
            number: f"to ({', '.join(f'{value:.4g}' for value in x.round(4) + 0.0)})"
            for number, x in enumerate(self.attractors)
        }
        if (self.reached == CONTINUUM).any():
            labels[CONTINUUM] = "to a continuum of solutions"
        labels |= {ELSEWHERE: "to other solutions", UNSOLVED: "not solved"}
        return [(key, label, float(np.mean(self.reached == key))) for key, label in labels.items()]


def default_window(problem: Problem, radius: float, seed: int) -> Window:
    if problem.n != 2:
        raise InputError(
            f"Basins are drawn for 2 variables, and {problem.name} has {counted(problem.n, 'variable')}."
        )
    points = np.array(problem.solutions or [Solver(seed=seed).solve(problem, problem.default_start).x])
    low = points.min(axis=0) - radius
    high = points.max(axis=0) + radius
    return (low[0], high[0]), (low[1], high[1])


def basins(
    problem: Problem, solver: Solver, window: Window, per_axis: int, advance: Callable[[int], None]
) -> Basins:
    first, second = (
        low + (high - low) * (np.arange(per_axis) + shift) / per_axis
        for (low, high), shift in zip(window, _OFF_CENTRE, strict=True)
    )
    starts = np.column_stack([grid.ravel() for grid in np.meshgrid(first, second)])
    ends = np.empty_like(starts)
    solved = np.empty(len(starts), bool)
    size = solver.method.batch_size(problem)
    for begin in range(0, len(starts), size):
        runs = slice(begin, begin + size)
        outcome = solver.run(problem, starts[runs])
        ends[runs] = outcome.x
        solved[runs] = outcome.solved
        advance(len(outcome.x))
    attractors, reached = sort_ends(problem, ends, solved, solver.seed)
    with np.errstate(all="ignore"):
        residuals = natural_residual(problem, problem.at(starts))
    return Basins(
        problem,
        solver.method.name,
        (first, second),
        attractors,
        reached.reshape(per_axis, per_axis),
        residuals.reshape(per_axis, per_axis),
        ends[np.isin(reached, (ELSEWHERE, CONTINUUM))],
        _paths(problem, solver, starts.reshape(per_axis, per_axis, 2)),
    )


def _paths(problem: Problem, solver: Solver, grid: Array) -> list[Array]:
    picks = (_PATH_STARTS * len(grid)).astype(int)
    visited: dict[int, list[Array]] = defaultdict(list)

    def observe(runs: Array, x: Array) -> None:
        for run, point in zip(runs.tolist(), x.copy(), strict=True):
            visited[run].append(point)

    rim = [grid[i, j] for i in picks for j in picks if {i, j} & {picks[0], picks[-1]}]
    solver.run(problem, np.array(rim), observe=observe)
    return [np.array(points) for points in visited.values()]
