"""Comparing methods over a table of results: performance profiles and indices.

With several runs a problem, a method's result is its mean count over the solved runs, and weighs as much
as its share of solved runs (Izmailov, Solodov and Uskov 2015). One run a problem gives the profile of
Dolan and More (2002), and the indices (43) to (45) of Sanchez, Perez and Martinez (2021).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum
from typing import Any

from ncp_cli.core.errors import InputError, quoted

Row = dict[str, Any]


class Measure(Enum):
    """What a profile compares: its field in a row, and the least cost that counts."""

    ITERATIONS = "mean_iterations", 1.0  # a start that is already a solution counts as one
    EVALUATIONS = "mean_evaluations", 1.0
    TIME = "mean_seconds", 1e-9

    def __init__(self, field: str, least: float) -> None:
        self.field = field
        self.least = least


ITERATIONS, EVALUATIONS, TIME = Measure


def named_measure(name: object, what: str) -> Measure:
    if str(name).upper() not in Measure.__members__:
        raise InputError(f"{what} takes iterations, evaluations or time, not {quoted(name)}.")
    return Measure[str(name).upper()]


def measure_of(rows: Sequence[Row]) -> Measure:
    """The cost that a bench's table compares."""
    first = rows[0] if rows else {}
    return next((measure for measure in (EVALUATIONS, TIME) if measure.field in first), ITERATIONS)


def case_label(row: Row) -> str:
    """A row's problem, with the size and the start where a paper's table fixes them."""
    params = [f"{name}={value:g}" for name, value in row.get("params", {}).items()]
    start = [f"from {row['start']}"] if row.get("start") else []
    remark = ["(inferred)"] if row.get("published", {}).get("inferred") else []
    return " ".join([row["problem"], *params, *start, *remark])


def method_label(row: Row) -> str:
    return " ".join([row["method"], *(f"{name}={value}" for name, value in row.get("options", {}).items())])


def ratios(rows: Sequence[Row], measure: Measure = ITERATIONS) -> dict[str, list[tuple[float, float]]]:
    """For each method and each problem it applies to: its cost over the best one, and its share solved.

    A method that lacks this cost, as a wrapped solver lacks iterations, is left out.
    """
    without = {method_label(row) for row in rows if row["solved"] and row[measure.field] is None}
    rows = [row for row in rows if method_label(row) not in without]

    def cost(row: Row) -> float:
        return max(row[measure.field], measure.least) if row["solved"] else math.inf

    best: dict[str, float] = defaultdict(lambda: math.inf)
    for row in rows:
        best[case_label(row)] = min(best[case_label(row)], cost(row))
    result: dict[str, list[tuple[float, float]]] = {method_label(row): [] for row in rows}
    for row in rows:
        if row["runs"]:
            ratio = cost(row) / best[case_label(row)] if row["solved"] else math.inf
            result[method_label(row)].append((ratio, row["solved"] / row["runs"]))
    return result


def summarise(rows: Sequence[Row], measure: Measure = ITERATIONS) -> list[Row]:
    compared = ratios(rows, measure)
    summary = []
    for method in dict.fromkeys(map(method_label, rows)):
        shares = [row["solved"] / row["runs"] for row in rows if row["runs"] and method_label(row) == method]
        merit = sum(share / ratio for ratio, share in compared.get(method, ()))
        summary.append(
            {
                "method": method,
                "problems": len(shares),
                "robustness": sum(shares) / len(shares) if shares else None,
                "efficiency": merit / sum(shares) if any(shares) and method in compared else None,
                "combined": merit / len(shares) if shares and method in compared else None,
            }
        )
    return summary
