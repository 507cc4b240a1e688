"""How `auto` solves a game of leaders (an EPEC): by rounds of best replies, each of which is an MPEC.

After each round, the first-order conditions of all are solved together, with each pair on the side that the
replies have chosen. Such a game often has no equilibrium, so nothing is claimed unless no leader can gain.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.branches import branch_at
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import NOBODY, Programme
from ncp_cli.core.problem.scaling import column_scales
from ncp_cli.core.problem.working_form import working_form
from ..driver.driver import Outcome
from ..driver.stops import Stop
from ..optimiser.convexity import toward_bounds
from ..optimiser.descent import alone
from ..optimiser.optimality import checking
from ..optimiser.replies import best_gain
from ..verdict.findings import Findings, Replies
from ..verdict.local import LocalAnalysis
from ..verdict.verdict import natural_residual
from .run import Run, Search


class LeadersTuning(NamedTuple):
    """How many rounds there are, and how a leader's reply is checked."""

    rounds: int = 30
    share: float = 0.25  # of the work that is left, for one reply
    same: float = 1e-7  # of its size: a decision that has changed no more has come back
    ways: tuple[float, ...] = (-0.9, -0.1, 0.1, 0.3)  # toward the bounds, for further starts of a reply
    checking_steps: int = 1000  # of a search from one of those
    noticeable: float = 1e-7  # the share of its objective that counts as a gain


TUNING = LeadersTuning()


class LeaderRounds:
    """The search of one run. `optimise` solves the problem of one player."""

    def __init__(self, problem: Problem, start: Array, run: Run, optimise: Search) -> None:
        assert problem.game is not None
        self._problem = problem.streamlined
        self._game = problem.game
        self._players = [problem.game.programme(player) for player in range(len(problem.game.senses))]
        self._start = problem.project(start)
        self._run = run
        self._optimise = optimise

    def run(self) -> None:
        run = self._run
        x = self._start
        seen: list[Array] = []
        stop = Stop.REPLIES_UNSETTLED
        for _ in range(TUNING.rounds):
            found = run.solve(working_form(branch_at(self._problem, x)), x, run.plan.steps)
            better = self._better_reply(found.x[0]) if found.solved[0] else x
            if better is None and not run.is_spent:
                found.findings[0] = Findings(replies=Replies.UNBEATEN)
                run.adopt_whole(found)
                return
            if run.is_spent:
                break
            x = self._after_round(better if better is not None and self._is_same(found.x[0], x) else x)
            if any(self._is_same(x, earlier) for earlier in seen[:-1]) and not self._is_same(x, seen[-1]):
                stop = Stop.REPLIES_CYCLE
                break
            seen.append(x)
        run.adopt(self._miss(x, stop))
        if run.settings.budget.stop != Stop.WORK_LIMIT:
            run.note_limits()

    def _miss(self, x: Array, stop: Stop) -> Outcome:
        branch = working_form(branch_at(self._problem, x))
        miss = Outcome(x[None])
        miss.stop[0] = stop
        miss.residual = natural_residual(branch, branch.at(x[None]))
        return miss

    def _is_same(self, x: Array, other: Array) -> bool:
        decisions = slice(self._game.first_multiplier)
        return bool(np.allclose(x[decisions], other[decisions], TUNING.same, 0))

    def _after_round(self, x: Array) -> Array:
        """The point after each player has replied in turn, and then the market."""
        run = self._run
        for player in self._players:
            if not run.is_spent:
                found = run.search(self._optimise, self._alone(player, x), x, TUNING.share)
                x = found.x[0] if found.solved[0] else x
        is_market = self._game.owners == NOBODY
        if (is_market & ~self._problem.fixed).any():
            market = self._problem.with_fixed(np.flatnonzero(~is_market), x).changed(game=None)
            found = run.solve(working_form(market), x, run.plan.steps)
            x = found.x[0] if found.solved[0] else x
        return x

    def _alone(self, player: Programme, x: Array) -> Problem:
        return alone(self._problem, player, x).changed(restate=None, starts=())

    def _better_reply(self, x: Array) -> Array | None:
        """A point at which one player does better than at this solution; None if none is found."""
        problem = self._problem
        settings = self._run.settings
        uncounted = replace(checking(settings), budget=settings.budget.inner(TUNING.checking_steps))
        local = LocalAnalysis(problem, x.copy(), settings.seed)
        columns = column_scales(local.at.jacobian, local.at.x, local.at.values)[0, : problem.n]
        for player in self._players:
            if not player.pairs:
                if gain := best_gain(local, player.number, settings):
                    return gain.x
                continue
            is_chosen = np.isin(np.arange(problem.n), player.variables)
            cold = np.where(np.isin(np.arange(problem.n), player.multipliers), 0, x)
            starts = toward_bounds(problem, cold, columns, np.array(TUNING.ways)[:, None] * is_chosen)
            cost = player.cost(x[None])[0]
            scale = max(abs(cost), (np.abs(local.at.terms[0, : problem.n] * x) * is_chosen).max())
            own = self._alone(player, x)
            for start in (x, *starts):
                found = self._optimise(own, own.project(start[None]), self._run.plan, uncounted)
                if found.solved[0] and player.cost(found.x)[0] < cost - TUNING.noticeable * scale:
                    return found.x[0]
        return None
