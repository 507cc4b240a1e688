"""The note on a solution that is not isolated: which variables can move, and why."""

import numpy as np

from ..errors import listed
from ..errors.note import Note
from ..linalg.arrays import Array
from ..problem.tolerances import ALIKE, MOVED, NOTICEABLE, ROUNDING
from ..verdict.local import LocalAnalysis

_NO_NUMERAIRE = "They can be multiplied by one factor: if they are prices, fix one as the numeraire."
_NO_REFERENCE = "They can be shifted by one amount: if they are prices or angles, fix one as the reference."
_TIE = "This is a tie: the conditions of {} hold alike for any such split."
_TWICE = "An equation is stated twice, or follows from the others: see {}."
_IDLE = "No equation that binds depends on it here."
_LOST_DIGITS = "The equations may determine them, but the digits that do so are lost to rounding."
_GRADED = 1e3  # weights that differ by more do not show rows that a modeller has repeated


def moving(direction: Array) -> Array:
    """A mask of the entries of a scaled direction that are no effect of rounding or of a correction."""
    return np.abs(direction) > MOVED * np.abs(direction).max()


def are_alike(values: Array) -> bool:
    return len(values) > 1 and bool(np.ptp(values) <= ALIKE * np.abs(values).max())


def not_unique(local: LocalAnalysis) -> Note | None:
    """The note that names the variables which can move without leaving the solutions, or None."""
    if local.neighbour is None:
        return None
    move = local.neighbour - local.x
    size = local.given.n
    masks = [moving(((each - local.x) / local.column_scale)[:size]) for each in local.neighbours]
    moves = np.flatnonzero(masks[0])
    names = [local.given.layout.name(position) for position in np.flatnonzero(np.any(masks, axis=0)).tolist()]
    how = "can move" if len(names) == 1 else "can move together"
    message = f"The solution is not unique: {listed(names)} {how} without leaving the solutions."
    return Note("not_unique", f"{message} {_cause(local, move, moves)}", names)


def _cause(local: LocalAnalysis, move: Array, moves: Array) -> str:
    """The cause that fits the move, and the rows that depend on one another."""
    given = local.given
    reduced = local.reduced
    is_moving = np.isin(np.arange(len(move)), moves)
    rows = local.inside & (local.at.change_bound(1.0 * is_moving[None])[0] > 0)
    change = np.abs(local.at.jacobian.times(move[None])[0])
    bound = local.at.change_bound(np.abs(move)[None])[0]
    is_exact = not local.problem.linear or (change <= NOTICEABLE * bound)[rows].all()
    if is_exact and are_alike(move[moves] / local.x[moves]) and _scale_freely(local, is_moving, rows):
        return _NO_NUMERAIRE
    is_bounded = np.isfinite(local.problem.pair_lower) | np.isfinite(local.problem.pair_upper)
    if reduced.weakest is None:  # the move takes a variable off its bound
        return _TIE.format(_pair_names(local, is_moving & is_bounded))
    weights = np.abs(reduced.null_vector(transposed=True))
    dependent = moving(weights)
    if (
        np.count_nonzero(dependent) > 2
        and weights.max() > _GRADED * weights[dependent].min()
        and _is_full(local, dependent)
    ):
        return _LOST_DIGITS
    shift = f"{_NO_REFERENCE} " * (is_exact and are_alike(move[moves]))
    if shift and given.has_own_pair[moves].all():
        return _NO_REFERENCE
    if len(moves) == 1 and not rows.any():
        return _IDLE
    tied = dependent & is_bounded
    if tied.any() and not (local.at.change_bound(1.0 * is_moving[None])[0] > 0)[tied].any():
        return _TIE.format(_pair_names(local, tied))
    return shift + _TWICE.format(_pair_names(local, dependent))


def _scale_freely(local: LocalAnalysis, is_moving: Array, rows: Array) -> bool:
    """Whether the rows still hold with the moving variables doubled, to the last digits and not by them."""
    factors = np.where(is_moving, 2.0, 1.0)
    F = local.problem.F.value((factors * local.x)[None])[0]
    allowed = 4 * (np.abs(local.F) + ROUNDING * local.row_scale) + NOTICEABLE * local.row_scale * (
        not local.problem.linear
    )
    return bool((np.abs(F) <= allowed)[rows].all())


def _is_full(local: LocalAnalysis, rows: Array) -> bool:
    """Whether the rows all hold the same variables, as those of a fit with too many terms do."""
    counts = local.at.jacobian.entrywise(lambda slopes: 1.0 * (slopes != 0)).transposed_times(
        1.0 * rows[None]
    )[0]
    return bool(((counts == 0) | (counts == rows.sum())).all())


def _pair_names(local: LocalAnalysis, mask: Array) -> str:
    """The names of the given pairs and surplus equations that these rows of the lifted form stand for."""
    given = local.given
    rows = np.append(local.pair_rows, given.n + np.arange(given.overdetermined_count))
    chosen = np.flatnonzero(mask[rows] | mask[: len(rows)])
    return listed([given.pair_name(row) for row in chosen[:1000].tolist()])
