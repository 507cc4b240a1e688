"""`simulate`: a model's steps in time, for one path or for many."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, overload

import numpy as np

from ncp_cli.core.errors import InputError, counted
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.state import State
from ncp_cli.modelling.compiler.file_parameters import FileParameters
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row
from ..runs import arguments
from ..runs.case_columns import CaseColumns
from ..runs.questions import asked, read_question
from ..runs.results import Records
from ..runs.runner import chunk_size
from ..runs.solver import Solver
from ..runs.workers import completed_with
from .paths import Path, Paths
from .scenario import Scenario
from .stepping import Ends, Keys, Stepping, Walk

_MOST_OPEN_STEPS = 1_000_000  # where only a condition ends the steps, which may never hold
_NO_COLUMNS = CaseColumns({})


def _with_condition(problem: Problem, until: Any) -> Problem:
    """The problem with the condition that ends its steps, if there is one."""
    if until is None:
        return problem
    if not isinstance(until, str):
        raise InputError('until must be a condition as a text, such as "height < 0".')
    if not isinstance(problem.parameters, FileParameters):
        raise InputError("until needs a problem from a file or a text.")
    return problem.parameters.with_until(problem, until)


def _count_steps(problem: Problem, steps: Any, inputs: CaseColumns, has_condition: bool) -> int | None:
    """How many steps to take; None if only the condition ends them."""
    if not (problem.states or inputs.columns):
        raise InputError(
            f"Nothing in {problem.name} changes between steps. Add a line such as "
            "'next stock = stock - use', or give a param a value for each step."
        )
    if inputs.columns and not len(inputs):
        raise InputError("The inputs have no rows. Give one for each step.")
    if steps is None and not (inputs.columns or has_condition):
        raise InputError("Give the number of steps, inputs for each step, or a condition that ends them.")
    if steps is None:
        return len(inputs) if inputs.columns else None
    count = arguments.whole_number(steps, "The number of steps", 1)
    if inputs.columns and count > len(inputs):
        raise InputError(f"The inputs have only {counted(len(inputs), 'row')} for {count:,} steps.")
    return count


def scenario_of(
    problem: Problem,
    solver: Solver,
    steps: Any,
    inputs: CaseColumns,
    until: Any,
    every: Any,
    first_step: int = 1,
) -> Scenario:
    """Check what the user gave, and make the scenario of a single path."""
    count = _count_steps(problem, steps, inputs, until is not None)
    return Scenario(
        _with_condition(problem, until),
        solver,
        count or _MOST_OPEN_STEPS,
        inputs,
        _NO_COLUMNS,
        arguments.whole_number(every, "every", 1),
        first_step,
        is_open_ended=count is None,
    )


class Simulation:
    """Runs the paths of a scenario, a chunk at a time. `walk` holds the finished ones at any moment."""

    def __init__(self, scenario: Scenario, start: Array | None = None, state: Array | None = None) -> None:
        """A `state` takes the place of the one that the file gives."""
        scenario.solver.check(scenario.problem)
        count = scenario.count
        states = scenario.first_states() if state is None else np.tile(state, (count, 1))
        self.scenario = scenario.without_given_elements(states[0]) if count else scenario
        self.total: int | None = count  # of what the progress counts: the paths, or the steps of a single one
        if count == 1:
            self.total = None if scenario.is_open_ended else scenario.steps
        x = np.full((count, scenario.problem.n), np.nan if start is None else start)
        first = np.full(count, scenario.first_step)
        self._ends = Ends(np.full(count, Stop.INTERRUPTED, np.int8), first - 1, first, states, x)
        self._keys = [Keys(first[:0], first[:0], states[:0])]
        self._records = [Records(0, scenario.problem.n, 0)]

    def run(
        self, executor: Executor | None = None, advance: Callable[[int], None] = lambda count: None
    ) -> None:
        scenario = self.scenario
        if (seconds := scenario.solver.time_limit) not in (None, math.inf):
            solver = replace(scenario.solver, deadline=time.monotonic() + seconds)
            scenario = replace(scenario, solver=solver)
        size = chunk_size(scenario.problem) if scenario.problem.F.dense else 1
        chunks = (np.arange(scenario.count)[first : first + size] for first in range(0, scenario.count, size))
        tasks = ((cases, self._ends[cases]) for cases in chunks)
        if executor is None:
            for cases, ends in tasks:
                self._record(cases, Stepping(scenario, cases, ends).run(advance))
                interruption.check()
            return
        for (cases, _), walk in completed_with(executor, scenario, _walk, lambda: next(tasks, None)):
            self._record(cases, walk)
            advance(len(cases))

    def _record(self, cases: Array, walk: Walk) -> None:
        self._ends[cases] = walk.ends
        self._keys.append(walk.keys)
        self._records.append(walk.records)

    @property
    def walk(self) -> Walk:
        """The kept steps, by case and then by step."""
        keys = State.joined(self._keys)
        records = State.joined(self._records)
        self._keys = [keys]
        self._records = [records]
        if self.scenario.count == 1:
            return Walk(keys, records, self._ends)
        order = np.lexsort((keys.step, keys.case))
        return Walk(keys[order], records[order], self._ends)


def _walk(scenario: Scenario, task: tuple[Array, Ends]) -> Walk:
    return Stepping(scenario, *task).run(lambda count: None)


@overload
def simulate(
    problem: Problem,
    steps: int | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    until: str | None = None,
    every: int = 1,
    cases: None = None,
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Path: ...
@overload
def simulate(
    problem: Problem,
    steps: int | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    until: str | None = None,
    every: int = 1,
    cases: Mapping[str, Any],
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Paths: ...
def simulate(
    problem: Problem,
    steps: int | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    until: str | None = None,
    every: int = 1,
    cases: Mapping[str, Any] | None = None,
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Path | Paths:
    """Solve a model again and again. Between the solves, its `next` lines give the states their new values.

    `inputs` gives params a value for each step. The steps end after the first that meets the condition
    `until`, or that is not solved. Only `every` so many steps are kept, and the last.
    With `cases`, which gives params a value for each, there is a path for each case.
    The other arguments are those of `solve`. `time_limit` is for all steps together.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    problem = asked(arguments.a_problem(problem, params), read_question(free, target, maximize, minimize))
    driven = _NO_COLUMNS if inputs is None else CaseColumns.of(problem, inputs, "step")
    scenario = replace(
        scenario_of(problem, solver, steps, driven, until, every),
        cases=_NO_COLUMNS if cases is None else CaseColumns.of(problem, cases),
        callback=arguments.a_callback(callback),
    )
    simulation = Simulation(scenario, None if start is None else arguments.point(problem, start))
    with interruption.deferred(answers=True), interruption.absorbed():
        simulation.run()
    return (Path if cases is None else Paths)(simulation.scenario, simulation.walk)
