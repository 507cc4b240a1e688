"""A point as the command line gives it: numbers, a saved result or a table."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.expressions.evaluator import Evaluator
from ncp_cli.modelling.compiler.values.domain import SCALAR
from ncp_cli.modelling.compiler.values.scope import Scope
from ncp_cli.modelling.data.cells import Grid, is_value
from ncp_cli.modelling.data.files import DataFiles
from ncp_cli.modelling.data.params import read_param
from ncp_cli.modelling.data.requests import Arguments, Request, RequestedAxis
from ncp_cli.modelling.language import limits
from ncp_cli.modelling.language.decoding import normalise
from ncp_cli.modelling.language.point_lists import parse_point
from ncp_cli.modelling.language.source import Fault, Source
from ncp_cli.modelling.language.tokens import tokenize
from ..runs import arguments
from ..runs.case_columns import MOST_POINTS
from . import saved_results

_FILE_ENDINGS = (".json", ".csv", ".txt", ".npy", ".xlsx")


class GivenPoint(NamedTuple):
    x: Array
    guesses: Sequence[str] = ()  # where its table was read in a way that may not be meant


def read_point(
    problem: Problem, given: str | None, option: str = "--start", decimal: str | None = None
) -> GivenPoint:
    if given is None:
        return GivenPoint(problem.default_start.copy())
    if os.path.isfile(given):
        what = f"{option} {given}"
        try:
            values, guesses = _from_file(problem, Path(given), what, decimal)
        except Fault as fault:
            raise InputError(fault.message) from None
        return GivenPoint(arguments.point(problem, values, what), guesses)
    if given.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{option}: there is no file {quoted(given)}. Give numbers, or a result saved with --output."
        )
    return GivenPoint(arguments.point(problem, read_numbers(given, option), option))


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


def _from_file(problem: Problem, path: Path, what: str, decimal: str | None) -> tuple[object, Sequence[str]]:
    """The values of a saved result, a table or a list of numbers, and the notes on how they were read."""
    if path.suffix.lower() == ".npy":
        return DataFiles().data(Path(), str(path), Request("start")).values, ()
    text = saved_results.text_of(path)
    if text is not None and saved_results.is_json(path, text):
        document = saved_results.parsed(text, what)
        if not isinstance(document, dict) or "format" not in document:
            return document, ()
        return arguments.matched(problem, saved_results.variables(document, what), what), ()
    grids = saved_results.grids_of(path, text, decimal)
    if saved := saved_results.from_grids(problem, path, grids, decimal):
        return arguments.matched(problem, saved.values, what), saved.guesses
    if text is not None and _is_a_list(text, grids[-1], problem.n, decimal):
        return read_numbers(text, str(path)), ()
    axes = (RequestedAxis(tuple(problem.variables)),)
    data = read_param(
        grids, Request("start", axes, arguments=Arguments(decimal=decimal, is_for_command=True))
    )
    return data.values, data.account.guesses if data.account else ()


def _is_a_list(text: str, grid: Grid, size: int, decimal: str | None) -> bool:
    """Whether a text is a list as one would type it. A line such as `0,85;1,25` is a row of a table."""
    if "\n" in text.strip():
        return text.lstrip()[0] in "[("
    cells = grid.row(0)
    has_decimal_commas = "," in text and grid.delimiter != "," and all(map(is_value, cells))
    return not (has_decimal_commas and (len(cells) == size or decimal == ","))
