"""`ncp stub.nl -AMPL key=value ...`, as Pyomo and AMPL call a solver: its options, and the .sol file."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncp_cli import __version__
from ncp_cli.api.runs.result import Result
from ncp_cli.api.runs.solver import Solver
from ncp_cli.core.errors import InputError, counted, printable, quoted
from ncp_cli.core.host import interruption
from ncp_cli.modelling.ampl.model import NlModel, load_nl
from ncp_cli.solver.driver.stops import Stop
from ..report import files, terminal

_VARIABLES = ("path_options", "pathampl_options", "ncp_options")
_SETTINGS = {
    "method": "name",
    "seed": "seed",
    **dict.fromkeys(("tol", "tolerance", "convergence_tolerance"), "tol"),
    **dict.fromkeys(
        ("max_iter", "maxit", "maxiter", "major_iteration_limit", "cumulative_iteration_limit"), "max_iter"
    ),
    **dict.fromkeys(("time_limit", "timelimit"), "time_limit"),
}
_CODES = {"solved": 0, "infeasible": 200, "iteration_limit": 400, "time_limit": 401, "interrupted": 402}
_IN_DOUBT = 100  # solved, "but error likely"
_UNBOUNDED = 300
_FAILURE = 500  # the first code of AMPL's range for failures
_FAILURE_FOR_PYOMO = 410  # from 500 on, Pyomo raises an error that leaves out the message
_REALS_OF_VARIABLES = 4  # the kind of a suffix
_USUAL_OPTIONS = ["3", "1", "1", "0"]
_FIXED_AND_PAIRED = (
    "Fixing a paired variable with .fix() keeps its condition as an equation; "
    "to drop the condition, give the variable equal bounds instead."
)


def answer(stub: str, words: list[str]) -> None:
    """Solve a .nl file. Whenever this returns, a .sol file tells the outcome, solved or not."""
    path = Path(stub if stub.endswith(".nl") else f"{stub}.nl")
    solver, ignored = read_options(words, os.environ)
    if ignored:
        terminal.write(f"ncp: ignoring the options {', '.join(ignored)}.\n")
    model = load_nl(path)
    for_pyomo = path.name.endswith(".pyomo.nl")  # so Pyomo names the files that it passes to a solver
    with interruption.deferred(answers=True):
        result = solver.solve(model.problem, model.problem.default_start)
        files.save(path.with_suffix(".sol"), solution_text(model, result, for_pyomo))
    terminal.write(summary(result) + "\n")


def _abbreviated(key: str) -> tuple[str, ...]:
    """An option's name as PATH reads it: of several words, only the first three letters of each."""
    words = key.lower().split("_")
    return tuple(word[:3] if len(words) > 1 else word for word in words)


_PATH_SETTINGS = {_abbreviated(key): setting for key, setting in _SETTINGS.items() if "_" in key}


def _setting(key: str) -> str | None:
    return _SETTINGS.get(key.lower()) or _PATH_SETTINGS.get(_abbreviated(key))


def _assignments(words: Sequence[str]) -> Iterator[tuple[str, str]]:
    """The keys and values of `key=value`, `key = value` and `key value`. A value may be in quotes."""
    pending = [part for word in words for part in word.partition("=") if part.strip()][::-1]
    while pending:
        key = pending.pop().strip()
        value = ""
        has_equals = pending[-1:] == ["="]
        if has_equals:
            pending.pop()
        begins_another = pending[-2:-1] == ["="] or (pending and _setting(pending[-1].strip()))
        if pending and not begins_another and (has_equals or _setting(key) or not pending[-1][0].isalpha()):
            value = pending.pop().strip().strip("\"'")
        yield key, value


def read_options(words: Sequence[str], environment: Mapping[str, str]) -> tuple[Solver, list[str]]:
    """The solver that the words ask for, and the keys that it ignores. The command line wins."""
    try:
        words = [*(word for name in _VARIABLES for word in shlex.split(environment.get(name, ""))), *words]
    except ValueError as error:
        raise InputError(f"The solver options in the environment cannot be read: {error}.") from None
    given = list(_assignments(words))
    latest = {_abbreviated(key): (key, value, setting) for key, value in given if (setting := _setting(key))}
    settings: dict[str, Any] = {}
    for key, value, setting in latest.values():
        try:
            read = value if setting == "name" else float(value)
        except ValueError:
            raise InputError(f"The option {key} takes a number, not {quoted(value)}.") from None
        settings[setting] = min(read, settings.get(setting, read)) if setting == "max_iter" else read
    return Solver(**settings), list(dict.fromkeys(printable(key) for key, _ in given if not _setting(key)))


def summary(result: Result) -> str:
    """The message for the modelling system. It is one line, since a blank one would end it."""
    steps = counted(result.iterations, "iteration")
    headline = f"ncp {__version__}: {result.status} after {steps}, residual {result.residual:.2g}."
    parts = [headline, result.message]
    parts += [f"Note ({note.kind}): {note.message}" for note in result.notes]
    if result.problem.overdetermined_count and result.status in ("stationary", "infeasible"):
        parts.append(_FIXED_AND_PAIRED)
    return " ".join(parts)


def _counts(model: NlModel, duals: int) -> list[str | int]:
    """The header's options and the sizes. As in ASL, a second option of 3 brings a tolerance after them."""
    count, *options = model.options if model.options[0] != "0" else _USUAL_OPTIONS
    options, tolerance = options[: int(count)], options[int(count) :][:1]
    sizes = [model.rows, duals, model.size, model.size]
    if options[1:2] == ["3"]:
        return [int(count) + 2, *options, *sizes, *(tolerance or ["0"])]
    return [count, *options, *sizes]


def _code(result: Result, for_pyomo: bool) -> int:
    if result._stop == Stop.UNBOUNDED:
        return _UNBOUNDED
    if any(note.kind == "not_optimal" for note in result.notes):
        return _IN_DOUBT
    return _CODES.get(result.status, _FAILURE_FOR_PYOMO if for_pyomo else _FAILURE)


def solution_text(model: NlModel, result: Result, for_pyomo: bool) -> str:
    """The text of the .sol file.

    It holds no NaN, which Pyomo would load silently, and always the line `objno`, without which Pyomo reads
    "optimal".
    """
    values, duals, costs = (
        (np.nan_to_num(part, nan=0.0, posinf=0.0, neginf=0.0) + 0.0).tolist()
        for part in (
            model.values(result.x, result.F),
            model.row_duals(result.x),
            model.reduced_costs(result.x),
        )
    )
    lines = [summary(result), "", "Options", *_counts(model, len(duals)), *duals, *values]
    lines.append(f"objno 0 {_code(result, for_pyomo)}")
    if costs:
        lines += [f"suffix {_REALS_OF_VARIABLES} {len(costs)} {len('rc') + 1} 0 0", "rc"]
        lines += [f"{index} {cost}" for index, cost in enumerate(costs)]
    return "".join(f"{line}\n" for line in lines)
