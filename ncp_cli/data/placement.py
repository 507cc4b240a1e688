"""The element that a row of a table gives, by its labels. Each element must be given once."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import quoted, suggestion
from ..language import limits
from ..language.source import Fault
from ..linalg.arrays import Array
from .cells import Grid, Row
from .labels import Finder
from .requests import Request

SKIP_ADVICE = 'To read only the rows that the sets name, add unknown="skip" inside load(...).'
DEFAULT_ADVICE = "or write 'default 0' after load(...)"


def find_label(grid: Grid, request: Request, finder: Finder, row: Row, column: int) -> int | None:
    """The position of a cell's label in its set, or None for a label that is passed over."""
    cell = row.cell(column)
    position = finder.find(cell)
    if position is not None or (cell and request.skips_unknown) or cell in request.dropped:
        return position
    if not cell:
        raise Fault(f"{grid.place(row, column)}: the label is missing. Fill it in.")
    hint = suggestion(cell, map(str, finder.labels)) or " Correct it, or add it to the set."
    cause = f"{quoted(cell)} is not a label of {request.parameter}.{hint}"
    raise Fault(f"{grid.place(row, column)}: {cause} {SKIP_ADVICE}")


def bad_number(grid: Grid, row: Row, column: int, element: str) -> Fault:
    cell = row.cell(column)
    if cell:
        cause = f"holds {quoted(cell)}, which is not a number. Write a number there."
    elif grid.shows_gaps:
        cause = f"is empty. Write a number there, {DEFAULT_ADVICE}."
    else:
        cause = "is empty. Write a number there: between spaces, an empty cell has no place."
    return Fault(f"{grid.place(row, column)}: the cell for {element} {cause}")


class Placement:
    def __init__(self, grid: Grid, request: Request, finders: Sequence[Finder], width: int = 1) -> None:
        self._grid = grid
        self._request = request
        self._finders = finders
        self.shape = tuple(len(finder.labels) for finder in finders)
        self._elements = None if request.elements is None else list(zip(*request.elements, strict=True))
        self._ranks = {element: rank for rank, element in enumerate(self._elements or ())}
        size = math.prod(self.shape) if self._elements is None else len(self._elements)
        if size * width > limits.ELEMENTS:
            raise Fault(f"The labels of {grid.name} span more than {limits.ELEMENTS:,} elements.")
        self.values: Array = np.full((size, width), request.default or 0.0)
        self._lines = np.zeros(size, int)

    def rank_of(self, positions: Sequence[int | None]) -> int | None:
        if self._elements is not None:
            return self._ranks.get(tuple(positions))
        rank = 0
        for side, position in zip(self.shape, positions, strict=True):
            if position is None:
                return None
            rank = rank * side + position
        return rank

    def labels(self, rank: int) -> list[object]:
        positions = np.unravel_index(rank, self.shape) if self._elements is None else self._elements[rank]
        return [finder.labels[int(i)] for finder, i in zip(self._finders, positions, strict=True)]

    def claim(self, row: Row, columns: Sequence[int]) -> int | None:
        """The element that these columns of the row name; None if the row is passed over."""
        grid = self._grid
        request = self._request
        pairs = zip(self._finders, columns, strict=True)
        rank = self.rank_of([find_label(grid, request, finder, row, column) for finder, column in pairs])
        if rank is None:
            if request.skips_unknown or request.is_filtered or request.dropped:
                return None
            element = request.element([row.cell(column) for column in columns])
            raise Fault(
                f"{grid.place(row, columns[0])}: there is no {element}, since its set lacks that tuple. "
                f"Correct it, or add it to the set. {SKIP_ADVICE}"
            )
        if self._lines[rank]:
            element = request.element(self.labels(rank))
            raise Fault(
                f"{grid.place(row, columns[0])}: line {self._lines[rank]} gave {element} already. Remove one."
            )
        self._lines[rank] = row.line
        return rank

    def finished(self) -> Array:
        """A row of values for each element."""
        if self._request.default is None and not self._lines.all():
            missing = self._request.element(self.labels(int(np.argmin(self._lines))))
            raise Fault(f"{self._grid.name} has no row for {missing}. Add it, {DEFAULT_ADVICE}.")
        return self.values
