"""What a solve returns."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.note import Note
from ..core.problem import Problem
from ..core.stops import Stop
from ..core.verdict import natural_residual
from ..core.working_form import extended, working_form
from ..errors import counted
from .explanation import failure_message, success_message, worst_pairs

_PRINTED_VARIABLES = 20


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution, or else the best point found. `result["price"]` gives a variable by name."""

    problem: Problem
    method: str
    status: str
    message: str
    x: Array
    F: Array
    iterations: int
    residual: float
    trace: list[dict[str, Any]] = field(default_factory=list)
    objective: float | None = None
    worst_pairs: tuple[tuple[str, float], ...] = ()  # names and violations, when not solved
    _review: Callable[[], list[Note]] = list

    @staticmethod
    def at(
        problem: Problem,
        method: str,
        x: Array,
        stop: Stop,
        iterations: int,
        trace: list[dict[str, Any]],
        conflict: Array | None = None,
    ) -> Result:
        """Evaluate the user's problem anew at `x`, and put the reason for stopping in words."""
        working = working_form(problem)
        with np.errstate(all="ignore"):
            points = working.at(extended(working, x[None] + 0.0))  # adding 0.0 turns -0.0 into 0.0
            residual = float(natural_residual(working, points)[0])
            x = points.x[0, : problem.n]
            F = points.F[0] if working is problem else problem.F.value(x[None])[0]
            objective = None if problem.objective is None else float(problem.objective.value(x[None])[0, 0])
            worst: list[tuple[str, float]] = []
            if stop == Stop.SOLVED:
                message = success_message(working, points, method)
            else:
                stop, worst = worst_pairs(working, points, stop)
                message = failure_message(problem, stop, worst, conflict)
        return Result(
            problem, method, stop.status, message, x, F, iterations, residual, trace, objective, tuple(worst)
        )

    def reviewed(self, review: Callable[[], list[Note]]) -> Result:
        """With a source of notes. A user's own function may change later, so it is asked at once."""
        if not self.success:
            return self
        return replace(self, _review=review if self.problem.F.vectorised else review().copy)

    @cached_property
    def notes(self) -> list[Note]:
        """What to know about a solution, such as that it is not unique. A sound model has none."""
        return self._review()

    @property
    def success(self) -> bool:
        return self.status == "solved"

    @property
    def variables(self) -> list[str]:
        return self.problem.variables

    def __getitem__(self, name: str) -> Any:
        return self.problem.layout.select(name, self.x)

    def _headline(self) -> str:
        steps = counted(self.iterations, "iteration")
        text = f"{self.problem.name}: {self.status} after {steps} of {self.method}"
        text += f", residual {self.residual:.2g}"
        return text if self.objective is None else f"{text}, objective {self.objective:.10g}"

    def _rows(self) -> list[tuple[str, str, str]]:
        shown = range(min(len(self.x), _PRINTED_VARIABLES))
        rows = [(self.problem.layout.name(i), f"{self.x[i]:.10g}", f"{self.F[i]:.4g}") for i in shown]
        if len(self.x) > len(rows):
            rows.append((f"... {len(self.x) - len(rows):,} more", "", ""))
        return [("variable", "value", "F"), *rows]

    def _remarks(self) -> list[str]:
        return [f"Note: {note.message}" for note in self.notes] if self.success else [self.message]

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [f"  {name:<{width}} {value:>17} {F:>11}".rstrip() for name, value, F in rows]
        return "\n".join([self._headline(), *self._remarks(), *lines])

    def _repr_html_(self) -> str:
        def line(cells: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *rows = self._rows()
        table = line(header, "th") + "".join(line(row, "td") for row in rows)
        remarks = [self.message, *(self._remarks() if self.success else [])]
        heading = "<br>".join([f"<b>{html.escape(self._headline())}</b>", *map(html.escape, remarks)])
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p><table>{table}</table></div>'
