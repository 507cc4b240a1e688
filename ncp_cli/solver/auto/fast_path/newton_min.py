"""Newton-min with kept factors, for a warm start and for a linear problem with a strong diagonal.

Each step solves F = 0 for the free variables, and holds the others on their bounds. A variable that crosses a
bound is then held there, and one that F pushes off its bound is freed. On a linear problem this is the
primal-dual active-set method (Hintermueller, Ito and Kunisch 2002), which ends exactly.

There is no line search. The active set and the factors outlast a run, so a step in time mostly costs one
substitution. Every test is on a sign, or relative to the terms of a row, and so holds in any units.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import ZERO, Array, anywhere, largest, squares
from ncp_cli.core.linalg.matrices import Dense, Matrices
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import column_scales, positive
from ncp_cli.core.problem.tolerances import RESIDUE
from ...driver.free_block import FreeBlock
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation
from ...verdict.verdict import judge
from .acceptance import accepted
from .run import FastOutcome, Visit, log


class KeptNewtonMinTuning(NamedTuple):
    """When the steps end, and when they need a new Jacobian."""

    fast: float = 3e-3  # old factors serve while a step leaves at most this share of the residual
    progress: float = 0.5  # a step with new factors that leaves more has stalled, at rounding or far away
    stalled: float = 1e-9  # a scaled residual up to which rounding may explain that, so the verdict decides
    unmoved: float = 1e-11  # of its own size: a start that is this near the solution is left alone
    largest_kept: int = 5000  # entries of a matrix whose factors a result keeps; a loop may keep many results
    damping: Array = np.array(0.5)  # of the Jacobi sweeps that give a cold start its first active set
    momentum: Array = np.array(0.5)  # likewise
    sweeps: int = 12  # so many cost as much as a step, and save two on Harker-Pang matrices
    smallest_swept: int = 16  # variables; with fewer, one sweep finds the active set as often
    settled: float = 0.25  # the square of the last sweep's move over that of the first


TUNING = KeptNewtonMinTuning()


class NewtonRun:
    """One run of the iteration, and where it has ended. Only the verdict can call its point a solution."""

    crossed: Array | None = None  # the variables that the last step took beyond a bound, if any
    has_stalled: Array | None = None  # for each problem of the batch, once any has
    has_failed: Array | None = None  # likewise
    steps: Array | int = 0
    age = 0  # steps since the Jacobian was taken

    def __init__(self, F: Map, x: Array, is_scaled: bool) -> None:
        self.F = F
        self.x = self.start = x
        self.values = self.last_values = self.first_values = F.value(x)
        self.is_scaled = is_scaled  # whether a Jacobian and the scales have been taken in this run

    @property
    def has_slopes(self) -> bool:
        """Whether the Jacobian at hand is that of the present point."""
        return self.is_scaled and (self.F.is_affine or self.age == 0)

    def stall(self, runs: Array, is_near: Array | bool) -> None:
        """Stop some runs. Those that are not near a solution have failed."""
        self.has_stalled = runs if self.has_stalled is None else self.has_stalled | runs
        failed = np.where(is_near, False, runs)
        if np.count_nonzero(failed):
            self.has_failed = failed if self.has_failed is None else self.has_failed | failed


class KeptNewtonMin:
    """The iteration for a batch of problems with G(x) = x, whose F and bounds may change between runs."""

    may_shift = True  # whether to pass singular blocks; a cold start leaves those to other methods

    def __init__(self, problem: Problem, off_lower: Array, off_upper: Array, settings: Settings) -> None:
        """At first each variable is held on a bound, unless it is off both."""
        self._problem = problem
        self._settings = settings
        self._hold(off_lower, off_upper)
        self.block: FreeBlock | None = None
        self.visits: list[Visit] | None = None  # for a trace

    @staticmethod
    def at(problem: Problem, x: Array, settings: Settings) -> KeptNewtonMin:
        """The iteration whose first active set is that of x."""
        return KeptNewtonMin(problem, x > problem.pair_lower, x < problem.pair_upper, settings)

    def _hold(self, off_lower: Array, off_upper: Array) -> None:
        self._off_lower = off_lower
        self._off_upper = off_upper
        self._free = off_lower & off_upper
        self._is_factorised = False

    def on_bounds(self, x: Array) -> Array:
        """x within its bounds, with each held variable exactly on its own."""
        problem = self._problem
        x = np.where(self._off_lower, problem.project(x), problem.lower)
        return np.where(self._off_upper, x, problem.upper) if problem.has_upper else x

    def move_bounds(self, problem: Problem) -> None:
        """Take the bounds of another problem. A variable that is no longer fixed stays on its lower bound."""
        was_fixed = self._problem.fixed
        self._problem = problem
        if np.count_nonzero(problem.fixed != was_fixed):
            self._hold(self._off_lower & ~problem.fixed, (self._off_upper | was_fixed) & ~problem.fixed)

    def linearise(self, slopes: Matrices, column_scale: Array) -> None:
        """Take a new Jacobian, with the scales in which it is factorised."""
        self.block = FreeBlock.of(
            slopes, column_scale, self._settings.rule.tolerance, self._settings.factoriser
        )
        self._residue = RESIDUE * column_scale
        self._is_factorised = False

    def take_over(self, block: FreeBlock) -> None:
        """Go on with the scales of an earlier solve, and with its factors if the active set is the same."""
        self.block = block
        self._residue = RESIDUE * block.column_scale
        self._is_factorised = block.free.tobytes() == self._free.tobytes()

    def factorised(self) -> FreeBlock:
        assert self.block is not None
        if not self._is_factorised:
            self.block.factorise(self._free, self.may_shift)
            self._is_factorised = True
        return self.block

    def run(self, F: Map, x: Array, limit: int, is_linearised: bool = False) -> NewtonRun:
        """Iterate from x, which has the held variables on their bounds, for at most `limit` steps."""
        run = NewtonRun(F, x, is_linearised)
        if self.block is None:
            self._renew(run)
        first = 0
        is_set_trusted = self._is_factorised or is_linearised  # a test of the start would only undo it
        if is_set_trusted and limit and np.count_nonzero(self._free):
            self._step(run, None if len(x) == 1 else anywhere(self._free))
            first = 1
        for step in range(first, limit + 1):
            wrong = self._wrong(run)
            if run.crossed is None and not np.count_nonzero(wrong):
                break
            is_moving = (
                None if len(x) == 1 else anywhere(wrong if run.crossed is None else wrong | run.crossed)
            )
            if step == limit:
                run.stall(np.ones(1, bool) if is_moving is None else is_moving, is_near=False)
                break
            if run.crossed is not None or np.count_nonzero(wrong & ~self._free):
                self._change_set(run, wrong)
            elif step and not self._goes_on(run, is_moving):
                break
            self._step(run, is_moving)
        return run

    def _wrong(self, run: NewtonRun) -> Array:
        """Which values have a sign that their variable's place does not allow, beyond their rounding."""
        assert self.block is not None
        values = run.values
        is_positive = values > ZERO
        wrong = (np.abs(values) > self.block.allowance(run.x)) & np.where(
            is_positive, self._off_lower, self._off_upper
        )
        return wrong if run.has_stalled is None else wrong & ~run.has_stalled[:, None]

    def _step(self, run: NewtonRun, is_moving: Array | None) -> None:
        """Take Newton's step. Only an affine F is evaluated beyond the bounds."""
        problem = self._problem
        x = run.x - self.factorised().solve(run.values)
        np.copyto(x, ZERO, where=(np.abs(x) <= self._residue) & self._free)
        if is_moving is None:
            run.steps += 1
        else:
            x = np.where(is_moving[:, None], x, run.x)
            run.steps = run.steps + is_moving
        crossed = x < problem.pair_lower
        if problem.has_upper:
            crossed |= x > problem.pair_upper
        run.crossed = crossed if np.count_nonzero(crossed) else None
        if problem.constrained or (run.crossed is not None and not run.F.is_affine):
            x = problem.project(x)
        run.x = x
        run.last_values = run.values
        run.values = run.F.value(x)
        run.age += 1
        if self.visits is not None:
            self.visits.append((x, run.values, None, 1.0))

    def _change_set(self, run: NewtonRun, wrong: Array) -> None:
        """Hold the variables that have crossed a bound, and free those that F pushes off theirs."""
        problem = self._problem
        off_lower = self._off_lower | wrong
        off_upper = self._off_upper | wrong if problem.has_upper else self._off_upper
        if run.crossed is not None:
            off_lower &= ~(run.crossed & (run.x <= problem.pair_lower))
            if problem.has_upper:
                off_upper &= ~(run.crossed & (run.x >= problem.pair_upper))
            if run.F.is_affine:
                run.x = problem.project(run.x)
                run.values = run.F.value(run.x)
        self._hold(off_lower, off_upper)
        if not run.has_slopes and not isinstance(run.F, Affine):
            self._renew(run)

    def _renew(self, run: NewtonRun) -> None:
        """Take the Jacobian at the present point. The scales are taken once in a run, at its start."""
        problem = self._problem
        slopes = run.F.jacobian(run.x)
        values = run.first_values
        if problem.has_fixed:  # whose F may be undefined
            slopes = slopes if run.F.is_affine else slopes.finite()
            values = np.where(problem.fixed, 0, values)
        if run.is_scaled and self.block is not None:
            self.linearise(slopes, self.block.column_scale)
        else:
            self.linearise(slopes, column_scales(slopes, run.start, values))
        run.is_scaled = True
        run.age = 0

    def _goes_on(self, run: NewtonRun, is_moving: Array | None) -> bool:
        """After a step that kept the active set, renew slow factors, and stop the runs that stall."""
        assert self.block is not None
        if run.F.is_affine and not run.is_scaled:  # with its own matrix and scales, one step would have done
            self._renew(run)
            return True
        residual = largest(np.where(self._free, run.values * self.block.weights, 0))
        before = largest(np.where(self._free, run.last_values * self.block.weights, 0))
        is_slow = ~(residual <= TUNING.fast * before)
        if is_moving is None and not is_slow[0]:
            return True
        moving = np.ones(1, bool) if is_moving is None else is_moving
        has_stalled = moving & ~(residual <= TUNING.progress * before)
        was_newton = run.is_scaled and (run.age <= 1 or run.F.is_affine)
        if was_newton and np.count_nonzero(has_stalled):
            is_near = residual <= TUNING.stalled
            was_snapped = has_stalled & is_near & anywhere(self._residue > 0)
            self._residue = np.where(was_snapped[:, None], 0, self._residue)  # its tiny values may be true
            run.stall(has_stalled & ~was_snapped, is_near)
            moving &= ~has_stalled | was_snapped
            if np.array_equal(moving, was_snapped):
                return bool(moving.any())
        if not run.has_slopes:
            self._renew(run)
        return True


def newton_min(limit: int, is_warm: bool, problem: Problem, start: Array, settings: Settings) -> FastOutcome:
    """Take at most `limit` steps, and accept a solution.

    From a cold start, that must be beyond doubt. From a warm one, the whole verdict decides the others.
    """
    F = problem.F
    if is_warm:
        iteration = KeptNewtonMin.at(problem, start, settings)
        x = start
        earlier = settings.earlier_block
        if earlier and isinstance(F, Affine) and (own := earlier.copy_for(F.jacobian(start))):
            iteration.take_over(own)
    else:
        iteration, x = _from_jacobi_sweeps(problem, start, settings)
    iteration.visits = [] if settings.trace else None
    run = iteration.run(F, x, min(limit, settings.budget.fewest), not is_warm)
    x, values = _onto_near_bounds(problem, run)
    steps = np.zeros(len(x), int) + run.steps
    if np.count_nonzero(start):
        x, values, steps = _unless_unmoved(problem, start, x, values, steps)
    if iteration.visits is not None:
        first = (start, run.first_values if is_warm else None, None, None)
        log(settings, problem, "opening", [first, *iteration.visits[: steps[0]]])
    has_ended = np.ones(len(x), bool) if run.has_failed is None else ~run.has_failed
    if not np.count_nonzero(has_ended):
        return replace(FastOutcome.unsolved(x, values), steps=steps)
    slopes = F.jacobian(x)
    at = Linearisation(F, x, values, slopes if F.is_affine else slopes.finite())
    block = iteration.factorised()
    is_conditioned = block.is_conditioned & has_ended
    is_accepted = is_regular = is_conditioned
    if np.count_nonzero(is_conditioned):
        is_accepted, is_regular = accepted(problem, at, is_conditioned, block.column_scale, settings)
    if is_warm and len(runs := (has_ended & ~is_conditioned).nonzero()[0]):
        points = Points(x, values, x) if len(runs) == len(x) else Points(x, values, x)[runs]
        is_accepted = is_accepted.copy()
        is_accepted[runs] = judge(problem.take(runs), points, settings.rule, at.take(runs))
    found = FastOutcome(x, values, steps, is_accepted, np.zeros(len(x), bool), is_regular)
    if is_warm and isinstance(F, Affine) and F.footprint <= TUNING.largest_kept:
        found.block = block
    return found


def _from_jacobi_sweeps(problem: Problem, start: Array, settings: Settings) -> tuple[KeptNewtonMin, Array]:
    """The iteration for a linear problem, in the scales that make its diagonal 1, and its first point.

    A variable begins on its bound where x - F / diag(M) lies beyond it. From 0, sweeps save some steps.
    """
    values, slopes = problem.F.linearised(start)
    diagonal = (
        slopes.stack.diagonal(0, 1, 2) if isinstance(slopes, Dense) else slopes.item(0).diagonal()[None]
    )
    if problem.has_fixed:
        diagonal = np.where(problem.fixed, np.inf, diagonal)
    target = start - values / diagonal
    if not np.count_nonzero(start):
        target = _after_sweeps(problem, slopes, target, diagonal)
    if isinstance(slopes, Dense):
        iteration = KeptNewtonMin.at(problem, target, settings)
    else:  # along a mesh, a degenerate variable would be freed only once its neighbour is
        is_open = ~problem.fixed
        off_bounds = (target >= problem.lower) & is_open, (target <= problem.upper) & is_open
        iteration = KeptNewtonMin(problem, *off_bounds, settings)
    iteration.may_shift = False
    root = np.sqrt(diagonal)
    size = np.sqrt(squares(values / root))
    iteration.linearise(slopes, positive(np.maximum(size[:, None] / root, np.abs(start))))
    return iteration, iteration.on_bounds(start)


def _after_sweeps(problem: Problem, slopes: Matrices, first: Array, diagonal: Array) -> Array:
    """Jacobi's target after some damped sweeps with momentum (Polyak 1964). `first` is the target from 0.

    A sweep costs a small share of a factorisation. Where they do not settle, only the first counts.
    """
    push = TUNING.damping * first
    x = problem.project(push)
    if isinstance(slopes, Dense) and problem.n >= TUNING.smallest_swept:
        sweep = np.multiply(slopes.stack, (-TUNING.damping / diagonal)[:, :, None], order="C")
        sweep.reshape(len(x), -1)[:, :: problem.n + 1] += 1 + TUNING.momentum
        for run, matrix in enumerate(sweep):
            own = problem if len(x) == 1 else problem.take(np.array([run]))
            x[run] = _swept(own, matrix, push[run], x[run])
    return x + first - slopes.times(x) / diagonal


def _swept(problem: Problem, sweep: Array, push: Array, once: Array) -> Array:
    lower = problem.lower.ravel()
    upper = problem.upper.ravel() if problem.has_upper else None
    x = once
    rest = push
    for _ in range(TUNING.sweeps):
        last = x
        x = np.maximum(sweep.dot(last) + rest, lower)
        if upper is not None:
            x = np.minimum(x, upper)
        rest = push - TUNING.momentum * last
    move = x - last
    return x if move.dot(move) < TUNING.settled * once.dot(once) else once


def _onto_near_bounds(problem: Problem, run: NewtonRun) -> tuple[Array, Array]:
    """The last point and its values, with each variable on a bound that only its last digits differ from."""
    x = run.x
    for bound in problem.bounds_off_zero:
        is_near = np.abs(x - bound) < RESIDUE * np.abs(x)
        if np.count_nonzero(is_near) and np.count_nonzero(is_near & (x != bound)):
            x = np.where(is_near, bound, x)
    return x, run.values if x is run.x else run.F.value(x)


def _unless_unmoved(
    problem: Problem, start: Array, x: Array, values: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Go back to each start that was a solution already, but for its last digits."""
    has_moved = np.abs(x - start) > TUNING.unmoved * np.abs(x)
    if len(x) == 1 and np.count_nonzero(has_moved):  # shortcut
        return x, values, steps
    is_unmoved = ~anywhere(has_moved | ~np.isfinite(x)) & (steps > 0)
    if not np.count_nonzero(is_unmoved):
        return x, values, steps
    x = np.where(is_unmoved[:, None], start, x)
    return x, problem.F.value(x), np.where(is_unmoved, 0, steps)
