"""Whether other solutions are joined to one.

A null direction of the equations only suggests it, since an isolated singular solution has one too. So a step
is taken along it, and corrected back onto the solutions. Only a point that stays away shows a continuum.
"""

from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Array, largest, to_dense
from ..problem.problem import Points, Problem
from ..problem.scaling import Scale
from ..problem.tolerances import FLAT, FLAT_LINEAR, RESIDUE
from .linearisation import Linearisation
from .reduced import Reduced
from .verdict import Rule, judge_pairs

STEP = 0.1  # in column scales: long enough for the curvature at an isolated singular solution to show
_NARROWEST = 1e-12  # in column scales: less room than this is rounding
_NEARLY_BLOCKED = 1e-3  # in column scales: over so short a step, a singular root may look like a continuum
_BEND = 0.1  # of its length: the most that a step may leave the equations, for a correction to return
_STAYS = 0.25  # the share of the step that must be left once the equations hold again
_VISIBLE = 1e7  # times the rounding: at a root of multiplicity up to 4, a tenfold step leaves less
_CORRECTIONS = 40  # at a multiple root, each gains only a constant factor
_GAIN = 0.5  # the share of the error that a correction may leave
_DAMPING = 1e-14  # of a Gauss-Newton step: the least that keeps the normal equations regular
_MOST_SUBSETS = 256  # of the degenerate pairs that are tried as leaving their bounds: all, for up to 8
_LARGEST_THOROUGH = 2000  # variables; beyond, a second try at a singular point would outlast the solve
_MOST_RESPONSES = 2e7  # numbers, in the responses of the equations to those pairs


class Ray(NamedTuple):
    direction: Array  # in column scales, with largest entry 1
    free: Array  # the pairs that are equations along it


class Continuum:
    """The search for solutions beside one of a problem with G(x) = x."""

    def __init__(
        self, problem: Problem, at: Linearisation, reduced: Reduced, inside: Array, degenerate: Array
    ) -> None:
        self._problem = problem
        self._at = at
        self._reduced = reduced
        self._inside = inside
        self._degenerate = degenerate

    def neighbours(self) -> Iterator[Array]:
        """Solutions that are joined to this one: two that keep its pairs, and then some that leave bounds."""
        rays = (
            Ray(sign * each, self._inside) for each in self._reduced.weak_directions() for sign in (1, -1)
        )
        yield from islice(self._followed(rays), 2)
        if not self._degenerate.any():
            return
        released = Reduced(self._problem, self._at, self._inside | self._degenerate)
        is_singular = self._reduced.weakest is not None
        if not released.is_dominant and not (is_singular and self._problem.n > _LARGEST_THOROUGH):
            yield from self._followed(self._rays_off_bounds())

    def _followed(self, rays: Iterator[Ray]) -> Iterator[Array]:
        """The solutions along the rays, but for those that release only what earlier ones have."""
        released = self._inside.copy()
        for ray in rays:
            is_new = ray.free is self._inside or (ray.free & ~released).any()
            if is_new and (found := self._follow(ray)) is not None:
                released |= ray.free
                yield found

    def _rays_off_bounds(self) -> Iterator[Ray]:
        """The rays on which degenerate pairs leave their bounds, as at either end of a tie.

        With the equations eliminated, they are the null vectors of principal blocks of a Schur complement.
        """
        reduced = self._reduced
        most = int(min(_MOST_SUBSETS, _MOST_RESPONSES // self._problem.n))
        pairs = np.flatnonzero(self._degenerate)[:most]
        jacobian = self._at.jacobian.item(0)
        signs = np.where(self._at.x[0] <= self._problem.pair_lower, 1, -1)[pairs]
        pushes = signs * reduced.column_scale[pairs]
        moves = -reduced.solve(to_dense(jacobian[:, pairs]) * pushes, is_singular=reduced.weakest is not None)
        moves[pairs, np.arange(len(pairs))] = pushes
        schur = (jacobian[pairs] @ moves) * (signs / reduced.row_scale[pairs])[:, None]
        misses = (jacobian @ moves)[reduced.rows] / reduced.row_scale[reduced.rows, None]
        if not np.isfinite(schur).all():
            return
        subsets = chain.from_iterable(
            combinations(range(len(pairs)), size) for size in range(1, len(pairs) + 1)
        )
        for subset in map(list, islice(subsets, _MOST_SUBSETS)):
            _, values, vectors = np.linalg.svd(schur[subset][:, subset])
            weights = np.abs(vectors[-1])
            change = schur[:, subset] @ weights
            is_null = values[-1] <= reduced.flat and np.abs(change[subset]).max() <= FLAT
            is_null &= np.abs(misses[:, subset] @ weights).max(initial=0) <= FLAT
            if is_null and change.min() >= -FLAT and weights.min() > FLAT:
                direction = moves[:, subset] @ weights / reduced.column_scale
                free = self._inside.copy()
                free[pairs[subset]] = True
                yield Ray(direction / np.abs(direction).max(), free)

    def room(self, ray: Ray, least: float = 0.0) -> float:
        """How far a step can go, to first order, before a bound or a sign stops it.

        What would stop it within `least` is left out, since a correction may still find a way past that.
        """
        problem = self._problem
        x = self._at.x[0]
        F = self._at.values[0]
        move = ray.direction * self._reduced.column_scale * (np.abs(ray.direction) > FLAT)
        change = self._at.jacobian.times(move[None])[0] * ~ray.free * ~problem.fixed * ~self._degenerate
        to_bounds = np.where(move > 0, problem.upper - x, problem.lower - x) / move
        nears_zero = (F * change < 0) & (np.abs(change) > FLAT * self._reduced.row_scale)
        lengths = np.append(to_bounds[move != 0], (-F / change)[nears_zero])
        return float(lengths[lengths > least].min(initial=np.inf))

    def _stepped(self, ray: Ray, lengths: Array) -> Points:
        moves = lengths[:, None] * ray.direction * self._reduced.column_scale
        return self._problem.at(self._problem.project(self._at.x + moves))

    def _residuals(self, points: Points) -> Array:
        scale = Scale(self._reduced.column_scale[None], self._reduced.row_scale[None])
        return scale.residuals(self._problem, points.x, points.F)

    @property
    def _enough(self) -> float:
        """The scaled residual at which a point is as good a solution as this one."""
        at = self._at
        return max(RESIDUE, 2 * largest(self._residuals(Points(at.x, at.values, at.x)))[0])

    def _follow(self, ray: Ray) -> Array | None:
        """A solution along the ray, or None. A narrow room counts only if the ray is flat to rounding."""
        change = self._at.jacobian.times((ray.direction * self._reduced.column_scale)[None])[0]
        is_flat = (np.abs(change) <= FLAT_LINEAR * self._reduced.row_scale)[ray.free].all()
        rooms = dict.fromkeys(self.room(ray, least) for least in (_NEARLY_BLOCKED, 0.0)[: 1 + is_flat])
        found = (self._within(ray, min(STEP, room / 2)) for room in rooms)
        return next((each for each in found if each is not None), None)

    def _within(self, ray: Ray, length: float) -> Array | None:
        """A solution after a step of at most this length, or None.

        The step is cut to where the solutions can have bent only a little. With an offset such as 293 K, that
        is far less than a variable's scale. A step that was cut counts only if the longer one was far from
        holding, since a short enough step from any solution holds to rounding.
        """
        enough = self._enough
        longer = np.inf
        while length >= _NARROWEST and longer > _VISIBLE * enough:
            error = largest(self._residuals(self._stepped(ray, np.array([length]))))[0]
            if error <= max(_BEND * length, enough) or self._problem.linear:
                found = self._solution_away(ray, length)
                if found is not None or self._problem.linear or self._problem.n > _LARGEST_THOROUGH:
                    return found
            longer = np.nan_to_num(error, nan=np.inf)
            length /= 10
        return None

    def reach(self, direction: Array) -> float:
        """How many column scales from an isolated solution rounding still hides the difference."""
        length = STEP
        while length >= _NARROWEST:
            rays = (Ray(sign * direction, self._inside) for sign in (1, -1))
            if any(self._solution_away(ray, length) is not None for ray in rays):
                return 10 * length
            length /= 10
        return 0.0

    def _solution_away(self, ray: Ray, length: float) -> Array | None:
        found = self.solution_along(ray, length)
        if found is None:
            return None
        distance = np.abs((found - self._at.x[0]) / self._reduced.column_scale).max()
        return found if distance >= _STAYS * length else None

    def solution_along(self, ray: Ray, length: float) -> Array | None:
        """A solution near the end of a step, or None.

        Gauss-Newton steps on the equations, and on any sign that has gone wrong, go on while they converge.
        The variable that has moved most stays where it is, as in a continuation, or they might undo the step.
        """
        problem = self._problem
        column_scale = self._reduced.column_scale[None]
        row_scale = self._reduced.row_scale
        points = self._stepped(ray, np.array([length]))
        enough = self._enough
        before = np.inf
        movable = ray.free & (problem.lower < problem.upper)
        movable[np.abs((points.x - self._at.x) / column_scale).argmax()] = False
        equations = (ray.free & (points.x > problem.pair_lower) & (points.x < problem.pair_upper))[0]
        for _ in range(_CORRECTIONS):
            residuals = self._residuals(points)
            error = largest(residuals)[0]
            if error <= enough:
                return points.x[0] if problem.linear or self._is_root(points) else None
            distance = largest((points.x - self._at.x) / column_scale)[0]
            if not error < _GAIN * before or distance < _STAYS * length:
                break
            equations = equations | (np.abs(residuals[0]) > enough)
            movable &= ((points.x > problem.lower) & (points.x < problem.upper))[0]
            jacobian = problem.F.jacobian(points.x).finite().scale_columns(column_scale * movable)
            matrix = jacobian.blend(np.zeros_like(points.x), (equations / row_scale)[None])
            step = matrix.solve_damped(-points.F * equations / row_scale, np.array([_DAMPING]))
            points = problem.at(problem.project(points.x + step * movable * column_scale))
            before = error
        return None

    def _is_root(self, points: Points) -> bool:
        """Whether the pairs pass the verdict. A small residual is not enough: x^20 has one at 0.1."""
        x = self._at.x
        moves = np.abs(points.x - x) / self._reduced.column_scale
        is_unmoved = moves <= FLAT * moves.max()
        snapped = np.where(is_unmoved & ((x == 0) | ~self._inside), x, points.x)
        return bool(judge_pairs(self._problem, self._problem.at(snapped), Rule()).met[0])
