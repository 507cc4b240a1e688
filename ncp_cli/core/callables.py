"""A user's Python functions of one vector as a Map, with finite differences where needed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import Array, Matrix, suits_dense
from .differences import Group, column_groups, differences, single_columns
from .maps import Map, stored
from .matrices import Matrices

_LARGEST_DIFFERENCED = 20_000


class Callables(Map):
    """The functions get a copy of each point, and what they return is copied too."""

    vectorised = False

    def __init__(
        self,
        function: Callable[[Array], Any],
        jacobian: Callable[[Array], Any] | None,
        lower: Array,
        upper: Array,
        pattern: Matrix | None = None,
    ) -> None:
        if jacobian is None and pattern is None and len(lower) > _LARGEST_DIFFERENCED:
            raise InputError(
                f"Finite differences take one call of F for each of the {len(lower):,} variables; "
                f"the limit is {_LARGEST_DIFFERENCED:,}. Pass sparsity=, the Jacobian's pattern, or "
                "jacobian=, a function that returns a scipy.sparse matrix."
            )
        self._function, self._jacobian, self._lower, self._upper = function, jacobian, lower, upper
        self._size = len(lower)
        self._settled = self.dense = suits_dense(self._size, 0)  # else the first Jacobian decides
        self.footprint = self._size**2 if pattern is None else pattern.nnz + self._size
        self.pattern = pattern
        self.has_jacobian = jacobian is not None

    @cached_property
    def _groups(self) -> list[Group]:
        return single_columns(self._size) if self.pattern is None else column_groups(self.pattern)

    def value(self, x: Array) -> Array:
        return np.stack([self._value(point) for point in x])

    def jacobian(self, x: Array) -> Matrices:
        return Matrices.of([self._matrix(point) for point in x])

    def _value(self, point: Array) -> Array:
        result = _call(self._function, point)
        if result is None:
            return np.full(self._size, np.nan)
        values = _real(result, "F").ravel()
        if len(values) != self._size:
            raise InputError(f"F returned {len(values)} values for {self._size} variables.")
        return values

    def _matrix(self, point: Array) -> Matrix:
        matrix = None if self._jacobian is None else _call(self._jacobian, point)
        if matrix is None:
            matrix = differences(self._value, point, self._lower, self._upper, self.dense, self._groups)
        elif not hasattr(matrix, "tocsr"):
            matrix = np.atleast_2d(_real(matrix, "The Jacobian"))
        if matrix.shape != (self._size, self._size):
            raise InputError(f"The Jacobian has shape {matrix.shape}; it must be {(self._size, self._size)}.")
        matrix = stored(matrix, self.dense if self._settled else None)
        self._settled, self.dense = True, isinstance(matrix, np.ndarray)
        return matrix


def _call(function: Callable[[Array], Any], point: Array) -> Any:
    """None where the point is outside the function's domain, as `math.log` and `1 / 0` report it."""
    try:
        result = function(point.copy())
    except ArithmeticError:
        return None
    except ValueError as error:
        if "domain" in str(error) or str(error).startswith("expected a "):  # the math module's two wordings
            return None
        raise
    if result is None:
        raise InputError("The function returned None; it must return its values.")
    return result


def _real(values: Any, what: str) -> Array:
    try:
        array = np.array(values)
        if np.iscomplexobj(array):
            return np.where(array.imag == 0, array.real, np.nan)
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None
