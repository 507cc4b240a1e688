"""A linear problem without its fixed variables, and with its matrix equilibrated (Ruiz 2001)."""

from functools import cached_property

import numpy as np

from ncp_cli.core.linalg.arrays import TINY, Array, Matrix, block, entry_rows, is_dense, mid
from ncp_cli.core.linalg.kkt import KKTSystem
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Points, Problem
from ...methods.mehrotra import FiniteBounds

_PASSES = 6  # each halves the spread of the entries' logarithms


def _largest(matrix: Matrix, entries: Array, places: Array, axis: int) -> Array:
    if is_dense(matrix):
        return entries.max(axis=axis)
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, places, entries)
    return largest


def _ruiz_scaled(matrix: Matrix) -> tuple[Matrix, Array, Array]:
    """The matrix with rows and columns of largest entry about 1, and the factors on each."""
    size = matrix.shape[0]
    result = matrix.copy()
    if is_dense(matrix):
        values = result
        rows = np.arange(size)[:, None]
        columns = np.arange(size)
    else:
        values = result.data
        rows = entry_rows(matrix)
        columns = matrix.indices
    of_rows = np.ones(size)
    of_columns = np.ones(size)
    for _ in range(_PASSES):
        entries = np.abs(values) * of_rows[rows] * of_columns[columns]
        for factors, places, axis in ((of_rows, rows, 1), (of_columns, columns, 0)):
            largest = _largest(matrix, entries, places, axis)
            factors /= np.sqrt(np.where(largest > 0, largest, 1))
    values *= of_rows[rows] * of_columns[columns]
    return result, of_rows, of_columns


class Equilibrated:
    """The problem in the variables `moving`, each divided by its column scale, with its KKT system."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.F, Affine)
        self.problem = problem
        self.moving = np.flatnonzero(~problem.fixed)
        matrix = block(problem.F.matrix, self.moving) if problem.fixed.any() else problem.F.matrix
        self.matrix, of_rows, self.column_scale = _ruiz_scaled(matrix)
        self._fixed_values = np.where(problem.fixed, problem.lower, 0)
        self.offset = of_rows * problem.F.value(self._fixed_values[None])[0, self.moving]
        self.lower = problem.lower[self.moving] / self.column_scale
        self.upper = problem.upper[self.moving] / self.column_scale
        self.bounds = FiniteBounds(self.lower, self.upper)
        self.is_bounded = np.isfinite(self.lower) | np.isfinite(self.upper)

    @cached_property
    def system(self) -> KKTSystem:
        return KKTSystem(self.matrix, self.is_bounded | (self.matrix.diagonal() > 0))

    @cached_property
    def is_dual(self) -> Array | None:
        """A mask of one of the two kinds of unknown of a linear programme; None for any other problem.

        Its two kinds of rows each hold only unknowns of the other kind, so its pattern is a bipartite graph.
        """
        from scipy.sparse import block_array, csr_array
        from scipy.sparse.csgraph import connected_components

        if self.matrix.diagonal().any():
            return None
        links = csr_array(self.matrix != 0)
        parts = connected_components(block_array([[None, links], [links, None]]), directed=False)[1]
        first, second = np.split(parts, 2)
        return None if (first == second).any() else first > second

    def F(self, x: Array) -> Array:
        return self.matrix @ x + self.offset

    def violations(self, x: Array, F: Array) -> Array:
        return np.abs(mid(x - self.lower, x - self.upper, F))

    def error(self, x: Array, F: Array) -> float:
        """The natural residual against the size of x and of the data."""
        return float(self.violations(x, F).max() / (np.abs(x).max() + np.abs(self.offset).max() + TINY))

    def point(self, x: Array) -> Points:
        """The point of the problem itself for a scaled x.

        A variable on a scaled bound is put exactly on its own.
        """
        result = self._fixed_values.copy()
        beyond = [x <= self.lower, x >= self.upper]
        result[self.moving] = np.select(beyond, [-np.inf, np.inf], x * self.column_scale)
        return self.problem.at(self.problem.project(result[None]))
