"""Projected Newton on scaled Fischer-Burmeister, with plain backtracking.

With the slack a >= 0 and the scaled value b, phi = a + b - sqrt(a^2 + b^2). Two bounds take it twice, as in
`driver/reformulation.py`. The penalised form adds a multiple of ab where both are positive, which removes
many false minima of the merit (Chen, Chen and Kanzow 2000).

This is a second copy of the loop in `strategies/fischer_burmeister.py`. It stays because small problems take
many times as long without it, which `benchmarks/small.py` measures.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere, squares
from ncp_cli.core.linalg.matrices import Dense, Matrices
from ncp_cli.core.linalg.small_systems import signs, solve_blend, solve_free
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import column_scales, positive
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import RESIDUE, WORST_CONDITION
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation
from ...verdict.verdict import natural_residual
from .acceptance import accepted, without_residues
from .run import FastOutcome, Visit, log

_NAMES = {False: "opening", True: "opening, penalised"}


_NO_BOUND = 1e100  # in column scales: a slack that leaves phi = b to the last digit
_FEW = 200  # numbers; for more, the plain formula is faster than np.hypot
_OFF_ORIGIN = np.array(1e-150)  # NumPy takes arrays faster than floats
_ONE = np.array(1.0)


class FastNewtonTuning(NamedTuple):
    """When the loop steps, stops and begins anew. Merits are sums of squares of the scaled Phi."""

    shorter: float = 0.4  # of a rejected step; a little under half saves evaluations
    # The diagonal is shifted by the root of this times the merit, to pass singular matrices.
    proximal: Array = np.array(1e-3)
    penalty: float = 0.25  # the paper's weight of 0.8 on Fischer-Burmeister
    firm_push: float = 0.1  # a scaled F from which a variable leaves its bound by its whole column scale
    patience: int = 6  # evaluations between two checks of progress
    progress: float = 0.5  # the merit must fall to this share between two checks of progress
    near: Array = np.array(1e-10)  # a merit from which the polish can finish
    last_step_from: float = 1e-16  # a merit after which one more quadratic step leaves only rounding
    exact: float = 1e-30  # a merit that no step could reduce
    exact_start: float = 1e-22  # a start with this merit came as a solution, and is left alone
    quadratic: float = 1e-4  # near a solution, a step that leaves more of the merit is at a singular one
    steady: float = 0.7  # it is not, if it leaves under this share of what the step before left
    negligible: float = 1e-12  # a last step, against the variable's own size
    far: float = 1e-5  # a merit in new scales which shows that the old ones misled
    flattened: float = 0.5  # of a row's scale at the start: the merit was then too low to time the last step
    rescalings: int = 24  # each gains at least five digits, and down an exponential fourteen
    overshoot: float = 1e6  # a trial with this many times the merit has run up an exponential
    most_overshoots: int = 60  # such trials, which count neither as evaluations nor as a lack of progress
    repeated: float = 4e-4  # of its square: a step so like the last is crawling down an exponential
    gain: float = 0.9  # the share of its first merit below which such a run goes on in new scales
    stride_checks: int = 3  # evaluations between two looks for such steps


TUNING = FastNewtonTuning()


class _Running(State):
    """The starts that are still being iterated, each with its last accepted point."""

    def __init__(self, problem: Problem, x: Array, column_scale: Array, row_scale: Array) -> None:
        self.number = np.arange(len(x))
        self.column_scale = column_scale
        self.row_scale = row_scale
        self.lower = np.maximum(problem.pair_lower, -_NO_BOUND * column_scale)  # finite, with a row each
        self.x = self.direction = x
        self.merit = np.full(len(x), np.inf)
        self.last_merit = self.merit  # one evaluation ago
        self.older_merit = self.merit  # two evaluations ago
        self.checked_merit = self.merit  # when progress was last checked
        self.length: Array | None = None  # of the steps on trial; None while all are full ones
        self.rejected = np.zeros(len(x), int)  # how many evaluations have only shortened a step
        self.overshoots = self.rejected  # how many of those had run up an exponential
        self.is_steep = np.zeros(len(x), bool)  # whether it has run up or down an exponential
        self.first_merit = self.merit
        self.stride: Array | None = None  # the multiple of Newton's step that is taken; None while all are 1


def _pair(a: Array, b: Array, is_penalised: bool) -> tuple[Array, Array, Array]:
    """Phi, in a form that cannot cancel, and its slopes by a and by b."""
    root = (np.hypot(a, b) if a.size <= _FEW else np.sqrt(a * a + b * b)) + _OFF_ORIGIN
    less = np.minimum(a, b)
    phi = less - less * less / (root + np.maximum(a, b))
    by_a = _ONE - a / root
    by_b = _ONE - b / root
    if not is_penalised:
        return phi, by_a, by_b
    weight = np.where((b > 0) & (a < _NO_BOUND / 2), TUNING.penalty, 0.0)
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


def _off_bounds(problem: Problem, x: Array, push: Array, column_scale: Array) -> Array | None:
    """x moved off the bounds that F pushes away from, or None if there are none.

    On a bound, as at 0, the slopes often say little.
    """
    leaves = (x == np.where(push < 0, problem.pair_lower, problem.pair_upper)) & (push * push > TUNING.near)
    if not np.count_nonzero(leaves):
        return None
    share = np.minimum(np.abs(push) / TUNING.firm_push, _ONE) * leaves
    half_width = (problem.upper - problem.lower) / 2 if problem.has_upper else np.inf
    room = np.minimum(column_scale, half_width)
    return x - np.copysign(share * room, push)


def newton(
    limit: int,
    is_penalised: bool,
    problem: Problem,
    x: Array,
    settings: Settings,
    rescalings: int = TUNING.rescalings,
) -> FastOutcome:
    """Iterate for at most `limit` evaluations, and accept what is beyond doubt.

    The plain form first leaves the bounds. The penalised one takes the start as it is. On an exponential,
    the scales of the start mislead, so the iteration goes on in new ones for as long as it gains.
    """
    F, slopes = problem.F.linearised(x)
    column_scale, row_scale = _scale(x, F, slopes)
    may_move = settings.budget.most and not is_penalised
    inside = _off_bounds(problem, x, F / row_scale, column_scale) if may_move else None
    if inside is not None:
        log(settings, problem, _NAMES[is_penalised], [(x, F, None, None)])
        x = inside
        F, slopes = problem.F.linearised(x)
        column_scale, row_scale = _scale(x, F, slopes)
    now = _Running(problem, x, column_scale, row_scale)
    x, merit, steps, is_steep = _Iteration(problem, now, settings, is_penalised).run(F, slopes, limit)
    is_near = merit <= TUNING.near
    if not np.count_nonzero(is_near | is_steep):
        return replace(FastOutcome.unsolved(x, F), steps=steps)
    x = without_residues(problem, x, column_scale)
    F, slopes = problem.F.linearised(x)
    at = Linearisation(problem.F, x, F, slopes)
    column_scale = np.maximum(np.abs(x), column_scale)
    has_converged = is_near & _has_converged(problem, at, column_scale)
    is_accepted, is_regular = accepted(problem, at, has_converged, column_scale, settings)
    found = FastOutcome(x, F, steps, is_accepted, is_near, is_regular)
    if not rescalings or np.count_nonzero(is_accepted) == len(x):
        return found
    is_misled = _only_seems_near(problem, at, merit, column_scale, row_scale)
    runs = np.flatnonzero(~is_accepted & (is_steep | (is_near & is_misled)))
    if len(runs):
        left = replace(settings.of_runs(runs, steps[runs]), is_continued=True)
        found.go_on(runs, newton(limit, is_penalised, problem.take(runs), x[runs], left, rescalings - 1))
        found.is_near &= ~is_steep  # such a run may be following an F that fades, where a polish is wasted
    return found


def _only_seems_near(
    problem: Problem, at: Linearisation, old_merit: Array, column_scale: Array, old_row_scale: Array
) -> Array:
    """Which points had a small merit only because their rows were scaled where F was far steeper."""
    row_scale = positive(at.change_bound(column_scale))
    rescaled = _Running(problem, at.x, column_scale, row_scale)
    merit = squares(_equations(problem, rescaled, at.x, at.values, is_penalised=False)[0])
    lacks_a_step = (old_merit <= TUNING.last_step_from) & anywhere(
        row_scale < TUNING.flattened * old_row_scale
    )
    return (merit > TUNING.far) | lacks_a_step


class _Iteration:
    """The loop over a batch. Each evaluation of F either completes a start's step or shortens it."""

    def __init__(self, problem: Problem, now: _Running, settings: Settings, is_penalised: bool) -> None:
        self._whole = problem
        self._problem = problem  # of the starts that are still running
        self._now = now
        self._settings = settings
        self._is_penalised = is_penalised
        self._visits: list[Visit] = []
        self._done: list[tuple[Array, ...]] = []  # the numbers of the finished starts, and what `run` returns

    def run(self, F: Array, slopes: Matrices, limit: int) -> tuple[Array, ...]:
        """Iterate from the starts, where F has these values.

        Returns the last points, merits and steps, and which starts have gained on an exponential.
        """
        trial = self._now.x
        for evaluation in range(limit + TUNING.most_overshoots + 1):
            phi, by_x, by_F = _equations(self._problem, self._now, trial, F, self._is_penalised)
            merit = squares(phi)
            taken = merit < self._now.merit
            if evaluation == 0:
                self._now.first_merit = merit
            if self._settings.trace is not None:
                self._trace(trial, F, merit, taken, evaluation)
            self._accept_or_shorten(trial, merit, taken)
            ended = self._finished(trial, F, taken, evaluation, limit)
            if ended is not None and self._retire(ended, evaluation):
                break
            last_direction = self._now.direction
            self._renew_direction(slopes, phi, by_x, by_F, merit, taken)
            self._renew_stride(last_direction, taken, evaluation)
            if ended is not None:
                self._keep(np.flatnonzero(~ended))
            trial = self._next_trial()
            F, slopes = self._problem.F.linearised(trial)
        log(self._settings, self._whole, _NAMES[self._is_penalised], self._visits)
        return self._in_first_order()

    def _trace(self, trial: Array, F: Array, merit: Array, taken: Array, evaluation: int) -> None:
        """Note an accepted point for the trace, which follows a batch of one."""
        if taken[0]:
            factors = (self._now.length, self._now.stride)
            length = math.prod((float(each[0]) for each in factors if each is not None), start=1.0)
            self._visits.append((trial, F, merit, length if evaluation else None))
        if self._settings.trace and self._settings.trace.is_watched:
            log(self._settings, self._whole, _NAMES[self._is_penalised], self._visits)

    def _accept_or_shorten(self, trial: Array, merit: Array, taken: Array) -> None:
        """Move to the trial points that are `taken`, and shorten the steps of the other starts."""
        now = self._now
        now.older_merit = now.last_merit
        now.last_merit = now.merit
        if np.count_nonzero(taken) == len(taken):
            now.x = trial
            now.merit = merit
            now.length = None
            return
        has_overshot = ~(merit < TUNING.overshoot * now.merit) & (now.overshoots < TUNING.most_overshoots)
        now.overshoots = now.overshoots + has_overshot
        now.is_steep = now.is_steep | (has_overshot & ~np.isnan(merit))
        now.checked_merit = np.where(has_overshot, np.inf, now.checked_merit)
        now.x = np.where(taken[:, None], trial, now.x)
        now.merit = np.where(taken, merit, now.merit)
        now.rejected = np.where(taken, now.rejected, now.rejected + 1)
        shortened = TUNING.shorter if now.length is None else TUNING.shorter * now.length
        now.length = np.where(taken, 1.0, shortened)

    def _finished(self, trial: Array, F: Array, taken: Array, evaluation: int, limit: int) -> Array | None:
        """A mask of the starts that stop at this evaluation, or None if none does."""
        settings = self._settings
        budget = settings.budget
        if budget.is_over:
            return np.ones(len(taken), bool)
        ended = self._converged_or_stalled(evaluation)
        if evaluation >= limit:
            ended = _either(ended, evaluation >= limit + self._now.overshoots)
        if evaluation >= budget.fewest:
            ended = _either(ended, np.broadcast_to(evaluation >= budget.of(self._now.number), taken.shape))
        if settings.residual is not None:
            residual = natural_residual(self._problem, Points(trial, F, trial))
            ended = _either(ended, taken & (residual <= settings.residual))
        return ended

    def _converged_or_stalled(self, evaluation: int) -> Array | None:
        """A mask of the starts to which further steps would add nothing, or None if there are none."""
        now = self._now
        is_checkpoint = evaluation % TUNING.patience == 0
        is_any_near = np.count_nonzero(now.merit <= TUNING.near)
        if now.length is None and not is_checkpoint and not is_any_near:
            return None
        exact = TUNING.exact if evaluation or self._settings.is_continued else TUNING.exact_start
        ended = now.merit <= exact
        last = now.last_merit
        if is_any_near and np.count_nonzero(was_near := last <= TUNING.near):
            fast_share = np.maximum(TUNING.quadratic, TUNING.steady * last / now.older_merit)
            ended |= (last <= TUNING.last_step_from) | (was_near & (now.merit > last * fast_share))
        if is_checkpoint:
            ended |= ~(now.merit < TUNING.progress * now.checked_merit)
            now.checked_merit = now.merit
        if now.length is not None:
            ended |= ~np.isfinite(squares(now.direction))
        return ended if np.count_nonzero(ended) else None

    def _retire(self, ended: Array, evaluation: int) -> bool:
        """Put the finished starts aside, and return whether those are all."""
        now = self._now
        is_gaining = now.is_steep & (now.merit < TUNING.gain * now.first_merit)
        found = now.number, now.x, now.merit, np.maximum(evaluation - now.rejected, 0), is_gaining
        is_all = np.count_nonzero(ended) == len(ended)
        self._done.append(found if is_all else tuple(part[ended] for part in found))
        return bool(is_all)

    def _renew_direction(
        self, slopes: Matrices, phi: Array, by_x: Array, by_F: Array, merit: Array, taken: Array
    ) -> None:
        """Give Newton's direction to the starts that have moved. The others keep theirs."""
        now = self._now
        assert isinstance(slopes, Dense)
        by_x += by_F * np.sqrt(TUNING.proximal * np.minimum(merit, _ONE))[:, None]
        direction = solve_blend(slopes.stack, by_x / now.column_scale, by_F / now.row_scale, phi)
        now.direction = (
            direction if now.length is None else np.where(taken[:, None], direction, now.direction)
        )

    def _renew_stride(self, last_direction: Array, taken: Array, evaluation: int) -> None:
        """Double the stride of each start whose steps repeat. Down exp(x), each would only lower x by 1."""
        now = self._now
        is_checked = evaluation > 0 and evaluation % TUNING.stride_checks == 0
        if now.stride is None and not is_checked:
            return
        change = squares((now.direction - last_direction) / now.column_scale)
        repeats = taken & (change < TUNING.repeated * squares(now.direction / now.column_scale))
        if now.stride is None and not np.count_nonzero(repeats):
            return
        stride = np.ones(len(taken)) if now.stride is None else now.stride
        if not is_checked:
            repeats &= stride > 1
        now.is_steep = now.is_steep | repeats
        stride[taken] = np.where(repeats, 2 * stride, 1)[taken]
        now.stride = stride if np.count_nonzero(stride > 1) else None

    def _keep(self, runs: Array) -> None:
        self._now = self._now[runs]
        self._problem = self._problem.take(runs)

    def _next_trial(self) -> Array:
        now = self._now
        step = now.direction if now.length is None else now.length[:, None] * now.direction
        if now.stride is not None:
            step = now.stride[:, None] * step
        trial = self._problem.project(now.x - step)
        if self._problem.F.vectorised:
            return trial
        return np.where(np.isfinite(trial), trial, now.x)  # a user's function gets only finite points

    def _in_first_order(self) -> tuple[Array, ...]:
        """The results of all finished starts, in the order in which they were given."""
        if len(self._done) == 1:
            return self._done[0][1:]
        numbers, *found = map(np.concatenate, zip(*self._done, strict=True))
        order = np.argsort(numbers)
        return tuple(part[order] for part in found)


def _either(ended: Array | None, more: Array) -> Array:
    return more if ended is None else ended | more


def _has_converged(problem: Problem, at: Linearisation, column_scale: Array) -> Array:
    """Where the equations are well conditioned, and one more step would be negligible."""
    x = at.x
    slopes = at.jacobian
    assert isinstance(slopes, Dense)
    magnitude = np.abs(x)
    noise = RESIDUE * at.terms  # a variable that F pushes off its bound has a step to take too
    free = (x > problem.pair_lower) | (at.values < -noise)
    free &= (x < problem.pair_upper) | (at.values > noise)
    if problem.has_fixed:
        free &= ~problem.fixed
    right = np.empty((*x.shape, 2))
    right[:, :, 0] = at.values
    right[:, :, 1] = signs(problem.n) * at.change_bound(column_scale * free)
    solved = np.abs(solve_free(slopes.stack, free, right))
    holds = solved[:, :, 1] <= WORST_CONDITION * column_scale
    holds &= solved[:, :, 0] <= np.where(magnitude > 0, TUNING.negligible * magnitude, RESIDUE * column_scale)
    return everywhere(holds)
