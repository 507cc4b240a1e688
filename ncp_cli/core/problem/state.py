"""What a method remembers about each running start."""

from collections.abc import Sequence
from copy import copy
from typing import Any, TypeVar

import numpy as np

from ..linalg.arrays import Array

_Self = TypeVar("_Self", bound="State")


class State:
    """A record whose fields are arrays with a row for each start, or further such records.

    Any other field is shared by all starts.
    """

    @staticmethod
    def joined(parts: Sequence[_Self]) -> _Self:
        """The states of several batches as one."""
        whole = copy(parts[0])
        for name in vars(whole):
            setattr(whole, name, np.concatenate([vars(part)[name] for part in parts]))
        return whole

    def __getitem__(self: _Self, runs: Array) -> _Self:
        """The state of some of the starts."""
        part = copy(self)
        vars(part).update((name, value[runs]) for name, value in self._per_start())
        return part

    def __setitem__(self: _Self, runs: Array, other: _Self) -> None:
        for name, value in self._per_start():
            value[runs] = getattr(other, name)

    def _per_start(self) -> list[tuple[str, Any]]:
        return [(name, value) for name, value in vars(self).items() if isinstance(value, np.ndarray | State)]


class Progress(State):
    """Each start's best merit, and the iterations since it last fell."""

    def __init__(self, count: int) -> None:
        self.best = np.full(count, np.inf)
        self.idle = np.zeros(count, int)

    def idle_after(self, merit: Array, factor: float, weight: Array | int = 1) -> Array:
        """Record a merit, and return for how many iterations it has not fallen below `factor` times its best.

        This iteration counts `weight` times.
        """
        falls = merit < factor * self.best
        self.best = np.where(falls, merit, self.best)
        self.idle = np.where(falls, 0, self.idle + weight)
        return self.idle
