"""A .nl or MPS file as a Problem, and a solution in the terms of that file."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import InputError, printable
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ..language import limits
from ..language.decoding import decode, read_bytes, read_text
from ..language.source import Fault, Source
from .binary_nl import as_text
from .mps import read_mps
from .nl import read_nl
from .optimisation import Duals, optimisation_problem
from .square import SquareSystem
from .structure import CrossedBounds, Structure


class NlSizes(NamedTuple):
    """What a .sol file repeats."""

    variables: int
    rows: int
    options: list[str]


class EmptyBounds(InputError):
    """A variable's bounds cross. No Problem has such bounds, but a modelling system needs its answer."""

    def __init__(self, error: InputError, reason: str, sizes: NlSizes) -> None:
        super().__init__(*error.args)
        self.reason = reason
        self.sizes = sizes

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return InputError, self.args


@dataclass
class NlModel:
    problem: Problem
    sizes: NlSizes
    kept: Array  # the file's number of each of the problem's variables, but for the multipliers
    auxiliaries: dict[int, int]  # the file's number of each removed variable, and the F that it equals
    duals: Duals | None  # with an objective

    def values(self, x: Array, F: Array) -> Array:
        """All the file's variables, in its order."""
        values = np.zeros(self.sizes.variables)
        values[self.kept] = x[: len(self.kept)]
        values[list(self.auxiliaries)] = F[list(self.auxiliaries.values())]
        return values

    @property
    def with_all_bounds_in_pairs(self) -> Problem | None:
        """The problem in which each pair takes in its variable's other bounds. None if no pair has any."""
        problem = self.problem
        has_pair = np.isfinite(problem.pair_lower) | np.isfinite(problem.pair_upper)
        changed = problem.constraints & has_pair
        if not changed.any():
            return None
        return problem.changed(
            pair_lower=np.where(changed, problem.lower, problem.pair_lower),
            pair_upper=np.where(changed, problem.upper, problem.pair_upper),
            unpaired=tuple(
                each for each in problem.unpaired if not np.isin(each[1], np.flatnonzero(changed)).all()
            ),
        )

    def row_duals(self, x: Array) -> Array:
        """How fast the objective rises with each row's right side. Without an objective there are none."""
        if self.duals is None:
            return np.zeros(0)
        return np.bincount(self.duals.rows, self.duals.weights * x[self.duals.positions], self.sizes.rows)

    def reduced_costs(self, x: Array) -> Array:
        """How fast the objective rises with each variable's active bound."""
        programme = self.problem.programme
        if programme is None:
            return np.zeros(0)
        is_on_bound = (x == self.problem.lower) | (x == self.problem.upper)
        with np.errstate(all="ignore"):
            slopes = np.where(is_on_bound, programme.sense * self.problem.F.value(x[None])[0], 0)
        costs = np.zeros(self.sizes.variables)
        costs[self.kept] = slopes[: len(self.kept)]
        return costs


def load_nl(path: Path) -> NlModel:
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"b"):
        source = Source(as_text(data, str(path)), f"{path} (as text)", path.parent)
    else:
        source = Source(decode(data, str(path)), str(path), path.parent)
    columns, rows = (_names(path.with_suffix(ending)) for ending in (".col", ".row"))
    return compile_nl(source, columns, rows, path.stem)


def load_mps(path: Path) -> Problem:
    source = Source(read_text(path, limits.TABLE_BYTES), str(path), path.parent)
    try:
        file, columns, rows, guesses = read_mps(source.text)
        with np.errstate(all="ignore"):
            problem, _ = optimisation_problem(Structure(file, columns, rows))
    except Fault as fault:
        raise source.error(fault.at or 0, fault.message) from None
    name = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return problem.changed(name=printable(name), guesses=tuple(f"{path.name}: {each}" for each in guesses))


def _names(path: Path) -> list[str]:
    lines = read_text(path, limits.TABLE_BYTES).split("\n") if path.is_file() else []
    return [printable(line.strip()) for line in lines if line.strip()]


def compile_nl(source: Source, columns: list[str], rows: list[str], name: str = "problem") -> NlModel:
    try:
        file = read_nl(source.text)
        if len(set(columns)) != file.size or len(columns) != file.size:
            columns = [f"v{index}" for index in range(file.size)]
        if len(rows) < len(file.rows):
            rows = [f"c{index}" for index in range(len(file.rows))]
        with np.errstate(all="ignore"):
            return _model(Structure(file, columns, rows), printable(name))
    except CrossedBounds as fault:
        error = source.error(fault.at or 0, fault.message)
        raise EmptyBounds(error, fault.message, NlSizes(file.size, len(file.rows), file.options)) from None
    except Fault as fault:
        raise source.error(fault.at or 0, fault.message) from None


def _model(structure: Structure, name: str) -> NlModel:
    """The model. Of several objectives the first is taken, as in AMPL.

    A constant one, which JuMP always writes, is none if the constraints make a square system.
    """
    file = structure.file
    varies = any(goal.variables() or any(goal.linear.values()) for goal in file.objectives[:1])
    if varies or (file.objectives and not SquareSystem(structure).is_square):
        problem, duals = optimisation_problem(structure)
    else:
        problem, duals = SquareSystem(structure).problem(), None
    equal_to = {
        auxiliary: structure.position[paired] for paired, (auxiliary, _) in structure.auxiliaries.items()
    }
    kept = np.array(structure.kept)
    sizes = NlSizes(file.size, len(file.rows), file.options)
    return NlModel(problem.changed(name=name), sizes, kept, equal_to, duals)
