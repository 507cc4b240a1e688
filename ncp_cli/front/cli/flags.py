"""The arguments and options that several commands take, and how they are read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import typer

from ncp_cli.api.inputs import catalogue
from ncp_cli.core.errors import InputError, quoted


def _complete_problem(incomplete: str) -> list[str]:
    from glob import escape, glob

    bundled = [name for name in catalogue.entries() if name.startswith(incomplete)]
    return sorted(glob(escape(incomplete) + "*")) + bundled


def _complete_method(incomplete: str) -> list[str]:
    from ncp_cli.api.runs.registry import methods

    return [name for name in methods() if name.startswith(incomplete)]


def _decimal_mark(given: str | None) -> str | None:
    mark = {"comma": ",", "point": "."}.get(given.lower(), given) if given else given
    if mark not in (None, ",", "."):
        raise InputError(f"--decimal takes comma or point, not {quoted(given)}.")
    return mark


_METHODS = "See 'ncp list-methods'. FILE.py:NAME is a function of your own."

ProblemName = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A file, a bundled problem's name, or - for standard input.",
        autocompletion=_complete_problem,
    ),
]
MethodName = Annotated[
    str,
    typer.Option("--method", metavar="NAME", help=_METHODS, autocompletion=_complete_method),
]
MethodNames = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        help=f"{_METHODS} Several, as in nm,snm, are compared.",
        autocompletion=_complete_method,
    ),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--start",
        metavar="POINT",
        help="A list such as 1,2,3, one number for every variable, or a saved result.",
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        "--decimal",
        metavar="MARK",
        help="The decimal mark of the tables that options name: comma or point.",
        callback=_decimal_mark,
    ),
]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", metavar="NAME=VALUE", help="Override a param, one element or a set. Repeatable."),
]
Free = Annotated[
    list[str] | None,
    typer.Option(
        "--free", metavar="NAME[=LOW:HIGH]", help="Make a param or an element a variable. Repeatable."
    ),
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target", metavar="NAME=VALUE", help="A value that the freed params must reach. Repeatable."
    ),
]
Maximize = Annotated[
    str | None,
    typer.Option("--maximize", metavar="NAME", help="Choose the freed params to make this largest."),
]
Minimize = Annotated[
    str | None, typer.Option("--minimize", metavar="NAME", help="Choose the freed params to make this least.")
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="Set a parameter of the method. Repeatable."),
]
Show = Annotated[
    list[str] | None,
    typer.Option("--show", metavar="NAME", help="Show only this variable, report, let or param. Repeatable."),
]
Tolerance = Annotated[
    float | None, typer.Option("--tol", metavar="NUMBER", help="Tolerance; each method has its own default.")
]
Residual = Annotated[
    float | None,
    typer.Option(
        "--residual", metavar="R", help="Stop any method at this natural residual, in place of its own test."
    ),
]
MaxIter = Annotated[
    int | None,
    typer.Option("--max-iter", metavar="N", help="Iteration limit; each method has its own default."),
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="Time limit for solving.")
]
Laws = Annotated[
    list[str] | None,
    typer.Option(
        "--draw",
        metavar="NAME=LAW",
        help="Draw a param from uniform(low,high), normal(mean,sd), lognormal(mu,sigma) or "
        "triangular(low,mode,high). Repeatable.",
    ),
]
DrawCount = Annotated[
    int | None, typer.Option("--draws", metavar="N", help="How many draws; by default 256.")
]
Quantiles = Annotated[
    str | None, typer.Option("--quantiles", metavar="LIST", help="In percent; by default 5,50,95.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of every random choice.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Full = Annotated[bool, typer.Option("--full", help="Do not cut long tables.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="J", min=1, max=256, help="Worker processes; by default one for each core."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def assignments(items: Sequence[str] | None, option: str, needs_value: bool = True) -> dict[str, str]:
    """Read the values of a repeated option, each of which is NAME=VALUE."""
    result = {}
    for item in items or ():
        labels_end = 0
        if "[" in item.partition("=")[0]:  # a label may hold a "="
            labels_end = f"{item}=".find("]=") + 1
        rest, equals, value = (part.strip() for part in item[labels_end:].partition("="))
        name = (item[:labels_end] + rest).strip()
        if not name or (not value and (equals or needs_value)):
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(item)}.")
        if name in result:
            raise InputError(f"{option} sets {quoted(name)} twice. Keep one.")
        result[name] = value
    return result


def laws(draw: Sequence[str] | None, count: int | None, quantiles: str | None) -> dict[str, str]:
    """The law of each param of `--draw`, without which the other two options mean nothing."""
    if not draw and (count is not None or quantiles is not None):
        option = "--quantiles" if count is None else "--draws"
        raise InputError(f"{option} needs a param to draw, as in --draw 'a=uniform(0,1)'.")
    return assignments(draw, "--draw")


def listed(texts: Sequence[str]) -> list[str]:
    """The words of lists such as `a,b`. A list without any gives one empty word, to be refused."""
    return [word.strip() for text in texts for word in text.split(",") if word.strip()] or [""]
