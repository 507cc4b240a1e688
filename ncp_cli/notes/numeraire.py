"""The market of a fixed numeraire, which must clear by Walras' law although nothing enforces it.

A fixed variable is a numeraire if doubling it doubles some variables, the prices and values, and leaves
the rest as they are. A slack bus or a boundary value has no such effect.
"""

import numpy as np

from ..errors.note import Note
from ..linalg.arrays import Array
from ..problem.problem import Problem
from ..verdict.tangent import Tangent
from ..verdict.verdict import is_solution

_UNCLEARED = 1e-6  # of its terms: a solution to 1e-8 clears an implied market far better than this
_MOST_CANDIDATES = 20  # a model with more uncleared fixed rows fixes boundary values, not a numeraire
_DEGREE_ERROR = 1e-4


def dropped_rows(problem: Problem, tangent: Tangent) -> list[Note]:
    """A note for each numeraire whose market does not clear."""
    x = tangent.point.x[0]
    F = tangent.point.F[0]
    candidates = np.flatnonzero(tangent.problem.fixed & (x != 0) & (F != 0))
    if len(candidates):
        candidates = candidates[np.abs(F[candidates]) > _UNCLEARED * tangent.at.terms[0, candidates]]
    if len(candidates) > _MOST_CANDIDATES:
        return []
    numeraires = [row for row in candidates.tolist() if _is_numeraire(tangent, row)]
    return [_note(problem.layout.name(row), F[row]) for row in numeraires]


def _note(name: str, value: float) -> Note:
    message = (
        f"The market of the numeraire {name} does not clear: its F is {value:.6g}. By Walras' law it would, "
        "so the model has an error. Check that every income is spent, and the signs in each budget."
    )
    return Note("dropped_row", message, [name])


def _is_numeraire(tangent: Tangent, row: int) -> bool:
    """Whether doubling this fixed variable doubles some variables, and leaves the others as they are."""
    x = tangent.point.x
    column_scale = tangent.scale.column
    push = np.zeros_like(x)
    push[0, row] = x[0, row] / column_scale[0, row]
    move = tangent.response(push) * column_scale
    nominal = (np.abs(move - x) <= _DEGREE_ERROR * column_scale) & (np.abs(x) > _DEGREE_ERROR * column_scale)
    real = (np.abs(move) <= _DEGREE_ERROR * column_scale) & ~nominal
    if not (nominal | real).all() or nominal.sum() < 2:
        return False
    doubled = _doubled(tangent, nominal)
    if doubled is None:
        return False
    growth = doubled[row] / tangent.point.F[0, row]
    # A market in quantities stays as it is, and one in values doubles.
    return bool(min(abs(growth - 1), abs(growth - 2)) <= _DEGREE_ERROR)


def _doubled(tangent: Tangent, nominal: Array) -> Array | None:
    """F with the nominal variables and their bounds doubled, if that is a solution too."""
    factors = 1 + nominal[0]
    problem = tangent.problem.with_bounds_times(factors)
    points = problem.at(tangent.point.x * factors)
    return points.F[0] if is_solution(problem, points, _UNCLEARED)[0] else None
