"""Methods against problems, from the listed starts or from random ones."""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, norm
from ..core.problem import Problem
from ..inputs import catalogue
from ..inputs.problems import load
from ..solving import arguments
from ..solving.solver import Solver
from .profiles import summarise
from .workers import completed

DEFAULT_SET = "singular"
DEFAULT_METHODS = ("nm", "nm-ep", "snm", "snm-ep")
_NEAR = 1e-3  # the papers count a run as converging to the known solution within this distance


@dataclass(frozen=True)
class Sampling:
    """Without a count, the listed starts."""

    count: int | None = None
    radius: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.count is not None:
            arguments.whole_number(self.count, "The number of random starts", 1)
        arguments.positive_number(self.radius, "The radius")
        arguments.whole_number(self.seed, "The seed")

    def runs(self, problem: Problem) -> int:
        return int(self.count or max(len(problem.starts), 1))

    def starts(self, problem: Problem, first: int, count: int) -> Array:
        """A start depends on the seed, the problem's name and its own number, and on nothing else."""
        if self.count is None:
            return np.array((problem.starts or [problem.default_start])[first : first + count])
        stream = np.random.PCG64([int(self.seed), zlib.crc32(problem.name.encode(errors="replace"))])
        offsets = np.random.Generator(stream.advance(first * problem.n)).uniform(-1, 1, (count, problem.n))
        return (problem.solutions[0] if problem.solutions else problem.default_start) + self.radius * offsets


@dataclass(frozen=True)
class Case:
    """One row of the table. `extra` is copied into it."""

    problem: Problem
    solver: Solver
    extra: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Chunk:
    case: int
    problem: Problem
    solver: Solver
    sampling: Sampling
    first: int
    count: int


@dataclass
class _Tally:
    runs: int = 0
    solved: int = 0
    iterations: int = 0
    near: int = 0
    distances: list[float] = field(default_factory=list)  # one sum for each chunk


def _run(chunk: _Chunk) -> _Tally:
    problem = chunk.problem
    outcome = chunk.solver.run(problem, chunk.sampling.starts(problem, chunk.first, chunk.count))
    outcome.pass_on_interrupt()
    x = outcome.x[outcome.solved]
    distance = np.min([np.full(len(x), np.inf), *(norm(x - known) for known in problem.solutions)], axis=0)
    near = distance[distance <= _NEAR]
    return _Tally(
        chunk.count, len(x), int(outcome.iterations[outcome.solved].sum()), len(near), [float(near.sum())]
    )


class Bench:
    """`table` holds the finished rows at any moment, so that an interruption loses only the others."""

    def __init__(self, cases: Sequence[Case], sampling: Sampling) -> None:
        self._cases, self._sampling = cases, sampling
        self._tallies = [_Tally() for _ in cases]
        self._refusals = [case.solver.method.refusal(case.problem) for case in cases]
        self._runs = [
            0 if no else sampling.runs(case.problem) for case, no in zip(cases, self._refusals, strict=True)
        ]
        self.total = sum(self._runs)

    def _chunks(self) -> Iterator[_Chunk]:
        for number, (case, runs) in enumerate(zip(self._cases, self._runs, strict=True)):
            problem = replace(case.problem, recipe=None, parameters=None, quantities={})
            for first in range(0, runs, problem.batch_size):
                yield _Chunk(
                    number, problem, case.solver, self._sampling, first, min(problem.batch_size, runs - first)
                )

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        chunks = self._chunks()
        for chunk, part in completed(executor, _run, lambda: next(chunks, None)):
            tally = self._tallies[chunk.case]
            tally.solved += part.solved
            tally.iterations += part.iterations
            tally.near += part.near
            tally.distances += part.distances
            tally.runs += part.runs
            advance(part.runs)

    def table(self) -> dict[str, Any]:
        rows = [
            {
                "problem": case.problem.name,
                "method": case.solver.method.name,
                "runs": runs,
                "solved": tally.solved,
                "mean_iterations": tally.iterations / tally.solved if tally.solved else None,
                "mean_distance": math.fsum(tally.distances) / tally.near if tally.near else None,
                "applicable": refusal is None,
                **case.extra,
            }
            for case, runs, tally, refusal in zip(
                self._cases, self._runs, self._tallies, self._refusals, strict=True
            )
            if tally.runs == runs
        ]
        return {
            "format": 1,
            "complete": len(rows) == len(self._cases),
            "rows": rows,
            "summary": summarise(rows),
        }


def distinct_name(problem: Problem, seen: dict[str, int]) -> Problem:
    """Rows are told apart by name, so a repeated one gets a number."""
    count = seen[problem.name] = seen.get(problem.name, 0) + 1
    return problem if count == 1 else replace(problem, name=f"{problem.name} ({count})")


def bench(
    problems: Sequence[Problem | str] | None = None,
    methods: Sequence[str] = DEFAULT_METHODS,
    *,
    random: int | None = None,
    radius: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Run each method on each problem, and return what `ncp bench --json` prints.

    The work runs in this process unless a `concurrent.futures` executor is given.
    """
    if problems is None:
        problems = [str(entry.path) for entry in catalogue.in_set(DEFAULT_SET)]
    listed = [problems] if isinstance(problems, Problem | str) else problems
    seen: dict[str, int] = {}
    loaded = [distinct_name(p if isinstance(p, Problem) else load(p), seen) for p in listed]
    solvers = [Solver(name, seed=seed) for name in ([methods] if isinstance(methods, str) else methods)]
    study = Bench(
        [Case(problem, solver) for problem in loaded for solver in solvers], Sampling(random, radius, seed)
    )
    study.run(executor)
    return study.table()
