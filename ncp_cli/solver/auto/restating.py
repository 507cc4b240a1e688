"""How `auto` solves a problem whose solution may lie where F jumps, or is undefined.

No point passes the verdict there. So another form of the problem is solved and judged: one with hidden
variables for its kinks, or one in which a phase that vanishes keeps a trace of each of its parts.
"""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem, Restatement
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR
from ncp_cli.core.problem.working_form import working_form
from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..optimiser.curvature import Curvature
from ..optimiser.descent import descend, violations
from ..optimiser.optimality import checking, gains_nearby
from ..optimiser.replies import examine_game
from ..optimiser.start import Route
from ..verdict.findings import Findings, Shown
from ..verdict.linearisation import Linearisation
from ..verdict.local import LocalAnalysis
from ..verdict.verdict import judge
from .polyalgorithm import fast_path, solve
from .run import Run, Search

_VANISHED = 1e-5  # of its scale: what a path leaves of a variable that belongs on its bound
_SMOOTH_DESCENT = 20  # steps; a descent that needs more is, as a rule, creeping toward an apex
_TRACE = 1e-20  # of that: what is kept of it, which is far below the rounding of any total


def _has_gains(outcome: Outcome, number: int = 0) -> bool:
    return number in outcome.findings and bool(outcome.findings[number].gains)


def _is_exact(restatement: Restatement, found: Outcome) -> bool:
    """Whether a solution is as feasible and as good with each variable of a kink on its exact value."""
    problem = working_form(restatement.problem)
    programme = problem.programme
    assert programme is not None
    x = (found.restated[0].x if found.restated else found.x[0])[: problem.n]
    if len(x) < problem.n:  # a point that only meets the stated conditions
        return True
    both = np.array([x, restatement.lifted(x)])
    at = Linearisation.of(problem.F, both)
    rows = np.setdiff1d(programme.multipliers, restatement.kinks)
    relaxed, exact = violations(problem, rows, at.values)
    is_feasible = (exact <= relaxed + BACKWARD_ERROR * at.terms[1, rows]).all()
    costs = programme.cost(both)
    scale = np.abs(costs).max() + (at.terms[0] * np.abs(x))[programme.variables].max()
    return bool(is_feasible and abs(costs[1] - costs[0]) <= BACKWARD_ERROR * scale)


def _is_shown(run: Run) -> bool:
    findings = run.outcome.findings.get(run.number)
    return run.is_solved and findings is not None and findings.shown == Shown.LOCAL and not findings.gains


def optimise_with_kinks(problem: Problem, start: Array, run: Run, optimise: Search) -> None:
    assert problem.restate is not None
    restatement = problem.restate(problem)
    if restatement is None:
        run.adopt_whole(run.search(optimise, problem, start))
        return
    if restatement.cones is not None and not restatement.problem.pair_constraints:
        _optimise_with_norms(problem, restatement, start, run)
        if run.is_solved and not _has_gains(run.outcome, run.number):
            return
    _optimise_with_epigraphs(problem, restatement, start, run, optimise)


def _optimise_with_norms(problem: Problem, restatement: Restatement, start: Array, run: Run) -> None:
    """Where a short descent does not end, solve the conditions that also hold at the apex of a norm."""
    assert problem.programme is not None
    budget = run.settings.budget.inner(_SMOOTH_DESCENT).with_share_of_work(1 / 4)
    short = replace(checking(run.settings), budget=budget)
    end = descend(working_form(restatement.problem.streamlined), restatement.lifted(start), short, Route())
    stated = None, slice(problem.n)
    if end.stop == Stop.SOLVED and not problem.F.kinks(end.x[stated], _VANISHED * end.columns[stated]).any():
        return
    form, near = restatement.with_cones(end.x)
    found = run.search(solve, working_form(form), near, 1 / 3)
    if not found.solved[0]:
        return
    local = LocalAnalysis(problem, found.x[0, : problem.n].copy(), run.settings.seed)
    settings = run.settings.once_solved()
    gain = next(gains_nearby(local, problem.programme, Curvature.FLAT, settings), None)
    if gain is None:
        found.findings[0] = Findings() if settings.budget.is_over else Findings(Shown.UNBEATEN)
        run.adopt_whole(found, form)


def _optimise_with_epigraphs(
    problem: Problem, restatement: Restatement, start: Array, run: Run, optimise: Search
) -> None:
    """Solve the smooth form first if its kinks are convex. Otherwise they seldom hold the optimum."""
    assert problem.programme is not None
    if not restatement.is_convex:
        run.adopt_whole(run.search(optimise, problem, start, 1 / 2))
        if _is_shown(run):
            return
    form = restatement.problem
    found = run.search(optimise, form, restatement.lifted(start), 1 / 2 if restatement.is_convex else 1)
    if found.stop[0] == Stop.INFEASIBLE and not run.is_solved:
        run.adopt_whole(found)
    elif found.solved[0] and _is_exact(restatement, found):
        costs = problem.programme.cost(np.array([found.x[0, : problem.n], run.x]))
        if not run.is_solved or _has_gains(run.outcome, run.number) or costs[0] < costs[1]:
            run.adopt_whole(found, form)
    elif restatement.is_convex:
        run.adopt_whole(run.search(optimise, problem, start))


def play_with_kinks(problem: Problem, start: Array, run: Run, stated: Search) -> None:
    """Solve the smooth form of a game, unless the fast path shows that the equilibrium is off its kinks."""
    assert problem.restate is not None
    quick = fast_path(problem, start[None], run.plan, checking(run.settings))
    restatement = None if quick is not None and quick.solved[0] else problem.restate(problem)
    if restatement is not None:
        form, lifted = restatement.with_cones(start)
        found = run.search(solve, working_form(form), lifted, 1 / 3)
        if found.solved[0]:
            local = LocalAnalysis(problem, found.x[0, : problem.n].copy(), run.settings.seed)
            found.findings[0] = examine_game(local, run.settings.once_solved())
            run.adopt_whole(found, form)
    if run.is_solved and not _has_gains(run.outcome, run.number):
        return
    found = run.search(stated, problem, start)
    if not run.is_solved or (found.solved[0] and not _has_gains(found)):
        run.adopt_whole(found)


def may_vanish(problem: Problem, start: Array) -> bool:
    """Whether an objective's slope is 0/0 with all variables on their lower bounds, as in n log(n/total)."""
    assert problem.programme is not None
    if problem.linear or problem.pair_constraints:
        return False
    chosen = problem.programme.variables
    corner = start.copy()
    corner[chosen] = np.where(problem.lower == 0, 0, start)[chosen]
    is_undefined = np.isnan(problem.F.value(corner[None])[0, chosen])
    return bool(is_undefined.any() and np.isfinite(problem.programme.objective(corner[None])[0]))


def optimise_with_traces(problem: Problem, start: Array, run: Run, optimise: Search) -> None:
    """If a descent ends where a phase vanishes, keep a trace of it as the lower bounds of its parts.

    The slope of such a phase depends only on its proportions, and those of the path show that it is positive.
    """
    end = descend(problem, start, checking(run.settings), Route())
    is_small = (problem.lower == 0) & (end.x < _VANISHED * end.units.columns) & (end.F > 0)
    has_vanished = is_small & np.isnan(problem.F.value(np.where(is_small, 0, end.x)[None])[0])
    if has_vanished.any():
        form = problem.with_bounds(np.where(has_vanished, _TRACE * end.x, problem.lower), problem.upper)
        held = form.with_fixed(np.flatnonzero(has_vanished), form.lower)
        found = run.search(optimise, working_form(held), held.project(end.x), 1 / 2)
        if found.solved[0] and judge(form, form.at(found.x), run.settings.rule)[0]:
            found.local = None
            run.adopt_whole(found, form)
            run.x[has_vanished] = 0
            return
    run.adopt_whole(run.search(optimise, problem, start))
