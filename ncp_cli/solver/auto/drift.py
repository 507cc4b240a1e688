"""Moves a solution back along a continuum of solutions, if the iterates have drifted far from the start.

An economy with no numeraire is an example: its prices may end at 1e-9 times those of the start.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, largest
from ncp_cli.core.problem.problem import Problem
from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..notes.uniqueness import are_alike, moving
from ..verdict.continuum import STEP
from ..verdict.local import LocalAnalysis
from ..verdict.rays import Ray
from ..verdict.verdict import Rule, judge_pairs
from .plan import Plan
from .run import Run


class DriftTuning(NamedTuple):
    """Which solutions may have drifted, and how they are moved back."""

    off_start: float = 10.0  # a nonlinear model's variable this many times off its start may have drifted
    linear_drift: float = 1e4  # a linear model drifts by a nearly singular solve, and so by far more
    near_start: int = 2  # a solution within this factor of the start is left where it is
    halvings: int = 4  # of a move along a curve, which may bend away from its tangent


TUNING = DriftTuning()


def undo_drift(problem: Problem, starts: Array, outcome: Outcome, plan: Plan, settings: Settings) -> None:
    """Move each solution that has drifted back to the scale of its start, while the budget lasts."""
    if problem.linear and problem.lower.min() > -np.inf:  # only free variables drift there
        return
    starts = problem.project(starts)
    has_moved = outcome.solved & ~outcome.regular & (outcome.iterations > 0)
    for number in np.flatnonzero(has_moved & _has_drifted(problem, outcome.x, starts)).tolist():
        settings = settings.once_solved()
        if settings.budget.is_over:
            return
        run = Run(outcome, number, plan, settings)
        local = LocalAnalysis(problem, run.x.copy(), settings.seed)
        outcome.local = local if len(starts) == 1 else None  # for the notes
        nearer = None if local.reduced.is_dominant else _nearer(local.lifted(starts[number]), local)
        if nearer is not None:
            found = run.solve(problem, nearer[: problem.n], plan.steps_from_near)
            if found.solved[0]:
                run.adopt(found)


def _has_drifted(problem: Problem, x: Array, starts: Array) -> Array:
    """Which solutions lie so far from their starts that a search for a nearer one may pay."""
    if problem.linear:
        free = np.isinf(problem.lower) & np.isinf(problem.upper)
        return largest(x * free) > TUNING.linear_drift * (largest(problem.F.value(starts)) + largest(starts))
    inside = (x > problem.lower) & (x < problem.upper) & (x != 0)
    is_off = inside & (starts != 0) & (np.abs(np.log(np.abs(x / starts))) > np.log(TUNING.off_start))
    return (is_off.sum(axis=1) > 1) | (largest(x * (inside & (starts == 0))) > TUNING.linear_drift)


def _nearer(start: Array, local: LocalAnalysis) -> Array | None:
    """A solution of the start's scale, on the same continuum as the one at hand; or None."""
    x = local.x
    direction = local.reduced.null_direction((start - x) / local.column_scale)
    if direction is None:
        return None
    moves = moving(direction)
    move = direction * local.column_scale
    sized = moves & (start * x > 0)
    if sized.any() and are_alike((move / x)[moves]):
        factor = np.exp(np.log(start[sized] / x[sized]).mean())
        if abs(np.log(factor)) < np.log(TUNING.near_start):
            return None
        points = local.problem.at(local.problem.project(np.where(moves, factor * x, x)[None]))
        return points.x[0] if judge_pairs(local.problem, points, Rule()).met[0] else None
    length = float((start - x) @ move / (move @ move))
    ray = Ray(np.sign(length) * direction, local.inside)
    length = min(abs(length), local.continuum.room(ray))
    for _ in range(TUNING.halvings):
        if length < STEP:
            break
        if (found := local.continuum.solution_along(ray, length)) is not None:
            return found
        length /= 2
    return None
