"""A problem with pairs of two expressions, as a standard one in twice as many variables.

`l <= G(x) <= u perp F(x)` becomes `x free perp G(x) - s` and `l <= s <= u perp F(x)`.
"""

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix, is_dense
from ..linalg.matrices import Matrices, diagonal_matrix
from .layout import Layout
from .maps import Affine, Map, Rounding
from .problem import Problem


class _Lifted(Map):
    def __init__(self, F: Map, G: Map, size: int, rows: Array) -> None:
        self.F = F
        self.G = G
        self.size = size
        self.rows = rows
        self.dense = F.dense
        self.vectorised = F.vectorised
        self.footprint = 2 * (F.footprint + G.footprint)

    def value(self, x: Array) -> Array:
        F = self.F.value(x[:, : self.size])
        G = self.G.value(x[:, : self.size])
        result = np.hstack([F, F[:, self.rows]])
        result[:, self.rows] = G[:, self.rows] - x[:, self.size :]
        return result

    def jacobian(self, x: Array) -> Matrices:
        of_F = self.F.jacobian(x[:, : self.size])
        of_G = self.G.jacobian(x[:, : self.size])
        lifted = np.zeros((len(x), self.size))
        lifted[:, self.rows] = 1
        upper = of_F.blend(lifted, 1 - lifted, of_G)
        return Matrices.of([self._join(upper.item(b), of_F.item(b)[self.rows]) for b in range(len(x))])

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        of_F, of_G = (each.rounding(x[:, : self.size], moving[:, : self.size]) for each in (self.F, self.G))
        if of_F is None or of_G is None:
            return None
        error, varies = (np.hstack([values, values[:, self.rows]]) for values in of_F)
        error[:, self.rows] = of_G.error[:, self.rows] + EPSILON * np.abs(x[:, self.size :])
        varies[:, self.rows] = of_G.varies[:, self.rows] | moving[:, self.size :]
        return Rounding(error, varies)

    def _join(self, upper: Matrix, lower: Matrix) -> Matrix:
        if is_dense(upper):
            corner = np.zeros((len(self.rows), len(self.rows)))
            return np.block([[upper, -np.eye(self.size)[:, self.rows]], [lower, corner]])
        from scipy.sparse import block_array

        slack = diagonal_matrix(-np.ones(self.size))[:, self.rows]
        return block_array([[upper, slack], [lower, None]], format="csr")


class Lifting:
    """The lifted `problem`, which has G(x) = x, with the maps between its points and the original's.

    The original variables come first. Only a pair of two expressions gets a slack.
    """

    def __init__(self, original: Problem) -> None:
        self.original = self.problem = original
        if original.G is None:
            return
        bounded = np.isfinite(original.pair_lower) | np.isfinite(original.pair_upper)
        self.rows = rows = np.flatnonzero(bounded & ~original.has_own_pair)
        F: Map = _Lifted(original.F, original.G, original.n, rows)
        if original.linear:
            origin = np.zeros((1, original.n + len(rows)))
            F = Affine(F.jacobian(origin).item(0), F.value(origin)[0])
        low = original.pair_lower
        high = original.pair_upper
        pair_lower = np.append(low, low[rows])
        pair_upper = np.append(high, high[rows])
        pair_lower[rows] = -np.inf
        pair_upper[rows] = np.inf
        lower = np.append(original.lower, low[rows])
        upper = np.append(original.upper, high[rows])
        starts = tuple(self.lift(original.project(start[None]))[0] for start in original.starts)
        layout = Layout.vector(len(lower))
        self.problem = Problem(F, lower, upper, pair_lower, pair_upper, layout, starts=starts)

    def lift(self, x: Array) -> Array:
        """The original's points with their slacks appended."""
        original = self.original
        if original.G is None:
            return x
        with np.errstate(all="ignore"):
            slack = np.nan_to_num(original.G.value(x), posinf=0, neginf=0)
        return np.hstack([x, np.clip(slack, original.pair_lower, original.pair_upper)[:, self.rows]])

    def restrict(self, x: Array) -> Array:
        """The lifted points without their slacks."""
        return x[:, : self.original.n]
