"""The least values of a leader's duals, where the first-order conditions do not determine them."""

import numpy as np

from ncp_cli.core.linalg.arrays import Array, to_dense
from ncp_cli.core.problem.tolerances import FLAT
from ..driver.settings import Settings
from ..verdict.local import LocalAnalysis
from ..verdict.verdict import judge

_LARGEST = 300  # variables; beyond, the test of the rank would take longer than a path


def with_least_duals(local: LocalAnalysis, settings: Settings) -> Array | None:
    """The solution with duals of the least sum of magnitudes; None if they are determined, or none is found.

    An interior path leaves such a dual at any size. F is linear in the duals, so this is a linear programme.
    """
    problem = local.problem
    programme = problem.programme
    if programme is None or not programme.duals or problem.n > _LARGEST or settings.budget.is_over:
        return None
    x = local.x
    duals = np.arange(local.own.stop, local.own.stop + programme.duals)
    duals = duals[local.inside[duals] | local.degenerate[duals]]
    rows = programme.variables[~problem.fixed[programme.variables]]
    if not x[duals].any():
        return None
    slopes = to_dense(local.at.jacobian.item(0))[np.ix_(rows, duals)] / local.row_scale[rows, None]
    equations = slopes[local.inside[rows]]
    if equations.size and np.linalg.matrix_rank(equations * local.column_scale[duals], FLAT) == len(duals):
        return None
    least = _least(local, slopes, rows, duals)
    if least is None:
        return None
    points = problem.at(problem.project(least[None]))
    return points.x[0] if judge(problem, points, settings.rule)[0] else None


def _least(local: LocalAnalysis, slopes: Array, rows: Array, duals: Array) -> Array | None:
    from scipy.optimize import linprog

    problem = local.problem
    x = local.x
    others = local.F[rows] / local.row_scale[rows] - slopes @ x[duals]
    parts = np.hstack([slopes, -slopes])  # each dual is a positive part less a negative one
    is_equation = local.inside[rows]
    signs = np.where(local.on_lower[rows], -1.0, 1.0)
    most = np.append(problem.upper[duals], -problem.lower[duals])
    found = linprog(
        np.ones(len(most)),
        (signs[:, None] * parts)[~is_equation],
        -(signs * others)[~is_equation],
        parts[is_equation],
        -others[is_equation],
        np.column_stack([np.zeros(len(most)), most]),
    )
    if not found.success:
        return None
    least = x.copy()
    least[duals] = np.subtract(*np.split(found.x, 2))
    return least
