"""Runs the methods of the fast path in turn, and records where they leave each start."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ...driver.driver import Outcome
from ...driver.free_block import FreeBlock
from ...driver.settings import Settings
from ...driver.stops import Stop
from ...driver.trace import Trace
from ...verdict.verdict import judge, natural_residual

# x, F if it is at hand, the squared merit, and the step's length.
Visit = tuple[Array, Array | None, Array | None, float | None]


@dataclass
class FastOutcome:
    x: Array
    F: Array
    steps: Array
    is_accepted: Array
    is_near: Array  # whether the polish can finish from here
    is_regular: Array  # whether it is accepted, and plainly isolated
    block: FreeBlock | None = None  # the last factors, if they may serve the next solve

    @staticmethod
    def unsolved(x: Array, F: Array) -> "FastOutcome":
        """The outcome where no start has taken a step, and none is near a solution."""
        is_accepted, is_near, is_regular = np.zeros((3, len(x)), bool)
        return FastOutcome(x, F, np.zeros(len(x), int), is_accepted, is_near, is_regular)

    def go_on(self, runs: Array, further: "FastOutcome") -> None:
        """Take over where these runs have come to by further steps."""
        further.steps += self.steps[runs]
        for name in ("x", "F", "steps", "is_accepted", "is_near", "is_regular"):
            getattr(self, name)[runs] = getattr(further, name)


def log(settings: Settings, problem: Problem, name: str, visits: list[Visit]) -> None:
    """Hand the visits so far to the trace, and forget them."""
    if settings.trace is not None:
        settings.trace.defer(partial(_write, settings.trace, problem, name, visits.copy()))
    visits.clear()


def _write(trace: Trace, problem: Problem, name: str, visits: list[Visit]) -> None:
    trace.strategy = name
    for x, F, squared, length in visits:
        residual = natural_residual(problem, problem.at(x) if F is None else Points(x, F, x))[0]
        merit = residual if squared is None else np.sqrt(squared[0])
        if length is None:
            trace.begin(x[0], residual, merit)
        else:
            trace.step(x[0], residual, merit, length, "newton")


FastMethod = Callable[[Problem, Array, Settings], FastOutcome]


def run_fast_path(
    problem: Problem, starts: Array, settings: Settings, fast_methods: Iterable[FastMethod]
) -> Outcome:
    """The outcome of the fast methods.

    A start that is left RUNNING with a finite `merit` is worth a polish from its `nearest` point.
    """
    problem = problem if isinstance(problem.F, Affine) else problem.streamlined
    starts = problem.project(starts)
    outcome = None
    runs = np.arange(len(starts))
    with np.errstate(all="ignore"):
        for method in fast_methods:
            found = method(problem, starts, settings)
            if settings.residual is not None:
                found = _by_residual(problem, found, settings)
            if outcome is None and np.count_nonzero(found.is_accepted) == len(starts):
                outcome = Outcome.accepted(problem, found.x, found.F, found.steps, found.is_regular)
                outcome.block = found.block
                return outcome
            outcome = outcome or Outcome(starts)
            _record(problem, outcome, runs, found)
            left = np.flatnonzero(~(found.is_accepted | found.is_near))
            if not len(left) or settings.budget.is_over:
                break
            problem = problem.take(left)
            starts = starts[left]
            runs = runs[left]
            settings = settings.of_runs(left, found.steps[left])
    assert outcome is not None
    return outcome


def _by_residual(problem: Problem, found: FastOutcome, settings: Settings) -> FastOutcome:
    """The outcome by the stopping test that all methods share, in place of the fast path's own."""
    points = problem.at(problem.project(found.x))
    is_accepted = judge(problem, points, settings.rule)
    return FastOutcome(
        points.x, points.F, found.steps, is_accepted, found.is_near, found.is_regular & is_accepted
    )


def _record(problem: Problem, outcome: Outcome, runs: Array, found: FastOutcome) -> None:
    """Add a method's results to the outcome.

    The best point so far is kept too, for a run whose limits end it here.
    """
    x = problem.project(np.where(np.isfinite(found.x), found.x, outcome.x[runs]))
    with interruption.suspended():  # or Ctrl-C would hide which point is the best
        residual = natural_residual(problem, problem.at(x))
    outcome.keep(runs, x, residual, found.is_accepted | (residual < outcome.residual[runs]))
    outcome.iterations[runs] += found.steps
    outcome.nearest[runs] = x
    outcome.merit[runs[found.is_near]] = 0
    outcome.regular[runs] = found.is_regular
    outcome.stop[runs[found.is_accepted]] = Stop.SOLVED
