"""All the notes on one solution."""

import numpy as np

from ..driver.budget import Budget
from ..driver.settings import Settings
from ..errors import counted
from ..errors.note import Note
from ..linalg import allowance
from ..optimiser.findings import Findings
from ..optimiser.optimality import examine
from ..optimiser.replies import examine_game
from ..problem.branches import relaxation
from ..problem.problem import Problem
from ..problem.tolerances import TOLERANCE
from ..verdict.local import LocalAnalysis
from .numeraire import dropped_rows
from .optimality import not_optimal
from .uniqueness import not_unique


def _may_have_notes(problem: Problem) -> bool:
    """Whether a solution of this problem may deserve a note even where it is plainly isolated."""
    return bool(problem.programme or problem.game or problem.overdetermined or _may_drop_rows(problem))


def _may_drop_rows(problem: Problem) -> bool:
    return problem.has_fixed and not problem.linear  # any linear model doubles with its boundary values


def notes_on(
    problem: Problem, local: LocalAnalysis, is_regular: bool, findings: Findings | None
) -> list[Note]:
    """The notes. With `is_regular`, the method has already found the solution isolated.

    Optimisers are checked here, unless the method has `findings` on them.
    """
    if is_regular and not _may_have_notes(problem):
        return []
    found: list[Note | None] = []
    with np.errstate(all="ignore"), allowance.until(np.inf):  # in which one prediction serves all alike
        if problem.programme or problem.game:
            found += not_optimal(local, findings or _examined(problem, local))
        found += [None if is_regular else not_unique(local), _redundant(problem)]
        if _may_drop_rows(problem):
            found += dropped_rows(local)
    return list(filter(None, found))


def _examined(problem: Problem, local: LocalAnalysis) -> Findings:
    settings = Settings(TOLERANCE, Budget(0), local.seed)
    return examine_game(local, settings) if problem.game else examine(relaxation(problem), local, settings)


def _redundant(problem: Problem) -> Note | None:
    count = problem.overdetermined_count
    if not count:
        return None
    message = f"The model has {counted(count, 'more equation')} than unknowns, and all hold."
    return Note("redundant", message, [problem.pair_name(problem.n + row) for row in range(count)])
