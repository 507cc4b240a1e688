"""Telling solutions apart by their own uncertainties, and so in any units and at any offset."""

from collections.abc import Iterator, Sequence

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from .local import LocalAnalysis


def distinct(
    problem: Problem, solutions: Array, seed: int, known: Sequence[LocalAnalysis] = ()
) -> Iterator[tuple[LocalAnalysis, Array]]:
    """Groups of the rows that are one solution, each with its analysis, which may be a known one.

    A solution comes again where a row is found to be the same only by that row's own, larger, uncertainty.
    """
    known = list(known)
    left = np.arange(len(solutions))
    waiting = known.copy()
    while len(left):
        is_known = bool(waiting)
        local = waiting.pop(0) if is_known else LocalAnalysis(problem, solutions[left[0]], seed)
        same = local.covers(solutions[left])
        if not is_known:
            same[0] = True
            twins = np.flatnonzero(
                local.covers(np.array([each.x[: problem.n] for each in [*known, local]]))[:-1]
            )
            local = known[twins[0]] if len(twins) else local
            known += [local] * (not len(twins))
        if same.any():
            yield local, left[same]
        left = left[~same]
