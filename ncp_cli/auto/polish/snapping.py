"""Snapping to bounds.

The verdict counts no slack as small, so what is on a bound or zero but for rounding is put there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...driver.settings import Settings
from ...linalg.arrays import EPSILON, Array, anywhere, everywhere
from ...problem.problem import Points, Problem
from ...problem.state import State
from ...verdict.verdict import backward_tolerance, unmet, violations
from ...verdict.zeros import Linearisation
from .local_model import LocalModel

ROUNDING = 16 * EPSILON  # the share of its terms below which no step can be expected to bring a value
_RADII = (
    1e-6,
    1e-11,
)  # in column scales: a double root is found to about the first, a simple one to the second
_MOST_ROUNDS = 30  # a zero may expose a further row whose terms all vanish


@dataclass
class Judged(State):
    """Points with the verdict on each pair."""

    x: Array
    F: Array
    terms: Array
    violations: Array
    unmet: Array

    @staticmethod
    def of(problem: Problem, points: Points, settings: Settings) -> Judged:
        at = Linearisation(problem.F, points.x, points.F)
        failing = unmet(problem, points, backward_tolerance(settings.tolerance), at)
        return Judged(points.x.copy(), points.F.copy(), at.terms, violations(problem, points), failing)

    @property
    def points(self) -> Points:
        return Points(self.x, self.F, self.x)

    @property
    def met(self) -> Array:
        return ~anywhere(self.unmet)

    def within(self, share: float, amount: float = 0.0) -> Array:
        """Whether each violation is at most that share of its terms, or that amount."""
        return everywhere(self.violations <= np.maximum(share * self.terms, amount))

    def good(self, settings: Settings) -> Array:
        """Which points meet the verdict and the absolute tolerance.

        Rounding excuses the latter, unless the user gave it.
        """
        return self.met & self.within(0.0 if settings.binding else ROUNDING, settings.tolerance)


def _targets(problem: Problem, x: Array) -> Array:
    """For each variable, the nearest of its bounds and zero."""
    nearer = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
    return np.where(np.abs(x) < np.abs(x - nearer), problem.project(np.zeros_like(x)), nearer)


def snapped_to_bounds(model: LocalModel, points: Points, settings: Settings) -> Judged:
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
    judged = Judged.of(problem, points, settings)
    for radius in reversed(_RADII):
        near = (slacks <= max(radius, settings.tolerance * (radius == _RADII[0]))) & (judged.x != targets)
        runs = np.flatnonzero(near.any(axis=1) & ~judged.met)
        if len(runs):
            trial_judged = _snap_failing(problem, judged[runs], targets[runs], near[runs], settings)
            solved = np.flatnonzero(trial_judged.met)
            judged[runs[solved]] = trial_judged[solved]
    spoilt = np.flatnonzero(~judged.met & anywhere(judged.x != given.x))
    if len(spoilt):
        untouched = Judged.of(problem, given[spoilt], settings)
        judged[spoilt[untouched.met]] = untouched[untouched.met]
    return judged


def _snap_failing(
    problem: Problem, judged: Judged, targets: Array, near: Array, settings: Settings
) -> Judged:
    """The points with the `near` slacks closed in the failing pairs, and in the variables of their rows."""
    slopes = problem.F.jacobian(judged.x).finite()
    for _ in range(_MOST_ROUNDS):
        involved = judged.unmet | slopes.columns_in(judged.unmet)
        snapping = involved & near & (judged.x != targets)
        runs = np.flatnonzero(snapping.any(axis=1))
        if not len(runs):
            break
        x = np.where(snapping, targets, judged.x)[runs]
        judged[runs] = Judged.of(problem, problem.at(x), settings)
    return judged
