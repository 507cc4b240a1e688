"""The form in which a problem is solved and judged: square, and with no condition on a fixed variable.

In an overdetermined problem, each further equation E(x) = 0 becomes E(x) + t = 0, with a new variable t that
its bounds hold at 0. A Newton step then leaves those equations out, while every merit function and the
verdict count them.
"""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Array, Matrix, is_dense
from ..linalg.matrices import Matrices
from .layout import Family, Layout
from .maps import Affine, Map, Rounding, Wrapper
from .problem import Problem


class _Padded(Map):
    """The map from (x, t) to (F(x), E(x) + t)."""

    def __init__(self, F: Map, E: Map, size: int) -> None:
        self._F = F
        self._E = E
        self._size = size
        self.dense = F.dense
        self.vectorised = F.vectorised
        self.footprint = F.footprint + E.footprint

    def value(self, x: Array) -> Array:
        own = x[:, : self._size]
        added = x[:, self._size :]
        return np.hstack([self._F.value(own), self._E.value(own) + added])

    def jacobian(self, x: Array) -> Matrices:
        of_F, of_E = (part.jacobian(x[:, : self._size]) for part in (self._F, self._E))
        return Matrices.of([_bordered(of_F.item(run), of_E.item(run)) for run in range(len(x))])

    def affine_rows(self) -> Array:
        return np.append(self._F.affine_rows(), self._size + self._E.affine_rows())

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        own = np.s_[:, : self._size]
        of_F, of_E = (part.rounding(x[own], moving[own]) for part in (self._F, self._E))
        if of_F is None or of_E is None:
            return None
        return Rounding(np.hstack([of_F.error, of_E.error]), np.hstack([of_F.varies, of_E.varies]))


def _bordered(square: Matrix, below: Matrix) -> Matrix:
    count, size = below.shape
    if is_dense(square):
        return np.block([[square, np.zeros((size, count))], [below, np.eye(count)]])
    from scipy.sparse import block_array, eye_array

    return block_array([[square, None], [below, eye_array(count)]], format="csr")


def _padded(F: Map, E: Map, size: int) -> Map:
    padded = _Padded(F, E, size)
    if not (isinstance(F, Affine) and isinstance(E, Affine)):
        return padded
    return Affine(_bordered(F.matrix, E.matrix), np.append(F.offset, E.offset))


class _Masked(Wrapper):
    """F with 0 in place of a fixed variable's undefined function, and of an undefined derivative by one."""

    def __init__(self, F: Map, fixed: Array) -> None:
        super().__init__(F)
        self._fixed = fixed
        self.is_affine = F.is_affine

    def streamlined(self) -> Map:
        return _Masked(self.inner.streamlined(), self._fixed)

    def take(self, runs: Array) -> Map:
        return _Masked(self.inner.take(runs), self._fixed)

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        values, jacobian = self.inner.linearised(x)
        return self._masked(values), jacobian.finite(self._fixed)

    @property
    def value_work(self) -> int:
        return self.inner.value_work

    def value(self, x: Array) -> Array:
        return self._masked(self.inner.value(x))

    def _masked(self, values: Array) -> Array:
        return np.where(self._fixed & ~np.isfinite(values), 0, values)

    def jacobian(self, x: Array) -> Matrices:
        return self.inner.jacobian(x).finite(self._fixed)

    def signed_sums(self, x: Array) -> tuple[Array, Array] | None:
        signed_sums = self.inner.signed_sums(x)
        return signed_sums and (self._masked(signed_sums[0]), self._masked(signed_sums[1]))

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        return self.inner.weighted_jacobian(x, of_positive, of_negative).finite(self._fixed)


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
        G = _padded(G, Affine(0 * G.jacobian(np.zeros((1, size))).finite().item(0)[[0] * count], zeros), size)
    return replace(
        problem,
        F=_padded(problem.F, problem.overdetermined, size),
        G=G,
        lower=np.append(problem.lower, zeros),
        upper=np.append(problem.upper, zeros),
        pair_lower=np.append(problem.pair_lower, -unbounded),
        pair_upper=np.append(problem.pair_upper, unbounded),
        layout=Layout([*problem.layout.families, Family("surplus", (range(1, count + 1),))]),
        starts=tuple(np.append(start, zeros) for start in problem.starts),
        overdetermined=None,
        objective=None,
    )


def extended(working: Problem, x: Array) -> Array:
    """A batch of the user's points as points of the working form."""
    return x if x.shape[1] == working.n else np.pad(x, ((0, 0), (0, working.n - x.shape[1])))
