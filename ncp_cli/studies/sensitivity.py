"""How a solution moves with a param, by the implicit function theorem.

A strictly active pair follows its bound, and one between its bounds keeps F = 0. A degenerate
pair may do either, which makes each one-sided derivative the solution of a small linear
complementarity problem (Robinson 1980; Kyparisis 1986).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..compiler.sensitivity import derivatives_by
from ..errors import InputError
from ..linalg.arrays import Array
from ..linalg.lu import factorise
from ..problem.problem import Problem
from ..problem.scaling import moved_inside
from ..solving.result import Result
from ..verdict.activity import Activity

_MOST_ENUMERATED = 8  # degenerate pairs; each doubles the factorisations
_LARGEST_ENUMERATED = 2000  # variables; beyond, only one such pair is tried both ways
_MOST_PIVOTS = 50  # block pivoting that needs more is cycling
_NAMED = 5  # degenerate pairs in the message

_AGREE = 1e-6  # the share by which two derivatives may differ and be one
_NEGLIGIBLE = 1e-9  # a derivative or a slack this small is rounding
_NUDGE = 1e-9  # a relative change in the last digits of x
_STEADY = 0.01  # the share of a derivative that such a nudge may change
_UNDONE = 1e-3  # the error with which a regular matrix undoes a vector of size 1


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives dx/da, each None if it is absent.

    `derivative` is None unless both one-sided ones exist and agree.
    """

    parameter: str
    derivative: Array | None
    left: Array | None
    right: Array | None
    degenerate: bool
    message: str


def sensitivity(result: Result, parameter: str) -> Sensitivity:
    """The derivative of a solution by a scalar param of its problem file."""
    if not isinstance(result, Result) or result.problem.recipe is None:
        raise InputError("Sensitivity needs the result of solving a problem file with 'param' lines.")
    problem = result.problem
    by_parameter = derivatives_by(problem.recipe, parameter, result.x)
    if not result.success:
        reason = "There is no derivative, since there is no solution."
        return Sensitivity(parameter, None, None, None, False, reason)
    activity = Activity.at(problem, result.x)
    with np.errstate(all="ignore"):
        left, right = (_stable(problem, result.x, activity, by_parameter, sign) for sign in (-1.0, 1.0))
    both = left is not None and right is not None and _are_close(left, right, _AGREE, _NEGLIGIBLE)
    names = [problem.pair_name(int(row)) for row in np.flatnonzero(activity.degenerate)[: _NAMED + 1]]
    missing = [way for way, found in (("falls", left), ("rises", right)) if found is None]
    message = _message(parameter, names, both, missing)
    return Sensitivity(parameter, right if both else None, left, right, bool(names), message)


def _are_close(one: Array, other: Array, share: float, amount: float) -> bool:
    return bool(np.abs(one - other).max() <= share * np.abs(other).max() + amount)


def _message(parameter: str, degenerate: list[str], is_two_sided: bool, missing: list[str]) -> str:
    """The sentence on a derivative. `missing` holds the ways of the param in which there is none."""
    state = "The solution is not degenerate"
    if degenerate:
        more = ", ..." if len(degenerate) > _NAMED else ""
        state = f"The solution is degenerate at {', '.join(degenerate[:_NAMED])}{more}"
    if is_two_sided and degenerate:
        return f"{state}, yet the two one-sided derivatives agree."
    if is_two_sided:
        return f"{state}; the derivative is two-sided."
    if len(missing) == 2:
        return (
            f"{state}, {'and' if degenerate else 'but'} the derivative is absent: the linearised problem has "
            "no unique solution. The solution may be singular or not isolated."
        )
    none_found = "".join(f" None was found as {parameter} {way}." for way in missing)
    return f"{state}, so the derivative is one-sided.{none_found}"


def _stable(
    problem: Problem, x: Array, activity: Activity, by_parameter: dict[str, Array], sign: float
) -> Array | None:
    """The one-sided derivative, or None if it changes with the last digits of x, as a singular one does."""
    found = _Linearised(problem, x, activity, by_parameter, sign).derivative()
    if found is None or problem.linear:
        return found
    nudged = moved_inside(problem, x + _NUDGE * activity.inside * (1 + np.abs(x)), 0.0)
    again = _Linearised(problem, nudged, activity, by_parameter, sign).derivative()
    return found if again is not None and _are_close(again, found, _STEADY, _AGREE) else None


class _Linearised:
    """The linearised problem for the change of x as the param changes by `sign`."""

    def __init__(
        self, problem: Problem, x: Array, activity: Activity, by_parameter: dict[str, Array], sign: float
    ) -> None:
        self._of_F, self._of_G = problem.jacobians(x[None])
        self._problem = problem
        self._x = x
        self._activity = activity
        self._sign = sign
        bound = np.where(activity.sign > 0, by_parameter["lower"], by_parameter["upper"])
        bound[~problem.has_own_pair] = 0
        self._slack_change = sign * (by_parameter["G"] - bound)
        self._F = sign * by_parameter["F"]
        self._room = sign * by_parameter["lower"], sign * by_parameter["upper"]

    def _change(self, released: Array) -> tuple[Array, Array]:
        """The change of x if these degenerate pairs leave their bounds, and the pairs which then go wrong."""
        activity = self._activity
        free = activity.inside | released
        matrix = self._of_F.blend(1.0 * ~free[None], 1.0 * free[None], self._of_G).item(0)
        solve = factorise(matrix).solve
        right = -np.where(free, self._F, self._slack_change)
        change = solve(right)
        probe = np.cos(np.arange(len(right)))  # a matrix that is singular but for rounding cannot undo itself
        if not np.abs(solve(matrix @ probe) - probe).max() <= _UNDONE:
            change = np.full(len(right), np.nan)
        of_slack = self._slack_change + (change if self._of_G is None else self._of_G.times(change[None])[0])
        F = self._F + self._of_F.times(change[None])[0]
        slack = activity.sign * np.where(free, of_slack, F)
        return change, activity.degenerate & ~(slack >= -_NEGLIGIBLE * (1 + np.abs(change).max()))

    def derivative(self) -> Array | None:
        degenerate = np.flatnonzero(self._activity.degenerate)
        released = np.zeros(len(self._x), bool)
        found = []
        if len(degenerate) <= (_MOST_ENUMERATED if len(self._x) <= _LARGEST_ENUMERATED else 1):
            for choice in product((False, True), repeat=len(degenerate)):
                released[degenerate] = choice
                change, wrong = self._change(released)
                if np.isfinite(change).all() and not wrong.any():
                    found.append(change)
        else:
            for _ in range(_MOST_PIVOTS):
                change, wrong = self._change(released)
                if not wrong.any():
                    found = [change]
                    break
                released ^= wrong
        if not found or not all(np.allclose(found[0], other, _AGREE, _NEGLIGIBLE) for other in found):
            return None
        problem = self._problem
        change = found[0]
        leaves = (self._x <= problem.lower) & (change < self._room[0] - _NEGLIGIBLE)
        leaves |= (self._x >= problem.upper) & (change > self._room[1] + _NEGLIGIBLE)
        return None if (leaves & problem.constraints).any() else self._sign * change + 0.0
