"""What a method remembers about each running start."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from ..linalg.arrays import Array

_Self = TypeVar("_Self", bound="State")


@dataclass
class State:
    """A record whose fields are arrays with a row for each start, or further such records.

    Any other field is shared by all starts.
    """

    def __getitem__(self: _Self, runs: Array) -> _Self:
        own = {
            name: value[runs] for name, value in vars(self).items() if isinstance(value, np.ndarray | State)
        }
        return replace(self, **own)

    def __setitem__(self: _Self, runs: Array, other: _Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[runs] = getattr(other, field.name)


@dataclass
class Progress(State):
    best: Array
    idle: Array

    @staticmethod
    def none(count: int) -> Progress:
        return Progress(np.full(count, np.inf), np.zeros(count, int))

    def idle_after(self, merit: Array, factor: float, weight: Array | int = 1) -> Array:
        """For how many iterations the merit has not fallen below `factor` times its best."""
        falls = merit < factor * self.best
        self.best = np.where(falls, merit, self.best)
        self.idle = (self.idle + weight) * ~falls
        return self.idle
