"""Step 1 for tables with named and typed columns: a Parquet file, through pyarrow, or a polars frame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..language import limits
from ..language.source import Fault
from .cells import NO_DELIMITER, Grid, check_size, stored_text

_UNNAMED_INDEX = "__index_level_"  # as pandas stores one, behind the other columns
_BATCH = 1000  # rows that are unpacked at a time, so that a limit holds before memory goes


class ColumnGrid(Grid):
    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.lines[row] - (self.header_line or 0)}, column {column + 1}"


def grid_of_rows(name: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Grid:
    """The grid of rows with stored values. Heads that only number the columns, as in polars, are left out."""
    has_header = not all(head == f"column_{number}" for number, head in enumerate(heads))
    cells = [*(heads if has_header else ()), *(stored_text(value) for row in rows for value in row)]
    count = len(cells) // max(len(heads), 1)
    lines = np.arange(1, count + 1)
    grid = ColumnGrid.of(name, NO_DELIMITER, cells, np.full(count, len(heads)), lines, np.full(count, ""))
    return replace(grid, header_line=1 if has_header else 0)


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".pq")


def read_grid(path: Path, name: str) -> Grid:
    """The file's table, with the names of its columns as the header."""
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise Fault(
            f'{name} needs pyarrow to be read. In the folder of ncp, run: pip install ".[parquet]"'
        ) from None
    try:
        with ParquetFile(path) as file:
            names = sorted(file.schema_arrow.names, key=lambda each: not each.startswith(_UNNAMED_INDEX))
            heads = ["" if each.startswith(_UNNAMED_INDEX) else each for each in names]
            check_size(name, file.metadata.num_rows * len(heads))
            return grid_of_rows(name, heads, _rows(file, names, name))
    except Fault:
        raise
    except Exception as error:  # a damaged file raises many kinds
        raise Fault(f"{name} cannot be read as a Parquet file ({error}). Save it again, or as CSV.") from None


def _rows(file: Any, columns: list[str], name: str) -> Iterator[Sequence[object]]:
    """The rows, within the limit of size. Words that the file stores once count each time that they stand."""
    too_large = Fault(f"{name} unpacks to more than {limits.TABLE_BYTES // 10**6} MB. Save a part of it.")
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > limits.TABLE_BYTES:
        raise too_large
    size = 0
    for batch in file.iter_batches(_BATCH, columns=columns):
        size += batch.nbytes
        if size > limits.TABLE_BYTES:
            raise too_large
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
