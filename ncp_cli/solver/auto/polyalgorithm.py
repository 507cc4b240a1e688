"""Finding any solution: the fast path, and then the polyalgorithm for the starts that it left.

The polyalgorithm runs the plan's attempts in turn, and keeps each start's best point.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from ncp_cli.core.linalg.arrays import Array, everywhere, largest
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.working_form import Lifting
from ..driver.cost import Cost
from ..driver.driver import Outcome, drive
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..verdict.verdict import judge, judge_pairs, natural_residual
from .attempt import Attempt, BlockSearch, CertificateSearch, GivenStarts, LibraryCall, restart_points
from .blocks import order_of, solve_in_order
from .fast_path.run import run_fast_path
from .plan import BY_PARTS, PROOF, Plan
from .polish.local_model import LocalModel
from .polish.polish import Polish, PolishOptions
from .programmes import ProgrammeRoute
from .strategies.central_path import CentralPath
from .strategies.farkas import seek_farkas

_FINAL = (Stop.SOLVED, Stop.TIME_LIMIT, Stop.INTERRUPTED, Stop.INFEASIBLE, Stop.UNBOUNDED)


def fast_path(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome | None:
    """Run the fast path. None if it does not suit, or if the caller follows the iterates, which it hides."""
    if settings.observe or not (problem.F.dense or len(starts) == 1):
        return None
    methods = plan.fast_methods(problem, settings.is_warm)
    first = next(methods, None)
    return None if first is None else run_fast_path(problem, starts, settings, chain([first], methods))


def solve(problem: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
    fast_outcome = fast_path(problem, starts, plan, settings)
    if fast_outcome is not None and np.count_nonzero(fast_outcome.stop) == len(starts):
        return fast_outcome
    return Polyalgorithm(problem, starts, plan, settings).run(fast_outcome)


class Polyalgorithm:
    def __init__(self, problem: Problem, starts: Array, plan: Plan, settings: Settings) -> None:
        self._plan = plan
        self._lifting = Lifting(problem)
        self._problem = self._lifting.problem
        self._rule = settings.rule
        self._settings = settings
        if problem.G is not None:  # a lifted pair's residual is the sum of two
            half = settings.tolerance / 2
            self._settings = replace(settings, tolerance=half, rule=replace(self._rule, tolerance=half))
        self._starts = self._lifting.lift(problem.project(starts))
        self._outcome = Outcome(self._starts)
        self._given = GivenStarts(self._problem, self._starts, settings.seed)
        self._least_scale = lambda: self._given.scale.column
        self._ends: list[Array] = []  # of each fresh start so far, with NaN for a run that it did not have
        self._returns = np.zeros(len(starts), int)  # how many fresh starts have ended where the last one did
        self._has_sought_certificate = False
        self._proof: tuple[Array, Stop] | None = None  # a narrow one counts only once all else has failed
        self._route = ProgrammeRoute(self._problem, self._settings)
        self._random = np.random.default_rng(settings.seed)

    def run(self, fast_outcome: Outcome | None) -> Outcome:
        """Solve the starts that the fast path has left, and return the outcome of all."""
        outcome = self._outcome
        with np.errstate(all="ignore"):
            if fast_outcome is not None:
                self._take_over(fast_outcome)
            is_cold = np.array_equal(self._starts, self._problem.project(np.zeros_like(self._starts)))
            may_be_warm = self._problem.linear and not is_cold and not self._plan.strategy
            if may_be_warm and not Cost.of(self._problem).is_small:
                self._try_starts()
            for attempt in self._plan.attempts(self._problem):
                if not len(runs := self._unfinished()):
                    break
                if isinstance(attempt, CertificateSearch):
                    self._seek_certificate(runs)
                elif isinstance(attempt, BlockSearch):
                    self._try_by_parts(attempt, runs)
                elif isinstance(attempt, LibraryCall):
                    self._try_library(attempt, runs)
                else:
                    self._try(attempt, runs)
                    if attempt.begins_afresh:
                        self._count_returns(runs)
            if len(untried := np.flatnonzero(outcome.stop == Stop.RUNNING)):  # the user chose no stepper
                self._polish(untried, outcome.x[untried], own_scale=False)
            return self._conclude()

    def polish(self, least_scale: Array) -> Outcome:
        """Only polish the starts, which are near solutions, with no column scale below the given ones."""
        self._least_scale = lambda: least_scale
        with np.errstate(all="ignore"):
            self._polish(np.arange(len(self._starts)), self._starts, own_scale=False)
            return self._conclude()

    def seek_certificate(self) -> Outcome:
        """Only look for a proof of infeasibility. Without one, the starts are left RUNNING."""
        runs = np.arange(len(self._starts))
        self._seek_certificate(runs)
        self._apply_proof(runs)
        return self._outcome

    def _take_over(self, fast_outcome: Outcome) -> None:
        """Keep what the fast path has solved, and polish what it has nearly solved."""
        outcome = self._outcome
        runs = np.arange(len(self._starts))
        outcome.iterations += fast_outcome.iterations
        outcome.regular = fast_outcome.regular
        self._merge(runs, fast_outcome)
        near = ~fast_outcome.solved & np.isfinite(fast_outcome.merit)
        if near.any():
            self._polish(runs[near], fast_outcome.nearest[near], own_scale=False)

    @property
    def _is_spent(self) -> Array:
        return self._outcome.iterations >= self._settings.budget.iterations

    def _unfinished(self) -> Array:
        """Find the runs that deserve another attempt.

        A run that rounding has stopped gets one only if factorisations are cheap.
        """
        outcome = self._outcome
        done = np.isin(outcome.stop, _FINAL) | self._is_spent | self._settings.budget.is_over
        if not Cost.of(self._problem).has_cheap_factors:
            done |= outcome.stop == Stop.ROUNDING
        done |= self._returns >= self._plan.returns
        return np.flatnonzero((outcome.stop == Stop.RUNNING) | ~done)

    def _count_returns(self, runs: Array) -> None:
        """Count the fresh starts that ended where the last one did. With too many, a run is given up."""
        runs = runs[~self._outcome.solved[runs]]
        if not len(runs):
            return
        ends = np.full(self._starts.shape, np.nan)
        ends[runs] = end = self._outcome.nearest[runs]
        self._ends.append(ends)
        sizes = np.maximum(np.abs(end), self._given.scale.column[runs])
        radius = self._plan.same_end * np.minimum(sizes, largest(end)[:, None])  # a flat F inflates scales
        same_ends = [everywhere(np.abs(each[runs] - end) <= radius) for each in self._ends]
        self._returns[runs] = np.count_nonzero(same_ends, axis=0)

    def _try(self, attempt: Attempt, runs: Array) -> None:
        """Run an attempt, and polish the points that come near a solution.

        If the polish fails because the attempt's scales were wrong, the attempt goes on from there with new
        scales.
        """
        x = self._starts[runs]
        if attempt.is_restart:
            last = self._outcome.nearest[runs]
            column_scale = self._given.scale.column[runs]
            x = restart_points(attempt.start, self._problem, x, last, column_scale, self._random)
        tolerance = max(self._plan.handover, self._rule.backward_error / self._plan.spare_digit)
        handover = replace(self._settings, tolerance=tolerance)
        for rescaling in range(self._plan.rescalings):
            found = self._drive(attempt, runs, x, handover)
            handed_over = found.solved & ((found.iterations > 0) | (rescaling == 0))
            found.stop[np.isin(found.stop, (Stop.SOLVED, Stop.ROUNDING))] = Stop.STALLED
            self._merge(runs, found)
            near = self._is_near(runs, found, handover.tolerance)
            if near.any():
                self._polish(runs[near], found.nearest[near], own_scale=rescaling > 0)
            again = handed_over & np.isin(runs, self._unfinished()) & attempt.stepper.goes_on_from_handover
            self._outcome.nearest[runs] = found.nearest
            runs = runs[again]
            x = found.nearest[again]
            if not len(runs):
                return

    def _try_by_parts(self, search: BlockSearch, runs: Array) -> None:
        """Solve the parts of a block triangular problem in order, which counts as one step."""
        problem = self._problem
        settings = self._settings
        order = None if settings.observe else order_of(problem, self._starts[runs[0]], search)
        if order is None:
            return
        plan = replace(self._plan, strategy=(), skip=BY_PARTS)
        budget = settings.budget.with_share_of_work(1 / 2).inner(plan.part_steps)
        inner = Settings(settings.tolerance, budget, settings.seed, rule=self._rule, is_warm=settings.is_warm)
        for run in runs[:, None]:
            start = self._starts[run]
            x = solve_in_order(
                problem, order, start[0], lambda part, x, own: solve(part, x, plan, own), inner
            )
            if x is not None:
                self._take_or_polish(run, problem.at(x[None]), "block by block", "blocks")

    def _try_starts(self) -> None:
        """Keep a start that is a solution, and try the active bounds of one that solves a similar problem."""
        problem = self._problem
        for run in [] if self._settings.observe else self._unfinished()[:, None]:
            points = problem.at(self._starts[run])
            is_near, is_exact = self._route.nearness(points)
            if not is_near or (is_exact and self._take(run, points, "", "")):
                continue
            if not self._is_spent[run[0]] and (found := self._route.finished(points.x[0])) is not None:
                self._take_crossover(run, found, "warm start")
            elif not is_exact:
                self._take(run, points, "", "")

    def _try_library(self, call: LibraryCall, runs: Array) -> None:
        """Have a library find a point, and finish it. Each of the two counts as a step."""
        route = self._route
        runs = runs[~self._is_spent[runs]]
        name = None if self._settings.observe or not len(runs) else route.library(call.is_last_resort)
        if name is None or self._settings.budget.is_over:
            return
        for x, calls_for_proof in route.answers(name):
            if calls_for_proof and PROOF not in self._plan.skip:
                self._seek_certificate(runs)
            is_vertex = name == "HiGHS"  # an interior method's point is never on its bounds
            if x is not None and not self._take(runs, self._problem.at(x[None]), name, "library", is_vertex):
                runs = runs[~self._is_spent[runs]]
                if len(runs) and (found := route.finished(x)) is not None:
                    self._take_crossover(runs, found, name)
            runs = np.intersect1d(runs, self._unfinished())
            if not len(runs) or self._settings.budget.is_over:
                return

    def _take_crossover(self, runs: Array, points: Points, strategy: str) -> None:
        """Take a crossover's point. If rounding stops it, a smaller solution may yet be found another way."""
        self._take_or_polish(runs, points, strategy, "crossover")
        stop = self._outcome.stop
        stop[runs[stop[runs] == Stop.ROUNDING]] = Stop.STALLED

    def _take_or_polish(self, runs: Array, points: Points, strategy: str, kind: str) -> None:
        if not self._take(runs, points, strategy, kind):
            self._polish(runs, points.x.repeat(len(runs), axis=0), own_scale=False)

    def _take(self, runs: Array, points: Points, strategy: str, kind: str, may_solve: bool = True) -> bool:
        """Record one point as a step of these runs, and return whether the verdict takes it as it is."""
        problem = self._problem
        start = self._starts[runs[:1]]
        found = Outcome(points.x.repeat(len(runs), axis=0))
        residual = found.residual[:] = natural_residual(problem, points)[0]
        is_step = not np.array_equal(points.x, start)
        if is_step:
            self._outcome.iterations[runs] += 1
        if trace := self._settings.trace:
            trace.strategy = strategy
            if not trace.rows:
                before = natural_residual(problem, problem.at(start))[0]
                trace.begin(start[0], before, before)
            if is_step:
                trace.step(points.x[0], residual, residual, 1.0, kind)
        is_solved = may_solve and problem is self._lifting.original and judge(problem, points, self._rule)[0]
        found.stop.fill(Stop.SOLVED if is_solved else Stop.STALLED)
        self._merge(runs, found)
        return bool(is_solved)

    def _is_near(self, runs: Array, found: Outcome, tolerance: float) -> Array:
        """Which runs are near a solution, in the strategy's own scales or in those of its last point."""
        near = found.merit <= tolerance
        others = np.flatnonzero(~near & np.isfinite(found.merit) & ~np.isin(found.stop, _FINAL))
        if len(others):
            points = self._problem.at(self._problem.project(found.nearest[others]))
            model = LocalModel(self._problem, points, self._given.scale.column[runs[others]])
            near[others] = (model.error(points) <= self._plan.near) | judge_pairs(
                self._problem, points, self._rule
            ).met
        return near

    def _polish(self, runs: Array, x: Array, own_scale: bool) -> None:
        """Polish these points, and have the verdict judge the ones that the user would get."""

        def least_scale() -> Array:
            return np.abs(x) if own_scale else self._least_scale()[runs]

        untouched = (self._outcome.iterations[runs] == 0) & (not self._settings.is_continued)
        options = PolishOptions(least_scale, untouched)
        attempt = Attempt("polish", Polish, options, self._plan.polish_steps)
        found = self._drive(attempt, runs, x, self._settings)
        if len(solved := np.flatnonzero(found.solved)):
            original = self._lifting.original
            refused = solved[~judge(original, original.at(self._restricted(found.x[solved])), self._rule)]
            found.stop[refused] = Stop.STALLED
            found.residual[refused] = np.inf
        self._merge(runs, found)

    def _restricted(self, x: Array) -> Array:
        return self._lifting.original.project(self._lifting.restrict(x))

    def _merge(self, runs: Array, found: Outcome) -> None:
        """Keep the better points of an attempt, with the reason for stopping that explains them best."""
        outcome = self._outcome
        stop = found.stop
        better = found.solved | (found.residual < outcome.residual[runs])
        outcome.keep(runs, found.x, found.residual, better)
        is_as_near = found.residual <= self._plan.as_near * outcome.residual[runs]
        explains = is_as_near & np.isin(stop, (Stop.ROUNDING, Stop.LIMIT_POINT))
        told = np.isin(stop, _FINAL) | better | explains | (outcome.stop[runs] == Stop.RUNNING)
        outcome.stop[runs[told]] = stop[told]

    def _drive(self, attempt: Attempt, runs: Array, x: Array, settings: Settings) -> Outcome:
        """Run an attempt's stepper within the iterations that are left, and count them."""
        if settings.trace:
            settings.trace.strategy = attempt.name
        settings = settings.of_runs(runs, self._outcome.iterations[runs], attempt.limit or self._plan.steps)
        settings = settings.on_first(self._lifting.original.n)
        options = self._route.scaled if attempt.stepper is CentralPath else attempt.options
        found = drive(attempt.stepper(self._problem, options, settings), x)
        self._outcome.iterations[runs] += found.iterations
        return found

    def _seek_certificate(self, runs: Array) -> None:
        """Mark the runs infeasible if there is a Farkas certificate.

        Of an optimisation problem, only the constraints count. Where they can be met, and linear first-order
        conditions cannot, the objective is unbounded (Frank and Wolfe 1956), and that certificate is the ray.
        Below a leader, the pairs may yet bound it.
        """
        problem = self._problem
        programme = problem.programme
        if self._has_sought_certificate:
            return
        self._has_sought_certificate = True
        rows = problem.F.affine_rows()
        chosen = rows if programme is None else np.intersect1d(rows, programme.multipliers)
        found = seek_farkas(problem, chosen, self._settings)
        stop = Stop.INFEASIBLE
        if programme is not None and found.can_be_met and problem.linear and not problem.pair_constraints:
            found = seek_farkas(problem, programme.variables, self._settings)
            stop = Stop.UNBOUNDED
        if found.weights is not None:
            self._proof = found.weights, stop
            if not found.is_narrow:
                self._apply_proof(runs)

    def _apply_proof(self, runs: Array) -> None:
        if self._proof is None or not len(runs):
            return
        weights, self._outcome.stop[runs] = self._proof
        size = self._lifting.original.n
        self._outcome.certificate = np.abs(weights[:size])
        if len(weights) > size:
            self._outcome.certificate[self._lifting.rows] += np.abs(weights[size:])

    def _conclude(self) -> Outcome:
        """The outcome in the user's own problem.

        Most reasons for stopping become STALLED, since one strategy's reason says little of all.
        """
        outcome = self._outcome
        original = self._lifting.original
        self._apply_proof(np.flatnonzero(~np.isin(outcome.stop, _FINAL)))
        unfinished = ~np.isin(outcome.stop, _FINAL)
        outcome.stop[unfinished & ~np.isin(outcome.stop, (Stop.LIMIT_POINT, Stop.ROUNDING))] = Stop.STALLED
        if stop := self._settings.budget.stop:
            is_explained = (outcome.stop != Stop.STALLED) & (stop == Stop.WORK_LIMIT)
            outcome.stop[unfinished & ~is_explained] = stop
        outcome.stop[unfinished & self._is_spent] = Stop.ITERATION_LIMIT
        outcome.stop[unfinished & np.isinf(outcome.residual)] = Stop.UNDEFINED
        x = self._restricted(outcome.x)
        if not np.array_equal(x, outcome.x):
            outcome.x = x
            outcome.residual = natural_residual(original, original.at(x))
        return outcome
