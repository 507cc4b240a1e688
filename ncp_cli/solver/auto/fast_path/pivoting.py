"""Lemke's pivoting for a small LCP, as contact problems are, after a try of the start's own basis.

The data are perturbed a little, so that the ratio test meets no ties and needs no lexicographic rule. The
pivots only find the basis, whose equations are then solved afresh.
"""

from functools import partial

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, everywhere, largest
from ncp_cli.core.linalg.matrices import Dense
from ncp_cli.core.linalg.small_systems import signs, solve_free
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, RESIDUE, WORST_CONDITION
from ...driver.settings import Settings
from ...methods.lemke import Tableau
from ...verdict.linearisation import Linearisation, uneven
from ...verdict.verdict import judge
from .run import FastOutcome, log

_NAME = "opening, pivoting"
_TIES = 1e-10  # of the scaled data, added unevenly: no two rows then block a pivot at once
_ROUNDED = 10.0  # times that: what may be left of the artificial variable
_LEAST_PIVOT = 1e-9  # in the equilibrated tableau; a smaller entry may be mere rounding


def _leaving_row(tie: float, tableau: Tableau, column: Array) -> int | None:
    """The ratio test for data that are perturbed by `tie`. z0 leaves as soon as it nearly can."""
    values = tableau.values
    row = int(((column + _LEAST_PIVOT) / np.abs(values)).argmin())
    pivot = column.item(row)
    if not pivot < -_LEAST_PIVOT:
        return None
    artificial = tableau.artificial_row
    slope = column.item(artificial)
    left_of_artificial = values.item(artificial) - slope * values.item(row) / pivot
    return artificial if left_of_artificial <= _ROUNDED * tie and slope < -_LEAST_PIVOT else row


def _basis(matrix: Array, offset: Array, limit: int) -> Array:
    """A mask of the variables that are basic where Lemke's path ends. On a ray, none is."""
    tie = _TIES * float(np.abs(offset).max())
    tableau = Tableau(matrix, offset + tie * uneven(len(offset)), partial(_leaving_row, tie))
    for _ in range(limit):
        if tableau.is_finished or not tableau.pivot():
            break
    is_basic = np.zeros(len(offset), bool)
    if tableau.is_finished:
        is_basic[[variable for variable in tableau.basic if variable >= 0]] = True
    return is_basic


class _Complementarity:
    """A batch of LCPs in the slacks of the variables, with scales that about equilibrate them."""

    def __init__(self, slopes: Dense, offset: Array) -> None:
        self._slopes = slopes
        self._offset = offset
        self._magnitudes = magnitudes = Dense(np.abs(slopes.stack))
        self.column_scale = 1 / np.sqrt(magnitudes.stack.sum(axis=1) + FLOOR)
        self._row_scale = magnitudes.times(self.column_scale) + FLOOR
        self._right = np.empty((*offset.shape, 2))
        self._right[:, :, 0] = offset
        self._right[:, :, 1] = signs(offset.shape[1]) * self._row_scale

    def solve(self, is_basic: Array, is_suited: Array, limit: int) -> tuple[Array, Array]:
        """Try the given bases, and pivot where they fail. Return the slacks, and which of them solve."""
        if np.count_nonzero(is_basic):
            slacks, is_solved = self._slacks(is_basic)
        else:
            slacks, is_solved = np.zeros(is_basic.shape), np.zeros(len(is_basic), bool)
        (failed,) = (is_suited & ~is_solved).nonzero()
        for run in failed.tolist():
            matrix = self._slopes.stack[run] * self.column_scale[run] / self._row_scale[run, :, None]
            is_basic[run] = _basis(matrix, self._offset[run] / self._row_scale[run], limit)
        if len(failed):
            slacks, is_solved = self._slacks(is_basic)
        return slacks, is_solved & is_suited

    def complete(self, is_basic: Array, F: Array) -> None:
        """Add the basic variables that are at 0 to each start's basis, which its slacks alone do not show.

        A positive variable that enters no basic row is determined by the row that would first stop its fall.
        """
        is_unset = is_basic & (self._magnitudes.transposed_times(is_basic) == 0)
        for run, variable in zip(*is_unset.nonzero(), strict=True):
            column = self._slopes.stack[run, :, variable]
            is_basic[run, np.where(column > 0, F[run] / column, np.inf).argmin()] = True

    def _slacks(self, is_basic: Array) -> tuple[Array, Array]:
        """The slacks of these bases, and whether each is feasible and well conditioned."""
        solved = solve_free(self._slopes.stack, is_basic, self._right)
        slacks = -solved[:, :, 0]
        noise = RESIDUE * largest(slacks / self.column_scale)[:, None]
        slacks *= np.abs(slacks) > noise * self.column_scale
        holds = np.minimum(slacks, self._slopes.times(slacks) + self._offset + noise * self._row_scale) >= 0
        return slacks, everywhere(holds & (np.abs(solved[:, :, 1]) <= WORST_CONDITION * self.column_scale))


def pivoting(limit: int, problem: Problem, start: Array, settings: Settings) -> FastOutcome:
    """Take at most `limit` pivots, which count as one step.

    A start with no variable on a bound has no basis, and is left to other methods. So is one that nearly
    solves the problem, unless it does so to rounding.
    """
    at_start, slopes = problem.F.linearised(start)
    assert isinstance(slopes, Dense)
    slacks = start - problem.lower
    offset = at_start - slopes.times(slacks)
    residual = largest(np.minimum(slacks, at_start))
    if np.count_nonzero(residual <= RESIDUE * largest(offset)) == len(start):
        at = Linearisation(problem.F, start, at_start, slopes)
        found = FastOutcome.unsolved(start, at_start)
        found.is_accepted = judge(problem, Points(start, at_start, start), settings.rule, at)
        log(settings, problem, _NAME, [(start, at_start, None, None)])
        return found
    is_basic = slacks > 0
    is_suited = (residual > settings.tolerance) & ~everywhere(is_basic)
    if not (settings.budget.fewest and np.count_nonzero(is_suited)):
        return FastOutcome.unsolved(start, at_start)

    system = _Complementarity(slopes, offset)
    system.complete(is_basic, at_start)
    slacks, is_solved = system.solve(is_basic, is_suited, limit)
    x = np.where(is_solved[:, None], problem.lower + slacks, start)
    at = Linearisation(problem.F, x, problem.F.value(x), slopes)
    is_accepted = judge(problem, Points(x, at.values, x), settings.rule, at, is_solved)
    is_regular = is_accepted & everywhere((slacks > 0) | (at.values > BACKWARD_ERROR * at.terms))
    if is_accepted[0]:
        log(settings, problem, _NAME, [(start, at_start, None, None), (x, at.values, None, 1.0)])
    return FastOutcome(x, at.values, is_accepted.astype(int), is_accepted, np.zeros(len(x), bool), is_regular)
