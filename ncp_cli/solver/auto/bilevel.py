"""How `auto` solves for a leader with followers, who must make their best replies.

The leader is optimised over the followers' first-order conditions. Where a follower can then gain, a cut
rules that point out, and the search goes on from the reply. Each reply is also a candidate: with the
leader's decisions held, it may meet all conditions although the leader's own have no solution there.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch_at, equilibrium_at, followers_at
from ncp_cli.core.problem.cuts import Cut, with_cuts
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import MOVED
from ncp_cli.core.problem.working_form import working_form
from ..driver.driver import Outcome
from ..driver.scaled_stepper import scale_at
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..optimiser.replies import best_reply, examine_followers, with_replies
from ..verdict.findings import Findings, Gain, Shown
from ..verdict.verdict import judge
from .incumbent import NEAR
from .optimisation import Optimisation
from .plan import Plan
from .run import Run


class BilevelTuning(NamedTuple):
    """How long the search goes on, and what it spends on each part."""

    rounds: int = 10  # searches from one start; each cut about squares the follower's gain
    share: float = 0.3  # of the work that is left, for one search of the leader's
    leisure: float = 0.6  # the share of all work after which a solved run takes no further start
    further_starts: int = 3  # for a small leader whose problem is not linear
    largest_restarted: int = 60  # variables
    largest_cut: int = 300  # variables; a cut's second derivatives take two evaluations for each
    same_reply: float = 0.3  # of its distance from the beaten point: a reply so near replaces an older one
    better: float = 1e-6  # the share by which a leader's cost must fall to count
    much_better: float = 1e-4  # likewise, for a point that is only feasible to replace an optimum
    ends: int = 3  # of a search that has failed, which are tried as candidates


TUNING = BilevelTuning()


class BilevelSearch:
    """The search of one run. The `form` that is optimised is the stated problem, or a smooth one."""

    def __init__(self, stated: Problem, form: Problem, start: Array, run: Run) -> None:
        assert stated.programme is not None
        self._stated = stated
        self._programme = stated.programme
        self._form = form
        self._start = form.project(start)
        self._run = run.with_firm_limit()
        self._checking = run.settings.once_solved()
        self._leisure = run.settings.budget.with_share_of_work(TUNING.leisure)
        self._cuts: list[Cut] = []
        self._ends: list[Array] = []  # of the last search's descents
        self._cost = math.inf  # of the best point at which the followers reply best
        self._is_optimum = False  # whether that is a first-order point of the leader's

    def run(self) -> None:
        run = self._run
        self._rounds(self._start)
        for start in self._further_starts():
            self._rounds(start)
            if run.is_spent or (run.is_solved and self._leisure.is_over):
                break
        run.note_limits()

    def _further_starts(self) -> Iterator[Array]:
        """Yield points at which the leader has decided otherwise, and the followers have replied."""
        run = self._run
        stated = self._stated
        has_stayed = run.is_solved and not run.outcome.iterations[run.number]
        is_settled = has_stayed or run.settings.is_warm or run.outcome.stop[run.number] == Stop.INFEASIBLE
        is_settled = is_settled or run.is_spent or (run.is_solved and self._leisure.is_over)
        if is_settled or stated.linear or stated.n > TUNING.largest_restarted:
            return
        random = np.random.default_rng(run.settings.seed)
        centre = run.x.copy() if run.is_solved else self._start[: stated.n]
        reach = 2 * np.maximum(self._columns(centre), np.abs(self._start[: stated.n]))
        width = stated.upper - stated.lower
        reach = np.where(np.isfinite(width), width, reach)
        low, high = stated.project(np.array([centre - reach, centre + reach]))
        shares = np.array([random.permutation(TUNING.further_starts) for _ in centre]).T  # a Latin square
        for share in (shares + random.random(shares.shape)) / TUNING.further_starts:
            x = low + share * (high - low)
            x[self._programme.multipliers] = 0
            yield self._after_replies(x)

    def _columns(self, x: Array) -> Array:
        stated = self._stated.streamlined
        return scale_at(stated, defined_points(stated, x[None], self._run.settings.seed)).column[0]

    def _after_replies(self, x: Array) -> Array:
        followers = followers_at(self._stated.streamlined, x)
        assert followers.game is not None
        columns = self._columns(x)
        for player in range(len(followers.game.senses)):
            x = best_reply(followers, player, x, columns, self._run.settings)
        return x

    def _rounds(self, start: Array) -> None:
        """Optimise from a start. Where a follower gains, add a cut, and go on from both its points."""
        run = self._run
        size = self._stated.n
        waiting = [start]
        for _ in range(TUNING.rounds):
            if not waiting or run.is_spent:
                return
            x = waiting.pop()
            form = with_cuts(self._form, self._cuts)
            found = run.search(self._optimised, form, np.pad(x, (0, form.n - len(x))), TUNING.share)
            if found.solved[0]:
                gains = self._offer(found, form)
            else:
                self._offer_failure(found)
                gains = [gain for end in self._ends[: TUNING.ends] for gain in self._offer_feasible(end)]
            gains = [gain for gain in gains if not gain.is_unbounded]
            if gains:
                self._offer_feasible(gains[0].x)
            if gains and size <= TUNING.largest_cut:
                self._add_cuts(gains, found.x[0, :size])
                waiting += [gains[0].x, found.x[0, : self._form.n]]

    def _optimised(self, form: Problem, starts: Array, plan: Plan, settings: Settings) -> Outcome:
        outcome = Outcome(form.project(starts))
        search = Optimisation(form.streamlined, starts[0], Run(outcome, 0, plan, settings))
        search.optimise()
        near = sorted((end for end in search.descents if end.infeasibility <= NEAR), key=lambda end: end.cost)
        self._ends = [end.x[: self._stated.n] for end in near]
        return outcome

    def _add_cuts(self, gains: list[Gain], beaten: Array) -> None:
        game = followers_at(self._stated.streamlined, beaten).game
        assert game is not None
        for gain in {gain.player: gain for gain in reversed(gains)}.values():
            cut = Cut(game.programme(gain.player or 0), gain.x, self._columns(gain.x))
            near = TUNING.same_reply * cut.distance(beaten)
            others = [
                old
                for old in self._cuts
                if old.follower.number != gain.player or cut.distance(old.reply) > near
            ]
            self._cuts = [*others, cut]

    def _offer_failure(self, found: Outcome) -> None:
        """Keep the first miss, which is that of the stated problem and so may be a proof."""
        if self._run.outcome.stop[self._run.number] == Stop.RUNNING:
            self._run.adopt_whole(found)

    def _examined(self, x: Array) -> Findings:
        return examine_followers(self._stated, x[: self._stated.n], self._checking)

    def _cost_at(self, x: Array) -> float:
        return float(self._programme.cost(x[None, : self._stated.n])[0])

    def _offer(self, found: Outcome, form: Problem) -> list[Gain]:
        """Adopt a first-order point of the leader's if it is the best so far. Return the followers' gains."""
        run = self._run
        cost = self._cost_at(found.x[0])
        margin = TUNING.better if self._is_optimum else -TUNING.much_better
        if cost >= self._cost - margin * max(abs(cost), MOVED):
            return []
        followers = self._examined(found.x[0])
        leader = found.findings.get(0, Findings())
        if not followers.gains or not run.is_solved:
            found.findings[0] = with_replies(leader, followers)
            run.adopt_whole(found, None if form is self._stated else form)
        if not followers.gains:
            self._cost = cost
            self._is_optimum = True
            self._drop_idle_cuts(found, form)
        return list(followers.gains)

    def _drop_idle_cuts(self, found: Outcome, form: Problem) -> None:
        """Take the solution as one of the form without cuts, if it is one. It then has derivatives."""
        if form is self._form:
            return
        run = self._run
        x = found.x[0, : self._form.n]
        plain = run.solve(working_form(branch_at(self._form, x)), x, run.plan.steps_from_near)
        chosen = self._programme.variables
        if plain.solved[0] and np.allclose(plain.x[0, chosen], x[chosen], TUNING.better, 0):
            plain.findings = found.findings
            run.adopt_whole(plain, None if self._form is self._stated else self._form)

    def _offer_feasible(self, x: Array) -> list[Gain]:
        """Solve all conditions with the leader's decisions held at x, and adopt that point if it is the best.

        Returns the gains of the followers there.
        """
        run = self._run
        below = equilibrium_at(self._stated.streamlined, x)
        if below is None or run.is_spent:
            return []
        found = run.solve(working_form(below.problem), below.problem.project(x), run.plan.steps)
        cost = self._cost_at(found.x[0])
        is_better = cost < self._cost - TUNING.much_better * max(abs(cost), MOVED)
        if not (found.solved[0] and is_better):
            return []
        whole = working_form(below.with_constraints)
        if not judge(whole, whole.at(found.x), run.settings.rule)[0]:
            return []
        followers = self._examined(found.x[0])
        if not followers.gains:
            found.findings[0] = with_replies(Findings(Shown.FEASIBLE), followers)
            run.adopt_whole(found, below.problem)
            self._cost = cost
            self._is_optimum = False
        return list(followers.gains)
