"""A result's message, and the pairs that a failure is blamed on."""

import numpy as np

from ..driver.stops import Stop
from ..errors import counted
from ..linalg.arrays import Array
from ..problem.problem import Points, Problem
from ..verdict.verdict import ACCEPTED_RESIDUAL, natural_residual, unmet, unmet_as_published, violations

_WORST = 5  # pairs that a failure names
_COMPARABLE = 1e-3  # a pair is named only if its violation is this share of the worst, or more
_IN_CONFLICT = 12
_STRICTLY_ACTIVE = (
    1e-4  # an F this large puts its variable on the bound, at any residual that counts as solved
)

_FIRST_ORDER = "This is a first-order point (KKT); it need not be an optimum unless the problem is convex."
_OBJECTIVE_IGNORED = "The objective is ignored: the conditions alone fix this solution, which is isolated."
_COLLAPSED = (
    "The point passes the method's own test, but F is undefined with the variables on the bounds that "
    "they approach: prices may have collapsed to zero. Check with auto."
)


def solved_message(problem: Problem) -> str:
    if problem.ignores_objective:
        return _OBJECTIVE_IGNORED
    return Stop.SOLVED.message if problem.objective is None else _FIRST_ORDER


def success_message(problem: Problem, points: Points, method: str) -> str:
    """The message of a solution. After a paper's method, it warns where prices seem to have collapsed."""
    if method != "auto" and problem.G is None and not problem.linear:
        is_active = [points.F > _STRICTLY_ACTIVE, points.F < -_STRICTLY_ACTIVE]
        bounds = np.select(is_active, [problem.lower, problem.upper], points.x)
        if np.isfinite(bounds).all() and np.isnan(problem.F.value(bounds)).any():
            return _COLLAPSED
    return solved_message(problem)


def at_fault(problem: Problem, points: Points) -> Array:
    """A mask of the pairs to blame at one point: those that break the verdict, or else any that are off."""
    failing = unmet(problem, points)[0]
    return failing if failing.any() else violations(problem, points)[0] > 0


def worst_pairs(problem: Problem, points: Points, stop: Stop) -> tuple[Stop, list[tuple[str, float]]]:
    """The names and violations of the worst pairs, with the reason for stopping as the point shows it."""
    if stop == Stop.NOT_ISOLATED:
        return stop, []
    violation = violations(problem, points)[0] * at_fault(problem, points)
    violation = np.nan_to_num(violation, posinf=np.inf)
    is_small = natural_residual(problem, points)[0] <= ACCEPTED_RESIDUAL
    if is_small and stop not in (Stop.INTERRUPTED, Stop.TIME_LIMIT, Stop.INFEASIBLE):
        illusory = unmet_as_published(problem, points, ACCEPTED_RESIDUAL)[0]
        if illusory.any():
            stop = Stop.LIMIT_POINT
            violation = violation * illusory
    rows = np.argsort(-violation, kind="stable")[:_WORST]
    rows = rows[(violation[rows] > 0) & (violation[rows] >= _COMPARABLE * violation[rows[0]])]
    return stop, [(problem.pair_name(int(row)), float(violation[row])) for row in rows]


def failure_message(
    problem: Problem, stop: Stop, worst: list[tuple[str, float]], certificate: Array | None
) -> str:
    message = stop.message
    if certificate is not None:
        rows = np.flatnonzero(certificate)
        names = ", ".join(problem.pair_name(int(row)) for row in rows[:_IN_CONFLICT])
        more = len(rows) - _IN_CONFLICT
        message += f" In conflict: {names}{f' and {more:,} more' if more > 0 else ''}."
    elif worst:
        message += f" Most violated: {', '.join(name for name, _ in worst)}."
    if problem.overdetermined_count and stop.status in ("stationary", "infeasible"):
        overdetermined = counted(problem.overdetermined_count, "more equation")
        message += f" The model has {overdetermined} than unknowns, and all must hold."
    return message
