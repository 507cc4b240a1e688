"""All the notes on one solution."""

from functools import cached_property

import numpy as np

from ..errors import counted
from ..errors.note import Note
from ..linalg.arrays import Array
from ..problem.lifting import Lifting
from ..problem.problem import Problem
from ..problem.working_form import extended, working_form
from ..verdict.tangent import Tangent
from .curvature import Curvature, Optimiser, curvature, not_optimal
from .numeraire import dropped_rows
from .players import wrong_extrema
from .uniqueness import nearer_to, neighbour, not_unique


class Review:
    """The examinations of one solution. Each may cost a factorisation, so each waits until it is needed."""

    def __init__(self, problem: Problem, x: Array, seed: int, is_regular: bool = False) -> None:
        """With `is_regular`, the method has already found the equations at `x` well conditioned."""
        self._problem = problem
        self._x = x
        self._seed = seed
        self._is_regular = is_regular

    def __reduce__(self) -> tuple[type, tuple[Problem, Array, int, bool]]:
        return Review, (self._problem, self._x, self._seed, self._is_regular)

    @cached_property
    def _lifting(self) -> Lifting:
        return Lifting(working_form(self._problem))

    def _lifted(self, x: Array) -> Array:
        return self._lifting.lift(extended(self._lifting.original, x[None]))

    @cached_property
    def _tangent(self) -> Tangent:
        """The tangent at the solution, with each nearly active variable put on its bound.

        A paper's method, or a pair of expressions, leaves a tiny slack there.
        """
        problem = self._lifting.problem
        x = self._lifted(self._x)
        tangent = Tangent(problem, x[0])
        if self._problem.G is None and tangent.is_solution():
            return tangent
        F = tangent.point.F
        scale = tangent.scale
        bound = np.where(F > 0, problem.pair_lower, problem.pair_upper)
        is_active = np.abs(x - bound) / scale.column < np.abs(F) / scale.row
        return Tangent(problem, np.where(is_active, bound, x)[0])

    def solution_nearer_to(self, start: Array) -> Array | None:
        """A solution nearer to the start, where the solutions form a continuum; else None."""
        with np.errstate(all="ignore"):
            found = nearer_to(self._lifted(start), self._tangent)
        return None if found is None else found[0, : self._problem.n]

    @cached_property
    def curvature(self) -> Curvature:
        """Whether the solution of a problem with an objective is a minimum."""
        with np.errstate(all="ignore"):
            return curvature(self._tangent, Optimiser.of(self._problem), self._seed)

    def is_isolated(self) -> bool:
        with np.errstate(all="ignore"):
            return self._is_regular or neighbour(self._tangent, self._seed) is None

    def notes(self) -> list[Note]:
        problem = self._problem
        if self._is_regular and not (
            problem.objective or problem.game or problem.overdetermined or problem.has_fixed
        ):
            return []
        with np.errstate(all="ignore"):
            found = [] if self._is_regular else [not_unique(problem, self._tangent, self._seed)]
            found.append(_redundant(problem))
            if problem.objective is not None:
                found.insert(0, not_optimal(self._tangent, problem.sense, self.curvature))
            if problem.game is not None:
                found[:0] = wrong_extrema(problem, problem.game, self._tangent, self._seed)
            if problem.has_fixed and not problem.linear:  # any linear model doubles with its boundary values
                found += dropped_rows(problem, self._tangent)
        return list(filter(None, found))


def _redundant(problem: Problem) -> Note | None:
    count = problem.overdetermined_count
    if not count:
        return None
    message = f"The model has {counted(count, 'more equation')} than unknowns, and all hold."
    return Note("redundant", message, [problem.pair_name(problem.n + row) for row in range(count)])
