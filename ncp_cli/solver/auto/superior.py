"""How `auto` chooses freed params above a model that has leaders of its own.

Those leaders have no first-order conditions that a further optimiser could take as constraints. So the model
is solved for one value of the params after another, and a search without derivatives chooses them.
"""

import math

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..verdict.findings import Findings, Shown
from .run import Run, Search

_SCAN = 9  # values of each param between two bounds, from the best of which the search begins
_ACCURACY = 1e-7  # of a param's scale; at a smooth optimum, rounding hides more digits
_SOLVES = 200  # for each param


class SuperiorSearch:
    """The search of one run. `solve` solves the model with the params held."""

    def __init__(self, problem: Problem, start: Array, run: Run, solve: Search) -> None:
        assert problem.superior is not None
        self._superior = problem.superior
        self._model = problem.changed(superior=None)
        self._start = problem.project(start)
        self._run = run
        self._solve = solve
        self._cost = math.inf
        self._chosen = chosen = problem.superior.variables
        self._bounds = np.array([problem.lower[chosen], problem.upper[chosen]])

    def run(self) -> None:
        from scipy.optimize import minimize

        run = self._run
        first = self._start[self._chosen]
        self._cost_at(first)
        width = self._bounds[1] - self._bounds[0]
        for place in np.flatnonzero(np.isfinite(width)):
            for value in np.linspace(self._bounds[0, place], self._bounds[1, place], _SCAN):
                self._cost_at(np.where(np.arange(len(first)) == place, value, run.x[self._chosen]))
        if not run.is_solved:
            run.note_limits()
            return
        best = run.x[self._chosen]
        scale = np.where(np.isfinite(width), width / _SCAN, np.where(best == 0, 1, np.abs(best) / 2))
        simplex = np.vstack([0 * best, np.diag(np.where(best + scale <= self._bounds[1], 1, -1))])
        options = {
            "xatol": _ACCURACY,
            "fatol": np.inf,
            "maxfev": _SOLVES * len(best),
            "initial_simplex": simplex,
        }
        found = minimize(
            lambda moves: self._cost_at(best + scale * moves),
            0 * best,
            method="Nelder-Mead",
            bounds=((self._bounds - best) / scale).T,
            options=options,
        )
        shown = Shown.SEARCHED if found.success and not run.is_spent else Shown.FEASIBLE
        run.outcome.findings[run.number] = Findings(shown, replies=run.outcome.findings[run.number].replies)

    def _cost_at(self, values: Array) -> float:
        """Solve the model with these values, and adopt its solution if that is the best so far."""
        run = self._run
        if run.is_spent:
            return math.inf
        x = self._start.copy()
        x[self._chosen] = np.clip(values, *self._bounds)
        model = self._model.with_fixed(self._chosen, x)
        found = run.search(self._solve, model, x)
        findings = found.findings.setdefault(0, Findings())
        if not found.solved[0] or findings.gains:
            if run.outcome.stop[run.number] == Stop.RUNNING:
                run.adopt_whole(_as_failure(found))
            return math.inf
        cost = self._superior.sense * float(self._superior.objective(found.x)[0, 0])
        if cost < self._cost:
            self._cost = cost
            run.adopt_whole(found, model)
        return cost if math.isfinite(cost) else math.inf


def _as_failure(found: Outcome) -> Outcome:
    """The outcome for one value of the params, whose proof or solution says nothing of the others."""
    miss = Outcome(found.x)
    miss.residual = found.residual
    miss.stop[0] = Stop.STALLED
    return miss
