"""A search for distinct solutions: many starts of many sizes, then deflation. It can miss some."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, largest
from ..core.driver import drive
from ..core.problem import Problem
from ..core.settings import Settings
from ..core.stops import Stop
from ..errors import counted
from ..methods.deflation import DeflatedNewton
from ..notes.review import Review
from ..solving import arguments
from ..solving.result import Ending, Result
from ..solving.solver import Solver

_SAME = 1e-5  # relative distance within which two points are one solution
_SAMPLES = 8  # of a continuum
_MOST_SOLUTIONS = 200


@dataclass(frozen=True, eq=False)
class Solutions:
    """The distinct solutions found, as a sequence of results. There may be others."""

    results: tuple[Result, ...]
    isolated: tuple[bool, ...]  # False for a sample from what appears to be a continuum
    message: str
    first: Result  # of the plain solve that began the search, which explains a failure
    interrupted: bool = False

    @property
    def continuum(self) -> bool:
        return not all(self.isolated)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, number: int) -> Result:
        return self.results[number]

    def __repr__(self) -> str:
        return "\n".join([self.message, *(f"  {np.array2string(result.x, precision=8)}" for result in self)])


def _distance(points: Array, other: Array) -> Array:
    return largest((points - other) / (1 + np.abs(other)))


class Search:
    def __init__(self, problem: Problem, solver: Solver, count: int | None = None) -> None:
        self._problem = problem
        self._solver = solver
        default = 400 if problem.n <= 30 else max(8, min(100, 20_000 // problem.n))
        self.count = default if count is None else arguments.whole_number(count, "The number of starts", 1)
        self._random = np.random.default_rng(int(solver.seed))
        self._deadline = time.monotonic() + (np.inf if solver.time_limit is None else solver.time_limit)
        self._found: list[tuple[Array, int, bool]] = []  # the point, its iterations, whether it is isolated
        self._tried = 0

    def run(self, start: Array, advance: Callable[[int], None] = lambda count: None) -> Solutions:
        first = self._solver.solve(self._problem, start)
        interrupted = first.status == "interrupted"
        try:
            if first.success:
                self._collect(first.x[None], np.array([first.iterations]))
            if first.status not in ("infeasible", "interrupted"):
                self._explore(first.x if first.success else start, advance)
        except KeyboardInterrupt:
            interrupted = True
        found = sorted(self._found, key=lambda entry: (not entry[2], entry[0].round(8).tolist()))
        name = self._solver.method.name
        results = tuple(
            Result.at(
                self._problem, Ending(name, Stop.SOLVED, steps), x, None, Review(self._problem, x).notes
            )
            for x, steps, _ in found
        )
        isolated = tuple(entry[2] for entry in found)
        message = (
            f"Found {counted(len(results), 'distinct solution')} from {counted(self._tried + 1, 'start')}."
        )
        if not all(isolated):
            message += " Solutions appear to form a continuum, of which only samples are listed."
        message += f" {first.message}" if first.status == "infeasible" else " There may be others."
        return Solutions(results, isolated, message, first, interrupted)

    def _explore(self, centre: Array, advance: Callable[[int], None]) -> None:
        problem = self._problem
        for begin in range(0, self.count, problem.batch_size):
            if time.monotonic() >= self._deadline:
                return
            starts = self._starts(centre, min(problem.batch_size, self.count - begin))
            self._collect(*self._solve(self._solver, starts))
            self._tried += len(starts)
            advance(len(starts))
        while 0 < len(self._found) < _MOST_SOLUTIONS and all(isolated for _, _, isolated in self._found):
            known = np.array([x for x, _, _ in self._found])
            stepper = DeflatedNewton(problem, known, Settings(1e-8, 40, self._deadline))
            outcome = drive(stepper, self._starts(centre, min(problem.batch_size, self.count // 2 + 1)))
            outcome.pass_on_interrupt()
            self._collect(outcome.x[outcome.solved], outcome.iterations[outcome.solved])
            if len(self._found) == len(known):
                return

    def _starts(self, centre: Array, count: int) -> Array:
        """Over five orders of magnitude, with a random share of the variables on a bound."""
        problem = self._problem
        random = self._random
        shape = count, problem.n
        sizes = np.where(random.random((count, 1)) < 0.5, 1 + np.abs(centre), np.abs(centre).max() or 1.0)
        offsets = sizes * 10 ** random.uniform(-3, 2, (count, 1)) * random.standard_normal(shape)
        has_lower = np.isfinite(problem.lower)
        has_upper = np.isfinite(problem.upper)
        origin = np.select(
            [has_lower, has_upper], [problem.lower, problem.upper], centre * random.integers(0, 2, (count, 1))
        )
        x = origin + np.select([has_lower, has_upper], [np.abs(offsets), -np.abs(offsets)], offsets)
        width = np.where(has_lower & has_upper, problem.upper - origin, 0)
        x = np.where(
            has_lower & has_upper & (random.random((count, 1)) < 0.7),
            origin + width * random.uniform(-0.1, 1.1, shape),
            x,
        )
        on_bound = (has_lower | has_upper) & (random.random(shape) < random.uniform(-0.5, 0.8, (count, 1)))
        return problem.project(np.where(on_bound, origin, x))

    def _solve(self, solver: Solver, starts: Array) -> tuple[Array, Array]:
        """The solutions reached, and their iterations. With so many starts, none deserves a long struggle."""
        remaining = max(self._deadline - time.monotonic(), 0)
        limit = min(120, solver.method.max_iter) if solver.max_iter is None else solver.max_iter
        outcome = replace(solver, max_iter=limit, time_limit=remaining).run(self._problem, starts)
        outcome.pass_on_interrupt()
        return outcome.x[outcome.solved], outcome.iterations[outcome.solved]

    def _collect(self, x: Array, iterations: Array) -> None:
        """Points are polished first, or one singular solution would count many times."""
        if not len(x):
            return
        polished = Solver(max_iter=100).run(self._problem, x)
        polished.pass_on_interrupt()
        x = polished.x[polished.solved]
        iterations = iterations[polished.solved]
        for known, _, _ in self._found:
            new = _distance(x, known) > _SAME
            x = x[new]
            iterations = iterations[new]
        points = []
        steps = []
        while len(x):
            same = _distance(x, x[0]) <= _SAME
            points.append(x[0])
            steps.append(int(iterations[0]))
            x = x[~same]
            iterations = iterations[~same]
        for point, count, isolated in zip(points, steps, self._isolated(points), strict=True):
            samples = sum(not entry[2] for entry in self._found)
            if len(self._found) < _MOST_SOLUTIONS and (isolated or samples < _SAMPLES):
                self._found.append((point, count, isolated))

    def _isolated(self, points: list[Array]) -> Array:
        """On a continuum, a nudge of any size leads to another solution about that far away."""
        drifts = np.ones(len(points), bool)
        for size in (1e-2, 1e-4) if points else ():
            centres = np.repeat(points, 6, axis=0)
            nudges = self._random.standard_normal(centres.shape) * size * (1 + np.abs(centres))
            nudges[1::2] = -nudges[::2]
            moved = np.zeros(len(centres), bool)
            for begin in range(0, len(centres), self._problem.batch_size):
                rows = slice(begin, begin + self._problem.batch_size)
                outcome = Solver(max_iter=100).run(
                    self._problem, self._problem.project(centres[rows] + nudges[rows])
                )
                outcome.pass_on_interrupt()
                distance = _distance(outcome.x, centres[rows])
                moved[rows] = outcome.solved & (distance > 0.02 * size) & (distance < 8 * size)
            drifts &= moved.reshape(-1, 6).any(axis=1)
        return ~drifts


def solve_all(
    problem: Problem,
    method: str = "auto",
    start: Any = None,
    *,
    starts: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Solutions:
    """Look for distinct solutions from `starts` random starts. No search can promise to find them all."""
    solver = Solver(method, time_limit=time_limit, options=options, seed=seed)
    return Search(arguments.a_problem(problem), solver, starts).run(arguments.point(problem, start))
