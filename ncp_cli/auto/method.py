"""`auto` as a method: the fast path, the polyalgorithm for the starts that it left, and a last check."""

import numpy as np

from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..linalg.arrays import Array
from ..methods.method import Method
from ..problem.problem import Problem
from ..problem.tolerances import TOLERANCE
from .fast_path.run import run_fast_path
from .plan import Plan
from .polyalgorithm import Polyalgorithm
from .second_order_check import SecondOrderCheck


def _fast_path(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome | None:
    """Run the fast path. None if it does not suit, or if the caller follows the iterates, which it hides."""
    methods = plan.fast_methods(problem)
    return run_fast_path(problem, starts, settings, methods) if methods and not settings.observe else None


def _solve(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Find any solution from each start."""
    fast_outcome = _fast_path(problem, starts, plan, settings)
    if fast_outcome is not None and np.count_nonzero(fast_outcome.stop) == len(starts):
        return fast_outcome
    return Polyalgorithm(problem, starts, plan, settings).run(fast_outcome)


def _run(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Solve from each start, and then replace any saddle or drifted solution by a better one."""
    outcome = _solve(problem, starts, plan, settings)
    is_in_doubt = problem.objective is not None or np.count_nonzero(outcome.regular) < len(starts)
    if is_in_doubt and settings.budget.most and not settings.any_solution:
        SecondOrderCheck(problem, starts, outcome, plan, settings, _solve).run()
    return outcome


METHODS = [
    Method(
        "auto",
        "any problem; tries strategies in turn",
        "this project",
        _run,
        tolerance=TOLERANCE,
        max_iter=10_000,
        options=Plan,
        options_refusal=Plan.refusal,
        takes_overdetermined=True,
        fast_path=_fast_path,
        is_published=False,
    )
]
