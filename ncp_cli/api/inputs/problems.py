"""Problems from files and from text."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ncp_cli.core.errors import InputError
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import build
from ncp_cli.modelling.compiler.recipe import Recipe
from ncp_cli.modelling.language import limits
from ncp_cli.modelling.language.decoding import normalise, read_text
from ncp_cli.modelling.language.source import Source
from . import catalogue


def load(problem: str | os.PathLike[str], params: Mapping[str, Any] | None = None) -> Problem:
    """Read a problem file, an `.nl` or MPS file, or a bundled problem. `params` overrides `param` lines."""
    if not isinstance(problem, str | os.PathLike):
        raise InputError(f"Expected a path or a bundled problem's name, not a {type(problem).__name__}.")
    path = catalogue.locate(os.fspath(problem))
    if not _holds_only_numbers(path):
        return compile_source(_source(path), params)
    from ncp_cli.modelling.ampl.model import load_mps, load_nl

    if params:
        raise InputError(f"{path} has no params: such a file holds only numbers. Change them in the model.")
    return load_nl(path).problem if path.suffix.lower() == ".nl" else load_mps(path)


def _holds_only_numbers(path: Path) -> bool:
    return path.name.lower().endswith((".nl", *catalogue.MPS_ENDINGS))


def _source(path: Path) -> Source:
    name = path.name if path.is_relative_to(catalogue.FOLDER) else str(path)
    return Source(read_text(path, limits.PROBLEM_BYTES), name, path.absolute().parent)


def param_names(problem: str) -> list[str]:
    """The names of a file's params, found without compiling it."""
    path = catalogue.locate(problem)
    return [] if _holds_only_numbers(path) else Recipe.of(_source(path)).param_names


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
