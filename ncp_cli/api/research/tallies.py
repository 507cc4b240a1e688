"""Running one method on one problem from many starts, and counting what came of it."""

from __future__ import annotations

import time
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ncp_cli.core.errors import NotApplicable
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array, norm
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.driver.driver import Outcome
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Trace
from ..runs import arguments
from ..runs.solver import Solver
from .counting import Counter
from .profiles import EVALUATIONS, ITERATIONS, TIME, Measure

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
class Chunk:
    case: int
    problem: Problem
    solver: Solver
    sampling: Sampling
    measure: Measure
    first: int
    count: int
    lists_runs: bool
    counts_programmes: bool  # the quadratic ones of a polyhedral method, for a paper that tabulates them


@dataclass
class Tally:
    """Counts and sums over some runs. The sums are over the solved ones."""

    runs: int = 0
    solved: int = 0
    iterations: int = 0
    cost: float = 0.0  # in seconds or evaluations
    near: int = 0
    distances: list[float] = field(default_factory=list)  # one sum for each chunk
    programmes: list[int] = field(default_factory=list)  # the size of each
    listed: dict[int, dict[str, Any]] = field(default_factory=dict)  # each run, by the number of its start
    counts_iterations: bool = True
    is_refused: bool = False  # by a method of the user's, which can say so only when it runs

    def add(self, other: Tally) -> None:
        self.runs += other.runs
        self.solved += other.solved
        self.iterations += other.iterations
        self.cost += other.cost
        self.near += other.near
        self.distances += other.distances
        self.programmes += other.programmes
        self.listed |= other.listed
        self.counts_iterations &= other.counts_iterations
        self.is_refused |= other.is_refused


def _tallied(problem: Problem, outcome: Outcome, runs: Array, cost: float = 0.0) -> Tally:
    interruption.check()
    solved = outcome.solved & runs
    x = outcome.x[solved]
    distance = np.min([np.full(len(x), np.inf), *(norm(x - known) for known in problem.solutions)], axis=0)
    near = distance[distance <= NEAR]
    iterations = int(outcome.iterations[solved].sum())
    tally = Tally(int(runs.sum()), len(x), iterations, cost * len(x), len(near), [float(near.sum())])
    tally.counts_iterations = outcome.counts_iterations
    return tally


def _run_alone(chunk: Chunk, number: int, start: Array) -> Tally:
    problem = chunk.problem
    counter = Counter(problem)
    is_counted = chunk.measure is EVALUATIONS or (chunk.lists_runs and chunk.measure is not TIME)
    trace = Trace(problem.n) if chunk.counts_programmes else None
    began = time.perf_counter()
    outcome = chunk.solver.run(counter.problem if is_counted else problem, start[None], trace)
    cost = counter.count if chunk.measure is EVALUATIONS else time.perf_counter() - began
    tally = _tallied(problem, outcome, np.ones(1, bool), cost)
    if trace is not None:
        tally.programmes = [row["qp_size"] for row in trace.rows if row.get("qp_size")]
    if chunk.lists_runs:
        if not is_counted:  # counting would have changed the time
            chunk.solver.run(counter.problem, start[None])
        tally.listed[number] = {
            "start": start.tolist(),
            "status": Stop(outcome.stop[0]).status,
            "iterations": int(outcome.iterations[0]) if outcome.counts_iterations else None,
            "evaluations": counter.count,
            "jacobian_evaluations": counter.jacobians,
            "residual": float(outcome.residual[0]),
            **({"seconds": cost} if chunk.measure is TIME else {}),
        }
    return tally


def run_chunk(chunk: Chunk) -> Tally:
    try:
        return _run_starts(chunk)
    except NotApplicable:
        return Tally(chunk.count, is_refused=True)


def _run_starts(chunk: Chunk) -> Tally:
    """The tally of a chunk.

    A start runs alone where its own figures are asked for, or where it shared its time limit with others.
    """
    starts = chunk.sampling.starts(chunk.problem, chunk.first, chunk.count)
    is_left = np.ones(len(starts), bool)
    tally = Tally()
    if chunk.measure is ITERATIONS and not (chunk.lists_runs or chunk.counts_programmes):
        outcome = chunk.solver.run(chunk.problem, starts)
        is_left = outcome.stop == Stop.TIME_LIMIT if chunk.count > 1 else np.zeros(1, bool)
        tally = _tallied(chunk.problem, outcome, ~is_left)
    elif chunk.measure is TIME:  # imports and derivatives are made once, and are not timed
        replace(chunk.solver, max_iter=1).run(chunk.problem, starts[:1])
    for place in np.flatnonzero(is_left).tolist():
        tally.add(_run_alone(chunk, chunk.first + place, starts[place]))
    return tally
