"""The limits and observers of a run, whatever its method."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..linalg.arrays import Array
from ..verdict.verdict import Rule
from .trace import Trace

Observer = Callable[[Array, Array], None]  # hears the running starts' numbers and points


@dataclass(frozen=True)
class Settings:
    tolerance: float
    max_iter: int
    deadline: float = math.inf  # on the clock time.monotonic
    seed: int = 0
    trace: Trace | None = None  # for a batch of one
    observe: Observer | None = None
    rule: Rule = Rule()  # of the verdict; `tolerance` is for the method's own test
    any_solution: bool = False  # whether a saddle or a far point of a continuum is as welcome as any other

    def of_runs(self, runs: Array) -> Settings:
        """The settings for a batch made of these runs. The observer still hears their own numbers."""
        observe = self.observe
        return self if observe is None else replace(self, observe=lambda inner, x: observe(runs[inner], x))

    def on_first(self, count: int) -> Settings:
        """The settings for a problem with added variables. The observer still sees only the first `count`."""
        observe = self.observe
        return self if observe is None else replace(self, observe=lambda runs, x: observe(runs, x[:, :count]))

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() >= self.deadline
