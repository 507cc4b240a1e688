"""What `auto` does with a first answer that a modeller would not want: a saddle, or one that has drifted."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..linalg.arrays import Array
from ..notes.review import Review
from ..optimiser.descent import descend
from ..problem.problem import Problem
from ..problem.working_form import working_form

Resume = Callable[[Array, int], Outcome]  # runs `auto` from a point, for at most so many iterations

_STEPS_AFTER_DRIFT = 10  # the point is a solution already, but for its last digits
_STEPS_AFTER_DESCENT = 200
_ESCAPES = 3  # a descent from beside one saddle may end at another
_ASIDE = 0.1  # in units: how far from a saddle a descent begins
_BETTER = 1e-9  # the share by which an objective must improve to count
_GAVE_UP = (Stop.STALLED, Stop.LIMIT_POINT, Stop.ROUNDING)


class SecondOrderCheck:
    """Changes the outcome of one start in place. `review` is of the point that it ends with."""

    def __init__(
        self,
        problem: Problem,
        start: Array,
        outcome: Outcome,
        review: Review,
        resume: Resume,
        deadline: float,
    ) -> None:
        self._problem = problem
        self._start = problem.project(start)
        self._outcome = outcome
        self._resume = resume
        self._deadline = deadline
        self.review = review

    def take(self) -> Review:
        outcome = self._outcome
        with suppress(KeyboardInterrupt), np.errstate(all="ignore"):  # the answer at hand stands
            if self._problem.objective is not None and (outcome.solved[0] or outcome.stop[0] in _GAVE_UP):
                self._seek_minimum()
            if outcome.solved[0] and outcome.iterations[0] and self._problem.objective is None:
                self._go_on_from(self.review.solution_nearer_to(self._start), _STEPS_AFTER_DRIFT)
        return self.review

    def _seek_minimum(self) -> None:
        """Downhill from the start, unless the point is a minimum below it; then from beside any saddle."""
        problem = working_form(self._problem)
        outcome = self._outcome
        if outcome.solved[0]:
            found = self.review.curvature
            is_unchallenged = found.descent is None and (problem.linear or not outcome.iterations[0])
            if (found.is_strict or is_unchallenged) and not self._start_was_better():
                return
        self._go_on_from(descend(problem, self._start, self._deadline), _STEPS_AFTER_DESCENT)
        for _ in range(_ESCAPES):
            if not outcome.solved[0] or (move := self.review.curvature.descent) is None:
                return
            lower = descend(problem, problem.project(outcome.x[0] + _ASIDE * move), self._deadline)
            if not self._go_on_from(lower, _STEPS_AFTER_DESCENT):
                return

    def _start_was_better(self) -> bool:
        """Newton's steps may leap to a minimum that lies above a start which meets the constraints."""
        problem = self._problem
        if not self._is_better(self._start[None]):
            return False
        rows = slice(problem.n - problem.multipliers, problem.n)
        slack = problem.F.value(self._start[None])[0, rows]
        return bool(np.where(np.isinf(problem.lower[rows]), slack == 0, slack >= 0).all())

    def _go_on_from(self, x: Array | None, steps: int) -> bool:
        """Whether a solution from `x` takes the place of the answer at hand."""
        if x is None:
            return False
        outcome = self._outcome
        again = self._resume(x, steps)
        outcome.iterations += again.iterations
        again.pass_on_interrupt()
        if not again.solved[0] or (outcome.solved[0] and not self._is_better(again.x)):
            return False
        outcome.x = again.x
        outcome.F = again.F
        outcome.residual = again.residual
        outcome.stop = again.stop
        outcome.regular = again.regular
        self.review = Review(self._problem, again.x[0].copy(), bool(again.regular[0]))
        return True

    def _is_better(self, x: Array) -> bool:
        if self._problem.objective is None:
            return True
        old, new = self._problem.sense * self._problem.objective.value(np.vstack([self._outcome.x, x]))[:, 0]
        return bool(new < old - _BETTER * abs(old))
