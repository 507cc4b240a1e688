"""The filter of a line search (Waechter and Biegler 2006, section 2.3), with that paper's constants."""

from typing import NamedTuple

from ncp_cli.core.linalg.arrays import EPSILON

_STEEPEST = 1e100  # of a slope, whose power must be finite


class FilterTuning(NamedTuple):
    """The paper's constants, with its symbols."""

    largest: float = 1e4  # theta_max over the first violation: no step may lead to more
    small: float = 1e-4  # theta_min over the first violation: below it, a descending step must descend
    less_violation: float = 1e-5  # gamma_theta: the share by which a step must reduce the violation
    less_value: float = 1e-8  # gamma_phi: or else the value, by this times the violation
    armijo: float = 1e-8  # eta_phi: the share of the predicted descent that a step must achieve
    slope_power: float = 2.3  # s_phi, in the switching condition
    violation_power: float = 1.1  # s_theta, in the same
    safety: float = 0.05  # gamma_alpha: a factor on the shortest step
    rounding: float = 10 * EPSILON  # the share by which a value may rise, since rounding does as much
    most_blocked: int = 5  # steps in a row that old entries alone may shorten, before they are forgotten
    most_resets: int = 5  # a filter that is emptied without end would not prevent cycles


TUNING = FilterTuning()


class Trial(NamedTuple):
    violation: float
    value: float  # of the barrier function


class Filter:
    """The pairs of a violation and a value on which a step must improve, in one or the other."""

    def __init__(self, first_violation: float) -> None:
        self._largest = TUNING.largest * max(1, first_violation)
        self._small = TUNING.small * max(1, first_violation)
        self._entries: list[Trial] = []
        self._is_blocked = False  # whether an old entry alone refused the last trial
        self._blocked_steps = 0
        self._resets = 0

    def clear(self) -> None:
        self._entries = []

    def _descending_from(self, now: Trial, slope: float) -> float:
        """The step length from which the promised descent outweighs the violation."""
        promise = min(max(-slope, 0), _STEEPEST) ** TUNING.slope_power
        if promise and now.violation <= self._small:
            return now.violation**TUNING.violation_power / promise
        return float("inf")

    def shortest(self, now: Trial, slope: float) -> float:
        """The step length below which the linear model promises no acceptable point."""
        for_value = TUNING.less_value * now.violation / -slope if slope < 0 else 1
        return TUNING.safety * min(TUNING.less_violation, for_value, self._descending_from(now, slope))

    def accepts(self, now: Trial, trial: Trial, slope: float, length: float) -> bool:
        """Decide whether a step may be taken.

        A step that is taken for its descent leaves the filter as it is. Any other adds the point `now` to it.
        """
        value = trial.value - TUNING.rounding * abs(now.value)
        is_for_descent = length > self._descending_from(now, slope)
        corner = Trial(
            (1 - TUNING.less_violation) * now.violation, now.value - TUNING.less_value * now.violation
        )
        if is_for_descent:
            is_better = value <= now.value + TUNING.armijo * length * slope
        else:
            is_better = trial.violation < corner.violation or value <= corner.value
        if not (is_better and trial.violation <= self._largest):
            self._is_blocked = False
            return False
        if any(trial.violation >= old.violation and value >= old.value for old in self._entries):
            self._is_blocked = True
            return False
        self._reset_if_blocking()
        if not is_for_descent:
            self._entries.append(corner)
        return True

    def _reset_if_blocking(self) -> None:
        """Forget the entries once they have shortened several steps in a row (section 3.2 of the paper).

        A path that has left the valley of an old entry would otherwise creep along at that entry's violation.
        """
        self._blocked_steps = self._blocked_steps + 1 if self._is_blocked else 0
        self._is_blocked = False
        if self._blocked_steps >= TUNING.most_blocked and self._resets < TUNING.most_resets:
            self.clear()
            self._blocked_steps = 0
            self._resets += 1
