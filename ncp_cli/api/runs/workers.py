"""Where chunks of work run: in this process, in local processes, or on a Dask cluster."""

import os
import pickle
import platform
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.host import interruption
from .pool import Pool

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_IN_FLIGHT = 32  # bounds the memory of a long queue
_LOOK_SECONDS = 0.1  # between two looks for a request to stop
_KEPT_RUNS = 2  # whose data a worker keeps beside the newest, for runs that share a cluster
_LOST = ("KilledWorker", "CommClosedError", "FutureCancelledError", "ClosedClientError")
_CONNECT_SECONDS = 10  # a wrong address should fail sooner than by Dask's default


class WorkerLost(RuntimeError):
    """Raised when a worker has died. The rows that were finished are still good."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def executor_for(jobs: int | None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """An executor with these jobs or on this cluster, or None for work in this process."""
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
        return
    jobs = cores() if jobs is None else jobs
    if jobs == 1:
        yield None
        return
    with Pool(jobs) as pool:
        yield pool


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In the folder of ncp, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {quoted(address)}: {error}.") from None
    with client:
        yield client.get_executor(pure=False)


def completed(
    executor: Executor | None, work: Callable[[Task], Answer], next_task: Callable[[], Task | None]
) -> Iterator[tuple[Task, Answer]]:
    """Tasks with their answers, as they finish. An answer may make further tasks available.

    A request to stop ends them with KeyboardInterrupt.
    """
    if executor is None:
        while (task := next_task()) is not None:
            yield task, work(task)
            interruption.check()
        return
    running: dict[Future[Any], Task] = {}
    try:
        while True:
            while len(running) < _IN_FLIGHT and (task := next_task()) is not None:
                running[executor.submit(work, task)] = task
            if not running:
                return
            done = wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done
            for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                yield running.pop(future), future.result()
            interruption.check()
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _LOST:
            raise WorkerLost("A worker died, perhaps for lack of memory. Try fewer --jobs.") from None
        raise
    finally:
        for future in running:
            future.cancel()


class _Dispatch(NamedTuple):
    """A task on its way to a worker. It carries the shared data only where they were missed."""

    work: Callable[[Any, Any], Any]
    task: Any
    token: str
    shared: bytes | None = None
    missed_by: str | None = None


class _Missed(NamedTuple):
    worker: str


_OWN: dict[str, Any] = {}  # the shared data of this process's runs, which its threads and forks see
_RECEIVED: dict[str, Any] = {}


def _run_dispatch(dispatch: _Dispatch) -> Any:
    shared = _OWN.get(dispatch.token) or _RECEIVED.get(dispatch.token)
    if shared is None and dispatch.shared is None:
        return _Missed(f"{platform.node()} {os.getpid()}")
    if shared is None:
        for token in list(_RECEIVED)[:-_KEPT_RUNS]:
            _RECEIVED.pop(token, None)
        shared = _RECEIVED[dispatch.token] = pickle.loads(dispatch.shared or b"")
    return dispatch.work(shared, dispatch.task)


def completed_with(
    executor: Executor | None,
    shared: Any,
    work: Callable[[Any, Task], Answer],
    next_task: Callable[[], Task | None],
) -> Iterator[tuple[Task, Answer]]:
    """As `completed`, for work that needs the `shared` data besides its task.

    An executor cannot address a worker. So one that lacks the data says so, and the task goes out again with
    them. They travel about once for each worker, and under a name that no other run has.
    """
    token = uuid.uuid4().hex
    pickled = cache(lambda: pickle.dumps(shared))
    again: list[_Dispatch] = []
    supplied: set[str] = set()  # the workers for which the data are on their way

    def next_dispatch() -> _Dispatch | None:
        if again:
            return again.pop(0)
        task = next_task()
        return None if task is None else _Dispatch(work, task, token)

    _OWN[token] = shared
    try:
        for dispatch, answer in completed(executor, _run_dispatch, next_dispatch):
            supplied.discard(dispatch.missed_by or "")
            if not isinstance(answer, _Missed):
                yield dispatch.task, answer
            elif answer.worker in supplied:
                again.append(dispatch)
            else:
                supplied.add(answer.worker)
                again.insert(0, dispatch._replace(shared=pickled(), missed_by=answer.worker))
    finally:
        del _OWN[token]
