"""`ncp analyze`."""

from typing import Annotated

import typer

from . import flags, problem_io
from .exit_codes import NOT_SOLVED


def analyze(
    problem: flags.ProblemName,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="POINT", help="The solution; by default the file's, or the one that auto finds."
        ),
    ] = None,
    method: flags.MethodName = "nm",
    start: flags.Start = None,
    decimal: flags.Decimal = None,
    param: flags.Params = None,
    option: flags.Options = None,
    seed: flags.Seed = 0,
    as_json: flags.AsJson = False,
) -> None:
    """Tell what kind of solution a point is."""
    from ncp_cli.api.inputs.starts import read_point
    from ncp_cli.api.research import analysis
    from ncp_cli.api.runs.solver import Solver
    from ..report import formats, terminal
    from ..report.analysis import on_screen

    solver = Solver(method, options=flags.assignments(option, "--option"), seed=seed)
    model = problem_io.open_problem(problem, flags.assignments(param, "--param"))
    origin, guesses = read_point(model, start, decimal=decimal)
    given, more = (None, ()) if at is None else read_point(model, at, "--at", decimal)
    for guess in (*guesses, *more):
        terminal.warn(guess)
    solution = analysis.solution_at(model, given, origin, seed)
    if not solution.success:
        what = "The point is not a solution" if at else "No solution was found to analyze"
        terminal.warn(
            f"{what}: the residual is {solution.residual:.2g}. "
            "Find one with 'ncp solve', and give it with --at."
        )
        raise typer.Exit(NOT_SOLVED)
    report = analysis.analyze(solution, solver, origin)
    if as_json:
        terminal.write(formats.as_json(report))
    else:
        terminal.show(*on_screen(model, report))
