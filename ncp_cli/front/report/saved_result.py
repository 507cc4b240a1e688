"""A result as JSON, as CSV or as a workbook: format 1, which `--start` reads back."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ncp_cli.api.runs.lookup import Named, by_element, reports
from ncp_cli.api.runs.result import Result, table_of
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from . import files
from .formats import as_csv, as_json

ENDINGS = (".json", ".csv", ".xlsx")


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


def check(problem: Problem, quantities: list[Named], path: Path | None, option: str) -> None:
    """Refuse a file that cannot hold this problem's result."""
    if path is not None and path.suffix.lower() == ".xlsx":
        from . import workbook

        workbook.check(problem, quantities, option)


def save(
    result: Result, quantities: list[Named], columns: Mapping[str, Array], fields: dict[str, Any], path: Path
) -> None:
    """Write a result as the name's ending says. Tables get further `columns`, and JSON `fields`."""
    if path.suffix.lower() == ".xlsx":
        from . import workbook

        workbook.save(result, quantities, columns, path)
    elif path.suffix.lower() == ".csv":
        table = table_of(result, quantities, columns)
        files.save(path, as_csv(table.columns, table.rows()))
    else:
        files.save(path, as_json(document(result, quantities) | fields))
