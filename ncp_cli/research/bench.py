"""Methods against problems, from the listed starts or from random ones."""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..driver.driver import Outcome
from ..driver.options import describe_options
from ..driver.stops import Stop
from ..host import interruption
from ..inputs import catalogue
from ..inputs.problems import load
from ..linalg.arrays import Array, norm
from ..problem.problem import Problem
from ..solving import arguments, registry
from ..solving.solver import Solver
from ..solving.workers import completed
from .counting import Counter
from .profiles import EVALUATIONS, ITERATIONS, TIME, Measure, summarise

DEFAULT_SET = "singular"
DEFAULT_METHODS = ("nm", "nm-ep", "snm", "snm-ep")
NEAR = 1e-3  # the papers count a run as converging to the known solution within this distance


@dataclass(frozen=True)
class Sampling:
    """How the starts are chosen: `count` random ones, or without a count the listed ones."""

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
        """`count` starts from the number `first` on.

        Each depends on the seed, the problem's name and its own number alone.
        """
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
    measure: Measure
    first: int
    count: int


@dataclass
class _Tally:
    """Counts and sums over some runs. The sums are over the solved ones."""

    runs: int = 0
    solved: int = 0
    iterations: int = 0
    cost: float = 0.0  # in seconds or evaluations
    near: int = 0
    distances: list[float] = field(default_factory=list)  # one sum for each chunk

    def add(self, other: _Tally) -> None:
        self.runs += other.runs
        self.solved += other.solved
        self.iterations += other.iterations
        self.cost += other.cost
        self.near += other.near
        self.distances += other.distances


def _tallied(problem: Problem, outcome: Outcome, runs: Array, cost: float = 0.0) -> _Tally:
    interruption.check()
    solved = outcome.solved & runs
    x = outcome.x[solved]
    distance = np.min([np.full(len(x), np.inf), *(norm(x - known) for known in problem.solutions)], axis=0)
    near = distance[distance <= NEAR]
    iterations = int(outcome.iterations[solved].sum())
    return _Tally(int(runs.sum()), len(x), iterations, cost * len(x), len(near), [float(near.sum())])


def _run_alone(chunk: _Chunk, start: Array) -> _Tally:
    counter = Counter(chunk.problem) if chunk.measure is EVALUATIONS else None
    began = time.perf_counter()
    outcome = chunk.solver.run(counter.problem if counter else chunk.problem, start[None])
    cost = counter.count if counter else time.perf_counter() - began
    return _tallied(chunk.problem, outcome, np.ones(1, bool), cost)


def _run(chunk: _Chunk) -> _Tally:
    """The tally of a chunk.

    A start runs alone where its own cost is asked for, or where it shared its time limit with others.
    """
    starts = chunk.sampling.starts(chunk.problem, chunk.first, chunk.count)
    tally = _Tally()
    if chunk.measure is ITERATIONS:
        outcome = chunk.solver.run(chunk.problem, starts)
        is_cut_short = (outcome.stop == Stop.TIME_LIMIT) & (chunk.count > 1)
        tally = _tallied(chunk.problem, outcome, ~is_cut_short)
        starts = starts[is_cut_short]
    elif chunk.measure is TIME:  # imports and derivatives are made once, and are not timed
        replace(chunk.solver, max_iter=1).run(chunk.problem, starts[:1])
    for start in starts:
        tally.add(_run_alone(chunk, start))
    return tally


class Bench:
    """A bench under way.

    `table` holds the finished rows at any moment, so that an interruption loses only the others.
    """

    def __init__(self, cases: Sequence[Case], sampling: Sampling, measure: Measure = ITERATIONS) -> None:
        self._cases = cases
        self._sampling = sampling
        self._measure = measure
        self._tallies = [_Tally() for _ in cases]
        self._runs = [
            0 if case.solver.refusal(case.problem) else sampling.runs(case.problem) for case in cases
        ]
        self.total = sum(self._runs)

    def _chunks(self) -> Iterator[_Chunk]:
        for number, (case, runs) in enumerate(zip(self._cases, self._runs, strict=True)):
            problem = case.problem.changed(recipe=None, parameters=None, quantities={})
            size = case.solver.method.batch_size(problem)
            for first in range(0, runs, size):
                count = min(size, runs - first)
                yield _Chunk(number, problem, case.solver, self._sampling, self._measure, first, count)

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        chunks = self._chunks()
        for chunk, part in completed(executor, _run, lambda: next(chunks, None)):
            self._tallies[chunk.case].add(part)
            advance(part.runs)

    def _row(self, case: Case, tally: _Tally) -> dict[str, Any]:
        row = {
            "problem": case.problem.name,
            "method": case.solver.method.name,
            "runs": tally.runs,
            "solved": tally.solved,
            "mean_iterations": tally.iterations / tally.solved if tally.solved else None,
            "mean_distance": math.fsum(tally.distances) / tally.near if tally.near else None,
            "applicable": tally.runs > 0,
        }
        if self._measure is not ITERATIONS:
            row[self._measure.field] = tally.cost / tally.solved if tally.solved else None
        return {**row, **case.extra}

    def table(self) -> dict[str, Any]:
        each = zip(self._cases, self._runs, self._tallies, strict=True)
        rows = [self._row(case, tally) for case, runs, tally in each if tally.runs == runs]
        is_complete = len(rows) == len(self._cases)
        return {"format": 1, "complete": is_complete, "rows": rows, "summary": summarise(rows)}


class Entrant(NamedTuple):
    """One column of the table: a method, and those of its options that tell it from its other columns."""

    solver: Solver
    varied: Mapping[str, Any]

    def case(self, problem: Problem) -> Case:
        return Case(problem, self.solver, {"options": dict(self.varied)} if self.varied else {})


def entrants(base: Solver, names: Iterable[str], options: Mapping[str, Sequence[Any]]) -> list[Entrant]:
    """The table's columns.

    An option goes to the methods that have it, and each combination of its values is a column.
    """
    methods = [registry.find(name) for name in names]
    own = {method.name: {entry["name"] for entry in describe_options(method.options)} for method in methods}
    unknown = options.keys() - set().union(*own.values())  # these go to all, to be refused
    found = []
    for name, known in own.items():
        keys = [key for key in options if key in known | unknown]
        for values in product(*(dict.fromkeys(options[key]) for key in keys)):
            chosen = dict(zip(keys, values, strict=True))
            varied = {key: value for key, value in chosen.items() if len(set(options[key])) > 1}
            found.append(Entrant(replace(base, name=name, options=chosen), varied))
    return found


def distinct_name(problem: Problem, seen: dict[str, int]) -> Problem:
    """The problem, with a number after its name if that was seen before, since names tell rows apart."""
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
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
) -> dict[str, Any]:
    """Run each method on each problem, and return what `ncp bench --json` prints.

    An option with a list of values runs the methods that have it under each.
    The work runs in this process unless a `concurrent.futures` executor is given.
    """
    if problems is None:
        problems = [str(entry.path) for entry in catalogue.in_set(DEFAULT_SET)]
    listed = [problems] if isinstance(problems, Problem | str) else problems
    seen: dict[str, int] = {}
    loaded = [distinct_name(p if isinstance(p, Problem) else load(p), seen) for p in listed]
    given = (options or {}).items()
    values = {key: value if isinstance(value, list | tuple) else [value] for key, value in given}
    names = [methods] if isinstance(methods, str) else methods
    columns = entrants(Solver(time_limit=time_limit, seed=seed), names, values)
    cases = [each.case(problem) for problem in loaded for each in columns]
    study = Bench(cases, Sampling(random, radius, seed))
    study.run(executor)
    return study.table()
