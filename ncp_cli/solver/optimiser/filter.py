"""The filter of a line search (Waechter and Biegler 2006, section 2.3), with that paper's constants."""

from typing import NamedTuple

from ncp_cli.core.linalg.arrays import EPSILON

_LARGEST = 1e4  # times the first violation: no step may lead to more
_SMALL = 1e-4  # times the first violation: below this, a step that descends must reduce the value
_LESS_VIOLATION = 1e-5
_LESS_VALUE = 1e-8
_ARMIJO = 1e-8
_SLOPE_POWER = 2.3
_VIOLATION_POWER = 1.1
_SAFETY = 0.05
_ROUNDING = 10 * EPSILON  # the share by which a value may rise, since rounding does as much
_STEEPEST = 1e100  # of a slope, whose power must be finite


class Trial(NamedTuple):
    violation: float
    value: float  # of the barrier function


class Filter:
    """The pairs of a violation and a value on which a step must improve, in one or the other."""

    def __init__(self, first_violation: float) -> None:
        self._largest = _LARGEST * max(1, first_violation)
        self._small = _SMALL * max(1, first_violation)
        self._entries: list[Trial] = []

    def clear(self) -> None:
        self._entries = []

    def _descending_from(self, now: Trial, slope: float) -> float:
        """The step length from which the promised descent outweighs the violation."""
        promise = min(max(-slope, 0), _STEEPEST) ** _SLOPE_POWER
        return (
            now.violation**_VIOLATION_POWER / promise
            if promise and now.violation <= self._small
            else float("inf")
        )

    def shortest(self, now: Trial, slope: float) -> float:
        """The step length below which the linear model promises no acceptable point."""
        for_value = _LESS_VALUE * now.violation / -slope if slope < 0 else 1
        return _SAFETY * min(_LESS_VIOLATION, for_value, self._descending_from(now, slope))

    def accepts(self, now: Trial, trial: Trial, slope: float, length: float) -> bool:
        """Whether a step may be taken. Unless that is for its descent, `now` joins the filter."""
        value = trial.value - _ROUNDING * abs(now.value)
        is_dominated = any(trial.violation >= old.violation and value >= old.value for old in self._entries)
        if is_dominated or not trial.violation <= self._largest:
            return False
        if length > self._descending_from(now, slope):
            return value <= now.value + _ARMIJO * length * slope
        corner = Trial((1 - _LESS_VIOLATION) * now.violation, now.value - _LESS_VALUE * now.violation)
        if trial.violation >= corner.violation and not value <= corner.value:
            return False
        self._entries.append(corner)
        return True
