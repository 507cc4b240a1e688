"""What `ncp check` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np
from rich.text import Text

from ncp_cli.api.studies.replication import Line, Replication
from ncp_cli.core.errors import counted, listed
from ncp_cli.core.problem.problem import Problem
from .solution import heading, with_notes
from .tables import ScreenTable
from .terminal import small
from .values import ROWS

_BEGINNING = 24  # characters of a line, by which to know it


def document(problem: Problem, found: Replication) -> dict[str, Any]:
    return {
        "format": 1,
        "problem": problem.name,
        "success": found.success,
        "residual": found.residual,
        "lines": list(map(asdict, found.lines)),
        "outside_bounds": found.outside,
        "notes": list(map(dict, found.notes)),
    }


def on_screen(problem: Problem, found: Replication, full: bool) -> list[Any]:
    failing = [line for line in found.lines if line.violated]
    if found.success:
        verdict = Text.assemble(
            ("The start solves the model", "bold green"), f"; residual {small(found.residual)}."
        )
    else:
        rows = counted(sum(line.violated for line in failing), "row")
        reason = f": it violates {rows}, on {counted(len(failing), 'line')}."
        verdict = Text.assemble(("The start does not solve the model", "bold red"), reason)
    if found.outside:
        verdict += f"\nThe start was first moved into the bounds of {listed(found.outside)}."
    if problem.multipliers and not found.success:
        verdict += (
            "\nThe conditions of an optimum need its multipliers too. Give a saved result with --start."
        )
    shown = found.lines if full or len(found.lines) <= ROWS else failing[:ROWS]
    several = len({line.file for line in found.lines}) > 1
    heads = ["line", "begins", "rows", "violated", "worst", "by"]
    table = ScreenTable(heads, [_cells(line, several) for line in shown], left=(0, 1, 4))
    hidden = len(found.lines) - len(shown)
    rest = f"{counted(hidden, 'more line')}: --full shows all." if hidden else None
    return [heading(problem), with_notes(verdict, found.notes), table if shown else None, rest]


def _cells(line: Line, with_file: bool) -> list[str]:
    place = ""
    if line.line is not None:
        place = f"{line.file}:{line.line}" if with_file else str(line.line)
    text = line.text if len(line.text) <= _BEGINNING else line.text[: _BEGINNING - 3] + "..."
    size = ""
    if line.violated:
        size = small(line.violation) if np.isfinite(line.violation) else "undefined"
    return [place, text, f"{line.rows:,}", f"{line.violated:,}", line.worst or "", size]
