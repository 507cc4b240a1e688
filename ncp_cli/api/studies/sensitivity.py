"""`sensitivity` and `gradient`: how a solution moves with a param."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, listed, quoted
from ncp_cli.core.linalg.arrays import Array
from ..runs import arguments, lookup
from ..runs.lookup import Named
from ..runs.result import Result
from .derivatives import Derivatives

_NAMED = 5  # pairs or variables in a message


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivatives of x by a param, with an axis for the variables and then the param's own.

    Each is None if it is absent, and `derivative` is None unless both one-sided ones exist and agree. A
    variable that the model does not determine has NaN. `slope["EV"]` gives a derivative by name, also that of
    a report or a `let`, with NaN where it is not two-sided.
    """

    parameter: str
    derivative: Array | None
    left: Array | None
    right: Array | None
    degenerate: bool
    message: str
    reports: dict[str, Any] = field(default_factory=dict)  # the two-sided derivative of each element
    reports_left: dict[str, Any] = field(default_factory=dict)
    reports_right: dict[str, Any] = field(default_factory=dict)
    _by_name: Callable[[str], Any] | None = field(default=None, repr=False)

    def __getitem__(self, name: str) -> Any:
        return None if self._by_name is None else self._by_name(name)


def _a_result(result: Any) -> Result:
    result = getattr(result, "result", result)  # of a point of a sweep
    if not isinstance(result, Result) or result.problem.parameters is None:
        raise InputError(
            "A derivative needs the result of solving a problem with params, such as 'param' lines."
        )
    return result


def sensitivity(result: Result, parameter: str) -> Sensitivity:
    """The derivatives of a solution and its reports by a param: a scalar, an element or an array."""
    result = _a_result(result)
    return sensitivity_of(result, parameter, lookup.reports(result.problem.quantities))


def sensitivity_of(result: Result, parameter: str, quantities: Sequence[Named]) -> Sensitivity:
    """As `sensitivity`, with these quantities for the reports."""
    derivatives = Derivatives(result, parameter, quantities)
    if not (result.success and derivatives.are_known):
        cause = (
            "the leader's optimum meets no smooth conditions" if result.success else "there is no solution"
        )
        return Sensitivity(parameter, None, None, None, False, f"There is no derivative, since {cause}.")
    with np.errstate(all="ignore"):
        left, right, agree = derivatives.sides()
    size = result.problem.n
    arranged = derivatives.dependence.arranged
    two_sided = np.where(agree, right, np.nan)
    of_x = [None if np.isnan(side[:size]).all() else arranged(side[:size]) for side in (left, right)]
    is_two_sided = of_x[1] is not None and bool(agree[:size].all())
    names = [name for each in quantities for name in each.family.names()]
    reports, reports_left, reports_right = (
        dict(zip(names, _listed(arranged(side[size:])), strict=True)) for side in (two_sided, left, right)
    )
    local = derivatives.base.local
    degenerate = np.flatnonzero(local.degenerate[local.pair_rows[:size]])
    message = _message(result, parameter, degenerate, left[:size], right[:size], is_two_sided)
    by_name = partial(_by_name, result, parameter, quantities, arranged(two_sided))
    derivative = of_x[1] if is_two_sided else None
    is_degenerate = bool(len(degenerate))
    of_reports = reports, reports_left, reports_right
    return Sensitivity(parameter, derivative, of_x[0], of_x[1], is_degenerate, message, *of_reports, by_name)


def _listed(slopes: Array) -> list[Any]:
    return slopes.tolist() if slopes.ndim == 1 else list(slopes)


def _by_name(result: Result, parameter: str, quantities: Sequence[Named], slopes: Array, name: str) -> Any:
    """The slopes of a variable or a quantity, with its own axes and then the param's."""
    wanted = result._find(name)
    rows = _rows_of(result, quantities, wanted)
    if rows is None:
        return sensitivity_of(result, parameter, [wanted])[name]
    if not wanted.axes:
        return _listed(slopes[rows])[0]
    own = wanted.shaped(slopes[rows].reshape(len(rows), -1).T)
    own = own.reshape(*slopes.shape[1:], *own.shape[1:])
    return np.moveaxis(own, range(slopes.ndim - 1), range(1 - slopes.ndim, 0))


def _rows_of(result: Result, quantities: Sequence[Named], wanted: Named) -> Array | None:
    """The outputs that are the wanted elements, or None if they are not among them."""
    first = result.problem.n if wanted.span is None else wanted.span.start
    for each in quantities if wanted.span is None else [wanted]:
        if each.family.name == wanted.family.name:
            return first + np.array(wanted.elements, int)
        first += each.family.size
    return None


def _message(
    result: Result, parameter: str, degenerate: Array, left: Array, right: Array, is_two_sided: bool
) -> str:
    def names(rows: Array, name: Callable[[int], str]) -> str:
        return listed([*map(name, rows[:_NAMED].tolist()), *[""] * (len(rows) - _NAMED)], _NAMED)

    state = "The solution is not degenerate"
    if len(degenerate):
        state = f"The solution is degenerate at {names(degenerate, result.problem.pair_name)}"
    but = "and" if len(degenerate) else "but"
    missing = [way for way, side in (("falls", left), ("rises", right)) if np.isnan(side).all()]
    if len(missing) == 2:
        return (
            f"{state}, {but} the derivative is absent: the solution is singular, not isolated, or jumps, "
            f"or {parameter} decides a size or a set."
        )
    without = np.flatnonzero((np.isnan(left) & np.isnan(right)).all(axis=1))
    undetermined = names(without, result.problem.layout.name)
    remark = ""
    if len(without):
        remark = f" There is none for {undetermined}, which the model does not determine smoothly."
    if is_two_sided:
        if len(degenerate):
            return f"{state}, yet the two one-sided derivatives agree.{remark}"
        return f"{state}; the derivative is two-sided.{remark}"
    none_found = "".join(f" None was found as {parameter} {way}." for way in missing)
    cause = ", so" if len(degenerate) else f", but {parameter} is at a kink, a tie or a bound, so"
    return f"{state}{cause} the derivative is one-sided.{none_found}{remark}"


def gradient(result: Result, of: Any, parameter: str) -> Any:
    """The derivative of one number by a param of any size, in the param's shape, at one linear solve.

    `of` names a variable, a report or an element of one; or it holds weights, for the derivative of
    `weights @ x`. An entry is NaN where there is no two-sided derivative.
    """
    result = _a_result(result)
    size = result.problem.n
    quantities = []
    if isinstance(of, str):
        wanted = _one_number(result, of)
        if wanted.span is None:
            quantities.append(wanted)
        weights = np.zeros(size + sum(each.family.size for each in quantities))
        weights[_rows_of(result, quantities, wanted)] = 1
    else:
        weights = arguments.weights(result.problem, of)
    derivatives = Derivatives(result, parameter, quantities)
    slopes = np.full(len(derivatives.dependence.values), np.nan)
    if result.success and derivatives.are_known:
        with np.errstate(all="ignore"):
            slopes = derivatives.gradient(weights)
    arranged = derivatives.dependence.arranged(slopes)
    return arranged if arranged.shape else float(arranged)


def _one_number(result: Result, name: str) -> Named:
    try:
        wanted = result._find(name)
    except lookup.UnknownName as error:
        raise InputError(str(error)) from None
    if len(wanted.elements) != 1:
        raise InputError(
            f"{quoted(name)} is an array, and a gradient is of one number. Name an element, give weights, "
            "or take ncp.sensitivity."
        )
    return wanted
