"""Problems from Python functions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError
from ncp_cli.core.linalg.arrays import Array, Matrix
from ncp_cli.core.problem.callables import Callables, Functions, fields_of, whole_function
from ncp_cli.core.problem.differences import differences, single_columns
from ncp_cli.core.problem.params import Dependence, Slopes
from ncp_cli.core.problem.problem import Cases, Parameters, Problem
from ..runs import arguments


def mcp(
    F: Callable[..., Any],
    n: int,
    jacobian: Callable[..., Any] | None = None,
    lower: Any = 0,
    upper: Any = np.inf,
    *,
    sparsity: Any = None,
    params: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    name: str | None = None,
    starts: Any = None,
    solutions: Any = None,
) -> Problem:
    """The problem of a function of one vector. Without `jacobian`, finite differences stand in.

    `sparsity` is a matrix that is not zero wherever the Jacobian may not be, which makes those far fewer.
    The functions get `params` as keywords. If `vectorized`, x and each param have a first axis for the case.
    `starts` and `solutions` are lists of points, as the lines of those names in a file give.
    """
    problem = _problem(F, n, jacobian, (lower, upper), sparsity, params, vectorized, are_equations=False)
    return arguments.described(problem, name, starts, solutions)


def _problem(
    F: Callable[..., Any],
    n: int,
    jacobian: Callable[..., Any] | None,
    bounds: tuple[Any, Any],
    sparsity: Any,
    params: Mapping[str, Any] | None,
    vectorized: bool,
    are_equations: bool,
) -> Problem:
    if not callable(F) or not (jacobian is None or callable(jacobian)):
        raise InputError("F and jacobian must be functions of one vector. For a matrix, use lcp.")
    size = arguments.whole_number(n, "n", 1)
    lower, upper = arguments.bounds(*bounds, size)
    pattern = None if sparsity is None else _pattern(sparsity, size, are_equations)
    if not isinstance(params, Mapping | None) or not all(isinstance(name, str) for name in params or ()):
        raise InputError("params must be a mapping of names to values, such as {'a': 1.0}.")
    functions = Functions(F, jacobian, lower, upper, pattern, bool(vectorized), are_equations)
    function = Callables(functions, dict(params or {}))
    problem = Problem.standard(function, lower, upper, "mcp", _Keywords() if params else None)
    return problem.changed(**fields_of(function))


def equations(
    F: Callable[..., Any],
    n: int,
    jacobian: Callable[..., Any] | None = None,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    sparsity: Any = None,
    params: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    name: str | None = None,
    starts: Any = None,
    solutions: Any = None,
) -> Problem:
    """The problem F(x) = 0 with x within its bounds. A bound excuses no equation, as it would in `mcp`.

    F may give more values than there are unknowns, and all must then vanish.
    """
    problem = _problem(F, n, jacobian, (lower, upper), sparsity, params, vectorized, are_equations=True)
    unbounded = np.full(problem.n, np.inf)
    problem = replace(problem, pair_lower=-unbounded, pair_upper=unbounded, name="equations")
    return arguments.described(problem, name, starts, solutions)


def _pattern(sparsity: Any, size: int, may_be_tall: bool) -> Matrix:
    """The user's sparsity pattern. Every entry that a sparse matrix stores counts, even one that is 0."""
    from scipy.sparse import coo_array, csr_array

    given = sparsity if hasattr(sparsity, "tocsr") else arguments.real_array(sparsity, "sparsity")
    is_tall = may_be_tall and given.shape[1:] == (size,) and given.shape[0] > size
    if given.shape != (size, size) and not is_tall:
        raise InputError(f"sparsity has the shape {given.shape}; it must be {(size, size)}.")
    cells = coo_array(given)
    return csr_array((np.ones(cells.nnz), (cells.row, cells.col)), shape=given.shape)


def _function(problem: Problem) -> Callables:
    function = whole_function(problem)
    assert function is not None
    return function


class _KeywordDependence(Dependence):
    """The slopes by one of a function's params, from differences."""

    def __init__(self, function: Callables, name: str) -> None:
        self._function = function
        self._name = name
        value = arguments.real_array(function.params[name], f"The param {name}")
        self._shape = value.shape
        self.values = value.ravel()

    def _with(self, values: Array) -> Callables:
        return Callables(self._function.functions, {**self._function.params, self._name: self.given(values)})

    def at(self, x: Array, values: Array) -> dict[str, Slopes]:
        from scipy.sparse import csr_array

        def of_param(batch: Array) -> Array:
            return self._with(batch[0]).value(x[None])

        unbounded = np.full(len(values), np.inf)
        precision = self._function.precision
        by_param = differences(
            of_param, values[None], (-unbounded, unbounded), False, single_columns(len(values)), precision
        )
        F, by_x = self._with(values).linearised(x[None])
        whole = Slopes(F[0], csr_array(by_x.item(0)), by_param.item(0))
        parts = {"F": slice(len(x)), "overdetermined": slice(len(x), None)}
        return {name: Slopes(*(each[rows] for each in whole)) for name, rows in parts.items()}

    def arranged(self, values: Array) -> Any:
        return values.reshape(values.shape[:-1] + self._shape)

    def given(self, values: Array) -> Any:
        return self.arranged(values) if self._shape else float(values[0])


class _Keywords(Parameters):
    def check(self, problem: Problem, names: Iterable[str]) -> None:
        arguments.check_names(names, _function(problem).params, "This function")

    def one(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        function = _function(problem)
        return problem.changed(**fields_of(Callables(function.functions, {**function.params, **values})))

    def many(self, problem: Problem, columns: Mapping[str, Array]) -> Cases:
        function = _function(problem)
        count = len(next(iter(columns.values())))
        batch = problem.changed(F=Callables(function.functions, function.params, columns))
        starts = np.broadcast_to(problem.default_start, (count, problem.n))
        return Cases(batch, starts, np.ones(count, bool), np.empty((count, 0)))

    def dependence(self, problem: Problem, name: str, quantities: Sequence[str]) -> Dependence:
        return _KeywordDependence(_function(problem), name)

    def takes_objects(self, problem: Problem, name: str) -> bool:
        return True
