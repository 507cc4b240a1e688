"""Methods that solve a linear complementarity problem for each step, then search on |min(F, G)|^2.

Josephy-Newton linearises F and G and keeps every pair. B-Newton (Pang 1990) keeps only the pairs with
F_i = G_i, and zeroes the linearisation of the smaller side in the others.

Dussault, Frappier, Gilbert (2023), the systems (JN) and (BN).
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ..driver.driver import drive
from ..driver.settings import Settings
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from . import interior, lemke
from .method import Method, driven, no_constraints
from .newton_min import SOURCE, NewtonMin, OrientedPairs, PlainOptions, merit_search


class LinearisedTuning(NamedTuple):
    """How, and how far, the linear subproblems are solved."""

    active_set_steps: int = 10  # Newton-min steps; near a solution one or two are enough
    largest_pivoted: int = 300  # variables; beyond, the interior path is faster than Lemke's method
    forcing: float = 1e-6  # the share of the residual that a nonlinear problem's subproblem may leave
    stricter: float = 0.1  # of the run's tolerance, so that a subproblem's error cannot decide it


TUNING = LinearisedTuning()


def solve_linear(problem: Problem, start: Array, tolerance: float, outer: Settings) -> Array | None:
    """Solve a linear subproblem, or return None.

    Newton-min runs first, since it finds the solution next to the start. Then come pivoting and the interior
    path.
    """
    starts = start[None]
    outcome = drive(
        NewtonMin(problem, PlainOptions(), outer.of_subproblem(tolerance, TUNING.active_set_steps)), starts
    )
    pivoting = lemke.METHODS if problem.n <= TUNING.largest_pivoted else []
    for method in (*pivoting, *interior.METHODS):
        if outcome.solved[0] or outer.budget.is_over:
            break
        settings = outer.of_subproblem(tolerance, method.iteration_limit(problem))
        outcome = method.run(problem, starts, method.options(), settings)
    return outcome.x[0] if outcome.solved[0] else None


class Linearised(Stepper):
    def __init__(self, only_ties: bool, problem: Problem, options: Any, settings: Settings) -> None:
        super().__init__(problem, options, settings)
        self._only_ties = only_ties

    def step(self, points: Points) -> Step:
        direction = np.stack([self._direction(points[np.array([run])]) for run in range(len(points))])
        moved, length = merit_search(self.problem, points, direction)
        stop = stops((~finite(direction), Stop.SUBPROBLEM), (length == 0, Stop.STEP_TOO_SHORT))
        return Step(moved, length, "b-newton" if self._only_ties else "josephy", stop)

    def _direction(self, point: Points) -> Array:
        """The direction from one point, or NaN.

        The subproblem's unknown is the direction itself, so that its tolerance can be relative.
        """
        problem = self.problem
        of_F, of_G = problem.jacobians(point.x)
        failure = np.full(problem.n, np.nan)
        if not all(finite(jacobian.row_norms())[0] for jacobian in (of_F, of_G) if jacobian):
            return failure
        lower = problem.pair_lower - point.G[0]
        upper = problem.pair_upper - point.G[0]
        if self._only_ties:
            pairs = OrientedPairs(problem, point)
            on_bound = (pairs.a < pairs.b)[0]
            free = (pairs.a > pairs.b)[0]
            bound = np.where(pairs.sign[0] > 0, lower, upper)
            lower = np.select([on_bound, free], [bound, -np.inf], lower)
            upper = np.select([on_bound, free], [bound, np.inf], upper)
        F = Affine(of_F.item(0), point.F[0])
        linear = replace(problem, F=F, pair_lower=lower, pair_upper=upper, starts=())
        if of_G is None:
            linear = replace(linear, lower=lower, upper=upper, unpaired=())
        else:
            free = np.full(problem.n, np.inf)
            G = Affine(of_G.item(0), np.zeros(problem.n))
            linear = replace(linear, G=G, lower=-free, upper=free, unpaired=(("", np.arange(problem.n)),))
        tolerance = TUNING.stricter * self.settings.tolerance
        if not problem.linear:
            tolerance = max(tolerance, TUNING.forcing * float(self.measure(point)[0]))
        found = solve_linear(linear, np.zeros(problem.n), tolerance, self.settings)
        return failure if found is None else found


_entry = partial(Method, tolerance=1e-8, max_iter=200, requires=(no_constraints,), has_subproblems=True)
METHODS = [
    _entry(
        "josephy",
        "nonlinear problems; one LCP for each step",
        f"Josephy 1979; {SOURCE}",
        driven(partial(Linearised, False)),
    ),
    _entry(
        "b-newton",
        "like newton-min, with an LCP for the ties",
        f"Pang 1990; {SOURCE}",
        driven(partial(Linearised, True)),
        max_iter_per_variable=10,
    ),
]
