"""Methods against problems, from the listed starts or from random ones."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ncp_cli import __version__
from ncp_cli.core.problem.problem import Problem
from ..inputs import catalogue
from ..inputs.problems import load
from ..runs import notebook
from ..runs.solver import Solver
from ..runs.workers import completed
from .entrants import Case, distinct_name, entrants, settings_of
from .profiles import ITERATIONS, Measure, named_measure, summarise
from .tallies import Chunk, Sampling, Tally, run_chunk

DEFAULT_SET = "singular"
DEFAULT_METHODS = ("nm", "nm-ep", "snm", "snm-ep")


class BenchDocument(dict[str, Any]):
    """What `ncp bench --json` prints. A notebook shows its rows as a table."""

    def _repr_html_(self) -> str:
        heads = list(dict.fromkeys(head for row in self["rows"] for head in row))
        return notebook.table("bench", [], heads, ([row.get(head) for head in heads] for row in self["rows"]))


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
        self._tallies = [Tally() for _ in cases]
        self._runs = [
            0 if case.solver.refusal(case.problem) else sampling.runs(case.problem) for case in cases
        ]
        self.total = sum(self._runs)

    def _chunks(self) -> Iterator[Chunk]:
        for number, (case, runs) in enumerate(zip(self._cases, self._runs, strict=True)):
            problem = case.problem.changed(parameters=None, quantities={})
            size = case.solver.method.batch_size(problem)
            for first in range(0, runs, size):
                count = min(size, runs - first)
                shared = problem, case.solver, self._sampling, self._measure
                yield Chunk(number, *shared, first, count, self._lists_runs, case.counts_programmes)

    def run(self, executor: Executor | None, advance: Callable[[int], None] = lambda count: None) -> None:
        chunks = self._chunks()
        for chunk, part in completed(executor, run_chunk, lambda: next(chunks, None)):
            self._tallies[chunk.case].add(part)
            advance(part.runs)

    def _row(self, case: Case, tally: Tally) -> dict[str, Any]:
        has_iterations = tally.solved > 0 and tally.counts_iterations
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
            (case, Tally() if tally.is_refused else tally) for case, runs, tally in each if tally.runs == runs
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
    named = [entry.path for entry in catalogue.in_set(DEFAULT_SET)] if problems is None else asked
    loaded = [distinct_name(problem, seen) for each in named for problem in _loaded(each)]
    values = {
        key: each if isinstance(each, list | tuple) else [each] for key, each in (options or {}).items()
    }
    limits = Solver("auto", tol, max_iter, time_limit, seed=seed, residual=residual)
    columns = entrants(limits, _as_list(methods), values)
    cases = [each.case(problem) for problem in loaded for each in columns]
    study = Bench(cases, Sampling(random, radius, seed), named_measure(cost, "cost"), bool(runs))
    study.run(executor)
    return BenchDocument(study.table(settings_of(asked, columns, values)))


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _loaded(given: Any) -> list[Problem]:
    if isinstance(given, str | os.PathLike):
        return list(map(load, catalogue.members(os.fspath(given))))
    return [given if isinstance(given, Problem) else load(given)]
