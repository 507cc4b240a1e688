"""The notes on a simulation: each kind once, with the first step at which it was seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.errors.note import Note
from ncp_cli.core.problem.tolerances import MOVED
from ncp_cli.solver.verdict.linearisation import scattered
from ..runs import lookup
from ..runs.result import Result
from ..runs.results import Results
from .scenario import Scenario
from .stepping import Keys

_SAMPLE = 16  # steps; the notes on one cost as much as some hundreds of steps


@dataclass(frozen=True, eq=False)
class StepNote(Note):
    step: int


def notes_on(scenario: Scenario, results: Results, keys: Keys, shown: Sequence[str]) -> list[Note]:
    """Seek notes at evenly spaced steps, and at those whose own run has found a better point."""
    solved = np.flatnonzero(results.success)
    spread = solved[np.linspace(0, len(solved) - 1, min(_SAMPLE, len(solved))).astype(int)]
    improvable = [row for row, record in enumerate(results.records.cases) if record and record.has_gains]
    found: dict[str, Note] = {}
    for row in sorted({*spread.tolist(), *improvable[:1]}, key=keys.step.__getitem__):
        result = results[row]
        for note in result.notes:
            if note.kind not in found and (note.kind != "not_unique" or _matters(scenario, result, shown)):
                step = int(keys.step[row])
                case = f" of case {keys.case[row]}" if scenario.count > 1 else ""
                message = f"At step {step:,}{case}: {note.message}"
                found[note.kind] = StepNote(note.kind, message, note.names, step)
    return list(found.values())


def _matters(scenario: Scenario, result: Result, shown: Sequence[str]) -> bool:
    """Whether a state, or a name that is shown, differs between the solutions of a step.

    A move of the same length in no special direction shows how large a true difference would be.
    """
    if not shown:  # all the variables are
        return True
    problem = result.problem
    assert result._local is not None
    scale = result._local.column_scale[: problem.n]
    wanted = lookup.shown(problem.layout, problem.quantities, [*scenario.following, *shown])
    for neighbour in result._local.neighbours:
        move = neighbour[: problem.n] - result.x
        aside = np.abs(move / scale).max() * scale * scattered(problem.n, 2)
        for values in lookup.values_of(wanted, result.x + np.vstack([0 * move, move, aside])):
            if values.dtype != object:
                changes = np.nan_to_num(np.abs(values[1:] - values[0]))
                if (changes[0] > MOVED * changes[1:].max(axis=0)).any():
                    return True
    return False
