"""What input may ask for. docs/language.md states these limits."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

PROBLEM_BYTES = 20_000_000
TABLE_BYTES = 200_000_000
NESTING = 200
VARIABLES = 20_000_000
ELEMENTS = 70_000_000  # of one array, sum or Jacobian: a dense matrix of order 8192 fits
TOTAL_ELEMENTS = 600_000_000  # of all index sets and arrays in a file
INDICES = 16

_FRAMES = 1000 + 30 * NESTING


@contextmanager
def room_to_nest() -> Iterator[None]:
    """Let recursive code reach the nesting limit.

    The garbage collector pauses too: it would scan the growing tree again and again, and free nothing.
    """
    before, collecting = sys.getrecursionlimit(), gc.isenabled()
    gc.disable()
    sys.setrecursionlimit(max(before, _FRAMES))
    try:
        yield
    finally:
        if before < _FRAMES:
            sys.setrecursionlimit(before)
        if collecting:
            gc.enable()
