"""A bench's rows as tables: a line for each problem and a column for each method, as in the papers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ncp_cli.api.research.papers import rule_of_agreement
from ncp_cli.api.research.profiles import (
    EVALUATIONS,
    ITERATIONS,
    TIME,
    Row,
    case_label,
    measure_of,
    method_label,
)
from .formats import as_csv, as_json, as_latex, as_markdown
from .tables import ScreenTable

ENDINGS = (".json", ".csv", ".md", ".tex")
_FIELDS = ("problem", "method", "runs", "solved", "mean_iterations", "mean_distance", "applicable")
_COSTS = {EVALUATIONS.field: "evaluations", TIME.field: "seconds"}
_PAPER = "paper"
_UNPUBLISHED = "problem"  # the title of the rows that are of no named table
_UNCOUNTED = "ok"  # in place of the iterations of a wrapped solver
_PROGRAMMES = ["QPs", "QP size"]

Cell = list[str]  # its figures; or one word in place of all, or none


@dataclass
class _BenchTable:
    title: str
    heads: list[str]
    figures: list[list[str]]  # for each head, the names of its cells' figures
    labels: list[str]
    cells: list[list[Cell]]

    def packed(self) -> tuple[list[str], list[list[str]]]:
        """The heads and the rows, with slashes between a cell's figures so that they fit a screen."""
        rows = [[label, *map("/".join, cells)] for label, cells in zip(self.labels, self.cells, strict=True)]
        return [self.title, *self.heads], rows

    def as_latex(self) -> str:
        """The table as a LaTeX table, with a column for each figure."""
        if all(len(names) == 1 for names in self.figures):
            return as_latex(*self.packed())
        rows = [[label] for label in self.labels]
        for row, cells in zip(rows, self.cells, strict=True):
            for cell, names in zip(cells, self.figures, strict=True):
                row += cell + [""] * (len(names) - len(cell))
        groups = [("", 1), *zip(self.heads, map(len, self.figures), strict=True)]
        return as_latex([self.title, *(name for names in self.figures for name in names)], rows, groups)


def _statistics(percent: float, iterations: float | None, distance: float | None, decimals: int) -> Cell:
    if not percent:
        return ["-"]
    shown = min(max(round(percent), 1), 99 if percent < 100 else 100)  # rounding must not hide a failure
    return [str(shown), _count(iterations, decimals), "-" if distance is None else f"{distance:.0e}"]


def _count(iterations: float | None, decimals: int) -> str:
    return _UNCOUNTED if iterations is None else f"{iterations:.{decimals}f}"


def _programmes(figures: Row) -> Cell:
    if "programmes" not in figures:
        return []
    size = figures["mean_programme_size"]
    return [str(figures["programmes"]), "-" if size is None else f"{size:.1f}"]


def _ours(row: Row, several: bool) -> Cell:
    if not row["applicable"]:
        return ["n/a"]
    if not row["solved"]:
        return ["-"]
    measured = [field for field in _COSTS if field in row]
    costs = [f"{row[field]:.3g}" if field == TIME.field else f"{row[field]:.0f}" for field in measured]
    if not several:
        return [_count(row["mean_iterations"], 0), *_programmes(row), *costs]
    percent = 100 * row["solved"] / row["runs"]
    return _statistics(percent, row["mean_iterations"], row["mean_distance"], 1) + costs


def _theirs(row: Row, several: bool) -> Cell:
    paper = row.get("published")
    if paper is None:
        return []
    if "iterations" in paper:
        count = "-" if paper["iterations"] is None else f"{paper['iterations']:g}"
        cell = [count, *_programmes(paper)]
    else:
        mean = paper["mean_iterations"]
        decimals = 1 if isinstance(mean, float) else 0
        cell = _statistics(paper["percent_solved"], mean, paper["mean_distance"], decimals)
    if not row["agrees"]:
        cell[-1] += " *"
    return cell


def _bench_table(title: str, rows: list[Row]) -> _BenchTable:
    several = any(row["runs"] > 1 for row in rows)
    figures = ["solved %", "iterations", "distance"] if several else ["iterations"]
    programmes = _PROGRAMMES if "programmes" in rows[0] else []
    figures += programmes
    lines: dict[str, dict[str, Row]] = {}
    for row in rows:
        lines.setdefault(case_label(row), {})[method_label(row)] = row
    table = _BenchTable(title, [], [], list(lines), [[] for _ in lines])
    for method in dict.fromkeys(map(method_label, rows)):
        own = [line.get(method) for line in lines.values()]
        papers = [row["published"] for row in own if row and "published" in row]
        columns = [(method, figures + [name for field, name in _COSTS.items() if field in rows[0]], _ours)]
        if papers:
            published = ["iterations", *programmes] if "iterations" in papers[0] else figures
            columns.append((_PAPER, published, _theirs))
        for head, names, cell_of in columns:
            table.heads.append(head)
            table.figures.append(names)
            for cells, found in zip(table.cells, own, strict=True):
                cells.append(cell_of(found, several) if found else [])
    return table


def _bench_tables(rows: Sequence[Row]) -> list[_BenchTable]:
    """The rows as tables: one for each published table and set of methods, and one for the rest."""
    methods: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        methods.setdefault((_source(row), case_label(row)), []).append(method_label(row))
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        source = _source(row)
        own = [] if source == _UNPUBLISHED else methods[source, case_label(row)]
        groups.setdefault((source, *own), []).append(row)
    return [_bench_table(key[0], members) for key, members in groups.items()]


def _source(row: Row) -> str:
    return row.get("published", {}).get("table", _UNPUBLISHED)


def _summary(document: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    keys = ["robustness", "efficiency", "combined"]
    rows = []
    for entry in document["summary"]:
        indices = ["-" if entry[key] is None else f"{entry[key]:.3f}" for key in keys]
        rows.append([entry["method"], str(entry["problems"]), *indices])
    return ["method", "problems", *keys], rows


def _legend(rows: Sequence[Row]) -> str:
    several = any(row["runs"] > 1 for row in rows)
    of_many_runs = ["percent solved", "mean iterations", "mean distance to the known solution"]
    figures = of_many_runs if several else ["iterations"]
    figures += [name for field, name in _COSTS.items() if field in rows[0]]
    sentences = [f"Cells: {' / '.join(figures)}.", "A dash alone: not solved."]
    if not all(row["applicable"] for row in rows):
        sentences.append("n/a: the method does not apply.")
    if any(row["solved"] and row["mean_iterations"] is None for row in rows):
        sentences.append(f"{_UNCOUNTED}: solved by a wrapped solver, whose iterations are not counted.")
    if any("programmes" in row for row in rows):
        sentences.append("For pnm and hpnm, the number of quadratic programmes and their mean size follow.")
    measure = measure_of(rows)
    if measure is not ITERATIONS:
        sentences.append(f"The summary compares {measure.name.lower()}.")
    return " ".join(sentences + _agreement(rows))


def _agreement(rows: Sequence[Row]) -> list[str]:
    """A sentence for each rule by which entries were compared with the papers'."""
    marks: dict[str, list[bool]] = {}
    for row in (row for row in rows if "agrees" in row):
        marks.setdefault(rule_of_agreement(row["published"]), []).append(row["agrees"])
    sentences = [
        f"{sum(own)} of {len(own)} entries agree with the papers {rule}." for rule, own in marks.items()
    ]
    if not all(map(all, marks.values())):
        sentences.append("A * marks the others.")
    return sentences


def _on_screen(columns: list[str], rows: list[list[str]]) -> ScreenTable:
    """The table, with each paper's column kept beside ours."""
    papers = [place for place, head in enumerate(columns) if head == _PAPER]
    return ScreenTable(columns, rows, keys_may_wrap=True, attached=papers)


def on_screen(document: dict[str, Any]) -> list[Any]:
    rows = document["rows"]
    if not rows:
        return []
    tables = [_on_screen(*table.packed()) for table in _bench_tables(rows)]
    return [*tables, _legend(rows), ScreenTable(*_summary(document))]


def as_file(document: dict[str, Any], ending: str) -> str:
    rows = document["rows"]
    if ending == ".json":
        return as_json(document)
    if ending == ".csv":
        flat = [_flat(row) for row in rows]
        columns = list(dict.fromkeys([*_FIELDS, *(key for row in flat for key in row)]))
        return as_csv(columns, ([row.get(key) for key in columns] for row in flat))
    if ending == ".md":
        tables = [as_markdown(*table.packed()) for table in _bench_tables(rows)]
        return "\n".join([*tables, f"{_legend(rows)}\n", as_markdown(*_summary(document))])
    tables = [table.as_latex() for table in _bench_tables(rows)]
    return "\n".join([*tables, f"% {_legend(rows).replace(' / ', ', ')}\n", as_latex(*_summary(document))])


def _flat(row: Row) -> Row:
    flat = {key: value for key, value in row.items() if key != "published"}
    for key in {"params", "options"} & flat.keys():
        flat[key] = " ".join(f"{name}={value}" for name, value in flat[key].items())
    return flat | {f"published_{key}": value for key, value in row.get("published", {}).items()}
