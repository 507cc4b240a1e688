"""What `--compare`, `--sensitivity` and `--all` add to the output of `ncp solve`."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..linalg.arrays import Array
    from ..solving.lookup import Named
    from ..solving.result import Result
    from ..studies.multistart import Solutions


@dataclass
class Additions:
    fields: dict[str, Any] = field(default_factory=dict)  # of the JSON
    columns: dict[str, Array] = field(default_factory=dict)  # of the tables
    remarks: list[str] = field(default_factory=list)


def add_comparison(
    additions: Additions, result: Result, quantities: list[Named], saved: dict[str, float]
) -> None:
    from ..report.values import Comparison
    from ..solving.lookup import by_element

    reported = by_element(quantities, result.x)
    comparison = Comparison.of([*result.variables, *reported], [*result.x, *reported.values()], saved)
    additions.fields["compare"] = comparison.document
    additions.columns |= comparison.columns


def of_sensitivities(result: Result, names: list[str]) -> Additions:
    if not names:
        return Additions()
    from ..studies.sensitivity import sensitivity

    found = [sensitivity(result, name) for name in names]
    columns: dict[str, Array] = {}
    for entry in found:
        two_sided = {"": entry.derivative}
        sides = {" left": entry.left, " right": entry.right} if entry.derivative is None else two_sided
        present = ((side, values) for side, values in sides.items() if values is not None)
        columns |= {f"d/d{entry.parameter}{side}": values for side, values in present}
    notes = [f"Sensitivity to {entry.parameter}: {entry.message}" for entry in found]
    return Additions({"sensitivity": {entry.parameter: asdict(entry) for entry in found}}, columns, notes)


def of_solutions(found: Solutions) -> Additions:
    listed = [
        {"x": result.x, "residual": result.residual, "isolated": isolated, "reports": result.reports}
        for result, isolated in zip(found, found.isolated, strict=True)
    ]
    columns = {f"solution {number}": result.x for number, result in enumerate(found, 1)}
    fields = {"solutions": listed, "continuum": found.continuum, "search": found.message}
    return Additions(fields, columns, [found.message])
