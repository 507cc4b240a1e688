"""A point as the command line gives it: numbers, or the name of a file."""

import os
from pathlib import Path

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ..runs import arguments
from .numbers import read_numbers

_FILE_ENDINGS = (".json", ".csv", ".txt", ".npy", ".xlsx")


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
