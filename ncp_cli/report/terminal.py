"""Printing. Every cell is a rich Text, so the user's names are never read as markup."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import InputError, printable

GAP = 2  # characters between two columns
COORDINATES = 8  # of a point on one line


def console(stderr: bool = False) -> Console:
    plain: dict[str, Any] = {"color_system": None} if os.environ.get("NO_COLOR") else {}
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, **plain)


def write(text: str) -> None:
    write_pieces([text])


def write_pieces(pieces: Iterable[str]) -> None:
    """Write to standard output.

    A reader that has gone away is no error: the exit code still tells the result.
    """
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def show(*parts: Any) -> None:
    """Print tables and paragraphs, with a blank line between them."""
    screen = console()
    blocks = []
    for part in filter(None, parts):
        with screen.capture() as captured:
            screen.print(Text(part) if isinstance(part, str) else part)
        blocks.append("\n".join(line.rstrip() for line in captured.get().splitlines()) + "\n")
    write("\n".join(blocks))


def warn(message: str) -> None:
    """Write to standard error, unwrapped, so that a caret stays under its column."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def table(columns: Sequence[str], rows: Sequence[Sequence[str | Text]], left: Sequence[int] = (0,)) -> Table:
    """A table without its empty columns. Those in `left` hold words and may wrap; the others hold numbers."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    used = [i for i in range(len(columns)) if i == 0 or any(str(row[i]) for row in rows)]
    for i in used:
        words = i in left
        side: Any = "left" if words else "right"
        result.add_column(Text(printable(columns[i])), justify=side, no_wrap=not words, overflow="fold")
    for row in rows:
        result.add_row(*(Text(printable(cell)) if isinstance(cell := row[i], str) else cell for i in used))
    return result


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
