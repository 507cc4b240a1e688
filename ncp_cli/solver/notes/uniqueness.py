"""The note on a solution that is not isolated: which variables can move, and why."""

import numpy as np

from ncp_cli.core.errors import listed
from ncp_cli.core.errors.note import Note
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.tolerances import ALIKE, CANCELLED, CLEAR, FLAT_LINEAR, MOVED
from ..verdict.local import LocalAnalysis

_NO_NUMERAIRE = "They can be multiplied by one factor: if they are prices, fix one as the numeraire."
_NO_REFERENCE = "They can be shifted by one amount: if they are prices or angles, fix one as the reference."
_TIE = "This is a tie: the conditions of {} hold alike for any such split."
_TWICE = "An equation is stated twice, or follows from the others: see {}."
_IDLE = "No equation that binds depends on it here."
_LOST_DIGITS = "The equations may determine them, but the digits that do so are lost to rounding."
_MOST_NAMES = 1000  # that are looked up for a message, which shows only a few


def moving(direction: Array) -> Array:
    """A mask of the entries of a scaled direction that are no effect of rounding or of a correction."""
    return np.abs(direction) > MOVED * np.abs(direction).max()


def are_alike(values: Array) -> bool:
    return len(values) > 1 and bool(np.ptp(values) <= ALIKE * np.abs(values).max())


def not_unique(local: LocalAnalysis) -> Note | None:
    """The note that names the variables which can move without leaving the solutions, or None."""
    if local.is_isolated:
        return None
    masks = [moving(((each - local.x) / local.column_scale)[local.own]) for each in local.neighbours]
    names = [local.given.layout.name(position) for position in np.flatnonzero(np.any(masks, axis=0)).tolist()]
    how = "can move" if len(names) == 1 else "can move together"
    message = f"The solution is not unique: {listed(names)} {how} without leaving the solutions."
    return Note("not_unique", f"{message} {_cause(local, local.neighbours[0] - local.x)}", names)


def _cause(local: LocalAnalysis, move: Array) -> str:
    """The cause that fits a move to a neighbour, with the rows that depend on one another."""
    reduced = local.reduced
    is_moving = moving(move / local.column_scale)
    moves = np.flatnonzero(is_moving[: local.given.n])
    is_bounded = np.isfinite(local.problem.pair_lower) | np.isfinite(local.problem.pair_upper)
    if reduced.weakest is None:  # the move takes a variable off its bound
        return _TIE.format(_pair_names(local, is_moving & is_bounded))
    if _has_lost_digits(local):
        return _LOST_DIGITS
    touched = local.inside & (local.at.change_bound(is_moving[None].astype(float))[0] > 0)
    if not touched.any():
        return _IDLE
    if are_alike(move[moves] / local.x[moves]) and _scale_freely(local, is_moving, touched):
        return _NO_NUMERAIRE
    dependent = moving(reduced.null_vector(transposed=True))
    tied = dependent & is_bounded
    if tied.any() and (not (tied & touched).any() or (tied & ~is_moving).any()):
        return _TIE.format(_pair_names(local, tied))
    twice = _TWICE.format(_pair_names(local, dependent))
    if not are_alike(move[moves]):
        return twice
    return _NO_REFERENCE if local.given.has_own_pair[moves].all() else f"{_NO_REFERENCE} {twice}"


def _has_lost_digits(local: LocalAnalysis) -> bool:
    """Whether a matrix is nearly singular rather than exactly. Only a linear model's is known so well."""
    if not local.problem.linear:
        return False
    null = local.reduced.null_vector()
    exact = CLEAR * CANCELLED if local.problem.F.dense else FLAT_LINEAR
    return local.reduced.slope(null) > exact * np.abs(null).max()


def _scale_freely(local: LocalAnalysis, is_moving: Array, rows: Array) -> bool:
    """Whether the rows still hold with the moving variables doubled."""
    F = local.problem.F.value(np.where(is_moving, 2 * local.x, local.x)[None])[0]
    allowed = CLEAR * (np.abs(local.F) + local.reduced.rounding)
    return bool((np.abs(F) <= allowed)[rows].all())


def _pair_names(local: LocalAnalysis, mask: Array) -> str:
    """The names of the given pairs and surplus equations that these rows of the lifted form stand for."""
    given = local.given
    rows = np.append(local.pair_rows, given.n + np.arange(given.overdetermined_count))
    chosen = np.flatnonzero(mask[rows] | mask[: len(rows)])
    chosen = chosen[(chosen < given.n - given.hidden) | (chosen >= given.n)]
    if not len(chosen):
        return "its kinks"
    return listed([given.pair_name(row) for row in chosen[:_MOST_NAMES].tolist()])
