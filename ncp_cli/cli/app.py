"""The commands."""

from importlib import import_module
from typing import Annotated

import typer

from .. import __version__

_MODULES = {
    **{name: name for name in ("solve", "sweep", "show", "bench", "analyze", "basins")},
    "list-problems": "listings",
    "list-methods": "listings",
}


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ncp {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", "-v", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve complementarity problems: x >= 0, F(x) >= 0 and x F(x) = 0, or the same with any bounds.

    Try 'ncp solve transport', and 'ncp show transport --source' for its file.
    """


def application(first_word: str | None) -> typer.Typer:
    """With only the command that is asked for, since Typer takes long to prepare each."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=first_word not in _MODULES,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in [first_word] if first_word in _MODULES else _MODULES:
        module = import_module(f".{_MODULES[name]}", __package__)
        app.command(name)(getattr(module, name.replace("-", "_")))
    return app
