"""The params that drive a simulation, as `--over` and `--inputs` give them: a row for each step."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ncp_cli.core.errors import InputError, counted, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.modelling.compiler.file_parameters import members_of, recipe_of
from ..runs.case_columns import CaseColumns
from .case_tables import as_typed, read_cases
from .starts import read_series


@dataclass(frozen=True)
class StepInputs:
    """Columns of params, and perhaps a name for each of their rows."""

    columns: CaseColumns
    head: str | None = None  # of the names
    names: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    skipped: int = 0  # rows that an earlier run has used

    @property
    def remaining(self) -> CaseColumns:
        return self.columns.part(slice(self.skipped, None))

    def digest(self, rows: int) -> str:
        """A fingerprint of the first rows, by which a later run knows them again."""
        first = {name: column[:rows].tolist() for name, column in sorted(self.columns.columns.items())}
        return hashlib.sha256(repr((first, self.names[:rows])).encode()).hexdigest()[:16]


def read_inputs(
    problem: Problem, over: Mapping[str, str], table: Path | None, decimal: str | None = None
) -> StepInputs:
    """Read the values of `--over`, and the table of `--inputs`. The first of them names the steps."""
    columns = {name: _values_over(problem, name, text) for name, text in over.items()}
    head = next(iter(columns), None)
    names = [] if head is None else [_name(value) for value in columns[head].tolist()]
    guesses: list[str] = []
    if table is not None:
        read = read_cases(problem, table, "--inputs", decimal)
        if twice := columns.keys() & read.columns.columns.keys():
            raise InputError(f"{quoted(min(twice))} has both --over and --inputs. Keep one.")
        columns |= read.columns.columns
        guesses = read.guesses
        if head is None:
            head = read.name_head
            names = read.names
    for name, column in columns.items():
        first = next(iter(columns))
        if len(column) != len(columns[first]):
            raise InputError(
                f"{quoted(name)} has values for {counted(len(column), 'step')}, "
                f"but {quoted(first)} for {len(columns[first]):,}. Give each a value for each step."
            )
    return StepInputs(CaseColumns(columns), head, names, guesses)


def _name(value: float | str) -> str:
    return value.strip('"') if isinstance(value, str) else f"{value:.15g}"


def _values_over(problem: Problem, name: str, text: str) -> Array:
    """The values that a text such as `2020..2050`, `0:1:11` or `Seasons` gives a param."""
    recipe = recipe_of(problem)
    if recipe is None or problem.parameters is None:
        raise InputError("--over needs a problem file with 'param' lines; this problem has none.")
    recipe.check_params([name])
    problem.parameters.check(problem, [name])
    option = f"--over {name}"
    takes_labels = problem.parameters.takes_objects(problem, name)
    is_set = takes_labels or ".." in text or text.startswith("{") or text in recipe.set_names
    if not is_set:
        return np.array(read_series(text, option))
    members = members_of(recipe, text, option)
    if takes_labels:
        return as_typed(map(str, members.labels))
    try:
        return np.array(members.labels, float)
    except ValueError:
        raise InputError(
            f"{option}: the param holds a number, but {quoted(text)} has labels. "
            f"For labels, declare it as 'param {name} in SET = ...'."
        ) from None
