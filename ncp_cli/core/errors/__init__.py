"""The one exception for bad input, and the wording of messages."""

from .wording import counted, listed, offered, printable, quoted, shortened, suggestion

__all__ = [
    "InputError",
    "NotApplicable",
    "OutOfMemory",
    "counted",
    "listed",
    "offered",
    "printable",
    "quoted",
    "shortened",
    "suggestion",
]


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, the place and the remedy."""


class NotApplicable(InputError):
    """Raised by a method of your own for a problem that it does not take. The message says why."""


class OutOfMemory(InputError, MemoryError):
    """A problem that is too large for the machine."""
