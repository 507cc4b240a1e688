"""What input may ask for. docs/language.md states these limits."""

import gc
import sys
import threading

PROBLEM_BYTES = 20_000_000
TABLE_BYTES = 200_000_000
SHEET_CELLS = 5_000_000
NESTING = 200
VARIABLES = 20_000_000
ELEMENTS = 70_000_000  # of one array, sum or Jacobian: a dense matrix of order 8192 fits
TOTAL_ELEMENTS = 600_000_000  # of all index sets and arrays in a file
LISTED_MEMBERS = 5_000_000  # of a set that is computed, and so is no plain range
INDICES = 16
INCLUDES = 200  # `include` lines that are followed, at any depth
CALL_DEPTH = 400  # levels of operations in a call of a function, once all calls in it are written out
CALL_PARTS = 20_000  # numbers, names and operations in such a call
TOTAL_CALL_PARTS = 5_000_000  # in all the calls of a file
DERIVATIVE_ORDER = 16  # of `diff` within `diff`
HIGH_DERIVATIVES = 1000  # distinct formulas of the third order or higher; each order may double them

_FRAMES = 1000 + 30 * NESTING


class _Room:
    """Raises the recursion limit and pauses the collector.

    Both belong to the process, so the last thread to leave restores them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit = 0
        self._collecting = False

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = sys.getrecursionlimit()
                self._collecting = gc.isenabled()
                gc.disable()
            self._inside += 1
            sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES))

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside:
                return
            if sys.getrecursionlimit() == _FRAMES:  # else the program has set its own meanwhile
                sys.setrecursionlimit(self._limit)
            if self._collecting:
                gc.enable()


_ROOM = _Room()


def room_to_nest() -> _Room:
    """Let recursive code reach the nesting limit.

    The garbage collector pauses too: it would scan the growing tree again and again, and free nothing.
    """
    return _ROOM
