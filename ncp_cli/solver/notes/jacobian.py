"""Whether the Jacobian, or the pattern, that a user gave agrees with differences of F.

One direction tests all entries at once. If a row disagrees, halving the direction finds the column.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import EPSILON, Array
from ncp_cli.core.problem.callables import whole_function
from ncp_cli.core.problem.problem import Problem

SLOW_RUN = 15  # iterations; Newton's method with the right Jacobian seldom takes more


class ProbeTuning(NamedTuple):
    """Where the differences are taken, and by how much they may disagree."""

    aside: float = 1e-3  # of each variable's size: far enough from a solution to be off its kinks
    step: float = 1e-6  # of each variable's size; central differences are then good to about nine digits
    disagreement: float = 1e-4  # of the sizes of a row's terms
    noise: float = 1e3 * EPSILON  # the share of its terms that rounding in a user's F may take
    caution: int = 10  # a factor on the differences' error, of which two step lengths give only an estimate


TUNING = ProbeTuning()


class _JacobianProbe:
    """Compares the Jacobian with central differences, at a point near `x` that is inside the bounds."""

    def __init__(self, problem: Problem, x: Array, seed: int) -> None:
        shares = np.random.default_rng(seed).uniform(0.5, 1, (2, problem.n))
        magnitude = np.minimum(np.where(x == 0, 1, np.abs(x)), problem.upper - problem.lower)
        inward = np.where(problem.upper - x >= x - problem.lower, 1, -1)
        self._F = problem.F
        self._x = x + TUNING.aside * magnitude * shares[0] * inward
        self.steps = TUNING.step * magnitude * shares[1]
        self._jacobian = problem.F.jacobian(self._x[None])

    def changes(self, step: Array) -> tuple[Array, Array, Array]:
        """Each row's change over a step by the Jacobian, by differences, and their allowed distance."""
        above, below, far_above, far_below = self._F.value(self._x + np.outer([1, -1, 2, -2], step))
        measured = (above - below) / 2
        farther = (far_above - far_below) / 4
        claimed = self._jacobian.times(step[None])[0]
        terms = self._jacobian.absolute_times(np.abs(step)[None])[0] + np.abs(measured)
        rounding = TUNING.noise * (np.abs(above) + self._jacobian.absolute_times(np.abs(self._x)[None])[0])
        truncation = TUNING.caution * np.abs(measured - farther)
        return claimed, measured, TUNING.disagreement * terms + rounding + truncation

    def excess(self, columns: Array) -> Array:
        """For each row, the disagreement along these columns, as a multiple of what is allowed."""
        claimed, measured, allowed = self.changes(self.along(columns))
        return np.nan_to_num(np.abs(claimed - measured) / allowed, nan=0.0)

    def along(self, columns: Array) -> Array:
        step = np.zeros_like(self.steps)
        step[columns] = self.steps[columns]
        return step


def wrong_entry(problem: Problem, x: Array, seed: int) -> Note | None:
    """The note on an entry of the user's Jacobian or pattern that is wrong near x, or None."""
    function = whole_function(problem)
    if function is None or function.precision > EPSILON:  # differences would be the less accurate
        return None
    has_jacobian = function.functions.jacobian is not None
    if not has_jacobian and function.functions.pattern is None:  # shortcut
        return None
    with np.errstate(all="ignore"):
        probe = _JacobianProbe(problem.changed(F=function), x, seed)
        columns = np.arange(problem.n)
        row = int(probe.excess(columns).argmax())
        while len(columns) and probe.excess(columns)[row] > 1:
            if len(columns) == 1:
                return _note(problem, probe, row, int(columns[0]), has_jacobian)
            columns = max(np.array_split(columns, 2), key=lambda half: probe.excess(half)[row])
    return None


def _note(problem: Problem, probe: _JacobianProbe, row: int, column: int, has_jacobian: bool) -> Note:
    claimed, measured, _ = probe.changes(probe.along(np.array([column])))
    claimed_slope = claimed[row] / probe.steps[column]
    measured_slope = measured[row] / probe.steps[column]
    names = [f"F[{row + 1}]", problem.layout.name(column)]
    entry = f"the derivative of {names[0]} by {names[1]} (entry [{row}, {column}], counted from 0)"
    if has_jacobian:
        given = f"The Jacobian disagrees with differences of F: it gives {claimed_slope:.4g} for {entry}"
        message = f"{given}, and they give {measured_slope:.4g}. Correct it, or leave it out."
        return Note("jacobian", message, names)
    message = f"The pattern in sparsity= lacks an entry in the row of {names[0]}, which spoils {entry}."
    return Note("jacobian", message, names)
