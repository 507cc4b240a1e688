"""The opening's rules in turn, each for the starts that the last one left."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...driver.cost import SMALL
from ...driver.driver import Outcome
from ...driver.settings import Settings
from ...driver.stops import Stop
from ...linalg.arrays import Array
from ...problem.maps import Affine
from ...problem.problem import Problem
from ...verdict.verdict import natural_residual
from .active_set import guesses
from .newton import newton
from .outcome import Interrupted, Reached

Rule = Callable[[Problem, Array, Settings], Reached]

_LARGEST_LINEAR = 300  # variables; beyond, the active-set strategy wins by reusing its factors
_NEWTON: list[Rule] = [partial(newton, is_penalised=False), partial(newton, is_penalised=True)]


def rules(problem: Problem) -> list[Rule]:
    """None for a problem that the opening does not suit."""
    size = problem.n
    if size > _LARGEST_LINEAR or not problem.F.dense or problem.G is not None:
        return []
    return [guesses] * (problem.F.is_affine and not problem.unpaired) + _NEWTON * (size <= SMALL)


def play(problem: Problem, starts: Array, settings: Settings, rules: list[Rule]) -> Outcome:
    """A start that is left `RUNNING` with a finite `merit` is worth a polish from its `nearest` point."""
    problem = problem if isinstance(problem.F, Affine) else problem.streamlined
    starts = problem.project(starts)
    outcome = None
    rows = np.arange(len(starts))
    try:
        with np.errstate(all="ignore"):
            for rule in rules:
                reached = rule(problem, starts, settings)
                if outcome is None and np.count_nonzero(reached.is_certain) == len(starts):
                    return Outcome.certain(problem, reached.x, reached.F, reached.steps)
                outcome = outcome or Outcome.at(starts)
                _record(problem, outcome, rows, reached)
                left = np.flatnonzero(~(reached.is_certain | reached.is_near))
                if not len(left) or settings.is_overdue:
                    break
                problem = problem.take(left)
                starts = starts[left]
                rows = rows[left]
                settings = replace(settings, max_iter=settings.max_iter - int(reached.steps[left].max()))
    except KeyboardInterrupt as interrupt:
        outcome = outcome or Outcome.at(starts)
        if isinstance(interrupt, Interrupted) and len(interrupt.x) == len(rows):
            outcome.x[rows] = interrupt.x
        outcome.stop[~outcome.solved] = Stop.INTERRUPTED
    assert outcome is not None
    return outcome


def _record(problem: Problem, outcome: Outcome, rows: Array, reached: Reached) -> None:
    """The best point so far is kept too, for a run whose limits end it here."""
    x = problem.project(np.where(np.isfinite(reached.x), reached.x, outcome.x[rows]))
    residual = natural_residual(problem, problem.at(x))
    outcome.keep(rows, x, residual, reached.is_certain | (residual < outcome.residual[rows]))
    outcome.iterations[rows] += reached.steps
    outcome.nearest[rows] = x
    outcome.merit[rows[reached.is_near]] = 0
    outcome.regular[rows] = reached.is_certain
    outcome.stop[rows[reached.is_certain]] = Stop.SOLVED
