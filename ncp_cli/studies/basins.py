"""For two variables: which start of a grid reaches which solution."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, norm
from ..core.problem import Problem
from ..core.verdict import natural_residual
from ..errors import InputError, counted
from ..solving.solver import Solver

_NEAR = 1e-3  # as in the papers
_MOST_ATTRACTORS = 8
ELSEWHERE, UNSOLVED = -1, -2

Window = tuple[tuple[float, float], tuple[float, float]]


@dataclass
class Basins:
    problem: Problem
    method: str
    axes: tuple[Array, Array]
    attractors: list[Array]
    reached: (
        Array  # for each start, by rows of the second variable: an attractor's number, ELSEWHERE or UNSOLVED
    )
    residuals: Array
    elsewhere: Array  # the other solutions reached
    paths: list[Array]

    def shares(self) -> list[tuple[int, str, float]]:
        labels = {
            i: f"to ({', '.join(f'{v:.4g}' for v in x.round(4) + 0.0)})"
            for i, x in enumerate(self.attractors)
        }
        labels |= {ELSEWHERE: "to other solutions", UNSOLVED: "not solved"}
        return [(key, label, float(np.mean(self.reached == key))) for key, label in labels.items()]


def default_window(problem: Problem, radius: float) -> Window:
    if problem.n != 2:
        raise InputError(
            f"Basins are drawn for 2 variables, and {problem.name} has {counted(problem.n, 'variable')}."
        )
    points = np.array(problem.solutions or [Solver().solve(problem, problem.default_start).x])
    low, high = points.min(axis=0) - radius, points.max(axis=0) + radius
    return (low[0], high[0]), (low[1], high[1])


def basins(
    problem: Problem, solver: Solver, window: Window, side: int, advance: Callable[[int], None]
) -> Basins:
    # Starts lie a little off the cells' centres, clear of the lines on which Jacobians are exactly singular.
    first, second = (
        low + (high - low) * (np.arange(side) + shift) / side
        for (low, high), shift in zip(window, (0.49, 0.52), strict=True)
    )
    starts = np.column_stack([grid.ravel() for grid in np.meshgrid(first, second)])
    ends, solved = np.empty_like(starts), np.empty(len(starts), bool)
    for begin in range(0, len(starts), problem.batch_size):
        rows = slice(begin, begin + problem.batch_size)
        outcome = solver.run(problem, starts[rows])
        outcome.pass_on_interrupt()
        ends[rows], solved[rows] = outcome.x, outcome.solved
        advance(len(outcome.x))
    reached = np.where(solved, ELSEWHERE, UNSOLVED)
    attractors: list[Array] = []
    known = list(problem.solutions)
    while len(attractors) < _MOST_ATTRACTORS:
        point = known.pop(0) if known else _busiest(ends[reached == ELSEWHERE], len(starts))
        if point is None:
            break
        reached[
            (reached == ELSEWHERE) & (norm(ends - point) <= _NEAR * max(1, 1e-3 * np.abs(point).max()))
        ] = len(attractors)
        attractors.append(point)
    with np.errstate(all="ignore"):
        residuals = natural_residual(problem, problem.at(starts))
    shape, paths = (side, side), _paths(problem, solver, starts.reshape(side, side, 2))
    others = ends[reached == ELSEWHERE]
    return Basins(
        problem,
        solver.method.name,
        (first, second),
        attractors,
        reached.reshape(shape),
        residuals.reshape(shape),
        others,
        paths,
    )


def _busiest(ends: Array, total: int) -> Array | None:
    """The place where most runs end, if at least one in a hundred does."""
    if not len(ends):
        return None
    cells, counts = np.unique(np.round(ends / _NEAR), axis=0, return_counts=True)
    near = ends[norm(ends / _NEAR - cells[counts.argmax()]) <= 1.5]
    return np.median(near, axis=0) if counts.max() >= max(0.01 * total, 2) else None


def _paths(problem: Problem, solver: Solver, grid: Array) -> list[Array]:
    picks = (np.array([0.1, 0.37, 0.63, 0.9]) * len(grid)).astype(int)
    visited: dict[int, list[Array]] = defaultdict(list)

    def observe(rows: Array, x: Array) -> None:
        for row, point in zip(rows.tolist(), x.copy(), strict=True):
            visited[row].append(point)

    rim = [grid[i, j] for i in picks for j in picks if {i, j} & {picks[0], picks[-1]}]
    solver.run(problem, np.array(rim), observe=observe).pass_on_interrupt()
    return [np.array(points) for points in visited.values()]
