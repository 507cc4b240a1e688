"""A binary .nl file as the text that it stands for (Gay 2005, Writing .nl Files).

Its header is ten lines of text. After that, each letter is one byte, each whole number four, and each real
number eight.
"""

import struct
from collections.abc import Iterator

from ncp_cli.core.errors import InputError
from .nl import OPERATORS

_HEADER_LINES = 10
_BIG_ENDIAN = "2"  # the third number of the sixth line; 1 is little-endian, and 0 the reader's own order
_FIELDS = {"C": "i", "O": "ii", "V": "iii", "J": "ii", "G": "ii", "x": "i", "d": "i", "k": "i", "S": "ii"}
_LEAVES = {"n": "d", "s": "h", "l": "i", "v": "i"}
_RANGE_FIELDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
_REAL_SUFFIX = 4  # a bit of a suffix's kind


class _Unknown(Exception):
    """The rest cannot be followed. Its argument is a last line, which the reader of text will refuse."""


def as_text(data: bytes, name: str) -> str:
    *header, body = data.split(b"\n", _HEADER_LINES)
    lines = ["g" + header[0].decode("ascii", "replace")[1:]] if header else []
    lines += [line.decode("ascii", "replace") for line in header[1:]]
    try:
        size, rows = map(int, lines[1].split()[:2])
        order = {"1": "<", _BIG_ENDIAN: ">"}.get([*lines[5].split(), "", ""][2], "=")
        for line in _Decoder(body, order, size, rows).lines():
            lines.append(line)
    except _Unknown as unknown:
        lines.append(unknown.args[0])
    except (IndexError, ValueError, struct.error):
        raise InputError(
            f"{name} is a binary .nl file that ends too early, or is damaged. Write it again."
        ) from None
    return "\n".join(lines)


class _Decoder:
    def __init__(self, body: bytes, order: str, size: int, rows: int) -> None:
        self._body = body
        self._order = order
        self._counts = {"b": size, "r": rows}
        self._at = 0

    def _take(self, form: str) -> tuple:
        values = struct.unpack_from(self._order + form, self._body, self._at)
        self._at += struct.calcsize(self._order + form)
        return values

    def _letter(self) -> str:
        return chr(self._take("B")[0])

    def _numbers(self, form: str) -> str:
        return " ".join(map(repr, self._take(form)))

    def lines(self) -> Iterator[str]:
        while self._at < len(self._body):
            letter = self._letter()
            if letter in self._counts:
                yield letter
                yield from (self._range() for _ in range(self._counts[letter]))
            elif letter in _FIELDS:
                yield from self._segment(letter, self._take(_FIELDS[letter]))
            else:
                raise _Unknown(letter if letter.isalpha() else "?")

    def _range(self) -> str:
        kind = self._letter()
        if kind not in _RANGE_FIELDS:
            raise _Unknown("?")
        return f"{kind} {self._numbers(_RANGE_FIELDS[kind])}"

    def _segment(self, letter: str, fields: tuple[int, ...]) -> Iterator[str]:
        head = letter + " ".join(map(str, fields))
        entry = "i" if letter == "k" else "id"
        if letter == "S":
            (suffix,) = self._take(f"{self._take('I')[0]}s")
            head += " " + "".join(filter(str.isalnum, suffix.decode("ascii", "replace")))
            entry = "id" if fields[0] & _REAL_SUFFIX else "ii"
        yield head
        if letter not in "CO":
            yield from (self._numbers(entry) for _ in range(fields[0 if letter in "xdk" else 1]))
        if letter in "COV":
            yield from self._expression()

    def _expression(self) -> Iterator[str]:
        wanted = 1
        while wanted > 0:
            letter = self._letter()
            wanted -= 1
            if letter in _LEAVES:
                yield letter + self._numbers(_LEAVES[letter])
                continue
            if letter != "o":
                raise _Unknown(letter if letter.isalpha() else "?")
            (code,) = self._take("i")
            if code not in OPERATORS:
                raise _Unknown(f"o{code}")
            yield f"o{code}"
            count = OPERATORS[code][1]
            if count is None:
                (count,) = self._take("i")
                yield str(count)
            wanted += count
