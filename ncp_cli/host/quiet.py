"""Silencing a library's warnings in one thread.

`warnings.catch_warnings` puts back the filters as it found them. With threads, it may put back another's.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
