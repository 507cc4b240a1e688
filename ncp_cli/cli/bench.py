"""`ncp bench`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import catalogue
from ..errors import InputError, quoted
from . import shared

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..solving import Solver
    from ..studies.bench import Case


def bench(
    problems: Annotated[
        list[str] | None, typer.Argument(metavar="[PROBLEM]...", help="By default, the set 'singular'.")
    ] = None,
    sets: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME", help="A set of bundled problems, or all.")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,C", help="Methods, or all. By default nm,nm-ep,snm,snm-ep."),
    ] = None,
    random: Annotated[
        int | None, typer.Option(metavar="N", help="N random starts around the known solution.")
    ] = None,
    radius: Annotated[float, typer.Option(metavar="R", help="Half-edge of the cube of random starts.")] = 1.0,
    seed: shared.Seed = 0,
    param: shared.Params = None,
    option: shared.Options = None,
    tol: shared.Tolerance = None,
    max_iter: shared.MaxIter = None,
    published: Annotated[
        bool, typer.Option("--published", help="Show the papers' figures beside ours.")
    ] = False,
    as_json: shared.AsJson = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save as .json, .csv, .md or .tex.")
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot the performance profile.")
    ] = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Compare methods on problems, as the papers do."""
    from ..report import comparison, files, plots, terminal
    from ..solving import Solver
    from ..studies import papers, profiles
    from ..studies.bench import DEFAULT_SET, Bench, Sampling

    files.check_output(output, "--output", (".json", ".csv", ".md", ".tex"))
    plots.check_plot(profile, "--profile")
    sampling = Sampling(random, radius, seed)
    solvers = _solvers(
        method, Solver("auto", tol, max_iter, seed=seed), shared.assignments(option, "--option")
    )
    entries = [
        entry for name in sets or ([] if problems else [DEFAULT_SET]) for entry in catalogue.in_set(name)
    ]
    names = list(dict.fromkeys([*(problems or []), *(str(entry.path) for entry in entries)]))
    cases = _cases(
        names,
        solvers,
        shared.assignments(param, "--param"),
        published,
        random is not None,
        method is not None,
    )
    for case in cases:
        shared.protect_inputs(case.problem, output, profile)
    study = Bench(cases, sampling)
    code = shared.run_study(study, "runs", jobs, scheduler)
    document = study.table()
    rows = document["rows"]
    papers.mark_differences(rows)
    with shared.saving_first(
        lambda: (
            files.save(output, comparison.as_file(document, output.suffix.lower()))
            if output and rows
            else None
        ),
        lambda: plots.profile(profiles.ratios(rows), profile) if profile and rows else None,
    ):
        if as_json:
            terminal.write(comparison.as_file(document, ".json"))
        else:
            terminal.show(*comparison.on_screen(document), _published_note(cases) if published else None)
    raise typer.Exit(code)


def _solvers(lists: list[str] | None, base: Solver, options: dict[str, str]) -> list[Solver]:
    """An option goes to the methods that have it."""
    from ..core.options import describe_options
    from ..methods import registry
    from ..studies.bench import DEFAULT_METHODS

    names = [name.strip() for text in lists or DEFAULT_METHODS for name in text.split(",") if name.strip()]
    methods = registry.METHODS.values() if "all" in names else map(registry.find, names or [""])
    own = {method.name: {entry["name"] for entry in describe_options(method.options)} for method in methods}
    unknown = options.keys() - set().union(*own.values())
    return [
        replace(
            base, name=name, options={key: value for key, value in options.items() if key in known | unknown}
        )
        for name, known in own.items()
    ]


def _load(name: str, given: dict[str, str], used: set[str], fixed: dict[str, float]) -> Problem:
    """A param goes to the problems that have it."""
    from ..problems import param_names

    own = {key: value for key, value in given.items() if name == "-" or key in param_names(name)}
    used.update(own)
    return shared.open_problem(name, {**own, **fixed})


def _cases(
    names: list[str],
    solvers: list[Solver],
    params: dict[str, str],
    published: bool,
    random: bool,
    chose: bool,
) -> list[Case]:
    from ..studies import papers
    from ..studies.bench import Case, distinct_name

    cases: list[Case] = []
    used: set[str] = set()
    seen: dict[str, int] = {}
    for name in names:
        load = partial(_load, name, params, used)
        path = None if name == "-" else catalogue.locate(name)
        bundled = path is not None and path.is_relative_to(catalogue.FOLDER)
        runs = []
        if published and bundled and path and not random:
            runs = list(papers.tabulated_runs(path.stem, solvers if chose else None, params, load))
        rest = [s for s in solvers if not runs or (chose and all(s.name != run.solver.name for run in runs))]
        if rest:
            problem = distinct_name(load({}), seen)
            plain = [Case(problem, solver) for solver in rest]
            runs += (
                [papers.with_singular_figures(case, random) for case in plain]
                if published and bundled
                else plain
            )
        cases += runs
    for name in params.keys() - used:
        raise InputError(f"None of these problems has a param {quoted(name)}.")
    return cases


def _published_note(cases: list[Case]) -> str:
    if any("table" in case.extra.get("published", {}) for case in cases):
        return "The slow runs of Murty, Fathi and Harker-Pang need their size, as in --param n=2048."
    return "For the other papers' tables: ncp bench --published --set classic --set lcp"
