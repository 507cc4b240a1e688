"""Regularity of a solution, from the derivatives there. None means "not decided"."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import FLOOR, Array, to_dense
from ncp_cli.core.problem.problem import Problem
from ncp_cli.solver.driver.reformulation import Reformulation, Smooth
from ncp_cli.solver.verdict.local import LocalAnalysis


class RegularityTuning(NamedTuple):
    """How much is examined, in which directions, and which margins decide."""

    most_degenerate: int = 8  # pairs; each doubles the matrices to examine
    most_operations: float = 2e10  # for all those matrices: a few seconds
    largest_exhausted: int = 100  # variables, for a search of every cone
    singular: float = 1e-9  # of the largest singular value, after the rows are brought to norm 1
    longest: float = 1e6  # a direction that must be longer lies in a cone that is flat but for rounding
    nearly_one: float = 0.99  # the least product with each wall's normal, of a direction well inside a cone
    axes: int = 4  # directions along the longest rows of the kernel
    in_each_cone: int = 3  # random directions
    around_centre: float = 0.9  # the centre is 1 from each wall, so these stay inside
    at_random: int = 6  # directions, where there are too many cones to search
    difference: float = 1e-4  # with extrapolation, this step gives about eight digits
    regular: float = 1e-4  # a margin well above the differences' error
    irregular: float = 1e-7  # a margin within the differences' error
    afar: float = 0.1  # the distance at which Phi' shows its scale, if its slope at the solution is 0
    digits: int = 12  # of a direction that is reported


TUNING = RegularityTuning()


def _unit_rows(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(norms > TUNING.singular, norms, np.inf)


def _interior(normals: Array) -> Array | None:
    """A direction d with normals d > 0, if there is one."""
    from scipy.optimize import linprog

    if not len(normals):
        return np.zeros(normals.shape[1])
    rows = _unit_rows(normals)
    found = linprog(
        np.zeros(normals.shape[1]), -rows, -np.ones(len(rows)), bounds=(-TUNING.longest, TUNING.longest)
    )
    if found.status != 0:
        return None
    shortest = np.linalg.lstsq(rows, np.ones(len(rows)), rcond=None)[0]
    return shortest if (rows @ shortest > TUNING.nearly_one).all() else found.x


def _in_each_cone(normals: Array, random: np.random.Generator) -> Iterator[Array]:
    """Yield a few random directions from each cone in which the products with the normals keep a sign."""
    size = normals.shape[1]
    for signs in product((-1, 1), repeat=len(normals)):
        if (centre := _interior(np.array(signs)[:, None] * normals)) is not None:
            offsets = random.uniform(-TUNING.around_centre, TUNING.around_centre, (TUNING.in_each_cone, size))
            yield from centre + offsets / np.sqrt(size)


class Activity(NamedTuple):
    """Masks over the pairs of the user's problem; `sign` is -1 on an upper bound, and else 1."""

    degenerate: Array
    inside: Array
    strictly_active: Array
    sign: Array

    @staticmethod
    def of(local: LocalAnalysis) -> "Activity":
        sign = np.where(local.on_upper & ~local.on_lower, -1.0, 1.0)
        masks = local.degenerate, local.inside, local.strictly_active, sign
        return Activity(*(mask[local.pair_rows] for mask in masks))


class Regularity:
    def __init__(self, problem: Problem, x: Array, activity: Activity) -> None:
        self._problem = problem
        self._x = x
        self._activity = activity
        of_F, of_G = problem.jacobians(x[None])
        self._F = np.where(activity.strictly_active[:, None], 0, to_dense(of_F.item(0)))
        self._G = np.eye(problem.n) if of_G is None else to_dense(of_G.item(0))
        self._degenerate = np.flatnonzero(activity.degenerate)
        self.defined = bool(np.isfinite(self._F).all() and np.isfinite(self._G).all())
        if self.defined:
            # (5.5) without its positive factors, which change neither the kernel nor the rank.
            chosen = np.where(activity.strictly_active[:, None], self._G, self._F)
            rows = _unit_rows(chosen * ~activity.degenerate[:, None])
            values, basis = np.linalg.svd(rows)[1:]
            self.rank = int(np.count_nonzero(values > TUNING.singular))
            self._kernel = basis[self.rank :].T

    def _choices(self) -> Iterator[Array]:
        return (np.array(choice, bool) for choice in product((False, True), repeat=len(self._degenerate)))

    def _determinant_sign(self, released: Array) -> float:
        free = self._activity.inside.copy()
        free[self._degenerate] = released
        matrix = _unit_rows(np.where(free[:, None], self._F, self._G))
        is_regular = np.linalg.svd(matrix, compute_uv=False)[-1] > TUNING.singular
        return float(np.linalg.slogdet(matrix)[0]) if is_regular else 0.0

    def bd_and_r(self) -> tuple[bool | None, bool | None]:
        """BD-regularity of min(G, F), and Robinson's R-regularity.

        Each degenerate pair takes the row of G' or of F'. R-regular means that all these matrices have
        determinants of one sign. BD-regular means that none is singular which nearby points really have.
        """
        count = len(self._degenerate)
        rows = self._degenerate
        if count > TUNING.most_degenerate or 2**count * self._problem.n**3 > TUNING.most_operations:
            free = np.flatnonzero(~self._activity.strictly_active)
            block = self._F[np.ix_(free, free)]
            if self._problem.G is not None:
                return None, None
            definite = np.linalg.eigvalsh(block + block.T)[0] > TUNING.singular * np.abs(block).max()
            return (True, True) if definite else (None, None)
        signs = [(released, self._determinant_sign(released)) for released in self._choices()]
        singular = [released for released, sign in signs if sign == 0]
        if not singular:
            return True, len({sign for _, sign in signs}) == 1
        excess = self._activity.sign[rows, None] * (self._G[rows] - self._F[rows])
        attained = (
            _interior(np.where(released[:, None], excess, -excess)) is not None for released in singular
        )
        return False if len(singular) == len(signs) or any(attained) else None, False

    def two_regular_direction(self, seed: int) -> tuple[bool | None, Array | None]:
        """A direction in the kernel of Phi' in which Phi is 2-regular, or whether there is none.

        B(v) is linear on each cone in which the degenerate G'v + F'v keep their signs. So its determinant
        is a polynomial there, and one that vanishes at random points of every cone vanishes everywhere.
        """
        kernel = self._kernel
        random = np.random.default_rng(seed)
        size = kernel.shape[1]
        if not size:
            return False, None
        self._phi = Reformulation(self._problem, Smooth())
        self._base = self._smooth_jacobian(self._x)
        if not np.isfinite(self._base).all():
            return None, None
        self._cokernel = np.linalg.svd(self._base)[0][:, self.rank :]
        longest_first = np.argsort(-np.linalg.norm(kernel, axis=1), kind="stable")
        axes = kernel[longest_first[: min(size, TUNING.axes)]]
        inward = kernel.T @ (self._activity.sign * self._activity.degenerate)
        candidates = [sign * axis for axis in [*axes, inward] for sign in (-1, 1)]
        normals = (self._G + self._F)[self._degenerate] @ kernel
        normals = normals[np.linalg.norm(normals, axis=1) > TUNING.singular]
        exhaustive = len(normals) <= TUNING.most_degenerate and self._problem.n <= TUNING.largest_exhausted
        if exhaustive:
            candidates += _in_each_cone(normals, random)
        else:
            candidates += list(random.standard_normal((TUNING.at_random, size)))
        is_undecided = not exhaustive
        for candidate in candidates:
            if np.linalg.norm(candidate) > TUNING.singular:
                direction = kernel @ candidate / np.linalg.norm(candidate)
                margin = self._margin(direction)
                if margin > TUNING.regular:
                    return True, direction.round(TUNING.digits) + 0.0
                is_undecided = is_undecided or not margin < TUNING.irregular
        return None if is_undecided else False, None

    def _smooth_jacobian(self, x: Array) -> Array:
        return to_dense(self._phi.linearise(self._problem.at(x[None]))[1].item(0))

    def _margin(self, direction: Array) -> float:
        """The least singular value of B(v), by extrapolated one-sided differences of the exact Phi'."""
        steps = TUNING.difference / np.array([1, 2, 4])
        slopes = [(self._smooth_jacobian(self._x + t * direction) - self._base) / t for t in steps]
        second = (slopes[0] - 6 * slopes[1] + 8 * slopes[2]) / 3
        if not np.isfinite(second).all():
            return np.nan
        least = np.linalg.svd(self._cokernel.T @ second @ self._kernel, compute_uv=False)[-1]
        afar = self._smooth_jacobian(self._x + TUNING.afar * direction) - self._base
        from_afar = np.abs(afar).max(where=np.isfinite(afar), initial=0) / TUNING.afar
        return float(least / max(np.abs(second).max(), from_afar, FLOOR))
