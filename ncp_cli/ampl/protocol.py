"""The options that a modelling system passes, and the .sol file that it reads back."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import __version__
from ..core.result import Result
from ..errors import InputError, counted, printable, quoted
from ..solving import Solver
from .model import NlModel

_VARIABLES = ("path_options", "pathampl_options", "ncp_options")
_SETTINGS = {
    "method": "name",
    "seed": "seed",
    **dict.fromkeys(("tol", "tolerance", "convergence_tolerance"), "tol"),
    **dict.fromkeys(
        ("max_iter", "maxiter", "major_iteration_limit", "cumulative_iteration_limit"), "max_iter"
    ),
    **dict.fromkeys(("time_limit", "timelimit"), "time_limit"),
}
_CODES = {"solved": 0, "infeasible": 200, "iteration_limit": 400, "time_limit": 401, "interrupted": 402}
_FAILURE = 500


def _abbreviated(key: str) -> tuple[str, ...]:
    """PATH reads only the first three letters of each word."""
    return tuple(word[:3] for word in key.lower().split("_"))


def read_options(words: Sequence[str], environment: Mapping[str, str]) -> tuple[Solver, list[str]]:
    """The solver that `key=value` words ask for, and the keys that it ignores. The command line wins."""
    try:
        words = [*(word for name in _VARIABLES for word in shlex.split(environment.get(name, ""))), *words]
    except ValueError as error:
        raise InputError(f"The solver options in the environment cannot be read: {error}.") from None
    known = {_abbreviated(key): setting for key, setting in _SETTINGS.items()}
    given: dict[tuple[str, ...], tuple[str, str]] = {}
    pending = list(reversed(words))
    while pending:
        key, equals, value = pending.pop().partition("=")
        if not equals and pending and _abbreviated(key) in known:  # AMPL also writes `key value`
            value = pending.pop()
        given[_abbreviated(key)] = key, value
    settings: dict[str, Any] = {}
    for key, value in (given[short] for short in given if short in known):
        setting = known[_abbreviated(key)]
        try:
            read = value if setting == "name" else float(value)
        except ValueError:
            raise InputError(f"The option {key} takes a number, not {quoted(value)}.") from None
        settings[setting] = min(read, settings.get(setting, read)) if setting == "max_iter" else read
    return Solver(**settings), [printable(key) for short, (key, _) in given.items() if short not in known]


def summary(result: Result) -> str:
    steps = counted(result.iterations, "iteration")
    return (
        f"ncp {__version__}: {result.status} after {steps}, residual {result.residual:.2g}. {result.message}"
    )


def solution_text(model: NlModel, result: Result) -> str:
    """Pyomo would load a NaN silently, and reads a file without the last line as optimal."""
    values = np.nan_to_num(model.values(result.x, result.F), nan=0.0, posinf=0.0, neginf=0.0)
    counts = [model.rows, 0, model.size, model.size]
    lines = [summary(result), "", "Options", 3, 1, 1, 0, *counts, *values.tolist()]
    return "\n".join(map(str, [*lines, f"objno 0 {_CODES.get(result.status, _FAILURE)}", ""]))
