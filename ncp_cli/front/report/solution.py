"""A solve on the screen: the trace, the verdict and the variables."""

from typing import Any

import numpy as np
from rich.text import Text

from ncp_cli.api.runs.lookup import Named, by_element
from ncp_cli.api.runs.result import Result
from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.driver.stops import Stop
from .tables import ScreenTable
from .terminal import number, small
from .values import ROWS

_ACROSS = 4  # solutions in one table, to fit 80 columns
_MOST_SOLUTIONS = 12  # in all the tables


def heading(problem: Problem, method: str | None = None) -> Text:
    text = Text.assemble((problem.name, "bold"), f": {problem.kind}, {counted(problem.n, 'variable')}")
    return text + (f", method {method}" if method else "")


def verdict(result: Result) -> Text:
    steps = counted(result.iterations, "iteration")
    if result.success:
        text = Text.assemble(("Solved", "bold green"), f" in {steps}; residual {small(result.residual)}.")
    else:
        reason = f" ({result.status}) after {steps}.\n{result.message}"
        text = Text.assemble(("Not solved", "bold red"), reason)
        if np.isfinite(result.residual):
            text += f"\nThe best point found has the residual {small(result.residual)}."
    if sizes := [row["qp_size"] for row in result.trace if row.get("qp_size")]:
        text += f"\n{counted(len(sizes), 'quadratic programme')}, of mean size {np.mean(sizes):.1f}."
    remarks = [] if result.objective is None else [f"Objective: {number(result.objective, 10)}."]
    if result.success and result.message != Stop.SOLVED.message:
        remarks.append(result.message)
    if remarks:
        text += "\n" + " ".join(remarks)
    return with_notes(text, result.notes)


def with_notes(text: Text, notes: list[Note]) -> Text:
    for note in notes:
        text += Text.assemble("\n", ("Note: ", "bold yellow"), note.message)
    return text


def methods(results: list[Result]) -> Any:
    """A table of several methods on one problem, with a line for each."""
    rows = []
    for result in results:
        distances = [float(np.linalg.norm(result.x - known)) for known in result.problem.solutions]
        figures = [str(result.iterations), small(result.residual), small(min(distances, default=None))]
        rows.append([result.method, result.status, *figures])
    return ScreenTable(["method", "status", "iterations", "residual", "distance"], rows, left=(0, 1))


def violations(result: Result) -> Any:
    if not result.worst_pairs:
        return None
    cells = [
        [name, small(value) if np.isfinite(value) else "undefined"] for name, value in result.worst_pairs
    ]
    return ScreenTable(["pair", "violation"], cells)


def solutions(results: list[Result], isolated: tuple[bool, ...], shown: list[Named], full: bool) -> list[Any]:
    """The `shown` values of the solutions side by side, four solutions to a table."""
    listed = results if full else results[:_MOST_SOLUTIONS]
    variables = [name for each in shown if each.quantity is None for name in each.names()]
    others = [name for each in shown if each.quantity is not None for name in each.names()]
    names = variables + others if full else variables[:ROWS] + others[:ROWS]
    columns = []
    for place, result in enumerate(listed):
        values = by_element(shown, result.x)
        head = f"{'solution' if isolated[place] else 'sample'} {place + 1}"
        columns.append([head, *(_cell(values[name]) for name in names), small(result.residual)])
    parts: list[Any] = []
    for first in range(0, len(columns), _ACROSS):
        heads, *rows = zip(["variable", *names, "residual"], *columns[first : first + _ACROSS], strict=True)
        parts.append(ScreenTable(heads, rows))
    if len(listed) < len(results) or len(names) < len(variables) + len(others):
        parts.append("This is a part: --full shows all, and --output FILE saves it.")
    return parts


def _cell(value: float | str) -> str:
    return number(value, 8) if isinstance(value, float) else str(value)
