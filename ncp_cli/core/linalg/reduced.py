"""Solves with a principal block of one matrix, where the block changes a little from call to call.

The factors of an earlier block B are kept, and bordered with the rows and columns that came and went:

    [[B, U], [V, C]]   is solved by B and the small Schur complement   C - V B^-1 U.

Gill, Murray, Saunders and Wright (1990) use the same updates for quadratic programmes.
"""

from typing import NamedTuple

import numpy as np

from .arrays import FLOOR, Array, Matrix, block, is_dense, product, submatrix, to_dense
from .factors import Factors, Solve
from .lu import Factoriser


class BorderTuning(NamedTuple):
    """When old factors are bordered. A border costs a solve, and all must cost less than new factors."""

    dense_rows_per_border: int = 8  # a dense block may have one border for so many rows
    sparse_rows_per_border: int = 2000  # the same for a sparse block, whose factors cost far less
    most_sparse_borders: int = 24  # sparse factors cost about so many solves
    single_precision_from: int = 500  # variables; from here, half the time repays the refinements


TUNING = BorderTuning()


class ReducedSystem:
    """Keeps the last factors, and borders them with the rows that came and went while those are few."""

    def __init__(self, matrix: Matrix, factoriser: Factoriser) -> None:
        self._matrix = matrix
        self._factorise = factoriser.factorise_whole
        self._base = np.zeros(matrix.shape[0], bool)
        self._factors: Factors | None = None
        self._single = is_dense(matrix)
        self._borders: dict[int, Array] = {}
        self.is_exact = False  # whether the last solver had fresh factors in double precision

    def solver(self, free: Array, exactly: bool = False) -> Solve:
        """A function that solves with the block of the `free` variables.

        It takes and gives vectors of full length, and gives 0 outside `free`. With `exactly`, it uses fresh
        factors in double precision.
        """
        if exactly:
            self._single = False
        changed = np.flatnonzero(free != self._base)
        size = int(free.sum())
        fresh = changed
        if len(changed) < size:
            fresh = np.array([index for index in changed.tolist() if index not in self._borders], np.intp)
        affordable = self._affordable_borders(size)
        bordered = len(fresh) <= affordable and len(changed) <= 2 * affordable
        if self._factors is None or exactly or not bordered:
            single = self._single and size >= TUNING.single_precision_from
            self._factors = None  # frees the old factors first
            self._borders = {}
            precision = np.float32 if single else np.float64
            self._factors = self._factorise(block(self._matrix, np.flatnonzero(free), precision))
            self._base = free.copy()
            self.is_exact = not single
            return self._plain
        self.is_exact = False
        return self._bordered(changed, fresh) if len(changed) else self._plain

    def _affordable_borders(self, size: int) -> int:
        if is_dense(self._matrix):
            return size // TUNING.dense_rows_per_border
        return min(TUNING.most_sparse_borders, size // TUNING.sparse_rows_per_border)

    def _plain(self, right: Array) -> Array:
        assert self._factors is not None
        result = np.zeros(len(right))
        scale = np.abs(right[self._base]).max(initial=FLOOR)
        result[self._base] = scale * self._factors.solve(right[self._base] / scale).astype(float)
        return result

    def _bordered(self, changed: Array, fresh: Array) -> Solve:
        """The solve with the old factors bordered by the `changed` indices, of which `fresh` are new.

        An added index brings its row and column. A dropped one brings a slack, and the equation d_i = 0.
        """
        assert self._factors is not None
        base = np.flatnonzero(self._base)
        dropped = self._base[changed]
        if len(fresh):
            solved = self._factors.solve(self._lines(self._matrix.T, fresh, base).T)
            self._borders.update(zip(fresh.tolist(), solved.T, strict=True))
        columns = np.array([self._borders[index] for index in changed.tolist()]).T
        rows = self._lines(self._matrix, changed, base).astype(columns.dtype)
        corner = to_dense(block(self._matrix, changed)) * np.outer(~dropped, ~dropped)
        corner_factors = self._factorise(corner - product(rows, columns))

        def solve(right: Array) -> Array:
            result = self._plain(right)
            reached = product(rows, result[base].astype(rows.dtype))
            extra = corner_factors.solve(np.where(dropped, 0, right[changed]) - reached)
            result[base] -= product(columns, extra.astype(columns.dtype))
            result[changed] = np.where(dropped, 0, extra)
            return result

        return solve

    def _lines(self, matrix: Matrix, indices: Array, base: Array) -> Array:
        """Rows of `matrix` on the columns `base`; for an index of the base, its unit vector instead."""
        dropped = self._base[indices]
        lines = np.zeros((len(indices), len(base)))
        added = indices[~dropped]
        lines[~dropped] = to_dense(submatrix(matrix, added, base))
        lines[dropped, np.searchsorted(base, indices[dropped])] = 1
        return lines
