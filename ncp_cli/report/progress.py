"""The progress bar of a long command."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .terminal import console

_DELAY = 0.4  # seconds of work before a bar appears
_REFRESH = 0.1  # seconds between two drawings of it
_WIDTH = 30  # with its label and times, it fits 80 columns


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. Inside rich, it would leave a bar that cannot be closed."""
    if threading.current_thread() is not threading.main_thread():  # signals never arrive here
        yield
        return
    arrived = []
    usual = signal.signal(signal.SIGINT, lambda number, frame: arrived.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if arrived:
        signal.raise_signal(signal.SIGINT)


class Progress:
    """A bar on standard error, on a terminal only. It has no thread of its own, so forking stays safe."""

    def __init__(self, label: str, total: int | None) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._bar: Any = None
        self._due = time.monotonic() + _DELAY if sys.stderr.isatty() else float("inf")

    def advance(self, count: int = 1, note: str = "") -> None:
        self._done += count
        if time.monotonic() < self._due:
            return
        with _interrupt_held():
            if self._bar is None:
                self._open()
            self._bar.update(self._task, completed=self._done, description=note or self._label, refresh=True)
        self._due = time.monotonic() + _REFRESH

    def _open(self) -> None:
        from rich import progress

        columns = [progress.TextColumn("{task.description}", markup=False), progress.BarColumn(_WIDTH)]
        if self._total:
            columns += [progress.MofNCompleteColumn(), progress.TimeRemainingColumn()]
        self._bar = progress.Progress(*columns, console=console(True), auto_refresh=False, transient=True)
        self._task = self._bar.add_task(self._label, total=self._total)
        self._bar.start()

    def close(self) -> None:
        if self._bar is not None:
            with _interrupt_held():
                self._bar.stop()


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Progress]:
    bar = Progress(label, total)
    try:
        yield bar
    finally:
        bar.close()
