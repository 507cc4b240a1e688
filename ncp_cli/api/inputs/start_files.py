"""A point from a file: a result saved earlier, or a table of numbers."""

from pathlib import Path

from ncp_cli.core.errors import InputError
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.data.files import DataFiles, agreed
from ncp_cli.modelling.data.requests import Request, RequestedAxis
from ncp_cli.modelling.language.source import Fault
from ..runs import arguments
from . import saved_results
from .numbers import read_numbers


def read_point_file(problem: Problem, path: Path, what: str) -> Array:
    try:
        return arguments.point(problem, _values(problem, path, what), what)
    except Fault as fault:
        raise InputError(fault.message) from None


def _values(problem: Problem, path: Path, what: str) -> object:
    if path.suffix.lower() == ".npy":
        return DataFiles().data(Path(), str(path), Request("start")).values
    text = saved_results.text_of(path)
    if text is not None and saved_results.is_json(path, text):
        document = saved_results.parsed(text, what)
        if not isinstance(document, dict) or "format" not in document:
            return document
        return arguments.matched(problem, saved_results.variables(document, what), what)
    grids = saved_results.grids_of(path, text)
    if saved := saved_results.from_grids(problem, path, grids):
        return arguments.matched(problem, saved[0], what)
    if text is not None and ("\n" not in text.strip() or text.lstrip()[0] in "[("):
        return read_numbers(text, str(path))
    return agreed(grids, Request("start", (RequestedAxis(tuple(problem.variables)),))).values
