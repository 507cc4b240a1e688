"""How `auto` goes on in a game: from best replies, where a player gains or the conditions were not solved."""

import math
from dataclasses import replace

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Problem
from ..driver.driver import Outcome
from ..driver.scaled_stepper import scale_at
from ..driver.stops import Stop
from ..optimiser.replies import affordable_players, best_reply, examine_game
from ..verdict.findings import Findings
from ..verdict.local import LocalAnalysis
from .plan import RESTARTS
from .run import Run

_SAME = 1e-6  # gains this alike are those of one solution
_WORTH_REPLIES = (Stop.SOLVED, Stop.STALLED, Stop.LIMIT_POINT, Stop.UNDEFINED, Stop.ROUNDING, Stop.WORK_LIMIT)


def _total(findings: Findings) -> float:
    return sum(gain.amount for gain in findings.gains)


def _is_same_solution(before: Findings | None, after: Findings | None) -> bool:
    """Whether two solutions leave the players the same gains, and so are taken to be one."""
    if not (before and after and after.gains):
        return False
    return math.isclose(_total(before), _total(after), rel_tol=_SAME)


class EquilibriumSearch:
    """Leaves a run with an equilibrium, or else with the solution from which the players gain least."""

    def __init__(self, problem: Problem, start: Array, run: Run) -> None:
        self._problem = problem
        self._start = start
        self._run = run
        self._findings: Findings | None = None  # of the run's solution

    def run(self) -> None:
        run = self._run
        if run.outcome.stop[run.number] not in _WORTH_REPLIES:
            return
        self._findings = self._examined(run.x) if run.is_solved else None
        self._follow_replies()
        if not run.is_solved and not run.plan.strategy and RESTARTS in run.plan.chosen:
            found = run.solve(self._problem, self._start, math.inf, replace(run.plan, strategy=(RESTARTS,)))
            if self._offer(found):
                self._follow_replies()
            elif found.residual[0] < run.outcome.residual[run.number] or run.is_spent:
                run.adopt(found)
        if self._findings:
            run.outcome.findings[run.number] = self._findings

    def _follow_replies(self) -> None:
        """Solve again from the largest gain. If that leads back, let all the players reply first."""
        run = self._run
        latest = self._findings
        x = self._start
        for turn in range(run.plan.reply_rounds):
            if run.is_spent or (latest and all(gain.is_unbounded for gain in latest.gains)):
                return
            mover = None
            if latest:
                gain = next(gain for gain in latest.gains if not gain.is_unbounded)
                x, mover = gain.x, gain.player
            if turn or mover is None:
                x = self._after_replies(x, mover)
            before = latest
            latest = self._offer(run.solve(self._problem, x, run.plan.steps_after_descent))
            if turn and _is_same_solution(before, latest):
                latest = None  # the replies go on from where they were

    def _offer(self, found: Outcome) -> Findings | None:
        """Examine a solution, and adopt it if the players gain less from leaving it."""
        if not found.solved[0]:
            return None
        findings = self._examined(found.x[0])
        is_whole = not self._run.settings.budget.is_over  # else the search may have missed some gains
        if self._findings is None or (is_whole and _total(findings) < _total(self._findings)):
            self._run.adopt(found)
            self._findings = findings
        return findings

    def _examined(self, x: Array) -> Findings:
        settings = self._run.settings.once_solved()
        return examine_game(LocalAnalysis(self._problem, x.copy(), settings.seed), settings)

    def _after_replies(self, x: Array, skipped: int | None) -> Array:
        """The point after the players have replied in turn, but for one who has just done so."""
        problem = self._problem.streamlined
        settings = self._run.settings
        assert problem.game is not None
        columns = scale_at(problem, defined_points(problem, x[None], settings.seed)).column[0]
        for player in range(min(len(problem.game.senses), affordable_players(problem))):
            if player != skipped and not settings.budget.is_over:
                x = best_reply(problem, player, x, columns, settings)
        return x
