"""A user's Python functions as a Map, with finite differences where needed."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..host import interruption, work
from ..linalg.arrays import EPSILON, Array, Matrix, is_dense, suits_dense
from ..linalg.matrices import Dense, Matrices
from .differences import ColumnGroup, column_groups, differences, single_columns
from .layout import Family, Layout
from .maps import Map, Wrapper, stored
from .problem import Problem

# The wordings of the math module, before Python 3.14 and since.
_OUTSIDE_DOMAIN = re.compile(
    r"math domain error|expected a (\w+ input|number (in range|between)|noninteger)|expected argument value"
)
_CALL_WORK = 110  # in the units of `host/work.py`, for a function of a few lines
_SINGLE_BITS = 24
_ROUND_BITS = 18  # a value with no more may be exact, as at a start of whole numbers
_LARGEST_DIFFERENCED = 20_000  # variables without a pattern; the dense Jacobian then takes 3 GB


class MoreEquations(Exception):
    """Raised when a call shows that there are more equations than unknowns. `function` expects them."""

    def __init__(self, function: Callables) -> None:
        self.function = function


class Functions:
    """The user's F and Jacobian, with what is known of them for any params."""

    def __init__(
        self,
        F: Callable[..., Any],
        jacobian: Callable[..., Any] | None,
        lower: Array,
        upper: Array,
        pattern: Matrix | None,
        take_batches: bool,
        are_equations: bool,
    ) -> None:
        self.size = len(lower)
        self.rows = self.size if pattern is None else pattern.shape[0]
        self.are_equations = are_equations  # then a first call may show more rows
        self.precision = EPSILON  # of F's values
        self._is_double = False  # for certain
        if jacobian is None and pattern is None and self.size > _LARGEST_DIFFERENCED:
            raise InputError(
                f"Finite differences take one call of F for each of the {self.size:,} variables; "
                f"the limit is {_LARGEST_DIFFERENCED:,}. Pass sparsity=, the Jacobian's pattern, or "
                "jacobian=, a function that returns a scipy.sparse matrix."
            )
        self.F = F
        self.jacobian = jacobian
        self.lower = lower
        self.upper = upper
        self.pattern = pattern
        self.take_batches = take_batches
        self.dense = True if suits_dense(self.size, 0) else None  # None until the first Jacobian decides

    def learn_precision(self, values: Array) -> None:
        """Find out from F's values whether it computes in single precision.

        It is taken to do so while they have many significant bits, but never more than 24.
        """
        if self._is_double:
            return
        fractions = np.frexp(values[np.isfinite(values)])[0]
        self._is_double = bool((np.ldexp(fractions, _SINGLE_BITS) % 1).any())
        if self._is_double or (np.ldexp(fractions, _ROUND_BITS) % 1).any():
            self.precision = EPSILON if self._is_double else 2.0 ** (1 - _SINGLE_BITS)

    @cached_property
    def groups(self) -> list[ColumnGroup]:
        return single_columns(self.size) if self.pattern is None else column_groups(self.pattern)


class Callables(Map):
    """A Map that calls the user's functions. They get a copy of each point, and their results are copied too.

    `columns` gives some params a value for each point of a batch.
    """

    vectorised = False
    is_borrowed = True

    def __init__(
        self, functions: Functions, params: Mapping[str, Any], columns: Mapping[str, Array] | None = None
    ) -> None:
        self.functions = functions
        self.params = params
        self.has_exact_slopes = functions.jacobian is not None
        self._columns = columns or {}
        self._size = size = functions.size
        self._shape = functions.rows, size
        self.footprint = size * functions.rows if functions.pattern is None else functions.pattern.nnz + size

    @property
    def dense(self) -> bool:  # type: ignore[override]
        return bool(self.functions.dense)

    def take(self, runs: Array) -> Callables:
        if not self._columns:
            return self
        columns = {name: each[runs] for name, each in self._columns.items()}
        return Callables(self.functions, self.params, columns)

    def value(self, x: Array) -> Array:
        values = self._dense_results(self.functions.F, x, self._shape[:1], "F")
        self.functions.learn_precision(values)
        return values

    @property
    def precision(self) -> float:  # type: ignore[override]
        return self.functions.precision

    def jacobian(self, x: Array) -> Matrices:
        functions = self.functions
        if functions.jacobian is None:
            return self._in_chosen_storage(self._differences(x))
        if not (functions.take_batches and self.dense):
            return self._in_chosen_storage(Matrices.of([self._matrix(x, run) for run in range(len(x))]))
        stack = self._dense_results(functions.jacobian, x, self._shape, "The Jacobian")
        undefined = np.flatnonzero(np.isnan(stack).all(axis=(1, 2)))
        if len(undefined):
            found = self.take(undefined)._differences(x[undefined])
            stack[undefined] = [found.item(run) for run in range(len(undefined))]
        return Dense(stack)

    def _differences(self, x: Array) -> Matrices:
        functions = self.functions
        bounds = functions.lower, functions.upper
        return differences(self.value, x, bounds, self.dense, functions.groups, functions.precision)

    def _in_chosen_storage(self, jacobian: Matrices) -> Matrices:
        """The Jacobian as a dense or a sparse one. The first that is computed decides which."""
        if self.functions.dense is not None:
            return jacobian
        self.functions.dense = is_dense(stored(jacobian.item(0)))
        return Matrices.of([stored(jacobian.item(run), self.dense) for run in range(len(jacobian))])

    def _matrix(self, x: Array, run: int) -> Matrix:
        assert self.functions.jacobian is not None
        matrix = self._call(self.functions.jacobian, x, slice(run, run + 1))
        if matrix is None:
            matrix = self.take(np.array([run]))._differences(x[run : run + 1]).item(0)
        elif self.functions.take_batches:
            matrix = matrix if hasattr(matrix, "tocsr") else matrix[0]
        if not hasattr(matrix, "tocsr"):
            matrix = np.atleast_2d(_real(matrix, "The Jacobian"))
        if matrix.shape != self._shape:
            self._check_for_more(matrix.shape[0])
            raise InputError(f"The Jacobian has shape {matrix.shape}; it must be {self._shape}.")
        if self.functions.dense is None:
            self.functions.dense = is_dense(stored(matrix))
        return stored(matrix, self.dense)

    def _dense_results(
        self, function: Callable[..., Any], x: Array, shape: tuple[int, ...], what: str
    ) -> Array:
        """The function's results at a batch of points, with NaN for a point outside its domain.

        A batch that raises is halved until the points that cause it are found.
        """
        results = np.full((len(x), *shape), np.nan)
        step = len(x) if self.functions.take_batches else 1
        waiting = [slice(first, first + step) for first in reversed(range(0, len(x), max(step, 1)))]
        while waiting:
            runs = waiting.pop()
            result = self._call(function, x, runs)
            count = runs.stop - runs.start
            if result is not None:
                results[runs] = self._shaped(_real(result, what), (count, *shape), what)
            elif count > 1:
                middle = runs.start + count // 2
                waiting += [slice(middle, runs.stop), slice(runs.start, middle)]
        return results

    def _shaped(self, values: Array, shape: tuple[int, ...], what: str) -> Array:
        if not self.functions.take_batches:
            if values.size != shape[1]:
                self._check_for_more(values.size)
                before = "" if shape[1] == self._size else f", and {shape[1]} before"
                raise InputError(f"F returned {values.size} values for {self._size} variables{before}.")
        elif values.shape != shape and not (shape[1] == 1 and values.shape == shape[:1]):
            self._check_for_more(values.shape[1] if values.ndim > 1 and len(values) == shape[0] else 0)
            raise InputError(
                f"{what} returned the shape {values.shape}. With vectorized=True it must be {shape}: "
                "a row for each row of x."
            )
        return values.reshape(shape)

    def _check_for_more(self, rows: int) -> None:
        functions = self.functions
        may_have_more = functions.are_equations and functions.pattern is None
        expects_square = self._shape[0] == self._size
        if may_have_more and expects_square and rows > self._size and functions.rows in (self._size, rows):
            functions.rows = rows
            raise MoreEquations(Callables(functions, self.params))

    def _keywords(self, runs: slice) -> dict[str, Any]:
        if not self.functions.take_batches:
            own = {name: column[runs.start] for name, column in self._columns.items()}
            return {**self.params, **own}
        count = runs.stop - runs.start
        shared = {name: np.broadcast_to(each, (count, *np.shape(each))) for name, each in self.params.items()}
        return {**shared, **{name: column[runs].copy() for name, column in self._columns.items()}}

    def _call(self, function: Callable[..., Any], x: Array, runs: slice) -> Any:
        """The function's result, or None where it raises as `math.log` and `1 / 0` do when undefined.

        Once a stop is requested, the function is called no more, since it may be slow.
        """
        done = work.done()
        result = None
        with interruption.absorbed():
            if not interruption.is_requested():
                result = self._result(function, x, runs)
        work.reset(done + _CALL_WORK)  # a solve inside the function is no work of this run
        return result

    def _result(self, function: Callable[..., Any], x: Array, runs: slice) -> Any:
        points = x[runs] if self.functions.take_batches else x[runs.start]
        try:
            result = function(points.copy(), **self._keywords(runs))
        except ArithmeticError:
            return None
        except ValueError as error:
            if _OUTSIDE_DOMAIN.match(str(error)):
                return None
            raise
        if result is None:
            raise InputError("The function returned None; it must return its values.")
        return result


def _real(values: Any, what: str) -> Array:
    try:
        array = np.array(values)
        if np.ma.isMaskedArray(values):  # as np.ma.log marks where it is undefined
            array = np.where(np.ma.getmaskarray(values), np.nan, array)
        if np.iscomplexobj(array):
            return np.where(array.imag == 0, array.real, np.nan)
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None


class _SomeRows(Wrapper):
    """The first rows, or the further ones, of a user's function with more equations than unknowns.

    The first rows are evaluated first. They leave the whole result in `left`, so that one call serves both.
    """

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
    function = problem.F.inner if isinstance(problem.F, _SomeRows) else problem.F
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
            "F": _SomeRows(function, slice(0, size), left),
            "overdetermined": _SomeRows(function, slice(size, None), left),
        }
    return fields
