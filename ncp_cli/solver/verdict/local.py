"""The one description of a solution: which variables are on a bound, the scales, and the reduced Jacobian.

Each part is worked out when it is first asked for, since it may cost a factorisation.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, wraps
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, everywhere
from ncp_cli.core.problem.branches import branch_at
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import Scale
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, CLEAR, HIDDEN_ROUNDING, MOVED, NOTICEABLE, RESIDUE
from ncp_cli.core.problem.working_form import Lifting, extended, working_form
from .blur import blur, stretch
from .continuum import Continuum
from .linearisation import Linearisation, directions
from .noise import scatter
from .reduced import Reduced

_LARGEST_STREAMLINED = 12  # variables; for more, writing the code may take longer than one analysis


def _lazy(compute: Any) -> Any:
    """A cached property, in whose arithmetic NumPy warns of nothing."""

    @wraps(compute)
    def quietly(self: Any) -> Any:
        with np.errstate(all="ignore"):
            return compute(self)

    return cached_property(quietly)


class LocalAnalysis:
    """A solution `x` of the `given` problem, described in its lifted working form `problem`.

    That has G(x) = x, and the given variables first. Masks and scales are vectors over its variables.
    Of a problem with pairs below a leader, `given` is the branch on which x lies.
    `leeway` is how far from a bound the method may have left an active variable, which `auto` never does.
    """

    def __init__(self, given: Problem, x: Array, seed: int = 0, leeway: float = 0.0) -> None:
        self.given = branch_at(given, x)
        self.seed = seed
        self._given_x = x
        self._leeway = leeway

    def __reduce__(self) -> tuple[type, tuple[Problem, Array, int, float]]:
        return LocalAnalysis, (self.given, self._given_x, self.seed, self._leeway)

    @cached_property
    def lifting(self) -> Lifting:
        is_small = self.given.n <= _LARGEST_STREAMLINED and not self.given.linear
        return Lifting(working_form(self.given.streamlined if is_small else self.given))

    @property
    def problem(self) -> Problem:
        return self.lifting.problem

    def lifted(self, x: Array) -> Array:
        """A point of the given problem as one of the form that is analysed."""
        return self.lifting.lift(extended(self.lifting.original, x[None]))[0]

    @cached_property
    def pair_rows(self) -> Array:
        """For each pair of the given problem, the variable that stands for its left side."""
        rows = np.arange(self.given.n)
        if self.given.G is not None:
            rows[self.lifting.rows] = np.arange(self.lifting.original.n, self.problem.n)
        return rows

    @_lazy
    def x(self) -> Array:
        """The solution, with each active variable exactly on its bound.

        A paper's method, or a pair of two expressions, leaves a small slack there.
        """
        problem = self.problem
        x = self.lifted(self._given_x)
        if self.given.G is None and not self._leeway:  # shortcut
            return x
        points = problem.at(x[None])
        scale = Scale.at(problem, points, problem.F.jacobian(points.x).finite())
        bound = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
        push = np.where(bound == problem.pair_lower, points.F, -points.F * (bound == problem.pair_upper))
        slack = np.where(bound == problem.lower, x - bound, bound - x)
        is_active = (slack / scale.column < np.maximum(push / scale.row, RESIDUE))[0]
        is_active |= slack <= self._leeway
        may_be_off = (np.arange(problem.n) >= self.given.n) | bool(self._leeway)
        return np.where(is_active & may_be_off, bound, x)

    @_lazy
    def at(self) -> Linearisation:
        x = self.x[None]
        at = Linearisation.of(self.problem.F, x)
        at.terms  # noqa: B018 - computed here, where nothing warns
        return at

    @property
    def F(self) -> Array:
        return self.at.values[0]

    @property
    def points(self) -> Points:
        return Points(self.at.x, self.at.values, self.at.x)

    @cached_property
    def on_lower(self) -> Array:
        return self.x <= self.problem.lower

    @cached_property
    def on_upper(self) -> Array:
        return self.x >= self.problem.upper

    @cached_property
    def inside(self) -> Array:
        """The pairs that are off their bounds, and so are equations."""
        return (self.x > self.problem.pair_lower) & (self.x < self.problem.pair_upper)

    @_lazy
    def degenerate(self) -> Array:
        """The pairs that are on a bound with an F of 0, as far as the errors in x and in F can tell."""
        magnitudes = np.abs(self.F)
        on_bound = ~self.inside & ~self.problem.fixed
        degenerate = on_bound & (magnitudes <= self._leeway)
        # Terms that have decayed to rounding say nothing, so their rows are measured by their neighbours too.
        unclear = on_bound & ~degenerate & (magnitudes <= BACKWARD_ERROR * self.at.terms.max())
        if unclear.any():
            unclear &= magnitudes <= BACKWARD_ERROR * self.reduced.row_scale
            degenerate |= unclear & (magnitudes <= CLEAR * self.reduced.rounding)
        if (unclear & ~degenerate).any():
            errors = self.at.change_bound(self.forward_error[None])[0]
            degenerate |= unclear & ~(magnitudes > CLEAR * errors)
        return degenerate

    @property
    def strictly_active(self) -> Array:
        """The pairs that F holds on a bound, and the fixed variables."""
        return ~self.inside & ~self.degenerate

    @_lazy
    def reduced(self) -> Reduced:
        return Reduced(self.problem, self.at, self.inside, self._noise).in_better_scales()

    @_lazy
    def _noise(self) -> Array | float:
        """The measured rounding error of a function whose formulas are unknown."""
        problem = self.problem
        if problem.F.vectorised:
            return 0.0
        return scatter(problem, self.at.function, self.x, directions(problem, self.at.x)[0])

    @_lazy
    def column_scale(self) -> Array:
        return self.reduced.column_scale

    @_lazy
    def row_scale(self) -> Array:
        return self.reduced.row_scale

    @cached_property
    def continuum(self) -> Continuum:
        return Continuum(self.problem, self.at, self.reduced, self.inside, self.degenerate)

    @_lazy
    def neighbours(self) -> list[Array]:
        """Other solutions that are joined to this one by solutions, in all the directions that are found."""
        found = self.continuum.neighbours()
        return list(found if self.own.stop == self.given.n else filter(self._moves_own, found))

    def _moves_own(self, neighbour: Array) -> bool:
        moves = np.abs(neighbour - self.x) / self.column_scale
        return bool(moves[self.own].max(initial=0) > MOVED * moves.max())

    @property
    def own(self) -> slice:
        """The given variables, without hidden ones and a leader's duals, which are seldom unique."""
        programme = self.given.programme
        return slice(self.given.n - self.given.hidden - (programme.duals if programme else 0))

    @property
    def is_isolated(self) -> bool:
        return not self.neighbours

    @_lazy
    def is_singular(self) -> bool:
        """Whether the equations have a null direction, and are not merely ill conditioned.

        At a multiple root that was found to rounding, the slope that way is small, and doubles within the
        error.
        """
        direction = self.reduced.weakest
        if direction is None:
            return False
        if not self.is_isolated or self.reduced.is_flat:
            return True
        move = (direction * self.column_scale)[None]
        length = CLEAR * (self.uncertainty / self.column_scale).max()
        there = self.problem.F.jacobian(self.problem.project(self.at.x + length * move)).times(move)
        change = np.abs((there - self.at.jacobian.times(move))[0] / self.row_scale)[self.inside].max()
        return not change <= self.reduced.slope(direction)

    @_lazy
    def is_accurate(self) -> bool:
        """Whether the point is as near the solution as `auto` comes by default."""
        vanishes = np.abs(self.F) <= HIDDEN_ROUNDING * self.at.terms[0]
        return bool(vanishes[self.inside].all()) and not self._leeway

    @_lazy
    def forward_error(self) -> Array:
        """|J^-1| (|F| + rounding). At a singular solution it says little."""
        # At a double root, a Newton step goes only half of the way.
        return self.reduced.forward_error(2 * np.abs(self.F) + self.reduced.rounding)

    @_lazy
    def uncertainty(self) -> Array:
        """How far each variable may be from the solution: |J^-1| (|F| + rounding), as LAPACK has it.

        Where J is singular that says nothing, and the distance is measured instead.
        """
        moves = self.forward_error
        if not self.problem.F.has_exact_slopes:
            moves = moves * stretch(self.problem, self.at, self.reduced)
        is_large = moves > NOTICEABLE * self.column_scale
        if is_large.any() and self.is_isolated and self.reduced.weakest is not None:
            moves = self._singular_uncertainty(moves, self.reduced.weakest)
        if self._leeway:
            moves = moves + np.abs(self.x - self.lifted(self._given_x))
        return moves + EPSILON * np.abs(self.x) * self.inside

    def _singular_uncertainty(self, forward_error: Array, weakest: Array) -> Array:
        """How far from an isolated singular solution rounding hides F, in any direction."""
        problem = self.problem
        reach = np.minimum(forward_error, max(self.continuum.reach(weakest), RESIDUE) * self.column_scale)
        if problem.linear:
            return reach
        blurred = blur(problem, self.at, self.inside, self.column_scale, self._noise)
        if blurred is not None:
            return np.maximum(reach, blurred)
        return reach if self.degenerate.any() else forward_error  # only a degenerate pair can then hold x

    @_lazy
    def size(self) -> Array:
        """Each variable's magnitude, or its scale where it is 0 or has decayed to next to nothing."""
        magnitudes = np.abs(self.x)
        return np.where(magnitudes > NOTICEABLE * self.column_scale, magnitudes, self.column_scale)

    def covers(self, points: Array) -> Array:
        """Which points of the given problem cannot be told from this solution."""
        own = self.own
        errors = self.uncertainty if self.is_isolated else MOVED * self.size
        reach = CLEAR * errors[own] + RESIDUE * self.size[own]
        return everywhere(np.abs(points[:, own] - self.x[own]) <= reach)

    @_lazy
    def error(self) -> float | None:
        """The largest uncertainty of a variable over its size; None if the model does not determine x."""
        if not self.is_isolated:
            return None
        error = float((self.uncertainty / self.size)[self.own].max())
        return error if np.isfinite(error) else None


def distinct(
    problem: Problem, solutions: Array, seed: int, known: Sequence[LocalAnalysis] = ()
) -> Iterator[tuple[LocalAnalysis, Array]]:
    """Group the rows of `solutions` that are one solution. Yield each group with its analysis.

    Two points are one solution if either lies within the other's uncertainty, which holds in any units. So
    one analysis may be yielded again, with a row whose own uncertainty is the larger.
    """
    known = list(known)
    left = np.arange(len(solutions))
    waiting = known.copy()
    while len(left):
        is_known = bool(waiting)
        local = waiting.pop(0) if is_known else LocalAnalysis(problem, solutions[left[0]], seed)
        same = local.covers(solutions[left])
        if not is_known:
            same[0] = True
            twin = next((each for each in known if local.covers(each.x[None, : problem.n])[0]), None)
            if twin is None:
                known.append(local)
            else:
                local = twin
        if same.any():
            yield local, left[same]
        left = left[~same]
