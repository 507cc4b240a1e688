"""A linear problem from its matrix."""

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.linalg.arrays import (
    Array,
    Matrix,
    entry_rows,
    everywhere,
    is_dense,
    product,
    to_dense,
    with_data,
)
from ncp_cli.core.problem.maps import Affine, AffineCases, stored
from ncp_cli.core.problem.params import Dependence, Slopes
from ncp_cli.core.problem.problem import Cases, Parameters, Problem
from ncp_cli.solver.driver.cost import SMALL
from ..runs import arguments

_LARGEST_SCANNED = 300  # variables; up to here, a look at each entry is faster than a product


class _InPlace(Affine):
    """A linear map whose dense matrix is the caller's own array."""

    is_borrowed = True
    _last_copy: Callable[[], Array | None] = staticmethod(lambda: None)  # a weak reference

    def snapshot(self) -> Affine:
        """A map with a copy of the matrix. A loop's results share one large copy while it is the same."""
        if not self.matrix.flags.writeable and self.matrix.flags.owndata:  # it cannot change
            return Affine(self.matrix, self.offset)
        if len(self.offset) <= SMALL:
            return Affine(self.matrix.copy("K"), self.offset)
        matrix = _InPlace._last_copy()
        if matrix is None or matrix.strides != self.matrix.strides or not np.array_equal(matrix, self.matrix):
            matrix = self.matrix.copy("K")
            _InPlace._last_copy = weakref.ref(matrix)
        return Affine(matrix, self.offset)


def lcp(
    M: Any,
    q: Any,
    lower: Any = 0,
    upper: Any = np.inf,
    *,
    name: str | None = None,
    starts: Any = None,
    solutions: Any = None,
) -> Problem:
    """The linear problem with F(x) = Mx + q. A dense M is used in place, not copied."""
    sparse = hasattr(M, "tocsr")
    if sparse and np.iscomplexobj(M):
        raise InputError("M must be made of real numbers.")
    matrix = M if sparse else np.atleast_2d(arguments.real_array(M, "M"))
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"M must be a square matrix; its shape is {matrix.shape}.")
    size = matrix.shape[0]
    offset = arguments.real_array(q, "q")
    if offset.size != size or offset.size != max(offset.shape, default=1):
        raise InputError(
            f"q must have one value for each of the {size} rows of M; its shape is {offset.shape}."
        )
    matrix = stored(matrix)
    offset = offset.flatten()
    _check_finite("M", _finite_rows(matrix))
    _check_finite("q", np.isfinite(offset))
    bounds = arguments.bounds(lower, upper, size)
    F = _InPlace(matrix, offset) if is_dense(matrix) and not sparse else Affine(matrix, offset)
    problem = Problem.standard(F, *bounds, "lcp", _LcpArguments(sparse))
    return arguments.described(problem, name, starts, solutions)


def _finite_rows(matrix: Matrix) -> Array:
    """A mask of the finite entries of a small matrix, or of the finite rows of a large one.

    The rows are judged by their means, which take no array of the matrix's size.
    """
    size = matrix.shape[0]
    if is_dense(matrix) and size <= _LARGEST_SCANNED:
        return np.isfinite(matrix)
    with np.errstate(all="ignore"):
        return np.isfinite(product(matrix, np.full(size, 1 / size)))


def _check_finite(name: str, is_finite: Array) -> None:
    if np.count_nonzero(is_finite) < is_finite.size:
        raise InputError(f"Row {np.argwhere(~is_finite)[0, 0] + 1} of {name} holds NaN or infinity.")


class _DataDependence(Dependence):
    """The slopes by one argument of `lcp`. The elements of a sparse M are its entries."""

    def __init__(self, name: str, given: Matrix) -> None:
        self._name = name
        self._given = given
        self.values = given.ravel() if is_dense(given) else given.data

    def at(self, x: Array, values: Array) -> dict[str, Slopes]:
        from scipy.sparse import csr_array, eye_array

        size = len(x)
        if self._name != "M":
            slopes = eye_array(size, format="csr")
        else:
            elements = np.arange(len(values))
            given = self._given
            if is_dense(given):
                rows, columns = np.divmod(elements, size)
            else:
                rows, columns = entry_rows(given), given.indices
            slopes = csr_array((x[columns], (rows, elements)), shape=(size, len(values)))
        part = self._name if self._name in ("lower", "upper") else "F"
        return {part: Slopes(np.zeros(size), csr_array((size, size)), slopes)}

    def kinks(self, x: Array, values: Array, radius: Array) -> dict[str, Array]:
        return {}

    def arranged(self, values: Array) -> Any:
        if is_dense(self._given):
            return values.reshape(values.shape[:-1] + self._given.shape)
        return with_data(self._given, values).copy() if values.ndim == 1 else values


class _LcpArguments(Parameters):
    """The arguments of `lcp` are its params."""

    def __init__(self, is_sparse: bool) -> None:
        self._is_sparse = is_sparse  # whether M came so; it is stored as its entries suit

    def _given(self, problem: Problem) -> dict[str, Any]:
        assert isinstance(problem.F, Affine)
        return {"M": problem.F.matrix, "q": problem.F.offset, "lower": problem.lower, "upper": problem.upper}

    def check(self, problem: Problem, names: Iterable[str]) -> None:
        arguments.check_names(names, self._given(problem), "An LCP")

    def shape(self, problem: Problem, name: str) -> tuple[int, ...]:
        return self._given(problem)[name].shape

    def dependence(self, problem: Problem, name: str, quantities: Sequence[str]) -> Dependence:
        from scipy.sparse import csr_array

        given = self._given(problem)[name]
        return _DataDependence(name, csr_array(given) if self._is_sparse and name == "M" else to_dense(given))

    def one(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        given = {**self._given(problem), **values}
        if np.ndim(given["q"]) == 0:
            given["q"] = np.full(problem.n, given["q"])
        problem = lcp(**given)
        return problem if "M" in values else problem.changed(parameters=self)

    def many(self, problem: Problem, columns: Mapping[str, Array]) -> Cases | None:
        given = self._given(problem)
        count = len(next(iter(columns.values())))
        if not is_dense(given["M"]) or any(column.dtype == object for column in columns.values()):
            return None
        for name, column in columns.items():
            if name == "M" and column.ndim == 1:
                return None
            given[name] = column if column.ndim > 1 else column[:, None].repeat(problem.n, axis=1)
        M = np.broadcast_to(given["M"], (count, problem.n, problem.n))
        q = np.broadcast_to(given["q"], (count, problem.n))
        lower = given["lower"]
        upper = given["upper"]
        included = everywhere(np.isfinite(q) & (lower <= upper) & (lower < np.inf) & (upper > -np.inf))
        if "M" in columns:
            included &= np.isfinite(M).all(axis=(1, 2))
        cases_F = AffineCases(M, q)
        batch = problem.changed(F=cases_F, lower=lower, upper=upper, pair_lower=lower, pair_upper=upper)
        return Cases(batch, batch.project(np.zeros(q.shape)), included, np.empty((count, 0)))
