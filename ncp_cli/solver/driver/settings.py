"""The limits and observers of a run, whatever its method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ncp_cli.core.host import interruption, work
from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.lu import Factoriser
from ..verdict.verdict import Rule
from .free_block import FreeBlock
from .stops import Stop
from .trace import Trace

_LEAST_SECONDS = 1e-3  # SciPy's solvers need a positive limit
Observer = Callable[[Array, Array], None]  # hears the running starts' numbers and points


@dataclass(frozen=True)
class Budget:
    """What a run may still spend: iterations, work and time. It also knows of a request to stop."""

    iterations: int | Array  # for every run of a batch, or for each
    deadline: float = math.inf  # on the clock time.monotonic
    work_limit: float = math.inf  # on the clock of `host/work.py`
    is_firm: bool = False  # whether that limit holds even once a solution is found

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
        if self.deadline == math.inf:  # shortcut
            return interruption.is_requested() or work.done() >= self.work_limit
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

    def with_share_of_work(self, share: float) -> Budget:
        """The budget of a first stage, which must leave some work for the next."""
        return replace(self, work_limit=work.done() + share * (self.work_limit - work.done()))

    def inner(self, iterations: int | Array) -> Budget:
        """The budget of a subproblem, whose iterations are its own."""
        return Budget(iterations, self.deadline, self.work_limit, self.is_firm)


@dataclass(frozen=True)
class Settings:
    tolerance: float
    budget: Budget
    seed: int = 0
    trace: Trace | None = None  # for a batch of one
    observe: Observer | None = None
    rule: Rule = Rule()  # of the verdict; `tolerance` is for the method's own test
    any_solution: bool = False  # whether a saddle or a far point of a continuum is as welcome as any other
    residual: float | None = None  # the natural residual at which to stop, in place of the method's own test
    is_continued: bool = False  # whether the starts are another stage's points, and not the user's own
    is_warm: bool = False  # whether the starts are solutions of problems much like this one
    earlier_block: FreeBlock | None = None  # the factors with which that solve ended
    factoriser: Factoriser = field(default_factory=Factoriser)  # one for the whole solve

    def of_runs(self, runs: Array, spent: Array, limit: float = math.inf) -> Settings:
        """The settings for a batch made of these runs, with what is left of their budget.

        The observer still hears their own numbers.
        """
        observe = self.observe
        renumbered = None if observe is None else lambda inner, x: observe(runs[inner], x)
        return replace(self, budget=self.budget.left(runs, spent, limit), observe=renumbered)

    def of_subproblem(self, tolerance: float, steps: int) -> Settings:
        """The settings for a subproblem, which has its own steps and is not traced."""
        return Settings(tolerance, self.budget.inner(steps), factoriser=self.factoriser)

    def once_solved(self) -> Settings:
        """The settings for checking or improving a solution. The limit on work is only for finding one."""
        return (
            self if self.budget.is_firm else replace(self, budget=replace(self.budget, work_limit=math.inf))
        )

    def on_first(self, count: int) -> Settings:
        """The settings for a problem with added variables. The observer still sees only the first `count`."""
        observe = self.observe
        return self if observe is None else replace(self, observe=lambda runs, x: observe(runs, x[:, :count]))
