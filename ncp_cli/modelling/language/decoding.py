"""The one place where a file's bytes become text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterable
from itertools import islice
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
_UNMARKED = ("utf-8", "cp1252")
# Those that words can show, with the likelier first: of Windows, East Asia, DOS, Unix and the Mac.
_CODE_PAGES = (
    "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 cp1255 cp1256 cp874 gb18030 cp932 cp949 cp950 "
    "cp850 cp852 cp866 iso8859-2 iso8859-15 koi8-r euc_jp mac-roman"
).split()
_CODE_PAGE_NAME = re.compile(r"utf-(8|16|32)|ascii|cp\d|iso8859|mac-|koi8|gb|big5|euc_|shift_jis|tis-")
_TELLING_WORDS = 20  # which are sought in each code page
_PIECE = 1 << 20  # bytes read at a time, so that a limit holds before memory goes
_HEAD = 4096  # bytes from which the encoding is told


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's bytes, unpacked if its name ends in .gz. The limit holds for what is unpacked."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
            return _limited(stream, str(path), limit)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Save or download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_stream(stream: BinaryIO, name: str, limit: int) -> str:
    return decode(_limited(stream, name, limit), name)


def _limited(stream: BinaryIO | gzip.GzipFile, name: str, limit: int) -> bytes:
    pieces = []
    size = 0
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        size += len(piece)
        if size > limit:
            raise InputError(
                f"{name} is larger than {limit // 10**6} MB. Keep large data in .npy or .npz files."
            )
    return b"".join(pieces)


def is_encoding(name: str) -> bool:
    """Whether Python has a code page of this name. Codecs that run escapes or unpack are none."""
    try:
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        return False
    return _CODE_PAGE_NAME.match(codec) is not None


def is_unicode(data: bytes) -> bool:
    """Whether bytes show their own encoding, so that no code page needs to be guessed."""
    if data.isascii() or _encodings(data) != _UNMARKED:
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def code_page(data: bytes, words: Iterable[str]) -> str | None:
    """The code page in which the most of these words stand in the bytes, or None if none does in any."""
    telling = list(islice((word for word in words if not word.isascii()), _TELLING_WORDS))

    def matches(page: str) -> int:
        text = unicodedata.normalize("NFC", data.decode(page, "replace")).casefold()
        return sum(word.casefold().replace("_", " ") in text or word.casefold() in text for word in telling)

    counts = {page: matches(page) for page in _CODE_PAGES} if telling else {}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def decode(data: bytes, name: str, stated: str | None = None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")):
        raise InputError(
            f"{name} is a document or a workbook, not plain text. Save it as text or CSV (UTF-8)."
        )
    for encoding in _encodings(data) if stated is None else [stated]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return normalise(text)
    tried = stated or "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name} is not text in {tried}. Save it as plain text in UTF-8.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:_HEAD]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark: every other byte of ASCII is zero
        return ("utf-16-le",) if head[1::2].count(0) > head[::2].count(0) else ("utf-16-be",)
    return _UNMARKED


def normalise(text: str) -> str:
    """The text with one kind of line end, composed accents, and no invisible marks."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    invisible = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
    line_ends = dict.fromkeys(map(ord, "\x85\u2028\u2029"), "\n")
    return unicodedata.normalize("NFC", text.translate({**invisible, **line_ends}))
