"""The limits and observers of a run, whatever its method."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..linalg.arrays import Array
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
    binding: bool = False  # whether the user gave the tolerance, so that rounding is no excuse

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() >= self.deadline
