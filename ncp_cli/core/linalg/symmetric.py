"""Factors of a symmetric matrix that also show its inertia: how many of its eigenvalues are negative.

A dense matrix gets LAPACK's LDL' (Bunch and Kaufman 1977). A sparse one gets SuperLU with every pivot from
the diagonal, which is an LDL' too; by Sylvester's law, the pivots have the signs of the eigenvalues.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Matrix, diagonal_places, entry_rows, is_dense, with_data
from .factors import Factors, Permuted, Solve, SparseLU
from .ordering import DIAGONAL_PIVOTS, minimum_degree
from .refinement import RefinedFactors, Refinement

_BLOCK = 64  # columns that LAPACK factorises at a time, given the room
_GROWN = 1.1  # with so many times the entries that it was found for, an order is found again
_AFTER_SMALL_PIVOTS = Refinement(steps=8, patience=3, is_conjugate=True)


@dataclass
class Entries:
    """Entries of a matrix by row and column. Those of one cell add up."""

    rows: Array
    columns: Array
    values: Array

    @staticmethod
    def joined(*parts: "Entries") -> "Entries":
        columns = zip(*((part.rows, part.columns, part.values) for part in parts), strict=True)
        return Entries(*map(np.concatenate, columns))

    @staticmethod
    def of(matrix: Matrix) -> "Entries":
        if not is_dense(matrix):
            return Entries(entry_rows(matrix), matrix.indices.astype(np.intp), matrix.data)
        cells = np.nonzero(matrix)
        return Entries(cells[0], cells[1], matrix[cells])

    @property
    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def scaled(self, of_rows: Array, of_columns: Array) -> "Entries":
        return Entries(self.rows, self.columns, self.values * of_rows[self.rows] * of_columns[self.columns])

    def where(self, mask: Array) -> "Entries":
        return Entries(self.rows[mask], self.columns[mask], self.values[mask])


class SymmetricSystem:
    """Symmetric matrices of one order and much the same pattern, each shifted by any diagonal."""

    def __init__(self, size: int, is_dense: bool) -> None:
        self._size = size
        self._is_dense = is_dense
        self._order = np.arange(size)
        self._ordered_entries = 0
        self._matrix: Matrix = None

    def assemble(self, entries: Entries) -> None:
        """Take the next matrix. The entries must hold both of its triangles."""
        size = self._size
        if self._is_dense:
            cells = entries.rows * size + entries.columns
            self._matrix = np.bincount(cells, entries.values, size * size).astype(float).reshape(size, size)
            return
        if len(entries.values) + size > _GROWN * self._ordered_entries:
            self._order = minimum_degree(_with_diagonal(entries, size))
            self._ordered_entries = len(entries.values) + size
        place = np.argsort(self._order)
        ordered = Entries(place[entries.rows], place[entries.columns], entries.values)
        self._matrix = _with_diagonal(ordered, size)
        self._diagonal = diagonal_places(self._matrix)

    def solve(self, diagonal: Array, right: Array, negative: int) -> tuple[Array, Solve] | None:
        """Solve with the shifted matrix, if it is regular and has so many negative eigenvalues.

        Returns the solution, and a function for further right sides.
        """
        if self._is_dense:
            matrix = self._matrix.copy()
            matrix.flat[:: self._size + 1] += diagonal
            x, count = _solve_dense(matrix, right)
            return (x, lambda other: _solve_dense(matrix, other)[0]) if count == negative else None
        matrix, factors, pivots = self._factorise(diagonal)
        if pivots is None or np.count_nonzero(pivots < 0) != negative:
            return None
        refined = Permuted(RefinedFactors(matrix, factors, _AFTER_SMALL_PIVOTS), self._order)
        return refined.solve(right), refined.solve

    def pivots(self, diagonal: Array) -> Array | None:
        """Each variable's pivot in the shifted sparse matrix; None if one of them is 0."""
        pivots = self._factorise(diagonal)[2]
        return None if pivots is None else pivots[np.argsort(self._order)]

    def _factorise(self, diagonal: Array) -> tuple[Matrix, Factors, Array | None]:
        values = self._matrix.data.copy()
        values[self._diagonal] += diagonal[self._order]
        matrix = with_data(self._matrix, values)
        factors = SparseLU(matrix.T, permc_spec="NATURAL", **DIAGONAL_PIVOTS)
        lu = factors.lu
        is_symmetric = lu is not None and np.array_equal(lu.perm_r, lu.perm_c)
        return matrix, factors, lu.U.diagonal()[lu.perm_c] if is_symmetric else None


def _solve_dense(matrix: Array, right: Array) -> tuple[Array, int]:
    """The solution, and the number of negative eigenvalues; -1 for a singular matrix."""
    from scipy.linalg.lapack import dsysv

    factors, exchanges, x, zero_pivot = dsysv(matrix.T, right, lwork=_BLOCK * len(right))
    is_single = exchanges > 0  # the other pivots are blocks of two, with one eigenvalue of each sign
    negative = np.count_nonzero(is_single & (factors.diagonal() < 0)) + np.count_nonzero(~is_single) // 2
    return x, -1 if zero_pivot else int(negative)


def _with_diagonal(entries: Entries, size: int) -> Matrix:
    from scipy.sparse import csr_array

    places = np.arange(size)
    rows = np.append(entries.rows, places).astype(np.int32)
    columns = np.append(entries.columns, places).astype(np.int32)
    return csr_array((np.append(entries.values, np.zeros(size)), (rows, columns)), shape=(size, size))
