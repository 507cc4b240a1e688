"""Printing. Every cell is a rich Text, so the user's names are never read as markup."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from ncp_cli.core.errors import InputError, printable
from .tables import ScreenTable, longest_word

COORDINATES = 8  # of a point on one line


def console(stderr: bool = False) -> Console:
    plain: dict[str, Any] = {"color_system": None} if os.environ.get("NO_COLOR") else {}
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, **plain)


def write(text: str) -> None:
    write_pieces([text])


def write_pieces(pieces: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as error:
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def show(*parts: Any) -> None:
    """Print tables and paragraphs, with a blank line between them."""
    screen = console()
    room = screen.width
    blocks = []
    for block, width in (each for part in filter(None, parts) for each in _fitted(part, room)):
        screen.size = width, screen.height
        with screen.capture() as captured:
            screen.print(block)
        blocks.append("\n".join(line.rstrip() for line in captured.get().splitlines()) + "\n")
    write("\n".join(blocks))


def _fitted(part: ScreenTable | Text | str, width: int) -> Iterable[tuple[Any, int]]:
    """The blocks to print, each with the width at which none of its words is cut."""
    if isinstance(part, ScreenTable):
        return part.parts(width)
    text = Text(part) if isinstance(part, str) else part
    return [(text, max(width, longest_word(text.plain)))]


def warn(message: str) -> None:
    """Write to standard error, unwrapped, so that a caret stays under its column."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def number(value: float | None, digits: int = 6) -> str:
    return "" if value is None else f"{value + 0.0:.{digits}g}"


def small(value: float | None) -> str:
    if value is None:
        return ""
    return "0" if value == 0 else f"{value:.1e}"


def point(values: Sequence[float], digits: int = 6, most: int = COORDINATES) -> str:
    cells = [number(value, digits) for value in values[:most]]
    if len(values) > most:
        cells.append("...")
    return f"({', '.join(cells)})"
