"""A search for distinct solutions: many starts of many sizes, then deflation. It can miss some."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import counted
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import positive
from ncp_cli.core.problem.tolerances import TOLERANCE
from ncp_cli.solver.driver.driver import drive
from ncp_cli.solver.driver.settings import Budget, Settings
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Row
from ncp_cli.solver.methods.deflation import DeflatedNewton, Known
from ncp_cli.solver.verdict.local import LocalAnalysis, distinct
from ..runs import arguments
from ..runs.conclusion import Ending
from ..runs.questions import asked, read_question
from ..runs.result import Result
from ..runs.solver import Solver


class MultistartTuning(NamedTuple):
    """How many starts are drawn and where, how long each runs, and what is listed."""

    starts_for_few: int = 400  # by default, for a problem of few variables
    few_variables: int = 30  # beyond, each start costs more, and there are fewer
    drawn_numbers: int = 20_000  # in all the starts of a larger problem
    starts_for_many: tuple[int, int] = (8, 100)  # the least and the most
    decades: tuple[int, int] = (-3, 2)  # of a start's distance from its bound or centre
    across_box: float = 0.7  # the share of the starts that spread evenly between two bounds
    beyond_box: float = 0.1  # of its width, so that some land on the bounds
    # The share of a start's variables; below 0 for over a third of them.
    on_bound: tuple[float, float] = (-0.5, 0.8)
    search_steps: int = 120  # with so many starts, none deserves a long struggle
    deflated_steps: int = 40  # of a run that is repelled from the known solutions
    polish_steps: int = 100  # before two solutions are compared
    samples: int = 8  # solutions that are listed of a continuum
    most_solutions: int = 200  # more are of use to no reader, and each slows the deflation
    sorted_digits: int = 8  # so that rounding does not decide the order


TUNING = MultistartTuning()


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


def _default_count(size: int) -> int:
    if size <= TUNING.few_variables:
        return TUNING.starts_for_few
    return int(np.clip(TUNING.drawn_numbers // size, *TUNING.starts_for_many))


class _Found(NamedTuple):
    x: Array
    iterations: int
    local: LocalAnalysis

    @property
    def is_isolated(self) -> bool:
        return self.local.is_isolated


class SolutionSearch:
    def __init__(self, problem: Problem, solver: Solver, count: int | None = None) -> None:
        self._problem = problem
        self._solver = solver
        if count is None:
            count = _default_count(problem.n)
        self.count = arguments.whole_number(count, "The number of starts", 1)
        self._seed = int(solver.seed)
        tolerance = solver.tol if solver.rule.is_binding and solver.rule.tolerance < TOLERANCE else None
        self._polisher = Solver(
            tol=tolerance, max_iter=TUNING.polish_steps, seed=self._seed, any_solution=True
        )
        self._random = np.random.default_rng(self._seed)
        self._budget = Budget.from_now(TUNING.deflated_steps, solver.time_limit)
        self._found: list[_Found] = []
        self._tried = 0

    def run(
        self,
        start: Array,
        advance: Callable[[int], None] = lambda count: None,
        callback: Callable[[Row], object] | None = None,
    ) -> Solutions:
        with interruption.deferred():
            first = self._solver.solve(self._problem, start, callback)
            with interruption.absorbed():
                if first.success:
                    self._collect(first.x[None], np.array([first.iterations]))
                if first.status != "infeasible":
                    self._explore(first.x if first.success else start, advance)
            with interruption.suspended():
                found = self._solutions(first)
            return replace(found, interrupted=interruption.is_requested())

    def _solutions(self, first: Result) -> Solutions:
        sizes = positive(np.abs([each.x for each in self._found]).max(axis=0, initial=0))

        def rank(each: _Found) -> tuple[bool, list[float]]:
            return not each.is_isolated, list((each.x / sizes).round(TUNING.sorted_digits))

        found = sorted(self._found, key=rank)
        results = tuple(map(self._result, found))
        isolated = tuple(each.is_isolated for each in found)
        from_starts = counted(self._tried + 1, "start")
        message = f"Found {counted(len(results), 'distinct solution')} from {from_starts}."
        if not all(isolated):
            message += " Solutions appear to form a continuum, of which only samples are listed."
        message += f" {first.message}" if first.status == "infeasible" else " There may be others."
        return Solutions(results, isolated, message, first)

    def _result(self, found: _Found) -> Result:
        ending = Ending(Stop.SOLVED, found.iterations, seconds_left=self._budget.seconds, local=found.local)
        return self._solver.result(self._problem, ending, found.x)

    def _explore(self, centre: Array, advance: Callable[[int], None]) -> None:
        """Collect solutions from random starts, and then by deflating those that are known."""
        problem = self._problem
        for begin in range(0, self.count, problem.batch_size):
            if self._budget.is_over:
                return
            starts = self._starts(centre, min(problem.batch_size, self.count - begin))
            self._collect(*self._solve(self._solver, starts))
            self._tried += len(starts)
            advance(len(starts))
        while 0 < len(self._found) < TUNING.most_solutions and all(each.is_isolated for each in self._found):
            known = np.array([each.x for each in self._found])
            settings = Settings(TOLERANCE, self._budget)
            scale = np.max([each.local.size[: problem.n] for each in self._found], axis=0)
            stepper = DeflatedNewton(problem, Known(known, scale), settings)
            outcome = drive(stepper, self._starts(centre, min(problem.batch_size, self.count // 2 + 1)))
            self._collect(outcome.x[outcome.solved], outcome.iterations[outcome.solved])
            if len(self._found) == len(known):
                return

    def _starts(self, centre: Array, count: int) -> Array:
        """Random starts over five orders of magnitude, with a random share of the variables on a bound."""
        problem = self._problem
        random = self._random
        shape = count, problem.n
        is_relative = random.random((count, 1)) < 0.5
        magnitudes = np.where(is_relative, 1 + np.abs(centre), np.abs(centre).max() or 1.0)
        offsets = (
            magnitudes * 10 ** random.uniform(*TUNING.decades, (count, 1)) * random.standard_normal(shape)
        )
        has_lower = np.isfinite(problem.lower)
        has_upper = np.isfinite(problem.upper)
        of_free = centre * random.integers(0, 2, (count, 1))
        origin = np.select([has_lower, has_upper], [problem.lower, problem.upper], of_free)
        x = origin + np.select([has_lower, has_upper], [np.abs(offsets), -np.abs(offsets)], offsets)
        width = np.where(has_lower & has_upper, problem.upper - origin, 0)
        is_spread = has_lower & has_upper & (random.random((count, 1)) < TUNING.across_box)
        x = np.where(
            is_spread, origin + width * random.uniform(-TUNING.beyond_box, 1 + TUNING.beyond_box, shape), x
        )
        on_bound = (has_lower | has_upper) & (
            random.random(shape) < random.uniform(*TUNING.on_bound, (count, 1))
        )
        return problem.project(np.where(on_bound, origin, x))

    def _solve(self, solver: Solver, starts: Array) -> tuple[Array, Array]:
        """The solutions reached, and their iterations."""
        limit = (
            min(TUNING.search_steps, solver.method.max_iter) if solver.max_iter is None else solver.max_iter
        )
        limited = replace(solver, max_iter=limit, time_limit=self._budget.seconds, any_solution=True)
        outcome = limited.run(self._problem, starts)
        return outcome.x[outcome.solved], outcome.iterations[outcome.solved]

    def _collect(self, x: Array, iterations: Array) -> None:
        """Add the new ones among these solutions.

        They are polished first, or one singular solution would count many times.
        """
        if not len(x):
            return
        polished = self._polisher.run(self._problem, x)
        x = polished.x[polished.solved]
        iterations = iterations[polished.solved]
        known = [each.local for each in self._found]
        for local, (first, *_) in distinct(self._problem, x, self._seed, known):
            samples = sum(not each.is_isolated for each in self._found)
            if len(self._found) >= TUNING.most_solutions or (self._found and self._budget.is_over):
                return
            if local not in known and (local.is_isolated or samples < TUNING.samples):
                known.append(local)
                self._found.append(_Found(x[first], int(iterations[first]), local))


def solve_all(
    problem: Problem,
    method: str | Callable[..., Any] = "auto",
    start: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    starts: int | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    callback: Callable[[Row], object] | None = None,
    residual: float | None = None,
    free: Any = None,
    target: Mapping[str, Any] | None = None,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Solutions:
    """Look for distinct solutions from `starts` random starts. No search can promise to find them all.

    The other arguments are those of `solve`. `time_limit` is for the whole search, and `callback` hears the
    run from `start`, with which it begins.
    """
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    problem = arguments.a_problem(problem, params)
    question = read_question(free, target, maximize, minimize)
    freed, solver = solver.after_compiling(partial(asked, problem, question))
    if freed is None:
        first = solver.uncompiled(problem)
        return Solutions((), (), first.message, first)
    search = SolutionSearch(freed, solver, starts)
    point = arguments.point(freed, start)
    with interruption.deferred(answers=True):
        return search.run(point, callback=arguments.a_callback(callback))
