"""Pieces of messages."""

from collections.abc import Iterable

_MOST_CANDIDATES = 20_000  # so that a suggestion among a million labels is still quick
_LONGEST_WORD = 100
_SIMILAR = 0.5
_LONGEST_QUOTE = 60


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the known word nearest to `word`, or nothing."""
    from difflib import get_close_matches
    from itertools import islice

    by_lower_case = {name.lower(): name for name in islice(known, _MOST_CANDIDATES)}
    nearest = get_close_matches(word.lower()[:_LONGEST_WORD], by_lower_case, n=1, cutoff=_SIMILAR)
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
    return (
        f"'{printable(shown[: _LONGEST_QUOTE - 3])}...'"
        if len(shown) > _LONGEST_QUOTE
        else f"'{printable(shown)}'"
    )
