"""The strategies of `auto`, in order. Each start goes down the list until one solves it.

A strategy gives the attempts that suit a problem: perhaps none. `benchmarks/strategies.py` shows the models
that only it wins.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, cycle

import numpy as np

from ..driver.cost import Cost
from ..driver.driver import Outcome
from ..driver.options import NoOptions
from ..driver.settings import Settings
from ..linalg.arrays import Array
from ..methods import interior
from ..methods.method import Method
from ..problem.maps import Affine
from ..problem.problem import Problem
from .attempt import Attempt, CertificateSearch
from .fast_path.run import fast_methods, run_fast_path
from .polyalgorithm import Polyalgorithm
from .restart_points import RestartPoint
from .strategies import projected, relative
from .strategies.active_set import ActiveSet
from .strategies.central_path import CentralPath
from .strategies.continuation import Continuation
from .strategies.interior import HastyInterior, Interior, InteriorGuess
from .strategies.pivoting import Pivoting

Strategy = Callable[[Problem, Cost], Iterator[Attempt | CertificateSearch]]

_STEPS = 150  # an attempt that needs more is crawling, and another will do better
_PATH_STEPS = 400  # following a path takes many short steps
_GUESSING_STEPS = 2
_WIDE_MARGIN = 100.0  # for a second interior start, after one that stuck to the bounds
_PIVOTING_BUDGET = 12_000  # in overheads: a thousand variables
_RESTART_BUDGET = 40_000
_RESTARTS_FOR_ANY = 14
_RESTARTS_PER_VARIABLE = 4  # few variables have few places to hide a solution

_NEWTON = Attempt("newton", projected.ProjectedNewton, projected.Options(patience=12), _STEPS)
_MONOTONE_NEWTON = replace(_NEWTON, options=projected.Options(patience=12, memory=1, damped=False))
_NEWTON_IN_OWN_UNITS = replace(_NEWTON, name="newton, own units", options=projected.Options(own_units=True))
_PROXIMAL = replace(
    _NEWTON, name="proximal", options=projected.Options(proximal=True, patience=50), limit=_PATH_STEPS
)
_INTERIOR = Attempt("interior point", Interior, interior.Options(scaling="relative"), _STEPS)
_INTERIOR_IN_OWN_UNITS = replace(_INTERIOR, name="interior, own units", options=interior.Options())
_RELATIVE = Attempt("relative steps", relative.RelativeSteps, relative.Options(), _STEPS)
_RELATIVE_AS_PAIRS = replace(_RELATIVE, options=relative.Options(weight=1.0))
_LOGARITHMS = replace(_RELATIVE, name="logarithms", options=relative.Options(damping=1.0, floor=1e-2))
_LOGARITHMS_AS_PAIRS = replace(_LOGARITHMS, options=relative.Options(weight=1.0, damping=1.0, floor=0.1))


def _is_large_and_linear(problem: Problem, cost: Cost) -> bool:
    return problem.linear and not problem.constrained and not cost.is_small and not problem.fixed.all()


def _has_interior(problem: Problem) -> bool:
    return bool((np.isfinite([problem.lower, problem.upper]) & (problem.lower < problem.upper)).any())


def _is_mostly_equations(problem: Problem, cost: Cost) -> bool:
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    return not (cost.is_slight or problem.linear) and bool(np.mean(is_free) > 1 / 2)


def active_set(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """Its guesses divide by the diagonal, and leave the bounds, which a user's function may not allow."""
    if problem.constrained or cost.is_small or problem.fixed.all():
        return
    if isinstance(problem.F, Affine):
        is_suited = (problem.fixed | (problem.F.matrix.diagonal() > 0)).all()
    else:
        is_suited = (
            problem.F.vectorised and not (problem.F.dense or cost.is_slight) and _has_interior(problem)
        )
    if is_suited:
        yield Attempt("active set", ActiveSet, NoOptions(), _STEPS)


def interior_guess(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """Saves the central path's start, which is dear where the matrix is dense."""
    if (
        _is_large_and_linear(problem, cost)
        and problem.F.dense
        and not cost.is_slight
        and _has_interior(problem)
    ):
        yield Attempt("interior guess", InteriorGuess, interior.Options(), _GUESSING_STEPS)


def central_path(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    if _is_large_and_linear(problem, cost):
        yield Attempt("central path", CentralPath, NoOptions(), _PATH_STEPS)


def newton(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """Only where steps are cheap may the merit rise for a while, or a damped step stand in."""
    yield _NEWTON if cost.is_slight else _MONOTONE_NEWTON


def equations_first(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """A path inside the bounds does little for a large model that has few, such as a power flow."""
    if _is_mostly_equations(problem, cost):
        yield from (_NEWTON, _PROXIMAL)


def interior_point(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """A model's own units win more often, so they come first where a second attempt would be dear."""
    if not _has_interior(problem):
        return
    if cost.is_heavy:
        yield replace(_INTERIOR_IN_OWN_UNITS, stepper=HastyInterior)
        yield replace(_INTERIOR_IN_OWN_UNITS, options=interior.Options(margin=_WIDE_MARGIN))
    if cost.is_slight or cost.is_heavy:
        yield from (_INTERIOR, _INTERIOR_IN_OWN_UNITS)
    else:
        yield from (_INTERIOR_IN_OWN_UNITS, _INTERIOR)


def proof(problem: Problem, cost: Cost) -> Iterator[CertificateSearch]:
    yield CertificateSearch()


def pivoting(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    pivots = _STEPS + 3 * problem.n
    if problem.linear and not problem.constrained and pivots * cost.pivot <= _PIVOTING_BUDGET:
        yield Attempt("pivoting", Pivoting, NoOptions(), pivots)


def relative_steps(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    if not problem.linear:
        yield _LOGARITHMS
    yield _RELATIVE_AS_PAIRS


def continuation(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    yield Attempt("continuation", Continuation, NoOptions(), _PATH_STEPS)


def proximal(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    if not _is_mostly_equations(problem, cost):
        yield _PROXIMAL


def restarts(problem: Problem, cost: Cost) -> Iterator[Attempt]:
    """The same steppers from other points, for as long as the budget lasts."""
    inner = [_INTERIOR_IN_OWN_UNITS] * _has_interior(problem)
    first = [
        *(replace(attempt, start=RestartPoint.ONES) for attempt in inner),
        *([replace(_NEWTON, start=RestartPoint.LISTED)] if problem.starts else []),
        _NEWTON_IN_OWN_UNITS,
        _RELATIVE,
        replace(_NEWTON, start=RestartPoint.LAST),
        _LOGARITHMS_AS_PAIRS,
        replace(_NEWTON, start=RestartPoint.LAST),
        replace(_LOGARITHMS, start=RestartPoint.ONES),
    ]
    again = [
        replace(_NEWTON, start=RestartPoint.LAST),
        replace(_RELATIVE_AS_PAIRS, start=RestartPoint.PERTURBED),
        replace(_LOGARITHMS, start=RestartPoint.RANDOM),
        replace(_RELATIVE, start=RestartPoint.PERTURBED),
        replace(_NEWTON, start=RestartPoint.LAST),
        *(replace(attempt, start=RestartPoint.LAST) for attempt in inner),
        replace(_LOGARITHMS_AS_PAIRS, start=RestartPoint.PERTURBED),
        *(replace(attempt, start=RestartPoint.RANDOM) for attempt in inner),
        replace(_NEWTON, start=RestartPoint.RANDOM),
        replace(_PROXIMAL, start=RestartPoint.PERTURBED),
    ]
    affordable = cost.steps_within(_RESTART_BUDGET) // _STEPS
    count = min(affordable, _RESTARTS_FOR_ANY + _RESTARTS_PER_VARIABLE * problem.n)
    for _, attempt in zip(range(count), chain(first, cycle(again)), strict=False):
        yield attempt


STRATEGIES: list[Strategy] = [
    active_set,
    interior_guess,
    central_path,
    newton,
    equations_first,
    interior_point,
    proof,
    pivoting,
    relative_steps,
    proximal,
    continuation,
    restarts,
]


def fast_path(problem: Problem, starts: Array, settings: Settings) -> Outcome | None:
    """Not for a caller who follows the paths, since the opening reports none."""
    suited = fast_methods(problem)
    return run_fast_path(problem, starts, settings, suited) if suited and not settings.observe else None


def _attempts(problem: Problem) -> Iterator[Attempt | CertificateSearch]:
    cost = Cost.of(problem)
    return chain.from_iterable(strategy(problem, cost) for strategy in STRATEGIES)


def _run(problem: Problem, starts: Array, options: NoOptions, settings: Settings) -> Outcome:
    fast_outcome = fast_path(problem, starts, settings)
    if fast_outcome is not None and np.count_nonzero(fast_outcome.stop) == len(starts):
        return fast_outcome
    return Polyalgorithm(problem, starts, settings).run(_attempts, fast_outcome)


METHODS = [
    Method(
        "auto",
        "any problem; tries strategies in turn",
        "this project",
        _run,
        tolerance=1e-8,
        max_iter=10_000,
        takes_overdetermined=True,
        fast_path=fast_path,
    )
]
