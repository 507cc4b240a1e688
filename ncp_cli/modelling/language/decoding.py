"""The one place where a file's bytes become text."""

import codecs
import unicodedata
from pathlib import Path
from typing import BinaryIO

from ncp_cli.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1 << 20  # bytes read at a time, so that a limit holds before memory goes
_HEAD = 4096  # bytes from which the encoding is told


def read_text(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as stream:
            return read_stream(stream, str(path), limit)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_stream(stream: BinaryIO, name: str, limit: int) -> str:
    pieces = []
    size = 0
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        size += len(piece)
        if size > limit:
            raise InputError(
                f"{name} is larger than {limit // 10**6} MB. Keep large data in .npy or .npz files."
            )
    return decode(b"".join(pieces), name)


def decode(data: bytes, name: str) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")):
        raise InputError(
            f"{name} is a document or a workbook, not plain text. Save it as text or CSV (UTF-8)."
        )
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return normalise(text)
    raise InputError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:_HEAD]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark: every other byte of ASCII is zero
        return ("utf-16-le",) if head[1::2].count(0) > head[::2].count(0) else ("utf-16-be",)
    return ("utf-8", "cp1252")


def normalise(text: str) -> str:
    """The text with one kind of line end, composed accents, and no invisible marks."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    invisible = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
    line_ends = dict.fromkeys(map(ord, "\x85\u2028\u2029"), "\n")
    return unicodedata.normalize("NFC", text.translate({**invisible, **line_ends}))
