"""Sorting the ends of many runs: to isolated solutions, or onto a continuum of them.

A paper's method stops up to 0.03 from a singular solution, so ends that differ may mean one solution. Each
cluster of ends is therefore polished before it is told apart.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import positive
from ncp_cli.solver.driver.driver import Outcome
from ncp_cli.solver.verdict.local import LocalAnalysis, distinct
from ..runs.solver import Solver

ELSEWHERE = -1
UNSOLVED = -2
CONTINUUM = -3

MOST_ATTRACTORS = 8  # as many as colours that can be told apart


class ClusterTuning(NamedTuple):
    """How the ends are clustered, and which clusters count."""

    cells: int = 10_000  # across the ends, of the grid that clusters them: finer than any picture
    most_clusters: int = 300  # so many are examined; any other end goes with the nearest
    polish_steps: int = 100  # for the centre of each
    least_share: float = 0.01  # of the starts, for a solution that the problem does not list


TUNING = ClusterTuning()


def _clusters(ends: Array) -> tuple[Array, Array]:
    """One end of each cluster, the busiest first, and the cluster of every end."""
    from scipy.spatial import KDTree

    low, high = np.quantile(ends, [TUNING.least_share, 1 - TUNING.least_share], axis=0)
    cells = (ends - low) * (TUNING.cells / positive(high - low))
    _, firsts, counts = np.unique(np.round(cells), axis=0, return_index=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    if len(order) > TUNING.most_clusters:
        busiest, rest = np.split(order, [TUNING.most_clusters // 2])
        order = np.append(busiest, rest[:: 1 + 2 * len(rest) // TUNING.most_clusters])
    return ends[firsts[order]], KDTree(cells[firsts[order]]).query(cells)[1]


def _polished(problem: Problem, points: Array, seed: int) -> Outcome:
    return Solver(max_iter=TUNING.polish_steps, seed=seed, any_solution=True).run(problem, points)


def sort_ends(problem: Problem, ends: Array, solved: Array, seed: int) -> tuple[list[Array], Array]:
    """The attractors, and for each end an attractor's number, CONTINUUM, ELSEWHERE or UNSOLVED."""
    attractors = list(problem.solutions[:MOST_ATTRACTORS])
    reached = np.where(solved, ELSEWHERE, UNSOLVED)
    listed = []
    if attractors:
        listed = [LocalAnalysis(problem, x, seed) for x in _polished(problem, np.array(attractors), seed).x]
    for number, local in enumerate(listed):  # a polish might slide from one along its continuum
        reached[(reached == ELSEWHERE) & local.covers(ends)] = number
    others = reached == ELSEWHERE
    if not others.any():
        return attractors, reached
    centres, clusters = _clusters(ends[others])
    polished = _polished(problem, centres, seed)
    counts = np.bincount(clusters, minlength=len(centres))
    kinds = np.full(len(centres), ELSEWHERE)
    found = np.flatnonzero(polished.solved)
    for local, members in distinct(problem, polished.x[found], seed, listed):
        same = found[members]
        if local in listed:
            kinds[same] = listed.index(local)
        elif not local.is_isolated:
            kinds[same] = CONTINUUM
        elif (
            counts[same].sum() >= max(TUNING.least_share * len(ends), 2) and len(attractors) < MOST_ATTRACTORS
        ):
            kinds[same] = len(attractors)
            attractors.append(local.x[: problem.n])
    reached[others] = kinds[clusters]
    return attractors, reached
