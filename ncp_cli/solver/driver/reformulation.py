"""Complementarity as equations: Phi(x) = 0, with Phi' = Da G' + Db F'.

A pair function phi(a, b) has the sign of min(a, b). Two bounds take it twice, as in Billups (1995):
`Phi = phi(G - l, -phi(u - G, -F))`. An infinite bound drops its layer, and a fixed pair is `G - l`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ncp_cli.core.linalg.arrays import SQUARABLE, Array
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.problem import Points, Problem


class PairFunction(Protocol):
    def value(self, a: Array, b: Array) -> Array: ...

    def slopes(self, a: Array, b: Array) -> tuple[Array, Array]: ...


def _hypot(a: Array, b: Array) -> Array:
    """sqrt(a^2 + b^2), by the plain formula where the squares stay in range.

    It is several times faster than np.hypot.
    """
    root = np.sqrt(a * a + b * b)
    extreme = (root < 1 / SQUARABLE) | (root > SQUARABLE)
    return np.hypot(a, b, out=root, where=extreme) if extreme.any() else root


def _off_origin(a: Array, b: Array, is_origin: Array) -> tuple[Array, Array]:
    """Put (1, 1) in place of the origin, where phi has a kink. The slopes are then the limits along a = b."""
    if not is_origin.any():
        return a, b
    return np.where(is_origin, 1.0, a), np.where(is_origin, 1.0, b)


class Smooth:
    """2ab - min(0, a + b)^2, of Evtushenko and Purtov."""

    def value(self, a: Array, b: Array) -> Array:
        return 2 * a * b - np.minimum(0, a + b) ** 2

    def slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        negative = np.minimum(0, a + b)
        return 2 * (b - negative), 2 * (a - negative)


@dataclass(frozen=True)
class FischerBurmeister:
    """a + b - sqrt(a^2 + b^2), which cancels to 0 as written when one argument is huge.

    Above `as_written_below` it is computed as 2ab / (a + b + root) instead. A `penalty` adds that multiple
    of max(a, 0) max(b, 0), which gives the function of Chen, Chen and Kanzow (2000) up to a factor.
    """

    as_written_below: float = 0.0
    penalty: float = 0.0

    def value(self, a: Array, b: Array) -> Array:
        total = a + b
        root = _hypot(a, b)
        phi = np.where(total > self.as_written_below, 2 * a * (b / (total + root)), total - root)
        return phi + self.penalty * np.maximum(a, 0) * np.maximum(b, 0) if self.penalty else phi

    def slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        weight = np.where((a > 0) & (b > 0), self.penalty, 0.0) if self.penalty else None
        a, b = _off_origin(a, b, (a == 0) & (b == 0))
        root = _hypot(a, b)
        by_a, by_b = 1 - a / root, 1 - b / root
        return (by_a, by_b) if weight is None else (by_a + weight * b, by_b + weight * a)


@dataclass(frozen=True)
class KanzowKleinmichel:
    """a + b - sqrt((a - b)^2 + lambda ab + (4 - lambda) mu). Both parameters have shape (B, 1)."""

    lambda_: Array
    mu: Array

    def _root(self, a: Array, b: Array) -> Array:
        # The radicand as a sum of squares, which neither overflows nor goes negative.
        share = self.lambda_ / 4
        unsmoothed = np.hypot(np.sqrt(share) * (a + b), np.sqrt(1 - share) * (a - b))
        return np.hypot(unsmoothed, np.sqrt((4 - self.lambda_) * self.mu))

    def value(self, a: Array, b: Array) -> Array:
        total = a + b
        root = self._root(a, b)
        quotient = (4 - self.lambda_) * (a * (b / (total + root)) - self.mu / (total + root))
        return np.where(total > 0, quotient, total - root)

    def slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        a, b = _off_origin(a, b, (a == 0) & (b == 0) & (self.mu == 0))
        root = self._root(a, b)
        mixed = self.lambda_ / 2 - 1
        return 1 - (a + mixed * b) / root, 1 - (b + mixed * a) / root


class Reformulation:
    """Phi for one problem. A call may give another `pair` function, for those that have a parameter."""

    def __init__(self, problem: Problem, pair: PairFunction) -> None:
        self.problem = problem
        self.pair = pair
        self._fixed = np.flatnonzero(problem.fixed)
        # The inner layer first: its sign, its columns and its bounds.
        self._layers: list[tuple[float, Array | slice, Array]] = []
        for sign, bound in ((-1.0, problem.pair_upper), (1.0, problem.pair_lower)):
            present = np.isfinite(bound) & ~problem.fixed
            if present.any():
                columns = slice(None) if present.all() else np.flatnonzero(present)
                # NumPy is slow to broadcast a short row over a batch, so equal bounds become one number.
                same = (bound[columns] == bound[columns][0]).all()
                self._layers.append((sign, columns, bound[columns][0] if same else bound[columns]))

    def value(self, points: Points, pair: PairFunction | None = None) -> Array:
        pair = pair or self.pair
        phi = points.F.copy()
        for sign, columns, bound in self._layers:
            phi[:, columns] = sign * pair.value(sign * (points.G[:, columns] - bound), sign * phi[:, columns])
        return self._fix(phi, points) + 0 * points.F  # an infinite F must not pass as a large one

    def slopes(self, points: Points, pair: PairFunction | None = None) -> tuple[Array, Array, Array]:
        """Phi, and the diagonals Da and Db of its Jacobian."""
        pair = pair or self.pair
        phi = points.F.copy()
        da = np.zeros_like(points.F)
        db = np.ones_like(points.F)
        for sign, columns, bound in self._layers:
            a = sign * (points.G[:, columns] - bound)
            b = sign * phi[:, columns]
            by_a, by_b = pair.slopes(a, b)
            phi[:, columns] = sign * pair.value(a, b)
            da[:, columns] = by_a + by_b * da[:, columns]
            db[:, columns] *= by_b
        da[:, self._fixed] = 1
        db[:, self._fixed] = 0
        return self._fix(phi, points), da, db

    def linearise(self, points: Points, pair: PairFunction | None = None) -> tuple[Array, Matrices]:
        phi, da, db = self.slopes(points, pair)
        return phi, self.problem.blended_jacobian(points.x, da, db)

    def _fix(self, phi: Array, points: Points) -> Array:
        if len(self._fixed):
            phi[:, self._fixed] = points.G[:, self._fixed] - self.problem.pair_lower[self._fixed]
        return phi
