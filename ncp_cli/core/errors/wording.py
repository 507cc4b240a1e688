"""Pieces of messages."""

from collections.abc import Iterable, Sequence

_MOST_CANDIDATES = 20_000  # so that a suggestion among a million labels is still quick
_LONGEST_WORD = 100  # characters; matching takes quadratic time
_SIMILAR = 0.5  # difflib's ratio; below it, a suggestion misleads
_LONGEST_QUOTE = 60  # characters, so that the message stays on a line or two
_LONGEST_NAME = 40  # characters, where a message repeats a name inside an example
_NAMED = 6  # of the things that a message is about
_OFFERED = 20  # of the things that the user may choose from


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


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    """Return "a, b, c and 4 more"."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def offered(names: Sequence[str]) -> str:
    """Return "a, b, c and 4 more" with room for more names, for the choices that the user has."""
    return listed(names, _OFFERED)


def shortened(name: str) -> str:
    return name[:_LONGEST_NAME]


def printable(text: str) -> str:
    """The user's text with a space for each character that would steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " for c in text)


def quoted(text: object) -> str:
    """The user's text in quotes, cut to fit a message."""
    shown = str(text)
    return (
        f"'{printable(shown[: _LONGEST_QUOTE - 3])}...'"
        if len(shown) > _LONGEST_QUOTE
        else f"'{printable(shown)}'"
    )
