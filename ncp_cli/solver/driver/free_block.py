"""Newton's equations in the free variables: the principal block of the Jacobian, factorised.

Rows are scaled by powers of two, so that pivots do not depend on units and exact data give exact steps. A
block that is singular, as redundant contacts make it, gets a small shift on its diagonal. The step then
leaves alone what the equations do not determine.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, diagonal_matrix, everywhere, with_data
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import Dense, Matrices, Sparse
from ncp_cli.core.linalg.small_systems import signs, solve_free
from ncp_cli.core.problem.scaling import positive
from ncp_cli.core.problem.tolerances import ROUNDING, WORST_CONDITION


class FreeBlockTuning(NamedTuple):
    """How nearly the equations are solved, and when a block counts as singular."""

    accurate: float = 1e-12  # of a row's terms: a smaller value needs no further step
    singular: Array = np.array(1e11)  # an estimated condition from which the pivots are taken for rounding
    shift: float = 1e-13  # in the scaled block: below the accuracy, and well above rounding


TUNING = FreeBlockTuning()


class FreeBlock(ABC):
    """The blocks of one Jacobian, for one set of free variables after another."""

    free: Array  # the last such set

    def __init__(
        self, slopes: Matrices, column_scale: Array, tolerance: float, factoriser: Factoriser
    ) -> None:
        self.column_scale = column_scale
        self._slopes = slopes
        self._magnitudes = slopes.entrywise(np.abs)
        self._factoriser = factoriser
        row_scale = positive(self._magnitudes.times(column_scale))
        self.weights = np.ldexp(1.0, -np.frexp(row_scale)[1])
        self._probe = signs(column_scale.shape[1]) * row_scale
        # The verdict also wants each value within its tolerance, unless rounding forbids that.
        self._accuracy = np.minimum(np.maximum(tolerance / 2 / row_scale, ROUNDING), TUNING.accurate)

    @staticmethod
    def of(slopes: Matrices, column_scale: Array, tolerance: float, factoriser: Factoriser) -> "FreeBlock":
        if not isinstance(slopes, Dense):
            return _SparseBlock(slopes, column_scale, tolerance, factoriser)
        return (_DenseBlock if len(slopes) == 1 else _StackedBlock)(
            slopes, column_scale, tolerance, factoriser
        )

    def copy_for(self, slopes: Matrices) -> "FreeBlock | None":
        """A copy to go on with, which shares the factors; None unless it is of this very Jacobian."""
        if slopes is not self._slopes:
            return None
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def allowance(self, x: Array) -> Array:
        """How far from 0 each value may be at x, and count as 0."""
        return self._accuracy * self._magnitudes.times(np.abs(x))

    def factorise(self, free: Array, may_shift: bool) -> None:
        """Factorise the block of the `free` variables. With `may_shift`, a singular one is made regular."""
        self.free = free
        self._factorise(free, None)
        vars(self).pop("_growth", None)
        if not may_shift:
            return
        is_sound = self._growth < TUNING.singular
        if np.count_nonzero(is_sound) < is_sound.size:
            shift = np.where(everywhere(is_sound)[:, None], 0.0, TUNING.shift / self.column_scale)
            self._factorise(free, shift)

    @cached
    def _growth(self) -> Array:
        """An estimate of the block's condition, by one solve."""
        return np.abs(self.solve(self._probe)) / self.column_scale

    @property
    def is_conditioned(self) -> Array:
        return everywhere(self._growth <= WORST_CONDITION)

    @abstractmethod
    def _factorise(self, free: Array, shift: Array | None) -> None: ...

    @abstractmethod
    def solve(self, values: Array) -> Array:
        """The move of the free variables that changes their rows by these values. It is 0 for the others."""


@cache
def _lapack() -> tuple[Any, Any]:
    from scipy.linalg.lapack import dgetrf, dgetrs

    return dgetrf, dgetrs


class _DenseBlock(FreeBlock):
    def __init__(
        self, slopes: Matrices, column_scale: Array, tolerance: float, factoriser: Factoriser
    ) -> None:
        super().__init__(slopes, column_scale, tolerance, factoriser)
        self._matrix = slopes.item(0) * self.weights.T
        self._columns = self._magnitudes.item(0).T
        self._getrf, self._getrs = _lapack()

    def allowance(self, x: Array) -> Array:
        return self._accuracy * np.abs(x).dot(self._columns)

    def _factorise(self, free: Array, shift: Array | None) -> None:
        (self._chosen,) = free[0].nonzero()
        if len(self._chosen):
            block = self._matrix.take(self._chosen, 0).take(self._chosen, 1)
            if shift is not None:
                block.flat[:: len(block) + 1] += shift.take(self._chosen)
            self._lu, self._pivots, _ = self._getrf(block)  # a zero pivot shows as an infinite move

    def solve(self, values: Array) -> Array:
        move = np.zeros(values.shape)
        if len(self._chosen):
            right = (values * self.weights).take(self._chosen)
            move.put(self._chosen, self._getrs(self._lu, self._pivots, right)[0])
        return move


class _StackedBlock(FreeBlock):
    """A batch of small blocks, which NumPy factorises anew for each solve faster than a loop keeps them."""

    def _factorise(self, free: Array, shift: Array | None) -> None:
        assert isinstance(self._slopes, Dense)
        self._stack = self._slopes.stack * self.weights[:, :, None]
        if shift is not None:
            np.einsum("bii->bi", self._stack)[...] += shift

    def solve(self, values: Array) -> Array:
        right = np.where(self.free, values * self.weights, 0)
        return solve_free(self._stack, self.free, right[:, :, None])[:, :, 0]


class _SparseBlock(FreeBlock):
    """The block within the whole matrix, whose other rows and columns are those of the identity."""

    def _factorise(self, free: Array, shift: Array | None) -> None:
        assert isinstance(self._slopes, Sparse)
        matrix = self._slopes.item(0)
        rows = self._slopes.rows
        values = np.where(
            free.take(rows) & free.take(matrix.indices), matrix.data * self.weights.take(rows), 0
        )
        diagonal = np.where(free, 0.0 if shift is None else shift, 1.0)[0]
        if self._slopes.band.is_narrow:
            self._factors = self._slopes.band.factorise(values, diagonal)
        else:
            self._factors = self._factoriser.factorise(with_data(matrix, values) + diagonal_matrix(diagonal))

    def solve(self, values: Array) -> Array:
        return self._factors.solve(np.where(self.free, values * self.weights, 0)[0])[None]
