"""False convergence: points whose pairs pass only because x is so large.

Far enough out, rounding in the terms of a row hides its data: x - y = 1 and x - y = 0 both hold to rounding
at 1e17. Or a term has faded, as 1/x has there. Neither point is a solution, unless the model pins it there.
What is large is measured against the model at its origin, so the start of the run plays no part.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, anywhere, everywhere
from ncp_cli.core.linalg.least_squares import LeastSquares
from ncp_cli.core.linalg.lu import Factoriser
from ncp_cli.core.linalg.matrices import scaled
from ncp_cli.core.problem.domain import defined_points
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import Scale, known_column_scales, positive
from ncp_cli.core.problem.tolerances import (
    CLEAR,
    FLAT_LINEAR,
    HIDDEN_ROUNDING,
    NOTICEABLE,
    RESIDUE,
    ROUNDING,
    TOLERANCE,
)
from .linearisation import Linearisation
from .reduced import Reduced
from .regular import are_regular, lifted


class FalseConvergenceTuning(NamedTuple):
    """What counts as far out, and which errors matter there."""

    far: float = 1e4  # a variable this many times its column scale at the origin has gone far
    above_tolerance: int = 10  # under a loose tolerance, only an error so many times as large matters
    undetermined: float = 1e-2  # of its size: an error that leaves a variable no more than two digits
    trace: float = 1e-9  # of the model's largest datum: a smaller error hides nothing in a row without data


TUNING = FalseConvergenceTuning()


def _unasked(problem: Problem) -> AbstractContextManager[None]:
    """A block that evaluates F where the run has not been. A user's function may raise anything there."""
    return nullcontext() if problem.F.vectorised else suppress(Exception)


class _Origin:
    """The model at the point of its bounds that is nearest to 0. In a batch of cases, each has its own."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem.changed()  # a copy, so that the cache does not keep the problem alive
        self.x = problem.project(np.zeros((problem.F.runs, problem.n)))

    @cached_property
    def data(self) -> Array:
        """The magnitude of each row there, or 0 where it is undefined."""
        return _data(self._problem, self.x)

    @cached_property
    def largest_datum(self) -> Array:
        return self.data.max(axis=1, keepdims=True)

    @cached_property
    def is_datum(self) -> Array:
        return self.data > RESIDUE * self.largest_datum

    @cached_property
    def column_scale(self) -> Array:
        """The move of each variable that would matter there. A bound is an offset, and no scale."""
        problem = self._problem
        with _unasked(problem):
            points = defined_points(problem, self.x, seed=None)
            jacobian = problem.F.jacobian(points.x).finite()
            F = np.nan_to_num(points.F, posinf=0, neginf=0)
            known = known_column_scales(jacobian, points.x - self.x, F)
            return np.where(known > 0, known, Scale.at(problem, points, jacobian).column)
        return np.full(self.x.shape, np.inf)

    def growth(self, x: Array) -> Array:
        """How many of those scales each variable is from here."""
        return np.abs(x - self.x) / self.column_scale

    def terms_of(self, at: Linearisation) -> Array:
        """The size of each value's terms with x counted from here, which an offset does not inflate."""
        moves = at.x - self.x
        return at.change_bound(np.abs(moves)) + np.abs(at.values - at.jacobian.times(moves))

    def is_coarse(self, errors: Array) -> Array:
        """Which errors exceed a hundredth of their row's data, in a nonlinear problem."""
        has_data = (self.is_datum | (self.data > TOLERANCE)) & (not self._problem.linear)
        return has_data & (errors > TUNING.undetermined * self.data)

    def is_noticeable(self, errors: Array, terms: Array, noticeable: float) -> Array:
        """Which errors matter beside their rows' data, or exceed the tolerance because x is large."""
        is_inflated = (ROUNDING * terms > TOLERANCE) & (terms > TUNING.far * self.data) & (errors > 0)
        return self.is_datum & ((errors > noticeable * self.data) | is_inflated)


_ORIGINS: WeakKeyDictionary[Problem, _Origin] = WeakKeyDictionary()


def _origin(problem: Problem) -> _Origin:
    if not problem.F.vectorised:  # a user's function may have changed since
        return _Origin(problem)
    return _ORIGINS.get(problem) or _ORIGINS.setdefault(problem, _Origin(problem))  # shortcut


def _data(problem: Problem, x: Array) -> Array:
    """|F| at a point that the run has not asked for, or 0 where it is undefined."""
    with _unasked(problem):
        values = problem.F.value(x)
        return np.where(np.isfinite(values), np.abs(values), 0)
    return np.zeros(x.shape)


def _suspects(problem: Problem, at: Linearisation, are_far_out: Callable[[], Array]) -> Array:
    """Which points are far out and not regular, and so need a closer look.

    With formulas, the first test is the cheaper one. But it evaluates F at the origin, where a user's
    function is called only if need be.
    """
    if problem.F.vectorised:
        suspects = are_far_out()
        return suspects & ~are_regular(problem, at, suspects)
    suspects = ~are_regular(problem, at, np.ones(len(at.x), bool))
    return suspects & are_far_out() if suspects.any() else suspects


def may_be_far(problem: Problem, x: Array) -> Array:
    """Which points may have a variable that has gone far. It spares a batch of near ones all further work."""
    if not problem.F.vectorised:
        return np.ones(len(x), bool)
    return anywhere(_origin(problem).growth(x) > TUNING.far)


def rounding_hides_data(
    problem: Problem, at: Linearisation, violation: Array, backward_error: float, is_absolute: bool = False
) -> Array:
    """Where the residual or the rounding is noticeable beside a row's data, and leaves x undetermined.

    A residual that has passed a test which `is_absolute` owes nothing to the size of x, and does not count.
    """
    noticeable = max(NOTICEABLE, TUNING.above_tolerance * backward_error)
    is_equation = violation + ROUNDING * at.terms >= at.magnitudes
    errors = EPSILON * at.terms if is_absolute else EPSILON * at.terms + violation
    errors = np.where(is_equation, errors, 0)
    origin = _origin(problem)

    def have_large_errors() -> Array:
        trace = np.where(origin.largest_datum > 0, TUNING.trace * origin.largest_datum, TOLERANCE)
        is_noticeable = origin.is_noticeable(errors, at.terms, noticeable)
        return anywhere(is_noticeable | origin.is_coarse(errors) | (errors > trace))

    hidden = _suspects(problem, at, have_large_errors)
    for run in np.flatnonzero(hidden)[:, None]:
        one = at.take(run)
        own_errors = errors[run[0]]
        own = _single(problem.take(run))
        if not _bends_within_rounding(own, one, own_errors):
            hidden[run] = _loose_variables_hide_data(own, one, own_errors, noticeable)
    return hidden


def _single(problem: Problem) -> Problem:
    """A batch of one case as a plain problem, whose bounds are vectors."""
    if problem.lower.ndim == problem.upper.ndim == 1:
        return problem
    return problem.with_bounds(problem.lower.ravel(), problem.upper.ravel())


def _bends_within_rounding(problem: Problem, at: Linearisation, errors: Array) -> bool:
    """Whether a row bends within the rounding of x, by as much as its data: sin(x) + 2 does at 1e16."""
    is_coarse = _origin(problem).is_coarse(errors)
    return bool(is_coarse.any() and (is_coarse & ~at.follows_slopes(problem)).any())


def _loose_variables_hide_data(problem: Problem, at: Linearisation, errors: Array, noticeable: float) -> bool:
    """Whether rounding hides a row's data because of variables that the equations do not determine.

    Such variables are called loose. If they are large only by chance, the rows are judged without them.
    """
    form, there = lifted(problem, at)
    reduced = Reduced(form, there, ((there.x > form.pair_lower) & (there.x < form.pair_upper))[0])
    size = problem.n
    moves = reduced.forward_error(np.pad(errors, (0, len(reduced.rounding) - size)))
    is_loose = moves[:size] > noticeable * np.abs(at.x[0])
    loose_terms = at.change_bound(np.abs(at.x) * is_loose)[0]
    rows = np.flatnonzero((errors > 0) & (loose_terms > 0))
    far_off_terms = at.change_bound(np.abs(at.x) * (moves[:size] > TUNING.undetermined * np.abs(at.x)))[0]
    is_undetermined = (far_off_terms > TUNING.undetermined * at.terms[0])[rows].any()
    if not len(rows) or not (is_undetermined or reduced.is_flat):  # ill conditioned, but pinned there
        return False
    origin = _origin(problem)
    if np.isin(rows, problem.F.affine_rows()).all():
        bare = np.where(is_loose, origin.x, at.x)
        return not _hold_near(problem, at, bare, rows, np.flatnonzero(is_loose))
    own_errors = errors * loose_terms / positive(at.terms[0])
    if origin.is_noticeable(own_errors, loose_terms, noticeable).any():
        return True
    weights = np.where(own_errors > TOLERANCE, 1 / positive(at.terms), 0)
    shares = np.abs(at.x) * at.jacobian.entrywise(np.abs).transposed_times(weights)
    bare = np.where(is_loose & (shares > NOTICEABLE), origin.x, at.x)  # without what makes those errors
    return bool((own_errors > np.maximum(noticeable * _remainders(problem, bare), TOLERANCE)).any())


def _remainders(problem: Problem, bare: Array) -> Array:
    """The magnitude of each row without its loose variables, or infinity where nothing of it is left.

    This finds data that the origin does not show, such as the objective's gradient beside runaway
    multipliers.
    """
    with _unasked(problem):
        there = Linearisation.of(problem.F, bare)
        return np.where(there.magnitudes > NOTICEABLE * there.terms, there.magnitudes, np.inf)
    return np.full(bare.shape, np.inf)


def _hold_near(problem: Problem, at: Linearisation, bare: Array, rows: Array, columns: Array) -> bool:
    """Whether affine rows have a solution near `bare`, the point with its loose variables at the origin.

    They do not count as solved if rounding at the given point exceeds the data of one of them.
    """
    there = Linearisation(problem.F, bare, problem.F.value(bare), at.jacobian)
    terms = at.terms[0, rows]
    data = there.values[0, rows]
    rounding = ROUNDING * there.terms[0, rows]
    is_datum = np.abs(data) > np.maximum(rounding, TUNING.trace * _origin(problem).data.max())
    if (is_datum & (np.abs(data) < ROUNDING * terms)).any():
        return False
    sizes = positive(np.abs(at.x[0, columns]))
    matrix = scaled(at.jacobian.item(0)[rows][:, columns], 1 / terms, sizes)
    move = LeastSquares(matrix, FLAT_LINEAR, Factoriser()).solve(data / terms)
    left = np.abs(data / terms - matrix @ move).max()
    return left <= RESIDUE * np.abs(data / terms).max() + CLEAR * (rounding / terms).max()


def has_faded(problem: Problem, at: Linearisation, violation: Array) -> Array:
    """Which points pass only because a term has faded as variables grew, as 1/x does.

    The equations then still hold with those variables halved or doubled, but fail with them back at the scale
    of the origin.
    """
    x = at.x
    origin = _origin(problem)
    is_inside = (x > problem.lower) & (x < problem.upper)
    faded = _suspects(problem, at, lambda: anywhere((origin.growth(x) > TUNING.far) & is_inside))
    if not faded.any():  # shortcut
        return faded
    growth = origin.growth(x)
    far = (growth > TUNING.far) & is_inside
    is_equation = (violation >= at.magnitudes) & ~problem.fixed
    share = CLEAR * violation / positive(origin.terms_of(at))

    def breaks(factor: Array | float) -> Array:
        moved = problem.project(np.where(far, origin.x + factor * (x - origin.x), x))[faded]
        own = problem.take(np.flatnonzero(faded))
        there = Linearisation.of(own.F, moved)
        allowed = np.maximum(share[faded] * _origin(own).terms_of(there), HIDDEN_ROUNDING * there.terms)
        return is_equation[faded] & ~(there.magnitudes <= allowed)

    for factor in (2.0, 0.5):
        if faded.any():
            faded[faded] = ~anywhere(breaks(factor))
    if faded.any():
        rounding = problem.F.take(np.flatnonzero(faded)).rounding(x[faded], far[faded])
        is_flat_as_written = (at.terms[faded] if rounding is None else rounding.error) == 0
        faded[faded] = ~everywhere(is_flat_as_written | ~breaks(1 / growth.max(axis=1, keepdims=True)))
    return faded
