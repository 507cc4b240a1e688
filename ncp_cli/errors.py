"""The one exception for bad input, and the wording of messages."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, the place and the remedy."""


class OutOfMemory(InputError, MemoryError):
    """A problem that is too large for the machine."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known word nearest to `word`, or nothing."""
    from difflib import get_close_matches
    from itertools import islice

    by_lower_case = {name.lower(): name for name in islice(known, 20_000)}
    nearest = get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def counted(count: int, noun: str) -> str:
    """Return "1 pair" or "3 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """The user's text with a space for each character that would steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def quoted(text: object) -> str:
    """The user's text in quotes, cut to fit a message."""
    shown = str(text)
    return f"'{printable(shown[:57])}...'" if len(shown) > 60 else f"'{printable(shown)}'"
