"""The best reply of a player, with all others held.

A payoff that is not concave, as in a contest, is often better at a bound, or in another valley. So the
objective is scanned from the player's own point to its bounds, and descents begin beside that point, in each
other valley of the scan, and further along it.
"""

from collections.abc import Iterator

import numpy as np

from ncp_cli.core.linalg.arrays import Array, everywhere
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Programme
from ncp_cli.core.problem.scaling import column_scales
from ..driver.cost import Cost
from ..driver.settings import Settings
from ..driver.stops import Stop
from ..verdict.local import LocalAnalysis
from .convexity import doubts, toward_bounds
from .curvature import curvature
from .descent import Descent, alone, descend, violations
from .findings import Findings, Gain
from .optimality import NEARBY, checking, gain_of, gains_nearby
from .start import Route
from .units import Units

_SCAN = np.linspace(-1, 1, 81)  # shares of the way to the bounds; the middle one is the player's own point
_ENDS = (-0.9, -0.3, 0.3, 0.9)  # further shares from which a player with several variables descends
_MOST_VALLEYS = 3  # of a scan, from which a descent begins
_SEARCH_COST = 20_000  # overheads, for the searches of all players
_STEPS_PER_PLAYER = 100  # that a search is reckoned to take
_LEAST_SEARCHED = 3  # players; those of one family mostly share their fault


def _candidates(
    problem: Problem, programme: Programme, x: Array, columns: Array, settings: Settings
) -> Iterator[Descent]:
    """The best feasible point of the scan, and the ends of the descents that it suggests."""
    own = alone(problem, programme, x)
    is_chosen = np.zeros(problem.n, bool)
    is_chosen[programme.variables] = True
    points = own.project(toward_bounds(own, x, columns, _SCAN[:, None] * is_chosen))
    costs = np.nan_to_num(programme.cost(points), nan=np.inf, posinf=np.inf, neginf=np.inf)
    F = problem.F.value(points)
    middle = len(_SCAN) // 2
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
    starts = valleys[np.argsort(costs[valleys])][:_MOST_VALLEYS].tolist()
    if np.count_nonzero(is_chosen & ~own.fixed) > 1:  # the scan is only one line among many
        starts += np.searchsorted(_SCAN, _ENDS).tolist()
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
    return max(_LEAST_SEARCHED, Cost.of(problem).steps_within(_SEARCH_COST) // _STEPS_PER_PLAYER)


def examine_game(local: LocalAnalysis, settings: Settings) -> Findings:
    """Search for the better replies of the players whose problems are not convex, the most doubtful first."""
    problem = local.given
    (counts,) = doubts(problem, local.x[None, : problem.n], local.seed)
    doubtful = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    gains = []
    for player in doubtful[: affordable_players(problem)].tolist():
        if settings.budget.is_over:
            break
        gains.append(best_gain(local, player, settings))
    largest_first = sorted(filter(None, gains), key=lambda gain: -gain.amount)
    return Findings(gains=tuple(largest_first), unsearched=len(doubtful) - len(gains))
