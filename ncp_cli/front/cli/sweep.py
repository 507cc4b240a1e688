"""`ncp sweep`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.host import interruption
from . import flags, problem_io, study_runner
from .exit_codes import NOT_SOLVED


def sweep(
    problem: flags.ProblemName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES", help="a=0:10:21 (first, last, count) or a=1,2,5. Several make a grid."
        ),
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a case in each row; its header names the params."),
    ] = None,
    method: flags.MethodName = "auto",
    start: flags.Start = None,
    decimal: flags.Decimal = None,
    param: flags.Params = None,
    free: flags.Free = None,
    target: flags.Targets = None,
    maximize: flags.Maximize = None,
    minimize: flags.Minimize = None,
    option: flags.Options = None,
    tol: flags.Tolerance = None,
    residual: flags.Residual = None,
    max_iter: flags.MaxIter = None,
    time_limit: flags.TimeLimit = None,
    seed: flags.Seed = 0,
    show: flags.Show = None,
    as_json: flags.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the rows as .json or .csv.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the variables as .png, .svg or .pdf.")
    ] = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    full: flags.Full = False,
) -> None:
    """Solve for a range of param values, or a table of cases."""
    if bool(vary) == bool(cases):
        raise InputError("Give either --vary, as in --vary a=0:10:21, or --cases with a table.")
    if cases or len(vary or ()) > 1:
        study_runner.one_thread_for_each_worker()
    from ncp_cli.api.inputs.case_tables import read_cases
    from ncp_cli.api.inputs.starts import read_series
    from ncp_cli.api.runs import lookup
    from ncp_cli.api.runs.runner import Job, Runner
    from ncp_cli.api.runs.solver import Solver
    from ncp_cli.api.studies.sweep import grid_runner
    from ..report import charts, files, solution, terminal
    from ..report.sweeps import SweepTable

    options = flags.assignments(option, "--option")
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    files.check_output(output, "--output", (".json", ".csv"))
    files.check_plot(plot, "--plot")
    axes = {
        name: read_series(text, f"--vary {name}") for name, text in flags.assignments(vary, "--vary").items()
    }
    params = flags.assignments(param, "--param")
    model = problem_io.asked(problem_io.open_problem(problem, params), free, target, maximize, minimize)
    files.protect_inputs(model, output, plot, others=[cases] if cases else [])
    wanted = lookup.shown(model.layout, model.quantities, show or [])
    model, point = problem_io.with_start(model, start, decimal)
    first = None if start is None else point
    job = Job(model, solver, shown=tuple(show or ()))
    name_head = None
    case_names: list[str] = []
    guesses = list(model.guesses)
    if cases is None:
        names = list(axes)
        study = grid_runner(job, axes, first)
    else:
        columns, name_head, case_names, case_guesses = read_cases(model, cases, decimal=decimal)
        guesses += case_guesses
        names = list(columns.columns)
        study = Runner(job, columns, first)
    if twice := params.keys() & names:
        other = "--cases" if cases else "--vary"
        raise InputError(f"{quoted(min(twice))} has both {other} and --param. Keep one.")

    chosen = [name for each in wanted for name in ([each.family.name] if each.is_whole else each.names())]

    def as_text(ending: str) -> Iterator[str]:
        return table.as_csv() if ending == ".csv" else table.as_json(model.name, solver.method.name, not code)

    def save() -> None:
        if output and len(table):
            files.save(output, as_text(output.suffix.lower()))

    def draw() -> None:
        if plot and len(table):
            charts.sweep(model.name, table, shown, plot, are_lines=not cases)

    with interruption.deferred():  # from here on, a signal loses no result
        code = study_runner.run_study(study, "cases" if cases else "points", jobs, scheduler)
        table = SweepTable(names, study.results, name_head, case_names, guesses, study.line)
        shown = table.chosen(chosen)
        with problem_io.saving_first(save, draw):
            if as_json:
                terminal.write_pieces(as_text(".json"))
            elif len(table):
                terminal.show(solution.heading(model, solver.method.name), *table.on_screen(shown, full))
    if table.failures and not code:
        code = NOT_SOLVED
    raise typer.Exit(code)
