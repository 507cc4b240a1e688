"""The commands."""

from typing import Annotated

import typer

from .. import __version__
from . import analyze, basins, bench, listings, show, solve, sweep

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ncp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", "-v", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve complementarity problems: find x >= 0 with F(x) >= 0 and x F(x) = 0, or the same with any bounds.

    Try 'ncp solve transport', and 'ncp show transport --source' for its file.
    """


for _command in (
    solve.solve,
    sweep.sweep,
    show.show,
    bench.bench,
    analyze.analyze,
    basins.basins,
    listings.list_problems,
    listings.list_methods,
):
    app.command()(_command)
