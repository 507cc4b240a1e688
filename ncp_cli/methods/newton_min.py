"""Newton-min and its polyhedral variants, on H = min(F, G) with the merit theta = |H|^2 / 2.

The plain direction (7) zeroes the linearisation of the smaller of F_i and G_i. Near a negative kink
(F_i and G_i both negative and within tau) it need not descend; the secure direction (10) asks only
that both linearisations be nonnegative there, and takes the least norm (12). The hybrid takes the
plain direction whenever it passes (11).

Dussault, Frappier, Gilbert (2023): Polyhedral Newton-min algorithms for complementarity problems.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, dot, finite, to_dense
from ..core.factors import factorise
from ..core.matrices import Matrices
from ..core.options import option
from ..core.problem import Points, Problem
from ..core.search import backtrack, is_defined, line
from ..core.settings import Settings
from ..core.stepper import Step, Stepper, stops
from ..core.stops import Stop
from ..core.verdict import violations
from .least_squares import least_norm
from .method import Method, driven, no_constraints

SOURCE = "Dussault, Frappier, Gilbert"
_LARGEST_PROGRAMME = 1_000_000  # variables times kinks: each kink takes a dense column
_ARMIJO = 1e-4
_SHORTEST_LENGTH = 1e-16


@dataclass(frozen=True)
class PlainOptions:
    search: str = option(
        "no", "backtrack on the merit function instead of taking full steps", words=("yes", "no")
    )


@dataclass(frozen=True)
class SecureOptions:
    tau: float = option(np.inf, "kink tolerance; 0 gives the plain polyhedral direction", "[0, inf]")
    kinks: int = option(10, "how many indices nearest the kink to keep, besides exact ties", "[0, inf)")


@dataclass(frozen=True)
class HybridOptions(SecureOptions):
    eta: float = option(0.9, "the plain direction must give 1 - eta of the ideal decrease", "(0, 1)")


class Sides:
    """Each pair as `0 <= a perp b >= 0`, at the bound that matters now: |H| = |min(a, b)|."""

    def __init__(self, problem: Problem, points: Points) -> None:
        above, below = points.G - problem.pair_lower, problem.pair_upper - points.G
        upper = np.isfinite(below) & (2 * points.F < above - below)
        self.sign = np.where(upper, -1.0, 1.0)
        self.a = np.where(upper, below, above)
        self.b = np.where(problem.fixed, np.inf, self.sign * points.F)
        self.first = self.a <= self.b  # the plain direction zeroes a; a tie counts for it
        self.least = np.minimum(self.a, self.b)


def merit_search(
    problem: Problem, points: Points, direction: Array, slope: Array | None = None
) -> tuple[Points, Array]:
    """Armijo's rule on theta. The slope is by default a Newton direction's, -2 theta."""

    def theta(batch: Points) -> Array:
        violation = violations(problem, batch)
        return dot(violation, violation) / 2

    before = theta(points)
    expected = -2 * before if slope is None else slope

    def test(rows: Array, length: Array, trial: Points) -> Array:
        return theta(trial) - before[rows] <= _ARMIJO * length * expected[rows]

    shortest = np.where(finite(direction), _SHORTEST_LENGTH, np.nan)
    return backtrack(problem, points, line(points, direction), test, shortest)


class NewtonMin(Stepper):
    """A cycle is found by Brent's method: compare with a point that is renewed at powers of two."""

    def begin(self, starts: Array) -> Points:
        self._steps = 0
        self.memory["landmark"] = starts.copy()
        return super().begin(starts)

    def step(self, points: Points) -> Step:
        sides = Sides(self.problem, points)
        matrix = self.problem.blended_jacobian(points.x, 1.0 * sides.first, 1.0 * ~sides.first)
        direction = matrix.solve(-sides.sign * sides.least)
        found = finite(direction)
        if self.options.search == "yes":
            moved, length = merit_search(self.problem, points, direction)
        else:
            shortest = np.where(found, _SHORTEST_LENGTH, np.nan)
            moved, length = backtrack(self.problem, points, line(points, direction), is_defined, shortest)
        landmark = self.memory["landmark"]
        distance, stride = (np.abs(moved.x - other).max(axis=1) for other in (landmark, points.x))
        cycle = (distance <= 1e-10 * stride) & (length > 0)
        self._steps += 1
        if self._steps & (self._steps - 1) == 0:
            self.memory["landmark"] = moved.x.copy()
        stop = stops(
            (~found, Stop.SINGULAR), ((length == 0) | (stride == 0), Stop.STEP_TOO_SHORT), (cycle, Stop.CYCLE)
        )
        return Step(moved, length, "newton-min", stop)


class Polyhedral(Stepper):
    def __init__(self, hybrid: bool, problem: Problem, options: Any, settings: Settings) -> None:
        super().__init__(problem, options, settings)
        self._hybrid = hybrid

    def step(self, points: Points) -> Step:
        sides, (of_F, of_G) = Sides(self.problem, points), self.problem.jacobians(points.x)
        plain = of_F.blend(1.0 * sides.first, 1.0 * ~sides.first, of_G)
        direction, slope, sizes = np.empty_like(points.x), np.empty(len(points)), np.zeros(len(points), int)
        for row in range(len(points)):
            direction[row], slope[row], sizes[row] = self._direction(sides, plain, of_F, of_G, row)
        moved, length = merit_search(self.problem, points, direction, slope)
        failed = ~finite(direction)
        stop = stops(
            (failed & (sizes > 0), Stop.SUBPROBLEM),
            (failed, Stop.SINGULAR),
            (length == 0, Stop.STEP_TOO_SHORT),
        )
        return Step(
            moved, length, np.where(sizes > 0, "polyhedral", "newton-min"), stop, notes={"qp_size": sizes}
        )

    def _kinks(self, a: Array, b: Array) -> Array:
        distance = np.abs(a - b)
        near = np.flatnonzero((a < 0) & (b < 0) & ((distance < self.options.tau) | (distance == 0)))
        near = near[np.argsort(distance[near], kind="stable")]
        wanted = max(self.options.kinks, int(np.count_nonzero(distance[near] == 0)))
        return near[: min(wanted, max(10, _LARGEST_PROGRAMME // len(a)))]

    def _direction(
        self, sides: Sides, plain: Matrices, of_F: Matrices, of_G: Matrices | None, row: int
    ) -> tuple[Array, float, int]:
        """The direction, a bound on theta's slope along it, and the size of the programme solved."""
        a, b, sign, least, first = (v[row] for v in (sides.a, sides.b, sides.sign, sides.least, sides.first))
        solve, kinks = factorise(plain.item(row)), self._kinks(a, b)
        direction, ideal = solve(-sign * least), -float(least @ least)
        if not len(kinks):
            return direction, ideal, 0
        # At a kink the plain direction zeroes one side; these are the values and rows of the other.
        unit = np.zeros((len(a), len(kinks)))
        unit[kinks, np.arange(len(kinks))] = 1
        rows_G = unit.T if of_G is None else to_dense(of_G.item(row)[kinks])
        other_rows = sign[kinks, None] * np.where(first[kinks, None], to_dense(of_F.item(row)[kinks]), rows_G)
        other = np.maximum(a, b)[kinks]
        reached = other + other_rows @ direction
        slope = ideal + float(np.maximum(reached / other, 0) @ least[kinks] ** 2)
        if self._hybrid and slope <= (1 - self.options.eta) * ideal:
            return direction, slope, 0
        # The equalities leave one unknown for each kink: the linearised value of its smaller side.
        columns = solve(unit * sign[kinks])
        constraints = np.vstack([np.eye(len(kinks)), other_rows @ columns])
        secure = least_norm(direction, columns, constraints, np.append(np.zeros(len(kinks)), -reached))
        return np.full(len(a), np.nan) if secure is None else secure, ideal, len(kinks)


_entry = partial(Method, tolerance=1e-8, max_iter=200, max_iter_per_variable=20, requires=(no_constraints,))
METHODS = [
    _entry(
        "newton-min",
        "LCPs and good starts; may cycle",
        f"{SOURCE}, (7)",
        driven(NewtonMin),
        options=PlainOptions,
    ),
    _entry(
        "pnm",
        "polyhedral Newton-min: descends at kinks",
        f"{SOURCE}, (10) and (12)",
        driven(partial(Polyhedral, False)),
        options=SecureOptions,
    ),
    _entry(
        "hpnm",
        "hybrid of newton-min and pnm, for dense LCPs",
        f"{SOURCE}, (11)",
        driven(partial(Polyhedral, True)),
        options=HybridOptions,
    ),
]
