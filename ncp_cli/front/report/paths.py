"""A simulation's steps as a table: on the screen, as JSON, as CSV and as a workbook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path as File
from typing import Any, NamedTuple

import numpy as np
from rich.text import Text

from ncp_cli.api.inputs.saved_paths import BY_STEP, NAME, STEP, Baseline
from ncp_cli.api.inputs.step_inputs import StepInputs
from ncp_cli.api.runs.lookup import Named
from ncp_cli.api.steps.paths import Path, Paths
from ncp_cli.core.errors import counted
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from . import files, solution, workbook
from .changes import BASE, CHANGE, over_steps
from .formats import as_json, csv_lines
from .long_tables import TextColumn, cell, fitting, omissions, picked_rows
from .tables import ScreenTable
from .values import extra_cell

DEVIATION_DIGITS = 3  # some hundreds of draws determine no more
ENDINGS = (".json", ".csv", ".xlsx")


class FamilyPath(NamedTuple):
    """The values of one name, with a row for each step and a column for each element."""

    named: Named
    values: Array  # of draws, the means
    figures: Mapping[str, Array] = {}  # of draws
    base: Array | None = None
    change: Array | None = None

    @property
    def kinds(self) -> dict[str, Array]:
        """The values, and what `--compare` adds to them."""
        own = dict(self.figures) or {"value": self.values}
        if self.base is None or self.change is None:
            return own
        return {**own, BASE: self.base, CHANGE: self.change}

    @property
    def sheet_name(self) -> str:
        return self.named.family.name if self.named.is_whole else self.named.title

    def columns(self) -> Iterator[list[tuple[str, str, Array]]]:
        """For each element its columns, each with the element's name and the kind of its numbers."""
        for place, name in enumerate(self.named.names()):
            yield [(name, kind, table[:, place]) for kind, table in self.kinds.items()]


class StepTable(ABC):
    """Some steps, with the names that the inputs give them, and the `families` that are shown."""

    def __init__(self, path: Path | Paths, kept: Array, is_solved: Array, inputs: StepInputs) -> None:
        self._inputs = inputs
        self.is_solved = is_solved
        self._steps: list[int] = kept.tolist()
        rows = kept - path.scenario.first_step + inputs.skipped
        self._names = [inputs.names[row] for row in rows.tolist()] if inputs.names else []
        driven = inputs.columns.part(rows).columns
        self._driven = {name: _plain(column) for name, column in driven.items() if column.ndim == 1}
        self.families: list[FamilyPath] = []
        self._notes = path.notes + [Note("data", guess, []) for guess in inputs.guesses]

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def _outcome(self) -> list[tuple[str, Array]]:
        """The columns that say how each step has ended."""

    @abstractmethod
    def _book_facts(self) -> dict[str, Any]: ...

    @abstractmethod
    def _sheets(self) -> Iterator[workbook.ResultSheet]: ...

    @abstractmethod
    def as_json(self) -> Iterator[str]: ...

    @abstractmethod
    def on_screen(self, full: bool) -> list[Any]: ...

    def __len__(self) -> int:
        return len(self._steps)

    @property
    def time(self) -> tuple[str, Sequence[int | str]]:
        """The head and the labels of a chart's axis. Names that repeat would fold the lines back."""
        if self._inputs.head is not None and len(set(self._names)) == len(self):
            return self._inputs.head, self._names
        return STEP, self._steps

    def _compare(self, baseline: Baseline | None) -> None:
        if baseline is not None:
            matches = baseline.rows_for(self._steps, self._names)
            self.families = [self._beside(each, baseline, matches) for each in self.families]

    def _beside(self, family: FamilyPath, baseline: Baseline, matches: Array) -> FamilyPath:
        if family.values.dtype == object:
            return family
        base = np.full(family.values.shape, np.nan)
        is_matched = matches >= 0
        for place, name in enumerate(family.named.names()):
            if name in baseline.values:
                base[is_matched, place] = baseline.values[name][matches[is_matched]]
        solved = np.where(self.is_solved[:, None], family.values, np.nan)
        return family._replace(base=base, change=over_steps(solved, base))

    def _keys(self) -> list[tuple[str, Sequence[Any]]]:
        """The columns that say which step a row is."""
        head = self._inputs.head
        if head is None:
            return [(STEP, self._steps)]
        names = list(map(_whole, self._driven[head].tolist())) if head in self._driven else self._names
        return [(STEP, self._steps), (f"_{head}" if head == STEP else head, names)]

    def _other_inputs(self) -> list[tuple[str, Array]]:
        """The inputs that neither name the steps nor are among the values."""
        listed = {self._inputs.head, *(each.named.title for each in self.families)}
        return [(name, column) for name, column in self._driven.items() if name not in listed]

    def _element_columns(self) -> Iterator[list[tuple[str, str, Array]]]:
        """The columns of each element, but for the param that names the steps, which is a key."""
        own = (each for each in self.families if each.named.title != self._inputs.head)
        return chain.from_iterable(each.columns() for each in own)

    def as_csv(self) -> Iterator[str]:
        columns: list[tuple[str, Any]] = [*self._keys(), *self._outcome(), *self._other_inputs()]
        for name, kind, column in chain.from_iterable(self._element_columns()):
            head = f"_{name}" if name == STEP else name
            columns.append((head if kind == "value" else f"{head} {kind}", column))
        heads, cells = zip(*columns, strict=True)
        return csv_lines(heads, zip(*map(_items, cells), strict=True))

    def _sheet(
        self, name: str, kind: str, shows: str, columns: list[tuple[str, Any]]
    ) -> workbook.ResultSheet:
        keys = [(head, list(map(_key_cell, cells))) for head, cells in self._keys()]
        heads, cells = zip(*keys, *columns, strict=True)
        rows = map(list, zip(*map(_items, cells), strict=True))
        return workbook.ResultSheet(name, kind, BY_STEP, shows, [list(heads), *rows])

    def save(self, file: File) -> None:
        """Write the steps in the form that the name's ending says."""
        ending = file.suffix.lower()
        if ending == ".xlsx":
            workbook.write(self._book_facts(), self._notes, list(self._sheets()), file)
        else:
            files.save(file, self.as_csv() if ending == ".csv" else self.as_json())

    def _screen_table(self, more: list[tuple[str, Array]], full: bool) -> tuple[list[Any], int, int]:
        """The table with as many values as fit, the number of its rows, and that of the other values."""
        rows = picked_rows(len(self), full).tolist()
        if not rows:
            return [], 0, 0
        keys = [[head, *(_key_text(cells[row]) for row in rows)] for head, cells in self._keys()]
        left = [1] if self._names else []
        others = [[(name, "value", column)] for name, column in [*self._other_inputs(), *more]]
        groups = others + list(self._element_columns())
        shown = fitting(keys, ([self._texts(*each, rows) for each in group] for group in groups))
        heads, *cells = zip(*keys, *chain.from_iterable(shown), strict=True)
        return [ScreenTable(heads, cells, left, keys=len(keys))], len(rows), len(groups) - len(shown)

    def _texts(self, name: str, kind: str, column: Array, rows: list[int]) -> TextColumn:
        """A column for the screen. It is empty where the step is not solved."""
        digits = DEVIATION_DIGITS if kind == "sd" else 6
        cells = [
            cell(column[row], digits) if kind != CHANGE else extra_cell(kind, column[row]) for row in rows
        ]
        solved = (text if self.is_solved[row] else "" for text, row in zip(cells, rows, strict=True))
        return [{"value": name, "mean": f"{name} mean"}.get(kind, kind), *solved]


class PathTable(StepTable):
    """The kept steps of a path."""

    def __init__(
        self, path: Path, wanted: Sequence[Named], inputs: StepInputs, baseline: Baseline | None = None
    ) -> None:
        super().__init__(path, path.kept, path.results.success, inputs)
        self._path = path
        self.families = list(map(FamilyPath, wanted, path.values(wanted)))
        self._compare(baseline)

    @property
    def title(self) -> str:
        path = self._path
        return path.problem.name if path.success else f"{path.problem.name}: not finished ({path.status})"

    def _outcome(self) -> list[tuple[str, Array]]:
        results = self._path.results
        columns = {"status": results.status, "iterations": results.iterations}
        if self._path.problem.programme:
            columns["objective"] = results.objective
        taken = {*self._driven, *(each.named.title for each in self.families)}
        return [(f"_{head}" if head in taken else head, column) for head, column in columns.items()]

    def as_json(self) -> Iterator[str]:
        path = self._path
        head = {
            "format": 1,
            "problem": path.problem.name,
            "method": path.results.method,
            "status": path.status,
            "success": path.success,
            "message": path.message,
            "steps": path.steps,
            "notes": list(map(dict, self._notes)),
            "state": path.state.by_element(),
            "variables": path.problem.variables,
            "x": path.walk.ends.x[0],
        }
        if self._inputs.columns.columns:
            used = self._inputs.skipped + int(path.walk.ends.next_step[0]) - path.scenario.first_step
            head["inputs_used"] = {"rows": used, "digest": self._inputs.digest(used)}
        yield as_json({**head, "rows": []}).removesuffix("]}\n")
        for count, row in enumerate(self._json_rows()):
            yield (", " if count else "") + as_json(row).rstrip()
        yield "]}\n"

    def _json_rows(self) -> Iterator[dict[str, Any]]:
        outcome = {head.lstrip("_"): column for head, column in self._outcome()}
        names = [each.named.names() for each in self.families]
        for row, step in enumerate(self._steps):
            fields: dict[str, Any] = {STEP: step}
            if self._names:
                fields[NAME] = self._names[row]
            fields |= {head: column[row] for head, column in outcome.items()}
            if self._driven:
                fields["inputs"] = {name: column[row] for name, column in self._driven.items()}
            fields["values"] = {}
            for own, (_, values, _, base, change) in zip(names, self.families, strict=True):
                fields["values"].update(zip(own, values[row].tolist(), strict=True))
                if base is not None and change is not None:
                    pairs = zip(own, base[row].tolist(), change[row].tolist(), strict=True)
                    compared = {name: {"base": old, "change_percent": by} for name, old, by in pairs}
                    fields.setdefault("compare", {}).update(compared)
            yield fields

    def _book_facts(self) -> dict[str, Any]:
        path = self._path
        facts = {"problem": path.problem.name, "status": path.status, "message": path.message}
        return {**facts, "method": path.results.method, "steps": path.steps}

    def _sheets(self) -> Iterator[workbook.ResultSheet]:
        """One sheet with the single values, and one for each family. `--compare` adds two to each."""
        singles: dict[str, list[tuple[str, Any]]] = {"value": [*self._outcome(), *self._other_inputs()]}
        for each in self.families:
            if not each.named.axes and each.named.title != self._inputs.head:
                for name, shows, column in next(each.columns()):
                    singles.setdefault(shows, []).append((f"_{name}" if name == STEP else name, column))
        for shows, columns in singles.items():
            yield self._sheet("steps", "", shows, columns)
        for each in (each for each in self.families if each.named.axes):
            named = each.named
            for shows, table in each.kinds.items():
                columns = list(zip(named.names(), table.T, strict=True))
                yield self._sheet(each.sheet_name, named.keyword, shows, columns)

    def on_screen(self, full: bool) -> list[Any]:
        objective = [("objective", self._path.results.objective)] if self._path.problem.programme else []
        parts, rows, hidden = self._screen_table(objective, full)
        cuts = omissions(rows, len(self), hidden)
        summary = self._summary() + "".join(f"\n{line}" for line in cuts)
        return [*parts, solution.with_notes(summary, self._notes)]

    def _summary(self) -> Text:
        path = self._path
        first = path.scenario.first_step
        done = counted(int(path.walk.ends.next_step[0]) - first, "step")
        if first > 1:
            done += f" from step {first:,} on"
        if path.success:
            text = Text.assemble(("Solved", "bold green"), f" {done}.")
        else:
            text = Text.assemble(
                ("Not finished", "bold red"), f" ({path.status}) after {done}.\n{path.message}"
            )
        if self._inputs.skipped:
            text += f"\nThe saved run had used {counted(self._inputs.skipped, 'row')} of these inputs."
        if path.scenario.every > 1:
            text += f"\nThe table keeps {len(self):,} of them."
        return text


def _plain(column: Array) -> Array:
    """An input's values, with labels out of their quotes."""
    if column.dtype != object:
        return column
    return np.array([each.strip('"') if isinstance(each, str) else each for each in column], object)


def _whole(value: float | str) -> float | str:
    """A year as 2030, and not as 2030.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _items(column: Any) -> Iterator[Any]:
    """A column's cells as Python's own values, without a copy of the whole."""
    return (each.item() if isinstance(each, np.generic) else each for each in column)


def _key_text(key: float | str) -> str:
    return key if isinstance(key, str) else f"{key:.15g}"


def _key_cell(key: float | str) -> Any:
    return workbook.label_cell(key) if isinstance(key, str) else key
