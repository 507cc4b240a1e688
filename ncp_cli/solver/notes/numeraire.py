"""The market of a fixed numeraire, which must clear by Walras' law although nothing enforces it.

A fixed variable is a numeraire if doubling it about doubles some variables, the prices and values, and leaves
the rest as they are; and if most rows still hold when exactly those are doubled. The others are where the
model's error is. A slack bus or a boundary value has no such effect. A firm's fixed capital has, but the
conditions of an optimum have a symmetric Jacobian, which a market with incomes has not.
"""

from functools import partial

import numpy as np

from ncp_cli.core.errors import listed
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.tolerances import BACKWARD_ERROR, NOTICEABLE
from ..verdict.linearisation import Linearisation
from ..verdict.local import LocalAnalysis

_MOST_CANDIDATES = 20  # a model with more uncleared fixed rows fixes boundary values, not a numeraire
_MOST_UPSET = 0.4  # the share of the rows with prices that an error may make inhomogeneous
_MOST_FLIPS = 30  # variables, of the least clear degrees, that are tried as of the other degree


def uncleared(problem: Problem, at: Linearisation) -> Array:
    """A mask of the fixed variables whose own F is farther from 0 than that of a cleared market."""
    if problem.programme is not None:
        return np.zeros(at.x.shape, bool)
    is_chosen = np.zeros(problem.n, bool)
    if problem.game is not None:
        is_chosen[: len(problem.game.owners)] = problem.game.owners >= 0
    candidates = problem.fixed & ~is_chosen & (at.x != 0) & (at.values != 0)
    return candidates & (at.magnitudes > NOTICEABLE * at.terms) if candidates.any() else candidates


def dropped_rows(local: LocalAnalysis) -> list[Note]:
    """A note for each numeraire whose market does not clear."""
    given = local.given
    problem = local.problem.changed(programme=given.programme, game=given.game)
    candidates = np.flatnonzero(uncleared(problem, local.at)).tolist()
    if len(candidates) > _MOST_CANDIDATES:
        return []
    return [note for row in candidates if (note := _note(local, row))]


def _note(local: LocalAnalysis, row: int) -> Note | None:
    """The note for a fixed variable, if it is a numeraire."""
    nominal = _nominal(local, row)
    upset = np.flatnonzero(_upset(local, nominal, row))
    if _upset_share(local, nominal, row) > _MOST_UPSET or _is_optimum(local, row):
        return None
    name = local.given.layout.name(row)
    message = (
        f"The market of the numeraire {name} does not clear: its F is {local.F[row]:.6g}. By Walras' law it "
        "would, so the model has an error. Check that every income is spent, and the signs in each budget."
    )
    if names := [local.given.pair_name(each) for each in upset.tolist() if each < local.given.n]:
        message += f" Doubling all prices upsets {listed(names)}, so a price may be missing there."
    return Note("dropped_row", message, [name])


def _nominal(local: LocalAnalysis, row: int) -> Array:
    """Find the variables that move in proportion to this fixed one, as prices and incomes do.

    The slopes show most of them. Each unclear one is put on the side that upsets the fewest equations.
    """
    x = local.x
    push = np.where(np.arange(len(x)) == row, x, 0)
    change = local.at.jacobian.times(push[None])[0]
    move = push - local.reduced.solve(change, is_singular=local.reduced.weakest is not None)
    degrees = np.where(np.abs(x) > NOTICEABLE * local.column_scale, move / x, 0)
    unclear = np.flatnonzero(np.minimum(np.abs(degrees), np.abs(degrees - 1)) > NOTICEABLE)
    unclear = unclear[np.argsort(np.abs(degrees[unclear] - 1 / 2))][:_MOST_FLIPS]
    upset_share = partial(_upset_share, local, row=row)
    nominal = min(((degrees >= cut) | (push != 0) for cut in (1 / 2, *degrees[unclear])), key=upset_share)
    for variable in unclear:
        nominal = min(nominal, nominal ^ (np.arange(len(x)) == variable), key=upset_share)
    return nominal


def _upset_share(local: LocalAnalysis, nominal: Array, row: int) -> float:
    """Of the rows that hold nominal variables, the share that fails once those are doubled."""
    holding = np.count_nonzero(local.inside & (local.at.change_bound(nominal[None].astype(float))[0] > 0)) + 1
    return float(_upset(local, nominal, row).sum() / holding) if nominal.sum() > 1 else 1.0


def _upset(local: LocalAnalysis, nominal: Array, row: int) -> Array:
    """A mask of the equations that fail once the nominal variables are doubled, and of the market if it does.

    A market in quantities stays as it is, and one in values doubles.
    """
    F = local.problem.F.value(np.where(nominal, 2 * local.x, local.x)[None])[0]
    is_market = np.arange(len(F)) == row
    miss = np.minimum(np.abs(F - local.F), np.abs(F - 2 * local.F))
    return (local.inside | is_market) & ~(miss <= NOTICEABLE * local.row_scale)


def _is_optimum(local: LocalAnalysis, row: int) -> bool:
    """Whether the Jacobian is symmetric, but for signs, in the fixed variable and those beside it."""
    moving = np.append(local.reduced.columns, row)
    block = abs(local.at.jacobian.item(0)[moving][:, moving])
    beside = np.flatnonzero((block + block.T) @ (moving == row))
    rows = block[beside]
    columns = block.T[beside]
    return not (abs(rows - columns) > BACKWARD_ERROR * (rows + columns)).sum()
