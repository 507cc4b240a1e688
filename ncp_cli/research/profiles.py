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


def case_label(row: Row) -> str:
    """A row's problem, with the size and the start where a paper's table fixes them."""
    params = [f"{name}={value:g}" for name, value in row.get("params", {}).items()]
    return " ".join([row["problem"], *params, *([f"from {row['start']}"] if row.get("start") else [])])


def method_label(row: Row) -> str:
    return " ".join([row["method"], *(f"{name}={value}" for name, value in row.get("options", {}).items())])


def ratios(rows: Sequence[Row], measure: Measure = ITERATIONS) -> dict[str, list[tuple[float, float]]]:
    """For each method and each problem it applies to: its cost over the best one, and its share solved."""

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


def summarise(rows: Sequence[Row]) -> list[Row]:
    summary = []
    for method, results in ratios(rows).items():
        solved = sum(share for _, share in results)
        merit = sum(share / ratio for ratio, share in results)
        summary.append(
            {
                "method": method,
                "problems": len(results),
                "robustness": solved / len(results) if results else None,
                "efficiency": merit / solved if solved else None,
                "combined": merit / len(results) if results else None,
            }
        )
    return summary
