"""What the Hessian of the Lagrangian shows of an optimiser's problem.

F' holds that Hessian H, and the gradients A of the constraints. A first-order point is a strict local minimum
if H is positive on the directions that the strictly active constraints allow (Nocedal and Wright 2006,
theorem 12.6). That is so exactly if [[H, A'], [A, 0]] has one negative eigenvalue for each row of A.
"""

from enum import Enum, auto

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, Matrix, is_dense, submatrix
from ncp_cli.core.linalg.symmetric import Entries, SymmetricSystem
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import column_scales
from ncp_cli.core.problem.tolerances import CLEAR, PROBE
from ..verdict.local import LocalAnalysis

_FLAT = 1e-9  # a curvature, against the entries of its row, that rounding may explain
_LOOSE = 1e-10  # on the constraints' diagonal, so that dependent ones have pivots
_FARTHEST = 1e-2  # in column scales: how far from the solution its curvature is compared


class Curvature(Enum):
    POSITIVE = auto()
    FLAT = auto()  # as far as the errors in the point can tell
    NEGATIVE = auto()  # in some direction, which a weakly active constraint may yet forbid


def _entries(jacobian: Matrix, rows: Array, columns: Array) -> Entries:
    return Entries.of(submatrix(jacobian, rows, columns))


def _row_sums(entries: Entries, size: int) -> Array:
    return np.bincount(entries.rows, np.abs(entries.values), size).astype(float)


def indefinite(hessian: Entries, size: int) -> Array:
    """A mask with a variable of each block of a symmetric matrix that is not positive semidefinite."""
    sums = _row_sums(hessian, size)
    is_diagonal = hessian.rows == hessian.columns
    diagonal = np.bincount(hessian.rows[is_diagonal], hessian.values[is_diagonal], size)
    if (diagonal < 0).any() and is_diagonal.all():  # shortcut
        return diagonal < 0
    if (2 * diagonal >= (1 - _FLAT) * sums).all():  # shortcut: Gershgorin's discs hold no negative number
        return np.zeros(size, bool)
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, sums) + FLOOR)
    system = SymmetricSystem(size, is_dense=False)
    system.assemble(hessian.scaled(unit, unit))
    pivots = system.pivots(np.full(size, _FLAT))
    return sums > 0 if pivots is None else pivots < 0


def is_convex_quadratic(problem: Problem) -> bool:
    """Whether a problem's programme has linear constraints, and a linear or convex quadratic cost."""
    assert problem.programme is not None
    if not problem.linear or problem.pair_constraints:
        return False
    moving = problem.programme.variables[~problem.fixed[problem.programme.variables]]
    jacobian = problem.F.jacobian(problem.default_start[None]).item(0)
    return not indefinite(_entries(jacobian, moving, moving), len(moving)).any()


def curvature(local: LocalAnalysis, programme: Programme, is_regular: bool = False) -> Curvature:
    """The least curvature of a programme at a solution, within its strictly active constraints.

    With `is_regular`, the solution is known to be accurate and well conditioned, which saves work.
    """
    at = local.at
    columns = column_scales(at.jacobian, at.x, at.values)[0] if is_regular else local.column_scale
    if _has_kink(local, programme, columns):
        return Curvature.FLAT
    moving = programme.variables[~local.strictly_active[programme.variables]]
    size = len(moving)
    if not size:
        return Curvature.POSITIVE
    jacobian = at.jacobian.item(0)
    scale = columns[moving]
    hessian = _entries(jacobian, moving, moving).scaled(scale, scale)
    margin = _FLAT * _row_sums(hessian, size)  # by which the curvature may be wrong
    if not is_regular:
        margin = margin + _change_nearby(local, moving, hessian)
    if not np.isfinite(margin).all():
        return Curvature.FLAT
    largest = np.abs(hessian.values).max(initial=0) or 1.0
    hessian.values /= largest
    margin = np.where(margin > 0, margin / largest, _FLAT)
    binding = programme.multipliers[local.inside[programme.multipliers]]
    normals = _entries(jacobian, binding, moving).scaled(np.ones(len(binding)), scale)
    normals = normals.scaled(1 / (_row_sums(normals, len(binding)) + FLOOR), np.ones(size))
    below = Entries(size + normals.rows, normals.columns, normals.values)
    system = SymmetricSystem(size + len(binding), is_dense(jacobian))
    system.assemble(Entries.joined(hessian, below, below.transposed))
    for found, shift in ((Curvature.POSITIVE, -margin), (Curvature.FLAT, margin)):
        diagonal = np.append(shift, np.full(len(binding), -_LOOSE))
        if system.solve(diagonal, np.zeros(len(diagonal)), len(binding)):
            return found
    return Curvature.NEGATIVE


def _has_kink(local: LocalAnalysis, programme: Programme, columns: Array) -> bool:
    """Whether the gradient has a kink at the point, or jumps as a variable leaves its bound.

    The Hessian is then that of one side only. At 0, the left side of -x*abs(x) is a minimum's.
    """
    problem = local.problem
    if problem.linear:  # shortcut
        return False
    chosen = programme.variables
    at = local.at
    size = local.given.n
    radius = np.zeros(at.x.shape)
    radius[0, chosen] = PROBE * columns[chosen] * ~local.strictly_active[chosen]
    is_kinked = local.given.F.kinks(at.x[:, :size], radius[:, :size])[0]
    if (is_kinked & ~local.strictly_active[:size])[np.append(chosen, programme.multipliers)].any():
        return True
    move = np.zeros(at.x.shape)
    move[0, chosen] = PROBE * columns[chosen] * np.cos(np.arange(len(chosen)) ** 2)
    for beside in map(problem.project, (at.x + move, at.x - move)):
        explained = at.change_bound(np.abs(beside - at.x)) + at.magnitudes
        if (at.unexplained(beside) > explained + PROBE * at.terms)[0, chosen].any():
            return True
    return False


def _change_nearby(local: LocalAnalysis, moving: Array, hessian: Entries) -> Array | float:
    """How much each row of the scaled Hessian changes within the error of the point.

    Beside a point of inflection the curvature is positive, but no more than this.
    """
    problem = local.problem
    if problem.linear:  # shortcut
        return 0.0
    scale = local.column_scale[moving]
    reach = np.clip(np.nan_to_num(CLEAR * local.forward_error[moving] / scale, nan=np.inf), PROBE, _FARTHEST)
    x = local.x.copy()
    x[moving] += reach * scale * np.where(local.on_upper[moving], -1, 1)
    jacobian = problem.F.jacobian(problem.project(x[None])).item(0)
    there = _entries(jacobian, moving, moving).scaled(scale, scale)
    cells = np.append(hessian.rows, there.rows) * len(moving) + np.append(hessian.columns, there.columns)
    cells, places = np.unique(cells, return_inverse=True)
    changes = np.bincount(places, np.append(hessian.values, -there.values), len(cells))
    return np.bincount(cells // len(moving), np.abs(changes), len(moving))
