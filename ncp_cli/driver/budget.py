"""What a run may still spend: its iterations, the time, and the user's patience."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from ..host import interruption
from ..linalg import allowance
from ..linalg.arrays import Array
from .stops import Stop

_LEAST_SECONDS = 1e-3  # SciPy's solvers need a positive limit


@dataclass(frozen=True)
class Budget:
    iterations: int | Array  # for every run of a batch, or for each
    deadline: float = math.inf  # on the clock time.monotonic

    @staticmethod
    def from_now(iterations: int, seconds: float | None) -> Budget:
        return Budget(iterations, math.inf if seconds is None else time.monotonic() + seconds)

    @property
    def stop(self) -> Stop:
        """The reason why all runs must end now, or RUNNING."""
        if interruption.is_requested():
            return Stop.INTERRUPTED
        is_late = time.monotonic() >= self.deadline or (self.deadline < math.inf and allowance.has_refused())
        return Stop.TIME_LIMIT if is_late else Stop.RUNNING

    @property
    def is_over(self) -> bool:
        return self.stop != Stop.RUNNING

    @property
    def seconds(self) -> float:
        """The time limit for another library's solver."""
        return _LEAST_SECONDS if self.is_over else max(self.deadline - time.monotonic(), _LEAST_SECONDS)

    @property
    def most(self) -> int:
        """The iterations of the run that has the most."""
        return self.iterations if isinstance(self.iterations, int) else int(self.iterations.max(initial=0))

    @property
    def fewest(self) -> int:
        return self.iterations if isinstance(self.iterations, int) else int(self.iterations.min())

    def of(self, runs: Array) -> int | Array:
        """The iterations of these runs."""
        return self.iterations if isinstance(self.iterations, int) else self.iterations[runs]

    def left(self, runs: Array, spent: Array, limit: float = math.inf) -> Budget:
        """The budget for a batch of these runs, which have `spent` so much, with at most `limit` for each."""
        return Budget(np.clip(self.of(runs) - spent, 0, min(limit, self.most)), self.deadline)

    def inner(self, iterations: int) -> Budget:
        """The budget of a subproblem, whose iterations are its own."""
        return Budget(iterations, self.deadline)
