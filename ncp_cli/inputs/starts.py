"""A point as the command line gives it: numbers, or the name of a file."""

import os
from pathlib import Path

import numpy as np

from ..compiler.expressions.evaluator import Evaluator
from ..compiler.values.domain import SCALAR
from ..compiler.values.scope import Scope
from ..core.arrays import Array
from ..core.problem import Problem
from ..errors import InputError, quoted
from ..language import limits
from ..language.decoding import normalise
from ..language.point_lists import parse_point
from ..language.source import Fault, Source
from ..language.tokens import tokenize
from ..solving import arguments

_FILE_ENDINGS = (".json", ".csv", ".txt", ".npy")


def read_point(problem: Problem, given: str | None, option: str = "--start") -> Array:
    if given is None:
        return problem.default_start.copy()
    if os.path.isfile(given):
        from .start_files import read_point_file

        return read_point_file(problem, Path(given), f"{option} {given}")
    if given.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{option}: there is no file {quoted(given)}. Give numbers, or a result saved with --output."
        )
    return arguments.point(problem, read_numbers(given, option), option)


def read_numbers(text: str, name: str) -> list[float]:
    """Constant expressions, split as on a `start:` line."""
    source = Source(normalise(text).replace("\n", " "), name, Path())
    evaluator = Evaluator(Scope(source, {}))
    try:
        with limits.room_to_nest(), np.errstate(all="ignore"):
            return [evaluator.number(node, SCALAR) for node in parse_point(tokenize(source.text))]
    except Fault as fault:
        message = (
            "Expected numbers such as 1,2,3 or the name of a file."
            if "Unknown name" in fault.message
            else fault.message
        )
        raise source.error(fault.at or 0, message) from None
