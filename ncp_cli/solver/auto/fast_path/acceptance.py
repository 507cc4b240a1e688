"""Whether a point is a solution beyond doubt, so that it needs no polish and no further check.

It must pass the verdict. Its equations must be well conditioned, so that it has not drifted. Unless they are
linear, one more Newton step must be negligible.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import Array, everywhere
from ncp_cli.core.linalg.matrices import Dense
from ncp_cli.core.linalg.small_systems import signs, solve_free
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import column_scales
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, RESIDUE, WORST_CONDITION
from ...driver.free_block import FreeBlock
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation
from ...verdict.verdict import judge

_MOST_DEGENERATE = 3  # pairs whose subsets are tried here; with more, the local analysis costs less


def without_residues(problem: Problem, x: Array, column_scale: Array) -> Array:
    """Put x within its bounds, and exactly on a bound or on 0 where it is only a rounding error away."""
    near = RESIDUE * column_scale
    x = x * (np.abs(x) > near)
    np.copyto(x, problem.lower, where=x - problem.lower <= near)
    if problem.has_upper:
        np.copyto(x, problem.upper, where=problem.upper - x <= near)
    return x


def accepted(
    problem: Problem, at: Linearisation, is_conditioned: Array, column_scale: Array, settings: Settings
) -> tuple[Array, Array]:
    """Judge the well conditioned points. Return which of them are solutions, and which are isolated ones.

    Good conditioning alone does not show that a solution is isolated. A degenerate pair may lead to other
    solutions, and slopes that are only rounding errors may look regular.
    """
    solved = judge(problem, Points(at.x, at.values, at.x), settings.rule, at, is_conditioned)
    inside = (at.x > problem.pair_lower) & (at.x < problem.pair_upper)
    degenerate = ~inside & (at.magnitudes <= BACKWARD_ERROR * at.terms)
    if problem.has_fixed:
        degenerate &= ~problem.fixed
    is_regular = solved
    if not at.function.is_affine:
        is_regular = solved & everywhere(
            at.follows_slopes(problem) | (at.terms == 0) | ~(inside | degenerate)
        )
    if np.count_nonzero(degenerate):
        is_regular = is_regular & _is_b_regular(at, inside, degenerate & solved[:, None], column_scale)
    return solved, is_regular


def judge_batch(problem: Problem, points: Points, settings: Settings) -> Array:
    """The verdict on many points at once. As on the fast path, well conditioned ones need no closer look."""
    if problem.linear or problem.constrained or not problem.F.dense:  # shortcut
        return judge(problem, points, settings.rule)
    x = points.x
    at = Linearisation(problem.F, x, points.F)
    column_scale = column_scales(at.jacobian, x, np.where(problem.fixed, 0, points.F))
    block = FreeBlock.of(at.jacobian, column_scale, settings.rule.tolerance, settings.factoriser)
    block.factorise((x > problem.lower) & (x < problem.upper), may_shift=False)
    is_conditioned = block.is_conditioned & everywhere(x == problem.project(x))
    solved = judge(problem, points, settings.rule, at, is_conditioned)
    if len(runs := np.flatnonzero(~is_conditioned)):
        solved[runs] = judge(problem.take(runs), points[runs], settings.rule, at.take(runs))
    return solved


def _is_b_regular(at: Linearisation, inside: Array, degenerate: Array, column_scale: Array) -> Array:
    """Where the equations stay well conditioned whichever degenerate pairs join them.

    Such a solution is isolated (Pang and Gabriel 1993).
    """
    counts = degenerate.sum(axis=1)
    if not isinstance(at.jacobian, Dense):
        return counts == 0
    is_regular = counts <= _MOST_DEGENERATE
    if not np.count_nonzero(is_regular):
        return is_regular
    bits = degenerate << np.clip(degenerate.cumsum(axis=1) - 1, 0, _MOST_DEGENERATE)
    right = (signs(at.x.shape[1]) * at.change_bound(column_scale))[:, :, None]
    for subset in range(1, 2 ** int(counts.max(initial=0, where=is_regular))):
        moves = solve_free(at.jacobian.stack, inside | (bits & subset > 0), right)[:, :, 0]
        is_regular &= (counts == 0) | everywhere(np.abs(moves) <= WORST_CONDITION * column_scale)
        if not np.count_nonzero(is_regular):
            break
    return is_regular
