"""What kind of solution a point is: section 5 of Fischer, Izmailov and Jelitte (2023)."""

from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import ACCEPTED_RESIDUAL
from ..runs.result import Result
from ..runs.solver import Solver
from .regularity import Activity, Regularity

_LARGEST = 1500  # the ranks need dense decompositions
_MOST_NAMED = 1000  # pairs without a variable of their own; each name is a search


class RateTuning(NamedTuple):
    """Where the runs that show the rate of convergence begin, and which of them count."""

    distance: float = 0.1  # of the starts beside the solution
    aside: float = 0.002  # off the line, on which a Jacobian may be exactly singular
    arrived: float = 1e-2  # the papers' methods stop up to this far from a singular solution
    standstill: float = 0.99  # a run that ends with a larger ratio has settled on a neighbouring solution


TUNING = RateTuning()


def solution_at(problem: Problem, given: Array | None, start: Array, seed: int) -> Result:
    """The given point, else the file's solution, else one found from `start`; polished to full accuracy."""
    if given is not None:
        rough = Solver(max_iter=0, seed=seed).solve(problem, given)
        if not rough.success and rough.residual > ACCEPTED_RESIDUAL:
            return rough
        return Solver(seed=seed).solve(problem, given)
    return Solver(seed=seed).solve(problem, problem.solutions[0] if problem.solutions else start)


def analyze(solution: Result, solver: Solver, start: Array) -> dict[str, Any]:
    """The report on a solution.

    To observe the rate, `solver` runs from `start`, and from both sides of the solution.
    """
    problem = solution.problem
    x = solution.x
    assert solution._local is not None
    activity = Activity.of(solution._local)
    names = np.array(problem.variables, object)
    for row in np.flatnonzero(~problem.has_own_pair)[:_MOST_NAMED]:
        names[row] = problem.pair_name(int(row))
    report: dict[str, Any] = {
        "format": 1,
        "problem": problem.name,
        "variables": problem.variables,
        "x": x,
        "residual": solution.residual,
        "I0": names[activity.degenerate].tolist(),
        "I1": names[activity.inside].tolist(),
        "I2": names[activity.strictly_active].tolist(),
        "strict_complementarity": not activity.degenerate.any(),
        **dict.fromkeys(("rank", "singular", "two_regular", "direction", "bd_regular", "r_regular")),
        "method": solver.method.name,
        "rates": [],
    }
    if problem.n > _LARGEST:
        return report
    with np.errstate(all="ignore"):
        regularity = Regularity(problem, x, activity)
        if regularity.defined:
            report["rank"] = regularity.rank
            report["singular"] = regularity.rank < problem.n
            report["bd_regular"], report["r_regular"] = regularity.bd_and_r()
            if report["singular"]:
                report["two_regular"], report["direction"] = regularity.two_regular_direction(solver.seed)
    starts = {"the start": start}
    if report["direction"] is not None:
        aside = TUNING.aside * np.cos(np.arange(1, problem.n + 1))
        offset = TUNING.distance * report["direction"] + aside
        starts |= {f"x + {TUNING.distance} v": x + offset, f"x - {TUNING.distance} v": x - offset}
    if solver.refusal(problem) is None:
        rates = {name: _rate(problem, solver, point, x) for name, point in starts.items()}
        report["rates"] = [{"from": name, **rate} for name, rate in rates.items()]
    return report


def _rate(problem: Problem, solver: Solver, start: Array, solution: Array) -> dict[str, Any]:
    """The last ratio of successive distances to the solution; None if the run did not end there."""
    distances: list[float] = []
    outcome = solver.run(
        problem, start[None], observe=lambda _, x: distances.append(float(np.linalg.norm(x - solution)))
    )
    converged = bool(outcome.solved[0]) and np.linalg.norm(outcome.x[0] - solution) <= TUNING.arrived
    distances = [d for d, following in zip(distances, [*distances[1:], None], strict=True) if d != following]
    ratio = distances[-1] / distances[-2] if converged and len(distances) > 1 and distances[-2] else None
    if ratio is not None and ratio > TUNING.standstill:
        converged = False
        ratio = None
    iterations = int(outcome.iterations[0])
    return {"start": start, "iterations": iterations, "converged": bool(converged), "ratio": ratio}
