"""A call of compiled code in a process of its own, so that Ctrl-C and a time limit can end it."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, TypeVar

from .quiet import without_warnings

Answer = TypeVar("Answer")

_LOOK = 0.02  # seconds between two looks at whether to give up
_CHILD = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}._serve()"


def call_apart(function: Callable[[], Answer], is_over: Callable[[], bool]) -> Answer | None:
    """The function's answer, or None if its process fails or `is_over` comes first. Its output is dropped.

    On Linux the process is a fork, which takes milliseconds. Elsewhere a fork is not safe, and a new
    interpreter gets the function by pickle.
    """
    try:
        return (_in_fork if sys.platform == "linux" else _in_new_interpreter)(function, is_over)
    except OSError:  # no process can be made
        return None


def _in_fork(function: Callable[[], Answer], is_over: Callable[[], bool]) -> Answer | None:
    source, sink = os.pipe()
    with open(source, "rb") as answers:
        with open(sink, "wb") as stream:
            with without_warnings():  # of other threads, whose locks the child never takes
                child = os.fork()
            if not child:
                _answer(function, stream)
        try:
            return _awaited(answers, is_over)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # the host may reap its children itself
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _in_new_interpreter(function: Callable[[], Answer], is_over: Callable[[], bool]) -> Answer | None:
    command = [sys.executable, "-c", _CHILD.format(__name__)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin is not None and child.stdout is not None
        try:
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps(function))
            child.stdin.close()
            return _awaited(child.stdout, is_over)
        finally:
            child.kill()


def _serve() -> None:
    with open(os.dup(1), "wb") as stream:
        _answer(pickle.load(sys.stdin.buffer), stream)


def _answer(function: Callable[[], object], stream: IO[bytes]) -> None:
    """Write the function's answer, and end the process without any of its parent's cleaning up."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        pickle.dump(function(), stream)
        stream.flush()
    finally:
        os._exit(0)


def _awaited(answers: IO[bytes], is_over: Callable[[], bool]) -> Answer | None:
    """Read the answer in a thread, since not every system can wait on a pipe for a limited time."""
    found = []
    descriptor = os.dup(answers.fileno())  # the thread's own, so that closing the pipe need not wait for it

    def read() -> None:
        with open(descriptor, "rb") as stream, suppress(EOFError, pickle.UnpicklingError):
            found.append(pickle.load(stream))

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    while reader.is_alive() and not is_over():
        reader.join(_LOOK)
    return found[0] if found else None
