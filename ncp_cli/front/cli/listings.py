"""`ncp list-problems` and `ncp list-methods`."""

from typing import Annotated

import typer

from ncp_cli.api.inputs import catalogue
from . import flags


def list_problems(
    set_name: Annotated[
        str, typer.Option("--set", metavar="NAME", help="singular, classic, lcp or models.")
    ] = "all",
    as_json: flags.AsJson = False,
) -> None:
    """List the bundled problems."""
    from ..report import formats, terminal
    from ..report.tables import ScreenTable

    keys = ("name", "set", "size", "kind", "source")
    rows = [
        {
            "name": e.name,
            "set": e.set,
            "size": e.size,
            "kind": e.kind,
            "source": e.header("source"),
            "about": e.header("about"),
        }
        for e in catalogue.in_set(set_name)
    ]
    if as_json:
        terminal.write(formats.as_json(rows))
        return
    terminal.show(ScreenTable(keys, [[str(row[key]) for key in keys] for row in rows], left=(0, 1, 3, 4)))


def list_methods(as_json: flags.AsJson = False) -> None:
    """List the methods and their options."""
    from ncp_cli.api.runs.registry import methods
    from ncp_cli.solver.driver.options import describe_options
    from ..report import formats, terminal
    from ..report.tables import ScreenTable

    rows = [
        {
            "name": method.name,
            "suits": method.suits,
            "options": describe_options(method.options),
            "source": method.source,
            "tolerance": method.tolerance,
            "max_iter": method.max_iter,
        }
        for method in methods().values()
    ]
    if as_json:
        terminal.write(formats.as_json(rows))
        return
    cells = [
        [
            method.name,
            method.suits,
            ", ".join(entry["name"] for entry in describe_options(method.options)),
            method.source,
        ]
        for method in methods().values()
        if not method.name.endswith("-ep")
    ]
    extrapolated = ", ".join(name for name in methods() if name.endswith("-ep"))
    listing = ScreenTable(["name", "suits", "options", "source"], cells, left=range(4))
    terminal.show(
        listing,
        f"The same with extrapolation, for singular solutions: {extrapolated}.",
        "--json adds each option's default and meaning.",
    )
