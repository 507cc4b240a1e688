"""Newton-min: Newton's method on H = min(F, G), with the merit theta = |H|^2 / 2.

The direction (7) zeroes the linearisation of the smaller of F_i and G_i. With full steps it may cycle.

Dussault, Frappier, Gilbert (2023): Polyhedral Newton-min algorithms for complementarity problems.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ncp_cli.core.linalg.arrays import Array, dot, finite, largest
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import State
from ..driver.options import option
from ..driver.search import ARMIJO, SHORTEST_LENGTH, backtrack, is_defined, line
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from ..verdict.verdict import violations
from .method import Method, driven, no_constraints

SOURCE = "Dussault, Frappier, Gilbert"
_RETURNED = 1e-10  # of a step's length: a point this near an earlier one closes a cycle


@dataclass(frozen=True)
class PlainOptions:
    search: str = option(
        "no", "backtrack on the merit function instead of taking full steps", words=("yes", "no")
    )


class OrientedPairs:
    """Each pair as `0 <= a perp b >= 0`, at the bound that matters now, so that |H| = |min(a, b)|."""

    def __init__(self, problem: Problem, points: Points) -> None:
        above = points.G - problem.pair_lower
        below = problem.pair_upper - points.G
        upper = np.isfinite(below) & (2 * points.F < above - below)
        self.sign = np.where(upper, -1.0, 1.0)
        self.a = np.where(upper, below, above)
        self.b = np.where(problem.fixed, np.inf, self.sign * points.F)
        self.first = self.a <= self.b  # the plain direction zeroes a; a tie counts for it
        self.least = np.where(self.first, self.a, self.b)


def theta(problem: Problem, points: Points, weights: Array | None = None) -> Array:
    """The merit |H|^2 / 2, with these weights on F's rows."""
    weighted = points if weights is None else Points(points.x, weights * points.F, points.G)
    violation = violations(problem, weighted)
    return dot(violation, violation) / 2


def merit_search(
    problem: Problem,
    points: Points,
    direction: Array,
    slope: Array | None = None,
    weights: Array | None = None,
) -> tuple[Points, Array]:
    """The points and lengths that pass Armijo's rule on theta.

    The slope is by default a Newton direction's, -2 theta.
    """
    before = theta(problem, points, weights)
    expected = -2 * before if slope is None else slope

    def test(runs: Array, length: Array, trial: Points) -> Array:
        after = theta(problem, trial, None if weights is None else weights[runs])
        return after - before[runs] <= ARMIJO * length * expected[runs]

    shortest = np.where(finite(direction), SHORTEST_LENGTH, np.nan)
    return backtrack(problem, points, line(points, direction), test, shortest)


@dataclass
class _CycleState(State):
    landmark: Array


class NewtonMin(Stepper):
    """Plain Newton-min.

    It finds a cycle by Brent's method: it compares with a point that is renewed at powers of two.
    """

    state: _CycleState

    def begin(self, starts: Array) -> Points:
        self._steps = 0
        self.state = _CycleState(starts.copy())
        return super().begin(starts)

    def step(self, points: Points) -> Step:
        pairs = OrientedPairs(self.problem, points)
        matrix = self.problem.blended_jacobian(
            points.x, pairs.first.astype(float), (~pairs.first).astype(float)
        )
        direction = matrix.solve(-pairs.sign * pairs.least, self.factoriser)
        found = finite(direction)
        if self.options.search == "yes":
            moved, length = merit_search(self.problem, points, direction)
        else:
            shortest = np.where(found, SHORTEST_LENGTH, np.nan)
            moved, length = backtrack(self.problem, points, line(points, direction), is_defined, shortest)
        stride = largest(moved.x - points.x)
        cycles = (largest(moved.x - self.state.landmark) <= _RETURNED * stride) & (length > 0)
        self._steps += 1
        if self._steps.bit_count() == 1:
            self.state.landmark = moved.x.copy()
        is_stuck = (length == 0) | (stride == 0)
        stop = stops((~found, Stop.SINGULAR), (is_stuck, Stop.STEP_TOO_SHORT), (cycles, Stop.CYCLE))
        return Step(moved, length, "newton-min", stop)


entry = partial(Method, tolerance=1e-8, max_iter=200, max_iter_per_variable=20, requires=(no_constraints,))
METHODS = [
    entry(
        "newton-min",
        "LCPs and good starts; may cycle",
        f"{SOURCE}, (7)",
        driven(NewtonMin),
        options=PlainOptions,
    )
]
