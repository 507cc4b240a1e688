"""The primal-dual active-set method for a small linear problem (Hintermueller, Ito and Kunisch 2002).

A variable is put on its bound where x - F / diag(M) lies beyond it, and F = 0 is solved for the others. This
is Newton-min. It ends exactly, in a few steps where the diagonal is strong. The iterates may leave the
bounds.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere, squares
from ncp_cli.core.linalg.matrices import Dense
from ncp_cli.core.problem.problem import Problem
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation
from .acceptance import WORST_CONDITION, accepted, signs
from .run import FastOutcome, Visit, log
from .systems import solve_free

_DAMPING = np.array(0.6)  # of the Jacobi sweep that gives the first active set
_TIE = 1e-13  # of the scaled data: a variable that is this near a bound stays on it
_UNMOVED = 1e-11  # of its own size: a start that is this near the solution is left alone


class _ActiveSetRule:
    """Tells where a projected step leaves each variable: 0 on its lower bound, 1 between, 2 on its upper."""

    def __init__(self, problem: Problem, margin: Array) -> None:
        self._problem = problem
        self._lower = problem.lower + margin
        self._upper = np.maximum(problem.upper - margin, self._lower) if problem.has_upper else None
        self._are_zero = self._upper is None and not np.count_nonzero(problem.lower)

    def of(self, target: Array) -> Array:
        """The place of each target. Without upper bounds it is False or True, which is faster."""
        above = target > self._lower
        return above if self._upper is None else np.where(target > self._upper, 2, above)

    def solve(self, places: Array, slopes: Dense, offset: Array, right: Array) -> tuple[Array, Array]:
        """Put the active variables on their bounds, and solve F = 0 for the others.

        Return x, and the solutions for both columns of `right`. The second column tests the condition.
        """
        if self._are_zero:  # the first column is then the offset, as it stands
            solved = solve_free(slopes.stack, places, right)
            return -solved[:, :, 0], solved
        is_free = places == 1
        on_bounds = np.where(is_free, 0.0, np.where(places, self._problem.upper, self._problem.lower))
        right[:, :, 0] = slopes.times(on_bounds) + offset
        solved = solve_free(slopes.stack, is_free, right)
        return on_bounds - solved[:, :, 0], solved


def primal_dual_active_set(limit: int, problem: Problem, start: Array, settings: Settings) -> FastOutcome:
    """Take at most `limit` steps, until the active set repeats. The column scales make the diagonal 1."""
    is_warm = np.count_nonzero(start)
    F, slopes = problem.F.linearised(start)
    assert isinstance(slopes, Dense)
    offset = problem.F.value(np.zeros(start.shape)) if is_warm else F
    diagonal = slopes.stack.diagonal(0, 1, 2).copy()
    column_scale = np.sqrt(np.reciprocal(diagonal))
    scale = np.sqrt(squares(offset * column_scale))
    rule = _ActiveSetRule(problem, column_scale * (_TIE * scale)[:, None])
    right = np.empty((*start.shape, 2))
    right[:, :, 0] = offset
    right[:, :, 1] = signs(problem.n) * slopes.absolute_times(column_scale)

    target = start - F / diagonal
    if not is_warm:  # a damped Jacobi sweep saves about one step
        swept = problem.project(_DAMPING * target)
        target = swept - (slopes.times(swept) + offset) / diagonal
    x = start
    solved = None
    places = rule.of(target)
    steps = np.zeros(len(start), int)
    changes = scale < np.inf  # where the diagonal is positive
    visits: list[Visit] = [(x, F, None, None)]
    for _ in range(min(limit, settings.budget.most)):
        if not np.count_nonzero(changes) or settings.budget.is_over:
            break
        x, solved = rule.solve(places, slopes, offset, right)
        F = slopes.times(x) + offset
        steps += changes
        visits.append((x, F, None, 1.0))
        before = places
        places = rule.of(x - F / diagonal)
        changes = changes & anywhere(places != before)
    if solved is None:
        return FastOutcome.unsolved(start, F)

    if is_warm or np.count_nonzero(steps == 1):
        is_unmoved = everywhere(np.abs(x - start) <= _UNMOVED * np.abs(x))
        x = np.where(is_unmoved[:, None], start, x)
        steps[is_unmoved] = 0
        F = slopes.times(x) + offset
    log(settings, problem, "opening", visits[: steps[0] + 1])
    holds = (np.abs(solved[:, :, 1]) <= WORST_CONDITION * column_scale) & (x == problem.project(x))
    at = Linearisation(problem.F, x, F, slopes)
    is_accepted, is_regular = accepted(problem, at, everywhere(holds), column_scale, settings)
    return FastOutcome(x, F, steps, is_accepted, np.zeros(len(x), bool), is_regular)
