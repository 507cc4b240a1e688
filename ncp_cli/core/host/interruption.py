"""The request to stop, and the one handler that turns a signal into it.

Outside `deferred`, Ctrl-C raises KeyboardInterrupt wherever Python happens to be. Inside, it only makes the
request, and the work ends itself at its next look. A second Ctrl-C raises, for work that never looks.
A second SIGTERM does not, since schedulers send one to a process and another to its group.
"""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it in enums, at a tenth of a small solve
import signal
import threading
from contextlib import AbstractContextManager
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _StopRequest(threading.local):
    is_deferring = False
    is_requested = False
    holds = 0  # the blocks that not even a second signal may break


_state = _StopRequest()


def is_requested() -> bool:
    return _state.is_requested


def check() -> None:
    """Raise KeyboardInterrupt if a stop is requested. It is for work that has no partial result to give."""
    if _state.is_requested:
        raise KeyboardInterrupt


class deferred(AbstractContextManager[None]):
    """A block in which Ctrl-C is a request to stop.

    The outermost one raises KeyboardInterrupt at its end, unless it `answers` the request with a result of
    its own. The host's handlers still run, and a signal counts only if its handler raises KeyboardInterrupt.
    """

    def __init__(self, answers: bool = False) -> None:
        self._answers = answers
        self._is_outermost = not _state.is_deferring
        self._usual: dict[int, Any] = {}

    def __enter__(self) -> None:
        if not self._is_outermost:
            return
        if threading.current_thread() is threading.main_thread():  # signals arrive in no other
            self._usual = {number: each for number in _SIGNALS if callable(each := _signal.getsignal(number))}
        for number in self._usual:
            _signal.signal(number, self._handle)
        _state.is_deferring = True

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            self._usual[number](number, frame)
        except KeyboardInterrupt:
            if _state.is_requested and number == signal.SIGINT and not _state.holds:
                raise
            _state.is_requested = True

    def __exit__(self, kind: type[BaseException] | None, *rest: Any) -> None:
        if not self._is_outermost:
            return
        try:
            for number, usual in reversed(self._usual.items()):
                _signal.signal(number, usual)
        finally:
            was_requested = _state.is_requested
            forget()
        if was_requested and kind is None and not self._answers:
            raise KeyboardInterrupt


class held(deferred):
    """A block that no signal breaks, such as the saving of a file."""

    def __enter__(self) -> None:
        _state.holds += 1
        super().__enter__()

    def __exit__(self, kind: type[BaseException] | None, *rest: Any) -> None:
        _state.holds -= 1
        super().__exit__(kind, *rest)


class absorbed(AbstractContextManager[None]):
    """A block whose KeyboardInterrupt ends only the block, and makes the request, as from the user's code."""

    def __exit__(self, kind: type[BaseException] | None, *rest: Any) -> bool:
        is_absorbed = kind is not None and issubclass(kind, KeyboardInterrupt) and _state.is_deferring
        if is_absorbed:
            _state.is_requested = True
        return is_absorbed


class suspended(AbstractContextManager[None]):
    """A block that does not see the request, for the last work on an interrupted result."""

    def __enter__(self) -> None:
        self._was_requested = _state.is_requested
        _state.is_requested = False

    def __exit__(self, *rest: Any) -> None:
        _state.is_requested = _state.is_requested or self._was_requested


def forget() -> None:
    """Drop the request, and leave every deferring block. A forked process begins with this."""
    _state.is_deferring = False
    _state.is_requested = False
