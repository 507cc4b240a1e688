"""What a run may still spend: its iterations, its work, the time, and the user's patience."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.host import interruption, work
from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array
from .stops import Stop

_LEAST_SECONDS = 1e-3  # SciPy's solvers need a positive limit


@dataclass(frozen=True)
class Budget:
    iterations: int | Array  # for every run of a batch, or for each
    deadline: float = math.inf  # on the clock time.monotonic
    work_limit: float = math.inf  # on the clock of `host/work.py`

    @staticmethod
    def from_now(iterations: int, seconds: float | None, most_work: float = math.inf) -> Budget:
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        return Budget(iterations, deadline, work.done() + most_work)

    @property
    def stop(self) -> Stop:
        """The reason why all runs must end now, or RUNNING."""
        if interruption.is_requested():
            return Stop.INTERRUPTED
        if time.monotonic() >= self.deadline or (self.deadline < math.inf and allowance.has_refused()):
            return Stop.TIME_LIMIT
        return Stop.WORK_LIMIT if work.done() >= self.work_limit else Stop.RUNNING

    @property
    def is_over(self) -> bool:
        return self.stop != Stop.RUNNING

    @property
    def seconds(self) -> float:
        """The time limit for another library's solver."""
        if self.stop in (Stop.INTERRUPTED, Stop.TIME_LIMIT):
            return _LEAST_SECONDS
        return max(self.deadline - time.monotonic(), _LEAST_SECONDS)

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
        return self.inner(np.clip(self.of(runs) - spent, 0, min(limit, self.most)))

    def with_half_the_work(self) -> Budget:
        """The budget of a first stage, which must leave some work for the next."""
        return Budget(self.iterations, self.deadline, (work.done() + self.work_limit) / 2)

    def inner(self, iterations: int | Array) -> Budget:
        """The budget of a subproblem, whose iterations are its own."""
        return Budget(iterations, self.deadline, self.work_limit)
