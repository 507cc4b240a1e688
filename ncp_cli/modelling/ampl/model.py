"""A .nl file as a Problem, and a solution in the terms of that file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ncp_cli.core.errors import InputError, printable
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ..language import limits
from ..language.decoding import read_text
from ..language.source import Fault, Source
from .nl import read_nl
from .optimisation import Duals, optimisation_problem
from .square import SquareSystem
from .structure import Structure


@dataclass
class NlModel:
    problem: Problem
    size: int
    rows: int
    options: list[str]
    kept: Array  # the file's number of each of the problem's variables, but for the multipliers
    auxiliaries: dict[int, int]  # the file's number of each removed variable, and the F that it equals
    duals: Duals | None  # with an objective

    def values(self, x: Array, F: Array) -> Array:
        """All the file's variables, in its order."""
        values = np.zeros(self.size)
        values[self.kept] = x[: len(self.kept)]
        values[list(self.auxiliaries)] = F[list(self.auxiliaries.values())]
        return values

    def row_duals(self, x: Array) -> Array:
        """How fast the objective rises with each row's right side. Without an objective there are none."""
        if self.duals is None:
            return np.zeros(0)
        return np.bincount(self.duals.rows, self.duals.weights * x[self.duals.positions], self.rows)

    def reduced_costs(self, x: Array) -> Array:
        """How fast the objective rises with each variable's active bound."""
        programme = self.problem.programme
        if programme is None:
            return np.zeros(0)
        is_on_bound = (x == self.problem.lower) | (x == self.problem.upper)
        with np.errstate(all="ignore"):
            slopes = np.where(is_on_bound, programme.sense * self.problem.F.value(x[None])[0], 0)
        costs = np.zeros(self.size)
        costs[self.kept] = slopes[: len(self.kept)]
        return costs


def load_nl(path: Path) -> NlModel:
    try:
        with path.open("rb") as stream:
            binary = path.is_file() and stream.read(1) == b"b"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if binary:
        raise InputError(
            f"{path} is a binary .nl file. "
            "Write it as text: in AMPL, give 'option ncp_oopt g;' before 'solve;'."
        )
    source = Source(read_text(path, limits.TABLE_BYTES), str(path), path.parent)
    return compile_nl(source, _names(path.with_suffix(".col")), _names(path.with_suffix(".row")))


def _names(path: Path) -> list[str]:
    lines = read_text(path, limits.TABLE_BYTES).split("\n") if path.is_file() else []
    return [printable(line.strip()) for line in lines if line.strip()]


def compile_nl(source: Source, columns: list[str], rows: list[str]) -> NlModel:
    try:
        file = read_nl(source.text)
        if len(set(columns)) != file.size or len(columns) != file.size:
            columns = [f"v{index}" for index in range(file.size)]
        if len(rows) < len(file.rows):
            rows = [f"c{index}" for index in range(len(file.rows))]
        with np.errstate(all="ignore"):
            return _model(Structure(file, columns, rows), printable(Path(source.name).stem))
    except Fault as fault:
        raise source.error(fault.at or 0, fault.message) from None


def _model(structure: Structure, name: str) -> NlModel:
    """The model. Of several objectives the first is taken, as in AMPL, and a constant one is none."""
    file = structure.file
    if any(goal.variables() or any(goal.linear.values()) for goal in file.objectives[:1]):
        problem, duals = optimisation_problem(structure)
    else:
        problem, duals = SquareSystem(structure).problem(), None
    equal_to = {
        auxiliary: structure.position[paired] for paired, (auxiliary, _) in structure.auxiliaries.items()
    }
    kept = np.array(structure.kept)
    return NlModel(problem.changed(name=name), file.size, len(file.rows), file.options, kept, equal_to, duals)
