"""A map in added variables, put together from the rows of other maps."""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import EPSILON, Array, Matrix, is_dense
from ..linalg.matrices import Matrices
from .maps import Affine, Map, Rounding


class Part(NamedTuple):
    function: Map
    rows: int


class Assembled(Map):
    """Chosen rows of the parts, which are functions of the first `size` variables.

    `picks` counts through the parts' rows, and takes each at most once. Each further variable is added to
    one row of `links`, times `sign`. The map has every ability that all of its parts have.
    """

    def __init__(self, parts: list[Part], size: int, picks: Array, links: Array, sign: float) -> None:
        self._parts = [part.function for part in parts]
        self._firsts = np.cumsum([0, *(part.rows for part in parts)])
        self._size = size
        self._picks = picks
        self._links = links
        self._sign = sign
        self.vectorised = all(part.vectorised for part in self._parts)
        self.has_exact_slopes = all(part.has_exact_slopes for part in self._parts)
        self.footprint = sum(part.footprint for part in self._parts)

    @property
    def dense(self) -> bool:  # type: ignore[override]
        return self._parts[0].dense

    @property
    def precision(self) -> float:  # type: ignore[override]
        return max(part.precision for part in self._parts)

    @property
    def runs(self) -> int:  # type: ignore[override]
        return max(part.runs for part in self._parts)

    def simplified(self) -> Map:
        """The map itself, or a plain matrix where all parts are one."""
        if not all(isinstance(part, Affine) for part in self._parts):
            return self
        origin = np.zeros((1, len(self._picks)))
        return Affine(self.jacobian(origin).item(0), self.value(origin)[0])

    def take(self, runs: Array) -> Map:
        other = copy(self)
        other._parts = [part.take(runs) for part in self._parts]
        return other

    def _joined(self, of_parts: list[Array], of_added: Array) -> Array:
        values = np.hstack(of_parts)[:, self._picks]
        values[:, self._links] += of_added
        return values

    def _joined_slopes(self, of_parts: list[Matrices], of_added: Array) -> Matrices:
        each = ([slopes.item(run) for slopes in of_parts] for run in range(len(of_added)))
        return Matrices.of(list(map(self._joined_matrix, each, of_added)))

    def _joined_matrix(self, of_parts: list[Matrix], of_added: Array) -> Matrix:
        cells = self._links, np.arange(len(self._links))
        shape = len(self._picks), len(self._links)
        if all(map(is_dense, of_parts)):
            added = np.zeros(shape)
            added[cells] = of_added
            return np.hstack([np.vstack(of_parts)[self._picks], added])
        from scipy.sparse import csr_array, hstack, vstack

        own = vstack(list(map(csr_array, of_parts)), format="csr")[self._picks]
        return hstack([own, csr_array((of_added, cells), shape=shape)], format="csr")

    def _split(self, x: Array) -> tuple[Array, Array]:
        """The parts' own variables, and the terms of the added ones."""
        return x[:, : self._size], self._sign * x[:, self._size :]

    def value(self, x: Array) -> Array:
        own, added = self._split(x)
        return self._joined([part.value(own) for part in self._parts], added)

    def jacobian(self, x: Array) -> Matrices:
        own, added = self._split(x)
        slopes = [part.jacobian(own) for part in self._parts]
        return self._joined_slopes(slopes, np.full(added.shape, self._sign))

    def without_residues(self, x: Array) -> tuple[Array, Matrices]:
        own, added = self._split(x)
        values, slopes = zip(*(part.without_residues(own) for part in self._parts), strict=True)
        jacobians = self._joined_slopes(list(slopes), np.full(added.shape, self._sign))
        return self._joined(list(values), added), jacobians

    def affine_rows(self) -> Array:
        known = [first + part.affine_rows() for first, part in zip(self._firsts, self._parts, strict=False)]
        return np.flatnonzero(np.isin(self._picks, np.concatenate(known)))

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        own, added = self._split(x)
        found = list(filter(None, (part.rounding(own, moving[:, : self._size]) for part in self._parts)))
        if len(found) < len(self._parts):
            return None
        error = self._joined([each.error for each in found], EPSILON * np.abs(added))
        return Rounding(error, self._joined([each.varies for each in found], moving[:, self._size :]))

    def signed_sums(self, x: Array) -> tuple[Array, Array] | None:
        own, added = self._split(x)
        found = list(filter(None, (part.signed_sums(own) for part in self._parts)))
        if len(found) < len(self._parts):
            return None
        positive, negative = map(list, zip(*found, strict=True))
        return self._joined(positive, np.maximum(added, 0)), self._joined(negative, np.maximum(-added, 0))

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        own, added = self._split(x)
        weights = np.zeros((2, len(x), self._firsts[-1]))
        weights[:, :, self._picks] = of_positive, of_negative
        of_parts = zip(self._parts, np.split(weights, self._firsts[1:-1], axis=2), strict=True)
        slopes = [part.weighted_jacobian(own, *own_weights) for part, own_weights in of_parts]
        of_added = np.where(added >= 0, of_positive[:, self._links], of_negative[:, self._links])
        return self._joined_slopes(slopes, self._sign * of_added)
