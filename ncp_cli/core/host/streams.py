"""Standard output and error whose readers may go away. That is no error: the work goes on."""

import errno
import io
import os
import sys
from collections.abc import Iterable
from typing import Any

_GONE = (errno.EPIPE, errno.EINVAL, errno.EBADF, errno.EIO)  # a pipe, the same on Windows, a file, a terminal


class _Forgiving:
    """A stream that drops its text from the first failure on. If it `matters`, a full disk is an error."""

    def __init__(self, stream: Any, matters: bool) -> None:
        self._stream = stream
        self._matters = matters

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: str, *arguments: Any) -> None:
        try:
            getattr(self._stream, action)(*arguments)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())  # or the exit fails again
            if self._matters and error.errno not in _GONE:
                raise

    def write(self, text: str) -> int:
        self._attempt("write", text)
        return len(text)

    def writelines(self, pieces: Iterable[str]) -> None:
        self._attempt("writelines", pieces)

    def flush(self) -> None:
        self._attempt("flush")


def forgive_closed_streams() -> None:
    """Replace this process's standard output and error. It is for the command line, never for the library."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or open(os.devnull, "w")  # noqa: SIM115 - it lives as long as the process
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        setattr(sys, name, _Forgiving(stream, matters=name == "stdout"))
