"""`ncp solve --method a,b,c`: several methods from one start, with their residuals in one plot."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..host import interruption
from . import flags, problem_io
from .exit_codes import NOT_SOLVED

if TYPE_CHECKING:
    from ..linalg.arrays import Array
    from ..problem.problem import Problem
    from ..solving.solver import Solver


def compare_methods(
    problem: Problem,
    methods: str,
    limits: Solver,
    options: dict[str, str],
    start: Array,
    as_json: bool,
    plot: Path | None,
) -> int:
    """Run the methods and print their results. Return the exit code, which is 0 if all solve the problem."""
    from ..report import formats, plots, saved_result, solution, terminal
    from ..research.bench import entrants
    from ..solving import lookup

    problem_io.protect_inputs(problem, plot)
    chosen = entrants(limits, flags.listed([methods]), {name: [value] for name, value in options.items()})
    for entrant in chosen:
        entrant.solver.check(problem)
    results = []
    with interruption.deferred():  # from here on, a signal loses no result
        for entrant in chosen:
            results.append(entrant.solver.solve(problem, start.copy()))
            if interruption.is_requested():
                break
        with problem_io.saving_first(lambda: plots.convergence(results, plot) if plot else None):
            if as_json:
                documents = [
                    saved_result.document(each, lookup.reports(problem.quantities)) for each in results
                ]
                terminal.write(formats.as_json({"format": 1, "problem": problem.name, "results": documents}))
            else:
                terminal.show(solution.heading(problem), solution.methods(results))
    return 0 if all(result.success for result in results) else NOT_SOLVED
