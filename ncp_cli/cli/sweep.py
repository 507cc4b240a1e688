"""`ncp sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, quoted
from . import shared


def sweep(
    problem: shared.ProblemName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES", help="a=0:10:21 (first, last, count) or a=1,2,5. Several make a grid."
        ),
    ],
    method: shared.MethodName = "auto",
    start: shared.Start = None,
    param: shared.Params = None,
    option: shared.Options = None,
    tol: shared.Tolerance = None,
    max_iter: shared.MaxIter = None,
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = 0,
    show: shared.Show = None,
    as_json: shared.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the rows as .json or .csv.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the variables as .png, .svg or .pdf.")
    ] = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    full: shared.Full = False,
) -> None:
    """Solve along parameters, each point from the last."""
    if len(vary) > 1:
        shared.one_thread_for_each_worker()
    from ..inputs.starts import read_point
    from ..report import files, formats, plots, solution, sweeps, terminal
    from ..solving import lookup
    from ..solving.solver import Solver
    from ..studies.sweep import Sweep

    solver = Solver(method, tol, max_iter, time_limit, shared.assignments(option, "--option"), seed)
    files.check_output(output, "--output", (".json", ".csv"))
    files.check_plot(plot, "--plot")
    axes = {name: _values(name, text) for name, text in shared.assignments(vary, "--vary").items()}
    params = shared.assignments(param, "--param")
    for name in axes.keys() & params.keys():
        raise InputError(f"{quoted(name)} has both --vary and --param. Keep one.")
    model = shared.open_problem(problem, params)
    shared.protect_inputs(model, output, plot)
    lookup.shown(model.layout, model.quantities, show or [])
    study = Sweep(model, axes, solver, None if start is None else read_point(model, start), show or [])
    code = shared.run_study(study, "points", jobs, scheduler)
    points = study.points
    columns = sweeps.Columns.of(points)
    names, values = columns.names, columns.values
    shown = columns.chosen(show or [])

    def as_text(ending: str) -> str:
        if ending == ".csv":
            return sweeps.table_text(list(axes), points, columns)
        return formats.as_json(
            sweeps.document(model.name, solver.method.name, points, columns, complete=not code)
        )

    with shared.saving_first(
        lambda: files.save(output, as_text(output.suffix.lower())) if output and points else None,
        lambda: (
            plots.sweep(model.name, points, [names[i] for i in shown], values[:, shown], plot)
            if plot and points
            else None
        ),
    ):
        if as_json:
            terminal.write(as_text(".json"))
        elif points:
            terminal.show(
                solution.heading(model, solver.method.name),
                *sweeps.on_screen(list(axes), points, names, values, shown, full),
            )
    raise typer.Exit(code or (0 if all(point.success for point in points) else shared.NOT_SOLVED))


def _values(name: str, text: str) -> list[float]:
    import numpy as np

    from ..inputs.numbers import read_numbers
    from ..studies.sweep import MOST_POINTS

    if ":" not in text:
        return read_numbers(text, f"--vary {name}")
    parts = [read_numbers(part, f"--vary {name}") for part in text.split(":")]
    if [len(part) for part in parts] != [1, 1, 1] or not np.isfinite(parts).all():
        raise InputError(
            f"--vary {name} takes first:last:count, as in 0:10:21, or a list such as 1,2,5; "
            f"not {quoted(text)}."
        )
    (first,), (last,), (count,) = parts
    if not (count.is_integer() and 1 <= count <= MOST_POINTS):
        raise InputError(
            f"--vary {name}: the third number is the count of points, from 1 to {MOST_POINTS:,}, not a step."
        )
    # Rounded, to give 0.3 and not 0.30000000000000004.
    return [float(f"{value:.15g}") for value in np.linspace(first, last, int(count))]
