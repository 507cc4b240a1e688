"""The papers' figures, as reference data beside ours. No solver reads them."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ncp_cli.core.problem.problem import Problem
from ..inputs.starts import read_point
from ..runs.solver import Solver
from .entrants import Case, Entrant

_FOLDER = Path(__file__).parent / "published"
_POINTS = 5.0  # a random-start entry agrees within this many points of success
_ITERATIONS = 1.5  # and within this many iterations, since the papers round their means


@cache
def _records(name: str) -> list[dict[str, str]]:
    with (_FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _number(text: str) -> float | None:
    if not text:
        return None
    return int(text) if text.isdigit() else float(text)


def _settings(text: str) -> dict[str, Any]:
    pairs = (item.split("=") for item in text.split())
    return {name: value if value.isalpha() else _number(value) for name, value in pairs}


def with_singular_figures(case: Case, random: bool) -> Case:
    for record in _records("singular"):
        if (record["problem"], record["method"]) == (case.problem.name, case.solver.method.name):
            keys = ("percent_solved", "mean_iterations", "mean_distance") if random else ("iterations",)
            published = {key: _number(record[key]) for key in keys}
            return replace(case, extra={**case.extra, "published": published})
    return case


def _figures(record: Mapping[str, str]) -> dict[str, Any]:
    figures: dict[str, Any] = {"table": record["table"], "iterations": _number(record["iterations"])}
    if record["programmes"]:
        figures["programmes"] = _number(record["programmes"])
        figures["mean_programme_size"] = _number(record["programme_size"])
    return figures | ({"inferred": True} if record["inferred"] else {})


def random_runs(
    name: str, entrants: Sequence[Entrant], load: Callable[[Mapping[str, Any]], Problem]
) -> Iterator[Case]:
    """The runs of one bundled problem from random starts, with a paper's own params and options."""
    for record in _records("random"):
        for solver, varied in entrants:
            if (record["problem"], record["method"]) == (name, solver.method.name):
                params = _settings(record["params"])
                options = {**_settings(record["options"]), **varied}
                figures = {key: _number(record[key]) for key in ("percent_solved", "mean_iterations")}
                published = {"table": record["table"], **figures, "mean_distance": None}
                yield Case(
                    load(params),
                    replace(solver, options={**(solver.options or {}), **options}),
                    {"params": params, "options": options, "published": published},
                )


def tabulated_runs(
    name: str,
    entrants: Sequence[Entrant] | None,
    limits: Solver,
    given: Mapping[str, Any],
    load: Callable[[Mapping[str, Any]], Problem],
) -> Iterator[Case]:
    """The runs of one bundled problem that a paper lists with their own size, start and options.

    Without entrants, those of every method. A slow run is left out unless `given` asks for its size.
    """
    problems: dict[str, Problem] = {}
    for record in _records("runs"):
        params = _settings(record["params"])
        is_chosen = [str(given[key]).strip() == str(value) for key, value in params.items() if key in given]
        if record["problem"] != name or not all(is_chosen) or (record["slow"] and "n" not in given):
            continue
        for solver, varied in entrants or [Entrant(replace(limits, name=record["method"]), {})]:
            if solver.method.name != record["method"]:
                continue
            if record["params"] not in problems:
                problems[record["params"]] = load(params)
            problem = problems[record["params"]]
            options = {**_settings(record["options"]), **varied}
            yield Case(
                replace(problem, starts=(read_point(problem, record["start"]).x,)),
                replace(solver, options={**(solver.options or {}), **options}),
                {
                    "params": params,
                    "start": record["start"],
                    "options": options,
                    "published": _figures(record),
                },
            )


def mark_differences(rows: Sequence[dict[str, Any]]) -> None:
    for row in rows:
        if "published" in row:
            row["agrees"] = _agrees(row, row["published"])


def rule_of_agreement(paper: Mapping[str, Any]) -> str:
    if "iterations" in paper:
        return "exactly, in their iterations"
    return f"within {_POINTS:g} points of success and {_ITERATIONS:g} iterations"


def _agrees(row: Mapping[str, Any], paper: Mapping[str, Any]) -> bool:
    ours = row["mean_iterations"]
    if "iterations" in paper:
        return bool(ours == paper["iterations"])
    theirs = paper["mean_iterations"]
    is_as_fast = ours is None or theirs is None or abs(ours - theirs) <= _ITERATIONS
    return is_as_fast and abs(100 * row["solved"] / row["runs"] - paper["percent_solved"]) <= _POINTS
