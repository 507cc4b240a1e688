"""`ncp bench`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ncp_cli.api.inputs import catalogue
from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.host import interruption
from . import flags, problem_io, study_runner

if TYPE_CHECKING:
    from ncp_cli.api.research.entrants import Case


def bench(
    problems: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PROBLEM", help="Files, folders or bundled ones. By default, the set 'singular'."
        ),
    ] = None,
    sets: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME", help="A set of bundled problems, or all.")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,C", help="Methods, FILE.py:NAME, or all. By default nm,nm-ep,snm,snm-ep."),
    ] = None,
    random: Annotated[
        int | None, typer.Option(metavar="N", help="N random starts around the known solution.")
    ] = None,
    radius: Annotated[float, typer.Option(metavar="R", help="Half-edge of the cube of random starts.")] = 1.0,
    seed: flags.Seed = 0,
    param: flags.Params = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="Set a parameter of the methods. Several values are compared."),
    ] = None,
    tol: flags.Tolerance = None,
    residual: flags.Residual = None,
    max_iter: flags.MaxIter = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Time limit for each run.")
    ] = None,
    published: Annotated[
        bool, typer.Option("--published", help="Show the papers' figures beside ours.")
    ] = False,
    as_json: flags.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save as .json, .csv, .md or .tex.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the performance profile.")
    ] = None,
    profile_by: Annotated[
        str, typer.Option(metavar="COST", help="What is compared: iterations, evaluations or time.")
    ] = "iterations",
    runs: Annotated[bool, typer.Option("--runs", help="Add each run to the JSON.")] = False,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Compare methods on problems, as the papers do."""
    study_runner.one_thread_for_each_worker()
    from ncp_cli.api.research import papers, profiles
    from ncp_cli.api.research.bench import DEFAULT_SET, Bench
    from ncp_cli.api.research.entrants import entrants, settings_of
    from ncp_cli.api.research.selection import Selection
    from ncp_cli.api.research.tallies import Sampling
    from ncp_cli.api.runs.solver import Solver
    from ..report import comparison, files, plots, terminal

    files.check_output(output, "--output", comparison.ENDINGS)
    files.check_plot(profile, "--profile")
    sampling = Sampling(random, radius, seed)
    measure = profiles.named_measure(profile_by, "--profile-by")
    limits = Solver("auto", tol, max_iter, time_limit, seed=seed, residual=residual)
    options = _option_values(option or [])
    columns = entrants(limits, _method_names(method), options)
    params = flags.assignments(param, "--param")
    selection = Selection(columns, params, random is not None, problem_io.open_problem)
    cases: list[Case] = []
    for name in _problem_names(problems or [], sets or []):
        cases += selection.published(name, bool(method)) if published else selection.plain(name)
    if selection.unused:
        raise InputError(f"None of these problems has a param {quoted(next(iter(selection.unused)))}.")
    if published and not (method or problems):  # of a set, only the members that a paper has run
        cases = [case for case in cases if "published" in case.extra] or cases
    for case in cases:
        files.protect_inputs(case.problem, output, profile)

    study = Bench(cases, sampling, measure, runs)
    asked = [*(problems or []), *(sets or [])] or [DEFAULT_SET]
    settings = settings_of(asked, columns, options) | {"params": params, "published": published}
    if published and not method:  # the papers chose them
        settings["methods"] = None
    with interruption.deferred():  # from here on, a signal loses no result
        code = study_runner.run_study(study, "runs", jobs, scheduler)
        document = study.table(settings)
        rows = document["rows"]
        papers.mark_differences(rows)

        def save() -> None:
            if output and rows:
                files.save(output, comparison.as_file(document, output.suffix.lower()))

        def draw() -> None:
            if profile and rows:
                plots.profile(profiles.ratios(rows, measure), measure.name.lower(), profile)

        with problem_io.saving_first(save, draw):
            if as_json:
                terminal.write(comparison.as_file(document, ".json"))
            else:
                terminal.show(*comparison.on_screen(document), _published_note(cases) if published else None)
    raise typer.Exit(code)


def _method_names(lists: list[str] | None) -> list[str]:
    from ncp_cli.api.research.bench import DEFAULT_METHODS
    from ncp_cli.api.runs import registry

    names = flags.listed(lists or DEFAULT_METHODS)
    return [each for name in names for each in (registry.methods() if name == "all" else [name])]


def _option_values(items: list[str]) -> dict[str, list[str]]:
    """The values of each option, which may be several: split by commas, or given in turn."""
    values: dict[str, list[str]] = {}
    for item in items:
        ((name, text),) = flags.assignments([item], "--option").items()
        values.setdefault(name, []).extend(flags.listed([text]))
    return values


def _problem_names(problems: list[str], sets: list[str]) -> list[str]:
    from ncp_cli.api.research.bench import DEFAULT_SET

    chosen = sets if sets or problems else [DEFAULT_SET]
    bundled = [str(entry.path) for name in chosen for entry in catalogue.in_set(name)]
    return list(dict.fromkeys([*(each for name in problems for each in catalogue.members(name)), *bundled]))


def _published_note(cases: list[Case]) -> str:
    if not any("table" in case.extra.get("published", {}) for case in cases):
        return "For the other papers' tables: ncp bench --published --set classic --set lcp"
    note = "The slow runs of Murty, Fathi and Harker-Pang need their size, as in --param n=2048."
    if any(case.extra.get("options", {}).get("scaling") == "rows" for case in cases):
        return f"The slides' tables of Murty and Fathi are for scaled rows: --option scaling=rows. {note}"
    return note
