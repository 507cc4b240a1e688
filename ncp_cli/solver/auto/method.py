"""`auto` as a method: what it does with a plain problem, with an objective and with a game."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import TOLERANCE
from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..methods.method import Method
from ..optimiser.curvature import is_convex_quadratic
from ..verdict.findings import Findings, Shown
from .drift import undo_drift
from .equilibrium import EquilibriumSearch
from .optimisation import Optimisation
from .plan import OPTIMISER, RESTARTS, Plan, work_limit
from .polyalgorithm import fast_path, solve
from .run import Run


def _run(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Solve from each start, and replace a solution that a modeller would not want by a better one."""
    if problem.programme is not None:
        with np.errstate(all="ignore"):
            return _optimise(problem, starts, plan, settings)
    wants_best = bool(settings.budget.most) and not settings.any_solution
    if problem.game is not None and wants_best and OPTIMISER not in plan.skip:
        with np.errstate(all="ignore"):
            return _play(problem, starts, plan, settings)
    outcome = solve(problem, starts, plan, settings)
    if wants_best and np.count_nonzero(outcome.regular) < len(starts):
        with np.errstate(all="ignore"):
            undo_drift(problem, starts, outcome, plan, settings)
    return outcome


def _play(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Solve a game. Best replies come before restarts, since they know which way the players want to go."""
    first_plan = plan if plan.strategy else replace(plan, skip=(*plan.skip, RESTARTS))
    first_settings = replace(settings, budget=settings.budget.with_half_the_work())
    outcome = solve(problem, starts, first_plan, first_settings)
    undo_drift(problem, starts, outcome, plan, settings)
    for number, start in enumerate(problem.project(starts)):
        EquilibriumSearch(problem, start, Run(outcome, number, plan, settings)).run()
    return outcome


def _optimise(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    wants_optimum = bool(settings.budget.most) and not settings.any_solution and OPTIMISER not in plan.skip
    is_convex = is_convex_quadratic(problem)
    problem = problem.streamlined
    if problem.pair_constraints or (wants_optimum and OPTIMISER in plan.chosen and not is_convex):
        outcome = Outcome(problem.project(starts))
        for number, start in enumerate(starts):
            Optimisation(problem, start, Run(outcome, number, plan, settings)).optimise()
        return outcome
    outcome = solve(problem, starts, plan, settings)
    for number in np.flatnonzero(outcome.solved).tolist():
        if is_convex:
            outcome.findings[number] = Findings(Shown.GLOBAL)
        elif wants_optimum:
            Optimisation(problem, starts[number], Run(outcome, number, plan, settings)).check()
    return outcome


METHODS = [
    Method(
        "auto",
        "any problem; tries strategies in turn",
        "this project",
        _run,
        tolerance=TOLERANCE,
        max_iter=10_000,
        work_limit=work_limit,
        options=Plan,
        options_refusal=Plan.refusal,
        takes_overdetermined=True,
        takes_pair_constraints=True,
        fast_path=fast_path,
        is_published=False,
    )
]
