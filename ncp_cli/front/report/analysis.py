"""An analysis on the screen."""

from typing import Any

from ncp_cli.core.errors import listed
from ncp_cli.core.problem.problem import Problem
from .solution import heading
from .tables import ScreenTable
from .terminal import point, small

_ANSWERS = {True: "yes", False: "no", None: "not decided"}
_NAMED = 8  # of an index set: about a line
_SUPERLINEAR = 0.05  # the linear rates at singular solutions are 1/2 or more


def _names(names: list[str]) -> str:
    return listed(names, _NAMED) or "none"


def _rate(run: dict[str, Any]) -> str:
    if not run["converged"]:
        return "does not reach this solution"
    if run["ratio"] is None:
        return "starts at the solution"
    return f"ratio {run['ratio']:.3f}, {'superlinear' if run['ratio'] < _SUPERLINEAR else 'linear'}"


def _direction(report: dict[str, Any]) -> str:
    if report["singular"] is False:
        return "not needed"
    if report["two_regular"] is None:
        return "not decided"
    if not report["two_regular"]:
        return "none exists"
    return f"v = {point(report['direction'].tolist(), 4)}"


def on_screen(problem: Problem, report: dict[str, Any]) -> list[Any]:
    rank = "not decided"
    if report["rank"] is not None:
        rank = f"{report['rank']} of {problem.n}: {'singular' if report['singular'] else 'nonsingular'}"
    rows = [
        ["x", point(report["x"].tolist())],
        ["residual", small(report["residual"])],
        ["I0: at a bound, F = 0", _names(report["I0"])],
        ["I1: between the bounds", _names(report["I1"])],
        ["I2: at a bound, F != 0", _names(report["I2"])],
        ["strict complementarity", _ANSWERS[report["strict_complementarity"]]],
        ["rank of the smooth Jacobian", rank],
        ["2-regular direction in its kernel", _direction(report)],
        ["BD-regular, for min(x, F)", _ANSWERS[report["bd_regular"]]],
        ["R-regular", _ANSWERS[report["r_regular"]]],
        *([f"{report['method']} from {run['from']}", _rate(run)] for run in report["rates"]),
    ]
    return [heading(problem), ScreenTable(["property", "finding"], rows, left=(0, 1))]
