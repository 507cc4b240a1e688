"""How `auto` optimises: it descends, solves the first-order conditions there, and checks the point.

Below a leader, a path on the relaxed pairs chooses a branch, and a second one descends on that branch.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch, branch_at, equilibrium_at, held_sides, relaxation
from ncp_cli.core.problem.forcing import with_forced_fixed
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.working_form import working_form
from ..driver.cost import Cost
from ..driver.stops import Stop
from ..optimiser.descent import Descent
from ..optimiser.duals import with_least_duals
from ..optimiser.linearised_pairs import LinearisedPairs, Undecided
from ..optimiser.optimality import NEARBY, branch_columns, corners, examine, gain_of
from ..optimiser.start import Barrier, Route, Units
from ..verdict.findings import Findings, Shown
from ..verdict.linearisation import Linearisation, is_active
from ..verdict.local import LocalAnalysis
from .incumbent import NEAR, Incumbent
from .run import Run


class OptimisationTuning(NamedTuple):
    """The routes that a search tries, and when it tries a further one."""

    # The pairs bind late, so the path sees the objective first.
    loose: Barrier = Barrier(mu=0.01, relaxation=1e4)
    tight: Barrier = Barrier(relaxation=1.0)  # the pairs bind from the start
    deep: Barrier = Barrier(mu=1.0, margin=0.1)  # for a path that has stuck to the bounds
    warm: Barrier = Barrier(mu=1e-5, margin=1e-5, is_warm=True)  # from the end of another path
    nearly_met: float = 0.05  # a start whose F is so small a share of its terms solves a similar problem
    same_valley: float = 1e-3  # the share by which the costs of two paths to one solution may differ
    wider: float = 10.0  # times the first column scales, which lets a path cross a low ridge
    wide_box: float = 3.0  # in column scales: where a better branch is sought
    most_binaries: int = 30  # pairs; with more, that search would take longer than all the rest
    costly_path: int = 5  # overheads of a factorisation from which relaxed paths take a minute


TUNING = OptimisationTuning()


class Optimisation:
    """The search of one run."""

    def __init__(self, problem: Problem, start: Array, run: Run) -> None:
        assert problem.programme is not None
        self._problem = self._form = relaxation(problem)
        self._programme = problem.programme
        self._start = problem.project(start)
        self._run = run
        self._best = Incumbent(problem.programme, run)
        self._solved_branches: set[bytes] = set()

    @property
    def descents(self) -> list[Descent]:
        return self._best.descents

    def optimise(self) -> None:
        run = self._run
        self._solve_if_warm()
        if run.is_solved and self._may_stay():
            return
        if Cost.of(self._problem).factorisation > TUNING.costly_path and self._settles_on_first_branch():
            return
        self._descend()
        for stage in (self._descend_from_equilibrium, self._solve_conditions):
            if not (run.is_solved or run.is_spent):
                stage()
        if run.is_solved:
            self.check()
        else:
            run.outcome.stop[run.number] = self._reason_for_failure()

    def _reason_for_failure(self) -> Stop:
        """A limit of the user's, or else a proof, or else where the search has ended."""
        run = self._run
        limit = run.settings.budget.stop
        if run.is_spent and limit != Stop.WORK_LIMIT:
            return limit or Stop.ITERATION_LIMIT
        if any(end.stop == Stop.UNBOUNDED for end in self._best.descents):
            return Stop.UNBOUNDED
        if limit and run.outcome.stop[run.number] != Stop.INFEASIBLE:
            self._best.offer(run.seek_certificate(self._problem, run.x))
        stop = Stop(run.outcome.stop[run.number])
        return limit if limit and stop in (Stop.RUNNING, Stop.STALLED, Stop.ITERATION_LIMIT) else stop

    def _solve_if_warm(self) -> None:
        """Solve the conditions from a start that nearly meets them, as in a sweep."""
        problem = working_form(branch_at(self._problem, self._start))
        x = self._start[None]
        at = Linearisation(problem.F, x, *problem.F.linearised(x))
        is_held = is_active(x <= problem.lower, x >= problem.upper, at.values) | problem.fixed
        if (is_held | (at.magnitudes <= TUNING.nearly_met * at.terms)).all():
            self._best.offer(self._run.solve(problem, self._start, self._run.plan.steps_from_near))

    def _may_stay(self) -> bool:
        """Check a solution at the start, and return whether it is one to stay at.

        A start without multipliers may meet the conditions by chance, as 0 often does.
        """
        run = self._run
        self.check()
        shown = run.outcome.findings[run.number].shown
        is_strict_minimum = shown == Shown.LOCAL and not self._programme.pairs
        has_multipliers = self._start[self._programme.multipliers].any()
        is_settled = shown != Shown.FIRST_ORDER if has_multipliers else is_strict_minimum
        return bool(is_settled or run.is_spent or run.settings.any_solution)

    def _descend(self) -> None:
        self._form = working_form(with_forced_fixed(self._problem, self._start))
        for route in self._routes():
            if self._run.is_spent:
                return
            self._solve_at(self._form, self._best.descend(self._form, self._start, route))

    def _routes(self) -> Iterator[Route]:
        """The first route, and others while the problem is unsolved or shows that it has several valleys.

        A start at 0 says little of the scales, so later routes take those that the first path has shown.
        """
        run = self._run
        earlier = len(self._best.descents)
        yield Route(NEARBY) if run.settings.any_solution else Route()
        if run.is_solved and run.settings.any_solution:
            return
        first = self._best.descents[earlier]
        shown = None if first.stop == Stop.UNBOUNDED else first.columns
        columns = shown if first.infeasibility <= NEAR else None
        has_pairs = bool(self._programme.pairs)
        if run.is_solved and first.is_convex and not has_pairs:
            return
        second = len(self._best.descents)
        yield Route(TUNING.loose, columns=columns) if has_pairs else Route(in_own_units=True)
        gap = abs(self._best.descents[second].cost - first.cost)
        differ = not gap <= TUNING.same_valley * max(abs(first.cost), first.units.cost)
        if not run.is_solved or (differ and Cost.of(self._problem).has_cheap_factors):
            yield (
                Route(TUNING.tight, columns=columns)
                if has_pairs
                else Route(columns=TUNING.wider * first.units.columns)
            )
        if has_pairs and not run.is_solved:
            yield Route(in_own_units=True)
        for route in (Route(TUNING.deep, columns=shown), Route(NEARBY, columns=shown)):
            if not run.is_solved:
                yield route

    def _solve_at(self, problem: Problem, end: Descent) -> None:
        """Solve from the end of a path: on its nearest branch, or else on one that is feasible."""
        if not self._best.is_promising(end) or self._run.is_spent:
            return
        if end.sides is None:
            self._best.finish(problem, end)
        elif end.sides.tobytes() in self._solved_branches:
            return
        elif self._best.finish_by_newton(self._branch(end.sides), end) or self._solve_branch(
            end.sides, end.x, end.units
        ):
            self._solved_branches.add(end.sides.tobytes())
        else:
            with suppress(Undecided):
                linearised = LinearisedPairs(problem, end.x, end.units, NEAR)
                sides = linearised.feasible_sides(self._run.settings.budget)
                self._solve_branch(sides, end.x, end.units, NEARBY)

    def _branch(self, sides: Array) -> Problem:
        return working_form(branch(self._form, sides))

    def _solve_branch(self, sides: Array, x: Array, units: Units, barrier: Barrier = TUNING.warm) -> bool:
        """Descend on a branch, and return whether that has come to a feasible end."""
        problem = self._branch(sides)
        end = self._best.descend(problem, x, Route(barrier, columns=units.columns))
        return self._best.finish(problem, end) if self._best.is_promising(end) else end.is_feasible

    def _equilibrium(self, steps: float) -> Array | None:
        """The solution of the conditions below a leader at the start's decisions, if one is found."""
        below = equilibrium_at(self._problem, self._start)
        if below is None:
            return None
        found = self._run.solve(working_form(below.problem), below.problem.project(self._start), steps)
        return found.x[0] if found.solved[0] else None

    def _descend_from_equilibrium(self) -> None:
        if (x := self._equilibrium(math.inf)) is None:
            return
        self._solve_at(self._form, self._best.descend(self._form, x, Route(NEARBY)))
        if self._programme.pairs and not self._run.is_solved:
            problem = self._branch(held_sides(self._problem, x))
            self._solve_at(problem, self._best.descend(problem, x, Route(NEARBY)))

    def _settles_on_first_branch(self) -> bool:
        """Descend with each pair on the side that it has at the start, and return whether to stay at the end.

        In a calibrated economy no pair changes sides, and this takes a tenth of the steps of a relaxed path.
        An end at which some pair would is only a kink, and the relaxed paths look further.
        """
        run = self._run
        if not self._programme.pairs or (x := self._equilibrium(run.plan.steps)) is None:
            return False
        problem = self._branch(held_sides(self._problem, x))
        self._solve_at(problem, self._best.descend(problem, x, Route(NEARBY), run.plan.first_branch_steps))
        if not run.is_solved:
            return False
        local = LocalAnalysis(self._problem, run.x.copy(), run.settings.seed)
        if corners(self._problem, local)[0]:
            return False
        findings = examine(self._problem, local, run.settings, run.is_regular)
        run.outcome.findings[run.number] = findings
        run.outcome.local = local if len(run.outcome.x) == 1 and not findings.gains else None
        return not findings.gains

    def _solve_conditions(self) -> None:
        """Where no descent has led to a solution, try all strategies on the first-order conditions."""
        run = self._run
        if self._programme.pairs:
            self._best.offer(run.seek_certificate(self._problem, run.x))
        else:
            self._best.offer(run.solve(self._problem, self._start, math.inf))

    def check(self) -> None:
        """Examine the run's solution, and go on from each better point that this shows."""
        run = self._run
        for rounds_left in reversed(range(run.plan.improvements)):
            local = LocalAnalysis(self._problem, run.x.copy(), run.settings.seed)
            findings = examine(self._problem, local, run.settings, run.is_regular)
            before = self._best.cost
            if rounds_left and not run.is_spent:
                self._go_on(local, findings)
            if self._best.cost == before:
                break
        exact = (end for end in self._best.descents if end.sides is None)
        gains = [*findings.gains, *filter(None, (gain_of(local, self._programme, end) for end in exact))]
        if gains and not run.settings.any_solution:
            findings = replace(findings, gains=(max(gains, key=lambda gain: gain.amount),))
        run.outcome.findings[run.number] = findings
        run.outcome.local = local if len(run.outcome.x) == 1 else None
        if not run.is_regular and (least := with_least_duals(local, run.settings)) is not None:
            run.outcome.x[run.number] = least
            run.outcome.local = None

    def _go_on(self, local: LocalAnalysis, findings: Findings) -> None:
        """Solve at the better point that a check has found, or else on the best branch in a wide box."""
        pairs = self._programme.pairs
        for gain in (gain for gain in findings.gains if not gain.is_unbounded):
            problem = working_form(branch_at(self._problem, gain.x))
            route = Route(TUNING.warm, columns=branch_columns(self._problem, local))
            self._best.finish(problem, self._best.descend(problem, gain.x, route))
        is_wanted = self._best.descents and not (findings.gains or self._run.settings.any_solution)
        if is_wanted and pairs and self._problem.linear and len(pairs) <= TUNING.most_binaries:
            columns = np.maximum(self._best.descents[0].columns, np.abs(local.x))
            units = Units.of(self._problem, self._programme, local.points, columns)
            with suppress(Undecided):
                sides = LinearisedPairs(self._problem, local.x, units, TUNING.wide_box).better_sides(
                    self._run.settings.budget
                )
                if sides is not None:
                    self._solve_branch(sides, local.x, units, NEARBY)
