"""Labels in forms that save room: several packed into one cell, or left blank below their first row."""

from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from .cells import Grid, is_total
from .tables import Table


def unpacked(grid: Grid) -> Grid:
    r"""The grid with a column for each part of Eurostat's key, as in `unit,geo\TIME_PERIOD / GWH,AT`.

    The packed column stays behind them, since a model may have its cells as labels.
    """
    key = grid.cells[0, 0]
    if grid.delimiter != "\t" or "\\" not in key:
        return grid
    if "unpacked" not in grid.columns:
        parts = [key.partition("\\")[0].split(","), *(cell.split(",") for cell in grid.cells[1:, 0])]
        grid.columns["unpacked"] = grid
        if len(set(map(len, parts))) == 1:
            cells = np.hstack([np.array(parts, object), grid.cells])
            widths = grid.widths + len(parts[0])
            grid.columns["unpacked"] = grid.with_cells(cells, widths=widths, added=len(parts[0]))
    return grid.columns["unpacked"]


def filled_down(table: Table) -> Table:
    """The table with each outer label of a pivot table in all its rows: `NOR,coal / ,gas / SOU,coal`.

    Such columns stand first, and an inner column of labels follows. The subtotals have no inner label, and
    are left out.
    """
    columns = table.columns
    outer = 0
    while outer < len(columns) - 1 and columns[outer].filled[0] and not columns[outer].filled.all():
        is_subtotal = _subtotals(table, outer + 1)
        if (columns[outer + 1].filled | is_subtotal).all() or not columns[outer + 1].filled[0]:
            break
        outer += 1
    else:
        return table
    outer += 1
    is_subtotal = _subtotals(table, outer)
    inner = columns[outer]
    is_inner = (inner.filled | is_subtotal).all() and (inner.is_text or inner.is_whole)
    if not is_inner or (outer == len(columns) - 1 and not inner.is_text):
        return table
    cells = table.grid.cells.copy()
    opens_group = np.zeros(len(table), bool)
    for column in columns[:outer]:
        if not (column.is_text or column.is_whole) or (opens_group & ~column.filled & ~is_subtotal).any():
            return table
        rows = np.flatnonzero(column.filled)
        if (~opens_group[rows[1:]] & (column.cells[rows[1:]] == column.cells[rows[:-1]])).any():
            return table  # a pivot table never repeats an outer label in the next row that has one
        opens_group |= column.filled
        cells[table.rows, column.number] = column.cells[rows[np.cumsum(column.filled) - 1]]
    grid = table.grid.with_cells(cells)
    ruling = table.ruling._replace(rule=f"{table.ruling.rule}; labels that hold for the blank cells below")
    return replace(table, grid=grid, rows=table.rows[~is_subtotal], ruling=ruling)


def _subtotals(table: Table, inner: int) -> Array:
    """For each row, whether it lacks this column's label, and one to the left names a total."""
    is_subtotal = np.zeros(len(table), bool)
    for row in np.flatnonzero(~table.columns[inner].filled).tolist():
        is_subtotal[row] = any(is_total(column.cells[row]) for column in table.columns[:inner])
    return is_subtotal
