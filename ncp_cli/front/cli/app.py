"""The commands."""

from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ncp_cli import __version__

_MODULES = {
    **{name: name for name in ("solve", "check", "sweep", "simulate", "show", "bench", "analyze", "basins")},
    "list-problems": "listings",
    "list-methods": "listings",
}
_MOST_UNGROUPED = 10  # a command with more options lists them in panels
_PANELS = {
    "Model": "--set --start --decimal --param --random --radius --xlim --ylim --grid",
    "Steps": "--steps --over --inputs --until --every --resume",
    "Draws": "--draw --draws --quantiles",
    "Method": "--method --option --tol --residual --max-iter --time-limit --seed --jobs --scheduler",
    "Questions": "--vary --cases --free --target --maximize --minimize --all --starts --sensitivity",
}
_OUTPUT = "Output"  # the panel of all other options


def _panel(flags: list[str]) -> str:
    return next((title for title, own in _PANELS.items() if flags[0] in own.split()), _OUTPUT)


class _Command(TyperCommand):
    """A command whose help shows its argument in plain words.

    Typer's own form differs by version, and prints Python's types.
    """

    def _arguments(self) -> list[Any]:
        return [param for param in self.params if param.param_type_name == "argument"]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = [each.metavar if each.required else f"[{each.metavar}...]" for each in self._arguments()]
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = {"Arguments": [(each.metavar, each.help) for each in self._arguments()]}
        options = [param for param in self.get_params(ctx) if param not in self._arguments()]
        for param in options:
            panel = _panel(param.opts) if len(options) > _MOST_UNGROUPED else "Options"
            if record := param.get_help_record(ctx):
                sections.setdefault(panel, []).append(record)
        for title in ("Arguments", "Options", *_PANELS, _OUTPUT):
            if sections.get(title):
                with formatter.section(title):
                    formatter.write_dl(sections[title])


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
    """The Typer application, with only the command that is asked for, since each is slow to prepare."""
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
        app.command(name, cls=_Command)(getattr(module, name.replace("-", "_")))
    return app
