"""Solving along parameters, each point from the last solution.

A grid is a set of lines along its last parameter. A line is solved in order, in chunks that hand their
last solution on, so the results depend neither on the chunks nor on who runs them.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from ..compiler.file_parameters import build
from ..compiler.recipe import Recipe
from ..errors import InputError, quoted
from ..linalg.arrays import Array
from ..problem.layout import Layout
from ..problem.problem import Problem
from ..problem.quantities import Quantity
from ..solving import arguments, lookup
from ..solving.solver import Solver
from ..solving.workers import completed

MOST_POINTS = 1_000_000  # each keeps its whole result
CHUNK_SECONDS = 0.25  # of work for a task: short enough for a progress bar and for Ctrl-C
_LONGEST_CHUNK = 200  # points that are sent to a worker at once


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One point of a sweep. Its status is "invalid", and `x` empty, where the model cannot be built."""

    parameters: dict[str, Any]
    status: str
    message: str
    iterations: int
    residual: float
    x: Array
    objective: float | None
    layout: Layout
    reports: dict[str, float] = field(default_factory=dict)
    _quantities: Mapping[str, Quantity] = field(default_factory=dict)
    _case: int = 0  # its row in a table of cases

    @property
    def success(self) -> bool:
        return self.status == "solved"

    @property
    def variables(self) -> list[str]:
        return self.layout.names()

    def __getitem__(self, name: str) -> Any:
        return lookup.find(self.layout, self._quantities, name).arranged(self.x)

    def __repr__(self) -> str:
        return f"<SweepPoint {self.parameters}: {self.status}>"


@dataclass(frozen=True)
class _Chunk:
    recipe: Recipe
    solver: Solver
    first: int  # the number of its first point in the grid
    points: list[dict[str, float]]
    start: tuple[Layout, Array] | None
    shown: tuple[str, ...]  # the `let`s and params that are kept beside the reports


def _warm_start(problem: Problem, layout: Layout, x: Array) -> Array:
    if layout.same_as(problem.layout):
        return x
    try:
        return arguments.matched(problem, dict(zip(layout.names(), x, strict=True)), "The start")
    except InputError:
        return problem.default_start


def _solve_point(chunk: _Chunk, values: dict[str, float], start: tuple[Layout, Array] | None) -> SweepPoint:
    try:
        problem = build(chunk.recipe.with_params(values))
        result = chunk.solver.solve(problem, _warm_start(problem, *start) if start else problem.default_start)
    except InputError as error:
        return SweepPoint(values, "invalid", str(error), 0, math.inf, np.empty(0), None, Layout([]))
    if result.status == "interrupted":
        raise KeyboardInterrupt
    wanted = lookup.reported(problem.layout, problem.quantities, chunk.shown)
    return SweepPoint(
        values,
        result.status,
        result.message,
        result.iterations,
        result.residual,
        result.x,
        result.objective,
        problem.layout,
        lookup.by_element(wanted, result.x),
        lookup.evaluated(wanted, result.x),
    )


def _run(chunk: _Chunk) -> tuple[list[SweepPoint], tuple[Layout, Array] | None]:
    """Solve a chunk's points for a short while, so that an interruption loses little.

    Return them, and the last solution.
    """
    found = []
    start = chunk.start
    deadline = time.monotonic() + CHUNK_SECONDS
    for values in chunk.points:
        found.append(point := _solve_point(chunk, values, start))
        start = (point.layout, point.x) if point.success else start
        if time.monotonic() > deadline:
            break
    return found, start


class Sweep:
    """A sweep under way. `points` holds the finished ones at any moment."""

    def __init__(
        self,
        problem: Problem,
        vary: Mapping[str, Iterable[float]],
        solver: Solver,
        start: Any,
        shown: Iterable[str] = (),
    ) -> None:
        if problem.recipe is None:
            raise InputError("A sweep needs a problem file with 'param' lines; this problem has none.")
        if not isinstance(vary, Mapping) or not vary:
            raise InputError("Name a param to vary with its values, as in --vary a=0:10:21.")
        problem.recipe.check_params(vary)
        solver.check(problem)
        self._axes = {name: _values(name, values) for name, values in vary.items()}
        self.total = math.prod(map(len, self._axes.values()))
        if self.total > MOST_POINTS:
            raise InputError(
                f"The grid has {self.total:,} points; the limit is {MOST_POINTS:,}. Take fewer values."
            )
        self._length = len(list(self._axes.values())[-1])
        origin = None if start is None else (problem.layout, arguments.point(problem, start))
        self._chunk = _Chunk(problem.recipe, solver, 0, [], origin, tuple(shown))
        self._found: dict[int, SweepPoint] = {}

    @property
    def points(self) -> list[SweepPoint]:
        return [self._found[number] for number in sorted(self._found)]

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        grid = [dict(zip(self._axes, values, strict=True)) for values in product(*self._axes.values())]

        def chunk(first: int, start: tuple[Layout, Array] | None) -> _Chunk:
            end = min(first + _LONGEST_CHUNK, (first // self._length + 1) * self._length)
            return replace(self._chunk, first=first, points=grid[first:end], start=start)

        queue = deque(chunk(first, self._chunk.start) for first in range(0, self.total, self._length))
        for done, (points, start) in completed(executor, _run, lambda: queue.popleft() if queue else None):
            self._found.update(enumerate(points, done.first))
            advance(len(points))
            if (following := done.first + len(points)) % self._length:
                queue.appendleft(chunk(following, start))


def _values(name: str, values: Iterable[float]) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    array = arguments.real_array(listed, f"The values of {name}")
    if array.ndim != 1 or not len(array) or np.isnan(array).any():
        raise InputError(f"The param {quoted(name)} needs a list of one or more numbers to take.")
    return array.tolist()


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[float]],
    method: str = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
    seed: int = 0,
) -> list[SweepPoint]:
    """Solve at every combination of the params' values, the last param changing fastest.

    The limits apply to each point. The work runs in this process unless an executor is given.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed)
    study = Sweep(arguments.a_problem(problem), vary, solver, start)
    study.run(executor)
    return study.points
