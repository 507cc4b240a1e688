"""All the notes on one solution."""

import numpy as np

from ..errors import counted
from ..errors.note import Note
from ..problem.problem import Problem
from ..verdict.local import LocalAnalysis
from .curvature import Optimiser, curvature, not_optimal
from .numeraire import dropped_rows
from .players import wrong_extrema
from .uniqueness import not_unique


def _may_have_notes(problem: Problem) -> bool:
    """Whether a solution of this problem may deserve a note even where it is plainly isolated."""
    return bool(problem.objective or problem.game or problem.overdetermined or _may_drop_rows(problem))


def _may_drop_rows(problem: Problem) -> bool:
    return problem.has_fixed and not problem.linear  # any linear model doubles with its boundary values


def notes_on(local: LocalAnalysis, is_regular: bool) -> list[Note]:
    """The notes. With `is_regular`, the method has already found the solution isolated."""
    problem = local.given
    if is_regular and not _may_have_notes(problem):
        return []
    found: list[Note | None] = []
    with np.errstate(all="ignore"):
        if problem.objective is not None:
            found.append(not_optimal(local, problem.sense, curvature(local, Optimiser.of(problem))))
        if problem.game is not None:
            found += wrong_extrema(local, problem.game)
        found += [None if is_regular else not_unique(local), _redundant(problem)]
        if _may_drop_rows(problem):
            found += dropped_rows(local)
    return list(filter(None, found))


def _redundant(problem: Problem) -> Note | None:
    count = problem.overdetermined_count
    if not count:
        return None
    message = f"The model has {counted(count, 'more equation')} than unknowns, and all hold."
    return Note("redundant", message, [problem.pair_name(problem.n + row) for row in range(count)])
