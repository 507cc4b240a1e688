"""Problems from Python functions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.arrays import Array, Matrix
from ..problem.callables import Callables, Functions
from ..problem.layout import Family, Layout
from ..problem.problem import Cases, Parameters, Problem
from ..solving import arguments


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
) -> Problem:
    """The problem of a function of one vector. Without `jacobian`, finite differences stand in.

    `sparsity` is a matrix that is not zero wherever the Jacobian may not be, which makes those far fewer.
    The functions get `params` as keywords. If `vectorized`, x and each param have a first axis for the case.
    """
    if not callable(F) or not (jacobian is None or callable(jacobian)):
        raise InputError("F and jacobian must be functions of one vector. For a matrix, use lcp.")
    size = arguments.whole_number(n, "n", 1)
    lower, upper = arguments.bounds(lower, upper, size)
    pattern = None if sparsity is None else _pattern(sparsity, size)
    if not isinstance(params, Mapping | None) or not all(isinstance(name, str) for name in params or ()):
        raise InputError("params must be a mapping of names to values, such as {'a': 1.0}.")
    function = Callables(Functions(F, jacobian, lower, upper, pattern, bool(vectorized)), dict(params or {}))
    return Problem.standard(function, lower, upper, "mcp", _Keywords() if params else None)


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
) -> Problem:
    """The problem F(x) = 0 with x within its bounds. A bound excuses no equation, as it would in `mcp`."""
    problem = mcp(F, n, jacobian, lower, upper, sparsity=sparsity, params=params, vectorized=vectorized)
    unbounded = np.full(problem.n, np.inf)
    rows = ((Layout([Family("F", (range(1, problem.n + 1),))]).name, np.arange(problem.n)),)
    return replace(problem, pair_lower=-unbounded, pair_upper=unbounded, unpaired=rows, name="equations")


def _pattern(sparsity: Any, size: int) -> Matrix:
    """The user's sparsity pattern. Every entry that a sparse matrix stores counts, even one that is 0."""
    from scipy.sparse import coo_array, csr_array

    given = sparsity if hasattr(sparsity, "tocsr") else arguments.real_array(sparsity, "sparsity")
    if given.shape != (size, size):
        raise InputError(f"sparsity has the shape {given.shape}; it must be {(size, size)}.")
    cells = coo_array(given)
    return csr_array((np.ones(cells.nnz), (cells.row, cells.col)), shape=given.shape)


def _function(problem: Problem) -> Callables:
    assert isinstance(problem.F, Callables)
    return problem.F


class _Keywords(Parameters):
    def check(self, problem: Problem, names: Iterable[str]) -> None:
        arguments.check_names(names, _function(problem).params, "This function")

    def one(self, problem: Problem, values: Mapping[str, Any]) -> Problem:
        function = _function(problem)
        return problem.changed(F=Callables(function.functions, {**function.params, **values}))

    def many(self, problem: Problem, columns: Mapping[str, Array]) -> Cases:
        function = _function(problem)
        count = len(next(iter(columns.values())))
        batch = problem.changed(F=Callables(function.functions, function.params, columns))
        starts = np.broadcast_to(problem.default_start, (count, problem.n))
        return Cases(batch, starts, np.ones(count, bool), np.empty((count, 0)))

    def takes_objects(self, problem: Problem, name: str) -> bool:
        return True
