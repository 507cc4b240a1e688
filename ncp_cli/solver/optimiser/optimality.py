"""Whether a first-order point is an optimum. A gain is claimed only with a feasible point that shows it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch, slacks
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.tolerances import CLEAR
from ncp_cli.core.problem.working_form import working_form
from ..driver.cost import Cost
from ..driver.scaled_stepper import scale_at
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..verdict.linearisation import scattered
from ..verdict.local import LocalAnalysis
from .curvature import Curvature, curvature, is_convex_quadratic
from .descent import Descent, alone, descend, violations
from .findings import Findings, Gain, Shown
from .interior_path import Barrier
from .linearised_pairs import SMALL_BOX, LinearisedPairs, Undecided
from .start import Route, reflected
from .units import Units

_ASIDE = 0.08  # in column scales: how far from a doubtful point a descent begins
NEARBY = Barrier(mu=1e-3, margin=1e-3)  # weak enough to leave a descent in the valley where it begins
_STEPS = 150  # of a descent that only checks
_NOTICEABLE = 1e-7  # the share of the objective, or of its scale, that counts as a gain
_WORTH_OF_VIOLATION = 10.0  # times its multiplier: the most that a constraint's violation is taken to buy


def checking(settings: Settings) -> Settings:
    """The settings of a descent that is no part of the run: it is neither counted nor traced."""
    return replace(settings, budget=settings.budget.inner(_STEPS), trace=None, observe=None)


def gain_of(local: LocalAnalysis, programme: Programme, descent: Descent) -> Gain | None:
    """The gain at the end of a descent, if that is feasible, and neither point's errors explain it."""
    problem = local.given
    x = local.x[: problem.n]
    before = float(programme.cost(x[None])[0])
    amount = before - descent.cost
    is_unbounded = descent.stop == Stop.UNBOUNDED
    if not (descent.is_feasible and amount > _NOTICEABLE * max(abs(before), descent.units.cost)):
        return None
    rows = programme.multipliers
    chosen = programme.variables
    bought = np.abs(descent.x[rows]) @ violations(problem, rows, descent.F)
    bought += np.abs(x[rows]) @ violations(problem, rows, local.F)
    unsettled = np.nan_to_num(np.abs(local.F) * local.inside)[chosen] @ np.abs(descent.x - x)[chosen]
    both = np.array([x, descent.x])
    rounding = programme.objectives.rounding(both, both != 0)
    noise = CLEAR * rounding.error[:, programme.number].sum() if rounding else 0
    if not is_unbounded and amount <= _WORTH_OF_VIOLATION * bought + unsettled + noise:
        return None
    return Gain(descent.x, amount, None if programme.player is None else programme.number, is_unbounded)


def gains_nearby(
    local: LocalAnalysis, programme: Programme, found: Curvature, settings: Settings
) -> Iterator[Gain]:
    """The gains of descents from both sides of a point whose curvature is not positive.

    With many variables one side is enough, since it is as good a draw for each of them.
    """
    if found == Curvature.POSITIVE or (found == Curvature.FLAT and local.problem.linear):
        return
    x = local.x[: local.given.n]
    columns = local.column_scale[: len(x)]
    own = alone(working_form(local.given) if programme.player is None else local.given, programme, x)
    is_slight = Cost.of(own).is_slight
    move = np.zeros(len(x))
    move[programme.variables] = _ASIDE * scattered(len(programme.variables))[0]
    for scale, in_own_units in islice(_scales(own, columns, found), None if is_slight else 1):
        route = Route(NEARBY, in_own_units, scale)
        for side in (1, -1)[: 1 + is_slight]:
            start = reflected(own, x + side * move * scale)
            yield from filter(
                None, [gain_of(local, programme, descend(own, start, checking(settings), route))]
            )


def _scales(problem: Problem, columns: Array, found: Curvature) -> Iterator[tuple[Array, bool]]:
    """Column scales to try, and whether with the model's own units. A flat F says little of the true ones."""
    yield columns, False
    width = problem.upper - problem.lower
    is_wide = np.isfinite(width) & (_ASIDE * width > columns)
    if is_wide.any():
        yield np.where(is_wide, width / 2, columns), False
    if found == Curvature.NEGATIVE:
        yield columns, True


def branch_columns(problem: Problem, local: LocalAnalysis) -> Array:
    """The column scales at a solution, also of the variables that its branch has fixed."""
    is_held = local.given.fixed & ~problem.fixed
    if not is_held.any():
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
    descent = descend(
        other, local.x, checking(settings), Route(NEARBY, columns=branch_columns(problem, local))
    )
    return gain_of(local, other.programme, descent)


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
            return Findings(gains=tuple(filter(None, [_gain_on_branch(problem, local, sides, settings)])))
    found = curvature(local, programme, is_regular)
    if gain := next(gains_nearby(local, programme, found, settings), None):
        return Findings(gains=(gain,))
    if found == Curvature.POSITIVE and not is_corner:
        return Findings(Shown.LOCAL)
    if problem.pair_constraints:
        return Findings(Shown.B_STATIONARY)
    return Findings() if settings.budget.is_over else Findings(Shown.UNBEATEN)
