"""From near the end of an interior path to a solution, whose variables are exactly on their bounds."""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array
from ncp_cli.core.linalg.factors import Factors
from ncp_cli.core.linalg.refinement import Iterate, Refinement, refine
from ncp_cli.core.problem.problem import Points
from ...driver.settings import Settings
from ...verdict.verdict import judge_pairs
from ..polish.local_model import LocalModel
from ..polish.snapping import snapped_to_bounds
from .equilibration import Equilibrated

_ACTIVE = 1e40  # a diagonal entry that keeps a variable where it is


class CrossoverTuning(NamedTuple):
    """How far the equations are solved, and which points go to the verdict. Errors are relative."""

    active_set_steps: int = 3  # they go on only while each halves the wrongly placed variables
    # Plain steps would crawl along the directions in which the proximal weight exceeds the matrix.
    refinement: Refinement = Refinement(steps=20, patience=3, is_conjugate=True)
    vanished: float = EPSILON / 100  # of the size of x: a residual that no step could change
    exact: float = 1e-15  # an error that no solve would reduce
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
    found = _by_active_sets(scaled, x, active, weight, settings)
    return _confirmed(scaled, x, settings) if found is None and TUNING.exact < error <= TUNING.near else found


def _by_active_sets(
    scaled: Equilibrated, x: Array, active: Array, weight: Array | float, settings: Settings
) -> Points | None:
    wrong_before = len(x)
    for _ in range(TUNING.active_set_steps):
        if settings.budget.is_over:
            break
        x, F = _refined(scaled, scaled.system.factorise(np.where(active, _ACTIVE, weight)), x, ~active)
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


def _refined(scaled: Equilibrated, factors: Factors, x: Array, free: Array) -> tuple[Array, Array]:
    """The point that solves the equations of the free variables, and F there."""

    def evaluate(x: Array) -> Iterate:
        residual = scaled.F(x) * free
        error = float(np.linalg.norm(residual))
        return Iterate(x, residual, error, error <= TUNING.vanished * float(np.linalg.norm(x)))

    def solve(residual: Array) -> Array:
        return factors.solve(residual) * free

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
