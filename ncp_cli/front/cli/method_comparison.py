"""`ncp solve --method a,b,c`: several methods from one start, with their residuals in one plot."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ncp_cli.core.host import interruption
from . import flags, problem_io
from .exit_codes import NOT_SOLVED

if TYPE_CHECKING:
    from ncp_cli.api.runs.solver import Solver
    from ncp_cli.core.linalg.arrays import Array
    from ncp_cli.core.problem.problem import Problem


def compare_methods(
    problem: Problem,
    methods: str,
    limits: Solver,
    options: dict[str, str],
    start: Array,
    as_json: bool,
    plot: Path | None,
    order_plot: Path | None,
) -> int:
    """Run the methods and print their results. Return the exit code, which is 0 if all solve the problem."""
    from ncp_cli.api.research.entrants import entrants
    from ..report import files, formats, plots, saved_result, solution, terminal

    files.protect_inputs(problem, plot, order_plot)
    chosen = entrants(limits, flags.listed([methods]), {name: [value] for name, value in options.items()})
    for entrant in chosen:
        entrant.solver.check(problem)
    results = []
    with interruption.deferred():  # from here on, a signal loses no result
        for entrant in chosen:
            results.append(entrant.solver.solve(problem, start.copy()))
            if interruption.is_requested():
                break
        with problem_io.saving_first(
            lambda: plots.convergence(results, plot) if plot else None,
            lambda: plots.order(results, order_plot) if order_plot else None,
        ):
            if as_json:
                terminal.write(formats.as_json(saved_result.of_methods(results)))
            else:
                terminal.show(solution.heading(problem), solution.methods(results))
    return 0 if all(result.success for result in results) else NOT_SOLVED
