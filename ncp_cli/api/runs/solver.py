"""From a problem, a method's name and starts to an outcome."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.problem.callables import MoreEquations, fields_of
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import TOLERANCE
from ncp_cli.core.problem.working_form import extended, working_form
from ncp_cli.solver.driver.driver import Outcome
from ncp_cli.solver.driver.free_block import FreeBlock
from ncp_cli.solver.driver.options import read_options
from ncp_cli.solver.driver.settings import Budget, Observer, Settings
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row, Trace
from ncp_cli.solver.methods.method import Method
from ncp_cli.solver.verdict.verdict import Rule
from . import arguments, registry
from .conclusion import Ending, conclude
from .questions import asked, read_question
from .result import Result

_LEAST_COMPILING = 1.0  # seconds; loading SymPy takes about half of that


@dataclass(frozen=True)
class Solver:
    """A method with its options and limits, checked once and applied to any number of problems."""

    name: Any = "auto"  # or a function of the user's
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    seed: int = 0
    any_solution: bool = False  # for a study of all solutions, or of the one that a point is near
    residual: float | None = None  # one stopping test for all methods
    is_warm: bool = False  # whether the starts are solutions of problems much like the one at hand
    earlier_block: FreeBlock | None = None  # the factors with which the last of those ended
    deadline: float = math.inf  # for all its runs together, on the clock time.monotonic
    label: str | None = None  # in place of the method's name, where two methods share one

    def __post_init__(self) -> None:
        if self.options is not None and not isinstance(self.options, Mapping):
            raise InputError("options must be a mapping of names to values, such as {'sigma': 0.5}.")
        self.method_options  # noqa: B018 - refuses a bad one now
        arguments.whole_number(self.seed, "The seed")
        if self.tol is not None:
            arguments.positive_number(self.tol, "The tolerance")
        if self.residual is not None:
            arguments.positive_number(self.residual, "The residual")
            if self.tol is not None:
                raise InputError(
                    "A residual replaces each method's own test, and so its tolerance. Give one."
                )
        if self.max_iter is not None:
            arguments.whole_number(self.max_iter, "The iteration limit")
        if self.time_limit not in (None, 0, math.inf):
            arguments.positive_number(self.time_limit, "The time limit")

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached
    def method(self) -> Method:
        method = registry.find(self.name)
        return method if self.label is None else replace(method, name=self.label)

    @cached
    def method_options(self) -> Any:
        return read_options(self.method.options, self.options or {}, self.method.name)

    @cached
    def rule(self) -> Rule:
        if self.residual is not None:
            return Rule(float(self.residual), is_binding=True, is_published=True)
        is_published = self.method.is_published
        is_binding = self.tol is not None and not is_published
        tolerance = float(self.tol or 0) if is_binding else TOLERANCE
        return Rule(tolerance, is_binding, is_waived=self.max_iter == 0, is_published=is_published)

    @cached
    def warm(self) -> Solver:
        """The same solver for starts that are earlier solutions."""
        return replace(self, is_warm=True)

    def after(self, result: Result) -> Solver:
        """The same solver for a start at this solution."""
        if result._block is None:
            return self.warm
        other = object.__new__(Solver)  # `replace` would check the arguments again
        vars(other).update(vars(self.warm), rule=self.rule, earlier_block=result._block)
        return other

    def refusal(self, problem: Problem) -> str | None:
        """The reason why the method, with these options, does not apply to a problem, if so."""
        return self.method.refusal(problem) or self.method.options_refusal(self.method_options, problem)

    def check(self, problem: Problem) -> None:
        if reason := self.refusal(problem):
            raise InputError(f"Method {self.method.name} does not apply to {problem.name}: {reason}.")

    def settings(
        self, problem: Problem, runs: int, trace: Trace | None = None, observe: Observer | None = None
    ) -> Settings:
        """The settings for a batch of so many runs, whose limits count from now."""
        method = self.method
        seconds = self.time_limit if self.deadline == math.inf else self.deadline - time.monotonic()
        if self.max_iter is None:
            most_work = runs * method.work_limit(problem)
            budget = Budget.from_now(method.iteration_limit(problem), seconds, most_work)
        else:
            budget = Budget.from_now(int(self.max_iter), seconds)
        given = self.tol if self.residual is None else self.residual
        return Settings(
            method.tolerance if given is None else float(given),
            budget,
            int(self.seed),
            trace,
            observe,
            rule=self.rule,
            any_solution=self.any_solution or self.residual is not None,
            residual=self.residual,
            is_warm=self.is_warm,
            earlier_block=self.earlier_block,
        )

    def run(
        self, problem: Problem, starts: Array, trace: Trace | None = None, observe: Observer | None = None
    ) -> Outcome:
        """Run the method from a batch of starts, on the problem's working form.

        After a request to stop, all runs are interrupted, since their last checks may have been cut short.
        """
        outcome = None
        with interruption.deferred():
            with interruption.absorbed():
                try:
                    outcome = self._run(problem, starts, trace, observe)
                except MoreEquations as found:  # only a call of the user's function can show them
                    problem.revise(**fields_of(found.function))
                    outcome = self._run(problem, starts, trace, observe)
            outcome = outcome or Outcome(starts)
            if interruption.is_requested():
                outcome.stop.fill(Stop.INTERRUPTED)
        return outcome

    def _run(self, problem: Problem, starts: Array, trace: Trace | None, observe: Observer | None) -> Outcome:
        self.check(problem)
        method = self.method
        settings = self.settings(problem, len(starts), trace, observe)
        working = working_form(problem)
        if problem.has_fixed or problem.constrained:
            starts = np.where(problem.lower == problem.upper, problem.lower, starts)
        starts = extended(working, starts)
        with nullcontext() if problem.F.dense else allowance.until(settings.budget.deadline):
            outcome = method.run(working, starts, self.method_options, settings.on_first(problem.n))
        outcome.deadline = settings.budget.deadline
        if working is not problem:
            outcome.x = outcome.x[:, : problem.n]
            outcome.F = None
            outcome.local = None  # the notes speak of the equations as the user stated them
        return outcome

    def after_compiling(self, compiled: Callable[[], Problem]) -> tuple[Problem | None, Solver]:
        """The problem that a function compiles, and this solver with the time that is left.

        The problem is None if the time limit came first. A small one is compiled under any limit.
        """
        if self.time_limit is None:
            return compiled(), self
        began = time.monotonic()
        try:
            with allowance.until(began + max(self.time_limit, _LEAST_COMPILING), breaks_off=True):
                problem = compiled()
        except allowance.OutOfTime:
            return None, self
        return problem, replace(self, time_limit=max(self.time_limit - (time.monotonic() - began), 0))

    def uncompiled(self, problem: Problem) -> Result:
        """The result of a question that was not compiled in time. It holds the stated problem's start."""
        stop = Stop.COMPILE_LIMIT
        x = problem.default_start.copy()
        F = np.full(problem.n, np.nan)
        return Result(problem, self.method.name, stop.status, stop.message, x, F, 0, np.inf, _stop=stop)

    def solve(self, problem: Problem, start: Array, watch: Callable[[Row], object] | None = None) -> Result:
        """The result from one start, with its trace and its notes."""
        trace = Trace(problem.n, watch, problem.solutions)
        with interruption.deferred():
            outcome = self.run(problem, start[None], trace)
            ending = Ending.of(outcome, 0)
            if not interruption.is_requested():
                result = self.result(problem, ending, outcome.x[0], trace)
                if not interruption.is_requested():
                    return result
            with interruption.suspended():
                return self.result(problem, Ending(Stop.INTERRUPTED, ending.iterations), outcome.x[0], trace)

    def result(self, problem: Problem, ending: Ending, x: Array, trace: Trace | None = None) -> Result:
        return conclude(problem, self.method.name, self.rule, int(self.seed), ending, x, trace)


@lru_cache(maxsize=8)
def _plain_solver(method: str, seed: int) -> Solver:
    return Solver(method, seed=seed)


def _solver(
    method: Any, tol: Any, max_iter: Any, time_limit: Any, options: Any, seed: Any, residual: Any
) -> Solver:
    """Check the arguments of `solve`. The solver for plain ones is kept, since making it takes time."""
    is_bundled = type(method) is str and ".py" not in method
    is_plain = (
        tol is None and max_iter is None and time_limit is None and options is None and residual is None
    )
    if is_bundled and is_plain and type(seed) is int:
        return _plain_solver(method, seed)
    return Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)


def solve(
    problem: Problem,
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Result:
    """Solve a problem. Not converging is a result, not an exception; so is Ctrl-C.

    `start` is n numbers, one for all, a mapping of names to values, or an earlier result.
    `options` holds the method's own parameters, and `time_limit` is in seconds.
    `params` gives other values to the problem's params. `callback` gets each row of the trace as it is made.
    `method` may be a function of your own. With `residual`, any method stops at that natural residual.
    `free` makes params variables, which then meet each `target`, or else `maximize` or `minimize` a quantity.
    """
    solver = _solver(method, tol, max_iter, time_limit, options, seed, residual)
    problem = arguments.a_problem(problem, params)
    has_question = not (free is None and target is None and maximize is None and minimize is None)
    if has_question and not (question := read_question(free, target, maximize, minimize)).is_empty:
        freed, solver = solver.after_compiling(partial(asked, problem, question))
        if freed is None:
            return solver.uncompiled(problem)
        problem = freed
    point = arguments.point(problem, start)
    if isinstance(start, Result) and start.success:
        solver = solver.after(start)
    with interruption.deferred(answers=True):
        result = solver.solve(problem.snapshot(), point, arguments.a_callback(callback))
    return result if result.problem is problem else result._of_problem(problem)
