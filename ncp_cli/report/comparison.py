"""A bench's rows as tables: a line for each problem and a column for each method, as in the papers."""

from collections.abc import Sequence
from typing import Any

from ..studies.profiles import case_label, method_label
from .formats import as_csv, as_json, as_latex, as_markdown
from .terminal import console, table

Row = dict[str, Any]
Grid = tuple[list[str], list[list[str]]]
_FIELDS = ("problem", "method", "runs", "solved", "mean_iterations", "mean_distance", "applicable")


def _entry(percent: float, iterations: float | None, distance: float | None, decimals: int) -> str:
    if iterations is None:
        return "-"
    shown = min(max(round(percent), 1), 99 if percent < 100 else 100)  # rounding must not hide a failure
    return f"{shown}/{iterations:.{decimals}f}/{'-' if distance is None else f'{distance:.0e}'}"


def _ours(row: Row, several: bool) -> str:
    if not row["applicable"]:
        return "n/a"
    if several:
        return _entry(100 * row["solved"] / row["runs"], row["mean_iterations"], row["mean_distance"], 1)
    return f"{row['mean_iterations']:.0f}" if row["solved"] else "-"


def _theirs(row: Row) -> str:
    paper = row.get("published")
    if paper is None:
        return ""
    if "iterations" in paper:
        text = "-" if paper["iterations"] is None else f"{paper['iterations']:g}"
    else:
        text = _entry(paper["percent_solved"], paper["mean_iterations"], paper["mean_distance"], 0)
    return text + ("" if row["agrees"] else " *")


def _grids(rows: Sequence[Row]) -> list[Grid]:
    """One for each published table, and one for the rest."""
    sources: dict[str, list[Row]] = {}
    for row in rows:
        sources.setdefault(row.get("published", {}).get("table", "problem"), []).append(row)
    grids = []
    for source, members in sources.items():
        several = any(row["runs"] > 1 for row in members)
        methods = list(dict.fromkeys(map(method_label, members)))
        compared = {method_label(row) for row in members if "published" in row}
        lines: dict[str, dict[str, Row]] = {}
        for row in members:
            lines.setdefault(case_label(row), {})[method_label(row)] = row
        columns = [source, *(head for m in methods for head in [m, "paper"][: 1 + (m in compared)])]
        cells = []
        for label, line in lines.items():
            pairs = [[_ours(line[m], several), _theirs(line[m])] if m in line else ["", ""] for m in methods]
            cells.append(
                [
                    label,
                    *(c for m, pair in zip(methods, pairs, strict=True) for c in pair[: 1 + (m in compared)]),
                ]
            )
        grids.append((columns, cells))
    return grids


def _summary(document: dict[str, Any]) -> Grid:
    keys = ["robustness", "efficiency", "combined"]
    rows = [
        [
            entry["method"],
            str(entry["problems"]),
            *("-" if entry[key] is None else f"{entry[key]:.3f}" for key in keys),
        ]
        for entry in document["summary"]
    ]
    return ["method", "problems", *keys], rows


def _legend(rows: Sequence[Row]) -> str:
    several = any(row["runs"] > 1 for row in rows)
    text = (
        "Cells: percent solved / mean iterations / mean distance to the known solution."
        if several
        else "Cells: iterations."
    )
    text += " A dash alone: not solved."
    text += " n/a: the method does not apply." * (not all(row["applicable"] for row in rows))
    if marks := [row["agrees"] for row in rows if "agrees" in row]:
        within = " within 5 points and 1.5 iterations" * several
        text += (
            f" {sum(marks)} of {len(marks)} entries agree with the papers{within}"
            + "; * marks the others" * (not all(marks))
            + "."
        )
    return text


def _fitted(grid: Grid, width: int) -> list[Grid]:
    """Split by columns to fit the screen, keeping each paper's column beside ours."""
    columns, rows = grid
    widths = [max(len(line[i]) for line in [columns, *rows]) + 2 for i in range(len(columns))]
    groups: list[list[int]] = [[]]
    for i in (i for i in range(1, len(columns)) if columns[i] != "paper"):
        unit = [i, i + 1] if columns[i + 1 : i + 2] == ["paper"] else [i]
        if groups[-1] and min(widths[0], 44) + sum(widths[j] for j in groups[-1] + unit) > width + 2:
            groups.append([])
        groups[-1] += unit
    return [
        ([columns[i] for i in [0, *group]], [[row[i] for i in [0, *group]] for row in rows])
        for group in groups
    ]


def on_screen(document: dict[str, Any]) -> list[Any]:
    rows, width = document["rows"], console().width
    grids = [part for grid in _grids(rows) for part in _fitted(grid, width)]
    return [*(table(*grid) for grid in grids), _legend(rows), table(*_summary(document))] if rows else []


def as_file(document: dict[str, Any], ending: str) -> str:
    rows = document["rows"]
    if ending == ".json":
        return as_json(document)
    if ending == ".csv":
        flat = [_flat(row) for row in rows]
        columns = list(dict.fromkeys([*_FIELDS, *(key for row in flat for key in row)]))
        return as_csv(columns, ([row.get(key) for key in columns] for row in flat))
    render, comment = (as_markdown, "") if ending == ".md" else (as_latex, "% ")
    return "\n".join(
        [
            *(render(*grid) for grid in _grids(rows)),
            f"{comment}{_legend(rows)}\n",
            render(*_summary(document)),
        ]
    )


def _flat(row: Row) -> Row:
    flat = {key: value for key, value in row.items() if key != "published"}
    for key in {"params", "options"} & flat.keys():
        flat[key] = " ".join(f"{name}={value}" for name, value in flat[key].items())
    return flat | {f"published_{key}": value for key, value in row.get("published", {}).items()}
