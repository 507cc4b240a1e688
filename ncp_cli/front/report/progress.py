"""The progress bar of a long command."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ncp_cli.core.host import interruption
from .terminal import console

_DELAY = 0.4  # seconds of work before a bar appears
_REFRESH = 0.1  # seconds between two drawings of it
_WIDTH = 30  # with its label and times, it fits 80 columns


class ProgressBar:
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
        with interruption.held():  # inside rich, Ctrl-C would leave a bar that cannot be closed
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
            with interruption.held():
                self._bar.stop()


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[ProgressBar]:
    bar = ProgressBar(label, total)
    try:
        yield bar
    finally:
        bar.close()
