"""`ncp simulate`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.host import interruption
from . import flags, problem_io, study_runner
from .exit_codes import NOT_SOLVED

if TYPE_CHECKING:
    from ncp_cli.api.inputs.saved_paths import Baseline
    from ncp_cli.api.runs.lookup import Named


def simulate(
    problem: flags.ProblemName,
    steps: Annotated[int | None, typer.Option(metavar="N", help="The number of steps.")] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help="A param's value in each step: year=2020..2050, or a set."),
    ] = None,
    inputs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a step in each row; its header names the params."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="End after the first step that meets this.")
    ] = None,
    every: Annotated[int, typer.Option(metavar="K", help="Keep only every K-th step, and the last.")] = 1,
    resume: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Go on from the end of a saved .json.")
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
    compare: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add a saved run's values, and the change in percent.")
    ] = None,
    as_json: flags.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the steps as .json, .csv or .xlsx.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw what --show names as .png, .svg or .pdf.")
    ] = None,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    full: flags.Full = False,
) -> None:
    """Solve a model step by step in time."""
    laws = flags.laws(draw, draws, quantiles)
    if laws and resume:
        raise InputError("--resume goes on with one path, so it takes no --draw.")
    if laws:
        study_runner.one_thread_for_each_worker()
    from ncp_cli.api.inputs import saved_paths
    from ncp_cli.api.inputs.step_inputs import read_inputs
    from ncp_cli.api.runs.solver import Solver
    from ncp_cli.api.steps.paths import Path as Steps
    from ncp_cli.api.steps.paths import Paths
    from ncp_cli.api.steps.simulation import Simulation, scenario_of
    from ncp_cli.api.studies import draws as drawing
    from ..report import charts, drawn, files, paths, solution, terminal, workbook

    options = flags.assignments(option, "--option")
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    files.check_output(output, "--output", paths.ENDINGS)
    files.check_plot(chart, "--chart")
    params = flags.assignments(param, "--param")
    model = problem_io.asked(problem_io.open_problem(problem, params), free, target, maximize, minimize)
    files.protect_inputs(model, output, chart, others=[each for each in (inputs, compare, resume) if each])
    driven = read_inputs(model, flags.assignments(over, "--over"), inputs, decimal)
    if twice := params.keys() & driven.columns.columns.keys():
        raise InputError(f"{quoted(min(twice))} has both a value for each step and --param. Keep one.")

    model, point = problem_io.with_start(model, start, decimal)
    first = None if start is None else point
    sample = None
    if resume is None:
        scenario = scenario_of(model, solver, steps, driven.remaining, until, every)
        if laws:
            sample = drawing.draw(model, laws, draws, seed, quantiles, [*params, *driven.columns.columns])
            scenario = replace(scenario, cases=sample.columns)
        simulation = Simulation(scenario, first)
    else:
        what = f"--resume {resume}"
        saved = saved_paths.read_end(resume, what)
        driven = saved.continued(driven)
        scenario = scenario_of(model, solver, steps, driven.remaining, until, every, saved.first_step)
        state = saved.state_of(scenario.state_layout.names(), what)
        simulation = Simulation(scenario, saved.start(model) if first is None else first, state)
    scenario = simulation.scenario
    wanted = scenario.named(show or [])
    baseline = None if compare is None else _baseline(compare, wanted)
    if output is not None and output.suffix.lower() == ".xlsx":
        each = len(drawing.heads(sample.percents)) + 2 if sample else 1  # columns, with those of --compare
        widest = max(len(named.elements) for named in wanted)
        workbook.check_table(scenario.steps // every, widest * each, "--output")

    def save() -> None:
        if output and len(table):
            table.save(output)

    def save_chart() -> None:
        if chart and table.is_solved.any():
            charts.steps(table, chart)

    with interruption.deferred():  # from here on, a signal loses no result
        table: paths.StepTable
        if sample:
            code = study_runner.run_study(simulation, "draws", jobs, scheduler)
            many = Paths(scenario, simulation.walk, show or [])
            is_solved = bool(many.success.all())
            with interruption.suspended():
                table = drawn.DrawnPaths(many, wanted, driven, sample, baseline)
        else:
            code = study_runner.run_study(simulation, "steps", jobs=1, scheduler=None)
            path = Steps(scenario, simulation.walk, show or [])
            is_solved = path.success
            with interruption.suspended():
                table = paths.PathTable(path, wanted, driven, baseline)
        with problem_io.saving_first(save, save_chart):
            if as_json:
                terminal.write_pieces(table.as_json())
            else:
                terminal.show(solution.heading(model, solver.method.name), *table.on_screen(full))
    raise typer.Exit(code or (0 if is_solved else NOT_SOLVED))


def _baseline(file: Path, wanted: list[Named]) -> Baseline:
    from ncp_cli.api.inputs.saved_paths import read_baseline

    baseline = read_baseline(file, f"--compare {file}")
    if not any(name in baseline.values for each in wanted for name in each.names()):
        raise InputError(
            f"--compare {file} has no solved step with any of the values that are shown. "
            "Save the baseline without --show, or with the same."
        )
    return baseline
