"""A result's message, and the pairs that a failure is blamed on."""

import math
from dataclasses import replace

import numpy as np

from ncp_cli.core.errors import counted, listed
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.tolerances import (
    ACCEPTED_RESIDUAL,
    CLEAR,
    LOOSEST_BACKWARD_ERROR,
    ROUNDING,
    SINGLE_PRECISION,
)
from ncp_cli.solver.driver.stops import Stop
from ncp_cli.solver.verdict.false_convergence import has_faded, rounding_hides_data
from ncp_cli.solver.verdict.findings import Findings, Replies, Shown
from ncp_cli.solver.verdict.linearisation import Linearisation, directions
from ncp_cli.solver.verdict.noise import rounding_error
from ncp_cli.solver.verdict.published import illusory
from ncp_cli.solver.verdict.verdict import Pairs, Rule, judge_pairs, natural_residual

_WORST = 5  # pairs that a failure names
_COMPARABLE = 1e-3  # a pair is named only if its violation is this share of the worst, or more
_IN_CONFLICT = 12
_STRICTLY_ACTIVE = 1e-4  # an F this large holds its variable on the bound, at any residual that is accepted
# The point shows no cause of these.
_CUT_SHORT = (
    Stop.INTERRUPTED,
    Stop.TIME_LIMIT,
    Stop.INFEASIBLE,
    Stop.UNBOUNDED,
    Stop.REPLIES_CYCLE,
    Stop.REPLIES_UNSETTLED,
)

_SHOWN = {
    Shown.FIRST_ORDER: (
        "This is a first-order point (KKT); it need not be an optimum unless the problem is convex."
    ),
    Shown.UNBEATEN: (
        "This is a first-order point (KKT). Its curvature does not prove a local {0}, but no search from "
        "beside it did better."
    ),
    Shown.B_STATIONARY: (
        "This point is B-stationary: no direction that the pairs and constraints allow improves the "
        "objective to first order. Another start may lead to a better one."
    ),
    Shown.LOCAL: "This is a local {0}, by its curvature. Another start may lead to a better one.",
    Shown.GLOBAL: "This is a global {0}, since the problem is convex.",
    Shown.FEASIBLE: "This is the best point found at which all conditions hold. It need not be a {0}.",
    Shown.SEARCHED: "This is the best that a search over the freed params found. It may be only a local {0}.",
}
_OF_FOLLOWERS = {
    Replies.UNCHECKED: "The followers meet their first-order conditions; better replies are not ruled out.",
    Replies.CONVEX: "The followers reply best, since their problems are convex wherever they were sampled.",
    Replies.UNBEATEN: "A search found no better reply for any follower.",
}
_BEATEN = (
    "The first-order conditions hold, but a follower has a better reply. Nothing is shown for the leader."
)
_COLLAPSED = (
    "The point passes the method's own test, but F is undefined with the variables on the bounds that "
    "they approach: prices may have collapsed to zero. Check with auto."
)


def solved_message(problem: Problem, findings: Findings | None = None) -> str:
    """What was shown of a solution."""
    if (optimiser := problem.superior or problem.programme) is not None:
        findings = findings or Findings()
        if findings.replies == Replies.BEATEN:
            return _BEATEN
        message = _SHOWN[findings.shown].format("minimum" if optimiser.sense > 0 else "maximum")
        has_followers = problem.programme is not None and problem.programme.followers is not None
        return f"{message} {_OF_FOLLOWERS[findings.replies]}" if has_followers else message
    if problem.pair_constraints:
        return "Each leader meets its first-order conditions, and a search found no better reply for any."
    if findings and findings.unsearched:
        players = counted(findings.unsearched, "player")
        return f"The first-order conditions hold. No better reply was sought for {players} who may have one."
    return Stop.SOLVED.message


def collapse_warning(problem: Problem, points: Points, rule: Rule) -> str | None:
    """The message of a paper's method at a solution where prices seem to have collapsed."""
    if rule.is_published and problem.G is None and not problem.linear:
        is_active = [points.F > _STRICTLY_ACTIVE, points.F < -_STRICTLY_ACTIVE]
        bounds = np.select(is_active, [problem.lower, problem.upper], points.x)
        if np.isfinite(bounds).all() and np.isnan(problem.F.value(bounds)).any():
            return _COLLAPSED
    return None


class Failure:
    """What the verdict holds against one point of a problem in its working form."""

    def __init__(self, problem: Problem, points: Points, stop: Stop, rule: Rule) -> None:
        self._problem = problem
        self._points = points
        self._rule = replace(rule, is_published=False)
        self._at = Linearisation(problem.F, points.x, points.F)
        if stop == Stop.INTERRUPTED:  # nobody would wait for a Jacobian
            pairs = Pairs.by_violations(problem, points, rule)
        else:
            pairs = judge_pairs(problem, points, self._rule, self._at)
        self._violations = pairs.violations
        self._is_refused_whole = bool(pairs.passed[0])
        self.at_fault: Array = next(filter(np.any, (pairs.unmet, pairs.inexact)), pairs.violations > 0)[0]
        self.stop = stop
        self._remark = ""
        self._blamed = self.at_fault
        if stop not in _CUT_SHORT and np.isfinite(pairs.violations).all():
            self._find_cause()

    def _find_cause(self) -> None:
        """Replace the method's reason for stopping where the point shows a better one."""
        problem = self._problem
        at = self._at
        exceeds_rounding = (self._violations > CLEAR * ROUNDING * at.terms)[0, self.at_fault].any()
        if self.stop == Stop.ROUNDING and exceeds_rounding:
            self.stop = Stop.STALLED
        backward_error = self._rule.backward_error
        if self._is_refused_whole and rounding_hides_data(problem, at, self._violations, backward_error)[0]:
            self.stop = Stop.LOST_DIGITS
        elif self._is_refused_whole and not problem.linear and has_faded(problem, at, self._violations)[0]:
            self.stop = Stop.LIMIT_POINT
        elif not self._is_refused_whole and not problem.linear and (remark := self._on_noise()):
            self.stop = self.stop if self.stop == Stop.ITERATION_LIMIT else Stop.NOISE
            self._remark = remark
        elif not problem.linear and natural_residual(problem, self._points)[0] <= ACCEPTED_RESIDUAL:
            blamed = illusory(problem, self._points, at, ACCEPTED_RESIDUAL)[0]
            if blamed.any():
                self.stop = Stop.LIMIT_POINT
                self._blamed = self._blamed & blamed

    def _on_noise(self) -> str:
        """A sentence on F's rounding error, if that is large and explains every pair at fault."""
        problem = self._problem
        at = self._at
        rows = self.at_fault
        violations = self._violations[0, rows]
        if not (problem.F.vectorised or (violations <= LOOSEST_BACKWARD_ERROR * at.terms[0, rows]).all()):
            return ""  # measuring a user's function takes some hundred calls
        noise = rounding_error(problem, at, directions(problem, at.x), rows[None])[0, rows]
        shares = noise / at.terms[0, rows]
        low, high = SINGLE_PRECISION
        is_single = not problem.F.vectorised and bool(((low < shares) & (shares < high)).all())
        is_explained = (at.magnitudes[0, rows] <= CLEAR * noise).all()
        if not (is_explained and (is_single or noise.max() > self._rule.tolerance)):
            return ""
        if not is_single:
            return f" Its terms cancel, with errors of up to {noise.max():.0e}. Write it so that they do not."
        tolerance = 10.0 ** math.ceil(math.log10(max(self._violations.max(), noise.max(), shares.max())))
        return (
            f" Its errors are about {shares.max():.0e} of its terms, as in single precision (float32). "
            f"Compute it in double precision, or accept such a point with tol={tolerance:g}."
        )

    @property
    def worst_pairs(self) -> list[tuple[str, float]]:
        """The names and violations of the worst pairs."""
        violation = np.nan_to_num(self._violations[0] * self._blamed, posinf=np.inf)
        rows = np.argsort(-violation, kind="stable")[:_WORST]
        rows = rows[(violation[rows] > 0) & (violation[rows] >= _COMPARABLE * violation[rows[0]])]
        return [(self._problem.pair_name(int(row)), float(violation[row])) for row in rows]

    def message(self, given: Problem, certificate: Array | None) -> str:
        message = self.stop.message + self._remark
        if certificate is not None:
            rows = np.flatnonzero(certificate).tolist()
            names = [given.pair_name(row) for row in rows[:_IN_CONFLICT]] + [""] * (len(rows) - _IN_CONFLICT)
            lead = "It does so along a ray of" if self.stop == Stop.UNBOUNDED else "In conflict:"
            message += f" {lead} {listed(names, _IN_CONFLICT)}."
        elif worst := self.worst_pairs:
            message += f" Most violated: {', '.join(name for name, _ in worst)}."
        if given.overdetermined_count and self.stop.status in ("stationary", "infeasible"):
            overdetermined = counted(given.overdetermined_count, "more equation")
            message += f" The model has {overdetermined} than unknowns, and all must hold."
        return message
