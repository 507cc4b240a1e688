"""The best reply of a player, with all others held.

A payoff that is not concave, as in a contest, is often better at a bound, or in another valley. So the
objective is scanned from the player's own point to its bounds, and descents begin beside that point, in each
other valley of the scan, and further along it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, everywhere
from ncp_cli.core.problem.branches import followers_at
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import column_scales
from ..driver.cost import Cost
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..verdict.findings import Findings, Gain, Replies
from ..verdict.local import LocalAnalysis
from .convexity import nonconvexity_counts, toward_bounds
from .curvature import curvature
from .descent import Descent, alone, descend, violations
from .optimality import NEARBY, checking, gain_of, gains_nearby
from .start import Route, Units


class ReplyTuning(NamedTuple):
    """How a player's objective is scanned, and for how many players."""

    scan: Array = np.linspace(-1, 1, 81)  # shares of the way to the bounds; the middle is its own point
    ends: tuple[float, ...] = (-0.9, -0.3, 0.3, 0.9)  # further starts, for a player with several variables
    most_valleys: int = 3  # of a scan, from which a descent begins
    search_cost: int = 20_000  # overheads, for the searches of all players
    steps_per_player: int = 100  # that a search is reckoned to take
    least_searched: int = 3  # players; those of one family mostly share their fault


TUNING = ReplyTuning()


def _candidates(
    problem: Problem, programme: Programme, x: Array, columns: Array, settings: Settings
) -> Iterator[Descent]:
    """The best feasible point of the scan, and the ends of the descents that it suggests."""
    own = alone(problem, programme, x)
    is_chosen = np.zeros(problem.n, bool)
    is_chosen[programme.variables] = True
    points = own.project(toward_bounds(own, x, columns, TUNING.scan[:, None] * is_chosen))
    costs = np.nan_to_num(programme.cost(points), nan=np.inf, posinf=np.inf, neginf=np.inf)
    F = problem.F.value(points)
    middle = len(TUNING.scan) // 2
    excess = violations(own, programme.multipliers, F)
    is_feasible = everywhere(excess <= np.where(excess[middle] <= settings.rule.tolerance, excess[middle], 0))
    feasible_costs = np.where(is_feasible, costs, np.inf)
    best = int(feasible_costs.argmin())
    if np.isfinite(feasible_costs[best]):
        units = Units.of(own, programme, own.at(x[None]), columns)
        yield Descent(points[best], F[best], float(costs[best]), units)
    padded = np.pad(feasible_costs, 1, constant_values=np.inf)
    is_valley = (feasible_costs < padded[:-2]) & (feasible_costs <= padded[2:]) & (points != x).any(axis=1)
    valleys = np.flatnonzero(is_valley)
    starts = valleys[np.argsort(costs[valleys])][: TUNING.most_valleys].tolist()
    if np.count_nonzero(is_chosen & ~own.fixed) > 1:  # the scan is only one line among many
        starts += np.searchsorted(TUNING.scan, TUNING.ends).tolist()
    for start in starts:
        yield descend(own, points[start], checking(settings), Route(NEARBY, columns=columns))


def best_gain(local: LocalAnalysis, player: int, settings: Settings) -> Gain | None:
    """The most that a player is found to gain by leaving a solution."""
    problem = local.given.streamlined
    assert problem.game is not None
    programme = problem.game.programme(player)
    x = local.x[: problem.n]
    columns = np.maximum(local.column_scale, column_scales(local.at.jacobian, local.at.x, local.at.values)[0])
    others = _candidates(problem, programme, x, columns[: problem.n], settings)
    gains = [gain_of(local, programme, each) for each in others]
    gains.append(next(gains_nearby(local, programme, curvature(local, programme), settings), None))
    return max(filter(None, gains), key=lambda gain: gain.amount, default=None)


def best_reply(problem: Problem, player: int, x: Array, columns: Array, settings: Settings) -> Array:
    """Any point, with one player's variables and multipliers moved to the best reply that is found."""
    assert problem.game is not None
    programme = problem.game.programme(player)
    nearest = descend(alone(problem, programme, x), x, checking(settings), Route(NEARBY))
    found = [
        each
        for each in (nearest, *_candidates(problem, programme, x, columns, settings))
        if each.is_feasible and each.stop != Stop.UNBOUNDED
    ]
    return min(found, key=lambda each: each.cost).x if found else x


def affordable_players(problem: Problem) -> int:
    """For how many players a search is made."""
    return max(
        TUNING.least_searched, Cost.of(problem).steps_within(TUNING.search_cost) // TUNING.steps_per_player
    )


def examine_game(local: LocalAnalysis, settings: Settings) -> Findings:
    """Search for the better replies of the players whose problems are not convex, the least convex first."""
    problem = local.given
    (counts,) = nonconvexity_counts(problem, local.x[None, : problem.n], local.seed)
    nonconvex = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    gains = []
    for player in nonconvex[: affordable_players(problem)].tolist():
        if settings.budget.is_over:
            break
        gains.append(best_gain(local, player, settings))
    largest_first = sorted(filter(None, gains), key=lambda gain: -gain.amount)
    unsearched = len(nonconvex) - len(gains)
    if largest_first:
        replies = Replies.BEATEN
    elif unsearched or settings.budget.is_over:
        replies = Replies.UNCHECKED
    else:
        replies = Replies.UNBEATEN if gains else Replies.CONVEX
    return Findings(gains=tuple(largest_first), unsearched=unsearched, replies=replies)


def examine_followers(problem: Problem, x: Array, settings: Settings) -> Findings:
    """Search for better replies of a leader's followers."""
    return examine_game(
        LocalAnalysis(followers_at(problem.streamlined, x), x.copy(), settings.seed), settings
    )


def with_replies(leader: Findings, followers: Findings) -> Findings:
    """What is shown of a leader and of its followers. Nothing is of a leader whose follower can gain."""
    if followers.gains:
        return followers
    return replace(leader, unsearched=followers.unsearched, replies=followers.replies)
