"""A pool of local processes that never hangs, and leaves none behind.

The workers of ProcessPoolExecutor share one pipe for their results, as do those of loky. If one dies half way
through a result, that pipe stays open, and its reader waits for ever. Here each has a pipe that ends with it.
"""

import multiprocessing
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from ncp_cli.core.host import interruption

_MOST_ON_WINDOWS = 61  # processes that it can wait for at once


class _InWorker(Exception):
    """The traceback of an error in a worker, which does not travel with the error itself."""


def _sendable(error: BaseException) -> BaseException:
    """The error, or its text if it would not survive the journey, as a class of the user's may not."""
    with suppress(Exception):
        return pickle.loads(pickle.dumps(error))
    return RuntimeError(f"{type(error).__name__}: {error}")


def _serve(pipe: Any, inherited: list[Any]) -> None:
    """Answer calls until the parent closes the pipe, or dies. The parent alone decides when to stop."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    interruption.forget()
    for other in inherited:
        other.close()
    with suppress(EOFError, OSError):
        while True:
            work, arguments = pipe.recv()
            try:
                answer: tuple[Any, BaseException | None] = work(*arguments), None
            except BaseException as error:
                answer = traceback.format_exc(), _sendable(error)
            pipe.send(answer)


class Pool(Executor):
    """The processes start at the first call. A thread for each waits on its pipe."""

    def __init__(self, jobs: int) -> None:
        self._jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        self._threads = ThreadPoolExecutor(self._jobs)
        self._workers: list[Any] = []
        self._pipes: list[Any] = []
        self._idle: SimpleQueue[Any] = SimpleQueue()

    def _start(self) -> None:
        # A forked worker starts with SymPy loaded and the kernels derived.
        is_forked = sys.platform == "linux"
        context: Any = multiprocessing.get_context("fork" if is_forked else "spawn")
        for _ in range(self._jobs):
            ours, theirs = context.Pipe()
            self._pipes.append(ours)
            worker = context.Process(target=_serve, args=(theirs, self._pipes if is_forked else []))
            with interruption.held():
                worker.start()
                self._workers.append(worker)
            theirs.close()
            self._idle.put(ours)

    def submit(self, work: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        if not self._workers:
            self._start()
        return self._threads.submit(self._call, work, arguments)

    def _call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        pipe = self._idle.get()
        try:
            pipe.send((work, arguments))
            answer, error = pipe.recv()
        except (EOFError, OSError):
            raise BrokenExecutor from None
        finally:
            self._idle.put(pipe)
        if error is not None:
            raise error from _InWorker(f"\n{answer}")
        return answer

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers at once, whatever they are doing."""
        with interruption.held():
            for worker in self._workers:
                worker.kill()
            self._threads.shutdown(cancel_futures=True)
            for worker in self._workers:
                worker.join()
            for pipe in self._pipes:
                pipe.close()
