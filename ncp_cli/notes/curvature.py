"""Whether a first-order point of an optimisation problem is a minimum.

F holds the gradient of the Lagrangian, so F' holds its Hessian H and the constraints' gradients A. A
direction that the bounds and the active constraints allow, along which H is negative, shows a saddle or a
maximum (Nocedal and Wright 2006, theorem 12.5). Where H is flat, the objective itself is tried nearby.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import EPSILON, Array, Matrix, to_dense
from ..core.note import Note, listed
from ..core.problem import Problem
from .tangent import Tangent

_FLAT = 1e-7  # a curvature, against the largest entry of H, that rounding and the tolerance may explain
_PRESSING = 1e-7  # a scaled multiplier below this does not hold its constraint
_LARGEST_DENSE = 1000  # variables, for a full decomposition; beyond, only the least curvature is sought
_PENALTY = 1e6  # on leaving the constraints, in the search for that
_LANCZOS_RESTARTS = 300
_MOST_DIRECTIONS = 12
_PROBES = (1e-1, 1e-2)  # in units: the objective must fall at both distances
_MOVED = 1e-4  # of the largest move: less is not named


@dataclass(frozen=True)
class Curvature:
    is_strict: bool  # H is positive in every direction that is allowed: a minimum for certain
    descent: Array | None = None  # a move of x, of one unit, along which the objective improves


class _Cone:
    """The directions, in units, that the bounds and the active constraints allow at a first-order point."""

    def __init__(self, problem: Problem, tangent: Tangent) -> None:
        own, x = problem.n - problem.multipliers, tangent.point.x[0]
        unit, size = tangent.scale.unit[0], tangent.scale.size[0]
        is_level = np.abs(tangent.point.F[0]) <= _PRESSING * size
        gap = np.minimum(x - problem.lower, problem.upper - x)
        self.moving = np.flatnonzero((~problem.fixed & ((gap > 0) | is_level))[:own])
        self.unit = unit[self.moving]
        self.signs = ((x <= problem.lower) * 1.0 - (x >= problem.upper))[self.moving]
        jacobian = tangent.at.jacobian.scale_columns(unit[None]).item(0)
        self.hessian = (jacobian[self.moving][:, self.moving].T * self.unit).T
        is_held = gap[own:] > _PRESSING * unit[own:]
        gradients = (jacobian[own:][:, self.moving].T / size[own:]).T
        gradients = gradients if isinstance(gradients, np.ndarray) else gradients.tocsr()
        self.held = gradients[np.flatnonzero(is_held)]
        self.touched = gradients[np.flatnonzero(~is_held & is_level[own:])]

    def allowed(self, direction: Array) -> Iterator[Array]:
        """The direction and its opposite, cut back to the bounds, where the constraints allow them."""
        for side in (direction, -direction):
            side = np.where(side * self.signs < 0, 0, side)
            length = np.abs(side).max()
            keeps = (np.abs(self.held @ side) <= _MOVED * length).all()
            if length > _MOVED and keeps and (self.touched @ side >= -_MOVED * length).all():
                yield side / length

    def curvature(self, direction: Array) -> float:
        return float(direction @ (self.hessian @ direction) / (direction @ direction))


def _least_curvatures(hessian: Matrix, held: Matrix, size: float) -> tuple[Array, Array]:
    """In increasing order, with their directions as columns."""
    if hessian.shape[0] <= _LARGEST_DENSE:
        from scipy.linalg import null_space

        basis = null_space(to_dense(held)) if held.shape[0] else np.eye(hessian.shape[0])
        values, vectors = np.linalg.eigh(basis.T @ (hessian @ basis))
        return values, basis @ vectors
    return _least_by_iteration(hessian, held, size)


def _least_by_iteration(hessian: Matrix, held: Matrix, size: float) -> tuple[Array, Array]:
    """Lanczos on the inverse of H + penalty A'A, shifted to below all of H's spectrum (Gershgorin)."""
    from scipy.sparse import block_array, csc_array, eye_array
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

    count, rows = hessian.shape[0], held.shape[0]
    diagonal = hessian.diagonal()
    bound = float((diagonal + np.abs(diagonal) - abs(hessian).sum(axis=1)).min())
    if bound >= -_FLAT * size:
        return np.array([np.inf]), np.zeros((count, 1))
    shifted = csc_array(hessian) - 1.1 * bound * eye_array(count)
    blocks = [[shifted, csc_array(held).T], [csc_array(held), -eye_array(rows) / (_PENALTY * size)]]
    solve = splu((block_array(blocks) if rows else shifted).tocsc()).solve
    inverse = LinearOperator(
        (count, count), lambda v: solve(np.append(v, np.zeros(rows)))[:count], dtype=float
    )
    try:
        values, vectors = eigsh(inverse, 1, v0=np.cos(np.arange(count)), maxiter=_LANCZOS_RESTARTS, tol=1e-4)
    except ArpackError:
        return np.array([np.inf]), np.zeros((count, 1))
    return 1 / values + 1.1 * bound, vectors


def _falls(problem: Problem, x: Array, move: Array) -> bool:
    """Whether the objective improves at feasible points along the move."""
    assert problem.objective is not None
    points = problem.project(x + np.array([0, *_PROBES])[:, None] * move)
    values = problem.sense * problem.objective.value(points)[:, 0]
    own = problem.n - problem.multipliers
    slack = problem.F.value(points)[:, own:]
    excess = np.where(np.isinf(problem.lower[own:]), np.abs(slack), np.maximum(-slack, 0))
    noise = (
        64 * EPSILON * problem.F.jacobian(points[:1]).finite().absolute_times(np.abs(points[1:2]))[0, own:]
    )
    is_feasible = (excess[1:] <= excess[0] + noise).all()
    return bool(is_feasible and (values[1:] < values[0] - 64 * EPSILON * abs(values[0])).all())


def curvature(problem: Problem, tangent: Tangent) -> Curvature:
    cone = _Cone(problem, tangent)
    if not len(cone.moving):
        return Curvature(is_strict=True)
    size = float(abs(cone.hessian).max())
    if not size and problem.linear:
        return Curvature(is_strict=False)
    values, vectors = _least_curvatures(cone.hessian, cone.held, size)
    doubtful = vectors[:, values <= _FLAT * size]
    if not doubtful.shape[1]:
        return Curvature(is_strict=True)
    mixtures = doubtful @ np.random.default_rng(0).normal(size=(doubtful.shape[1], _MOST_DIRECTIONS))
    for direction in (*doubtful.T[:_MOST_DIRECTIONS], *mixtures.T):
        for side in cone.allowed(direction):
            move = np.zeros(problem.n)
            move[cone.moving] = side * cone.unit
            bend = cone.curvature(side)
            is_flat = bend <= _FLAT * size and not problem.linear
            if bend < -_FLAT * size or (is_flat and _falls(problem, tangent.point.x[0], move)):
                return Curvature(False, move)
    return Curvature(is_strict=False)


def not_optimal(problem: Problem, tangent: Tangent, found: Curvature) -> Note | None:
    if found.descent is None:
        return None
    moved = np.flatnonzero(np.abs(found.descent) > _MOVED * tangent.scale.unit[0])
    names = [problem.layout.name(position) for position in moved.tolist()]
    wanted, other = ("minimum", "maximum") if problem.sense > 0 else ("maximum", "minimum")
    message = (
        f"This is a saddle or a {other}, not a {wanted}: the objective improves as {listed(names)} "
        f"move{'s' * (len(names) == 1)} away. Try another start, or check that the objective is bounded."
    )
    return Note("not_optimal", message, names)
