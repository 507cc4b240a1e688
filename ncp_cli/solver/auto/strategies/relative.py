"""A residual and a search path in relative changes, for a start that is wrong by factors, not by amounts.

The scales are taken anew at every step, and a step multiplies a variable, x exp(t d / x), rather than adding
to it. Products and powers, of which economic models are made, are then nearly linear. The scaled rows are

    R(x) = weight F(x) / r,    or, with F = P - N for positive P and N,    weight log((P + f) / (N + f)).

The logarithm is exactly linear for one product against another. The floor f keeps it finite where P or N
vanishes. With a small weight, little depends on which variable an equation is paired with.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale, column_scales, moved_inside
from ...driver.search import SearchPath
from .fischer_burmeister import LinearisedPhi
from .residuals import ALL, LEAST_SCALE, NONE, Residual, Update


class RelativeTuning(NamedTuple):
    """How relative steps begin, and how they keep within the domain of F."""

    margin: float = 1e-2  # in column scales: how far off its bound a variable starts
    retreats: int = 6  # tries to keep a full step within the domain of F
    retreat: float = 0.3  # the share of their step that each try leaves to the variables of undefined rows
    crossing: float = 1.1  # a step that comes within a tenth of zero counts as crossing it


TUNING = RelativeTuning()


class Relative(Residual):
    """With a `floor_share` of a row's scale as the floor f, the rows are read as logarithms."""

    def __init__(
        self, weight: float, floor_share: float, problem: Problem, starts: Points, seed: int
    ) -> None:
        super().__init__(problem, starts, seed)
        on_bound = ((starts.x <= problem.lower) | (starts.x >= problem.upper)) & ~problem.fixed
        if on_bound.any():  # a variable at 0 cannot be multiplied
            inside = moved_inside(problem, starts.x, TUNING.margin * self.scale.column)
            moved = defined_points(problem, np.where(on_bound, inside, starts.x), seed)
            super().__init__(problem, moved, seed)
        self.least_scale = LEAST_SCALE * self.scale.column
        self.weight = weight
        self.floor_share = floor_share
        self.floor: Array | None = None  # of this step; None where the formulas are not known

    def rescale(self, points: Points, jacobian: Matrices) -> Array:
        column_scale = np.maximum(column_scales(jacobian, points.x), self.least_scale)
        self.scale = Scale.of_columns(column_scale, jacobian, points.F)
        return NONE

    def values(self, points: Points, runs: Array | slice) -> Array:
        rows = points.F / self.scale.row[runs]
        if self.floor is not None and (sums := self.problem.F.signed_sums(points.x)):
            positive, negative = sums
            rows = np.log1p((positive - negative) / (negative + self.floor[runs]))
        return rows * (self.weight * self.scale.column[runs])

    def phi(self, points: Points, runs: Array | slice = ALL) -> Array:
        return super().phi(points, runs) / self.weight

    def linearise(self, points: Points, jacobian: Matrices) -> tuple[Array, Matrices]:
        F = self.problem.F
        row_scale = self.scale.row
        factors = 1 / row_scale
        if self.floor_share and (sums := F.signed_sums(points.x)):
            positive, negative = sums
            terms = np.where(positive * negative > 0, np.minimum(row_scale, positive + negative), row_scale)
            self.floor = floor = self.floor_share * terms
            jacobian = F.weighted_jacobian(points.x, 1 / (positive + floor), 1 / (negative + floor)).finite()
            factors = np.ones_like(row_scale)
        phi, da, db = self.reformulation.slopes(Points(points.x, self.values(points, ALL), points.x))
        divisor = self.weight * self.scale.column
        return phi / divisor, jacobian.blend(da / divisor, db * factors)

    def update(self, points: Points, length: Array, merit_before: Array) -> Update:
        return Update(merit_before, stuck=length == 0)


def multiplying_path(model: LinearisedPhi, direction: Array) -> SearchPath:
    """The path that multiplies each variable as large as its column scale, and adds to the smaller ones."""
    x = model.points.x
    multiplied = np.abs(x) >= model.column_scale
    direction = direction.copy()

    def path(runs: Array, length: Array) -> Array:
        origin = x[runs]
        change = length[:, None] * direction[runs]
        growth = np.expm1(np.clip(change / origin, -1, 1))
        return model.problem.project(origin + np.where(multiplied[runs], origin * growth, change))

    # A variable under a root or a logarithm has a bound that nobody declared: often its sign.
    for retreat in range(TUNING.retreats):
        undefined = ~np.isfinite(model.problem.F.value(path(np.arange(len(x)), np.ones(len(x)))))
        if not undefined.any():
            break
        culprits = model.jacobian.columns_in(undefined)
        multiplied |= anywhere(undefined)[:, None] & (x * (x + TUNING.crossing * direction) < 0)
        if retreat:  # the first try only multiplies more variables
            direction[culprits] *= TUNING.retreat
    return path
