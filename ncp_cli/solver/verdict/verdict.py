"""The one decision on whether a point solves the user's problem: `judge`.

Let s_i be the size of the terms of F_i, |F'||x| + |F - F'x|. Each variable is either exactly on its bound,
with F_i of the right sign to 1e-8 s_i, or has |F_i| <= 1e-8 s_i. This is the componentwise backward error
(Oettli and Prager 1964), which does not depend on units. No slack counts as small. Besides:

1. |F_i| is within the tolerance, or within the rounding error of its own evaluation. An objective is finite.
2. The point is regular (`regular.py`), or else it passes two guards. Its zeros come from no underflow or
   cancellation (`zeros.py`), and it is no false convergence (`false_convergence.py`).

The papers' methods cannot meet the rule for the pairs, so they have their own (`published.py`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, anywhere, everywhere, finite, largest, mid
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import (
    BACKWARD_ERROR,
    HIDDEN_ROUNDING,
    LOOSEST_BACKWARD_ERROR,
    ROUNDING,
    TOLERANCE,
)
from .false_convergence import has_faded, may_be_far, rounding_hides_data
from .linearisation import Linearisation, directions, is_active
from .noise import rounding_error
from .published import illusory
from .zeros import are_plain_zeros, are_zeros


@dataclass(frozen=True)
class Rule:
    """What the user and the method ask of a solution."""

    tolerance: float = TOLERANCE  # on the natural residual
    is_binding: bool = False  # whether the user gave it, so that rounding is no excuse
    is_waived: bool = False  # by the user's own --max-iter 0, which leaves no step to meet it
    is_published: bool = False  # whether the method is a paper's

    @cached
    def backward_error(self) -> float:
        return min(max(self.tolerance, BACKWARD_ERROR), LOOSEST_BACKWARD_ERROR)

    def allowance(self, terms: Array) -> Array | float:
        """The violation that passes whatever else is known of a value's rounding."""
        if self.is_binding:
            return self.tolerance
        return np.inf if self.is_waived else np.maximum(ROUNDING * terms, self.tolerance)


def violations(problem: Problem, points: Points) -> Array:
    """For each pair, |mid(G - l, G - u, F)|, or the distance of x from its bounds if that is more."""
    G = points.G
    F = points.F
    result = np.abs(mid(G - problem.pair_lower, G - problem.pair_upper, F))
    if problem.constrained:
        result = np.maximum(result, np.abs(points.x - problem.project(points.x)))
    return np.where(np.isfinite(F) & np.isfinite(G), result, np.inf)


def natural_residual(problem: Problem, points: Points) -> Array:
    """The largest violation at each point. It is infinite where x, F or G is not finite."""
    residual = largest(violations(problem, points))
    return np.where(np.isfinite(residual) & finite(points.x), residual, np.inf)


@dataclass
class Pairs(State):
    """Points, with what the verdict finds of each pair."""

    x: Array
    F: Array
    terms: Array
    violations: Array
    unmet: Array  # by its backward error, or for a false zero
    inexact: Array  # beyond the tolerance, and beyond its rounding

    @staticmethod
    def by_violations(problem: Problem, points: Points, rule: Rule) -> Pairs:
        """A rough account that needs no Jacobian. It may blame pairs, and is never to accept a point."""
        violation = violations(problem, points)
        is_violated = violation > rule.tolerance
        return Pairs(points.x, points.F, np.abs(points.F), violation, is_violated, is_violated)

    @property
    def points(self) -> Points:
        """The points, for a problem with G(x) = x."""
        return Points(self.x, self.F, self.x)

    @property
    def met(self) -> Array:
        return ~anywhere(self.unmet)

    @property
    def passed(self) -> Array:
        return ~anywhere(self.unmet | self.inexact)

    def within(self, share: float, amount: float) -> Array:
        """Whether each violation is at most that share of its terms, or that amount."""
        return everywhere(self.violations <= np.maximum(share * self.terms, amount))


def judge(
    problem: Problem,
    points: Points,
    rule: Rule,
    at: Linearisation | None = None,
    regular: Array | None = None,
) -> Array:
    """Which points of a batch are solutions of a problem in its working form.

    A caller may have F's linearisation `at` the points. One that knows where the equations are well
    conditioned says so in `regular`, and only those points are judged; it also sees to it that G(x) = x, and
    that x is within its bounds. Most then need no closer look.
    """
    at = at or Linearisation(problem.F, points.x, points.F)  # shortcut
    if regular is None:
        solved = _pass_pairs(problem, points, rule, at)
        # A paper's test is absolute, so only a far point can have passed it by its size.
        is_suspect = solved & may_be_far(problem, points.x) if rule.is_published else solved
        if np.count_nonzero(is_suspect) == len(solved):
            solved = ~is_false_convergence(problem, points, rule, at)
        elif len(runs := np.flatnonzero(is_suspect)):
            solved[runs] = ~is_false_convergence(problem.take(runs), points[runs], rule, at.take(runs))
    else:
        solved = regular & everywhere(_plainly_met(problem, at, rule))
        if np.count_nonzero(solved) < len(solved) and len(runs := np.flatnonzero(regular & ~solved)):
            solved[runs] = _pass_pairs(problem.take(runs), points[runs], rule, at.take(runs))
    if problem.programme is not None:
        solved &= finite(problem.programme.objectives.value(points.x))
    if problem.game is not None:
        solved &= finite(problem.game.objectives.value(points.x[:, : len(problem.game.owners)]))
    return solved


def _pass_pairs(problem: Problem, points: Points, rule: Rule, at: Linearisation) -> Array:
    if not rule.is_published:
        return judge_pairs(problem, points, rule, at).passed
    within = natural_residual(problem, points) <= rule.tolerance
    return within if problem.linear else within & ~anywhere(illusory(problem, points, at, rule.tolerance))


def is_false_convergence(problem: Problem, points: Points, rule: Rule, at: Linearisation) -> Array:
    violation = violations(problem, points)
    is_false = rounding_hides_data(problem, at, violation, rule.backward_error, rule.is_published)
    return is_false if problem.linear else is_false | has_faded(problem, at, violation)


def _is_clear(at: Linearisation) -> Array:
    """Which values are so far from 0 that their signs need no closer look."""
    return at.magnitudes > np.maximum(BACKWARD_ERROR * at.terms, TOLERANCE)


def _plainly_met(problem: Problem, at: Linearisation, rule: Rule) -> Array:
    active = is_active(at.x <= problem.pair_lower, at.x >= problem.pair_upper, at.values)
    if not at.function.is_affine:
        active &= _is_clear(at) | problem.fixed
    vanishes = are_plain_zeros(problem, at, rule.backward_error) & (at.magnitudes <= rule.allowance(at.terms))
    return np.isfinite(at.values) & (vanishes | active)


def judge_pairs(problem: Problem, points: Points, rule: Rule, at: Linearisation | None = None) -> Pairs:
    """The part of the verdict that looks at each pair alone. It steers a polish, and explains a failure."""
    x = points.x
    F = points.F
    G = points.G
    at = at or Linearisation(problem.F, x, F)  # shortcut
    violation = violations(problem, points)
    broken = ~(np.isfinite(x) & np.isfinite(F) & np.isfinite(G)) | (x != problem.project(x))
    on_lower = G <= problem.pair_lower
    on_upper = G >= problem.pair_upper
    inexact = _are_inexact(problem, at, violation, rule)
    if problem.G is not None:  # an expression has the bounds 0 and infinity, and is 0 as F is: by its terms
        of_G = Linearisation(problem.G, x, G)
        expressions = ~problem.has_own_pair & np.isfinite(problem.pair_lower)
        vanishing = are_zeros(problem, of_G, expressions & (G != 0), rule.backward_error)
        broken |= expressions & (G < 0) & ~vanishing
        on_lower |= vanishing
        inexact = np.where(violation == at.magnitudes, inexact, _are_inexact(problem, of_G, violation, rule))
    active = is_active(on_lower, on_upper, F)
    is_certain = active if at.function.is_affine else active & (_is_clear(at) | problem.fixed)
    vanishing = are_zeros(problem, at, ~is_certain & ~broken, rule.backward_error, active)
    return Pairs(x.copy(), F.copy(), at.terms, violation, broken | ~(is_certain | vanishing), inexact)


def _are_inexact(problem: Problem, at: Linearisation, violation: Array, rule: Rule) -> Array:
    """Which violations exceed the tolerance, and the rounding error of their own evaluation."""
    inexact = ~(violation <= rule.allowance(at.terms))
    if rule.is_binding or not inexact.any():
        return inexact
    may_be_noise = violation <= HIDDEN_ROUNDING * at.terms
    runs = np.flatnonzero(anywhere(inexact) & (at.function.vectorised | everywhere(may_be_noise | ~inexact)))
    if len(runs):
        near = at.take(runs)
        own = problem.take(runs)
        errors = rounding_error(own, near, directions(own, near.x), inexact[runs])
        inexact[runs] &= ~(violation[runs] <= errors)
    return inexact
