"""`ncp bench`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, quoted
from ..inputs import catalogue
from . import shared

if TYPE_CHECKING:
    from ..core.problem import Problem
    from ..solving.solver import Solver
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
    shared.one_thread_for_each_worker()
    from ..report import comparison, files, plots, terminal
    from ..solving.solver import Solver
    from ..studies import papers, profiles
    from ..studies.bench import DEFAULT_SET, Bench, Sampling

    files.check_output(output, "--output", (".json", ".csv", ".md", ".tex"))
    files.check_plot(profile, "--profile")
    sampling = Sampling(random, radius, seed)
    solvers = _solvers(
        method, Solver("auto", tol, max_iter, seed=seed), shared.assignments(option, "--option")
    )
    entries = [
        entry for name in sets or ([] if problems else [DEFAULT_SET]) for entry in catalogue.in_set(name)
    ]
    names = list(dict.fromkeys([*(problems or []), *(str(entry.path) for entry in entries)]))
    selection = _Selection(solvers, shared.assignments(param, "--param"), random is not None)
    cases = [
        case
        for name in names
        for case in (selection.published(name, bool(method)) if published else selection.plain(name))
    ]
    for name in selection.unused:
        raise InputError(f"None of these problems has a param {quoted(name)}.")
    if published and not (method or problems):  # of a set, only the members that a paper has run
        cases = [case for case in cases if "published" in case.extra] or cases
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
    methods = registry.methods().values() if "all" in names else map(registry.find, names or [""])
    own = {method.name: {entry["name"] for entry in describe_options(method.options)} for method in methods}
    unknown = options.keys() - set().union(*own.values())
    return [
        replace(
            base, name=name, options={key: value for key, value in options.items() if key in known | unknown}
        )
        for name, known in own.items()
    ]


class _Selection:
    """Turns names into the rows to run. A param goes to the problems that have it."""

    def __init__(self, solvers: list[Solver], params: dict[str, str], random: bool) -> None:
        self._solvers, self._params, self._random = solvers, params, random
        self._seen: dict[str, int] = {}
        self.unused = set(params)

    def _load(self, name: str, fixed: Mapping[str, Any]) -> Problem:
        from ..inputs.problems import param_names

        own = {key: value for key, value in self._params.items() if name == "-" or key in param_names(name)}
        self.unused -= own.keys()
        return shared.open_problem(name, {**own, **fixed})

    def plain(self, name: str, solvers: list[Solver] | None = None) -> list[Case]:
        from ..studies.bench import Case, distinct_name

        problem = distinct_name(self._load(name, {}), self._seen)
        return [Case(problem, solver) for solver in solvers or self._solvers]

    def published(self, name: str, chose_methods: bool) -> list[Case]:
        """The papers' own runs of a bundled problem, and its listed starts for any other chosen method."""
        from ..studies import papers

        path = None if name == "-" else catalogue.locate(name)
        if path is None or not path.is_relative_to(catalogue.FOLDER):
            return self.plain(name)
        solvers, load = self._solvers if chose_methods else None, partial(self._load, name)
        runs = [] if self._random else list(papers.tabulated_runs(path.stem, solvers, self._params, load))
        rest = [solver for solver in self._solvers if all(solver.name != run.solver.name for run in runs)]
        if rest and (chose_methods or not runs):
            runs += [papers.with_singular_figures(case, self._random) for case in self.plain(name, rest)]
        return runs


def _published_note(cases: list[Case]) -> str:
    if any("table" in case.extra.get("published", {}) for case in cases):
        return "The slow runs of Murty, Fathi and Harker-Pang need their size, as in --param n=2048."
    return "For the other papers' tables: ncp bench --published --set classic --set lcp"
