"""What a problem file asks of a data file, and what it gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Labels = Sequence[int | str]


@dataclass(frozen=True)
class Request:
    """What the problem file wants of a data file."""

    parameter: str = "the table"
    axes: tuple[Labels, ...] | None = None  # the declared sets, if any
    key: str | None = None  # a column's or a stored array's name

    def element(self, labels: Sequence[object]) -> str:
        return f"{self.parameter}[{','.join(map(str, labels))}]"


@dataclass
class Data:
    values: Any  # an ndarray or a sparse matrix
    axes: tuple[Labels, ...] | None = None
