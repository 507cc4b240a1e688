"""A text with its name, and errors that point into it."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ncp_cli.core.errors import InputError, printable
from . import gams

_CONTEXT = 36  # characters shown on each side of the caret


class Piece(NamedTuple):
    """From `start` on, a text is that of `file` from `offset` on."""

    start: int
    file: Source
    offset: int


@dataclass(frozen=True)
class Source:
    text: str
    name: str
    folder: Path  # where `load` looks
    pieces: tuple[Piece, ...] = ()  # of a text with other files included; the first is of its own file

    @property
    def path(self) -> Path:
        return self.folder / Path(self.name).name

    def origin(self, at: int) -> tuple[Source, int]:
        """The file in which a position was written, and the position there."""
        if not self.pieces:
            return self, at
        piece = self.pieces[bisect_right(self.pieces, at, key=lambda piece: piece.start) - 1]
        return piece.file, min(at - piece.start + piece.offset, len(piece.file.text))

    def is_included(self, at: int) -> bool:
        return bool(self.pieces) and self.origin(at)[0] is not self.pieces[0].file

    def folder_at(self, at: int) -> Path:
        return self.origin(at)[0].folder

    @cached_property
    def _line_ends(self) -> list[int]:
        return [end.start() for end in re.finditer("\n", self.text)] + [len(self.text)]

    def line_of(self, at: int) -> int:
        file, at = self.origin(at)
        return bisect_left(file._line_ends, min(at, len(file.text))) + 1

    def line(self, at: int) -> str:
        """A position's line in words, with its file if that was included."""
        line = f"line {self.line_of(at)}"
        return f"{line} of {self.origin(at)[0].name}" if self.is_included(at) else line

    def _span(self, at: int) -> tuple[int, int]:
        end = self.text.find("\n", at)
        return self.text.rfind("\n", 0, at) + 1, len(self.text) if end < 0 else end

    def line_text(self, at: int) -> str:
        return self.text[slice(*self._span(at))]

    def error(self, at: int, message: str) -> InputError:
        if self.pieces:
            file, at = self.origin(at)
            return file.error(at, message)
        start, end = self._span(at)
        first = start if end - start <= 2 * _CONTEXT else max(start, at - _CONTEXT)
        last = min(end, first + 2 * _CONTEXT)
        before = ("..." if first > start else "") + self.text[first:at]
        after = self.text[at:last] + ("..." if last < end else "")
        place = f"{self.name}, line {self.line_of(at)}, column {at - start + 1}"
        return InputError(f"{place}: {message}\n    {printable(before + after)}\n    {' ' * len(before)}^")

    def refusal(self, fault: Fault) -> InputError:
        """The error for a fault in a problem file, with the call that led there, and our form of an idiom."""
        at = fault.at or 0
        message = fault.message
        if fault.call and self.line(fault.call[1]) != self.line(at):
            message += f" This is in the call of {fault.call[0]} on {self.line(fault.call[1])}."
        return self.error(at, message + gams.advice(self.line_text(at)))


class Fault(Exception):
    """Bad input, raised by code that may not know its place. The nearest caller that does fills it in."""

    def __init__(self, message: str, at: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.at = at
        self.call: tuple[str, int] | None = None  # the outermost function that led here, and its place

    def placed(self, at: int) -> Fault:
        if self.at is None:
            self.at = at
        return self
