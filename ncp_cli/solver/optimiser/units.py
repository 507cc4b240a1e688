"""The units in which a programme is optimised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import positive
from ..driver.scaled_stepper import finite_jacobian

_SLOPE = (
    10.0  # of the scaled cost: well above the first barrier parameter, so that the cost leads from the start
)
_BEND = 0.01  # in column scales: the slope is taken to be no less than it would be this far from a minimum
_STEEPEST = 100.0  # in the model's own units, a steeper function is scaled down to this slope, as in IPOPT


@dataclass(frozen=True)
class Units:
    """A typical change of each variable, of each constraint and of the cost."""

    columns: Array
    rows: Array
    cost: float

    @staticmethod
    def of(problem: Problem, programme: Programme, points: Points, columns: Array) -> Units:
        """The units that go with these column scales. They change with the model's as its numbers do."""
        moving = np.zeros(problem.n)
        moving[programme.variables] = columns[programme.variables]
        moving[problem.fixed] = 0
        rows = finite_jacobian(problem, points.x).scaled_row_norms(moving[None])[0]
        F = np.nan_to_num(np.abs(points.F[0]), posinf=0)
        slope = (moving * np.maximum(F, _BEND * rows)).max()
        return Units(
            columns, positive(np.where(rows > 0, rows, F)), float(positive(np.array(slope))) / _SLOPE
        )

    @staticmethod
    def own(problem: Problem, programme: Programme, points: Points) -> Units:
        """The model's own units."""
        units = Units.of(problem, programme, points, np.ones(problem.n))
        return Units(
            units.columns, np.maximum(units.rows / _STEEPEST, 1), max(_SLOPE * units.cost / _STEEPEST, 1)
        )
