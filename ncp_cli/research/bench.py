"""Methods against problems, from the listed starts or from random ones."""

from __future__ import annotations

import itertools
import math
import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..driver.driver import Outcome
from ..driver.options import describe_options
from ..driver.stops import Stop
from ..driver.trace import Trace
from ..errors import InputError, NotApplicable
from ..host import interruption
from ..inputs import catalogue
from ..inputs.problems import load
from ..linalg.arrays import Array, norm
from ..problem.problem import Problem
from ..solving import arguments, registry
from ..solving.method_files import names_a_file
from ..solving.solver import Solver
from ..solving.workers import completed
from .counting import Counter
from .profiles import EVALUATIONS, ITERATIONS, TIME, Measure, named_measure, summarise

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

    @property
    def counts_programmes(self) -> bool:
        return "programmes" in self.extra.get("published", {})


@dataclass(frozen=True)
class _Chunk:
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
class _Tally:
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

    def add(self, other: _Tally) -> None:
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


def _tallied(problem: Problem, outcome: Outcome, runs: Array, cost: float = 0.0) -> _Tally:
    interruption.check()
    solved = outcome.solved & runs
    x = outcome.x[solved]
    distance = np.min([np.full(len(x), np.inf), *(norm(x - known) for known in problem.solutions)], axis=0)
    near = distance[distance <= NEAR]
    iterations = int(outcome.iterations[solved].sum())
    tally = _Tally(int(runs.sum()), len(x), iterations, cost * len(x), len(near), [float(near.sum())])
    tally.counts_iterations = outcome.counts_iterations
    return tally


def _run_alone(chunk: _Chunk, number: int, start: Array) -> _Tally:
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


def _run(chunk: _Chunk) -> _Tally:
    try:
        return _run_starts(chunk)
    except NotApplicable:
        return _Tally(chunk.count, is_refused=True)


def _run_starts(chunk: _Chunk) -> _Tally:
    """The tally of a chunk.

    A start runs alone where its own figures are asked for, or where it shared its time limit with others.
    """
    starts = chunk.sampling.starts(chunk.problem, chunk.first, chunk.count)
    is_left = np.ones(len(starts), bool)
    tally = _Tally()
    if chunk.measure is ITERATIONS and not (chunk.lists_runs or chunk.counts_programmes):
        outcome = chunk.solver.run(chunk.problem, starts)
        is_left = (outcome.stop == Stop.TIME_LIMIT) & (chunk.count > 1)
        tally = _tallied(chunk.problem, outcome, ~is_left)
    elif chunk.measure is TIME:  # imports and derivatives are made once, and are not timed
        replace(chunk.solver, max_iter=1).run(chunk.problem, starts[:1])
    for place in np.flatnonzero(is_left).tolist():
        tally.add(_run_alone(chunk, chunk.first + place, starts[place]))
    return tally


class Bench:
    """A bench under way.

    `table` holds the finished rows at any moment, so that an interruption loses only the others.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        sampling: Sampling,
        measure: Measure = ITERATIONS,
        lists_runs: bool = False,
    ) -> None:
        self._lists_runs = lists_runs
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
                wanted = self._lists_runs, case.counts_programmes
                yield _Chunk(
                    number, problem, case.solver, self._sampling, self._measure, first, count, *wanted
                )

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        chunks = self._chunks()
        for chunk, part in completed(executor, _run, lambda: next(chunks, None)):
            self._tallies[chunk.case].add(part)
            advance(part.runs)

    def _row(self, case: Case, tally: _Tally) -> dict[str, Any]:
        has_iterations = tally.solved and tally.counts_iterations
        row = {
            "problem": case.problem.name,
            "method": case.solver.method.name,
            "runs": tally.runs,
            "solved": tally.solved,
            "mean_iterations": tally.iterations / tally.solved if has_iterations else None,
            "mean_distance": math.fsum(tally.distances) / tally.near if tally.near else None,
            "applicable": tally.runs > 0,
        }
        if self._measure is not ITERATIONS:
            row[self._measure.field] = tally.cost / tally.solved if tally.solved else None
        if case.counts_programmes:
            row["programmes"] = len(tally.programmes)
            row["mean_programme_size"] = float(np.mean(tally.programmes)) if tally.programmes else None
        return {**row, **case.extra}

    def table(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The document of the finished rows. `settings` is the rest of what was asked for."""
        each = zip(self._cases, self._runs, self._tallies, strict=True)
        finished = [
            (case, _Tally() if tally.is_refused else tally)
            for case, runs, tally in each
            if tally.runs == runs
        ]
        rows = [self._row(case, tally) for case, tally in finished]
        document = {
            "format": 1,
            "complete": len(rows) == len(self._cases),
            "settings": self._settings() | dict(settings),
            "rows": rows,
            "summary": summarise(rows, self._measure),
        }
        if self._lists_runs:
            document["runs"] = [
                {key: row[key] for key in ("problem", "method", "params", "options") if key in row} | run
                for row, (_, tally) in zip(rows, finished, strict=True)
                for _, run in sorted(tally.listed.items())
            ]
        return document

    def _settings(self) -> dict[str, Any]:
        sampling = self._sampling
        return {
            "version": __version__,
            "random": sampling.count,
            "radius": sampling.radius,
            "seed": sampling.seed,
            "cost": self._measure.name.lower(),
            "runs": self._lists_runs,
        }


def settings_of(
    problems: Sequence[Any], columns: Sequence[Entrant], options: Mapping[str, Any]
) -> dict[str, Any]:
    """What a bench was asked for, in plain values. An object of Python stands under its name."""
    first = columns[0].solver
    methods = (each.name if isinstance(each.name, str) else each.method.name for each, _ in columns)
    return {
        "problems": [each.name if isinstance(each, Problem) else os.fspath(each) for each in problems],
        "methods": list(dict.fromkeys(methods)),
        "options": {name: list(map(_plain, values)) for name, values in options.items()},
        "params": {},
        "published": False,
        **{name: _plain(getattr(first, name)) for name in ("tol", "residual", "max_iter", "time_limit")},
    }


def _plain(value: Any) -> Any:
    """A value that JSON can hold. An option of the user's own method may be any object."""
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else getattr(value, "__name__", str(value))


class Entrant(NamedTuple):
    """One column of the table: a method, and those of its options that tell it from its other columns."""

    solver: Solver
    varied: Mapping[str, Any]

    def case(self, problem: Problem) -> Case:
        return Case(problem, self.solver, {"options": dict(self.varied)} if self.varied else {})


def entrants(base: Solver, names: Iterable[Any], options: Mapping[str, Sequence[Any]]) -> list[Entrant]:
    """The table's columns.

    An option goes to the methods that have it, and each combination of its values is a column.
    """
    methods: dict[str, tuple[Any, set[str]]] = {}  # by label: the method as given, and its options
    for given in map(_canonical, names):
        if any(given == other for other, _ in methods.values()):
            continue
        method = registry.find(given)
        labels = chain([method.name], (f"{method.name} ({number})" for number in itertools.count(2)))
        label = next(label for label in labels if label not in methods)
        methods[label] = given, {entry["name"] for entry in describe_options(method.options)}
    unknown = options.keys() - set().union(*(known for _, known in methods.values()))  # refused below
    distinct = {
        key: list({repr(value): value for value in values}.values()) for key, values in options.items()
    }
    found = []
    for label, (given, known) in methods.items():
        keys = [key for key in options if key in known | unknown]
        for values in product(*(distinct[key] for key in keys)):
            chosen = dict(zip(keys, values, strict=True))
            varied = {key: _plain(value) for key, value in chosen.items() if len(distinct[key]) > 1}
            found.append(Entrant(replace(base, name=given, options=chosen, label=label), varied))
    if not found:
        raise InputError("Name at least one method, and give each option at least one value.")
    return found


def _canonical(method: Any) -> Any:
    """A method as given, but one of ours under its proper name."""
    return method if callable(method) or names_a_file(str(method)) else registry.find(method).name


def distinct_name(problem: Problem, seen: dict[str, int]) -> Problem:
    """The problem, with a number after its name if that was seen before, since names tell rows apart."""
    count = seen[problem.name] = seen.get(problem.name, 0) + 1
    return problem if count == 1 else replace(problem, name=f"{problem.name} ({count})")


def bench(
    problems: Sequence[Problem | str | os.PathLike[str]] | None = None,
    methods: Sequence[str | Callable[..., Any]] = DEFAULT_METHODS,
    *,
    random: int | None = None,
    radius: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
    options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    residual: float | None = None,
    cost: str = "iterations",
    runs: bool = False,
) -> dict[str, Any]:
    """Run each method on each problem, and return what `ncp bench --json` prints.

    A name may be that of a set or of a folder, and a method may be a function of your own.
    An option with a list of values runs the methods that have it under each.
    The work runs in this process unless a `concurrent.futures` executor is given.
    """
    asked = _as_list(DEFAULT_SET if problems is None else problems)
    seen: dict[str, int] = {}
    loaded = [distinct_name(problem, seen) for each in asked for problem in _loaded(each)]
    values = {
        key: each if isinstance(each, list | tuple) else [each] for key, each in (options or {}).items()
    }
    limits = Solver("auto", tol, max_iter, time_limit, seed=seed, residual=residual)
    columns = entrants(limits, _as_list(methods), values)
    cases = [each.case(problem) for problem in loaded for each in columns]
    study = Bench(cases, Sampling(random, radius, seed), named_measure(cost, "cost"), bool(runs))
    study.run(executor)
    return study.table(settings_of(asked, columns, values))


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _loaded(given: Any) -> list[Problem]:
    if isinstance(given, str | os.PathLike):
        return list(map(load, catalogue.members(os.fspath(given))))
    return [given if isinstance(given, Problem) else load(given)]
