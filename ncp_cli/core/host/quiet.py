"""Silencing a library's warnings in one thread, and what its compiled code prints.

`warnings.catch_warnings` puts back the filters as it found them. With threads, it may put back another's.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


class _OneThread:
    """Stands for a filter's pattern, and matches every message of the thread that made it."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def without_warnings() -> Iterator[None]:
    """Ignore this thread's warnings. It adds one filter of its own, and takes out that one alone."""
    pattern = _OneThread()
    own = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, own)
    try:
        yield
    finally:
        pattern.thread = None  # for a copy that the host has made meanwhile
        with suppress(ValueError):
            filters.remove(own)


_REDIRECTION = threading.Lock()


@contextmanager
def without_output() -> Iterator[None]:
    """Drop what compiled code prints to standard output, as HiGHS's search does whatever its options say."""
    with _REDIRECTION, ExitStack() as undo:
        with suppress(OSError):  # there is no standard output
            kept = os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            undo.callback(_flush_c_streams)
            _flush_c_streams()
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
        yield


def _flush_c_streams() -> None:
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
