"""`ncp basins`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from ncp_cli.core.errors import InputError, quoted
from . import flags, problem_io


def basins(
    problem: flags.ProblemName,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The picture: .png, .svg or .pdf.")],
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default nm, or auto where nm does not apply.")
    ] = None,
    radius: Annotated[
        float, typer.Option(metavar="R", help="How far the window reaches around the solutions.")
    ] = 2.0,
    xlim: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="The first variable's range instead.")
    ] = None,
    ylim: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="The second variable's range instead.")
    ] = None,
    grid: Annotated[int, typer.Option(metavar="N", min=4, max=2000, help="Starts along each side.")] = 250,
    param: flags.Params = None,
    option: flags.Options = None,
    tol: flags.Tolerance = None,
    residual: flags.Residual = None,
    max_iter: flags.MaxIter = None,
    seed: flags.Seed = 0,
    as_json: flags.AsJson = False,
) -> None:
    """Draw which start reaches which solution."""
    from ncp_cli.api.research import basins as study
    from ncp_cli.api.runs.arguments import positive_number
    from ncp_cli.api.runs.solver import Solver
    from ..report import files, formats, plots, solution, terminal
    from ..report.progress import progress
    from ..report.tables import ScreenTable

    files.check_plot(output, "--output")
    model = problem_io.open_problem(problem, flags.assignments(param, "--param"))
    files.protect_inputs(model, output)
    name = method or study.default_method(model)
    solver = Solver(name, tol, max_iter, None, flags.assignments(option, "--option"), seed, residual=residual)
    across, up = study.default_window(model, positive_number(radius, "--radius"), seed)
    window = _limits(xlim, "--xlim") or across, _limits(ylim, "--ylim") or up
    with progress("starts", grid * grid) as bar:
        found = study.basins_in(model, solver, window, grid, bar.advance)
    with problem_io.saving_first(lambda: plots.basins(found, output)):
        if as_json:
            terminal.write(formats.as_json(found.document()))
        else:
            cells = [[label, f"{share:.1%}"] for _, label, share in found.shares()]
            listing = ScreenTable([f"{grid * grid:,} starts", "share"], cells)
            terminal.show(solution.heading(model, found.method), listing)


def _limits(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
        if low < high and math.isfinite(high - low):
            return low, high
    except ValueError:
        pass
    raise InputError(f"{option} takes LOW:HIGH, as in -1:2, not {quoted(text)}.")
