"""A leader's problem with cuts: a follower must do at least as well as with a reply that has been found.

A follower's first-order conditions also hold at its worst point. Cuts rule out such points one after another
(Mitsos, Lemonidis and Barton 2008).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..host import work
from ..linalg.arrays import Array, to_dense
from ..linalg.matrices import Dense, Matrices
from .maps import Map, Rounding, Wrapper
from .problem import Problem
from .programme import Programme
from .working_form import unmasked

_WORK = 100  # of an evaluation of one cut, besides that of its formulas
_STEP = 1e-5  # in column scales, of the central differences that give a cut's second derivatives


class Cut(NamedTuple):
    follower: Programme
    reply: Array  # a point with that follower's reply
    columns: Array  # the scales there

    def distance(self, x: Array) -> float:
        """How far the follower's choice in x is from the reply, in column scales."""
        return float((np.abs(x - self.reply) / self.columns)[self.follower.variables].max())

    def linearised(self, x: Array) -> tuple[Array, Array]:
        """By how much the follower does better at each point than with the reply, and the slopes of that."""
        follower = self.follower
        replied = x.copy()
        replied[:, follower.variables] = self.reply[follower.variables]
        values, slopes = follower.objectives.linearised(np.vstack([replied, x]))
        assert isinstance(slopes, Dense)
        with_reply, own = np.split(follower.sense * values[:, follower.number], 2)
        of_reply, of_own = np.split(follower.sense * slopes.stack[:, follower.number], 2)
        of_reply[:, follower.variables] = 0
        return with_reply - own, of_reply - of_own

    def curvature(self, x: Array) -> Array:
        """The Hessian at one point. It only steers the steps, so differences are accurate enough."""
        steps = _STEP * np.maximum(np.abs(x), self.columns)
        ahead, behind = np.split(self.linearised(x + np.vstack([np.diag(steps), -np.diag(steps)]))[1], 2)
        hessian = np.nan_to_num((ahead - behind) / (2 * steps[:, None]), posinf=0, neginf=0)
        return (hessian + hessian.T) / 2


class _WithCuts(Map):
    """A leader's first-order conditions, with a further constraint and multiplier for each cut."""

    dense = True

    def __init__(self, F: Map, size: int, cuts: list[Cut]) -> None:
        self._F = F
        self._size = size
        self._cuts = cuts
        self._stated = len(cuts[0].reply)  # the number of variables that the followers' objectives take
        self.footprint = F.footprint + len(cuts) * size**2

    def value(self, x: Array) -> Array:
        return self._values(x, self._F.value(x[:, : self._size]))[0]

    def _values(self, x: Array, uncut: Array) -> tuple[Array, list[Array]]:
        """The values, and the slopes of each cut."""
        work.add(_WORK * len(self._cuts))
        values = np.zeros(x.shape)
        values[:, : self._size] = uncut
        all_slopes = []
        for row, cut in enumerate(self._cuts, self._size):
            values[:, row], slopes = cut.linearised(x[:, : self._stated])
            values[:, : self._stated] -= x[:, row, None] * slopes
            all_slopes.append(slopes)
        return values, all_slopes

    def jacobian(self, x: Array) -> Matrices:
        return self.linearised(x)[1]

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        size = self._size
        stated = self._stated
        uncut, own = self._F.linearised(x[:, :size])
        values, all_slopes = self._values(x, uncut)
        stack = np.zeros((*x.shape, x.shape[1]))
        stack[:, :size, :size] = [to_dense(own.item(run)) for run in range(len(x))]
        for row, (cut, slopes) in enumerate(zip(self._cuts, all_slopes, strict=True), size):
            stack[:, row, :stated] = slopes
            stack[:, :stated, row] = -slopes
            for run in np.flatnonzero(x[:, row]):
                stack[run, :stated, :stated] -= x[run, row] * cut.curvature(x[run, :stated])
        return values, Dense(stack)

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        """The errors of the conditions, and twice that of its objective for each cut."""
        uncut = self._F.rounding(x[:, : self._size], moving[:, : self._size])
        of_objectives = self._cuts[0].follower.objectives.rounding(
            x[:, : self._stated], moving[:, : self._stated]
        )
        if uncut is None or of_objectives is None:
            return None
        numbers = [cut.follower.number for cut in self._cuts]
        error = np.hstack([uncut.error, 2 * of_objectives.error[:, numbers]])
        return Rounding(error, np.hstack([uncut.varies, of_objectives.varies[:, numbers]]))


class _OfFirst(Wrapper):
    """Objectives of only the first variables. Their values are all that an optimiser asks for."""

    def __init__(self, inner: Map, size: int) -> None:
        super().__init__(inner)
        self._size = size

    def value(self, x: Array) -> Array:
        return self.inner.value(x[:, : self._size])

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        return self.inner.rounding(x[:, : self._size], moving[:, : self._size])


def with_cuts(problem: Problem, cuts: list[Cut]) -> Problem:
    """The problem of a leader with these cuts, whose multipliers are hidden variables."""
    programme = problem.programme
    if not cuts or programme is None:
        return problem
    multipliers = np.append(programme.multipliers, problem.n + np.arange(len(cuts)))
    return problem.with_hidden(np.zeros(len(cuts)), np.full(len(cuts), np.inf)).changed(
        F=_WithCuts(unmasked(problem.F), problem.n, cuts),
        programme=replace(
            programme, multipliers=multipliers, objectives=_OfFirst(programme.objectives, problem.n)
        ),
        parameters=None,
    )
