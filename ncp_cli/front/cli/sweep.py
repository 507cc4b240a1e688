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
    draw: flags.Laws = None,
    draws: flags.DrawCount = None,
    quantiles: flags.Quantiles = None,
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
        Path | None, typer.Option(metavar="FILE", help="Save the rows as .json, .csv or .xlsx.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", "--chart", metavar="FILE", help="Plot the variables as .png, .svg or .pdf."),
    ] = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    full: flags.Full = False,
) -> None:
    """Solve for many values of params: ranges, cases or draws."""
    laws = flags.laws(draw, draws, quantiles)
    if sum(map(bool, (vary, cases, laws))) != 1:
        raise InputError("Give either --vary, as in --vary a=0:10:21, or --cases with a table, or --draw.")
    if cases or laws or len(vary or ()) > 1:
        study_runner.one_thread_for_each_worker()
    from ncp_cli.api.inputs.case_tables import read_cases
    from ncp_cli.api.inputs.starts import read_series
    from ncp_cli.api.runs import lookup
    from ncp_cli.api.runs.runner import Job, Runner
    from ncp_cli.api.runs.solver import Solver
    from ncp_cli.api.studies import draws as drawing
    from ncp_cli.api.studies.sweep import grid_runner
    from ..report import charts, drawn, files, solution, terminal, workbook
    from ..report.sweeps import SweepTable

    options = flags.assignments(option, "--option")
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    files.check_output(output, "--output", (".json", ".csv", ".xlsx"))
    files.check_plot(plot, "--plot or --chart")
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
    sample = drawing.draw(model, laws, draws, seed, quantiles, params) if laws else None
    if sample:
        names = list(sample.columns.columns)
        study = Runner(job, sample.columns, first)
    elif cases is None:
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

    if output is not None and output.suffix.lower() == ".xlsx":
        workbook.check_table(
            study.total, len(names) + model.n + study.results.records.reports.shape[1], "--output"
        )
    chosen = [name for each in wanted for name in ([each.family.name] if each.is_whole else each.names())]

    def as_text(ending: str) -> Iterator[str]:
        if ending == ".csv":
            return (summary or table).as_csv()
        return table.as_json(model.name, solver.method.name, not code, summary.fields if summary else {})

    def save() -> None:
        if not (output and len(table)):
            return
        facts = {"problem": model.name, "method": solver.method.name}
        if output.suffix.lower() != ".xlsx":
            files.save(output, as_text(output.suffix.lower()))
        elif summary:
            facts |= summary.facts | drawn.law_facts(summary.draws)
            workbook.write(facts, table.notes, [summary.sheet(), table.sheet("draws")], output)
        else:
            workbook.write(facts | {"complete": not code}, table.notes, [table.sheet("points")], output)

    def save_chart() -> None:
        if plot and summary and len(summary.values):
            charts.histograms(drawn.title(model.name, study.total, len(summary.values)), summary, plot)
        elif plot and len(table) and not summary:
            charts.sweep(model.name, table, shown, plot, are_lines=not cases)

    with interruption.deferred():  # from here on, a signal loses no result
        code = study_runner.run_study(study, "points" if vary else "cases", jobs, scheduler)
        table = SweepTable(names, study.results, name_head, case_names, guesses, study.line)
        shown = table.chosen(chosen)
        summary = drawn.DrawnSweep(table, shown, sample) if sample else None
        with problem_io.saving_first(save, save_chart):
            if as_json:
                terminal.write_pieces(as_text(".json"))
            elif len(table):
                parts = summary.on_screen(full) if summary else table.on_screen(shown, full)
                terminal.show(solution.heading(model, solver.method.name), *parts)
    if table.failures and not code:
        code = NOT_SOLVED
    raise typer.Exit(code)
