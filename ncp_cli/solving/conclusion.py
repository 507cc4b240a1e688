"""From the end of a run to its Result. Every way to solve comes through here."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..driver.trace import Trace
from ..errors.note import Note
from ..linalg.arrays import TINY, Array
from ..notes.jacobian import SLOW_RUN, wrong_entry
from ..notes.review import notes_on
from ..problem.problem import Problem
from ..problem.working_form import extended, working_form
from ..verdict.local import LocalAnalysis
from ..verdict.verdict import Rule, natural_residual
from .explanation import Failure, solved_message, success_message
from .result import Result

_CUT_SHORT = (Stop.INTERRUPTED, Stop.INFEASIBLE)


class Ending(NamedTuple):
    """How a run ended. The last two fields only save work."""

    stop: Stop
    iterations: int
    is_regular: bool = False  # whether the method has found the solution plainly isolated
    certificate: Array | None = None
    evaluation: tuple[Array, float] | None = None  # F and the residual
    local: LocalAnalysis | None = None

    @staticmethod
    def of(outcome: Outcome, run: int) -> "Ending":
        evaluation = None if outcome.F is None else (outcome.F[run], float(outcome.residual[run]))
        stop = Stop(outcome.stop[run])
        iterations = int(outcome.iterations[run])
        return Ending(
            stop, iterations, bool(outcome.regular[run]), outcome.certificate, evaluation, outcome.local
        )

    @property
    def bare(self) -> "Ending":
        return self._replace(evaluation=None, local=None)


def conclude(
    problem: Problem, method: str, rule: Rule, seed: int, ending: Ending, x: Array, trace: Trace | None
) -> Result:
    """The result at `x`, with the reason for stopping in words."""
    x = x + 0.0  # a copy, with 0.0 for -0.0
    stop = ending.stop
    if stop == Stop.SOLVED:
        F, residual, message = _of_solution(problem, rule, ending, x)
        local = ending.local or LocalAnalysis(
            problem, x.copy(), seed, max(residual, TINY) * rule.is_published
        )
        if not (problem.ignores_objective and not ending.is_regular and not local.is_isolated):
            notes = partial(notes_on, local, ending.is_regular)
            if not problem.F.vectorised:  # a user's own function may change later
                notes = [*_on_jacobian(problem, ending, x, seed), *notes()].copy  # type: ignore[assignment]
            objective = _objective(problem, x)
            return Result(
                problem,
                method,
                "solved",
                message,
                x,
                F,
                ending.iterations,
                residual,
                objective,
                (),
                trace,
                notes,
                local,
            )
        stop = Stop.NOT_ISOLATED
    working = working_form(problem)
    with np.errstate(all="ignore"):
        points = working.at(extended(working, x[None]))
        failure = Failure(working, points, stop, rule)
        return Result(
            problem,
            method,
            failure.stop.status,
            failure.message(problem, ending.certificate),
            x,
            points.F[0] if working is problem else problem.F.value(x[None])[0],
            ending.iterations,
            float(natural_residual(working, points)[0]),
            _objective(problem, x),
            tuple(failure.worst_pairs),
            trace,
            _on_jacobian(problem, ending, x, seed).copy,
            _at_fault=failure.at_fault,
        )


def _of_solution(problem: Problem, rule: Rule, ending: Ending, x: Array) -> tuple[Array, float, str]:
    """F, the natural residual and the message at a solution."""
    if ending.evaluation is not None:
        return *ending.evaluation, solved_message(problem)
    working = working_form(problem)
    with np.errstate(all="ignore"):
        points = working.at(extended(working, x[None]))
        F = points.F[0] if working is problem else problem.F.value(x[None])[0]
        return F, float(natural_residual(working, points)[0]), success_message(working, points, rule)


def _on_jacobian(problem: Problem, ending: Ending, x: Array, seed: int) -> list[Note]:
    """The note on the user's Jacobian, which is checked after a failure or a slow run."""
    is_troubled = ending.stop != Stop.SOLVED or ending.iterations > SLOW_RUN
    note = wrong_entry(problem, x, seed) if is_troubled and ending.stop not in _CUT_SHORT else None
    return [note] if note else []


def _objective(problem: Problem, x: Array) -> float | None:
    if problem.objective is None:
        return None
    with np.errstate(all="ignore"):
        return float(problem.objective.value(x[None])[0, 0])
