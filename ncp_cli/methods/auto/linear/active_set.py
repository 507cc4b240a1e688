"""Newton-min on the reduced block, for large linear problems.

Each step guesses which variables are at a bound, and solves for the others. It gives up as soon as
neither the number of wrong guesses nor their size falls.
"""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import EPSILON, Array
from ....core.maps import Affine
from ....core.problem import Points, Problem
from ....core.scaling import positive
from ....core.state import State
from ....core.stepper import Step
from ....core.stops import Stop
from ..base import ScaledStepper
from .gradient import Descent
from .reduced import ReducedSystem

_REFINEMENTS = 8
_STRICTER = 1e4  # a right guess leaves only rounding, so the usual handover would be too early


class Guesses:
    """The active-set iteration of one start."""

    def __init__(self, problem: Problem, descent: Descent | None = None) -> None:
        assert isinstance(problem.F, Affine)
        self._problem = problem
        self._system = ReducedSystem(problem.F.matrix)
        self._diagonal = positive(np.abs(problem.F.matrix.diagonal()))
        self._descent = descent
        self._rounds, self._idle, self._fewest, self._nearest = 0, 0, np.inf, np.inf
        self.is_rough = False  # whether the last step was a descent that stopped short of full accuracy
        self._patience = 2 if problem.F.dense else 4

    def _guess(self, x: Array, F: Array) -> tuple[Array, Array]:
        """Which variables are free, and x with the others on their bounds."""
        problem, target = self._problem, x - F / self._diagonal
        at_lower, at_upper = target <= problem.pair_lower, target >= problem.pair_upper
        return ~(at_lower | at_upper), np.select(
            [at_lower, at_upper], [problem.pair_lower, problem.pair_upper], x
        )

    def _F(self, x: Array) -> Array:
        return self._problem.F.value(x[None])[0]

    def step(self, x: Array, F: Array) -> tuple[Array, Array, str, Stop]:
        if self._descent is not None:
            return *self._descend(self._descent, x, F), "gradient", Stop.RUNNING
        self.is_rough = False
        free, moved = self._guess(x, F)
        moved, moved_F = self.solve(free, moved, F if (moved == x).all() else self._F(moved))
        if not np.isfinite(moved_F).all():
            return x, F, "active set", Stop.SINGULAR
        wrong = int(np.count_nonzero(self._guess(moved, moved_F)[0] != free))
        distance = float(np.linalg.norm(self._violations(moved, moved_F)))
        self._idle += 1
        if wrong < 0.75 * self._fewest or distance < 0.4 * self._nearest:
            self._idle, self._fewest, self._nearest = (
                0,
                min(self._fewest, wrong),
                min(self._nearest, distance),
            )
        patience = self._patience * (3 if 0 < wrong <= 20 else 1)  # such steps reuse the factors
        return moved, moved_F, "active set", Stop.STALLED if self._idle >= patience else Stop.RUNNING

    def _descend(self, descent: Descent, x: Array, F: Array) -> tuple[Array, Array]:
        """Rounds go on while each changes the guess more than an active-set step would."""
        moved = descent.round(x, F)
        moved_F = self._F(moved)
        self._rounds += 1
        changes = np.count_nonzero(self._guess(x, F)[0] != self._guess(moved, moved_F)[0])
        side = np.sqrt(len(x))
        diverged = not np.abs(moved_F).max() <= 1e6 * np.abs(F).max()  # the matrix is indefinite
        before, after = self._violations(x, F).max(), self._violations(moved, moved_F).max()
        self.is_rough = after > 1e-13 * np.abs(moved).max()
        fast = after < 1e-2 * before and self.is_rough  # so well conditioned that no factorisation is needed
        if diverged or (changes <= side / 50 and not fast) or self._rounds >= side / 10 + 5:
            self._descent = None
        return (x, F) if diverged else (moved, moved_F)

    def solve(self, free: Array, x: Array, F: Array) -> tuple[Array, Array]:
        """Refine only until the error is too small to explain the wrong signs, or is mere rounding."""
        for exactly in (False, True):
            solve = self._system.solver(free, exactly)
            point, values, error = x, F, self._error(free, F)
            for _ in range(_REFINEMENTS):
                point = point - solve(values)
                values, before = self._F(point), error
                error, floor = self._error(free, values), 100 * EPSILON * np.abs(point).max()
                signs = self._violations(point, values)
                if error <= floor * 0.02 or (signs.max() > 1e3 * error and error < 0.1 * before):
                    return point, values
                if not error < 0.1 * before:
                    break
            if self._system.is_exact or error <= floor:
                break
        return point, values

    def _violations(self, x: Array, F: Array) -> Array:
        return np.abs(x - self._problem.project(x - F / self._diagonal))

    def relative_error(self, x: Array, F: Array) -> float:
        """In the norm of the matrix's diagonal, which a symmetric change of units leaves as it is."""
        weights = np.sqrt(self._diagonal)
        error = (weights * self._violations(x, F)).max()
        return float(error / (weights * np.abs(x)).max()) if error else 0.0

    def _error(self, free: Array, F: Array) -> float:
        return float(np.abs(F / self._diagonal)[free].max(initial=0))


@dataclass
class _State(State):
    runs: Array  # of Guesses


class ActiveSet(ScaledStepper):
    state: _State

    def begin(self, starts: Array) -> Points:
        self.state = _State(
            np.array([Guesses(self.problem, Descent.if_suited(self.problem)) for _ in starts])
        )
        return self.problem.at(self.problem.project(starts))

    def measure(self, points: Points) -> Array:
        """On a fine mesh a descent reaches the tolerance while x is still far off, so it does not count."""
        each = zip(self.state.runs, points.x, points.F, strict=True)
        return np.array(
            [np.inf if run.is_rough else _STRICTER * run.relative_error(x, F) for run, x, F in each]
        )

    def step(self, points: Points) -> Step:
        steps = [run.step(x, F) for run, x, F in zip(self.state.runs, points.x, points.F, strict=True)]
        x, F, kind, stop = map(np.array, zip(*steps, strict=True))
        return Step(Points(x, F, x), np.ones(len(x)), kind, stop)
