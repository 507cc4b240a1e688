"""A result's changes from a saved one, as `--compare` gives them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ncp_cli.api.runs.lookup import Named, values_of
from ncp_cli.api.runs.result import Result
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.solver.verdict.linearisation import scattered

BASE = "base"
CHANGE = "change %"
_ACCURACY = 1e-11  # of a variable's scale: what the rounding of a solve may leave where 0 is meant
_PROBES = 3  # random moves of that size; all of them leave a report's terms in balance only by rare chance


@dataclass(frozen=True)
class Changes:
    """The saved values beside ours, for each variable and then each quantity.

    They are NaN for a name that was not saved. So is the change from a base that is 0 but for rounding.
    """

    names: list[str]
    base: Array
    change: Array

    @staticmethod
    def of(result: Result, quantities: list[Named], saved: Mapping[str, float]) -> Changes:
        names = [*result.variables, *(name for each in quantities for name in each.names())]
        base = np.array([saved.get(name, np.nan) for name in names])
        new = _numbers(quantities, result.x[None])[0]
        with np.errstate(all="ignore"):
            return Changes(names, base, _percent(new, base, _rounding(result, quantities, new)))

    @property
    def columns(self) -> dict[str, Array]:
        return {BASE: self.base, CHANGE: self.change}

    @property
    def document(self) -> dict[str, dict[str, float]]:
        rows = zip(self.names, self.base.tolist(), self.change.tolist(), strict=True)
        return {name: {"base": base, "change_percent": change} for name, base, change in rows}


def _percent(new: Array, base: Array, rounding: Array) -> Array:
    change = np.where(np.abs(base) <= rounding, np.nan, 100 * (new - base) / np.abs(base))
    is_same = (new == base) | (np.maximum(np.abs(new), np.abs(base)) <= rounding)
    return np.where(is_same, 0, np.where(np.isinf(change), np.nan, change))


def over_steps(new: Array, base: Array) -> Array:
    """The change in percent of columns with a row for each step. Each column's own size is its scale."""
    sizes = np.abs(np.vstack([new, base]))
    with np.errstate(all="ignore"):
        return _percent(new, base, _ACCURACY * sizes.max(axis=0, initial=0, where=np.isfinite(sizes)))


def _numbers(quantities: list[Named], x: Array) -> Array:
    """For each point, the variables and then the quantities. A label is NaN."""
    parts = values_of(quantities, x)
    return np.hstack([x, *(np.full(each.shape, np.nan) if each.dtype == object else each for each in parts)])


def _rounding(result: Result, quantities: list[Named], values: Array) -> Array:
    """How far each value moves with the last digits of the variables, which shows the size of its terms."""
    problem = result.problem
    x = result.x
    scale = np.abs(x) if result._local is None else result._local.column_scale[: problem.n]
    moves = _ACCURACY * scale * ((x > problem.lower) & (x < problem.upper)) * scattered(problem.n, _PROBES)
    changes = np.nan_to_num(np.abs(_numbers(quantities, problem.project(x + moves)) - values), posinf=0)
    return np.append(_ACCURACY * scale, changes.max(axis=0)[problem.n :])
