"""A point as the command line gives it: numbers, a saved result or a table."""

import os
from pathlib import Path

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.expressions.evaluator import Evaluator
from ncp_cli.modelling.compiler.values.domain import SCALAR
from ncp_cli.modelling.compiler.values.scope import Scope
from ncp_cli.modelling.data.files import DataFiles, agreed
from ncp_cli.modelling.data.requests import Request, RequestedAxis
from ncp_cli.modelling.language import limits
from ncp_cli.modelling.language.decoding import normalise
from ncp_cli.modelling.language.point_lists import parse_point
from ncp_cli.modelling.language.source import Fault, Source
from ncp_cli.modelling.language.tokens import tokenize
from ..runs import arguments
from ..runs.case_columns import MOST_POINTS
from . import saved_results

_FILE_ENDINGS = (".json", ".csv", ".txt", ".npy", ".xlsx")


def read_point(problem: Problem, given: str | None, option: str = "--start") -> Array:
    if given is None:
        return problem.default_start.copy()
    if os.path.isfile(given):
        return read_point_file(problem, Path(given), f"{option} {given}")
    if given.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{option}: there is no file {quoted(given)}. Give numbers, or a result saved with --output."
        )
    return arguments.point(problem, read_numbers(given, option), option)


def read_numbers(text: str, name: str) -> list[float]:
    """The values of constant expressions, which are split as on a `start:` line."""
    source = Source(normalise(text).replace("\n", " "), name, Path())
    evaluator = Evaluator(Scope(source, DataFiles()))
    try:
        with limits.room_to_nest(), np.errstate(all="ignore"):
            return [float(evaluator.number(node, SCALAR)) for node in parse_point(tokenize(source.text))]
    except Fault as fault:
        expected = "Expected numbers such as 1,2,3 or the name of a file."
        message = expected if "Unknown name" in fault.message else fault.message
        raise source.error(fault.at or 0, message) from None


def read_series(text: str, option: str) -> list[float]:
    """The numbers of a list such as `1,2,5`, or of `first:last:count`."""
    if ":" not in text:
        return read_numbers(text, option)
    parts = [read_numbers(part, option) for part in text.split(":")]
    if [len(part) for part in parts] != [1, 1, 1] or not np.isfinite(parts).all():
        raise InputError(
            f"{option} takes first:last:count, as in 0:10:21, or a list such as 1,2,5; not {quoted(text)}."
        )
    (first,), (last,), (count,) = parts
    if not (count.is_integer() and 1 <= count <= MOST_POINTS):
        raise InputError(
            f"{option}: the third number is the count of points, from 1 to {MOST_POINTS:,}, not a step."
        )
    # Rounded, to give 0.3 and not 0.30000000000000004.
    return [float(f"{value:.15g}") for value in np.linspace(first, last, int(count))]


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
