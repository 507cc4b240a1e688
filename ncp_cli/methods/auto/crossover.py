"""The interior-point method, with a jump to the exact solution of a large linear problem.

The iterates show which variables will end at a bound long before they get there: the gap of such a
variable shrinks faster than its multiplier (El-Bakry, Tapia and Zhang 1994). A few active-set steps from
that guess are offered to the driver, whenever they are cheap or the guess has settled.
"""

import numpy as np

from ...core.arrays import Array
from ...core.problem import Points
from ...core.scaling import Scale
from ...core.stepper import Step
from ...core.stops import Stop
from ..interior import InteriorPoint
from .active_set import Guesses
from .base import Strategy

_LARGE = 100
_STEPS = 4
_NONE = 2  # a guess is -1 for the lower bound, 1 for the upper and 0 for neither


class Crossover(Strategy, InteriorPoint):
    def measure(self, points: Points) -> Array:
        return Scale(self.memory["units"], self.memory["sizes"]).error(self.problem, points)

    def step(self, points: Points) -> Step:
        gaps, multipliers = self.memory["gaps"], self.memory["multipliers"]
        step, problem = super().step(points), self.problem
        if not problem.linear or problem.constrained or problem.n <= _LARGE:
            return step
        closing = self.memory["gaps"] / gaps < self.memory["multipliers"] / multipliers
        guess = np.select([closing[:, 0] | problem.fixed, closing[:, 1]], [-1, 1], 0)
        settled = (guess != self.memory.get("guess", _NONE)).sum(axis=1) <= problem.n / 1000
        cheap = problem.F.dense & ((guess == 0).sum(axis=1) < problem.n / 3)
        tried = self.memory.setdefault("tried", np.full_like(guess, _NONE))
        rows = np.flatnonzero((settled | cheap) & (guess != tried).any(axis=1))
        self.memory["guess"], tried[rows] = guess, guess[rows]
        if len(rows):
            step.extrapolated = step.points.copy()
            for row in rows:
                step.extrapolated[np.array([row])] = self._jump(step.points.x[row], guess[row])
        return step

    def _jump(self, x: Array, guess: Array) -> Points:
        problem = self.problem
        guesses = Guesses(problem)
        x = np.select([guess < 0, guess > 0], [problem.lower, problem.upper], x)
        x, F = guesses.solve(guess == 0, x, problem.F.value(x[None])[0])
        for _ in range(_STEPS):
            if not guesses.relative_error(x, F) > 1e-13:
                break
            x, F, _, stop = guesses.step(x, F)
            if stop != Stop.RUNNING:
                break
        return problem.at(problem.project(x[None]))
