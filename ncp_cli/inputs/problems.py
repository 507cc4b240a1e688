"""The ways to make a Problem."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compiler.compilation import build
from ..compiler.recipe import Recipe
from ..core.arrays import Matrix, product
from ..core.layout import Family, Layout
from ..core.maps import Affine, stored
from ..core.problem import Problem
from ..errors import InputError
from ..language import limits
from ..language.decoding import normalise, read_text
from ..language.source import Source
from ..solving import arguments
from . import catalogue


def load(problem: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem file, an AMPL `.nl` file or a bundled problem. `params` overrides `param` lines."""
    if not isinstance(problem, str | os.PathLike):
        raise InputError(f"Expected a path or a bundled problem's name, not a {type(problem).__name__}.")
    path = catalogue.locate(os.fspath(problem))
    if path.suffix.lower() == ".nl":
        from ..ampl.model import load_nl

        if params:
            raise InputError(
                f"{path} has no params: a .nl file holds only numbers. Change them in the model."
            )
        return load_nl(path).problem
    return compile_source(_source(path), params)


def _source(path: Path) -> Source:
    name = path.name if path.is_relative_to(catalogue.FOLDER) else str(path)
    return Source(read_text(path, limits.PROBLEM_BYTES), name, path.absolute().parent)


def param_names(problem: str) -> list[str]:
    """Without compiling the file."""
    path = catalogue.locate(problem)
    return [] if path.suffix.lower() == ".nl" else Recipe.of(_source(path)).param_names


def parse(text: str, params: Mapping[str, Any] | None = None) -> Problem:
    """Compile the text of a problem file. `load(...)` in it reads from the current folder."""
    if not isinstance(text, str):
        raise InputError(f"Expected a problem's text, not a {type(text).__name__}. For a file, use load.")
    if len(text) > limits.PROBLEM_BYTES:
        raise InputError(
            f"The text is longer than {limits.PROBLEM_BYTES:,} characters. Keep the data in files."
        )
    return compile_source(Source(normalise(text), "problem", Path.cwd()), params)


def compile_source(source: Source, params: Mapping[str, Any] | None) -> Problem:
    if not isinstance(params, Mapping | None):
        raise InputError("params must be a mapping of names to values, such as {'n': 100}.")
    return build(Recipe.of(source, params))


def lcp(M: Any, q: Any, lower: Any = 0, upper: Any = np.inf) -> Problem:
    """The linear problem with F(x) = Mx + q. A dense M is used in place, not copied."""
    sparse = hasattr(M, "tocsr")
    if sparse and np.iscomplexobj(M):
        raise InputError("M must be made of real numbers.")
    matrix = M if sparse else np.atleast_2d(arguments.real_array(M, "M"))
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"M must be a square matrix; its shape is {matrix.shape}.")
    size, offset = matrix.shape[0], arguments.real_array(q, "q")
    if offset.size != size or offset.size != max(offset.shape, default=1):
        raise InputError(
            f"q must have one value for each of the {size} rows of M; its shape is {offset.shape}."
        )
    matrix, offset = stored(matrix), offset.flatten()
    with np.errstate(all="ignore"):
        for name, values in (("M", product(matrix, np.full(size, 1 / size))), ("q", offset)):
            if not np.isfinite(values).all():
                raise InputError(
                    f"Row {int(np.isfinite(values).argmin()) + 1} of {name} holds NaN or infinity."
                )
    return Problem.standard(Affine(matrix, offset), *arguments.bounds(lower, upper, size), name="lcp")


def mcp(
    F: Callable[..., Any],
    n: int,
    jacobian: Callable[..., Any] | None = None,
    lower: Any = 0,
    upper: Any = np.inf,
    *,
    sparsity: Any = None,
) -> Problem:
    """The problem of a function of one vector. Without `jacobian`, finite differences stand in.

    `sparsity` is a matrix that is not zero wherever the Jacobian may not be, which makes those far fewer.
    """
    from ..core.callables import Callables

    if not callable(F) or not (jacobian is None or callable(jacobian)):
        raise InputError("F and jacobian must be functions of one vector. For a matrix, use lcp.")
    size = arguments.whole_number(n, "n", 1)
    lower, upper = arguments.bounds(lower, upper, size)
    pattern = None if sparsity is None else _pattern(sparsity, size)
    return Problem.standard(Callables(F, jacobian, lower, upper, pattern), lower, upper, name="mcp")


def equations(
    F: Callable[..., Any],
    n: int,
    jacobian: Callable[..., Any] | None = None,
    lower: Any = -np.inf,
    upper: Any = np.inf,
    *,
    sparsity: Any = None,
) -> Problem:
    """F(x) = 0 with x within its bounds. A bound excuses no equation, as it would in `mcp`."""
    problem = mcp(F, n, jacobian, lower, upper, sparsity=sparsity)
    unbounded = np.full(problem.n, np.inf)
    rows = ((Layout([Family("F", (range(1, problem.n + 1),))]).name, np.arange(problem.n)),)
    return replace(problem, pair_lower=-unbounded, pair_upper=unbounded, unpaired=rows, name="equations")


def _pattern(sparsity: Any, size: int) -> Matrix:
    """Every entry that a sparse matrix stores counts, even one that is 0."""
    from scipy.sparse import coo_array, csr_array

    given = sparsity if hasattr(sparsity, "tocsr") else arguments.real_array(sparsity, "sparsity")
    if given.shape != (size, size):
        raise InputError(f"sparsity has the shape {given.shape}; it must be {(size, size)}.")
    cells = coo_array(given)
    return csr_array((np.ones(cells.nnz), (cells.row, cells.col)), shape=given.shape)
