"""From a problem, a method's name and starts to an outcome."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.driver import Outcome
from ..core.options import read_options
from ..core.problem import Problem
from ..core.settings import Settings
from ..core.stops import Stop
from ..core.trace import Trace
from ..core.working_form import extended, working_form
from ..errors import InputError
from ..methods import registry
from ..methods.method import Method
from ..notes.jacobian import SLOW_RUN, wrong_entry
from ..notes.review import Review
from . import arguments
from .result import Result
from .second_look import SecondLook

_CUT_SHORT = (Stop.INTERRUPTED, Stop.INFEASIBLE)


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
            binding=self.tol is not None,
        )
        working = working_form(problem)
        starts = extended(working, np.where(problem.lower == problem.upper, problem.lower, starts))
        if observe is not None and working.n > problem.n:
            settings = replace(settings, observe=lambda rows, x: observe(rows, x[:, : problem.n]))
        options = read_options(method.options, self.options or {}, method.name)
        outcome = method.run(working, starts, options, settings)
        outcome.x = outcome.x[:, : problem.n]
        return outcome

    def solve(
        self, problem: Problem, start: Array, watch: Callable[[dict[str, Any]], object] | None = None
    ) -> Result:
        trace = Trace(problem.n, watch)
        deadline = math.inf if self.time_limit is None else time.monotonic() + self.time_limit
        outcome = self.run(problem, start[None], trace)

        def resume(x: Array, steps: int) -> Outcome:
            limit = self.method.max_iter if self.max_iter is None else self.max_iter
            steps = min(steps, limit - int(outcome.iterations[0]))
            seconds = max(deadline - time.monotonic(), 0)
            return replace(self, max_iter=steps, time_limit=seconds).run(problem, x[None], trace)

        review = None
        if self.method.name == "auto" and self.max_iter != 0 and time.monotonic() < deadline:
            review = SecondLook(problem, start, outcome, resume, deadline).take()
        return self.result(problem, outcome, 0, trace.rows, review)

    def result(
        self,
        problem: Problem,
        outcome: Outcome,
        row: int,
        trace: list[dict[str, Any]],
        review: Review | None = None,
    ) -> Result:
        stop, iterations, x = Stop(outcome.stop[row]), int(outcome.iterations[row]), outcome.x[row].copy()
        review = review or Review(problem, x)
        if stop == Stop.SOLVED and problem.ignores_objective and not review.is_isolated():
            stop = Stop.NOT_ISOLATED
        result = Result.at(problem, self.method.name, x, stop, iterations, trace, outcome.conflict)
        notes = review.notes if result.success else list
        is_troubled = not result.success or iterations > SLOW_RUN
        if is_troubled and stop not in _CUT_SHORT and (note := wrong_entry(problem, x)):
            return result.reviewed([note, *notes()].copy)
        return result.reviewed(notes)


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
    callback: Callable[[dict[str, Any]], object] | None = None,
) -> Result:
    """Solve a problem. Not converging is a result, not an exception; so is Ctrl-C.

    `start` is n numbers, one for all, a mapping of names to values, or an earlier result.
    `options` holds the method's own parameters, and `time_limit` is in seconds.
    `callback` gets each row of the trace as it is made.
    """
    if not (callback is None or callable(callback)):
        raise InputError("callback must be a function that takes one row of the trace.")
    solver = Solver(method, tol, max_iter, time_limit, options, seed)
    return solver.solve(arguments.a_problem(problem), arguments.point(problem, start), callback)
