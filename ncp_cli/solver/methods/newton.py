"""Newton-type methods near singular solutions.

Each solves Phi(u) = 0 by a direction v and the test |Phi(u + t v)| <= (1 - sigma t) |Phi(u)|.
With extrapolation, u + 2v is also tested as a solution: Newton's steps halve the distance to a
critical solution, so doubling one lands much nearer.

Izmailov, Uskov, Yan: Newton method vs. semismooth Newton method for singular solutions of nonlinear
complementarity problems; Algorithms 2.1, 3.1 and 3.2.
Fischer, Izmailov, Jelitte (2023): Behavior of Newton-type methods near critical solutions of nonlinear
equations with semismooth derivatives; Algorithm 4.1 and Remarks 3.1, 3.2 and 4.1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite, largest, norm
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Points, Problem
from ..driver.options import option
from ..driver.reformulation import FischerBurmeister, PairFunction, Reformulation, Smooth
from ..driver.search import Test, backtrack, line, projected_line
from ..driver.settings import Settings
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from . import directions
from .directions import Direction, NewtonSystem
from .method import Method, driven, no_constraints

_SHORTEST_STEP = 1e-10  # in the norm of x; with a shorter step, the papers count the search as failed
# The paper's own arithmetic, on which some of its counts turn, as long as it errs by less than 1e-13.
_FISCHER = FischerBurmeister(as_written_below=100.0)


@dataclass(frozen=True)
class LineSearchOptions:
    sigma: float = option(0.01, "share of the predicted decrease that a step must achieve", "(0, 1)")
    theta: float = option(0.5, "factor that shortens a rejected step", "(0, 0.999]")


@dataclass(frozen=True)
class SafeguardOptions(LineSearchOptions):
    C: float = option(
        1e4, "a Newton step longer than max(C, |Phi|^-q) gives way to a gradient step", "(0, inf)"
    )
    q: float = option(2.0, "the exponent in that bound", "(0, inf)")


@dataclass(frozen=True)
class Variant:
    name: str
    suits: str
    source: str
    direction: Callable[[NewtonSystem], Direction]
    pair: PairFunction = Smooth()
    safeguarded: bool = False
    feasible: bool = False  # whether it keeps every iterate within the bounds
    accepts: Callable[[Problem], str | None] = no_constraints


class LineSearchNewton(Stepper):
    def __init__(
        self, variant: Variant, extrapolate: bool, problem: Problem, options: Any, settings: Settings
    ) -> None:
        super().__init__(problem, options, settings)
        self._variant = variant
        self._extrapolate = extrapolate
        self._phi = Reformulation(problem, variant.pair)

    def begin(self, starts: Array) -> Points:
        return self.problem.at(self.problem.project(starts) if self._variant.feasible else starts)

    def measure(self, points: Points) -> Array:
        return norm(self._phi.value(points))

    def accepted_residual(self) -> float:
        tolerance = self.settings.tolerance
        implied = math.sqrt(tolerance) if isinstance(self._variant.pair, Smooth) else 3 * tolerance
        return max(super().accepted_residual(), implied)

    def step(self, points: Points) -> Step:
        phi, jacobian = self._phi.linearise(points)
        system = NewtonSystem(self.problem, points.x, phi, jacobian, self._variant.feasible, self.settings)
        direction = self._variant.direction(system)
        vector, gradient_step = self._safeguard(direction.vector, phi, jacobian)
        found = finite(vector)
        step_norm = norm(vector)
        test = self._armijo_test(phi, direction, step_norm, gradient_step)
        path = (
            projected_line(self.problem, points, vector) if self._variant.feasible else line(points, vector)
        )
        shortest = np.where(found & (step_norm > 0), _SHORTEST_STEP / step_norm, np.nan)
        moved, length = backtrack(self.problem, points, path, test, shortest, self.options.theta)
        stop = stops(
            (~found, direction.failure), (step_norm == 0, Stop.STATIONARY), (length == 0, Stop.STEP_TOO_SHORT)
        )
        if not found.all():
            stop[~found & ~finite(jacobian.row_norms())] = Stop.UNDEFINED_SLOPE
            vector[~found] = 0
        ahead = None
        if self._extrapolate:
            ahead = self.problem.at(path(np.arange(len(points)), np.full(len(points), 2.0)))
        kind: str | Array = direction.kind
        if self._variant.safeguarded:
            kind = np.where(gradient_step, "gradient", kind)
        return Step(moved, length, kind, stop, ahead)

    def _armijo_test(self, phi: Array, direction: Direction, step_norm: Array, gradient_step: Array) -> Test:
        """The test of a step length. A gradient step has its own, from Algorithm 3.2."""
        measure = largest if direction.infinity_norm else norm
        before = measure(phi)
        sigma = self.options.sigma
        allowance = direction.allowance

        def test(runs: Array, length: Array, trial: Points) -> Array:
            after = measure(self._phi.value(trial))
            passed = after <= (1 - sigma * length) * before[runs] + sigma * length * allowance[runs]
            if not self._variant.safeguarded:
                return passed
            descended = after**2 <= before[runs] ** 2 - sigma * length * step_norm[runs] ** 2
            return np.where(gradient_step[runs], descended, passed)

        return test

    def _safeguard(self, vector: Array, phi: Array, jacobian: Matrices) -> tuple[Array, Array]:
        """The direction, with a gradient step in place of a missing or overlong one, and where that happened.

        These are Steps 2 and 4 of Algorithm 3.2.
        """
        if not self._variant.safeguarded:
            return vector, np.zeros(len(vector), bool)
        rejected = ~(norm(vector) <= np.maximum(self.options.C, norm(phi) ** -self.options.q))
        return np.where(rejected[:, None], -2 * jacobian.transposed_times(phi), vector), rejected


def _any_problem(problem: Problem) -> None:
    return None


def _equality_constrained(problem: Problem) -> str | None:
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    if problem.programme is not None and (is_free | problem.fixed).all():
        return None
    return "it is for 'minimize' with free variables and equality constraints only. Use auto"


_FIRST = "Izmailov, Uskov, Yan"
_SECOND = "Fischer, Izmailov, Jelitte"
_SAFE = f"{_FIRST}, Algorithm 3.2"
_REMARK = f"{_SECOND}, Remark 3.2"
_feasible = partial(Variant, source=_REMARK, feasible=True, accepts=_any_problem)
_VARIANTS = (
    Variant("nm", "Newton on the smooth reformulation", f"{_FIRST}, Algorithm 2.1", directions.newton),
    Variant(
        "snm",
        "semismooth Newton on Fischer-Burmeister",
        f"{_FIRST}, Algorithm 3.1",
        directions.newton,
        _FISCHER,
    ),
    Variant(
        "nm-safe", "nm with gradient steps where Newton fails", _SAFE, directions.newton, safeguarded=True
    ),
    Variant(
        "snm-safe",
        "snm with gradient steps where Newton fails",
        _SAFE,
        directions.newton,
        _FISCHER,
        safeguarded=True,
    ),
    Variant(
        "lm",
        "Levenberg-Marquardt, for non-isolated solutions",
        f"{_SECOND}, (3.27)",
        directions.levenberg_marquardt,
    ),
    Variant("lpn", "LP-Newton, for non-isolated solutions", f"{_SECOND}, (3.28)", directions.lp_newton),
    _feasible("gn-constrained", "Gauss-Newton within the bounds", direction=directions.bounded_gauss_newton),
    _feasible(
        "lm-constrained",
        "Levenberg-Marquardt within the bounds",
        direction=directions.bounded_levenberg_marquardt,
    ),
    _feasible("lpn-constrained", "LP-Newton within the bounds", direction=directions.lp_newton),
    _feasible("nm-projected", "nm, projected onto the bounds", direction=directions.newton),
    _feasible("lm-projected", "lm, projected onto the bounds", direction=directions.levenberg_marquardt),
    Variant(
        "ssqp",
        "optimisation with degenerate equality constraints",
        f"{_SECOND}, Remark 3.1",
        directions.stabilised_sqp,
        accepts=_equality_constrained,
    ),
)

METHODS = [
    Method(
        f"{variant.name}-ep" if extrapolate else variant.name,
        f"{variant.name} with extrapolation, for singular solutions" if extrapolate else variant.suits,
        variant.source,
        driven(partial(LineSearchNewton, variant, extrapolate)),
        tolerance=1e-11,
        max_iter=50,
        options=SafeguardOptions if variant.safeguarded else LineSearchOptions,
        requires=(variant.accepts,),
        has_subproblems=variant.direction is directions.lp_newton,
    )
    for variant in _VARIANTS
    for extrapolate in (False, True)
]
