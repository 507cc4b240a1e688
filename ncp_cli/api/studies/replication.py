"""Whether a point solves a model, as a calibrated one's start should, and which lines fail."""

from dataclasses import dataclass

import numpy as np

from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch_at
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.working_form import extended, working_form
from ncp_cli.modelling.compiler.file_parameters import recipe_of
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.verdict.verdict import judge, natural_residual, violations
from ..runs.conclusion import Ending
from ..runs.explanation import Failure
from ..runs.solver import Solver


@dataclass(frozen=True)
class Line:
    """The rows that one line states. `worst` names the most violated of those that fail."""

    file: str
    line: int | None  # None for rows that no line states
    text: str
    rows: int
    violated: int
    worst: str | None
    violation: float


@dataclass(frozen=True)
class Replication:
    success: bool
    residual: float
    lines: list[Line]
    outside: list[str]  # the variables whose start was beyond a bound, and was moved onto it
    notes: list[Note]


def replication(problem: Problem, start: Array, tol: float | None) -> Replication:
    """The verdict on a start, as a solve of no iterations has it."""
    solver = Solver(tol=tol, max_iter=0)
    x = problem.project(start)
    working = working_form(branch_at(problem, x))
    with np.errstate(all="ignore"):
        points = working.at(extended(working, x[None]))
        success = bool(judge(working, points, solver.rule)[0])
        fails = np.zeros(working.n, bool)
        if not success:
            fails = Failure(working, points, Stop.STALLED, solver.rule).at_fault
        sizes = violations(working, points)[0]
        residual = float(natural_residual(working, points)[0])
    notes = solver.result(problem, Ending(Stop.SOLVED, 0), x).notes if success else problem.data_notes
    outside = np.flatnonzero((x != start) & (problem.lower < problem.upper)).tolist()
    lines = [_line(problem, at, rows, fails, sizes) for at, rows in _rows_by_line(problem, ~working.fixed)]
    return Replication(success, residual, lines, list(map(problem.layout.name, outside)), notes)


def _rows_by_line(problem: Problem, counts: Array) -> list[tuple[int, Array]]:
    """For each line, in order: a position in it, and those of its rows that count."""
    rows = np.flatnonzero(counts)
    recipe = recipe_of(problem)
    if recipe is None or problem.origins is None:
        return [(-1, rows)]
    source = recipe.source
    rows = rows[np.argsort(problem.origins[rows], kind="stable")]
    origins, firsts = np.unique(problem.origins[rows], return_index=True)
    lines: dict[str, list[tuple[int, Array]]] = {}
    for at, own in zip(origins.tolist(), np.split(rows, firsts[1:]), strict=False):
        lines.setdefault("" if at < 0 else source.line(at), []).append((at, own))
    return [(parts[0][0], np.concatenate([own for _, own in parts])) for parts in lines.values()]


def _line(problem: Problem, at: int, rows: Array, fails: Array, sizes: Array) -> Line:
    failing = rows[fails[rows]]
    worst = int(failing[sizes[failing].argmax()]) if len(failing) else None
    figures = (
        len(rows),
        len(failing),
        None if worst is None else problem.pair_name(worst),
        float(0 if worst is None else sizes[worst]),
    )
    recipe = recipe_of(problem)
    if recipe is None or at < 0:
        return Line(problem.name, None, "", *figures)
    file, offset = recipe.source.origin(at)
    return Line(file.name, file.line_of(offset), file.line_text(offset).strip(), *figures)
