"""The time and the memory that a factorisation may take.

A factorisation cannot be interrupted, so one that is predicted not to end in time is never begun. A solve
then ends with its best point. Compiling and the notes have no such partial result, and are broken off.
"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..errors import OutOfMemory

_BYTES_PER_ENTRY = 10  # of the factors: its value, and a share of indices and workspace
_INSTANT = 1e10  # operations that need no look at the clock
_SAMPLE = 400  # the order of the product by which the machine's speed is measured


class OutOfTime(Exception):
    """Raised to break off work that has no partial result."""


@dataclass
class Allowance:
    deadline: float = math.inf  # on the clock time.monotonic
    breaks_off: bool = False  # whether lack of time raises OutOfTime
    has_refused: bool = False  # whether a factorisation was left out for lack of time


_PRESENT: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def until(deadline: float, breaks_off: bool = False) -> Iterator[None]:
    """Set the deadline for the factorisations within a block."""
    token = _PRESENT.set(Allowance(deadline, breaks_off))
    try:
        yield
    finally:
        _PRESENT.reset(token)


def check() -> None:
    """Raise OutOfTime, if the work at hand is to be broken off and its time is over."""
    allowance = _PRESENT.get()
    if allowance is None or not allowance.breaks_off:
        return
    if allowance.has_refused or time.monotonic() > allowance.deadline:
        raise OutOfTime


def has_refused() -> bool:
    allowance = _PRESENT.get()
    return allowance is not None and allowance.has_refused


@cache
def _operations_per_second() -> float:
    """Measure the machine's best speed. The best is taken so that no prediction is too long."""
    from scipy.linalg.blas import dgemm

    square = np.ones((_SAMPLE, _SAMPLE), order="F")
    moments = []
    for _ in range(4):
        moments.append(time.perf_counter())
        dgemm(1.0, square, square)
    return 2 * _SAMPLE**3 / float(np.diff(moments).min())


def _memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return math.inf


def affords(work: float, entries: float) -> bool:
    """Whether there is time for so many of LAPACK's operations. Factors that no memory holds are an error."""
    if work <= _INSTANT:  # shortcut
        return True
    if _BYTES_PER_ENTRY * entries > _memory():
        raise OutOfMemory(
            f"The LU factors would take {_BYTES_PER_ENTRY * entries / 2**30:,.0f} GiB, "
            "which is more than there is. Make the problem smaller, or use a machine with more memory."
        )
    allowance = _PRESENT.get()
    if allowance is None or allowance.deadline == math.inf:  # shortcut
        return True
    if time.monotonic() + work / _operations_per_second() > allowance.deadline:
        allowance.has_refused = True
        check()
    return not allowance.has_refused
