"""Projected Newton on scaled Fischer-Burmeister, with plain backtracking.

With the slack a >= 0 and the scaled value b, phi = a + b - sqrt(a^2 + b^2). Two bounds take it twice, as in
`driver/reformulation.py`. The penalised form adds a multiple of ab where both are positive, which removes
many false minima of the merit (Chen, Chen and Kanzow 2000).

This is a second copy of the loop in `strategies/fischer_burmeister.py`. It stays because small problems take
many times as long without it, which `benchmarks/small.py` measures.
"""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere, squares
from ncp_cli.core.linalg.matrices import Dense, Matrices
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import column_scales, positive
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import RESIDUE
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation
from ...verdict.verdict import natural_residual
from .acceptance import WORST_CONDITION, accepted, signs, without_residues
from .outcome import FastOutcome, Visit, log
from .systems import solve_blend, solve_free

_NAMES = {False: "opening", True: "opening, penalised"}

# Merits are sums of squares.
_NEAR = np.array(1e-10)  # the polish can finish from here
_FAR = 1e-5  # in the scales of a point that is near in those of the start
_FLATTENED = 0.5  # of a row's scale at the start: the merit was then too low to time the last step
_RESCALINGS = 6  # each gains five digits
_LAST_STEP_FROM = 1e-16  # one more quadratic step leaves only rounding
_EXACT = 1e-30  # a merit that no step could reduce
_EXACT_START = 1e-22  # a start that came as a solution is left alone
_QUADRATIC = 1e-4  # near a solution, a step that leaves more is at a singular one,
_STEADY = 0.7  # unless it leaves under this share of what the step before left
_PROGRESS = 0.5  # the merit must fall to this share between two checks of progress
_PATIENCE = 6  # evaluations between two checks of progress

_SHORTER = 0.4  # of a rejected step; a little under half saves evaluations
_PROXIMAL = np.array(1e-3)  # the diagonal is shifted by sqrt(this times the merit), to pass singular matrices
_PENALTY = 0.25  # the paper's weight of 0.8 on Fischer-Burmeister
_FIRM_PUSH = 0.1  # a scaled F from which a variable leaves its bound by its whole column scale
_NEGLIGIBLE = 1e-12  # a last step, against the variable's own size
_NO_BOUND = 1e100  # in column scales: a slack that leaves phi = b to the last digit
_FEW = 200  # numbers; for more, the plain formula is faster than np.hypot
_OFF_ORIGIN = np.array(1e-150)  # NumPy takes arrays faster than floats
_ONE = np.array(1.0)


class _Running(State):
    """The starts that are still being iterated, each with its last accepted point."""

    def __init__(self, problem: Problem, x: Array, column_scale: Array, row_scale: Array) -> None:
        self.number = np.arange(len(x))
        self.column_scale = column_scale
        self.row_scale = row_scale
        self.lower = np.maximum(problem.pair_lower, -_NO_BOUND * column_scale)  # finite, with a row each
        self.x = self.direction = x
        self.merit = self.earlier = np.full(len(x), np.inf)  # now, and when progress was last checked
        self.older = self.merit  # two evaluations ago
        self.length = np.ones(len(x))
        self.rejected = np.zeros(len(x), int)  # how many evaluations have only shortened a step


def _pair(a: Array, b: Array, is_penalised: bool) -> tuple[Array, Array, Array]:
    """Phi, in a form that cannot cancel, and its slopes by a and by b."""
    root = (np.hypot(a, b) if a.size <= _FEW else np.sqrt(a * a + b * b)) + _OFF_ORIGIN
    less = np.minimum(a, b)
    phi = less - less * less / (root + np.maximum(a, b))
    by_a = _ONE - a / root
    by_b = _ONE - b / root
    if not is_penalised:
        return phi, by_a, by_b
    weight = _PENALTY * ((b > 0) & (a < _NO_BOUND / 2))
    return phi + weight * a * b, by_a + weight * b, by_b + weight * a


def _equations(
    problem: Problem, now: _Running, x: Array, F: Array, is_penalised: bool
) -> tuple[Array, Array, Array]:
    """Phi, with its slopes by the scaled x and by the scaled F."""
    above = (x - now.lower) / now.column_scale
    values = F / now.row_scale
    if not problem.has_upper:
        return _pair(above, values, is_penalised)
    below = np.minimum((problem.pair_upper - x) / now.column_scale, _NO_BOUND)
    inner, by_slack, by_F = _pair(below, -values, is_penalised)
    phi, by_x, by_inner = _pair(above, -inner, is_penalised)
    return phi, by_x + by_inner * by_slack, by_inner * by_F


def _scale(x: Array, F: Array, slopes: Matrices) -> tuple[Array, Array]:
    """The column scales and the row scales."""
    column_scale = column_scales(slopes, x, F * anywhere(x == 0)[:, None])
    return column_scale, positive(slopes.absolute_times(column_scale))


def _pushed(problem: Problem, x: Array, push: Array, column_scale: Array) -> Array | None:
    """x moved off the bounds that F pushes away from, or None if there are none.

    On a bound, as at 0, the slopes often say little.
    """
    leaves = (x == np.where(push < 0, problem.pair_lower, problem.pair_upper)) & (push * push > _NEAR)
    if not np.count_nonzero(leaves):
        return None
    share = np.minimum(np.abs(push) / _FIRM_PUSH, _ONE) * leaves
    half_width = (problem.upper - problem.lower) / 2 if problem.has_upper else np.inf
    room = np.minimum(column_scale, half_width)
    return x - np.copysign(share * room, push)


def newton(
    limit: int,
    is_penalised: bool,
    problem: Problem,
    x: Array,
    settings: Settings,
    rescalings: int = _RESCALINGS,
) -> FastOutcome:
    """Iterate for at most `limit` evaluations, and accept what is beyond doubt.

    The plain form first leaves the bounds. The penalised one takes the start as it is. Where F was far
    steeper at the start, as an exponential is, a point only seems near; the iteration goes on in new scales.
    """
    F, slopes = problem.F.linearised(x)
    column_scale, row_scale = _scale(x, F, slopes)
    may_push = settings.budget.most and not is_penalised
    inside = _pushed(problem, x, F / row_scale, column_scale) if may_push else None
    if inside is not None:
        log(settings, problem, _NAMES[is_penalised], [(x, F, None, None)])
        x = inside
        F, slopes = problem.F.linearised(x)
        column_scale, row_scale = _scale(x, F, slopes)
    now = _Running(problem, x, column_scale, row_scale)
    x, merit, steps = _iterate(problem, now, (F, slopes), limit, settings, is_penalised)
    is_near = merit <= _NEAR
    if not np.count_nonzero(is_near):
        return FastOutcome(x, F, steps, is_near, is_near, is_near)
    x = without_residues(problem, x, column_scale)
    F, slopes = problem.F.linearised(x)
    at = Linearisation(problem.F, x, F, slopes)
    column_scale = np.maximum(np.abs(x), column_scale)
    has_converged = is_near & _has_converged(problem, at, column_scale)
    is_accepted, is_regular = accepted(problem, at, has_converged, column_scale, settings)
    found = FastOutcome(x, F, steps, is_accepted, is_near, is_regular)
    if rescalings and np.count_nonzero(is_accepted) < len(x):
        stale, row_scale = row_scale, positive(slopes.absolute_times(column_scale))
        lacks_a_step = (merit <= _LAST_STEP_FROM) & anywhere(row_scale < _FLATTENED * stale)
        merit = squares(_equations(problem, _Running(problem, x, column_scale, row_scale), x, F, False)[0])
        if len(runs := np.flatnonzero(is_near & ~is_accepted & ((merit > _FAR) | lacks_a_step))):
            left = replace(settings.of_runs(runs, steps[runs]), is_continued=True)
            found.go_on(runs, newton(limit, is_penalised, problem.take(runs), x[runs], left, rescalings - 1))
    return found


def _iterate(
    problem: Problem,
    now: _Running,
    first: tuple[Array, Matrices],
    limit: int,
    settings: Settings,
    is_penalised: bool,
) -> tuple[Array, Array, Array]:
    """Each start's last point, its merit, and its count of steps. An evaluation makes or shortens a step."""
    name = _NAMES[is_penalised]
    is_watched = settings.trace is not None and settings.trace.is_watched
    whole = problem
    done = []
    visits: list[Visit] = []
    trial = now.x
    F, slopes = first
    is_in_full = True  # whether every step on trial has length 1
    budget = settings.budget
    fewest = budget.fewest
    for evaluation in range(limit + 1):
        phi, by_x, by_F = _equations(problem, now, trial, F, is_penalised)
        merit = squares(phi)
        before = now.merit
        taken = merit < before
        all_taken = np.count_nonzero(taken) == len(taken)
        if settings.trace is not None and all_taken:
            length = 1.0 if is_in_full else float(now.length[0])
            visits.append((trial, F, merit, length if evaluation else None))
        if is_watched:
            log(settings, whole, name, visits)
        if all_taken:
            now.x = trial
            now.merit = merit
        else:
            now.x = np.where(taken[:, None], trial, now.x)
            now.merit = np.where(taken, merit, before)
            now.rejected = now.rejected + ~taken
        is_last = evaluation == limit or budget.is_over
        exact = _EXACT if evaluation or settings.is_continued else _EXACT_START
        ended = _ended(now, before, evaluation, is_last, all_taken, exact)
        now.older = before
        if evaluation >= fewest:
            ended = _or(ended, np.broadcast_to(evaluation >= budget.of(now.number), taken.shape))
        if settings.residual is not None:
            ended = _or(
                ended, taken & (natural_residual(problem, Points(trial, F, trial)) <= settings.residual)
            )
        if ended is not None:
            steps = np.maximum(evaluation - now.rejected, 0)
            if np.count_nonzero(ended) == len(ended):
                done.append((now.number, now.x, now.merit, steps))
                break
            done.append((now.number[ended], now.x[ended], now.merit[ended], steps[ended]))
        assert isinstance(slopes, Dense)
        by_x += by_F * np.sqrt(_PROXIMAL * np.minimum(merit, _ONE))[:, None]
        direction = solve_blend(slopes.stack, by_x / now.column_scale, by_F / now.row_scale, phi)
        if not all_taken:
            now.length = np.where(taken, 1.0, _SHORTER * (1.0 if is_in_full else now.length))
        now.direction = direction if all_taken else np.where(taken[:, None], direction, now.direction)
        is_in_full = all_taken
        if ended is not None:
            runs = np.flatnonzero(~ended)
            now = now[runs]
            problem = problem.take(runs)
        step = now.direction if is_in_full else now.length[:, None] * now.direction
        trial = problem.project(now.x - step)
        if not problem.F.vectorised:  # a user's function never gets a point that is not finite
            trial = np.where(np.isfinite(trial), trial, now.x)
        F, slopes = problem.F.linearised(trial)
    log(settings, whole, name, visits)
    if len(done) == 1:
        return done[0][1:]
    numbers, x, merit, steps = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(numbers)
    return x[order], merit[order], steps[order]


def _or(ended: Array | None, more: Array) -> Array:
    return more if ended is None else ended | more


def _ended(
    now: _Running, before: Array, evaluation: int, is_last: bool, all_taken: bool, exact: float
) -> Array | None:
    """A mask of the starts that stop at this evaluation, or None if none does."""
    if is_last:
        return np.ones(len(before), bool)
    is_checkpoint = evaluation % _PATIENCE == 0
    if all_taken and not is_checkpoint and not np.count_nonzero(now.merit <= _NEAR):
        return None
    is_slow = (before <= _NEAR) & (now.merit > before * np.maximum(_QUADRATIC, _STEADY * before / now.older))
    ended = (now.merit <= exact) | (before <= _LAST_STEP_FROM) | is_slow
    if is_checkpoint:
        ended |= ~(now.merit < _PROGRESS * now.earlier)
        now.earlier = now.merit
    if not all_taken:
        ended |= ~np.isfinite(squares(now.direction))
    return ended if np.count_nonzero(ended) else None


def _has_converged(problem: Problem, at: Linearisation, column_scale: Array) -> Array:
    """Where the equations are well conditioned, and one more step would be negligible."""
    x = at.x
    slopes = at.jacobian
    assert isinstance(slopes, Dense)
    magnitude = np.abs(x)
    noise = RESIDUE * at.terms  # a variable that F pushes off its bound has a step to take too
    free = ((x > problem.pair_lower) | (at.values < -noise)) & (
        (x < problem.pair_upper) | (at.values > noise)
    )
    if problem.has_fixed:
        free &= ~problem.fixed
    right = np.empty((*x.shape, 2))
    right[:, :, 0] = at.values
    right[:, :, 1] = signs(problem.n) * at.change_bound(column_scale * free)
    solved = np.abs(solve_free(slopes.stack, free, right))
    holds = solved[:, :, 1] <= WORST_CONDITION * column_scale
    holds &= solved[:, :, 0] <= np.where(magnitude > 0, _NEGLIGIBLE * magnitude, RESIDUE * column_scale)
    return everywhere(holds)
