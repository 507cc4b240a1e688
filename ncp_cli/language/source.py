"""A text with its name, and errors that point into it."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, printable

_CONTEXT = 36  # characters shown on each side of the caret


@dataclass(frozen=True)
class Source:
    text: str
    name: str
    folder: Path  # where `load` looks

    def line_of(self, at: int) -> int:
        return self.text.count("\n", 0, at) + 1

    def error(self, at: int, message: str) -> InputError:
        start = self.text.rfind("\n", 0, at) + 1
        end = self.text.find("\n", at)
        end = len(self.text) if end < 0 else end
        first = start if end - start <= 2 * _CONTEXT else max(start, at - _CONTEXT)
        last = min(end, first + 2 * _CONTEXT)
        before = ("..." if first > start else "") + self.text[first:at]
        after = self.text[at:last] + ("..." if last < end else "")
        place = f"{self.name}, line {self.line_of(at)}, column {at - start + 1}"
        return InputError(f"{place}: {message}\n    {printable(before + after)}\n    {' ' * len(before)}^")


class Fault(Exception):
    """Bad input, raised by code that may not know its place. The nearest caller that does fills it in."""

    def __init__(self, message: str, at: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.at = at

    def placed(self, at: int) -> "Fault":
        if self.at is None:
            self.at = at
        return self
