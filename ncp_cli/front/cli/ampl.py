"""`ncp stub.nl -AMPL key=value ...`, as Pyomo and AMPL call a solver: its options, and the .sol file."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncp_cli import __version__
from ncp_cli.api.runs.result import Result
from ncp_cli.api.runs.solver import Solver
from ncp_cli.core.errors import InputError, counted, listed, printable, quoted
from ncp_cli.core.host import interruption
from ncp_cli.modelling.ampl.model import EmptyBounds, NlModel, NlSizes, load_nl
from ncp_cli.solver.driver.stops import Stop
from ..report import files, terminal

_VARIABLES = ("path_options", "pathampl_options", "ncp_options")
# A quote counts only at the start of a word or a value, since Pyomo passes o'neil.log as it is.
_WORD = re.compile(r"""(?:[^\s="']*=)?(?:"[^"]*"|'[^']*')(?!\S)|\S+""")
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
    try:
        model = load_nl(path)
    except EmptyBounds as error:
        message = f"ncp {__version__}: infeasible. {error.reason}"
        values = [0.0] * error.sizes.variables
        lines = [message, "", "Options", *_counts(error.sizes, 0), *values, f"objno 0 {_CODES['infeasible']}"]
        files.save(path.with_suffix(".sol"), "".join(f"{line}\n" for line in lines))
        terminal.write(message + "\n")
        return
    for_pyomo = path.name.endswith(".pyomo.nl")  # so Pyomo names the files that it passes to a solver
    with interruption.deferred(answers=True):
        result = solver.solve(model.problem, model.problem.default_start)
        message = summary(result) + _on_bounds_outside_pairs(model, solver, result)
        files.save(path.with_suffix(".sol"), solution_text(model, result, message, for_pyomo))
    terminal.write(message + "\n")


def _on_bounds_outside_pairs(model: NlModel, solver: Solver, result: Result) -> str:
    """Sentences on the bounds that no pair names, if the model has a solution once its pairs take them in."""
    has_failed = result.status in ("stationary", "infeasible") or result._stop == Stop.WORK_LIMIT
    other = model.with_all_bounds_in_pairs if has_failed else None
    found = None if other is None else solver.solve(other, other.default_start)
    if found is None or not found.success:
        return ""
    problem = model.problem
    is_held = {
        "lower": (found.x == problem.lower) & (found.F > 0) & np.isinf(problem.pair_lower),
        "upper": (found.x == problem.upper) & (found.F < 0) & np.isinf(problem.pair_upper),
    }
    names = [
        f"the {side} bound of {problem.layout.name(position)}"
        for side, mask in is_held.items()
        for position in np.flatnonzero(mask).tolist()
    ]
    if not names:
        return ""
    return (
        f" There is a solution if a pair may rest on {listed(names)}. A bound that its pair does not name is "
        "only a constraint. Name it there, as in complements(inequality(0, x, cap), F)."
    )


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
        key = pending.pop().strip().strip("\"'")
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
    words = [*(word for name in _VARIABLES for word in _WORD.findall(environment.get(name, ""))), *words]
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


def _counts(model: NlSizes, duals: int) -> list[str | int]:
    """The header's options and the sizes. As in ASL, a second option of 3 brings a tolerance after them."""
    count, *options = model.options if model.options[0] != "0" else _USUAL_OPTIONS
    options, tolerance = options[: int(count)], options[int(count) :][:1]
    sizes = [model.rows, duals, model.variables, model.variables]
    if options[1:2] == ["3"]:
        return [int(count) + 2, *options, *sizes, *(tolerance or ["0"])]
    return [count, *options, *sizes]


def _code(result: Result, for_pyomo: bool) -> int:
    if result._stop == Stop.UNBOUNDED:
        return _UNBOUNDED
    if any(note.kind == "not_optimal" for note in result.notes):
        return _IN_DOUBT
    return _CODES.get(result.status, _FAILURE_FOR_PYOMO if for_pyomo else _FAILURE)


def solution_text(model: NlModel, result: Result, message: str, for_pyomo: bool) -> str:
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
    lines = [message, "", "Options", *_counts(model.sizes, len(duals)), *duals, *values]
    lines.append(f"objno 0 {_code(result, for_pyomo)}")
    if costs:
        # JuMP reads the duals of bounds only by Ipopt's names. A lower bound's has the sign of the sense.
        sense = result.problem.programme.sense if result.problem.programme else 1.0
        suffixes = {
            "rc": costs,
            "ipopt_zL_out": [cost if sense * cost > 0 else 0.0 for cost in costs],
            "ipopt_zU_out": [cost if sense * cost < 0 else 0.0 for cost in costs],
        }
        for name, entries in suffixes.items():
            lines += [f"suffix {_REALS_OF_VARIABLES} {len(entries)} {len(name) + 1} 0 0", name]
            lines += [f"{index} {entry}" for index, entry in enumerate(entries)]
    return "".join(f"{line}\n" for line in lines)
