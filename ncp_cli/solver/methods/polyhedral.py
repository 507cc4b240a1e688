"""The polyhedral Newton-min methods, on H = min(F, G) with the merit theta = |H|^2 / 2.

The plain direction (7) zeroes the linearisation of the smaller of F_i and G_i. Near a negative kink
(F_i and G_i both negative and within tau) it need not descend. The secure direction (10) asks only
that both linearisations be nonnegative there, and takes the least norm (12). The hybrid takes the
plain direction whenever it passes (11).

The slides' tables are for rows divided by their Euclidean norms. `scaling=rows` does that, and follows the
authors' program Hnm4lcp in two details that the slides leave out.

Dussault, Frappier, Gilbert (2023): Polyhedral Newton-min algorithms for complementarity problems.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, finite, to_dense
from ncp_cli.core.linalg.factors import Factors
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import positive
from ncp_cli.core.problem.state import State
from ..driver.options import option
from ..driver.search import ARMIJO
from ..driver.settings import Settings
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from .least_squares import least_norm
from .method import driven
from .newton_min import SOURCE, OrientedPairs, entry, merit_search, theta

_LARGEST_PROGRAMME = 1_000_000  # variables times kinks: each kink takes a dense column
_USUAL_KINKS = 10  # the size of the programmes in the slides


@dataclass(frozen=True)
class SecureOptions:
    tau: float = option(np.inf, "kink tolerance; 0 gives the plain polyhedral direction", "[0, inf]")
    kinks: int = option(
        _USUAL_KINKS, "how many indices nearest the kink to keep, besides exact ties", "[0, inf)"
    )
    scaling: str = option(
        "none",
        "rows: divide each row by its norm at the start, as in the paper's tables",
        words=("none", "rows"),
    )


@dataclass(frozen=True)
class HybridOptions(SecureOptions):
    eta: float = option(0.9, "the plain direction must give 1 - eta of the ideal decrease", "(0, 1)")


@dataclass
class _PolyhedralState(State):
    weights: Array  # of F's rows


class _PolyhedralDirection(NamedTuple):
    vector: Array
    slope: float  # a bound on theta's, along it
    programme: int  # the size of the quadratic programme that gave it; 0 for the plain direction


class Polyhedral(Stepper):
    state: _PolyhedralState

    def __init__(self, hybrid: bool, problem: Problem, options: Any, settings: Settings) -> None:
        super().__init__(problem, options, settings)
        self._hybrid = hybrid
        self._as_tabulated = options.scaling == "rows"

    def begin(self, starts: Array) -> Points:
        norms = self.problem.F.jacobian(starts).row_norms() if self._as_tabulated else np.ones(starts.shape)
        self.state = _PolyhedralState(1 / positive(norms))
        return super().begin(starts)

    def step(self, points: Points) -> Step:
        weights = self.state.weights
        pairs = OrientedPairs(self.problem, Points(points.x, weights * points.F, points.G))
        of_F, of_G = self.problem.jacobians(points.x)
        plain = of_F.blend(pairs.first.astype(float), weights * ~pairs.first, of_G)
        factors = (self.factoriser.factorise(plain.item(run)) for run in range(len(points)))
        found = [self._direction(points, pairs, each, of_F, of_G, run) for run, each in enumerate(factors)]
        direction, slope, sizes = map(np.array, zip(*found, strict=True))
        moved, length = merit_search(self.problem, points, direction, slope, weights)
        failed = ~finite(direction)
        stop = stops(
            (failed & (sizes > 0), Stop.SUBPROBLEM),
            (failed, Stop.SINGULAR),
            (length == 0, Stop.STEP_TOO_SHORT),
        )
        kind = np.where(sizes > 0, "polyhedral", "newton-min")
        return Step(moved, length, kind, stop, notes={"qp_size": sizes})

    def _kinks(self, a: Array, b: Array) -> Array:
        """The pairs at negative kinks that the programme takes, nearest first."""
        distance = np.abs(a - b)
        near = np.flatnonzero((a < 0) & (b < 0) & ((distance < self.options.tau) | (distance == 0)))
        near = near[np.argsort(distance[near], kind="stable")]
        wanted = max(self.options.kinks, int(np.count_nonzero(distance[near] == 0)))
        return near[: min(wanted, max(_USUAL_KINKS, _LARGEST_PROGRAMME // len(a)))]

    def _direction(
        self,
        points: Points,
        pairs: OrientedPairs,
        factors: Factors,
        of_F: Matrices,
        of_G: Matrices | None,
        run: int,
    ) -> _PolyhedralDirection:
        """One run's direction: the plain one where that is allowed, and else the secure one of least norm."""
        a = pairs.a[run]
        b = pairs.b[run]
        sign = pairs.sign[run]
        least = pairs.least[run]
        plain = factors.solve(-sign * least)
        ideal = -float(least @ least)
        least_slope = (1 - self.options.eta) * ideal if self._hybrid else ideal
        kinks = self._kinks(a, b)
        if not len(kinks):
            return _PolyhedralDirection(plain, ideal, 0)
        if (
            self._hybrid
            and self._as_tabulated
            and self._takes_full_step(points, run, plain, ideal, least_slope)
        ):
            return _PolyhedralDirection(plain, least_slope, 0)

        # At a kink the plain direction zeroes one side. These are the rows of the other, and what they reach.
        unit_vectors = np.zeros((len(a), len(kinks)))
        unit_vectors[kinks, np.arange(len(kinks))] = 1
        rows_F = self.state.weights[run, kinks, None] * to_dense(of_F.item(run)[kinks])
        rows_G = unit_vectors.T if of_G is None else to_dense(of_G.item(run)[kinks])
        other_rows = sign[kinks, None] * np.where(pairs.first[run, kinks, None], rows_F, rows_G)
        other = np.where(pairs.first[run], b, a)[kinks]
        reached = other + other_rows @ plain
        slope = ideal + float(np.maximum(reached / other, 0) @ least[kinks] ** 2)
        if self._hybrid and slope <= least_slope:
            return _PolyhedralDirection(plain, least_slope if self._as_tabulated else slope, 0)

        # The equalities leave one unknown for each kink: the linearised value of its smaller side.
        columns = factors.solve(unit_vectors * sign[kinks])
        constraints = np.vstack([np.eye(len(kinks)), other_rows @ columns])
        secure = least_norm(plain, columns, constraints, np.append(np.zeros(len(kinks)), -reached))
        vector = np.full(len(a), np.nan) if secure is None else secure
        return _PolyhedralDirection(vector, least_slope if self._as_tabulated else ideal, len(kinks))

    def _takes_full_step(self, points: Points, run: int, plain: Array, ideal: float, slope: float) -> bool:
        """Whether the full plain step passes Armijo's test."""
        trial = self.problem.at((points.x[run] + plain)[None])
        after = theta(self.problem, trial, self.state.weights[run])[0]
        return bool(after + ideal / 2 <= ARMIJO * slope)


METHODS = [
    entry(
        "pnm",
        "polyhedral Newton-min: descends at kinks",
        f"{SOURCE}, (10) and (12)",
        driven(partial(Polyhedral, False)),
        options=SecureOptions,
    ),
    entry(
        "hpnm",
        "hybrid of newton-min and pnm, for dense LCPs",
        f"{SOURCE}, (11)",
        driven(partial(Polyhedral, True)),
        options=HybridOptions,
    ),
]
