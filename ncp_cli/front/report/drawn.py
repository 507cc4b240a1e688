"""The summary of a sweep's or a simulation's draws: on the screen, as JSON, as CSV and as a workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from rich.text import Text

from ncp_cli.api.inputs.saved_paths import NAME, SOLVED_DRAWS, STEP, Baseline
from ncp_cli.api.inputs.step_inputs import StepInputs
from ncp_cli.api.runs.lookup import Named
from ncp_cli.api.steps.paths import Paths
from ncp_cli.api.studies.draws import Draws, figures, heads
from ncp_cli.core.errors import counted, listed
from ncp_cli.core.linalg.arrays import Array
from . import solution, workbook
from .formats import as_json, csv_lines
from .long_tables import cell, omissions, picked_rows
from .paths import DEVIATION_DIGITS, FamilyPath, StepTable
from .sweeps import SweepTable
from .tables import ScreenTable

_MOST_NAMED = 5  # values that are undefined, or drawn values of a failure


def _as_fields(table: Array, percents: Sequence[float]) -> dict[str, Any]:
    """The figures of one element, as the JSON has them."""
    mean, deviation, *quantiles = table.tolist()
    by_percent = {f"{percent:g}": each for percent, each in zip(percents, quantiles, strict=True)}
    return {"mean": mean, "sd": deviation, "quantiles": by_percent}


def _facts(draws: Draws, solved: int) -> dict[str, Any]:
    total = len(draws.columns)
    message = f"Solved {solved:,} of {counted(total, 'draw')}."
    if solved < total:
        message += f" The summary leaves out the other {total - solved:,}, and so may be biased."
    return {"message": message, "draws": total, "unsolved": total - solved, "seed": draws.seed}


def _undefined(names: Sequence[str], table: Array) -> list[str]:
    """A sentence on the elements without a mean, if there are any. `table` has a column for each."""
    lacking = [name for name, mean in zip(names, table[0], strict=True) if np.isnan(mean).any()]
    if not lacking:
        return []
    more = f" and {len(lacking) - _MOST_NAMED:,} more" if len(lacking) > _MOST_NAMED else ""
    names_text = listed(lacking[:_MOST_NAMED]) + more
    return [f"No figures are given where a solved draw leaves a value undefined: {names_text}."]


def _on_screen(head: str, names: Sequence[str], table: Array, draws: Draws, full: bool) -> list[Any]:
    rows = []
    for k in picked_rows(len(names), full).tolist():
        mean, deviation, *quantiles = table[:, k]
        rows.append([names[k], cell(mean), cell(deviation, DEVIATION_DIGITS), *map(cell, quantiles)])
    return [ScreenTable([head, *heads(draws.percents)], rows), *omissions(len(rows), len(names), 0)]


class DrawnSweep:
    """The figures of a sweep's solved draws. `values` has a row for each, and a column for each name."""

    def __init__(self, table: SweepTable, shown: Sequence[int], draws: Draws) -> None:
        self._table = table
        self.draws = draws
        solved = [point for point in table.points() if point.success]
        rows = [table.values(point) for point in solved]
        columns = [k for k in dict.fromkeys(shown) if not (rows and isinstance(rows[0][k], str))]
        self.names = [table.names[k] for k in columns]
        self.values = np.array([[row[k] for k in columns] for row in rows]).reshape(len(rows), len(columns))
        if table.has_objective and "objective" not in self.names:
            self.names.insert(0, "objective")
            self.values = np.column_stack([[point.objective for point in solved], self.values])
        self.figures = figures(self.values, draws.percents)
        self.facts = _facts(draws, len(solved))

    @property
    def fields(self) -> dict[str, Any]:
        """What the sweep's JSON gains."""
        each = (_as_fields(column, self.draws.percents) for column in self.figures.T)
        return {**self.facts, "laws": self.draws.laws, "summary": dict(zip(self.names, each, strict=True))}

    def _rows(self) -> list[list[Any]]:
        counts = [len(self.values), self.facts["unsolved"]]
        rows = (
            [name, *each, *counts] for name, each in zip(self.names, self.figures.T.tolist(), strict=True)
        )
        return [["name", *heads(self.draws.percents), SOLVED_DRAWS, "unsolved draws"], *rows]

    def as_csv(self) -> Iterator[str]:
        first, *rows = self._rows()
        return csv_lines(first, rows)

    def sheet(self) -> workbook.ResultSheet:
        return workbook.ResultSheet("figures", "", "a row for each name", "value", self._rows())

    def on_screen(self, full: bool) -> list[Any]:
        lines = [self.facts["message"], *self._table.remarks()]
        if not len(self.values):
            return ["\n".join(lines)]
        lines += _undefined(self.names, self.figures)
        return [*_on_screen("name", self.names, self.figures, self.draws, full), "\n".join(lines)]


class DrawnPaths(StepTable):
    """The figures of the solved paths, step by step. A path that has met its condition counts no longer."""

    def __init__(
        self,
        paths: Paths,
        wanted: Sequence[Named],
        inputs: StepInputs,
        draws: Draws,
        baseline: Baseline | None,
    ) -> None:
        self._paths = paths
        self.draws = draws
        self.facts = _facts(draws, int(paths.success.sum()))
        keys = paths.walk.keys
        rows = np.flatnonzero(paths.success[keys.case] & np.isin(keys.step, paths.kept))
        rows = rows[np.argsort(keys.step[rows], kind="stable")]
        kept, firsts, self._counts = np.unique(keys.step[rows], return_index=True, return_counts=True)
        super().__init__(paths, kept, np.ones(len(kept), bool), inputs)
        by_step = np.split(rows, firsts[1:]) if len(rows) else []
        for named, values in zip(wanted, paths.values(wanted), strict=True):
            if values.dtype != object:
                table = np.empty((len(heads(draws.percents)), len(kept), values.shape[1]))
                for step, own in enumerate(by_step):
                    table[:, step] = figures(values[own], draws.percents)
                self.families.append(
                    FamilyPath(named, table[0], dict(zip(heads(draws.percents), table, strict=True)))
                )
        self._compare(baseline)

    @property
    def title(self) -> str:
        solved = self.facts["draws"] - self.facts["unsolved"]
        return title(self._paths.problem.name, self.facts["draws"], solved)

    def _outcome(self) -> list[tuple[str, Array]]:
        unsolved = np.full(len(self), self.facts["unsolved"])
        return [(SOLVED_DRAWS, self._counts), ("unsolved draws", unsolved)]

    def _elements(self) -> tuple[list[str], Array]:
        """The names of all elements, and their figures by kind, element and step."""
        tables = [np.array(list(each.figures.values())).transpose(0, 2, 1) for each in self.families]
        empty = np.empty((len(heads(self.draws.percents)), 0, len(self)))
        names = [name for each in self.families for name in each.named.names()]
        return names, np.concatenate([empty, *tables], axis=1)

    def _failures(self) -> Iterator[dict[str, Any]]:
        paths = self._paths
        statuses = paths.status
        for case in np.flatnonzero(~paths.success).tolist():
            drawn = self.draws.columns.case(case)
            yield {"draw": case, "parameters": drawn, "step": paths.steps[case], "status": statuses[case]}

    def _book_facts(self) -> dict[str, Any]:
        paths = self._paths
        return {
            "problem": paths.problem.name,
            "method": paths.results.method,
            **self.facts,
            **law_facts(self.draws),
        }

    def as_json(self) -> Iterator[str]:
        paths = self._paths
        names, table = self._elements()
        rows: list[dict[str, Any]] = [
            {STEP: step, "draws": count} for step, count in zip(self._steps, self._counts, strict=True)
        ]
        for row, name in zip(rows, self._names, strict=False):
            row[NAME] = name
        summary = {name: _as_fields(table[:, k], self.draws.percents) for k, name in enumerate(names)}
        for each in self.families:
            if each.base is not None and each.change is not None:
                for name, base, change in zip(each.named.names(), each.base.T, each.change.T, strict=True):
                    summary[name] |= {"base": base, "change_percent": change}
        failures = list(self._failures())
        yield as_json(
            {
                "format": 1,
                "problem": paths.problem.name,
                "method": paths.results.method,
                "status": failures[0]["status"] if failures else "solved",
                "success": not failures,
                **self.facts,
                "laws": self.draws.laws,
                "steps": paths.steps.max(),
                "notes": list(map(dict, self._notes)),
                "failures": failures,
                "rows": rows,
                "summary": summary,
            }
        )

    def _sheets(self) -> Iterator[workbook.ResultSheet]:
        """One sheet with the single values, and one for each family."""
        singles = [*self._outcome(), *self._other_inputs()]
        sheets = []
        for each in (each for each in self.families if each.named.title != self._inputs.head):
            columns = [(f"{name} {kind}", cells) for name, kind, cells in chain.from_iterable(each.columns())]
            if each.named.axes:
                sheets.append(self._sheet(each.sheet_name, each.named.keyword, "value", columns))
            else:
                singles += columns
        return iter([self._sheet("steps", "", "value", singles), *sheets])

    def on_screen(self, full: bool) -> list[Any]:
        """The steps with as many names as fit, and all names in the last step if some do not."""
        names, table = self._elements()
        counts = [("draws", self._counts)] if len(set(self._counts.tolist())) > 1 else []
        parts, rows, hidden = self._screen_table(counts, full)
        if hidden:
            parts += _on_screen(f"in step {self._steps[-1]:,}", names, table[:, :, -1], self.draws, full)
        lines = [self.facts["message"]]
        if failure := next(self._failures(), None):
            drawn = [f"{name} = {cell(value)}" for name, value in failure["parameters"].items()]
            place = ", ".join(drawn[:_MOST_NAMED] + (["..."] if len(drawn) > _MOST_NAMED else []))
            lines.append(f"The first failure, at {place}: {self._paths[failure['draw']].message}")
        lines += [*_undefined(names, table), *omissions(rows, len(self), 0)]
        if hidden:
            lines.append(
                "To see other names in each step, choose them with --show NAME, or save all with --output."
            )
        return [*parts, solution.with_notes(Text("\n".join(lines)), self._notes)]


def law_facts(draws: Draws) -> dict[str, str]:
    return {f"law of {key}": text for key, text in draws.laws.items()}


def title(problem: str, total: int, solved: int) -> str:
    """The title of a chart, which does not hide the unsolved draws."""
    if solved == total:
        return f"{problem}: {counted(total, 'draw')}"
    return f"{problem}: {solved:,} of {counted(total, 'draw')}; the others are not solved"
