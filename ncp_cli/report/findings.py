"""An analysis on the screen."""

from typing import Any

from ..core.problem import Problem
from .solution import heading
from .terminal import point, small, table

_ANSWERS = {True: "yes", False: "no", None: "not decided"}


def _names(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if names[8:] else "") if names else "none"


def _rate(run: dict[str, Any]) -> str:
    if not run["converged"]:
        return "does not reach this solution"
    if run["ratio"] is None:
        return "starts at the solution"
    return f"ratio {run['ratio']:.3f}, {'superlinear' if run['ratio'] < 0.05 else 'linear'}"


def on_screen(problem: Problem, report: dict[str, Any]) -> list[Any]:
    rank = "not decided"
    if report["rank"] is not None:
        rank = f"{report['rank']} of {problem.n}: {'singular' if report['singular'] else 'nonsingular'}"
    direction = {False: "none exists", None: "not decided"}.get(
        report["two_regular"]
    ) or f"v = {point(report['direction'].tolist(), 4)}"
    rows = [
        ["x", point(report["x"].tolist())],
        ["residual", small(report["residual"])],
        ["I0: at a bound, F = 0", _names(report["I0"])],
        ["I1: between the bounds", _names(report["I1"])],
        ["I2: at a bound, F != 0", _names(report["I2"])],
        ["strict complementarity", _ANSWERS[report["strict_complementarity"]]],
        ["rank of the smooth Jacobian", rank],
        ["2-regular direction in its kernel", "not needed" if report["singular"] is False else direction],
        ["BD-regular, for min(x, F)", _ANSWERS[report["bd_regular"]]],
        ["R-regular", _ANSWERS[report["r_regular"]]],
        *([f"{report['method']} from {run['from']}", _rate(run)] for run in report["rates"]),
    ]
    listing = table(["property", "finding"], rows, left=(0, 1))
    listing.columns[0].no_wrap = True
    return [heading(problem), listing]
