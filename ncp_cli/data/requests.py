"""What a problem file asks of a data file, and what it gets."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..linalg.arrays import Array, Matrix

Labels = Sequence[int | str]


@dataclass(frozen=True)
class Request:
    """A param's numbers or labels."""

    parameter: str = "the table"
    axes: tuple[Labels, ...] | None = None  # the declared sets, if any
    key: str | None = None  # a column's or a stored array's name
    sheet: str | None = None
    default: float | None = None  # for empty cells and absent rows
    skips_unknown: bool = False  # whether rows that the sets do not name are passed over
    dropped: frozenset[str] = frozenset()  # labels that are passed over in any case
    headers: tuple[str | None, ...] = ()  # for each axis, the column that its set was loaded from
    elements: tuple[tuple[int, ...], ...] | None = None  # where not all combinations exist: positions by axis
    is_filtered: bool = (
        False  # whether a filter left the other combinations out, so that a table may have them
    )
    choices: Labels | None = None  # for labels as values, which are then read as positions among these

    def element(self, labels: Sequence[object]) -> str:
        return f"{self.parameter}[{','.join(map(str, labels))}]"


@dataclass(frozen=True)
class SetRequest:
    """The labels of some columns, or else of the rows."""

    name: str
    columns: tuple[str, ...]
    sheet: str | None = None


@dataclass
class Data:
    values: Array | Matrix  # in the shape of the axes; flat where the request lists its elements
    axes: tuple[Labels, ...] | None = None
