"""A result as JSON and as CSV: format 1, which `--start` reads back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..linalg.arrays import Array
from ..solving.lookup import Named, by_element, reports
from ..solving.result import Result, table_of
from .formats import as_csv


def document(result: Result, quantities: list[Named]) -> dict[str, Any]:
    fields = {
        "format": 1,
        "problem": result.problem.name,
        "method": result.method,
        "status": result.status,
        "success": result.success,
        "message": result.message,
        "iterations": result.iterations,
        "residual": result.residual,
        "error": result.error,
        "variables": result.variables,
        "x": result.x,
        "F": result.F,
        "trace": result.trace,
        "reports": by_element(quantities, result.x),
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


def of_methods(results: Sequence[Result]) -> dict[str, Any]:
    """The document of several runs on one problem."""
    documents = [document(each, reports(each.problem.quantities)) for each in results]
    return {"format": 1, "problem": results[0].problem.name, "results": documents}


def table_text(result: Result, quantities: list[Named], extra: Mapping[str, Array]) -> str:
    table = table_of(result, quantities, extra)
    return as_csv(table.columns, table.rows())
