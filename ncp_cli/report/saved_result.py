"""A result as JSON and as CSV: format 1, which `--start` reads back."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.working_form import extended, working_form
from ..solving.explanation import at_fault
from ..solving.result import Result
from .formats import as_csv

_COLUMNS = ("value", "lower", "upper", "F", "state")
_ON_BOUND = 1e-12  # only auto puts a variable exactly on its bound


def document(result: Result) -> dict[str, Any]:
    fields = {
        "format": 1,
        "problem": result.problem.name,
        "method": result.method,
        "status": result.status,
        "success": result.success,
        "message": result.message,
        "iterations": result.iterations,
        "residual": result.residual,
        "variables": result.variables,
        "x": result.x,
        "F": result.F,
        "trace": result.trace,
        "notes": [dict(note) for note in result.notes],
    }
    if result.objective is not None:
        fields["objective"] = result.objective
    if result.problem.G is not None:
        with np.errstate(all="ignore"):
            fields["G"] = result.problem.G.value(result.x[None])[0]
    if not result.success:
        fields["worst_pairs"] = [{"pair": name, "violation": value} for name, value in result.worst_pairs]
    return fields


def states(result: Result) -> Array:
    """Where each variable lies, and whether its pair fails."""
    problem, x = result.problem, result.x
    above, below = x - problem.lower, problem.upper - x
    near = 0.0 if result.method == "auto" else max(result.residual * result.success, _ON_BOUND)
    fails = np.zeros(problem.n, bool)
    if not result.success:
        working = working_form(problem)
        with np.errstate(all="ignore"):
            fails = at_fault(working, working.at(extended(working, x[None])))[: problem.n]
        fails &= problem.has_own_pair
    masks = [
        fails,
        problem.lower == problem.upper,
        above <= near,
        below <= near,
        np.isinf(above) & np.isinf(below),
    ]
    return np.array(["violated", "fixed", "at lower", "at upper", "free", "between"], object)[
        np.select(masks, range(5), 5)
    ]


def table_text(result: Result, extra: Mapping[str, Array]) -> str:
    """A row for each element and a column for each index. F is empty for a variable without a pair."""
    problem, taken = result.problem, ("name", "variable", *_COLUMNS, *extra)
    indices = list(dict.fromkeys(name for family in problem.layout.families for name in family.index_names))
    numbers = [result.x, problem.lower, problem.upper, np.where(problem.has_own_pair, result.F, np.nan)]
    columns = [*numbers, states(result), *extra.values()]

    def rows() -> Iterator[list[Any]]:
        for family, span in problem.layout:
            values = zip(*(column[span].tolist() for column in columns), strict=True)
            for labels, cells in zip(family.all_labels(), values, strict=True):
                own = dict(zip(family.index_names, labels, strict=True))
                yield [
                    family.element_name(labels),
                    family.name,
                    *(own.get(name, "") for name in indices),
                    *cells,
                ]

    heads = [f"{name}_index" if name.lower() in map(str.lower, taken) else name for name in indices]
    return as_csv(["name", "variable", *heads, *_COLUMNS, *extra], rows())
