"""For two variables: which start of a grid reaches which solution."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.verdict.verdict import natural_residual
from ..runs import arguments
from ..runs.solver import Solver
from .attractors import CONTINUUM, ELSEWHERE, UNSOLVED, sort_ends

_GRID = (4, 2000)  # the fewest and the most starts along a side, as on the command line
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

    def __repr__(self) -> str:
        lines = [f"  {label}: {share:.1%}" for _, label, share in self.shares()]
        return "\n".join([f"{self.problem.name}: {self.reached.size:,} starts of {self.method}", *lines])

    def document(self) -> dict[str, Any]:
        """What `ncp basins --json` prints."""
        rows = [
            {"outcome": label, "x": self.attractors[key].tolist() if key >= 0 else None, "share": share}
            for key, label, share in self.shares()
        ]
        return {"format": 1, "problem": self.problem.name, "method": self.method, "basins": rows}

    def shares(self) -> list[tuple[int, str, float]]:
        labels = {
            number: f"to ({', '.join(f'{value:.4g}' for value in x.round(4) + 0.0)})"
            for number, x in enumerate(self.attractors)
        }
        if (self.reached == CONTINUUM).any():
            labels[CONTINUUM] = "to a continuum of solutions"
        labels |= {ELSEWHERE: "to other solutions", UNSOLVED: "not solved"}
        return [(key, label, float(np.mean(self.reached == key))) for key, label in labels.items()]


def default_method(problem: Problem) -> str:
    return "auto" if problem.constrained else "nm"


def default_window(problem: Problem, radius: float, seed: int) -> Window:
    if problem.n != 2:
        raise InputError(
            f"Basins are drawn for 2 variables, and {problem.name} has {counted(problem.n, 'variable')}."
        )
    points = np.array(problem.solutions or [Solver(seed=seed).solve(problem, problem.default_start).x])
    low = points.min(axis=0) - radius
    high = points.max(axis=0) + radius
    return (low[0], high[0]), (low[1], high[1])


def basins_in(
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


def basins(
    problem: Problem,
    method: str | Callable[..., Any] | None = None,
    *,
    radius: float = 2.0,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    grid: int = 250,
    tol: float | None = None,
    residual: float | None = None,
    max_iter: int | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
) -> Basins:
    """Find which start of a grid reaches which solution, for two variables. `save` draws it.

    The window reaches `radius` around the solutions, unless `xlim` or `ylim` gives a variable's range.
    """
    problem = arguments.a_problem(problem, params)
    solver = Solver(method or default_method(problem), tol, max_iter, None, options, seed, residual=residual)
    per_axis = arguments.whole_number(grid, "grid", _GRID[0])
    if per_axis > _GRID[1]:
        raise InputError(f"grid may be at most {_GRID[1]:,}.")
    across, up = default_window(problem, arguments.positive_number(radius, "The radius"), seed)
    window = _range(xlim, "xlim") or across, _range(ylim, "ylim") or up
    return basins_in(problem, solver, window, per_axis, lambda count: None)


def _range(given: Any, name: str) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = arguments.real_array(given, name)
    if ends.shape != (2,) or not 0 < ends[1] - ends[0] < np.inf:
        raise InputError(f"{name} takes a low and a high number, as in (-1, 2).")
    return float(ends[0]), float(ends[1])


def _paths(problem: Problem, solver: Solver, grid: Array) -> list[Array]:
    picks = (_PATH_STARTS * len(grid)).astype(int)
    visited: dict[int, list[Array]] = defaultdict(list)

    def observe(runs: Array, x: Array) -> None:
        for run, point in zip(runs.tolist(), x.copy(), strict=True):
            visited[run].append(point)

    rim = [grid[i, j] for i in picks for j in picks if {i, j} & {picks[0], picks[-1]}]
    solver.run(problem, np.array(rim), observe=observe)
    return [np.array(points) for points in visited.values()]
