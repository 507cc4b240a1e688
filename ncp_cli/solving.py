"""From a problem, a method's name and starts to an outcome."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import arguments
from .core.arrays import Array
from .core.driver import Outcome
from .core.options import read_options
from .core.problem import Problem
from .core.result import Result
from .core.settings import Settings
from .core.stops import Stop
from .core.trace import Trace
from .errors import InputError
from .methods import registry
from .methods.method import Method


@dataclass(frozen=True)
class Solver:
    """A method with its options and limits, checked once and applied to any number of problems."""

    name: str = "auto"
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.options, Mapping | None):
            raise InputError("options must be a mapping of names to values, such as {'sigma': 0.5}.")
        read_options(self.method.options, self.options or {}, self.method.name)
        arguments.whole_number(self.seed, "The seed")
        if self.tol is not None:
            arguments.positive_number(self.tol, "The tolerance")
        if self.max_iter is not None:
            arguments.whole_number(self.max_iter, "The iteration limit")
        if self.time_limit not in (None, 0, math.inf):
            arguments.positive_number(self.time_limit, "The time limit")

    @property
    def method(self) -> Method:
        return registry.find(self.name)

    def check(self, problem: Problem) -> None:
        if reason := self.method.refusal(problem):
            raise InputError(f"Method {self.method.name} does not apply to {problem.name}: {reason}.")

    def run(
        self,
        problem: Problem,
        starts: Array,
        trace: Trace | None = None,
        observe: Callable[[Array, Array], None] | None = None,
    ) -> Outcome:
        self.check(problem)
        method = self.method
        settings = Settings(
            method.tolerance if self.tol is None else float(self.tol),
            method.iteration_limit(problem) if self.max_iter is None else int(self.max_iter),
            math.inf if self.time_limit is None else time.monotonic() + self.time_limit,
            int(self.seed),
            trace,
            observe,
        )
        starts = np.where(problem.lower == problem.upper, problem.lower, starts)
        return method.run(
            problem, starts, read_options(method.options, self.options or {}, method.name), settings
        )

    def solve(
        self, problem: Problem, start: Array, watch: Callable[[dict[str, Any]], None] | None = None
    ) -> Result:
        trace = Trace(problem.n, watch)
        outcome = self.run(problem, start[None], trace)
        return self.result(problem, outcome, 0, trace.rows)

    def result(self, problem: Problem, outcome: Outcome, row: int, trace: list[dict[str, Any]]) -> Result:
        stop, iterations = Stop(outcome.stop[row]), int(outcome.iterations[row])
        return Result.at(problem, self.method.name, outcome.x[row], stop, iterations, trace, outcome.conflict)


def solve(
    problem: Problem,
    method: str = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Result:
    """Solve a problem. Not converging is a result, not an exception; so is Ctrl-C.

    `start` is n numbers, one for all, a mapping of names to values, or an earlier result.
    `options` holds the method's own parameters, and `time_limit` is in seconds.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed)
    return solver.solve(arguments.a_problem(problem), arguments.point(problem, start))
