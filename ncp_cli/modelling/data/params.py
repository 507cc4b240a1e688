"""Reading a param from a file's cells: all its readings are listed, and the one rule decides among them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import listed, quoted
from ncp_cli.core.problem.labels import Finder
from ..language.source import Fault
from .cells import Grid
from .finding import possible_tables
from .headers import Clues
from .label_columns import LabelColumns, counts_from_one
from .label_spellings import are_rising
from .layouts import LayoutSearch, TableLayout, own_layout
from .members import note_doubtful_members
from .placement import Placement
from .readings import Ambiguity, Reading, decide
from .requests import LoadedData, Request
from .tables import Table

_ORIGINS = ("from", "origin", "source", "exporter")
_DESTINATIONS = ("to", "destination", "dest", "target", "importer")


class _Placed(NamedTuple):
    """A layout of a table, with its values or with the reason why it does not fit."""

    outcome: Reading[LoadedData] | Fault
    evidence: tuple[int, bool] = (0, False)  # the cells that it finds to be labels, and whether heads are
    roles: object = None  # its kind and the columns that it reads, in whatever order


def read_param(grids: Sequence[Grid], request: Request) -> LoadedData:
    """The param from a file that is split in one way, or in either of two."""
    readings: list[Reading[LoadedData | None]] = []
    faults = []
    for grid in grids:
        try:
            data = _from_grid(grid, request)
        except Fault as fault:
            faults.append(fault)
            if isinstance(fault, Ambiguity) and readings:
                readings.append(Reading(None, (grid.ruling,)))
        else:
            readings.append(Reading(data, (grid.ruling,), _is_custom(grid, data)))
    if not readings:
        raise faults[0]
    found, notes = decide(grids[0].name, readings, _agree, request.arguments)
    assert found is not None
    return found.noted(notes)


def _is_custom(grid: Grid, data: LoadedData) -> bool:
    """Whether a split stands against its rival. Commas part cells if labels then match, or in a matrix."""
    return grid.delimiter != "," or data.is_matched or data.values.shape == (2, 2)


def _agree(first: LoadedData | None, second: LoadedData | None) -> bool:
    return first is not None and second is not None and np.array_equal(first.values, second.values)


def _from_grid(grid: Grid, request: Request) -> LoadedData:
    """Keep the readings that account for every row and column; or else those that find the most labels.

    So a reading that skips labels never stands in for one that matches them and finds a fault.
    """
    finders = [Finder(axis.labels) for axis in request.axes]
    clues = Clues(
        request.arguments,
        names=[] if request.key is None else [request.key],
        axes=finders,
        set_names=[name for axis in request.axes for name in (axis.name, axis.column) if name],
        has_default=request.default is not None,
        skips_unknown=request.skips_unknown,
    )
    attempts = [each for table in possible_tables(grid, clues) for each in _attempts(table, request, finders)]
    fitting = [(each.roles, each.outcome) for each in attempts if isinstance(each.outcome, Reading)]
    kept = [(roles, reading) for roles, reading in fitting if not reading.content.skipped]
    best = max(attempts, key=lambda each: each.evidence)
    if not kept:
        best_roles = {each.roles for each in attempts if each.evidence == best.evidence}
        kept = [(roles, reading) for roles, reading in fitting if roles in best_roles]
    if isinstance(best.outcome, Fault) and not kept:
        raise best.outcome
    readings: dict[object, Reading[LoadedData]] = {}
    for roles, reading in kept:  # the same columns in another order are no rival
        readings.setdefault(roles, reading)
    data, notes = decide(grid.name, list(readings.values()), _agree, request.arguments)
    return data.noted(notes)


def _attempts(table: Table, request: Request, finders: list[Finder]) -> Iterator[_Placed]:
    try:
        if finders:
            search = LayoutSearch(table, request, finders)
            layouts = search.run()
        else:
            layout, finders = own_layout(table, request)
            layouts = [layout]
    except Fault as fault:
        yield _Placed(fault)
        return
    labels = search.labels if request.axes else LabelColumns(table, request, finders)
    for layout in layouts:
        own = replace(table, guesses=list(table.guesses))  # the notes of one reading are not another's
        down = {axis: labels.positions(column, axis) for axis, column in layout.labels.items()}
        found = [*down.values(), *([] if layout.heads is None else [layout.heads])]
        evidence = (sum(int(np.count_nonzero(each >= 0)) for each in found), layout.heads is not None)
        if request.axes:
            _note_unread_labels(own, request, finders, layout, labels)
        else:
            note_doubtful_members(own, list(layout.labels.values()))
        roles = (table.header, layout.rule, frozenset([*layout.labels.values(), *layout.values]))
        try:
            data = Placement(own, request, finders, layout, down).data()
        except Fault as fault:
            yield _Placed(fault, evidence, roles)
            continue
        if layout.labels and not request.axes:
            data.axes = tuple(finder.labels for finder in finders)
        yield _Placed(Reading(data, (table.ruling, layout.ruling)), evidence, roles)


def _note_unread_labels(
    table: Table, request: Request, finders: list[Finder], layout: TableLayout, labels: LabelColumns
) -> None:
    """Note where an order was used, though cells or heads could be meant to say which member is which."""
    arguments = request.arguments
    name = request.parameter
    if arguments.is_by_position:
        return
    heads = [column.head for column in layout.labels.values()]
    is_reversed = len(heads) > 1 and heads[0].lower() in _DESTINATIONS and heads[-1].lower() in _ORIGINS
    if is_reversed and not arguments.by and finders[0].labels == finders[len(heads) - 1].labels:
        table.guesses.append(
            f"{table.name}: the labels of {name} were taken from {listed(list(map(quoted, heads)))}, in "
            f"that order. {arguments.advice('by=(...)')}"
        )
    down = [axis for axis in range(len(finders)) if axis != layout.across]
    spare = [column for column in table.columns if column not in set(layout.values)] if not heads else []
    for column in spare if down else []:
        if labels.may_label(column, down[0], layout.values[0]):
            advice = arguments.advice(f'by="{column.head or "..."}"', "by=()")
            table.guesses.append(
                f"{table.name}: the rows of {name} were read by position, not by the labels in "
                f"{column.title}. {advice}"
            )
            break
    if layout.across is not None and layout.heads is None and layout.has_unread_heads:
        heads = [column.head for column in layout.values]
        if not (counts_from_one(finders[layout.across]) and are_rising(heads)):
            table.guesses.append(
                f"{table.name}: the columns of {name} were read by position, since heads such as "
                f"{quoted(heads[0])} are not its labels. Head them with the labels, or remove the header."
            )
