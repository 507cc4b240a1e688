"""A primal-dual interior path with a filter line search (Waechter and Biegler 2006).

For falling values of the barrier parameter mu, it takes Newton steps on the first-order conditions of

    minimise  f(w) - mu sum(log slack)   subject to   h(w) = 0,

where the slacks are the distances of w from its bounds. The Hessian is shifted until the KKT matrix has the
inertia of a minimum, so each step descends. A step must reduce the barrier function or the violation |h|, and
not lead back to a pair of the two that the filter holds. If no step does, a restoration phase reduces |h|.
The constants are the paper's, unless a comment gives another reason.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array
from ncp_cli.core.linalg.factors import Solve
from ncp_cli.core.linalg.symmetric import SymmetricSystem
from ..driver.scaled_stepper import Move
from ..driver.stops import Stop
from .filter import Filter, Trial
from .standard_form import Evaluation, StandardForm

_CENTRED = 10.0  # times mu: the error at which a barrier problem counts as solved
_MU_FACTOR = 0.2
_MU_POWER = 1.5
_LEAST_TO_BOUNDARY = 0.99  # the share of the way to a bound that a step may go
_DAMPING = 1e-2  # times mu, toward a lone bound; the paper's 1e-5 lets a tie drift 1e5 scales away
_DUAL_SPREAD = 1e10  # the factor by which a bound's multiplier may differ from mu / slack
_LARGE_MULTIPLIER = 100.0  # beyond this mean, the dual residual is measured against the multipliers
_LARGEST_ESTIMATE = 1e3  # of a first multiplier; a larger one shows nearly dependent constraints
_FIRST_SHIFT = 1e-4
_LARGEST_SHIFT = 1e20
_SHIFT_GROWTH = (100.0, 8.0)  # before any shift has been needed, and after
_SHIFT_DECAY = 3.0
_PROXIMAL = 1e-9  # on the whole diagonal, so that dependent constraints and free variables have pivots
_MOST_CORRECTIONS = 4
_CORRECTION_GAIN = 0.99
_TINY_STEP = 10 * EPSILON
_SLIGHT_RISE = 1e-6  # of the scaled cost; a larger one is not worth comparing with its rounding
_SHORTEST = 1e-10  # of a step, as a share of the longest that the bounds allow
_DIVERGED = 1e15  # a scaled variable or objective this large has run off to infinity
_FAR = 1e7  # the other of the two must be this large, or the scales were merely wrong
_MOST_RESTORATIONS = 8  # a path that needs more goes round in circles
_RESTORED = 0.1  # the share of the violation that a restoration phase aims to leave
_STALLED = 0.99  # a step of that phase which leaves more of the violation lowers its own barrier
_FEASIBLE = 1e-7  # a violation that no restoration could reduce


class Barrier(NamedTuple):
    """How a path begins."""

    mu: float = 0.1
    margin: float = 0.01  # inside the bounds
    relaxation: float = 10.0  # the bound t on the products of pairs, over mu
    is_warm: bool = False  # whether the start's multipliers are good ones


class _Bounds:
    """The finite bounds of w, each with its variable and the sign of its slack."""

    def __init__(self, lower: Array, upper: Array) -> None:
        low = np.flatnonzero(np.isfinite(lower))
        high = np.flatnonzero(np.isfinite(upper))
        self._size = len(lower)
        self.variables = np.append(low, high)
        self.signs = np.repeat([1.0, -1.0], [len(low), len(high)])
        self.values = np.append(lower[low], upper[high])
        self.damping = _DAMPING * (np.isinf(lower) | np.isinf(upper))[self.variables]

    def slacks(self, w: Array) -> Array:
        return np.maximum(self.signs * (w[self.variables] - self.values), EPSILON * np.abs(self.values))

    def gathered(self, values: Array) -> Array:
        return np.bincount(self.variables, values, self._size)

    def barrier(self, w: Array) -> float:
        slacks = self.slacks(w)
        return float(self.damping @ slacks - np.log(slacks).sum())

    def barrier_gradient(self, slacks: Array) -> Array:
        return self.gathered(self.signs * (self.damping - 1 / slacks))


@dataclass
class _Restoration:
    violation: float  # at its beginning
    mu: float
    damping: float = 1e-4


class InteriorPath:
    """One path. `at` is its present point."""

    def __init__(self, form: StandardForm, x: Array, F: Array, barrier: Barrier, tolerance: float) -> None:
        self._form = form
        self._bounds = _Bounds(form.lower, form.upper)
        self._system = SymmetricSystem(form.size + form.row_count, form.is_dense)
        self._relaxation = barrier.relaxation
        self._mu = barrier.mu
        self._least_mu = tolerance / (_CENTRED + 1)
        self._last_shift = 0.0
        bounds = self._bounds
        self._by_mu = np.append(
            bounds.gathered(bounds.signs * bounds.damping), np.full(len(bounds.signs), -1.0)
        )
        self._rows_by_mu = barrier.relaxation * form.is_product
        self._is_open = np.isinf(form.lower) | np.isinf(form.upper)
        self._is_barrier = len(bounds.signs) > 0
        self._restoration: _Restoration | None = None
        self._restorations = 0
        w = self._inside(form.unknowns(x, F), barrier.margin)
        y = form.multipliers(x) * barrier.is_warm
        self.is_defined = (at := form.evaluate(w, y)) is not None
        self.at = at or Evaluation(w, y, x, F, np.inf, np.zeros(form.row_count))
        self._z = self._mu / self._bounds.slacks(w) if barrier.is_warm else np.ones(len(self._bounds.values))
        if self.is_defined and not barrier.is_warm:
            self._estimate_multipliers()
        self._arrive(self.at)
        self._first_cost = self.at.cost
        self._filter = Filter(self._violation(self.at))

    def _inside(self, w: Array, margin: float) -> Array:
        form = self._form
        room = margin * np.minimum(form.upper - form.lower, 1)
        w = np.clip(w, form.lower + room, form.upper - room)
        count = len(form.products.left)
        w[len(w) - count :] = np.maximum(self._relaxation * self._mu - form.product_values(w), margin)
        return w

    def _arrive(self, at: Evaluation) -> None:
        self.at = at
        self._slacks = self._bounds.slacks(at.w)
        self._gradient = self._form.gradient(at)
        self._now: Trial | None = None
        self._errors: Array | None = None

    def _residuals(self, at: Evaluation) -> Array:
        return at.rows + self._mu * self._rows_by_mu

    def _violation(self, at: Evaluation) -> float:
        return float(np.abs(self._residuals(at)).sum())

    def _trial(self, at: Evaluation | None) -> Trial:
        if at is None:
            return Trial(np.inf, np.inf)
        return Trial(self._violation(at), at.cost + self._mu * self._bounds.barrier(at.w))

    @property
    def infeasibility(self) -> float:
        """The largest scaled violation of a constraint, or product of a pair."""
        return float(np.abs(self.at.rows).max(initial=0)) if self.is_defined else np.inf

    @property
    def is_convex(self) -> bool:
        return not self._last_shift

    def _error(self, mu: float) -> float:
        """The largest scaled residual of the first-order conditions of a barrier problem."""
        if self._errors is None:
            bounds = self._bounds
            multipliers = np.abs(self.at.y).sum() + self._z.sum()
            weight = 1 / max(1, multipliers / (_LARGE_MULTIPLIER * (len(self.at.y) + len(self._z) or 1)))
            dual = self._gradient - bounds.gathered(bounds.signs * self._z)
            self._errors = np.concatenate([dual, self._slacks * self._z, self.at.rows / weight]) * weight
            self._errors_by_mu = np.concatenate([self._by_mu * weight, self._rows_by_mu])
        return float(np.abs(self._errors + mu * self._errors_by_mu).max(initial=0))

    def merit(self, x: Array, F: Array) -> float:
        if self._restoration or not self.is_defined:
            return np.inf
        return max(self._error(self._mu), self._mu * self._is_barrier)

    def step(self, x: Array, F: Array) -> Move:
        if not self.is_defined:
            return self._stopped(Stop.UNDEFINED)
        if not self._form.size:
            return self._stopped(Stop.STALLED)
        gain = self._first_cost - self.at.cost
        distance = np.abs(self.at.w[self._is_open]).max(initial=0)
        if max(distance, gain) > _DIVERGED and distance > _FAR:
            return self._stopped(Stop.UNBOUNDED if gain > _FAR else Stop.STALLED)
        if self._restoration:
            return self._restore(self._restoration)
        while self._mu > self._least_mu and self._error(self._mu) <= _CENTRED * self._mu:
            self._lower_mu()
        return self._newton_step() or self._begin_restoration()

    def _stopped(self, stop: Stop) -> Move:
        return Move(self.at.x, self.at.F, "newton", stop)

    def _lower_mu(self) -> None:
        self._mu = max(self._least_mu, min(_MU_FACTOR * self._mu, self._mu**_MU_POWER))
        self._now = None
        self._filter.clear()

    def _diagonal(self, of_unknowns: Array, of_rows: float) -> Array:
        return np.concatenate([of_unknowns, np.full(self._form.row_count, -of_rows)])

    def _assemble_without_hessian(self) -> None:
        entries = self._form.matrix(self.at)
        entries.values[np.maximum(entries.rows, entries.columns) < self._form.size] = 0
        self._system.assemble(entries)

    def _estimate_multipliers(self) -> None:
        """Set y to the multipliers that leave the least dual residual."""
        form = self._form
        if not form.row_count:
            return
        self._assemble_without_hessian()
        dual_residual = form.gradient(self.at) - self._bounds.gathered(self._bounds.signs * self._z)
        right = np.append(-dual_residual, np.zeros(form.row_count))
        found = self._system.solve(self._diagonal(np.ones(form.size), _PROXIMAL), right, form.row_count)
        y = self.at.y + (found[0][form.size :] if found else np.inf)
        y = np.where(np.abs(y).max() <= _LARGEST_ESTIMATE, y, 0)
        self.at = form.evaluate(self.at.w, y) or self.at

    def _direction(self, right: Array) -> tuple[Array, Solve, float] | None:
        """The Newton direction with the least shift of the Hessian that gives the inertia of a minimum."""
        self._system.assemble(self._form.matrix(self.at))
        of_bounds = self._bounds.gathered(self._z / self._slacks)
        of_bounds = of_bounds + _PROXIMAL / (1 + self.at.w**2)
        shift = 0.0
        while shift < _LARGEST_SHIFT:
            found = self._system.solve(
                self._diagonal(of_bounds + shift, _PROXIMAL), right, self._form.row_count
            )
            if found and np.isfinite(found[0].sum()):
                self._last_shift = shift or self._last_shift
                return *found, shift
            shift = (
                shift * _SHIFT_GROWTH[bool(self._last_shift)]
                or self._last_shift / _SHIFT_DECAY
                or _FIRST_SHIFT
            )
        return None

    def _longest(self, values: Array, changes: Array) -> float:
        """The longest step, up to 1, that leaves positive values a share of themselves."""
        share = max(_LEAST_TO_BOUNDARY, 1 - self._mu)
        return float(share / max(-(changes / values).min(initial=0), share))

    def _slack_changes(self, direction: Array) -> Array:
        return self._bounds.signs * direction[self._bounds.variables]

    def _along(self, direction: Array, length: float) -> Evaluation | None:
        size = self._form.size
        return self._form.evaluate(
            self.at.w + length * direction[:size], self.at.y + length * direction[size:]
        )

    def _newton_step(self) -> Move | None:
        """Take a step that the filter accepts; None if there is none."""
        at = self.at
        size = self._form.size
        residuals = self._residuals(at)
        gradient = self._gradient + self._mu * self._bounds.barrier_gradient(self._slacks)
        if (found := self._direction(np.concatenate([-gradient, residuals]))) is None:
            return None
        direction, solve, shift = found
        kind = "shifted" if shift else "newton"
        slope = float(gradient @ direction[:size] - at.y @ (residuals + _PROXIMAL * direction[size:]))
        now = self._now or self._trial(at)
        longest = length = self._longest(self._slacks, self._slack_changes(direction))
        is_tiny = (np.abs(direction[:size]) <= _TINY_STEP * (1 + np.abs(at.w))).all()
        shortest = max(_SHORTEST * longest, self._filter.shortest(now, slope))
        while length >= shortest or length == longest:
            reached = self._along(direction, length)
            trial = self._trial(reached)
            if reached and (is_tiny or self._accepts(now, trial, slope, length, is_full=length == longest)):
                move = self._move(reached, direction, length, kind)
                self._now = trial
                return move
            is_spoilt = length == longest and trial.violation >= now.violation > 0
            if reached and is_spoilt and (other := self._corrected(solve, -gradient, reached, length, slope)):
                return other
            length /= 2
        return None

    def _accepts(self, now: Trial, trial: Trial, slope: float, length: float, is_full: bool) -> bool:
        """Whether the filter takes a step. A full one may raise the cost by as much as rounding can.

        Near its minimum the terms of log(cosh(x)) cancel, and their rounding hides the last gains.
        """
        if self._filter.accepts(now, trial, slope, length):
            return True
        rise = trial.value - now.value
        if not (is_full and rise <= _SLIGHT_RISE):
            return False
        lowest = trial._replace(value=trial.value - 2 * self._form.cost_rounding(self.at))
        return self._filter.accepts(now, lowest, slope, length)

    def _corrected(
        self, solve: Solve, descent: Array, reached: Evaluation, length: float, slope: float
    ) -> Move | None:
        """Second-order corrections of a full step that the curvature of the constraints has spoilt."""
        now = self._trial(self.at)
        residuals = self._residuals(self.at)
        violation = self._violation(reached)
        share = length
        for _ in range(_MOST_CORRECTIONS):
            residuals = share * residuals + self._residuals(reached)
            direction = solve(np.concatenate([descent, residuals]))
            share = self._longest(self._slacks, self._slack_changes(direction))
            if (further := self._along(direction, share)) is None:
                return None
            reached = further
            trial = self._trial(reached)
            if self._filter.accepts(now, trial, slope, length):
                return self._move(reached, direction, share, "corrected")
            if trial.violation > _CORRECTION_GAIN * violation:
                return None
            violation = trial.violation
        return None

    def _move(self, reached: Evaluation, direction: Array, length: float, kind: str) -> Move:
        """Go to a point, and move the bounds' multipliers along their own Newton direction."""
        mu = self._restoration.mu if self._restoration else self._mu
        changes = (mu - self._z * self._slack_changes(direction)) / self._slacks - self._z
        z = self._z + self._longest(self._z, changes) * changes
        self._arrive(reached)
        central = mu / self._slacks
        self._z = np.minimum(np.maximum(z, central / _DUAL_SPREAD), central * _DUAL_SPREAD)
        return Move(reached.x, reached.F, kind, length=length)

    def _begin_restoration(self) -> Move:
        self._restorations += 1
        violation = self._violation(self.at)
        if self._restorations > _MOST_RESTORATIONS or (violation <= _FEASIBLE and self._mu <= self._least_mu):
            return self._stopped(Stop.STEP_TOO_SHORT)
        if violation <= _FEASIBLE:  # rounding hides the gain, or a kink is in the way
            self._lower_mu()
            return self.step(self.at.x, self.at.F)
        residuals = self._residuals(self.at)
        self._restoration = _Restoration(violation, _RESTORED * (residuals @ residuals) / (len(self._z) or 1))
        self._z = self._restoration.mu / self._slacks
        return self._restore(self._restoration)

    def _restore(self, phase: _Restoration) -> Move:
        """One Levenberg-Marquardt step on half of |h|^2, with a barrier of its own."""
        bounds = self._bounds
        size = self._form.size
        residuals = self._residuals(self.at)
        squares = float(residuals @ residuals)
        phase.mu = min(phase.mu, _RESTORED * squares / (len(self._z) or 1))
        self._assemble_without_hessian()
        right = np.concatenate([-phase.mu * bounds.barrier_gradient(self._slacks), residuals])
        before = squares / 2 + phase.mu * bounds.barrier(self.at.w)
        while phase.damping < _LARGEST_SHIFT:
            damping = phase.damping * np.sqrt(squares) / (1 + self.at.w**2) + _PROXIMAL
            diagonal = self._diagonal(bounds.gathered(self._z / self._slacks) + damping, 1.0)
            if found := self._system.solve(diagonal, right, self._form.row_count):
                direction = found[0]
                direction[size:] = 0
                length = self._longest(self._slacks, self._slack_changes(direction))
                if reached := self._along(direction, length):
                    after = float(np.square(self._residuals(reached)).sum())
                    if after / 2 + phase.mu * bounds.barrier(reached.w) < before:
                        move = self._move(reached, direction, length, "restoration")
                        return self._after_restoring(phase, move, after > _STALLED * squares, squares)
            phase.damping *= _SHIFT_GROWTH[1]
        return self._stopped(Stop.STALLED)

    def _after_restoring(self, phase: _Restoration, move: Move, is_stalled: bool, squares: float) -> Move:
        phase.damping /= _SHIFT_DECAY
        phase.mu *= _MU_FACTOR if is_stalled else 1
        if self._violation(self.at) <= _RESTORED * phase.violation:
            self._restoration = None
            self._z = np.minimum(self._mu / self._slacks, _LARGEST_ESTIMATE)
            self._estimate_multipliers()
            self._arrive(self.at)
            self._filter.clear()
        elif phase.mu < _FEASIBLE * squares / (len(self._z) or 1):
            return self._stopped(Stop.STALLED)
        return move
