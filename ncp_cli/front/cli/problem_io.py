"""Opening a command's problem, and writing its files."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ncp_cli.core.errors import InputError, quoted
from . import flags

if TYPE_CHECKING:
    from ncp_cli.core.linalg.arrays import Array
    from ncp_cli.core.problem.problem import Problem
    from ncp_cli.modelling.language.source import Source


def standard_input() -> Source:
    from ncp_cli.modelling.language import limits
    from ncp_cli.modelling.language.decoding import read_stream
    from ncp_cli.modelling.language.source import Source

    if sys.stdin is None:
        raise InputError("Standard input is closed. Name a file instead of -.")
    return Source(read_stream(sys.stdin.buffer, "stdin", limits.PROBLEM_BYTES), "stdin", Path.cwd())


def open_problem(name: str, params: dict[str, Any]) -> Problem:
    from ncp_cli.api.inputs.problems import compile_source, load

    return compile_source(standard_input(), params) if name == "-" else load(name, params)


def with_start(problem: Problem, start: str | None, decimal: str | None) -> tuple[Problem, Array]:
    """The point of `--start`, and the problem with the notes on how its table was read."""
    from ncp_cli.api.inputs.starts import read_point

    point, guesses = read_point(problem, start, decimal=decimal)
    return problem.changed(guesses=(*problem.guesses, *guesses)) if guesses else problem, point


def asked(
    problem: Problem,
    free: list[str] | None,
    target: list[str] | None,
    maximize: str | None,
    minimize: str | None,
) -> Problem:
    """The problem with the question of `--free`, `--target`, `--maximize` and `--minimize`."""
    from ncp_cli.api.runs import questions

    texts = flags.assignments(free, "--free", needs_value=False)
    bounds = {name: _bounds(name, text) for name, text in texts.items()}
    targets = flags.assignments(target, "--target")
    return questions.asked(problem, questions.read_question(bounds, targets, maximize, minimize))


def _bounds(name: str, text: str) -> list[float | None]:
    from ncp_cli.api.inputs.starts import read_numbers

    sides = [
        read_numbers(side, f"--free {name}") if side.strip() else [None] for side in (text or ":").split(":")
    ]
    if list(map(len, sides)) != [1, 1]:
        raise InputError(
            f"--free {name} takes its bounds as LOW:HIGH, such as 0:1 or 0:; not {quoted(text)}."
        )
    return [side[0] for side in sides]


@contextmanager
def saving_first(*writers: Callable[[], None]) -> Iterator[None]:
    """Write the files, then print. If a file fails, the results are still printed before the error."""
    failure = None
    for writer in writers:
        try:
            writer()
        except InputError as error:
            failure = failure or error
    yield
    if failure:
        raise failure
