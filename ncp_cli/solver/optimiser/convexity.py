"""Which players of a game may have a better reply than their first-order point.

A player whose Lagrangian is convex in its own variables has none. That is tested at sample points between the
solution and the bounds, which costs a few Jacobians, however many players there are.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.matrices import Dense, Matrices
from ncp_cli.core.linalg.symmetric import Entries
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.programme import Game
from ncp_cli.core.problem.scaling import column_scales
from ncp_cli.core.problem.tolerances import NOTICEABLE
from .curvature import indefinite


class SampleTuning(NamedTuple):
    """Where the samples lie, as shares of the way to a bound."""

    ways: Array = np.array([0.05, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.99])  # for a player who moves alone
    mixed: int = 4  # further samples, in which each of its variables goes its own way
    ways_together: Array = np.array([-0.99, -0.6, 0.3])  # in a large game, where all players move at once
    most_work: int = 1_000_000  # numbers, in the Jacobians of the samples of one solution
    farthest: float = 1e4  # column scales, toward an infinite bound


TUNING = SampleTuning()


def toward_bounds(problem: Problem, x: Array, columns: Array, ways: Array) -> Array:
    """x moved by a share of the way to its upper bound, or for a negative share, to its lower one.

    The way is measured in logarithms beyond a column scale, so that a far bound hides nothing near.
    """
    distance = np.where(ways > 0, problem.upper - x, x - problem.lower)
    distance = np.where(np.isfinite(distance), distance, TUNING.farthest * columns)
    length = columns * np.expm1(np.abs(ways) * np.log1p(distance / columns))
    return x + np.sign(ways) * np.where(np.abs(ways) < 1, np.nan_to_num(length), distance)


def _ways(problem: Problem, game: Game, chosen: Array, seed: int) -> tuple[Array, Array | None]:
    """A row of ways for each sample, and the one player who moves in it; None where all move."""
    random = np.random.default_rng(seed)
    count = len(game.senses)
    each = 2 * len(TUNING.ways) + TUNING.mixed
    if problem.F.dense and count * each * problem.F.footprint <= TUNING.most_work:
        alike = np.append(TUNING.ways, -TUNING.ways)[:, None].repeat(problem.n, axis=1)
        ways = np.vstack([alike, random.uniform(-1, 1, (TUNING.mixed, problem.n))])
        movers = np.arange(count).repeat(each)
        return np.tile(ways, (count, 1)) * (chosen & (game.owners == movers[:, None])), movers
    turns = random.integers(len(TUNING.ways_together), size=count)[game.owners.clip(0)]
    turns = (turns + np.arange(len(TUNING.ways_together))[:, None]) % len(TUNING.ways_together)
    return TUNING.ways_together[turns] * chosen, None


def _own_blocks(jacobians: Matrices, owners: Array) -> Entries:
    """The Hessians of all players at all points, as one block-diagonal matrix."""
    size = len(owners)
    if isinstance(jacobians, Dense):
        rows, columns = np.nonzero((owners[:, None] == owners) & (owners >= 0))
        firsts = size * np.arange(len(jacobians))[:, None]
        values = jacobians.stack[:, rows, columns].ravel()
        entries = Entries((firsts + rows).ravel(), (firsts + columns).ravel(), values)
    else:
        parts = []
        for point in range(len(jacobians)):
            all_ = Entries.of(jacobians.item(point))
            own = all_.where((owners[all_.rows] == owners[all_.columns]) & (owners[all_.rows] >= 0))
            parts.append(Entries(point * size + own.rows, point * size + own.columns, own.values))
        entries = Entries.joined(*parts)
    return entries.where(np.isfinite(entries.values) & (entries.values != 0))


def nonconvexity_counts(problem: Problem, x: Array, seed: int) -> Array:
    """For each solution of a batch and each player, count the samples that show its problem nonconvex."""
    game = problem.game
    assert game is not None
    is_fixed = np.atleast_2d(problem.lower == problem.upper)[0]
    chosen = (game.owners >= 0) & (np.arange(problem.n) < game.first_multiplier) & ~is_fixed
    owners = np.where(chosen, game.owners, -1)
    counts = np.zeros((len(x), len(game.senses)), int)

    def count_indefinite(jacobians: Matrices) -> None:
        is_indefinite = indefinite(_own_blocks(jacobians, owners), len(jacobians) * problem.n)
        points, variables = np.divmod(np.flatnonzero(is_indefinite), problem.n)
        np.add.at(counts, (points % len(x), owners[variables]), 1)

    F = problem.F.streamlined()
    values, jacobians = F.linearised(x)
    count_indefinite(jacobians)
    if F.is_affine:  # shortcut
        return counts
    columns = column_scales(jacobians.finite(), x, np.nan_to_num(values))
    all_ways, movers = _ways(problem, game, chosen, seed)
    step = max(1, problem.batch_size // len(x))
    for first in range(0, len(all_ways), step):
        ways = all_ways[first : first + step, None]
        samples = toward_bounds(problem, x, columns, ways)
        runs = np.tile(np.arange(len(x)), len(ways))
        there, jacobians = F.take(runs).linearised(samples.reshape(-1, problem.n))
        count_indefinite(jacobians)
        if movers is not None:  # a kink has no curvature, but the slope beyond it tells
            rises = np.nan_to_num(there.reshape(samples.shape) * (samples - x))
            falls = rises.sum(axis=2) < -NOTICEABLE * np.abs(rises).sum(axis=2)
            np.add.at(counts.T, movers[first : first + step], falls)
    return counts
