"""The history of a single run."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array, norm
from .problem import Points, Problem
from .verdict import natural_residual

if TYPE_CHECKING:
    from .stepper import Step

LARGEST_TRACED_POINT = 10


class Trace:
    """Rows as they appear in the JSON. `watch` hears of each, for a progress display."""

    def __init__(self, size: int, watch: Callable[[dict[str, Any]], object] | None = None) -> None:
        self.rows: list[dict[str, Any]] = []
        self.strategy: str | None = None  # set by a method that makes several attempts
        self._size = size  # a method may add variables of its own after these
        self._watch = watch
        self._steps = 0
        self._last: Array = np.empty(0)
        self._last_distance = 0.0

    def begin(self, points: Points, residual: Array, merit: Array) -> None:
        """An attempt that goes on from the last row's point adds no row."""
        self._last_distance = 0.0
        if not np.array_equal(points.x[0], self._last):
            self._add(points, residual, merit, kind="restart" if self.rows else "start")

    def step(self, problem: Problem, step: Step, residual: Array, merit: Array) -> None:
        self._steps += 1
        distance = float(norm(step.points.x - self._last)[0])
        ahead = step.extrapolated
        self._add(
            step.points,
            residual,
            merit,
            step_length=float(step.length[0]),
            kind=step.kind if isinstance(step.kind, str) else str(step.kind[0]),
            ratio=distance / self._last_distance if self._last_distance else None,
            extrapolated_residual=None if ahead is None else float(natural_residual(problem, ahead)[0]),
            **{name: values[0].item() for name, values in step.notes.items()},
        )
        self._last_distance = distance

    def _add(self, points: Points, residual: Array, merit: Array, **columns: Any) -> None:
        self._last = points.x[0].copy()
        row = {
            "iteration": self._steps,
            "residual": float(residual[0]),
            "merit": float(merit[0]),
            "step_length": None,
            "kind": None,
            "ratio": None,
            "extrapolated_residual": None,
            "x": self._last[: self._size].tolist() if self._size <= LARGEST_TRACED_POINT else None,
            **columns,
        }
        if self.strategy:
            row["strategy"] = self.strategy
        self.rows.append(row)
        if self._watch:
            self._watch(row)
