"""A user's function that gives more equations than unknowns, as the two maps that a Problem has for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..linalg.arrays import Array
from ..linalg.matrices import Matrices
from .callables import Callables
from .layout import Family, Layout
from .maps import Map, Wrapper
from .problem import Problem


class _Rows(Wrapper):
    """Some rows of a function. The first ones leave what they have computed to the rest, which come next."""

    def __init__(self, whole: Map, rows: slice, left: list[tuple[str, Array, Any]]) -> None:
        super().__init__(whole)
        self._rows = rows
        self._left = left

    def _shared(self, compute: Callable[[Array], Any], x: Array) -> Any:
        left = self._left[:]
        self._left.clear()
        if self._rows.start and left and left[0][0] == compute.__name__ and np.array_equal(left[0][1], x):
            return left[0][2]
        found = compute(x)
        if not self._rows.start:
            self._left[:] = [(compute.__name__, x.copy(), found)]
        return found

    def _values(self, values: Array) -> Array:
        return values[:, self._rows].copy()

    def _slopes(self, slopes: Matrices) -> Matrices:
        return Matrices.of([slopes.item(run)[self._rows] for run in range(len(slopes))])

    def value(self, x: Array) -> Array:
        return self._values(self._shared(self.inner.value, x))

    def jacobian(self, x: Array) -> Matrices:
        return self._slopes(self._shared(self.inner.jacobian, x))


def whole_function(problem: Problem) -> Callables | None:
    """The user's function with all of its rows, if the problem has one."""
    function = problem.F.inner if isinstance(problem.F, _Rows) else problem.F
    return function if isinstance(function, Callables) else None


def fields_of(function: Callables) -> dict[str, Any]:
    """The fields of a Problem that hold this function."""
    size = function.functions.size
    count = function.functions.rows
    fields: dict[str, Any] = {"F": function}
    if function.functions.are_equations:
        fields["unpaired"] = ((Layout([Family("F", (range(1, count + 1),))]).name, np.arange(count)),)
    if count > size:
        left: list[tuple[str, Array, Any]] = []
        fields |= {
            "F": _Rows(function, slice(0, size), left),
            "overdetermined": _Rows(function, slice(size, None), left),
        }
    return fields
