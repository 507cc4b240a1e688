"""Whether other solutions are joined to one.

A null direction of the equations only suggests it, since an isolated singular solution has one too. So a step
is taken along it, and corrected back onto the solutions. Only a point that stays away shows a continuum.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, largest
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ncp_cli.core.problem.tolerances import CLEAR, FLAT, FLAT_LINEAR, LEAST_DAMPING, RESIDUE
from .linearisation import Linearisation
from .rays import Ray, rays_off_bounds
from .reduced import Reduced
from .verdict import Rule, judge_pairs

STEP = 0.1  # in column scales: long enough for the curvature at an isolated singular solution to show


class ContinuumTuning(NamedTuple):
    """How a step is taken and corrected, and what tells a continuum from a flat root."""

    narrowest: float = 1e-12  # in column scales: less room than this is rounding
    nearly_blocked: float = 1e-3  # in column scales: over so short a step, a root may look like a line
    bend: float = 0.1  # of its length: the most that a step may leave the equations
    stays: float = 0.25  # the share of the step that must be left once the equations hold again
    corrections: int = 40  # at a multiple root, each gains only a constant factor
    gain: float = 0.5  # the share of the error that a correction may leave
    largest_thorough: int = 2000  # variables; beyond, a second try would outlast the solve
    visible: float = 1e7  # times the rounding: at a root of multiplicity up to 4, a tenfold step leaves less
    far: float = 1e6  # in column scales: no zone of rounding about a flat root is so wide
    felt: float = 1e-2  # of a row's scale; within a flat root, the moves are smaller
    straight: float = 1e-11  # of its terms: what the error in a direction leaves of a linear row
    most_growths: int = 80  # of a move, each tenfold; the rounding of a fifth power needs 70
    bent: float = 1e-4  # of a row's terms: a bend that no root up to the seventh hides


TUNING = ContinuumTuning()


class _Corrected(NamedTuple):
    """Where a step has ended, once corrected."""

    solution: Array | None
    error: float  # the least scaled residual that was reached at about the step's distance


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
        """Yield solutions that are joined to this one.

        Up to two of them keep the same variables on their bounds. Further ones take degenerate pairs off
        theirs.
        """
        directions = self._reduced.weak_directions()
        rays = (Ray(sign * each, self._inside) for each in directions for sign in (1, -1))
        found = list(islice(self._followed(rays), 2))
        yield from found
        if not self._degenerate.any():
            return
        released = Reduced(self._problem, self._at, self._inside | self._degenerate)
        is_singular = self._reduced.weakest is not None
        if not released.is_dominant and not (is_singular and self._problem.n > TUNING.largest_thorough):
            others = rays_off_bounds(self._problem, self._at, self._reduced, self._degenerate, not found)
            yield from self._followed(others)

    def _followed(self, rays: Iterator[Ray]) -> Iterator[Array]:
        """Yield a solution along each ray, unless earlier rays have freed all of its variables."""
        released = self._inside.copy()
        for ray in rays:
            is_new = np.array_equal(ray.free, self._inside) or (ray.free & ~released).any()
            if is_new and (found := self._follow(ray)) is not None:
                released |= ray.free
                yield found

    def room(self, ray: Ray, least: float = 0.0) -> float:
        """How far a step can go, to first order, before a bound or a sign stops it.

        What would stop it within `least` is left out, since a correction may still find a way past that.
        """
        problem = self._problem
        x = self._at.x[0]
        F = self._at.values[0]
        move = ray.direction * self._reduced.column_scale * (np.abs(ray.direction) > FLAT)
        has_sign_to_keep = ~(ray.free | problem.fixed | self._degenerate)
        change = np.where(has_sign_to_keep, self._at.jacobian.times(move[None])[0], 0)
        to_bounds = np.where(move > 0, problem.upper - x, problem.lower - x) / move
        nears_zero = (F * change < 0) & (np.abs(change) > FLAT * self._reduced.row_scale)
        lengths = np.append(to_bounds[move != 0], (-F / change)[nears_zero])
        return float(lengths[lengths > least].min(initial=np.inf))

    def _scale(self) -> Scale:
        return Scale(self._reduced.column_scale[None], self._reduced.row_scale[None])

    def _stepped(self, ray: Ray, length: float) -> Points:
        move = length * ray.direction * self._reduced.column_scale
        return self._problem.at(self._problem.project(self._at.x + move))

    @cached_property
    def _enough(self) -> float:
        """The scaled residual at which a point is as good a solution as this one."""
        residuals = self._scale().residuals(self._problem, self._at.x, self._at.values)
        return max(RESIDUE, 2 * largest(residuals)[0])

    def _follow(self, ray: Ray) -> Array | None:
        """Find a solution along the ray, or return None.

        A bound that is very near is first ignored. The step stops short of it only if the ray is flat to
        rounding.
        """
        change = self._at.jacobian.times((ray.direction * self._reduced.column_scale)[None])[0]
        rooms = [self.room(ray, TUNING.nearly_blocked)]
        if (np.abs(change) <= FLAT_LINEAR * self._reduced.row_scale)[ray.free].all():
            rooms.append(self.room(ray))
        for room in dict.fromkeys(rooms):
            if (found := self._within(ray, min(STEP, room / 2))) is not None:
                return None if self._is_flat_root(found, ray.free) else found
        return None

    def _within(self, ray: Ray, length: float) -> Array | None:
        """A solution after a step of at most this length, or None.

        The step is cut to where the solutions can have bent only a little. With an offset such as 293 K, that
        is far less than a variable's scale. Cutting ends once a step nearly holds, since a short enough step
        from any solution holds to rounding.
        """
        problem = self._problem
        error = np.inf
        while length >= TUNING.narrowest and not error <= TUNING.visible * self._enough:
            error = self._scale().error(problem, self._stepped(ray, length))[0]
            if error <= max(TUNING.bend * length, self._enough) or problem.linear:
                found = self.solution_along(ray, length)
                if found is not None or problem.linear or problem.n > TUNING.largest_thorough:
                    return found
            length /= 10
        return None

    def _is_flat_root(self, neighbour: Array, free: Array) -> bool:
        """Whether a neighbour solves the `free` equations only since rounding hides how they rise.

        sinh(x) - x is 0 to rounding up to 2e-8. Farther along the line through the neighbour, such a function
        creeps out of its rounding. A continuum goes on, or bends, or ends abruptly on both sides.
        """
        if self._problem.linear:
            return False
        equations = self._problem
        x = self._at.x[0]
        is_moving = free & (equations.lower < equations.upper)
        move = (neighbour - x) * is_moving
        if equations.F.vectorised:  # a bound may hide the rise, and formulas can be evaluated beyond it
            equations = equations.with_bounds(*np.where(is_moving, [[-np.inf], [np.inf]], x))
        there = Linearisation.of(equations.F, neighbour[None])
        if not move.any() or self._has_bent(there, free) or self._runs_straight(equations, move, free):
            return False
        ahead = self._creeps(equations, move, free)
        return bool(self._creeps(equations, -move, free)) if ahead is None else ahead

    def _has_bent(self, there: Linearisation, free: Array) -> bool:
        """Whether the slopes at another solution differ by more than they can within a flat root.

        A large turn in one row shows this. So does a small turn in all rows, which is what an offset such as
        101,325 Pa leaves of a large one.
        """
        at = self._at
        move = there.x - at.x
        turn = np.abs(there.jacobian.times(move) - at.jacobian.times(move))[0]
        terms = np.maximum(there.rounding[0], self._reduced.rounding) / at.function.precision
        is_turned = turn > TUNING.visible * self._enough * terms
        return bool((turn > TUNING.bent * terms)[free].any() or is_turned[free].all())

    def _runs_straight(self, problem: Problem, move: Array, free: Array) -> bool:
        """Whether the equations still hold far along the line of a move, as those of a tie do."""
        shares = np.abs(move / self._reduced.column_scale)
        x = self._at.x + move * (shares > FLAT * shares.max()) * (2 * TUNING.far / shares.max())
        if (problem.project(x) != x).any():
            return False
        there = Linearisation.of(problem.F, x)
        holds = there.magnitudes <= TUNING.straight * there.terms
        return bool(holds[0, free].all()) and self._is_far(there, free)

    def _creeps(self, problem: Problem, move: Array, free: Array) -> bool | None:
        """Follow a move that grows tenfold in turn, and tell how the solutions along it end.

        True means that the residual creeps out of its rounding, as at a flat root. False means that the
        solutions go on. None means that they end abruptly, at a bound or in a large residual.
        """
        x = self._at.x
        for _ in range(TUNING.most_growths):
            ahead = x + 10 * move
            if (problem.project(ahead) != ahead).any():
                return None
            there = Linearisation.of(problem.F, ahead)
            terms = np.maximum(self._reduced.row_scale, there.rounding / problem.F.precision)
            scale = Scale(np.maximum(self._reduced.column_scale, np.abs(ahead)), terms)
            found, error = self._corrected(problem, Points(ahead, there.values, ahead), free, scale)
            if found is None:
                return True if error <= TUNING.visible * self._enough else None
            move = found - x[0]
            there = Linearisation.of(problem.F, found[None])
            if self._has_bent(there, free) or self._is_far(there, free):
                break
        return False

    def _is_far(self, there: Linearisation, free: Array) -> bool:
        """Whether a solution is too far away to lie within the rounding of a flat root."""
        moves = np.abs(there.x - self._at.x)
        shares = moves / self._reduced.column_scale
        effects = there.change_bound(moves * (shares > FLAT * shares.max()))[0] / self._reduced.row_scale
        if not effects[free].any():  # the move enters no row, unless its slopes have cancelled
            return bool(
                shares.max() >= TUNING.far and (there.rounding <= CLEAR * self._at.rounding)[0, free].all()
            )
        return bool(shares.max() >= TUNING.far and (effects[free & (effects > 0)] >= TUNING.felt).all())

    def reach(self, direction: Array) -> float:
        """How many column scales from an isolated solution rounding still hides the difference."""
        length = STEP
        while length >= TUNING.narrowest:
            rays = (Ray(sign * direction, self._inside) for sign in (1, -1))
            if any(self.solution_along(ray, length) is not None for ray in rays):
                return 10 * length
            length /= 10
        return 0.0

    def solution_along(self, ray: Ray, length: float) -> Array | None:
        """A solution near the end of a step, or None."""
        points = self._stepped(ray, length)
        if largest((points.x - self._at.x) / self._reduced.column_scale)[0] < TUNING.stays * length:
            return None
        return self._corrected(self._problem, points, ray.free, self._scale()).solution

    def _corrected(self, problem: Problem, points: Points, free: Array, scale: Scale) -> _Corrected:
        """Gauss-Newton steps on the equations, and on any sign that has gone wrong, while they converge.

        The variable that has moved most stays where it is, as in a continuation, or they might undo the step.
        """
        least = np.inf
        movable = free & (problem.lower < problem.upper)
        movable[np.abs((points.x - self._at.x) / self._reduced.column_scale).argmax()] = False
        equations = (free & (points.x > problem.pair_lower) & (points.x < problem.pair_upper))[0]
        for _ in range(TUNING.corrections):
            residuals = scale.residuals(problem, points.x, points.F)
            error = largest(residuals)[0]
            if error <= self._enough:
                is_root = problem.linear or self._is_root(problem, points)
                return _Corrected(points.x[0] if is_root else None, error)
            if not error < TUNING.gain * least:
                break
            equations = equations | (np.abs(residuals[0]) > self._enough)
            movable &= ((points.x > problem.lower) & (points.x < problem.upper))[0]
            jacobian = problem.F.jacobian(points.x).finite().scale_columns(scale.column * movable)
            matrix = jacobian.blend(np.zeros_like(points.x), equations / scale.row)
            right = -points.F * equations / scale.row
            step = matrix.solve_damped(right, np.array([LEAST_DAMPING]), self._reduced.factoriser)
            points = problem.at(problem.project(points.x + step * movable * scale.column))
            least = error
        return _Corrected(None, least)

    def _is_root(self, problem: Problem, points: Points) -> bool:
        """Whether the pairs pass the verdict. A small residual is not enough: x^20 has one at 0.1."""
        x = self._at.x
        moves = np.abs(points.x - x) / self._reduced.column_scale
        is_unmoved = moves <= FLAT * moves.max()
        snapped = np.where(is_unmoved & ((x == 0) | ~self._inside), x, points.x)
        return bool(judge_pairs(problem, problem.at(snapped), Rule()).met[0])
