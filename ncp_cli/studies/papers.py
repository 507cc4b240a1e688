"""The papers' figures, as reference data beside ours. No solver reads them."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ..core.problem import Problem
from ..inputs.starts import read_point
from ..solving.solver import Solver
from .bench import Case

_FOLDER = Path(__file__).parent / "published"
_POINTS = 5.0  # a random-start entry agrees within this many points of success
_ITERATIONS = 1.5  # and this many iterations; the papers round their means


@cache
def _records(name: str) -> list[dict[str, str]]:
    with (_FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _number(text: str) -> float | None:
    return (int(text) if text.isdigit() else float(text)) if text else None


def _settings(text: str) -> dict[str, Any]:
    pairs = (item.split("=") for item in text.split())
    return {name: value if value.isalpha() else _number(value) for name, value in pairs}


def with_singular_figures(case: Case, random: bool) -> Case:
    for record in _records("singular"):
        if (record["problem"], record["method"]) == (case.problem.name, case.solver.method.name):
            keys = ("percent_solved", "mean_iterations", "mean_distance") if random else ("iterations",)
            return replace(case, extra={"published": {key: _number(record[key]) for key in keys}})
    return case


def tabulated_runs(
    name: str,
    solvers: Sequence[Solver] | None,
    given: Mapping[str, Any],
    load: Callable[[Mapping[str, Any]], Problem],
) -> Iterator[Case]:
    """The runs of one bundled problem that a paper lists with their own size, start and options.

    A slow run is left out unless `given` asks for its size.
    """
    problems: dict[str, Problem] = {}
    for record in _records("runs"):
        params, options = _settings(record["params"]), _settings(record["options"])
        chosen = [str(given[key]).strip() == str(value) for key, value in params.items() if key in given]
        if record["problem"] != name or not all(chosen) or (record["slow"] and not chosen):
            continue
        for solver in [Solver(record["method"])] if solvers is None else solvers:
            if solver.method.name == record["method"]:
                if record["params"] not in problems:
                    problems[record["params"]] = load(params)
                problem = problems[record["params"]]
                published = {"table": record["table"], "iterations": _number(record["iterations"])}
                yield Case(
                    replace(problem, starts=(read_point(problem, record["start"]),)),
                    replace(solver, options={**(solver.options or {}), **options}),
                    {"params": params, "start": record["start"], "options": options, "published": published},
                )


def mark_differences(rows: Sequence[dict[str, Any]]) -> None:
    for row in rows:
        if paper := row.get("published"):
            ours = row["mean_iterations"]
            if "iterations" in paper:
                row["agrees"] = ours == paper["iterations"]
            else:
                close = (
                    None in (ours, paper["mean_iterations"])
                    or abs(ours - paper["mean_iterations"]) <= _ITERATIONS
                )
                row["agrees"] = (
                    close and abs(100 * row["solved"] / row["runs"] - paper["percent_solved"]) <= _POINTS
                )
