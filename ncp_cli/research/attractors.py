"""Sorting the ends of many runs: to isolated solutions, or onto a continuum of them.

A paper's method stops up to 0.03 from a singular solution, so ends that differ may mean one solution. Each
cluster of ends is therefore polished before it is told apart.
"""

import numpy as np

from ..linalg.arrays import Array, norm
from ..notes.review import Review
from ..problem.problem import Problem
from ..solving.solver import Solver
from .bench import NEAR

ELSEWHERE = -1
UNSOLVED = -2
CONTINUUM = -3

MOST_ATTRACTORS = 8  # as many as colours that can be told apart
_LEAST_SHARE = 0.01  # of the starts, for a solution that the problem does not list
_MOST_CLUSTERS = 300  # so many are examined; any other end goes with the nearest
_POLISH_STEPS = 100


def _is_near(points: Array, other: Array) -> Array:
    """Which points are near `other`. Beyond a magnitude of 1 / NEAR, the distance is relative."""
    return norm(points - other) <= NEAR * max(1, NEAR * np.abs(other).max())


def _clusters(ends: Array) -> tuple[Array, Array]:
    """One end of each cluster, the busiest first, and the cluster of every end."""
    from scipy.spatial import KDTree

    _, firsts, counts = np.unique(np.round(ends / NEAR), axis=0, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    if len(order) > _MOST_CLUSTERS:
        busiest, rest = np.split(order, [_MOST_CLUSTERS // 2])
        order = np.append(busiest, rest[:: 1 + 2 * len(rest) // _MOST_CLUSTERS])
    centres = ends[firsts[order]]
    return centres, KDTree(centres).query(ends)[1]


def sort_ends(problem: Problem, ends: Array, solved: Array, seed: int) -> tuple[list[Array], Array]:
    """The attractors, and for each end an attractor's number, CONTINUUM, ELSEWHERE or UNSOLVED."""
    attractors = list(problem.solutions[:MOST_ATTRACTORS])
    reached = np.where(solved, ELSEWHERE, UNSOLVED)
    for number, known in enumerate(attractors):
        reached[(reached == ELSEWHERE) & _is_near(ends, known)] = number
    others = np.flatnonzero(reached == ELSEWHERE)
    if not len(others):
        return attractors, reached
    centres, clusters = _clusters(ends[others])
    polished = Solver(max_iter=_POLISH_STEPS, seed=seed, any_solution=True).run(problem, centres)
    polished.pass_on_interrupt()
    counts = np.bincount(clusters, minlength=len(centres))
    kinds = np.full(len(centres), ELSEWHERE)
    is_open = polished.solved.copy()
    for cluster, point in enumerate(polished.x):
        if not is_open[cluster]:
            continue
        same = is_open & _is_near(polished.x, point)
        is_open &= ~same
        listed = [number for number, known in enumerate(attractors) if _is_near(point[None], known)[0]]
        if listed:
            kinds[same] = listed[0]
        elif not Review(problem, point, seed).is_isolated():
            kinds[same] = CONTINUUM
        elif counts[same].sum() >= max(_LEAST_SHARE * len(ends), 2) and len(attractors) < MOST_ATTRACTORS:
            kinds[same] = len(attractors)
            attractors.append(point)
    reached[others] = kinds[clusters]
    return attractors, reached
