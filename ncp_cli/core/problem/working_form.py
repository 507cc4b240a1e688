"""The form in which a problem is solved and judged: square, and with no condition on a fixed variable.

In an overdetermined problem, each further equation E(x) = 0 becomes E(x) + t = 0, with a new variable t that
its bounds hold at 0. A Newton step then leaves those equations out, while every merit function and the
verdict count them.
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
        problem = replace(problem, F=_Masked(problem.F, np.atleast_2d(problem.fixed)[0]))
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
        lower=np.append(problem.lower, zeros),
        upper=np.append(problem.upper, zeros),
        pair_lower=np.append(problem.pair_lower, -unbounded),
        pair_upper=np.append(problem.pair_upper, unbounded),
        layout=Layout([*problem.layout.families, Family("surplus", (range(1, count + 1),))]),
        starts=tuple(np.append(start, zeros) for start in problem.starts),
        overdetermined=None,
    )


def extended(working: Problem, x: Array) -> Array:
    """A batch of the user's points as points of the working form."""
    return x if x.shape[1] == working.n else np.pad(x, ((0, 0), (0, working.n - x.shape[1])))
