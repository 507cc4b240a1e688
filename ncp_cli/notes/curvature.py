"""Whether a first-order point of an optimisation problem is a minimum.

F holds the gradient of the Lagrangian, so F' holds its Hessian H and the constraints' gradients A. A
direction that the bounds and the active constraints allow, along which H is negative, shows a saddle or a
maximum (Nocedal and Wright 2006, theorem 12.5). Where H is flat, the objective itself is tried nearby.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import listed
from ..errors.note import Note
from ..linalg.arrays import EPSILON, Array, Matrix, is_dense, to_dense
from ..linalg.factors import SparseLU
from ..problem.problem import Problem
from ..problem.tolerances import MOVED
from ..verdict.local import LocalAnalysis

_FLAT = 1e-7  # a curvature, against the largest entry of H, that rounding and the tolerance may explain
_LARGEST_DENSE = 1000  # variables, for a full decomposition; beyond, only the least curvature is sought
_PENALTY = 1e6  # on leaving the constraints, in the search for the least curvature
_LANCZOS_RESTARTS = 300
_MOST_DIRECTIONS = 12  # of least curvature that are probed; each costs evaluations of the objective
_PROBES = (1e-1, 1e-2)  # in column scales: the objective must fall at both distances
_NOISE = 64 * EPSILON  # the share of its terms by which a value may be off
_BELOW_BOUND = 1.1  # Gershgorin's bound may be attained, and the shifted matrix must be regular
_LANCZOS_TOLERANCE = 1e-4  # only the sign and a rough direction are needed


@dataclass(frozen=True)
class Curvature:
    is_strict: bool  # H is positive in every direction that is allowed: a minimum for certain
    descent: Array | None = None  # a move of x by one column scale, along which the objective improves


@dataclass(frozen=True)
class Optimiser:
    """Whoever has an objective: the one of an optimisation problem, or a player."""

    variables: Array
    multipliers: Array
    objectives: Callable[[Array], Array]
    number: int  # which of the objectives is its own
    sense: float

    @staticmethod
    def of(problem: Problem) -> Optimiser:
        assert problem.objective is not None
        own = problem.n - problem.multipliers
        return Optimiser(np.arange(own), np.arange(own, problem.n), problem.objective.value, 0, problem.sense)


def _block(matrix: Matrix, rows: Array, columns: Array, of_rows: Array, of_columns: Array) -> Matrix:
    block = ((matrix[rows][:, columns] * of_columns).T * of_rows).T
    return block if is_dense(block) else block.tocsr()


class _Cone:
    """The scaled directions that the bounds and the active constraints allow at a first-order point."""

    def __init__(self, local: LocalAnalysis, optimiser: Optimiser) -> None:
        rows = optimiser.multipliers
        column_scale = local.column_scale
        row_scale = local.row_scale
        self.moving = optimiser.variables[~local.strictly_active[optimiser.variables]]
        self.column_scale = column_scale[self.moving]
        self.signs = (1.0 * local.on_lower - local.on_upper)[self.moving]
        jacobian = local.at.jacobian.item(0)
        self.hessian = _block(jacobian, self.moving, self.moving, self.column_scale, self.column_scale)
        gradients = _block(jacobian, rows, self.moving, 1 / row_scale[rows], self.column_scale)
        self.strictly_active = gradients[np.flatnonzero(local.inside[rows])]
        self.weakly_active = gradients[np.flatnonzero(local.degenerate[rows])]

    def allowed(self, direction: Array) -> Iterator[Array]:
        """The direction and its opposite, cut back to the bounds, where the constraints allow them."""
        for oriented in (direction, -direction):
            oriented = np.where(oriented * self.signs < 0, 0, oriented)
            length = np.abs(oriented).max()
            keeps = (np.abs(self.strictly_active @ oriented) <= MOVED * length).all()
            if length > MOVED and keeps and (self.weakly_active @ oriented >= -MOVED * length).all():
                yield oriented / length

    def curvature(self, direction: Array) -> float:
        return float(direction @ (self.hessian @ direction) / (direction @ direction))


def _least_curvatures(hessian: Matrix, strictly_active: Matrix, hessian_scale: float) -> tuple[Array, Array]:
    """The least curvatures within the strictly active constraints, in order, and their directions."""
    if hessian.shape[0] <= _LARGEST_DENSE:
        from scipy.linalg import null_space

        is_constrained = strictly_active.shape[0] > 0
        basis = null_space(to_dense(strictly_active)) if is_constrained else np.eye(hessian.shape[0])
        values, vectors = np.linalg.eigh(basis.T @ (hessian @ basis))
        return values, basis @ vectors
    return _least_by_iteration(hessian, strictly_active, hessian_scale)


def _least_by_iteration(
    hessian: Matrix, strictly_active: Matrix, hessian_scale: float
) -> tuple[Array, Array]:
    """The least curvature and its direction, for a large Hessian.

    It runs Lanczos on the inverse of H + penalty A'A, shifted to below all of H's spectrum (Gershgorin).
    """
    from scipy.sparse import block_array, csc_array, eye_array
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    count = hessian.shape[0]
    rows = strictly_active.shape[0]
    diagonal = hessian.diagonal()
    bound = float((diagonal + np.abs(diagonal) - abs(hessian).sum(axis=1)).min())
    if bound >= -_FLAT * hessian_scale:
        return np.array([np.inf]), np.zeros((count, 1))
    shifted = csc_array(hessian) - _BELOW_BOUND * bound * eye_array(count)
    normals = csc_array(strictly_active)
    blocks = [[shifted, normals.T], [normals, -eye_array(rows) / (_PENALTY * hessian_scale)]]
    factors = SparseLU(block_array(blocks) if rows else shifted)
    if factors.lu is None:
        return np.array([np.inf]), np.zeros((count, 1))
    inverse = LinearOperator(
        (count, count), lambda v: factors.solve(np.append(v, np.zeros(rows)))[:count], dtype=float
    )
    try:
        first = np.cos(np.arange(count))
        values, vectors = eigsh(inverse, 1, v0=first, maxiter=_LANCZOS_RESTARTS, tol=_LANCZOS_TOLERANCE)
    except ArpackError:
        return np.array([np.inf]), np.zeros((count, 1))
    return 1 / values + _BELOW_BOUND * bound, vectors


def _falls(local: LocalAnalysis, optimiser: Optimiser, move: Array) -> bool:
    """Whether the objective improves at feasible points along the move, beyond rounding."""
    problem = local.problem
    x = local.x
    rows = optimiser.multipliers
    points = problem.project(x + np.array([0, *_PROBES])[:, None] * move)
    values = optimiser.sense * optimiser.objectives(points)
    before, *after = values[:, optimiser.number]
    slack = problem.F.value(points)[:, rows]
    excess = np.where(np.isinf(problem.lower[rows]), np.abs(slack), np.maximum(-slack, 0))
    noise = _NOISE * local.at.jacobian.absolute_times(np.abs(points[1:2]))[0, rows]
    doubt = _NOISE * local.at.terms[0] + np.abs(local.F)
    least_gain = _NOISE * abs(before) + doubt[move != 0] @ (np.abs(x) + np.abs(move))[move != 0]
    return bool((excess[1:] <= excess[0] + noise).all() and max(after) < before - least_gain)


def curvature(local: LocalAnalysis, optimiser: Optimiser, tries_flat: bool = True) -> Curvature:
    """Whether the point is a strict minimum for the optimiser, or else a direction in which it can do better.

    Without `tries_flat`, only a negative curvature counts, and the objective is never evaluated.
    """
    problem = local.problem
    cone = _Cone(local, optimiser)
    if not len(cone.moving):
        return Curvature(is_strict=True)
    hessian_scale = float(abs(cone.hessian).max())
    if not hessian_scale and problem.linear:
        return Curvature(is_strict=False)
    values, vectors = _least_curvatures(cone.hessian, cone.strictly_active, hessian_scale)
    doubtful = vectors[:, values <= _FLAT * hessian_scale]
    if not doubtful.shape[1]:
        return Curvature(is_strict=True)
    mixtures = doubtful @ np.random.default_rng(local.seed).normal(size=(doubtful.shape[1], _MOST_DIRECTIONS))
    for direction in (*doubtful.T[:_MOST_DIRECTIONS], *mixtures.T):
        for oriented in cone.allowed(direction):
            move = np.zeros(problem.n)
            move[cone.moving] = oriented * cone.column_scale
            bend = cone.curvature(oriented)
            is_flat = bend <= _FLAT * hessian_scale and not problem.linear and tries_flat
            if bend < -_FLAT * hessian_scale or (is_flat and _falls(local, optimiser, move)):
                return Curvature(False, move)
    return Curvature(is_strict=False)


def not_optimal(
    local: LocalAnalysis, sense: float, found: Curvature, player: str | None = None
) -> Note | None:
    """The note for an optimiser that can do better, or None."""
    if found.descent is None:
        return None
    moved = np.flatnonzero(np.abs(found.descent) > MOVED * local.column_scale)
    names = [local.problem.layout.name(position) for position in moved.tolist()]
    wanted, other = ("minimum", "maximum") if sense > 0 else ("maximum", "minimum")
    message = (
        f"{f'For the player {player}, this' if player else 'This'} is a saddle or a {other}, not a {wanted}: "
        f"the objective improves as {listed(names)} move{'s' * (len(names) == 1)} away. "
        "Try another start, or check that the objective is bounded."
    )
    return Note("not_optimal", message, [player, *names] if player else names)
