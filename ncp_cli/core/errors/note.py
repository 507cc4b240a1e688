"""Something that a user should know about a result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Note(Mapping[str, Any]):
    """A note on a result. It reads as the JSON does, `note["kind"]`, and as `note.kind`."""

    kind: str
    message: str
    names: list[str]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))
