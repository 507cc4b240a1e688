"""A result as a workbook with a sheet for each family, through openpyxl. No text becomes a formula."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncp_cli.api.inputs.saved_workbooks import CONTENTS, FORMAT, LONG, SINGLE, SUMMARY, TWO_WAY
from ncp_cli.api.runs import lookup
from ncp_cli.api.runs.result import Result, states_of
from ncp_cli.core.errors import InputError, printable
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from . import files
from .blocks import Block, blocks

# Excel's limits, less the heads.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_383
_LONGEST_TITLE = 31
_MOST_EMPTY = 100_000  # cells of a two-way sheet, where they are most; a network's links get a row each
_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}|-?(0|[1-9][0-9]*)\.[0-9]*[1-9]")  # as it would be printed again
_DATE = re.compile(r"(19|[2-9][0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}(:[0-9]{2})?)?")
_NO_TITLE = re.compile(r"[][:*?/\\']")
_WIDTHS = (13, 40)  # the least and the most characters of a column
_DATE_WIDTH = 20
_SAMPLE = 50  # rows whose cells set the widths


class ResultSheet(NamedTuple):
    name: str
    kind: str
    layout: str
    shows: str
    rows: list[list[Any]]


def _check_library(option: str) -> None:
    if find_spec("openpyxl") is None:
        raise InputError(
            f'{option}: a workbook needs openpyxl. In the folder of ncp, run: pip install ".[excel]"'
        )


def check_table(rows: int, columns: int, option: str) -> None:
    """Refuse, before a sweep or a simulation, a workbook whose largest sheet cannot be written."""
    _check_library(option)
    if rows > _MOST_ROWS:
        raise InputError(f"{option}: there are more rows than a sheet holds. Save a CSV, or keep fewer.")
    if columns >= _MOST_COLUMNS:
        raise InputError(f"{option}: there are more elements than a sheet has columns. Save a CSV.")


def check(problem: Problem, quantities: Sequence[lookup.Named], option: str) -> None:
    """Refuse, before the solve, a workbook that cannot be written."""
    _check_library(option)
    for each in [*lookup.variables(problem.layout), *quantities]:
        sides = [each.family.shape[axis] for axis in each.axes]
        if len(each.elements) > _MOST_ROWS and not _suits_two_ways(sides, len(each.elements)):
            raise InputError(
                f"{option}: {each.family.name} has more elements than a sheet has rows. Save a CSV."
            )


def _suits_two_ways(sides: Sequence[int], size: int) -> bool:
    is_full_enough = math.prod(sides) <= max(2 * size, _MOST_EMPTY)
    return len(sides) == 2 and sides[0] <= _MOST_ROWS and sides[1] <= _MOST_COLUMNS and is_full_enough


def label_cell(label: int | str) -> Any:
    """A label as a number or a date, if it is one."""
    text = str(label)
    if _NUMBER.fullmatch(text) and "." not in text:
        return int(text)
    if _NUMBER.fullmatch(text) and repr(float(text)) == text:
        return float(text)
    with suppress(ValueError):
        if date := _DATE.fullmatch(text):
            return (datetime.datetime if date[2] else datetime.date).fromisoformat(text)
    return text


def _sheets(result: Result, found: list[Block]) -> Iterator[ResultSheet]:
    problem = result.problem
    F = np.where(problem.has_own_pair, result.F, np.nan)
    of_variables = {"lower": problem.lower, "upper": problem.upper, "F": F, "state": states_of(result)}

    def columns(block: Block) -> dict[str, Array]:
        own = {head: each[block.rows] for head, each in of_variables.items() if block.named.span is not None}
        return {"value": block.values, **block.extra, **own}

    for kind in ("variable", "report", "let", "param"):
        singles = [block for block in found if not block.named.axes and block.named.keyword == kind]
        if singles:
            rows = [[each.named.title, *(cells[0] for cells in columns(each).values())] for each in singles]
            yield ResultSheet(f"single {kind}s", kind, SINGLE, "value", [[kind, *columns(singles[0])], *rows])
    for block in (each for each in found if each.named.axes and len(each.values)):
        yield from _of_family(block, columns(block))


def _of_family(block: Block, columns: Mapping[str, Array]) -> Iterator[ResultSheet]:
    named = block.named
    name = named.family.name if named.is_whole else named.title
    labels = [list(map(label_cell, axis.labels)) for axis in block.axes]
    if not _suits_two_ways(list(map(len, labels)), len(block.values)):
        keys = [
            [own[place] for place in axis.places.tolist()]
            for own, axis in zip(labels, block.axes, strict=True)
        ]
        rows = map(list, zip(*keys, *(column.tolist() for column in columns.values()), strict=True))
        yield ResultSheet(
            name, named.keyword, LONG, "value", [[*(axis.head for axis in block.axes), *columns], *rows]
        )
        return
    for shows in ("value", *block.extra):
        lines = zip(labels[0], block.two_way(columns[shows]), strict=True)
        heads = [named.title, *labels[1]]
        yield ResultSheet(
            name, named.keyword, TWO_WAY, shows, [heads, *([label, *line] for label, line in lines)]
        )


def _titles(sheets: list[ResultSheet]) -> Iterator[str]:
    """A title for each sheet. Excel takes only short ones, and `P` for the same as `p`."""
    taken = {SUMMARY, "history"}  # Excel keeps the second for itself
    for sheet in sheets:
        name = sheet.name if sheet.shows == "value" else f"{sheet.name} {sheet.shows}"
        wanted = _NO_TITLE.sub(" ", printable(name))
        endings = (f" ({number})" if number > 1 else "" for number in count(1))
        titles = (wanted[: _LONGEST_TITLE - len(ending)].strip() + ending for ending in endings)
        title = next(each for each in titles if each.casefold() not in taken)
        taken.add(title.casefold())
        yield title


def _summary(
    facts: Mapping[str, Any], notes: list[Note], titles: list[str], sheets: list[ResultSheet]
) -> list[list[Any]]:
    return [
        *([key, value] for key, value in facts.items() if value is not None),
        *(["note", note.message] for note in notes),
        ["format", FORMAT],
        [],
        list(CONTENTS),
        *([title, *sheet[:-1]] for title, sheet in zip(titles, sheets, strict=True)),
    ]


def _cell(sheet: Any, value: Any) -> Any:
    """A value as openpyxl must get it, which would take "=1" for a formula, and keep only 16 digits."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"
    elif isinstance(value, float) and math.isfinite(value) and float(f"{value:.16g}") != value:
        cell = WriteOnlyCell(sheet, repr(float(value)))
        cell.data_type = "n"
    else:
        return None if isinstance(value, float) and not math.isfinite(value) else value
    return cell


def _width(cells: Iterable[Any]) -> int:
    lengths = (
        _DATE_WIDTH if isinstance(each, datetime.date) else len(each) + 1
        for each in cells
        if isinstance(each, str | datetime.date)
    )
    return int(np.clip(max(lengths, default=0), *_WIDTHS))


def save(result: Result, quantities: list[lookup.Named], extra: Mapping[str, Array], path: Path) -> None:
    wanted = [*lookup.variables(result.problem.layout), *quantities]
    facts = {"problem": result.problem.name, "status": result.status, "message": result.message}
    facts |= {key: getattr(result, key) for key in ("method", "iterations", "residual", "objective")}
    write(facts, result.notes, list(_sheets(result, blocks(result, wanted, quantities, extra))), path)


def write(facts: Mapping[str, Any], notes: list[Note], sheets: list[ResultSheet], path: Path) -> None:
    """Write these sheets, after one that gives the facts and the notes and lists the others."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    titles = list(_titles(sheets))
    book = Workbook(write_only=True)
    contents = {SUMMARY: _summary(facts, notes, titles, sheets)}
    contents |= {title: each.rows for title, each in zip(titles, sheets, strict=True)}
    for title, rows in contents.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = None if title == SUMMARY else "B2"
        for place in range(max(map(len, rows[:_SAMPLE]))):
            cells = (row[place] for row in rows[:_SAMPLE] if place < len(row))
            sheet.column_dimensions[get_column_letter(place + 1)].width = _width(cells)
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    files.save(path, book.save)
