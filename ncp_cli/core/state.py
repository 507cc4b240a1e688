"""What a method remembers about each running start."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

from .arrays import Array

_Self = TypeVar("_Self", bound="State")


@dataclass
class State:
    """A record whose fields are arrays with a row for each start, or further such records."""

    def __getitem__(self: _Self, rows: Array) -> _Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def __setitem__(self: _Self, rows: Array, other: _Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)
