"""Lemke's pivoting for a small LCP, as contact problems are, after a try of the start's own basis.

This is a second copy of `methods/lemke.py`, without its lexicographic rule, its general bounds and its trace.
It stays because a pivot takes a fifth of the time, which `benchmarks/full_size.py` measures. The pivots only
find the basis, whose equations are then solved afresh.
"""

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, everywhere, largest
from ncp_cli.core.linalg.matrices import Dense
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, RESIDUE
from ...driver.settings import Settings
from ...verdict.linearisation import Linearisation, uneven
from ...verdict.verdict import judge
from .acceptance import WORST_CONDITION, signs
from .outcome import FastOutcome, log
from .systems import solve_free

_NAME = "opening, pivoting"
_TIES = 1e-10  # of the scaled data, added unevenly: no two rows then block a pivot at once
_ROUNDED = 10.0  # times that: what may be left of the artificial variable
_LEAST_PIVOT = 1e-9  # in the equilibrated tableau; a smaller entry may be mere rounding


def _basis(matrix: Array, offset: Array, limit: int) -> Array:
    """A mask of the variables that are basic where the path ends. On a ray, none is.

    The tableau gives the basic variables in terms of the others, the artificial one and a constant. Variable
    i is called i, its F is called ~i, and the artificial variable is called n.
    """
    from scipy.linalg.blas import dger

    size = len(offset)
    tableau = np.empty((size, size + 2), order="F")
    tableau[:, :size] = matrix
    tableau[:, size] = 1
    values = tableau[:, -1]
    tie = _TIES * float(np.abs(offset).max())
    values[:] = offset + tie * uneven(size)
    basic = list(range(-1, -size - 1, -1))
    columns = {variable: variable for variable in range(size + 1)}
    is_basic = np.zeros(size, bool)
    entering = size
    row = first = int(values.argmin())
    for pivots in range(limit if values[row] < 0 else 0):
        place = columns.pop(entering)
        column = tableau[:, place].copy()
        if pivots:
            row = int(((column + _LEAST_PIVOT) / np.abs(values)).argmin())
            if not (pivot := column.item(row)) < -_LEAST_PIVOT:
                break
            slope = column.item(first)
            if (
                values.item(first) - slope * values.item(row) / pivot <= _ROUNDED * tie
                and slope < -_LEAST_PIVOT
            ):
                row = first  # the artificial variable leaves as soon as it nearly can
        pivot = column.item(row)
        new_row = tableau[row] / -pivot
        new_row[place] = 1 / pivot - 1  # the update then leaves the column of the leaving variable here
        dger(1.0, column, new_row, 1, 1, tableau, 1, 1, 1)
        new_row[place] = 1 / pivot
        tableau[row] = new_row
        leaving, basic[row] = basic[row], entering
        if leaving == size:
            is_basic[[variable for variable in basic if variable >= 0]] = True
            break
        columns[leaving] = place
        entering = ~leaving
    return is_basic


class _System:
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

    def basis(self, run: int, limit: int) -> Array:
        matrix = self._slopes.stack[run] * self.column_scale[run] / self._row_scale[run, :, None]
        return _basis(matrix, self._offset[run] / self._row_scale[run], limit)

    def complete(self, is_basic: Array, F: Array) -> None:
        """Add to a start's basis what a degenerate solution hides: the basic variables that are at 0.

        A positive variable that enters no basic row is set by the row that would stop its fall first.
        """
        is_unset = is_basic & (self._magnitudes.transposed_times(is_basic) == 0)
        for run, variable in zip(*is_unset.nonzero(), strict=True):
            column = self._slopes.stack[run, :, variable]
            is_basic[run, np.where(column > 0, F[run] / column, np.inf).argmin()] = True

    def solved(self, is_basic: Array) -> tuple[Array, Array]:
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
    never = residual < 0
    if np.count_nonzero(residual <= RESIDUE * largest(offset)) == len(start):
        at = Linearisation(problem.F, start, at_start, slopes)
        is_accepted = judge(problem, Points(start, at_start, start), settings.rule, at)
        log(settings, problem, _NAME, [(start, at_start, None, None)])
        return FastOutcome(start, at_start, 1 * never, is_accepted, never, never)
    is_basic = slacks > 0
    is_suited = (residual > settings.tolerance) & ~everywhere(is_basic) & (settings.budget.fewest > 0)
    if not np.count_nonzero(is_suited):
        return FastOutcome(start, at_start, 1 * never, never, never, never)
    system = _System(slopes, offset)
    system.complete(is_basic, at_start)
    slacks, is_solved = system.solved(is_basic) if np.count_nonzero(is_basic) else (slacks, never)
    if len(runs := (is_suited & ~is_solved).nonzero()[0]):
        for run in runs.tolist():
            is_basic[run] = system.basis(run, limit)
        slacks, is_solved = system.solved(is_basic)
    is_solved = is_solved & is_suited
    x = np.where(is_solved[:, None], problem.lower + slacks, start)
    at = Linearisation(problem.F, x, problem.F.value(x), slopes)
    is_accepted = judge(problem, Points(x, at.values, x), settings.rule, at, is_solved)
    is_regular = is_accepted & everywhere((slacks > 0) | (at.values > BACKWARD_ERROR * at.terms))
    if is_accepted[0]:
        log(settings, problem, _NAME, [(start, at_start, None, None), (x, at.values, None, 1.0)])
    return FastOutcome(x, at.values, 1 * is_accepted, is_accepted, never, is_regular)
