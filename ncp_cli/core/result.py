"""What a solve returns."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import counted
from .arrays import Array
from .illusions import illusory_pairs
from .problem import Problem
from .stops import Stop
from .verdict import ACCEPTED_RESIDUAL, natural_residual, violations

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
        with np.errstate(all="ignore"):
            points = problem.at(x[None] + 0.0)  # adding 0.0 turns -0.0 into 0.0
            residual = float(natural_residual(problem, points)[0])
            violation = violations(problem, points)[0]
            objective = None if problem.objective is None else float(problem.objective.value(points.x)[0, 0])
            if stop != Stop.SOLVED and residual <= ACCEPTED_RESIDUAL and not problem.linear:
                illusory = illusory_pairs(problem, points, ACCEPTED_RESIDUAL)[0]
                if illusory.any() and stop not in (Stop.INTERRUPTED, Stop.TIME_LIMIT):
                    stop, violation = Stop.LIMIT_POINT, violation * illusory
        message, worst = stop.message, []
        if stop != Stop.SOLVED:
            rows = np.argsort(-violation, kind="stable")[:5]
            rows = rows[(violation[rows] > 0) & (violation[rows] >= 1e-3 * violation[rows[0]])]
            worst = [(problem.pair_name(int(row)), float(violation[row])) for row in rows]
            message += f" Most violated: {', '.join(name for name, _ in worst)}." if worst else ""
            if conflict is not None:
                names = [problem.pair_name(int(row)) for row in np.flatnonzero(conflict)[:12]]
                more = np.count_nonzero(conflict) - len(names)
                message = (
                    f"{stop.message} In conflict: {', '.join(names)}{f' and {more:,} more' if more else ''}."
                )
        elif objective is not None:
            message = (
                "This is a first-order point (KKT); it need not be an optimum unless the problem is convex."
            )
        x, F = points.x[0], points.F[0]
        return Result(
            problem, method, stop.status, message, x, F, iterations, residual, trace, objective, tuple(worst)
        )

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

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(row[0]) for row in rows)
        lines = [f"  {name:<{width}} {value:>17} {F:>11}".rstrip() for name, value, F in rows]
        return "\n".join([self._headline(), *([] if self.success else [self.message]), *lines])

    def _repr_html_(self) -> str:
        def line(cells: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        header, *rows = self._rows()
        table = line(header, "th") + "".join(line(row, "td") for row in rows)
        heading = f"<b>{html.escape(self._headline())}</b><br>{html.escape(self.message)}"
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p><table>{table}</table></div>'
