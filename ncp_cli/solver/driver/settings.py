"""The limits and observers of a run, whatever its method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.lu import Factoriser
from ..verdict.verdict import Rule
from .budget import Budget
from .trace import Trace

Observer = Callable[[Array, Array], None]  # hears the running starts' numbers and points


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
        return replace(self, budget=replace(self.budget, work_limit=math.inf))

    def on_first(self, count: int) -> Settings:
        """The settings for a problem with added variables. The observer still sees only the first `count`."""
        observe = self.observe
        return self if observe is None else replace(self, observe=lambda runs, x: observe(runs, x[:, :count]))
