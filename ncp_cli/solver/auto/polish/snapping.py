"""Snapping to bounds.

The verdict counts no slack as small, so what is on a bound or zero but for rounding is put there.
"""

from collections.abc import Iterator

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR
from ...verdict.verdict import Pairs, Rule, judge_pairs
from .local_model import LocalModel

_RADII = (1e-6, 1e-11)  # in column scales: how nearly a double root is found, and a simple one
_MOST_ROUNDS = 30  # a zero may expose a further row whose terms all vanish


def _targets(problem: Problem, x: Array) -> Array:
    """For each variable, the nearest of its bounds and zero."""
    nearer = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
    return np.where(np.abs(x) < np.abs(x - nearer), problem.project(np.zeros_like(x)), nearer)


def snapped_to_bounds(model: LocalModel, points: Points, rule: Rule) -> Pairs:
    """The points with their tiny slacks closed, where that does no harm or makes them solutions."""
    problem = model.problem
    given = points
    points = points.copy()
    targets = _targets(problem, points.x)
    slacks = np.abs(points.x - targets) / model.scale.column
    for radius in _RADII:
        x = np.where(slacks <= radius, targets, points.x)
        if (x != points.x).any():
            trial = problem.at(x)
            runs = np.flatnonzero(model.error(trial) <= model.error(points))
            points[runs] = trial[runs]
    judged = judge_pairs(problem, points, rule)
    for is_near in _nearness(model, judged, targets, slacks, rule):
        near = is_near & (judged.x != targets)
        runs = np.flatnonzero(near.any(axis=1) & ~judged.met)
        if len(runs):
            trial_judged = _snap_failing(problem, judged[runs], targets[runs], near[runs], rule)
            solved = np.flatnonzero(trial_judged.met)
            judged[runs[solved]] = trial_judged[solved]
    failing = np.flatnonzero(~judged.met & anywhere(judged.x != given.x))
    if len(failing):  # these may have passed before they were snapped
        untouched = judge_pairs(problem, given[failing], rule)
        judged[failing[untouched.met]] = untouched[untouched.met]
    return judged


def _nearness(model: LocalModel, judged: Pairs, targets: Array, slacks: Array, rule: Rule) -> Iterator[Array]:
    """Yield ever wider masks of the slacks that may be closed, while some point's pairs are not met.

    The last mask holds the slacks that are negligible in all the rows that are met. It is needed where
    several rounding errors share a failing row: they then take their column scales from one another, and do
    not look small.
    """
    wide, narrow = _RADII
    yield slacks <= narrow
    yield slacks <= max(wide, rule.tolerance)
    if not judged.met.all():
        weights = np.where(judged.unmet | (judged.terms == 0), 0, 1 / judged.terms)
        shares = np.abs(judged.x - targets) * model.jacobian.entrywise(np.abs).transposed_times(weights)
        yield (shares > 0) & (shares <= BACKWARD_ERROR)


def _snap_failing(problem: Problem, judged: Pairs, targets: Array, near: Array, rule: Rule) -> Pairs:
    """The points with the `near` slacks closed in the failing pairs, and in the variables of their rows."""
    slopes = problem.F.jacobian(judged.x).finite()
    for _ in range(_MOST_ROUNDS):
        involved = judged.unmet | slopes.columns_in(judged.unmet)
        snapping = involved & near & (judged.x != targets)
        runs = np.flatnonzero(snapping.any(axis=1))
        if not len(runs):
            break
        x = np.where(snapping, targets, judged.x)[runs]
        judged[runs] = judge_pairs(problem, problem.at(x), rule)
    return judged
