"""`ncp show`."""

from typing import Annotated

import typer

from ncp_cli.api.inputs import catalogue
from . import flags, problem_io


def show(
    problem: flags.ProblemName,
    param: flags.Params = None,
    source: Annotated[bool, typer.Option("--source", help="Print the file itself.")] = False,
    full: flags.Full = False,
) -> None:
    """Show how a problem was read, with its derivatives."""
    from ..report import terminal

    if source:
        from ncp_cli.modelling.language import decoding, limits

        text = (
            problem_io.standard_input().text
            if problem == "-"
            else decoding.read_text(catalogue.locate(problem), limits.PROBLEM_BYTES)
        )
        terminal.write("".join(c if c.isprintable() or c in "\n\t" else " " for c in text))
        return
    from ..report.statement import statement

    terminal.show(*statement(problem_io.open_problem(problem, flags.assignments(param, "--param")), full))
