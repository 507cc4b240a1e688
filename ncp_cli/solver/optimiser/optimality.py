"""Whether a first-order point is an optimum. A gain is claimed only with a feasible point that shows it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch, slacks
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.tolerances import ACCEPTED_RESIDUAL, CLEAR, LOOSEST_BACKWARD_ERROR
from ncp_cli.core.problem.working_form import working_form
from ..driver.cost import Cost
from ..driver.scaled_stepper import scale_at
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..verdict.findings import Findings, Gain, Shown
from ..verdict.linearisation import scattered
from ..verdict.local import LocalAnalysis
from .curvature import Curvature, curvature, is_convex_quadratic
from .descent import Descent, alone, descend, violations
from .linearised_pairs import SMALL_BOX, LinearisedPairs, Undecided
from .start import Barrier, Route, Units, reflected

NEARBY = Barrier(mu=1e-3, margin=1e-3)  # weak enough to leave a descent in the valley where it begins


class CheckTuning(NamedTuple):
    """How an optimum is checked by descents from beside it."""

    aside: float = 0.08  # in column scales: how far from the point a descent begins
    steps: int = 150  # of a descent that only checks
    noticeable: float = 1e-7  # the share of the objective, or of its scale, that counts as a gain
    worth_of_violation: float = 10.0  # times its multiplier: the most that violating a constraint may gain


TUNING = CheckTuning()


def checking(settings: Settings) -> Settings:
    """The settings of a descent that is no part of the run: it is neither counted nor traced."""
    return replace(settings, budget=settings.budget.inner(TUNING.steps), trace=None, observe=None)


def gain_of(local: LocalAnalysis, programme: Programme, descent: Descent) -> Gain | None:
    """Measure how much better the end of a descent is than the solution.

    There is no gain if that end is infeasible, or if the errors of the two points explain the difference.
    """
    problem = local.given
    x = local.x[: problem.n]
    before = float(programme.cost(x[None])[0])
    amount = before - descent.cost
    is_unbounded = descent.stop == Stop.UNBOUNDED
    if not (descent.is_feasible and amount > TUNING.noticeable * max(abs(before), descent.units.cost)):
        return None
    rows = programme.multipliers
    chosen = programme.variables
    bought = np.abs(descent.x[rows]) @ violations(problem, rows, descent.F)
    bought += np.abs(x[rows]) @ violations(problem, rows, local.F)
    residuals = np.nan_to_num(np.abs(local.F) * local.inside)
    is_at_kink = residuals > np.maximum(ACCEPTED_RESIDUAL, LOOSEST_BACKWARD_ERROR * local.at.terms[0])
    unsettled = np.where(is_at_kink, 0, residuals)[chosen] @ np.abs(descent.x - x)[chosen]
    both = np.array([x, descent.x])
    rounding = programme.objectives.rounding(both, both != 0)
    noise = CLEAR * rounding.error[:, programme.number].sum() if rounding else 0
    if not is_unbounded and amount <= TUNING.worth_of_violation * bought + unsettled + noise:
        return None
    return Gain(descent.x, amount, None if programme.player is None else programme.number, is_unbounded)


def gains_nearby(
    local: LocalAnalysis, programme: Programme, found: Curvature, settings: Settings
) -> Iterator[Gain]:
    """Descend from beside a point whose curvature is not positive, and yield each gain that is found.

    A small problem tries both sides, in several scales. With many variables one side is enough, since it is
    as good a draw for each of them.
    """
    if found == Curvature.POSITIVE or (found == Curvature.FLAT and local.problem.linear):  # shortcut
        return
    x = local.x[: local.given.n]
    columns = local.column_scale[: len(x)]
    own = alone(working_form(local.given) if programme.player is None else local.given, programme, x)
    move = np.zeros(len(x))
    move[programme.variables] = TUNING.aside * scattered(len(programme.variables))[0]
    scales = list(_scales(own, columns, found))
    tries = list(product(scales, (1, -1))) if Cost.of(own).has_cheap_factors else [(scales[0], 1)]
    for (scale, in_own_units), side in tries:
        start = reflected(own, x + side * move * scale)
        end = descend(own, start, checking(settings), Route(NEARBY, in_own_units, scale))
        if gain := gain_of(local, programme, end):
            yield gain


def _scales(problem: Problem, columns: Array, found: Curvature) -> Iterator[tuple[Array, bool]]:
    """Yield the column scales to try, each with whether it is for the model's own units.

    There are several, since a flat F says little of the true scales.
    """
    yield columns, False
    width = problem.upper - problem.lower
    is_wide = np.isfinite(width) & (TUNING.aside * width > columns)
    if is_wide.any():
        yield np.where(is_wide, width / 2, columns), False
    if found == Curvature.NEGATIVE:
        yield columns, True


def branch_columns(problem: Problem, local: LocalAnalysis) -> Array:
    """The column scales at a solution, also of the variables that its branch has fixed."""
    is_held = local.given.fixed & ~problem.fixed
    if not is_held.any():  # shortcut
        return local.column_scale
    return np.where(is_held, scale_at(problem, local.points).column[0], local.column_scale)


def corners(problem: Problem, local: LocalAnalysis) -> tuple[bool, bool]:
    """Whether some pair has both sides at 0, and whether the multipliers of each such pair suit all branches.

    If they do, the point is strongly stationary, which implies that it is B-stationary.
    """
    pairs = problem.pair_constraints
    if not pairs:
        return False, True
    x = local.x
    F = local.F
    columns = branch_columns(problem, local)
    left_unit = np.where(pairs.is_formula, local.row_scale[pairs.left], columns[pairs.left])
    above, below = slacks(problem, x, F)
    is_corner = np.minimum(above, below) <= SMALL_BOX * left_unit
    is_corner &= (np.abs(F) <= SMALL_BOX * local.row_scale)[pairs.right] & ~problem.fixed[pairs.left]
    of_left = np.where(pairs.is_formula, (x / columns)[pairs.left], (F / local.row_scale)[pairs.left])
    multipliers = np.where(above <= below, 1, -1) * np.array([of_left, (x / columns)[pairs.right]])
    return bool(is_corner.any()), bool((multipliers[:, is_corner] >= -SMALL_BOX).all())


def _gain_on_branch(problem: Problem, local: LocalAnalysis, sides: Array, settings: Settings) -> Gain | None:
    other = working_form(branch(problem, sides))
    assert other.programme is not None
    route = Route(NEARBY, columns=branch_columns(problem, local))
    return gain_of(local, other.programme, descend(other, local.x, checking(settings), route))


def examine(problem: Problem, local: LocalAnalysis, settings: Settings, is_regular: bool = False) -> Findings:
    """Check a solution of a problem whose pairs, if any, are relaxed. `local` describes it on its branch."""
    programme = local.given.programme
    assert programme is not None
    if is_convex_quadratic(problem):
        return Findings(Shown.GLOBAL)
    if settings.budget.is_over:
        return Findings()
    is_corner, is_strongly_stationary = corners(problem, local)
    if not is_strongly_stationary:
        units = Units.of(problem, programme, local.points, branch_columns(problem, local))
        try:
            sides = LinearisedPairs(problem, local.x, units, SMALL_BOX).better_sides(settings.budget)
        except Undecided:
            return Findings()
        if sides is not None:
            gain = _gain_on_branch(problem, local, sides, settings)
            return Findings(gains=(gain,) if gain else ())
    found = curvature(local, programme, is_regular)
    if gain := next(gains_nearby(local, programme, found, settings), None):
        return Findings(gains=(gain,))
    if found == Curvature.POSITIVE and not is_corner:
        return Findings(Shown.LOCAL)
    if problem.pair_constraints:
        return Findings(Shown.B_STATIONARY)
    return Findings() if settings.budget.is_over else Findings(Shown.UNBEATEN)
