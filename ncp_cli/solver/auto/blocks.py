"""Solving a block triangular problem one part at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.triangular import Stages, parts_of, stages
from ..driver.driver import Outcome
from ..driver.settings import Settings
from ..verdict.linearisation import uneven
from .attempt import BlockSearch

Solve = Callable[[Problem, Array, Settings], Outcome]


def order_of(problem: Problem, start: Array, search: BlockSearch) -> Stages | None:
    """The parts of a problem, if it has any that the search takes."""
    point = start
    if not problem.linear:  # where no slope is 0 by accident
        point = problem.project(start + uneven(problem.n) * np.where(start < problem.upper, 1, -1))
    found = stages(problem, problem.F.jacobian(point[None]).item(0), search.most_parts, search.may_rematch)
    return found if found and len(found.ends) > search.fewest_parts else None


def solve_in_order(
    problem: Problem, order: Stages, start: Array, solve: Solve, settings: Settings
) -> Array | None:
    """Solve each part, given those before it. Returns None if one of them fails.

    A part begins at the solution of the last, unless the start tells the two apart.
    """
    x = start.copy()
    last = None
    last_start = np.empty(0)
    for columns, part in parts_of(problem, order, x):
        own_start = start[columns]
        found = None
        if last is not None and np.array_equal(own_start, last_start):
            found = solve(part, last.x, replace(settings, is_warm=True, earlier_block=last.block))
        if found is None or not found.solved[0]:
            found = solve(part, own_start[None], settings)
        if not found.solved[0] or settings.budget.is_over:
            return None
        x[columns] = found.x[0]
        last_start = own_start
        last = found
    return x
