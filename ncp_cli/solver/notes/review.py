"""All the notes on one solution, and its error."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ncp_cli.core.errors import counted, listed
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg import allowance
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.problem.branches import as_stated, relaxation
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Game
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, MOVED, TOLERANCE
from ..driver.settings import Budget, Settings
from ..driver.stops import Stop
from ..optimiser.optimality import examine
from ..optimiser.replies import examine_followers, examine_game, with_replies
from ..verdict.findings import Findings, Gain, Shown
from ..verdict.linearisation import Linearisation
from ..verdict.local import LocalAnalysis
from .numeraire import dropped_rows
from .uniqueness import not_unique

_CUT_SHORT = Note(
    "cut_short",
    "The time limit cut short the checks of this solution, so other notes or its error may be missing.",
    [],
)
_ONLY_FEASIBLE = Note(
    "only_feasible",
    "All conditions hold at this point, but it is not shown to be an optimum. Another start may do better.",
    [],
)
_MOST_NOTES = 3  # players of one family mostly share their fault
_MOST_VALUES = 3  # of a better point, in a message


def _may_have_notes(problem: Problem) -> bool:
    """Whether a solution of this problem may deserve a note even where it is plainly isolated."""
    return bool(problem.programme or problem.game or problem.overdetermined or _may_drop_rows(problem))


def _may_drop_rows(problem: Problem) -> bool:
    return problem.has_fixed and not (
        problem.linear or problem.programme
    )  # any linear model doubles with its boundary values


class Review:
    """The notes on a solution and its error, worked out on demand in the `seconds` that the solve has left.

    With `is_regular`, the method has already found the solution isolated. Optimisers are checked here, unless
    the method has `findings` on them.
    """

    def __init__(
        self,
        problem: Problem,
        local: LocalAnalysis,
        is_regular: bool,
        findings: Findings | None,
        seconds: float = math.inf,
    ) -> None:
        self._problem = problem
        self._local = local
        self._is_regular = is_regular
        self._findings = findings
        self._seconds = seconds
        self._is_cut_short = False
        self._seen: tuple[Array, Array] | None = None

    @property
    def notes(self) -> list[Note]:
        found = self._found
        return [*found, _CUT_SHORT] if self._is_cut_short else found

    @cached
    def error(self) -> float | None:
        with self._in_time():
            return None if self._has_changed() else self._local.error
        return None

    def look_now(self, x: Array, F: Array) -> None:
        """Find the notes at once, since F is borrowed. F's values at x will show if it has changed since."""
        self._seen = x.copy(), F.copy()
        self.notes  # noqa: B018

    def _has_changed(self) -> bool:
        if self._seen is None:
            return False
        x, F = self._seen
        now = Linearisation.of(self._problem.F, x[None])
        changes = np.abs(as_stated(self._problem, now.values[0]) - F)
        return bool(changes.any() and (changes > BACKWARD_ERROR * now.terms[0]).any())

    @cached
    def _found(self) -> list[Note]:
        problem = self._problem
        if self._is_regular and not _may_have_notes(problem):  # shortcut
            return []
        found: list[Note | None] = []
        if problem.programme or problem.game:
            with self._in_time() as budget:
                found += not_optimal(problem, self._local, self._findings or self._examined(budget))
        if self._findings and self._findings.shown == Shown.FEASIBLE:
            found.append(_ONLY_FEASIBLE)
        if not self._is_regular:
            with self._in_time():
                found.append(not_unique(self._local))
        found.append(_redundant(problem))
        if _may_drop_rows(problem):
            with self._in_time():
                found += dropped_rows(self._local)
        return list(filter(None, found))

    @contextmanager
    def _in_time(self) -> Iterator[Budget]:
        """A block that spends the time that is left, and is broken off when there is none."""
        budget = Budget.from_now(0, self._seconds)
        try:
            with np.errstate(all="ignore"), allowance.until(budget.deadline, breaks_off=True):
                yield budget
        except allowance.OutOfTime:
            self._is_cut_short = True
        finally:
            self._seconds = budget.deadline - time.monotonic()

    def _examined(self, budget: Budget) -> Findings:
        local = self._local
        settings = Settings(TOLERANCE, budget, local.seed)
        if self._problem.game:
            findings = examine_game(local, settings)
        else:
            findings = examine(relaxation(self._problem), local, settings)
        if self._problem.programme and self._problem.programme.followers:
            findings = with_replies(findings, examine_followers(self._problem, local.x, settings))
        if budget.stop == Stop.TIME_LIMIT:
            self._is_cut_short = True
        return findings


def _redundant(problem: Problem) -> Note | None:
    count = problem.overdetermined_count
    if not count:
        return None
    message = f"The model has {counted(count, 'more equation')} than unknowns, and all hold."
    return Note("redundant", message, [problem.pair_name(problem.n + row) for row in range(count)])


def _players(problem: Problem) -> Game | None:
    return problem.programme.followers if problem.programme else problem.game


def _gain_note(problem: Problem, local: LocalAnalysis, gain: Gain) -> Note:
    game = _players(problem)
    programme = game.programme(gain.player) if game and gain.player is not None else problem.programme
    assert programme is not None
    chosen = programme.variables
    distances = np.abs(gain.x[chosen] - local.x[chosen]) / local.column_scale[chosen]
    moved = chosen[distances > MOVED * distances.max()].tolist()
    names = list(map(problem.layout.name, moved))
    who = f"The player {programme.player}" if programme.player else "The objective"
    wanted = "minimum" if programme.sense > 0 else "maximum"
    if gain.is_unbounded:
        verb = "moves" if len(names) == 1 else "move"
        how = f"without end as {listed(names)} {verb} away. Bound it."
    else:
        values = [f"{name} = {gain.x[position]:.6g}" for name, position in zip(names, moved, strict=True)]
        how = f"by {gain.amount:.6g}, at {listed(values, _MOST_VALUES)}."
        if problem.game:
            how += " The game may have no equilibrium in pure strategies."
        elif programme.player:
            how += " No point was found at which all followers reply best."
        else:
            how += " Try that as a start."
    message = f"{who} is not at a {wanted}, and can do better {how}"
    return Note("not_optimal", message, [programme.player, *names] if programme.player else names)


def not_optimal(problem: Problem, local: LocalAnalysis, findings: Findings) -> list[Note]:
    gains = findings.gains
    if len(gains) <= _MOST_NOTES:
        return [_gain_note(problem, local, gain) for gain in gains]
    game = _players(problem)
    assert game is not None
    others = [game.players.name(gain.player or 0) for gain in gains[_MOST_NOTES - 1 :]]
    rest = Note("not_optimal", f"These players can do better too: {listed(others)}.", others)
    return [*(_gain_note(problem, local, gain) for gain in gains[: _MOST_NOTES - 1]), rest]
