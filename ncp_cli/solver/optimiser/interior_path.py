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
from ..methods.mehrotra import FiniteBounds
from .filter import Filter, Trial
from .standard_form import Evaluation, StandardForm
from .start import Barrier


class PathTuning(NamedTuple):
    """The paper's constants, with its symbols. Those without a symbol are ours."""

    centred: float = 10.0  # kappa_epsilon: a barrier problem is solved at an error of this times mu
    mu_factor: float = 0.2  # kappa_mu: mu then falls by at least this factor
    mu_power: float = 1.5  # theta_mu: or to this power
    least_to_boundary: float = 0.99  # tau_min: the share of the way to a bound that a step may go
    damping: float = 1e-2  # kappa_d; the paper's 1e-5 lets a tie drift 1e5 scales from a lone bound
    dual_spread: float = 1e10  # kappa_Sigma: how far a bound's multiplier may be from mu / slack
    large_multiplier: float = 100.0  # s_max: beyond this mean, the multipliers scale the dual residual
    largest_estimate: float = 1e3  # lambda_max: a larger first multiplier shows dependent constraints

    first_shift: float = 1e-4  # delta_w^0: the first shift of the Hessian
    largest_shift: float = 1e20  # delta_w^max, which the paper has at 1e40
    first_growth: float = 100.0  # of the shift, until one has been needed
    shift_growth: float = 8.0  # kappa_w^+: of the shift, from then on
    shift_decay: float = 3.0  # the inverse of kappa_w^-: the next iteration begins with less
    proximal: float = 1e-9  # on the diagonal, so that dependent constraints and free variables have pivots

    most_corrections: int = 4  # p_max: second-order corrections of one step
    correction_gain: float = 0.99  # kappa_soc: the share of the violation that each may leave
    tiny_step: float = 10 * EPSILON  # a relative step that is taken without a search
    small_rise: float = 1e-6  # of the scaled cost; a larger one is not compared with its rounding
    shortest: float = 1e-10  # of a step, as a share of the longest that the bounds allow
    diverged: float = 1e15  # a scaled variable or objective this large has run off to infinity
    far: float = 1e7  # the other of the two must be this large, or the scales were merely wrong

    most_restorations: int = 8  # a path that needs more goes round in circles
    restored: float = 0.1  # the share of the violation that a restoration phase aims to leave
    stalled: float = 0.99  # a step of that phase which leaves more of the violation lowers its barrier
    feasible: float = 1e-7  # a violation that no restoration could reduce


TUNING = PathTuning()


class _LogBarrier(FiniteBounds):
    """The finite bounds of w, with the logarithmic barrier on their slacks."""

    def __init__(self, lower: Array, upper: Array) -> None:
        super().__init__(lower, upper)
        is_lone = np.isinf(lower) | np.isinf(upper)
        self.damping = np.where(is_lone[self.variables], TUNING.damping, 0.0)

    def slacks(self, x: Array) -> Array:
        return np.maximum(super().slacks(x), EPSILON * np.abs(self.values))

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
        self._bounds = _LogBarrier(form.lower, form.upper)
        self._system = SymmetricSystem(form.size + form.row_count, form.is_dense)
        self._relaxation = barrier.relaxation
        self._mu = barrier.mu
        self._least_mu = tolerance / (TUNING.centred + 1)
        self._last_shift = 0.0
        bounds = self._bounds
        dual_by_mu = bounds.gathered(bounds.signs * bounds.damping)
        self._by_mu = np.append(dual_by_mu, np.full(len(bounds.signs), -1.0))  # how the errors vary with mu
        self._rows_by_mu = np.where(form.is_product, barrier.relaxation, 0.0)
        self._bound_count = max(len(bounds.signs), 1)  # for a mean over the bounds
        self._is_open = np.isinf(form.lower) | np.isinf(form.upper)
        self._restoration: _Restoration | None = None
        self._restorations = 0
        w = self._inside(form.unknowns(x, F), barrier.margin)
        y = form.multipliers(x) if barrier.is_warm else np.zeros(form.row_count)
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
        """Make a point the present one, and forget what was known of the last."""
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
            weight = 1 / max(
                1, multipliers / (TUNING.large_multiplier * max(len(self.at.y) + len(self._z), 1))
            )
            dual = self._gradient - bounds.gathered(bounds.signs * self._z)
            self._errors = np.concatenate([dual, self._slacks * self._z, self.at.rows / weight]) * weight
            self._errors_by_mu = np.concatenate([self._by_mu * weight, self._rows_by_mu])
        return float(np.abs(self._errors + mu * self._errors_by_mu).max(initial=0))

    def merit(self, x: Array, F: Array) -> float:
        if self._restoration or not self.is_defined:
            return np.inf
        error = self._error(self._mu)
        return max(error, self._mu) if len(self._z) else error

    def step(self, x: Array, F: Array) -> Move:
        """Take one step: of the restoration phase if that is under way, and else a Newton step."""
        if not self.is_defined:
            return self._stopped(Stop.UNDEFINED)
        if not self._form.size:
            return self._stopped(Stop.STALLED)
        gain = self._first_cost - self.at.cost
        distance = np.abs(self.at.w[self._is_open]).max(initial=0)
        if max(distance, gain) > TUNING.diverged and distance > TUNING.far:
            return self._stopped(Stop.UNBOUNDED if gain > TUNING.far else Stop.STALLED)
        if self._restoration:
            return self._restore(self._restoration)
        while self._mu > self._least_mu and self._error(self._mu) <= TUNING.centred * self._mu:
            self._lower_mu()
        return self._newton_step() or self._begin_restoration()

    def _stopped(self, stop: Stop) -> Move:
        return Move(self.at.x, self.at.F, "newton", stop)

    def _lower_mu(self) -> None:
        self._mu = max(self._least_mu, min(TUNING.mu_factor * self._mu, self._mu**TUNING.mu_power))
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
        found = self._system.solve(self._diagonal(np.ones(form.size), TUNING.proximal), right, form.row_count)
        y = self.at.y + (found[0][form.size :] if found else np.inf)
        y = np.where(np.abs(y).max() <= TUNING.largest_estimate, y, 0)
        self.at = form.evaluate(self.at.w, y) or self.at

    def _direction(self, right: Array) -> tuple[Array, Solve, float] | None:
        """The Newton direction with the least shift of the Hessian that gives the inertia of a minimum."""
        self._system.assemble(self._form.matrix(self.at))
        of_bounds = self._bounds.gathered(self._z / self._slacks)
        of_bounds = of_bounds + TUNING.proximal / (1 + self.at.w**2)
        shift = 0.0
        while shift < TUNING.largest_shift:
            diagonal = self._diagonal(of_bounds + shift, TUNING.proximal)
            found = self._system.solve(diagonal, right, self._form.row_count)
            if found and np.isfinite(found[0].sum()):
                if shift:
                    self._last_shift = shift
                return *found, shift
            shift = self._next_shift(shift)
        return None

    def _next_shift(self, failed: float) -> float:
        """The shift to try after one that gave the wrong inertia, by steps IC-3 and IC-5 of the paper."""
        if not self._last_shift:  # no earlier iteration has needed one
            return failed * TUNING.first_growth if failed else TUNING.first_shift
        if not failed:
            return self._last_shift / TUNING.shift_decay
        return failed * TUNING.shift_growth

    def _longest(self, values: Array, changes: Array) -> float:
        """The longest step, up to 1, that leaves positive values a share of themselves."""
        share = max(TUNING.least_to_boundary, 1 - self._mu)
        return float(share / max(-(changes / values).min(initial=0), share))

    def _slack_changes(self, direction: Array) -> Array:
        return self._bounds.signs * direction[self._bounds.variables]

    def _along(self, direction: Array, length: float) -> Evaluation | None:
        size = self._form.size
        step = length * direction
        return self._form.evaluate(self.at.w + step[:size], self.at.y + step[size:])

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
        slope = float(gradient @ direction[:size] - at.y @ (residuals + TUNING.proximal * direction[size:]))
        now = self._now or self._trial(at)  # shortcut
        longest = length = self._longest(self._slacks, self._slack_changes(direction))
        is_tiny = (np.abs(direction[:size]) <= TUNING.tiny_step * (1 + np.abs(at.w))).all()
        shortest = max(TUNING.shortest * longest, self._filter.shortest(now, slope))
        while length >= shortest or length == longest:
            reached = self._along(direction, length)
            trial = self._trial(reached)
            if reached and (is_tiny or self._accepts(now, trial, slope, length, is_full=length == longest)):
                move = self._move(reached, direction, length, kind)
                self._now = trial
                return move
            has_raised_violation = trial.violation >= now.violation > 0
            if reached and length == longest and has_raised_violation:
                corrected = self._corrected(solve, -gradient, reached, length, slope)
                if corrected:
                    return corrected
            length /= 2
        return None

    def _accepts(self, now: Trial, trial: Trial, slope: float, length: float, is_full: bool) -> bool:
        """Whether the filter takes a step. A full one may raise the cost by as much as rounding can.

        Near its minimum the terms of log(cosh(x)) cancel, and their rounding hides the last gains.
        """
        if self._filter.accepts(now, trial, slope, length):
            return True
        rise = trial.value - now.value
        if not (is_full and rise <= TUNING.small_rise):
            return False
        lowest = trial._replace(value=trial.value - 2 * self._form.cost_rounding(self.at))
        return self._filter.accepts(now, lowest, slope, length)

    def _corrected(
        self, solve: Solve, descent: Array, reached: Evaluation, length: float, slope: float
    ) -> Move | None:
        """Try second-order corrections of a full step that curved constraints have made less feasible."""
        now = self._trial(self.at)
        residuals = self._residuals(self.at)
        violation = self._violation(reached)
        share = length
        for _ in range(TUNING.most_corrections):
            residuals = share * residuals + self._residuals(reached)
            direction = solve(np.concatenate([descent, residuals]))
            share = self._longest(self._slacks, self._slack_changes(direction))
            if (further := self._along(direction, share)) is None:
                return None
            reached = further
            trial = self._trial(reached)
            if self._filter.accepts(now, trial, slope, length):
                return self._move(reached, direction, share, "corrected")
            if trial.violation > TUNING.correction_gain * violation:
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
        self._z = np.minimum(np.maximum(z, central / TUNING.dual_spread), central * TUNING.dual_spread)
        return Move(reached.x, reached.F, kind, length=length)

    def _begin_restoration(self) -> Move:
        self._restorations += 1
        violation = self._violation(self.at)
        if self._restorations > TUNING.most_restorations or (
            violation <= TUNING.feasible and self._mu <= self._least_mu
        ):
            return self._stopped(Stop.STEP_TOO_SHORT)
        if violation <= TUNING.feasible:  # rounding hides the gain, or a kink is in the way
            self._lower_mu()
            return self.step(self.at.x, self.at.F)
        residuals = self._residuals(self.at)
        mu = TUNING.restored * (residuals @ residuals) / self._bound_count
        self._restoration = _Restoration(violation, mu)
        self._z = self._restoration.mu / self._slacks
        return self._restore(self._restoration)

    def _restore(self, phase: _Restoration) -> Move:
        """One Levenberg-Marquardt step on half of |h|^2, with a barrier of its own."""
        bounds = self._bounds
        residuals = self._residuals(self.at)
        squares = float(residuals @ residuals)
        phase.mu = min(phase.mu, TUNING.restored * squares / self._bound_count)
        self._assemble_without_hessian()
        right = np.concatenate([-phase.mu * bounds.barrier_gradient(self._slacks), residuals])
        before = squares / 2 + phase.mu * bounds.barrier(self.at.w)
        while phase.damping < TUNING.largest_shift:
            damping = phase.damping * np.sqrt(squares) / (1 + self.at.w**2) + TUNING.proximal
            diagonal = self._diagonal(bounds.gathered(self._z / self._slacks) + damping, 1.0)
            found = self._system.solve(diagonal, right, self._form.row_count)
            if found and (move := self._restoring_move(phase, found[0], before, squares)):
                return move
            phase.damping *= TUNING.shift_growth
        return self._stopped(Stop.STALLED)

    def _restoring_move(
        self, phase: _Restoration, direction: Array, before: float, squares: float
    ) -> Move | None:
        """Step along a direction of the restoration phase, if its merit falls below the one `before`."""
        direction[self._form.size :] = 0
        length = self._longest(self._slacks, self._slack_changes(direction))
        reached = self._along(direction, length)
        if reached is None:
            return None
        after = float(np.square(self._residuals(reached)).sum())
        if not after / 2 + phase.mu * self._bounds.barrier(reached.w) < before:
            return None
        move = self._move(reached, direction, length, "restoration")
        return self._after_restoring(phase, move, after > TUNING.stalled * squares, squares)

    def _after_restoring(self, phase: _Restoration, move: Move, is_stalled: bool, squares: float) -> Move:
        """Adapt the phase to its last step, and end it once the violation has fallen far enough."""
        phase.damping /= TUNING.shift_decay
        if is_stalled:
            phase.mu *= TUNING.mu_factor
        if self._violation(self.at) <= TUNING.restored * phase.violation:
            self._restoration = None
            self._z = np.minimum(self._mu / self._slacks, TUNING.largest_estimate)
            self._estimate_multipliers()
            self._arrive(self.at)
            self._filter.clear()
        elif phase.mu < TUNING.feasible * squares / self._bound_count:
            return self._stopped(Stop.STALLED)
        return move
