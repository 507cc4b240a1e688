"""Reading back the workbook that `ncp solve --output` writes. Its first sheet lists the others."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import quoted
from ncp_cli.core.problem.layout import Family
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.data import workbooks
from ncp_cli.modelling.data.cells import Grid
from ncp_cli.modelling.data.numerals import StoredNumber
from ncp_cli.modelling.language.source import Fault

FORMAT = 1
SUMMARY = "about this result"  # with spaces, so that no family has its name
CONTENTS = ["sheet", "name", "kind", "layout", "shows"]
SINGLE = "single values"
LONG = "a row for each"
TWO_WAY = "two-way"


class Contents(NamedTuple):
    facts: dict[str, str]
    sheets: list[list[str]]  # for each, the cells under the heads `CONTENTS`


def contents(path: Path, grid: Grid) -> Contents | None:
    """What a workbook's first sheet says, or None if the workbook is no saved result."""
    rows = [list(cells) for cells in grid.cells[:, : len(CONTENTS)]]
    if CONTENTS not in rows:
        return None
    facts = {row[0]: row[1] for row in rows[: rows.index(CONTENTS)]}
    if facts.get("format") != str(FORMAT):
        raise Fault(
            f"{path} has the format {quoted(facts.get('format'))}; this version reads 1. Upgrade ncp."
        )
    return Contents(facts, rows[rows.index(CONTENTS) + 1 :])


def read(problem: Problem, path: Path, grid: Grid) -> tuple[dict[str, float], bool] | None:
    """The values by name, and whether they are a solution. None if `grid` is no result's first sheet."""
    found = contents(path, grid)
    if found is None:
        return None
    families = {family.name: family for family in problem.layout.families}
    families |= {name: quantity.family for name, quantity in problem.quantities.items()}
    values: dict[str, float] = {}
    for title, name, kind, layout, shows in found.sheets:
        if shows == "value" and (layout == SINGLE or name in families):
            sheet = workbooks.read_sheet(path, str(path), title)
            values.update(_values(sheet, layout, families.get(name), is_strict=kind == "variable"))
    return values, found.facts.get("status") == "solved"


def _values(sheet: Grid, layout: str, family: Family | None, is_strict: bool) -> Iterator[tuple[str, float]]:
    """The numbers of a sheet. Labels that the family lacks are passed over, and so are empty cells."""
    height, width = sheet.cells.shape
    count = 1 if family is None else len(family.axes)
    if layout == TWO_WAY and count == 2:
        rows, columns = (each.ravel() + 1 for each in np.indices((height - 1, width - 1)))
        labels = [sheet.cells[rows, 0], sheet.cells[0, columns]]
    elif layout != TWO_WAY and count < width and sheet.cells[0, count] == "value":
        rows, columns = np.arange(1, height), np.full(height - 1, count)
        labels = list(sheet.cells[1:, :count].T)
    else:
        raise Fault(f"{sheet.name} does not have the indices of this model. Use a result of the same model.")
    names = labels[0] if family is None else _names(family, labels)
    for name, row, column in zip(names, rows.tolist(), columns.tolist(), strict=True):
        sheet.check(row, column)
        cell = sheet.cells[row, column]
        if name and isinstance(cell, StoredNumber):
            yield name, float(cell)
        elif name and cell and is_strict:
            raise Fault(f"{sheet.place(row, column)}: {quoted(cell)} is not a number. Write one, or nothing.")


def _names(family: Family, labels: list[np.ndarray]) -> list[str]:
    """The name of each combination of labels, as the family spells it; empty for one that it lacks."""
    found = [
        finder.positions(list(texts)).tolist() for finder, texts in zip(family.finders, labels, strict=True)
    ]
    names = []
    for places in zip(*found, strict=True):
        own = [axis[place] for axis, place in zip(family.axes, places, strict=True) if place >= 0]
        names.append(family.element_name(own) if len(own) == len(places) else "")
    return names
