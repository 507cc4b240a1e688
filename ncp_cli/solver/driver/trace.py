"""The history of a single run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array, norm

LARGEST_TRACED_POINT = 10  # variables; more would make the trace the bulk of a result

Row = dict[str, Any]


class Trace:
    """The rows of a run's history, as they appear in the JSON. `watch` is called with each as it is made."""

    def __init__(
        self, size: int, watch: Callable[[Row], object] | None = None, known: Sequence[Array] = ()
    ) -> None:
        self.strategy: str | None = None  # set by a method that makes several attempts
        self._rows: list[Row] = []
        self._size = size  # a method may add variables of its own after these
        self._watch = watch
        self._known = known  # the problem's listed solutions
        self._steps = 0
        self._last: Array | None = None
        self._last_distance = 0.0
        self._deferred: list[Callable[[], None]] = []

    def __reduce__(self) -> tuple[type, tuple[int], dict[str, Any]]:
        return Trace, (self._size,), {"_rows": self.rows}

    @property
    def rows(self) -> list[Row]:
        self._catch_up()
        return self._rows

    @property
    def is_watched(self) -> bool:
        return self._watch is not None

    def defer(self, write: Callable[[], None]) -> None:
        """Have `write` add its rows only when they are read.

        In a very short run they would cost as much as the steps.
        """
        self._deferred.append(write)
        if self._watch:
            self._catch_up()

    def _catch_up(self) -> None:
        deferred = self._deferred
        self._deferred = []
        strategy = self.strategy
        for write in deferred:
            with np.errstate(all="ignore"):
                write()
        self.strategy = strategy

    def begin(self, x: Array, residual: float, merit: float) -> None:
        """Add the row of an attempt's start, unless it goes on from the last row's point."""
        self._catch_up()
        self._last_distance = 0.0
        if self._last is None or not np.array_equal(x, self._last):
            self._add(x, residual, merit, kind="restart" if self._rows else "start")

    def step(
        self, x: Array, residual: float, merit: float, length: float | None, kind: str, /, **columns: Any
    ) -> None:
        self._steps += 1
        distance = float(norm((x - self._last)[None])[0])
        ratio = distance / self._last_distance if self._last_distance else None
        self._add(x, residual, merit, step_length=length, kind=kind, ratio=ratio, **columns)
        self._last_distance = distance

    def _add(self, x: Array, residual: float, merit: float, /, **columns: Any) -> None:
        self._last = x.copy()
        row = {
            "iteration": self._steps,
            "residual": float(residual),
            "merit": float(merit),
            "step_length": None,
            "kind": None,
            "ratio": None,
            "extrapolated_residual": None,
            "x": x[: self._size].tolist() if self._size <= LARGEST_TRACED_POINT else None,
            **columns,
        }
        if self._known:
            row["distance"] = float(min(np.linalg.norm(x[: self._size] - known) for known in self._known))
        if self.strategy:
            row["strategy"] = self.strategy
        self._rows.append(row)
        if self._watch:
            with interruption.absorbed():
                self._watch(row)
