"""A clock that counts work, so that a limit on it ends a run at the same step on every machine.

Its unit is about a microsecond of a slow processor. Each step and each evaluation of F adds an estimate from
its sizes. The estimates were fitted to 300 slow runs on small models, and hold for most within a third.
"""

import threading

_MOST_AT_ONCE = 5000.0  # so that a model with much data is allowed some hundreds of steps all the same


class _Clock(threading.local):
    done = 0


_clock = _Clock()


def done() -> int:
    """The work that this thread has done so far."""
    return _clock.done


def add(amount: float) -> None:
    _clock.done += int(min(amount, _MOST_AT_ONCE))


def reset(amount: int) -> None:
    _clock.done = amount
