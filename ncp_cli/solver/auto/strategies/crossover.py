"""From near the end of an interior path to a solution, whose variables are exactly on their bounds."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, block, diagonal_matrix
from ncp_cli.core.linalg.factors import Solve, SparseLU
from ncp_cli.core.linalg.ordering import DIAGONAL_PIVOTS
from ncp_cli.core.linalg.refinement import Iterate, Refinement, refine
from ncp_cli.core.problem.problem import Points
from ...driver.settings import Settings
from ...verdict.verdict import judge_pairs
from ..polish.local_model import LocalModel
from ..polish.snapping import snapped_to_bounds
from .equilibration import Equilibrated
from .proximal_weights import FIRST_WEIGHT, ProximalWeights

_ACTIVE = 1e40  # a diagonal entry that keeps a variable where it is


class CrossoverTuning(NamedTuple):
    """How far the equations are solved, and which points go to the verdict. Errors are relative."""

    active_set_steps: int = 3  # they go on only while each halves the wrongly placed variables
    # Plain steps would crawl along the directions in which the proximal weight exceeds the matrix.
    refinement: Refinement = Refinement(steps=20, patience=3, is_conjugate=True)
    vanished: float = EPSILON / 100  # of the size of x: a residual that no step could change
    exact: float = 1e-15  # an error that no solve would reduce
    finished: float = 1e-13  # one at which a library's point is worth the verdict before any solve
    solved: float = 1e-11  # an error after a solve that is worth the verdict's attention
    near: float = 1e-9  # one that is worth it too, where the equations are too ill conditioned to solve
    singular: float = 1e-2  # an error which shows that the equations were singular
    typical: float = 1e-3  # of the largest variable: the scale against which a slack counts as tiny
    rounding: float = 1e-12  # the share of its terms that a long sum may keep; the polish takes it out


TUNING = CrossoverTuning()


def cross_over(
    scaled: Equilibrated, x: Array, indicated: Array, weight: Array | float, settings: Settings
) -> Points | None:
    """The solution that has the `indicated` bounds active, or one a few active-set steps from it; else None.

    The proximal `weight` keeps redundant equations regular.
    """
    x, active = scaled.bounds.onto(np.clip(x, scaled.lower, scaled.upper), indicated)
    error = scaled.error(x, scaled.F(x))
    if error <= TUNING.exact and (found := _confirmed(scaled, x, settings)) is not None:
        return found
    found = _by_active_sets(scaled, x, active, partial(_whole_solve, scaled, weight), settings)
    return _confirmed(scaled, x, settings) if found is None and TUNING.exact < error <= TUNING.near else found


def cross_over_from(scaled: Equilibrated, point: Array, is_small: bool, settings: Settings) -> Points | None:
    """The crossover from any point of the problem. A bound is active if its multiplier exceeds its slack.

    If the factors are small, only the free variables' equations are factorised. An analysis of the whole
    matrix would cost several times as much.
    """
    x = point[scaled.moving] / scaled.column_scale
    bounds = scaled.bounds
    multipliers = bounds.signs * scaled.F(x)[bounds.variables]
    indicated = bounds.slacks(x) <= np.maximum(multipliers, 0)
    moved, active = bounds.onto(x, indicated)
    if scaled.error(moved, scaled.F(moved)) <= TUNING.finished and (
        found := _confirmed(scaled, moved, settings)
    ):
        return found
    if is_small and (found := _by_active_sets(scaled, moved, active, partial(_free_solve, scaled), settings)):
        return found
    return cross_over(scaled, x, indicated, ProximalWeights(scaled).at(x), settings)


def _free_solve(scaled: Equilibrated, active: Array) -> Solve:
    """The solve with the equations of the variables that are not active."""
    free = np.flatnonzero(~active)
    if not len(free):
        return np.zeros_like
    matrix = block(scaled.matrix, free) + diagonal_matrix(np.full(len(free), FIRST_WEIGHT))
    factors = SparseLU(matrix, permc_spec="MMD_AT_PLUS_A", **DIAGONAL_PIVOTS)

    def solve(residual: Array) -> Array:
        step = np.zeros(len(active))
        step[free] = factors.solve(residual[free])
        return step

    return solve


def _whole_solve(scaled: Equilibrated, weight: Array | float, active: Array) -> Solve:
    factors = scaled.system.factorise(np.where(active, _ACTIVE, weight))
    return lambda residual: factors.solve(residual) * ~active


def _by_active_sets(
    scaled: Equilibrated, x: Array, active: Array, solve_for: Callable[[Array], Solve], settings: Settings
) -> Points | None:
    wrong_before = len(x)
    for _ in range(TUNING.active_set_steps):
        if settings.budget.is_over:
            break
        x, F = _refined(scaled, solve_for(active), x, ~active)
        error = scaled.error(x, F)
        if error <= TUNING.solved and (found := _confirmed(scaled, x, settings)) is not None:
            return found
        noise = np.abs(F[~active]).max(initial=0)
        wrong = np.where(active, scaled.violations(x, F) > noise, (x < scaled.lower) | (x > scaled.upper))
        if not (0 < wrong.sum() < wrong_before / 2 and error < TUNING.singular):
            break
        x = np.clip(x, scaled.lower, scaled.upper)
        active = active ^ wrong
        wrong_before = wrong.sum()
    return None


def _refined(scaled: Equilibrated, solve: Solve, x: Array, free: Array) -> tuple[Array, Array]:
    """The point that solves the equations of the free variables, and F there."""

    def evaluate(x: Array) -> Iterate:
        residual = scaled.F(x) * free
        error = float(np.linalg.norm(residual))
        return Iterate(x, residual, error, error <= TUNING.vanished * float(np.linalg.norm(x)))

    x = refine(evaluate(x), evaluate, solve, TUNING.refinement, lambda step: (scaled.matrix @ step) * free).x
    return x, scaled.F(x)


def _confirmed(scaled: Equilibrated, x: Array, settings: Settings) -> Points | None:
    """The point, snapped to its bounds if need be, if it passes the verdict; else None."""
    points = scaled.point(x)
    judged = judge_pairs(scaled.problem, points, settings.rule)
    if not judged.met[0]:
        least = np.zeros_like(points.x)
        least[0, scaled.moving] = TUNING.typical * np.abs(x).max() * scaled.column_scale
        judged = snapped_to_bounds(LocalModel(scaled.problem, points, least), points, settings.rule)
    return judged.points if judged.met[0] and judged.within(TUNING.rounding, settings.tolerance)[0] else None
