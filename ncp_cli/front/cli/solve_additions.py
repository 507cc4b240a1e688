"""What `--compare`, `--sensitivity` and `--all` add to the output of `ncp solve`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ncp_cli.core.errors import listed

if TYPE_CHECKING:
    from ncp_cli.api.runs.lookup import Named
    from ncp_cli.api.runs.result import Result
    from ncp_cli.api.studies.multistart import Solutions
    from ncp_cli.api.studies.sensitivity import Sensitivity
    from ncp_cli.core.linalg.arrays import Array


@dataclass
class Additions:
    fields: dict[str, Any] = field(default_factory=dict)  # of the JSON
    columns: dict[str, Array] = field(default_factory=dict)  # of the tables
    remarks: list[str] = field(default_factory=list)


def add_comparison(
    additions: Additions, result: Result, quantities: list[Named], saved: dict[str, float]
) -> None:
    from ..report.changes import Changes

    comparison = Changes.of(result, quantities, saved)
    additions.fields["compare"] = comparison.document
    additions.columns |= comparison.columns


def of_sensitivities(result: Result, names: list[str], quantities: list[Named]) -> Additions:
    from ncp_cli.api.studies.sensitivity import sensitivity_of

    found = [sensitivity_of(result, name, quantities) for name in names]
    shown = [name for each in quantities for name in each.names()]
    columns = {head: column for entry in found for head, column in _columns(result, entry, shown)}
    notes = [f"Sensitivity to {entry.parameter}: {entry.message}" for entry in found]
    public = {entry.parameter: {k: v for k, v in vars(entry).items() if k[0] != "_"} for entry in found}
    return Additions({"sensitivity": public}, columns, notes)


def _columns(result: Result, entry: Sensitivity, quantities: list[str]) -> Iterator[tuple[str, Array]]:
    """A column for each element of the param, or one for each side where the sides differ."""
    import numpy as np

    sides = {" left": (entry.left, entry.reports_left), " right": (entry.right, entry.reports_right)}
    is_one_sided = any(
        (np.isnan(entry.reports[name]) & ~np.isnan(reports[name])).any()
        for _, reports in sides.values()
        for name in reports
    )
    if entry.derivative is not None and not is_one_sided:
        sides = {"": (entry.derivative, entry.reports)}
    param = result._find(entry.parameter)
    places = param.family.members if param.element is None and param.family.extents is None else None
    for side, (of_x, reports) in sides.items():
        if of_x is not None:
            rows = [*of_x, *(reports[name] for name in quantities)]
            table = np.reshape(rows, (len(rows), -1))
            heads = [entry.parameter] if of_x.ndim == 1 else param.names()
            for head, column in zip(heads, table.T if places is None else table.T[places], strict=True):
                yield f"d/d{head}{side}", column


def of_solutions(found: Solutions, quantities: list[Named]) -> Additions:
    import numpy as np

    from ncp_cli.api.runs.lookup import by_element, values_of

    rows = [
        {
            "x": result.x,
            "residual": result.residual,
            "error": result.error,
            "isolated": isolated,
            "message": result.message,
            "reports": by_element(quantities, result.x),
            "notes": list(map(dict, result.notes)),
        }
        for result, isolated in zip(found, found.isolated, strict=True)
    ]
    columns = {
        f"solution {number}": np.hstack([result.x[None], *values_of(quantities, result.x[None])])[0]
        for number, result in enumerate(found, 1)
    }
    fields = {"solutions": rows, "continuum": found.continuum, "search": found.message}
    notes: dict[str, list[str]] = {}
    for number, result in enumerate(found, 1):
        for note in result.notes:
            notes.setdefault(note.message, []).append(str(number))
    remarks = [f"Note on {listed(numbers)}: {message}" for message, numbers in notes.items()]
    return Additions(fields, columns, [found.message, *remarks])
