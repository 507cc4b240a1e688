"""`auto` as a method: what it does with a plain problem, with an objective and with a game."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import TOLERANCE
from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..methods.method import Method
from ..optimiser.curvature import is_convex_quadratic
from ..verdict.findings import Findings, Shown
from .bilevel import BilevelSearch
from .drift import undo_drift
from .equilibrium import EquilibriumSearch
from .leaders import LeaderRounds
from .optimisation import Optimisation
from .plan import OPTIMISER, RESTARTS, Plan, work_limit
from .polyalgorithm import fast_path, solve
from .restating import may_vanish, optimise_with_kinks, optimise_with_traces, play_with_kinks
from .run import Run
from .superior import SuperiorSearch


def _run(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Solve from each start, and replace a solution that a modeller would not want by a better one."""
    wants_best = bool(settings.budget.most) and not settings.any_solution
    if problem.programme is not None or problem.game is not None:
        with np.errstate(all="ignore"):
            if outcome := _with_optimisers(problem, starts, plan, settings, wants_best):
                return outcome
    outcome = solve(problem, starts, plan, settings)
    may_have_drifted = outcome.block is None  # warm linear steps leave alone what is not determined
    if wants_best and may_have_drifted and np.count_nonzero(outcome.regular) < len(starts):
        with np.errstate(all="ignore"):
            undo_drift(problem, starts, outcome, plan, settings)
    return outcome


def _one_by_one(
    search: Callable[[Array, Run], None], problem: Problem, starts: Array, plan: Plan, settings: Settings
) -> Outcome:
    outcome = Outcome(problem.project(starts))
    for number, start in enumerate(outcome.x.copy()):
        search(start, Run(outcome, number, plan, settings))
    return outcome


def _with_optimisers(
    problem: Problem, starts: Array, plan: Plan, settings: Settings, wants_best: bool
) -> Outcome | None:
    """Choose the search for a problem with an objective or with players. None if a plain solve will do."""
    each = partial(_one_by_one, problem=problem, starts=starts, plan=plan, settings=settings)
    if problem.superior is not None:
        return each(lambda start, run: SuperiorSearch(problem, start, run, _run).run())
    if problem.game is not None and problem.pair_constraints:
        return each(lambda start, run: LeaderRounds(problem, start, run, _optimise).run())
    if not wants_best or OPTIMISER in plan.skip:
        return _optimise(problem, starts, plan, settings) if problem.programme else None
    if problem.game is not None:
        if problem.restate is None:
            return _play(problem, starts, plan, settings)
        return each(lambda start, run: play_with_kinks(problem, start, run, _play))
    lead = partial(_lead, problem)
    if problem.restate is not None:
        return each(lambda start, run: optimise_with_kinks(problem, start, run, lead))
    if OPTIMISER in plan.chosen and may_vanish(problem, starts[0]):
        return each(lambda start, run: optimise_with_traces(problem, start, run, _optimise))
    return lead(problem, starts, plan, settings)


def _lead(stated: Problem, form: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Optimise a form of the stated problem, and see to it that any followers reply best."""
    assert stated.programme is not None
    if stated.programme.followers is None:
        return _optimise(form, starts, plan, settings)
    outcome = Outcome(stated.project(starts[:, : stated.n]))
    for number, start in enumerate(starts):
        BilevelSearch(stated, form, start, Run(outcome, number, plan, settings)).run()
    return outcome


def _play(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    """Solve a game. Best replies come before restarts, since they know which way the players want to go."""
    first_plan = plan if plan.strategy else replace(plan, skip=(*plan.skip, RESTARTS))
    first_settings = replace(settings, budget=settings.budget.with_share_of_work(1 / 2))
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
