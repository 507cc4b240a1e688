"""The notes on optimisers who can do better."""

import numpy as np

from ncp_cli.core.errors import listed
from ncp_cli.core.errors.note import Note
from ncp_cli.core.problem.tolerances import MOVED
from ..optimiser.findings import Findings, Gain
from ..verdict.local import LocalAnalysis

_MOST_NOTES = 3  # players of one family mostly share their fault
_MOST_VALUES = 3  # of a better point, in a message


def _note(local: LocalAnalysis, gain: Gain) -> Note:
    problem = local.given
    game = problem.game
    programme = game.programme(gain.player) if game and gain.player is not None else problem.programme
    assert programme is not None
    chosen = programme.variables
    distances = np.abs(gain.x - local.x[: problem.n])[chosen] / local.column_scale[chosen]
    moved = chosen[distances > MOVED * distances.max()].tolist()
    names = list(map(problem.layout.name, moved))
    who = f"The player {programme.player}" if programme.player else "The objective"
    wanted = "minimum" if programme.sense > 0 else "maximum"
    if gain.is_unbounded:
        how = f"without end as {listed(names)} move{'s' * (len(names) == 1)} away. Bound it."
    else:
        values = [f"{name} = {gain.x[position]:.6g}" for name, position in zip(names, moved, strict=True)]
        how = f"by {gain.amount:.6g}, at {listed(values, _MOST_VALUES)}."
        how += " The game may have no equilibrium in pure strategies." if game else " Try that as a start."
    message = f"{who} is not at a {wanted}, and can do better {how}"
    return Note("not_optimal", message, [programme.player, *names] if programme.player else names)


def not_optimal(local: LocalAnalysis, findings: Findings) -> list[Note]:
    gains = findings.gains
    if len(gains) <= _MOST_NOTES:
        return [_note(local, gain) for gain in gains]
    game = local.given.game
    assert game is not None
    others = [game.players.name(gain.player or 0) for gain in gains[_MOST_NOTES - 1 :]]
    rest = Note("not_optimal", f"These players can do better too: {listed(others)}.", others)
    return [*(_note(local, gain) for gain in gains[: _MOST_NOTES - 1]), rest]
