"""A solve on the screen: the trace, the verdict and the variables."""

from itertools import groupby
from typing import Any

import numpy as np
from rich.text import Text

from ..core.problem import Problem
from ..core.stops import Stop
from ..errors import counted
from ..solving.result import Result
from .terminal import number, point, small, table
from .values import ROWS

_TRACE_ROWS = 40


def heading(problem: Problem, method: str | None = None) -> Text:
    text = Text.assemble((problem.name, "bold"), f": {problem.kind}, {counted(problem.n, 'variable')}")
    return text + (f", method {method}" if method else "")


def trace(result: Result, full: bool) -> list[Any]:
    rows = result.trace
    attempts = [(name, list(steps)) for name, steps in groupby(rows, lambda row: row.get("strategy"))]
    is_long = len(rows) > _TRACE_ROWS and not full
    if is_long and len(attempts) > 1:
        cells = [
            [
                name or "",
                f"{steps[0]['iteration']} to {steps[-1]['iteration']}",
                small(min(r["residual"] for r in steps)),
            ]
            for name, steps in attempts
        ]
        return [table(["strategy", "iterations", "best residual"], cells), "--full shows every iteration."]
    has_extra = any(row["extrapolated_residual"] is not None or "qp_size" in row for row in rows)
    shows_x = result.problem.n <= (2 if has_extra or len(attempts) > 1 else 4)
    digits = 6 if result.problem.n == 1 else 4 if result.problem.n == 2 else 3
    cells = [
        [
            str(row["iteration"]),
            name if row is steps[0] and name else "",
            small(row["residual"]),
            number(row["step_length"], 2),
            row["kind"],
            number(row["ratio"], 3) if row["ratio"] is None or row["ratio"] >= 0.01 else small(row["ratio"]),
            small(row["extrapolated_residual"]),
            str(row.get("qp_size") or ""),
            point(row["x"], digits)[1:-1] if shows_x else "",
        ]
        for name, steps in attempts
        for row in steps
    ]
    if is_long:
        cells = [*cells[:15], ["...", *[""] * 8], *cells[-15:]]
    columns = ["k", "strategy", "residual", "step", "kind", "ratio", "extrapolated", "QP", "x"]
    note = f"{len(rows) - 30:,} iterations are left out; --full shows them." if is_long else None
    return [table(columns, cells, left=(1, 4, 8)), note]


def verdict(result: Result) -> Text:
    steps = counted(result.iterations, "iteration")
    if result.success:
        text = Text.assemble(("Solved", "bold green"), f" in {steps}; residual {small(result.residual)}.")
    else:
        text = Text.assemble(
            ("Not solved", "bold red"), f" ({result.status}) after {steps}.\n{result.message}"
        )
        text += f"\nThe best point found has the residual {small(result.residual)}." * bool(
            np.isfinite(result.residual)
        )
    if sizes := [row["qp_size"] for row in result.trace if row.get("qp_size")]:
        text += f"\n{counted(len(sizes), 'quadratic programme')}, of mean size {np.mean(sizes):.1f}."
    if result.objective is not None:
        text += f"\nObjective: {number(result.objective, 10)}."
    if result.success and result.message != Stop.SOLVED.message:
        text += ("\n" if result.objective is None else " ") + result.message
    for note in result.notes:
        text += Text.assemble("\n", ("Note: ", "bold yellow"), note.message)
    return text


def violations(result: Result) -> Any:
    if not result.worst_pairs:
        return None
    cells = [
        [name, small(value) if np.isfinite(value) else "undefined"] for name, value in result.worst_pairs
    ]
    return table(["pair", "violation"], cells)


def solutions(problem: Problem, results: list[Result], isolated: tuple[bool, ...], full: bool) -> list[Any]:
    """The solutions side by side, four to a table."""
    count = problem.n if full else min(problem.n, ROWS)
    parts: list[Any] = []
    for first in range(0, len(results) if full else min(len(results), 12), 4):
        some = list(enumerate(results, 1))[first : first + 4]
        rows = [
            [problem.layout.name(i), *(number(result.x[i], 8) for _, result in some)] for i in range(count)
        ]
        for name in list(results[0].reports)[: None if full else ROWS]:
            rows.append([name, *(number(result.reports[name], 8) for _, result in some)])
        rows.append(["residual", *(small(result.residual) for _, result in some)])
        heads = [f"{'solution' if isolated[n - 1] else 'sample'} {n}" for n, _ in some]
        parts.append(table(["variable", *heads], rows))
    if not full and (count < problem.n or len(results) > 12):
        parts.append("This is a part: --full shows all, and --output FILE saves it.")
    return parts
