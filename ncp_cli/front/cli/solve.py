"""`ncp solve`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ncp_cli.core.errors import InputError
from ncp_cli.core.host import interruption
from . import flags, problem_io
from .advice import advice
from .exit_codes import NOT_SOLVED
from .method_comparison import compare_methods
from .solve_additions import Additions, add_comparison, of_sensitivities, of_solutions

if TYPE_CHECKING:
    from ncp_cli.api.runs.lookup import Named
    from ncp_cli.api.runs.result import Result
    from ncp_cli.api.runs.solver import Solver
    from ncp_cli.api.studies.multistart import Solutions
    from ncp_cli.core.linalg.arrays import Array
    from ncp_cli.core.problem.problem import Problem
    from ncp_cli.solver.driver.trace import Row


def solve(
    problem: flags.ProblemName,
    method: flags.MethodNames = "auto",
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
    find_all: Annotated[bool, typer.Option("--all", help="Look for distinct solutions.")] = False,
    starts: Annotated[int | None, typer.Option(metavar="N", help="How many starts --all tries.")] = None,
    sensitivity: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give the derivatives by a param. Repeatable.")
    ] = None,
    show: flags.Show = None,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Add a saved result's values, and the change in percent."),
    ] = None,
    as_json: flags.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the result as .json, .csv or .xlsx.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw what --show names as .png, .svg or .pdf.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the residuals as .png, .svg or .pdf.")
    ] = None,
    order_plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the order of convergence.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print no trace.")] = False,
    full: flags.Full = False,
) -> None:
    """Solve a problem."""
    from ncp_cli.api.runs.solver import Solver
    from ..report import files, formats, history, plots, saved_result, solution, terminal
    from ..report.blocks import blocks
    from ..report.values import value_tables

    def opened(limits: Solver) -> tuple[Problem, Solver]:
        """The problem with its question, and the solver with the time that compiling that has left."""
        stated = problem_io.open_problem(problem, flags.assignments(param, "--param"))
        model, left = limits.after_compiling(
            lambda: problem_io.asked(stated, free, target, maximize, minimize)
        )
        if model is None:
            _report_uncompiled(limits.uncompiled(stated), limits, as_json)
            raise typer.Exit(NOT_SOLVED)
        return model, left

    files.check_output(output, "--output", saved_result.ENDINGS)
    files.check_plot(chart, "--chart")
    files.check_plot(plot, "--plot")
    files.check_plot(order_plot, "--order-plot")
    options = flags.assignments(option, "--option")
    if "," in method:
        if find_all or starts or sensitivity or show or compare or output or chart:
            raise InputError("Several methods give only a summary, --json and --plot. Name one for the rest.")
        model, limits = opened(Solver("auto", tol, max_iter, time_limit, seed=seed, residual=residual))
        model, first = problem_io.with_start(model, start, decimal)
        raise typer.Exit(compare_methods(model, method, limits, options, first, as_json, plot, order_plot))
    solver = Solver(method, tol, max_iter, time_limit, options, seed, residual=residual)
    _check_all(find_all, starts, bool(sensitivity), bool(compare or chart))
    model, solver = opened(solver)
    files.protect_inputs(model, output, chart, plot, order_plot, others=[compare] if compare else [])
    _check_sensitivity(model, sensitivity or [])
    shown, quantities = _chosen(model, show or [])
    saved_result.check(model, quantities, output, "--output")
    saved = None if compare is None else _saved_values(model, compare)
    model, first = problem_io.with_start(model, start, decimal)
    with interruption.deferred():  # from here on, a signal loses no result
        result, found = _run(model, solver, first, find_all, starts)
        additions = Additions() if found is None else of_solutions(found, quantities)
        if sensitivity:
            with interruption.absorbed():  # the solution is worth saving without them
                additions = of_sensitivities(result, sensitivity, quantities)
        if saved is not None:
            add_comparison(additions, result, quantities, saved)

        def save(path: Path) -> None:
            saved_result.save(result, quantities, additions.columns, additions.fields, path)

        def draw(path: Path) -> None:
            from ..report import charts

            title = model.name if result.success else f"{model.name}: not solved ({result.status})"
            charts.chart(title, blocks(result, shown, quantities, additions.columns), path)

        with problem_io.saving_first(
            lambda: save(output) if output else None,
            lambda: draw(chart) if chart else None,
            lambda: plots.convergence([result], plot) if plot else None,
            lambda: plots.order([result], order_plot) if order_plot else None,
        ):
            if as_json:
                terminal.write(formats.as_json(saved_result.document(result, quantities) | additions.fields))
            elif found:
                tables = solution.solutions(list(found), found.isolated, shown, full)
                terminal.show(solution.heading(model, result.method), *additions.remarks, *tables)
            else:
                values = blocks(result, shown, quantities, additions.columns)
                terminal.show(
                    solution.heading(model, result.method),
                    *([] if quiet else history.trace(result, full)),
                    solution.verdict(result),
                    solution.violations(result),
                    *value_tables(result, values, full, bool(show)),
                    *additions.remarks,
                    advice(result, solver, start is not None),
                )
    raise typer.Exit(0 if result.success else NOT_SOLVED)


def _check_all(find_all: bool, starts: int | None, has_sensitivity: bool, has_comparison: bool) -> None:
    """Refuse the options that need `--all` without it, and those for one solution with it."""
    if starts is not None and not find_all:
        raise InputError("--starts is the number of starts for --all. For one starting point, write --start.")
    if find_all and has_sensitivity:
        raise InputError(
            "--sensitivity is for one solution. Leave out --all, and choose the solution with --start."
        )
    if find_all and has_comparison:
        raise InputError("--compare and --chart are for one solution. Leave out --all, and use --start.")


def _run(
    problem: Problem, solver: Solver, start: Array, find_all: bool, starts: int | None
) -> tuple[Result, Solutions | None]:
    from ..report.progress import progress

    if not find_all:
        with progress("solving") as bar:

            def watch(row: Row) -> None:
                bar.advance(1, f"iteration {row['iteration']}, residual {row['residual']:.1e}")

            return solver.solve(problem, start, watch), None
    from ncp_cli.api.studies.multistart import SolutionSearch

    search = SolutionSearch(problem, solver, starts)
    with progress("starts", search.count) as bar:
        found = search.run(start, bar.advance)
    if found and not found.first.success:
        return found[0], found
    return found.first, found


def _report_uncompiled(result: Result, solver: Solver, as_json: bool) -> None:
    """Say that the time ran out before the solve began. There is no point to save or to draw."""
    from ..report import formats, saved_result, solution, terminal

    if as_json:
        terminal.write(formats.as_json(saved_result.document(result, [])))
    else:
        terminal.show(solution.verdict(result), advice(result, solver, gave_start=False))


def _check_sensitivity(problem: Problem, names: list[str]) -> None:
    from ncp_cli.modelling.compiler.file_parameters import recipe_of

    if recipe := recipe_of(problem):
        recipe.check_params(names)
    elif names:
        raise InputError("--sensitivity needs a problem file with 'param' lines.")


def _chosen(problem: Problem, names: list[str]) -> tuple[list[Named], list[Named]]:
    """What the screen shows, and what is saved beside the variables: the reports and all that is shown."""
    from ncp_cli.api.runs import lookup

    reports = lookup.reports(problem.quantities)
    if not names:
        own = problem.n - (problem.programme.duals if problem.programme else 0)  # --show gives the duals
        families = [each for each in lookup.variables(problem.layout) if each.span and each.span.stop <= own]
        return families + reports, reports
    shown = lookup.shown(problem.layout, problem.quantities, names)
    whole = {each.family for each in shown if each.is_whole}
    shown = [each for each in shown if each.element is None or each.family not in whole]
    return shown, reports + [each for each in shown if each.keyword in ("let", "param")]


def _saved_values(problem: Problem, path: Path) -> dict[str, float]:
    from ncp_cli.api.inputs.saved_results import read_values
    from ncp_cli.api.runs.arguments import matched

    saved = read_values(problem, path, f"--compare {path}")
    matched(problem, saved, f"--compare {path}")  # refuses a result of another model
    return saved
