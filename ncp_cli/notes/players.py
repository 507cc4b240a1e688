"""Players who are at the wrong kind of extremum, each given what the others do."""

import numpy as np

from ..errors import listed
from ..errors.note import Note
from ..linalg.arrays import Array
from ..problem.game import Game
from ..verdict.local import LocalAnalysis
from .curvature import Optimiser, curvature, not_optimal

_MOST_NOTES = 3  # players of one family mostly share their fault
_MOST_FLAT_TRIALS = 20  # each evaluates the whole model many times


def _doubtful(game: Game, local: LocalAnalysis, own: int) -> Array:
    """The players whose Hessian is not plainly positive: first the curved ones, then some flat ones."""
    moving = np.flatnonzero((game.owners[:own] >= 0) & ~local.strictly_active[:own])
    block = local.at.jacobian.item(0)[moving][:, moving]
    owners = game.owners[moving]
    column_scale = local.column_scale[moving]
    rows, columns = block.nonzero()
    rows, columns = (part[owners[rows] == owners[columns]] for part in (rows, columns))
    magnitudes = np.abs(np.ravel(block[rows, columns])) * column_scale[columns] if len(rows) else np.zeros(0)
    sums = np.bincount(rows, magnitudes, len(moving))
    is_doubtful = ~(2 * block.diagonal() * column_scale > sums)
    curved = np.unique(owners[is_doubtful & (sums > 0)])
    flat = np.setdiff1d(owners[is_doubtful], curved)
    return curved if local.problem.linear else np.append(curved, flat[:_MOST_FLAT_TRIALS])


def wrong_extrema(local: LocalAnalysis, game: Game) -> list[Note]:
    """The notes on players who can do better."""
    problem = local.given
    own = problem.n - problem.multipliers
    notes: list[Note] = []
    for count, player in enumerate(_doubtful(game, local, own).tolist()):
        owned = np.flatnonzero(game.owners == player)
        optimiser = Optimiser(
            owned[owned < own],
            owned[owned >= own],
            lambda x: game.objectives.value(x[:, : problem.n]),
            player,
            game.senses[player],
        )
        found = curvature(local, optimiser, tries_flat=count < _MOST_FLAT_TRIALS)
        notes += filter(None, [not_optimal(local, optimiser.sense, found, game.players.name(player))])
    if len(notes) <= _MOST_NOTES:
        return notes
    others = [note.names[0] for note in notes[_MOST_NOTES - 1 :]]
    rest = Note("not_optimal", f"These players are not at an optimum either: {listed(others)}.", others)
    return [*notes[: _MOST_NOTES - 1], rest]
