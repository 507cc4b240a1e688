"""`include "base.txt"`: a problem's text with other files in the place of those lines."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ncp_cli.core.errors import InputError, quoted
from . import limits
from .decoding import read_text
from .source import Fault, Piece, Source
from .tokens import Token, tokenize

_WORD = re.compile("include", re.IGNORECASE)
_BREAK = "\n;\n"  # between two files, so that no line of one goes on in the other
_ENDS = ("end", ";")


def with_included(source: Source) -> Source:
    """The source with the text of each file that it includes. It then depends on those files no more."""
    if source.pieces or not _WORD.search(source.text):
        return source
    joined = _Joined()
    joined.add(source, [])
    is_plain = len(joined.pieces) == 1
    return (
        source
        if is_plain
        else Source(_BREAK.join(joined.texts), source.name, source.folder, tuple(joined.pieces))
    )


def _includes(source: Source) -> Iterator[tuple[Token, Token]]:
    """The keyword and the file name of each `include` line."""
    try:
        tokens = tokenize(source.text)
    except Fault as fault:
        raise source.refusal(fault) from None
    for before, word, name, after in zip([tokens[-1], *tokens], tokens, tokens[1:], tokens[2:], strict=False):
        if name.kind == "string" and word.is_word("include") and before.kind in _ENDS and after.kind in _ENDS:
            yield word, name


class _Joined:
    def __init__(self) -> None:
        self.texts: list[str] = []
        self.pieces: list[Piece] = []
        self._length = 0
        self._count = 0

    def add(self, source: Source, outer: list[Source]) -> None:
        """Add a file, which the `outer` ones have included in turn."""
        offset = 0
        for word, name in _includes(source):
            self._append(source, offset, word.at)
            chain = [*outer, source]
            try:
                included = self._read(source, name.text, chain)
            except InputError as error:
                raise source.error(name.at, str(error)) from None
            self.add(included, chain)
            offset = name.at + len(name.text) + 2  # with its quotes
        self._append(source, offset, len(source.text))

    def _append(self, source: Source, first: int, end: int) -> None:
        self.pieces.append(Piece(self._length, source, first))
        self.texts.append(source.text[first:end])
        self._length += end - first + len(_BREAK)

    def _read(self, source: Source, name: str, chain: list[Source]) -> Source:
        name = name.replace("\\", "/")
        path = source.folder / name
        if not os.path.isfile(path):
            raise InputError(f"There is no file {quoted(name)}. Its path is relative to the including file.")
        for place, other in enumerate(chain):
            if os.path.isfile(other.path) and path.samefile(other.path):
                circle = ", which includes ".join([*(each.name for each in chain[place:]), other.name])
                raise InputError(f"The files form a circle: {circle}. Remove one 'include'.")
        self._count += 1
        if self._count > limits.INCLUDES:
            raise InputError(f"A problem may include up to {limits.INCLUDES} files, at any depth. Join some.")
        text = read_text(path, limits.PROBLEM_BYTES)
        if self._length + len(text) > limits.PROBLEM_BYTES:
            megabytes = limits.PROBLEM_BYTES // 10**6
            raise InputError(
                f"With this file, the problem is larger than {megabytes} MB. Keep data in tables."
            )
        return Source(text, str(Path(source.name).parent / name), path.parent)
