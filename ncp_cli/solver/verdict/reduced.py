"""The equations that hold at a point, linearised in the variables that are free to move."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, Matrix, diagonal_matrix, is_dense
from ncp_cli.core.linalg.factors import Factors
from ncp_cli.core.linalg.least_squares import LeastSquares
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import scaled
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale, is_scale, known_column_scales, positive
from ncp_cli.core.problem.tolerances import (
    CLEAR,
    FLAT,
    FLAT_LINEAR,
    HIDDEN_ROUNDING,
    MOVED,
    NOTICEABLE,
    PROBE,
    RESIDUE,
)
from .linearisation import Linearisation, directions, scattered, uneven


class RankTuning(NamedTuple):
    """How a nearly singular matrix is factorised, scaled and searched for null directions."""

    shift: float = 1e-13  # makes a singular scaled matrix regular, and is below any sound model's spectrum
    damping: float = 1e-8  # of least squares: half the digits, midway between rounding and full rank
    above_flat: int = 30  # the damping over a slope that is to count as 0
    inverse_iterations: int = 2  # each gains the squared ratio of two singular values
    most_directions: int = 3  # that are tried for a continuum
    largest_inverted: int = 200  # variables; beyond, a few solves estimate the inverse's magnitudes
    samples: int = 3  # of those solves; each is a hundred times too low with the chance 1/100
    most_cuts: int = 5  # of the scales; each takes off six decades or more
    balancings: int = 5  # passes over the rows and columns; they take out units, but follow no chain
    dominant: float = 1e-9  # by this share a diagonal entry must exceed its row, to prove regularity


TUNING = RankTuning()


class Reduced:
    """The Jacobian's `rows` and `columns` at one point of a problem with G(x) = x.

    Vectors have the problem's length and units, and are 0 outside those. With surplus equations there are
    more rows than columns.
    """

    def __init__(
        self,
        problem: Problem,
        at: Linearisation,
        is_equation: Array,
        noise: Array | float = 0.0,
        factoriser: Factoriser | None = None,
    ) -> None:
        self.factoriser = factoriser or Factoriser()
        self._problem = problem
        self._at = at
        self._noise = noise
        self._is_equation = is_equation
        self.rows = np.flatnonzero(is_equation)
        self.columns = np.flatnonzero(is_equation & (problem.lower < problem.upper))
        self._is_square = len(self.rows) == len(self.columns)

    @cached_property
    def _block(self) -> Matrix:
        return self._at.jacobian.item(0)[self.rows][:, self.columns]

    @cached_property
    def rounding(self) -> Array:
        """Each row's rounding error, as its slopes show it, and its formulas or else its measured `noise`."""
        return np.maximum(self._at.rounding[0], self._noise)

    @cached_property
    def _terms(self) -> Array:
        """The size of each row's terms, with those that cancel inside it, as in exp(x) - 1."""
        return self.rounding / self._at.function.precision

    @cached_property
    def column_scale(self) -> Array:
        """Each variable's magnitude, or else the change in it that would matter beside the data of its rows.

        No scale exceeds the distance between the bounds.
        """
        problem = self._problem
        at = self._at
        x = at.x
        usual = Scale.at(problem, Points(x, at.values, x), at.jacobian).column
        scale = np.maximum(usual, self._scale_by_data())
        if not problem.linear:
            scale = np.maximum(self._within_slopes(scale), np.abs(x))
        width = problem.upper - problem.lower
        scale = np.where(is_scale(width), np.minimum(scale, width), scale)[0]
        return np.where(scale > 0, scale, 1.0)  # any will do for a variable that is fixed at 0

    def _scale_by_data(self) -> Array:
        """The change in each variable that would matter beside the constant terms of its rows.

        A row with no constant only relates its variables. It must give no scale to variables that have
        decayed to rounding, or they would take theirs from one another. For other variables, a neighbour at
        its full size counts as a constant. Otherwise a small slope in one budget would set the scale of a
        whole market.
        """
        at = self._at
        magnitudes = np.abs(at.x)
        origin = np.zeros(magnitudes.shape)
        moving = self._expanded(np.ones(len(self.columns)), self.columns)
        has_data = np.abs(at.values - at.jacobian.times(at.x * moving)) > NOTICEABLE * at.terms
        has_data |= at.terms < MOVED * self._terms
        scale = known_column_scales(at.jacobian, origin, self._terms * has_data)
        is_full_size = magnitudes >= MOVED * scale
        is_inflated = ~is_full_size & (magnitudes > HIDDEN_ROUNDING * scale)
        if not is_inflated.any():  # shortcut
            return scale
        has_data |= at.change_bound(magnitudes * is_full_size) > MOVED * at.terms
        return np.where(is_inflated, known_column_scales(at.jacobian, origin, self._terms * has_data), scale)

    def _within_slopes(self, scale: Array) -> Array:
        """Shorten the scales to the distance over which the slopes still describe F.

        At a double root the slopes are tiny, and so give scales that are far too large.
        """
        at = self._at
        scale = np.minimum(scale, np.maximum(self._problem.upper - self._problem.lower, np.abs(at.x)))
        pattern = at.jacobian.pattern()
        for _ in range(TUNING.most_cuts):
            moved = self._problem.project(at.x + PROBE * scale * directions(self._problem, at.x))
            excess = np.sqrt(at.unexplained(moved) / positive(self._terms)) / PROBE
            excess = np.nan_to_num(excess, nan=1 / EPSILON)
            excess = np.where((excess > 1) & (self._terms > 0), np.minimum(excess, 1 / EPSILON), 0)
            cut = np.maximum(pattern.transposed_times(excess), 1)
            scale = scale / cut
            if cut.max() < 1 / PROBE:  # the probe was short enough to show the curvature
                break
        return scale

    @cached_property
    def row_scale(self) -> Array:
        """How much each row changes as the variables move by their scales, or its terms if more."""
        moves = self.column_scale * (self._problem.lower < self._problem.upper)
        change = self._at.change_bound(moves[None])[0]
        scale = np.maximum(change, self._terms)
        return np.where(is_scale(scale), scale, 1.0)

    @cached_property
    def row_weights(self) -> Array:
        """The factors that bring the rows to one size in the free variables, whatever their offsets.

        They do not enlarge slopes that are only the noise of a row's terms.
        """
        moving = self._expanded(self.column_scale[self.columns], self.columns)
        weights = np.maximum(self._at.change_bound(moving[None])[0], MOVED * self._terms)
        return 1 / np.where(is_scale(weights), weights, self.row_scale)

    def in_better_scales(self) -> "Reduced":
        """Return these equations in balanced scales, if they look singular only in their usual ones.

        A matrix that is regular in any scales is regular. The usual scales follow a decaying path over
        hundreds of decades, which can make any matrix look singular.
        """
        scale = self.column_scale[self.columns]
        if scale.min(initial=np.inf) >= NOTICEABLE * scale.max(initial=0) or self.weakest is None:
            return self
        slopes = abs(self._block)
        balanced = np.ones(len(scale))
        for _ in range(TUNING.balancings):
            balanced = 1 / positive(slopes.T @ (1 / positive(slopes @ balanced)))
        other = Reduced(self._problem, self._at, self._is_equation, self._noise, self.factoriser)
        other.column_scale = self.column_scale.copy()
        other.column_scale[self.columns] = balanced * (scale / balanced).max()
        return other if other.weakest is None else self

    @cached_property
    def _scaled(self) -> Matrix:
        return scaled(self._block, self.row_weights[self.rows], self.column_scale[self.columns])

    @cached_property
    def is_dominant(self) -> bool:
        """Whether diagonal dominance shows the equations regular. It covers most meshes and networks.

        Each connected part must be diagonally dominant, and strictly so in some row (Taussky 1949).
        """
        if self._at.function.dense or not self._is_square:
            return False
        from scipy.sparse.csgraph import connected_components

        block = abs(self._block)
        block.eliminate_zeros()
        excess = 2 * block.diagonal() - block.sum(axis=1)
        if (excess < -RESIDUE * block.diagonal()).any():
            return False
        count, parts = connected_components(block, connection="strong")
        entries = block.tocoo()
        strict = excess > TUNING.dominant * block.diagonal()
        strict[entries.row[parts[entries.row] != parts[entries.col]]] = True
        return len(np.unique(parts[strict])) == count

    @cached_property
    def _factors(self) -> Factors:
        matrix = self._scaled
        if not self._is_square:
            return LeastSquares(matrix, TUNING.damping, self.factoriser)
        if not self.is_dominant:
            shift = TUNING.shift * uneven(
                len(self.rows)
            )  # an even one is lost in rounding where J is nilpotent
            matrix = matrix + (np.diag(shift) if is_dense(matrix) else diagonal_matrix(shift))
        return self.factoriser.factorise(matrix)

    @cached_property
    def least_squares(self) -> LeastSquares:
        """Factors for which the weakest direction is a null one. They are for a singular point."""
        slope = 0.0 if self.weakest is None else self.slope(self.weakest)
        return LeastSquares(self._scaled, max(self.damping, TUNING.above_flat * slope), self.factoriser)

    @property
    def damping(self) -> float:
        """The least singular value that is surely no 0, which is also about the error of a null vector."""
        return TUNING.damping if self._at.function.has_exact_slopes else FLAT

    def _expanded(self, values: Array, places: Array) -> Array:
        whole = np.zeros((self._problem.n, *values.shape[1:]))
        whole[places] = values
        return whole

    def solve(self, right: Array, transposed: bool = False, is_singular: bool = False) -> Array:
        """The move that changes the equations by `right`, which may have columns; or the same for J'."""
        row_weights = self.row_weights[self.rows]
        sides = [(self.rows, row_weights), (self.columns, self.column_scale[self.columns])]
        (given, before), (sought, after) = reversed(sides) if transposed else sides
        if not (len(given) and len(sought)):
            return np.zeros(right.shape)
        factors = self.least_squares if is_singular else self._factors
        solution = factors.solve((right[given].T * before).T, transposed)
        return self._expanded((solution.T * after).T, sought)

    def null_vector(self, transposed: bool = False) -> Array:
        """A general scaled move that changes no equation, or weights that make the scaled rows cancel."""
        places = self.rows if transposed else self.columns
        draw = scattered(len(places))[0]
        is_empty = not len(self.columns)
        return self._expanded(draw if is_empty else self.least_squares.null_part(draw, transposed), places)

    def null_basis(self, most: int) -> Array:
        """Orthonormal columns of scaled moves that change no equation: a basis, or `most` general ones."""
        draws = scattered(len(self.columns), most).T
        vectors, values, _ = np.linalg.svd(self.least_squares.null_part(draws), full_matrices=False)
        return self._expanded(vectors[:, values > MOVED], self.columns)

    def slope(self, direction: Array) -> float:
        """The largest change of a scaled equation along a direction that is given in column scales."""
        return float(np.abs(self._scaled @ direction[self.columns]).max())

    @cached_property
    def flat(self) -> float:
        """The scaled slope below which a direction may be a null one.

        Beside a multiple root, that slope is about the square root of the residual.
        """
        if self._problem.linear:
            return FLAT_LINEAR
        residual = (self._at.magnitudes[0] * self.row_weights)[self.rows].max(initial=0)
        return float(np.clip(CLEAR * np.sqrt(residual), FLAT, np.sqrt(FLAT)))

    @cached_property
    def weakest(self) -> Array | None:
        """A direction that hardly changes the equations, in column scales; None if they are regular."""
        return self.null_direction(scattered(self._problem.n)[0])

    @property
    def is_flat(self) -> bool:
        """Whether the equations are singular, to the accuracy of their slopes."""
        accuracy = 4 * TUNING.shift if self._at.function.has_exact_slopes else FLAT / CLEAR
        return self.weakest is not None and self.slope(self.weakest) <= accuracy

    def null_direction(self, first: Array) -> Array | None:
        """The flat direction that inverse iteration finds from `first`, with largest entry 1; or None."""
        if not len(self.columns) or self.is_dominant:
            return None
        direction = self._iterated(first, [])
        return direction if self.slope(direction) <= self.flat else None

    def weak_directions(self) -> Iterator[Array]:
        """Yield the weakest direction, and then further weak ones.

        On a continuum that is also a multiple root, the weakest direction may lead off the solutions.
        """
        found: list[Array] = []
        direction = self.weakest
        while direction is not None and self.slope(direction) <= np.sqrt(self.flat):
            yield direction
            found.append(direction)
            if self._problem.linear or len(found) == min(TUNING.most_directions, len(self.columns)):
                return
            direction = self._iterated(scattered(self._problem.n, len(found) + 1)[-1], found)

    def _iterated(self, first: Array, apart_from: list[Array]) -> Array:
        direction = first[self.columns]
        others = [other[self.columns] / np.linalg.norm(other) for other in apart_from]
        for _ in range(TUNING.inverse_iterations):
            direction = self._amplified(direction)
            for other in others * 2:  # once would leave the rounding of the far larger part
                direction = direction - (direction @ other) * other
            direction = direction / np.abs(direction).max()
        return self._expanded(direction, self.columns)

    def _amplified(self, direction: Array) -> Array:
        """(J'J)^-1 times a direction. J^-1 alone would lead to an eigenvector, which may be far steeper."""
        factors = self._factors
        if isinstance(factors, LeastSquares):
            return factors.amplified(direction)
        return factors.solve(factors.solve(direction, transposed=True))

    def forward_error(self, errors: Array) -> Array:
        """|J^-1| times these errors of the rows: how far they may move each variable.

        For a large matrix, solves with random signs estimate it (Kenney and Laub 1994). The first has one
        sign, which gives the bound itself on a mesh.
        """
        count = len(self.rows)
        if not len(self.columns):
            return np.zeros(self._problem.n)
        right = (errors * self.row_weights)[self.rows]
        if count <= TUNING.largest_inverted:
            moves = np.abs(self._factors.solve(np.eye(count))) @ right
        else:
            block = self._block
            is_monotone = self.is_dominant and (block > 0).nnz == (block.diagonal() > 0).sum() == count
            signs = [np.ones(count), *scattered(count, 0 if is_monotone else TUNING.samples)]
            moves = np.max([np.abs(self._factors.solve(right * each)) for each in signs], axis=0)
        moves = np.where(np.isnan(moves), np.inf, moves)
        if self.weakest is not None and self.is_flat:  # the shift or the damping has hidden that direction
            moves += np.abs(self.weakest[self.columns])
        return self._expanded(moves, self.columns) * self.column_scale
