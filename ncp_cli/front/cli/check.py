"""`ncp check`."""

import typer

from . import flags, problem_io
from .exit_codes import NOT_SOLVED


def check(
    problem: flags.ProblemName,
    start: flags.Start = None,
    decimal: flags.Decimal = None,
    param: flags.Params = None,
    tol: flags.Tolerance = None,
    as_json: flags.AsJson = False,
    full: flags.Full = False,
) -> None:
    """Test whether the start solves the model."""
    from ncp_cli.api.studies.replication import replication
    from ..report import formats, terminal
    from ..report.replication import document, on_screen

    model = problem_io.open_problem(problem, flags.assignments(param, "--param"))
    model, point = problem_io.with_start(model, start, decimal)
    found = replication(model, point, tol)
    if as_json:
        terminal.write(formats.as_json(document(model, found)))
    else:
        terminal.show(*on_screen(model, found, full))
    raise typer.Exit(0 if found.success else NOT_SOLVED)
