"""A problem as it was understood: each pair with its bounds, its function and that function's derivatives."""

from textwrap import fill
from typing import Any

from rich.text import Text

from ..compiler.programs.formulas import Formulas
from ..core.problem import Problem
from ..errors import printable
from .solution import ROWS, heading
from .terminal import console, number, point

_OF_A_FAMILY = 3


def _bounded(name: str, lower: float, upper: float) -> str:
    low, high = number(lower, 10), number(upper, 10)
    if lower == upper:
        return f"{name} = {low} (fixed)"
    if high == "inf":
        return f"{name} free" if low == "-inf" else f"{name} >= {low}"
    return f"{name} <= {high}" if low == "-inf" else f"{low} <= {name} <= {high}"


def _block(title: str, functions: list[tuple[str, str, list[tuple[str, str]]]]) -> Text:
    block, width = Text.assemble((printable(title), "bold")), console().width
    for name, formula, slopes in functions:
        for left, right in [(name, formula), *((f"d{name}/d{by}", slope) for by, slope in slopes)]:
            line = printable(f"{left} = {right}")
            block += "\n" + fill(
                line, width, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False
            )
    return block


def _shown_rows(problem: Problem, full: bool) -> list[int]:
    if full or problem.n <= ROWS:
        return list(range(problem.n))
    rows: list[int] = []
    for _, span in problem.layout:
        moving = (~problem.fixed[span]).nonzero()[0][:_OF_A_FAMILY]
        rows += (span.start + moving).tolist()
    return rows[:ROWS]


def statement(problem: Problem, full: bool) -> list[Any]:
    about = [f"{key}: {text}" for key, text in (("About", problem.about), ("Source", problem.source)) if text]
    parts: list[Any] = [heading(problem) + "".join(f"\n{line}" for line in about)]
    maps = {"F": problem.F, "G": problem.G, "f": problem.objective, "E": problem.surplus}
    formulas = {name: Formulas(problem, function, f"#{name}") for name, function in maps.items() if function}
    if "f" in formulas:
        title = "objective; each variable's F is its derivative of the Lagrangian"
        parts.append(_block(title, [("f", formulas["f"].row(0)[0], [])]))
    rows = _shown_rows(problem, full)
    for row in rows:
        title, names = _bounded(problem.layout.name(row), problem.lower[row], problem.upper[row]), ["F"]
        if problem.has_own_pair[row]:
            title += "  perp  F"
        elif problem.pair_lower[row] == 0:
            title, names = (
                f"{problem.pair_name(row)}: 0 <= G  perp  F >= 0  (in the place of {title})",
                ["G", "F"],
            )
        else:
            title = f"{problem.pair_name(row)}: F = 0  (in the place of {title})"
        parts.append(_block(title, [(name, *formulas[name].row(row)) for name in names]))
    for row in range(problem.surplus_count if full else min(problem.surplus_count, _OF_A_FAMILY)):
        title = f"{problem.pair_name(problem.n + row)}: E = 0  (beyond the number of variables)"
        parts.append(_block(title, [("E", *formulas["E"].row(row))]))
    for each in formulas.values():
        if shared := list(each.definitions(len(each.shared) * 1000 if full else 6)):
            parts.append(_block("shared values, joined by the chain rule", list(shared)))
    if len(rows) < problem.n:
        parts.append(f"{problem.n - len(rows):,} more pairs: --full shows all.")
    points = [("Start", x) for x in problem.starts or [problem.default_start]] + [
        ("Solution", x) for x in problem.solutions
    ]
    return [
        *parts,
        "\n".join(f"{label}: {point(x.tolist(), most=problem.n if full else 8)}" for label, x in points),
    ]
