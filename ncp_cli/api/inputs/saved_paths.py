"""Reading back the files that `ncp simulate --output` writes, to go on from one or to compare with it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, listed, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.data import workbooks
from ncp_cli.modelling.data.cells import Grid
from ncp_cli.modelling.data.finding import find_table
from ncp_cli.modelling.data.headers import Clues
from ncp_cli.modelling.data.tables import Table
from ncp_cli.modelling.data.values import ValueReader
from ncp_cli.modelling.data.workbooks import is_workbook
from ncp_cli.modelling.language.source import Fault
from . import saved_results, saved_workbooks
from .step_inputs import StepInputs

STEP = "step"  # the head of a table's first column
NAME = "name"  # the field of a row that `--over` or `--inputs` has named
BY_STEP = "a row for each step"  # the layout of a sheet
SOLVED_DRAWS = "solved draws"  # the head of the column that a run with draws has in place of the status
_REMEDY = "Use a file saved by 'ncp simulate --output'."


class Resumed(NamedTuple):
    """Where a saved path stopped."""

    first_step: int
    state: dict[str, Any]
    x: dict[str, float]
    inputs_used: Any

    def state_of(self, names: Sequence[str], what: str) -> Array:
        """The saved values of these elements of the states."""
        if missing := [name for name in names if not _is_number(self.state.get(name))]:
            raise InputError(f"{what} has no value for the state {listed(missing)}. Is it of another model?")
        return np.array([self.state[name] for name in names], float)

    def start(self, problem: Problem) -> Array | None:
        """The last solution, if it has all of the problem's variables."""
        x = np.array([self.x.get(name, np.nan) for name in problem.variables])
        return x if np.isfinite(x).all() else None

    def continued(self, inputs: StepInputs) -> StepInputs:
        """The inputs without the rows that the saved path has used, if they begin with these and go on."""
        used = self.inputs_used if isinstance(self.inputs_used, dict) else {}
        rows = used.get("rows")
        if not (inputs.columns.columns and isinstance(rows, int) and 0 < rows < len(inputs.columns)):
            return inputs
        return replace(inputs, skipped=rows) if inputs.digest(rows) == used.get("digest") else inputs


class Baseline(NamedTuple):
    """The solved steps of a saved path."""

    steps: list[int]
    names: list[str]  # of the steps; empty if they have none
    values: dict[str, Array]  # a column for each element

    def rows_for(self, steps: Sequence[int], names: Sequence[str]) -> Array:
        """The row that matches each step, or -1: by name if both have distinct names, else by number."""
        are_named = all(each and len(set(each)) == len(each) for each in (names, self.names))
        own: Sequence[Any] = self.names if are_named else self.steps
        rows = {key: row for row, key in enumerate(own)}
        return np.array([rows.get(key, -1) for key in (names if are_named else steps)], np.intp)


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)


def _document(text: str, what: str) -> dict[str, Any]:
    """A saved path's JSON, with its form checked."""
    document = saved_results.parsed(text, what)
    refusal = InputError(f"{what} is no saved simulation. {_REMEDY}")
    if not isinstance(document, dict) or "format" not in document:
        raise refusal
    saved_results.check_format(document, what)
    if "summary" in document:
        raise InputError(f"{what} is a summary of draws, which holds no state. Use a run without --draw.")
    kinds = {"steps": int, "state": dict, "rows": list}
    if not all(isinstance(document.get(field), kind) for field, kind in kinds.items()):
        raise refusal
    if not 0 <= document["steps"] < 2**53:
        raise refusal
    for row in document["rows"]:
        if not (isinstance(row, dict) and isinstance(row.get(STEP), int)):
            raise refusal
        if not isinstance(row.get("values"), dict):
            raise refusal
    return document


def read_end(path: Path, what: str) -> Resumed:
    """Read where a path stopped. A step that was not solved is to be taken again."""
    text = saved_results.text_of(path)
    if text is None or not saved_results.is_json(path, text):
        raise InputError(f"{what}: only a .json file holds the state. {_REMEDY}")
    document = _document(text, what)
    rows = document["rows"]
    has_failed = bool(rows) and rows[-1].get("status") != "solved"
    first_step = rows[-1][STEP] if has_failed else document["steps"] + 1
    x = saved_results.variables(document, what) if "x" in document else {}
    return Resumed(first_step, document["state"], x, document.get("inputs_used"))


def read_baseline(path: Path, what: str) -> Baseline:
    text = saved_results.text_of(path)
    if text is not None and saved_results.is_json(path, text):
        document = saved_results.parsed(text, what)
        if isinstance(document, dict) and "summary" in document:
            return _from_means(document, what)
        return _from_rows(_document(text, what)["rows"])
    try:
        grids = saved_results.grids_of(path, text)
        if is_workbook(path):
            return _from_tables([_table(sheet, what) for sheet in _sheets(path, grids[0], what)])
        return _from_tables([_table(next((g for g in grids if g.row(0)[0] == STEP), grids[0]), what)])
    except Fault as fault:
        raise InputError(fault.message) from None


def _from_rows(rows: list[dict[str, Any]]) -> Baseline:
    rows = [row for row in rows if row.get("status") == "solved"]
    values = {}
    for name in rows[0]["values"] if rows else ():
        cells = (row["values"].get(name) for row in rows)
        values[name] = np.array([cell if _is_number(cell) else np.nan for cell in cells], float)
    names = [str(row[NAME]) for row in rows] if all(NAME in row for row in rows) else []
    return Baseline([row[STEP] for row in rows], names, values)


def _from_means(document: dict[str, Any], what: str) -> Baseline:
    """The means of a run with draws."""
    saved_results.check_format(document, what)
    try:
        rows = document["rows"]
        means = {
            name: np.array(each["mean"], float).reshape(len(rows))
            for name, each in document["summary"].items()
        }
        return Baseline(
            [int(row[STEP]) for row in rows], [str(row[NAME]) for row in rows if NAME in row], means
        )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise InputError(f"{what} is no saved simulation. {_REMEDY}") from None


def _sheets(path: Path, first: Grid, what: str) -> Iterator[Grid]:
    contents = saved_workbooks.contents(path, first)
    titles = (
        [title for title, _, _, layout, shows in contents.sheets if (layout, shows) == (BY_STEP, "value")]
        if contents
        else []
    )
    if not titles:
        raise InputError(f"{what} is no saved simulation. {_REMEDY}")
    return (workbooks.read_sheet(path, str(path), title) for title in titles)


def _table(grid: Grid, what: str) -> Table:
    if not grid.cells.size or grid.row(0)[0] != STEP:
        raise InputError(f"{what} does not begin with the column {quoted(STEP)}. {_REMEDY}")
    return find_table(grid, Clues(names=[STEP]))


def _from_tables(tables: list[Table]) -> Baseline:
    """Read tables that share their steps. The first has the status, after the names if there are any."""
    values: dict[str, Array] = {}
    for table in tables:
        columns = [each for each in table.columns if each is not table.row_numbers and not each.is_text]
        numbers = ValueReader(table, related=columns).numbers(columns, np.arange(len(table)))
        values |= {each.head: column for each, column in zip(columns, numbers.T, strict=True)}
    first = tables[0]
    heads = [each for each in first.columns if each is not first.row_numbers]
    status = next((each for each in heads[1:3] if each.head.lstrip("_") in ("status", SOLVED_DRAWS)), None)
    if status is None or STEP not in values or any(len(table) != len(first) for table in tables):
        raise Fault(f"{first.name} lacks a number and a status for each step. {_REMEDY}")
    is_solved = np.isfinite(values[STEP])
    if status.head == SOLVED_DRAWS:
        values = {head.removesuffix(" mean"): column for head, column in values.items()}
    else:
        is_solved &= np.array([cell == "solved" for cell in status.cells], bool)
    names = [] if status is heads[1] else [str(cell).removeprefix("'") for cell in heads[1].cells]
    return Baseline(
        values[STEP][is_solved].astype(int).tolist(),
        [name for name, is_kept in zip(names, is_solved, strict=False) if is_kept],
        {head: column[is_solved] for head, column in values.items()},
    )
