"""The forms in which a problem is solved and judged.

The working form is square, and asks nothing of a fixed variable. Each further equation E(x) = 0 of an
overdetermined problem becomes E(x) + t = 0, with a new variable t that its bounds hold at 0. A Newton step
then leaves those equations out, while every merit function and the verdict count them.

The lifted form has no pairs of two expressions. `l <= G(x) <= u perp F(x)` becomes `x free perp G(x) - s` and
`l <= s <= u perp F(x)`, with a slack s.
"""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Array
from ..linalg.matrices import Matrices
from .assembled import Assembled, Part
from .layout import Family, Layout
from .maps import Affine, Map, Wrapper
from .problem import Problem


def _padded(F: Map, E: Map, size: int, count: int) -> Map:
    """The map from (x, t) to (F(x), E(x) + t)."""
    rows = np.arange(size + count)
    return Assembled([Part(F, size), Part(E, count)], size, rows, rows[size:], 1.0).simplified()


class _Masked(Wrapper):
    """F with 0 in place of a fixed variable's undefined function, and of an undefined derivative by one."""

    def __init__(self, F: Map, fixed: Array) -> None:
        super().__init__(F)
        self._fixed = fixed

    def _values(self, values: Array) -> Array:
        return np.where(self._fixed & ~np.isfinite(values), 0, values)

    def _slopes(self, slopes: Matrices) -> Matrices:
        return slopes.finite(self._fixed)


def unmasked(F: Map) -> Map:
    """A working form's F as it was, for a problem in which other variables are fixed."""
    return F.inner if isinstance(F, _Masked) else F


def working_form(problem: Problem) -> Problem:
    """The problem in its working form, with the user's variables first.

    One that needs no change is returned as it is.
    """
    if not isinstance(problem.F, Affine | _Masked) and problem.has_fixed:
        problem = problem.changed(F=_Masked(problem.F, np.logical_and.reduce(np.atleast_2d(problem.fixed))))
    if problem.overdetermined is None:
        return problem
    size = problem.n
    count = problem.overdetermined_count
    zeros = np.zeros(count)
    unbounded = np.full(count, np.inf)
    G = problem.G
    if G is not None:
        no_slopes = 0 * G.jacobian(np.zeros((1, size))).finite().item(0)[[0] * count]
        G = _padded(G, Affine(no_slopes, zeros), size, count)
    return replace(
        problem,
        F=_padded(problem.F, problem.overdetermined, size, count),
        G=G,
        lower=_appended(problem.lower, zeros),
        upper=_appended(problem.upper, zeros),
        pair_lower=_appended(problem.pair_lower, -unbounded),
        pair_upper=_appended(problem.pair_upper, unbounded),
        layout=Layout([*problem.layout.families, Family("surplus", (range(1, count + 1),))]),
        starts=tuple(_appended(start, zeros) for start in problem.starts),
        overdetermined=None,
    )


def _appended(values: Array, more: Array) -> Array:
    """A vector, or each row of a batch, with more entries at its end."""
    return np.concatenate([values, np.broadcast_to(more, (*values.shape[:-1], len(more)))], axis=-1)


def extended(working: Problem, x: Array) -> Array:
    """A batch of the user's points as points of the working form."""
    return x if x.shape[1] == working.n else np.pad(x, ((0, 0), (0, working.n - x.shape[1])))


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
        size = original.n
        picks = np.append(np.arange(size), rows)
        picks[rows] += size
        F = Assembled([Part(original.F, size), Part(original.G, size)], size, picks, rows, -1.0).simplified()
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
