"""From the end of a run to its Result. Every way to solve comes through here."""

import math
import time
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import TINY, Array
from ncp_cli.core.problem.branches import as_stated, branch_at
from ncp_cli.core.problem.problem import Points, Problem, Restated
from ncp_cli.core.problem.working_form import extended, working_form
from ncp_cli.solver.driver.driver import Outcome
from ncp_cli.solver.driver.free_block import FreeBlock
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.driver.trace import Trace
from ncp_cli.solver.notes.jacobian import SLOW_RUN, wrong_entry
from ncp_cli.solver.notes.review import Review
from ncp_cli.solver.verdict.findings import Findings
from ncp_cli.solver.verdict.local import LocalAnalysis
from ncp_cli.solver.verdict.verdict import Rule, natural_residual
from .explanation import Failure, collapse_warning, solved_message
from .result import Result

_CUT_SHORT = (Stop.INTERRUPTED, Stop.INFEASIBLE)


class Ending(NamedTuple):
    """How a run ended. The last three fields only save work."""

    stop: Stop
    iterations: int
    is_regular: bool = False  # whether the method has found the solution plainly isolated
    certificate: Array | None = None
    findings: Findings | None = None
    restated: Restated | None = None
    seconds_left: float = math.inf  # of the time limit, for the notes
    evaluation: tuple[Array, float] | None = None  # F and the residual
    local: LocalAnalysis | None = None
    block: FreeBlock | None = None

    @staticmethod
    def of(outcome: Outcome, run: int) -> "Ending":
        evaluation = None if outcome.F is None else (outcome.F[run], float(outcome.residual[run]))
        stop = Stop(outcome.stop[run])
        iterations = int(outcome.iterations[run])
        return Ending(
            stop,
            iterations,
            bool(outcome.regular[run]),
            outcome.certificate,
            outcome.findings.get(run),
            outcome.restated.get(run),
            outcome.deadline - time.monotonic(),
            evaluation,
            outcome.local,
            outcome.block,
        )

    @property
    def bare(self) -> "Ending":
        return self._replace(evaluation=None, local=None, block=None)


def conclude(
    problem: Problem, method: str, rule: Rule, seed: int, ending: Ending, x: Array, trace: Trace | None
) -> Result:
    """The result at `x`, with the reason for stopping in words."""
    x = x + 0.0  # a copy, with 0.0 for -0.0
    stop = ending.stop
    if stop == Stop.SOLVED:
        return _solution(problem, method, rule, seed, ending, x, trace)
    working = working_form(branch_at(problem, x))
    with np.errstate(all="ignore"):
        points = working.at(extended(working, x[None]))
        failure = Failure(working, points, stop, rule)
        return Result(
            problem,
            method,
            failure.stop.status,
            failure.message(problem, ending.certificate),
            x,
            _stated_F(problem, working, points),
            ending.iterations,
            float(natural_residual(working, points)[0]),
            _objective(problem, x),
            tuple(failure.worst_pairs),
            trace,
            _on_jacobian(problem, ending, x, seed),
            _at_fault=failure.at_fault,
            _stop=failure.stop,
        )


def _solution(
    problem: Problem, method: str, rule: Rule, seed: int, ending: Ending, x: Array, trace: Trace | None
) -> Result:
    judged, point = ending.restated or (problem, x)
    form = ending.local.given if ending.local else branch_at(judged, point)
    message = solved_message(problem, ending.findings)
    if ending.evaluation is not None:
        F, residual = ending.evaluation
        F = as_stated(problem, F).copy()  # the trace may still read the method's own
    else:
        working = working_form(form)
        with np.errstate(all="ignore"):
            points = working.at(extended(working, point[None]))
            F = _stated_F(judged, working, points)[: problem.n]
            residual = float(natural_residual(working, points)[0])
            message = collapse_warning(working, points, rule) or message
    leeway = max(residual, TINY) if rule.is_published else 0.0
    local = ending.local or LocalAnalysis(form, point.copy(), seed, leeway)
    review = Review(problem, local, ending.is_regular, ending.findings, ending.seconds_left)
    notes: list[Note] = []
    if not problem.F.vectorised:
        notes = _on_jacobian(problem, ending, x, seed)
    if problem.F.is_borrowed or not problem.F.vectorised:
        review.look_now(x, F)
    return Result(
        problem,
        method,
        "solved",
        message,
        x,
        F,
        ending.iterations,
        residual,
        _objective(problem, x),
        _trace=trace,
        _notes=notes,
        _review=review,
        _local=local,
        _block=ending.block,
        _restated=ending.restated,
    )


def _stated_F(problem: Problem, working: Problem, points: Points) -> Array:
    """F as the user stated it, at a point of the working form."""
    is_changed = working.has_fixed or working.n > problem.n
    F = problem.F.value(points.x[:, : problem.n]) if is_changed else points.F
    return as_stated(problem, F[0])


def _on_jacobian(problem: Problem, ending: Ending, x: Array, seed: int) -> list[Note]:
    """The note on the user's Jacobian, which is checked after a failure or a slow run."""
    is_troubled = ending.stop != Stop.SOLVED or ending.iterations > SLOW_RUN
    note = wrong_entry(problem, x, seed) if is_troubled and ending.stop not in _CUT_SHORT else None
    return [note] if note else []


def _objective(problem: Problem, x: Array) -> float | None:
    with np.errstate(all="ignore"):
        if problem.superior is not None:
            return float(problem.superior.objective(x[None])[0, 0])
        return None if problem.programme is None else float(problem.programme.objective(x[None])[0])
