"""The strategies of `auto`, in order. Each start goes down the list until one solves it."""

from collections.abc import Iterator

import numpy as np

from ...core.options import NoOptions
from ...core.problem import Problem
from .. import interior
from ..method import Method
from . import projected, relative
from .active_set import ActiveSet
from .all_markets import AllMarkets, dropped_markets
from .campaign import Attempt, Campaign
from .crossover import Crossover
from .origins import Start
from .pivoting import Pivoting

_SMALL = 100  # up to here a batch of Newton steps is cheaper than anything that exploits structure


def _newton(name: str, start: Start = Start.GIVEN, limit: int = 150, **options: object) -> Attempt:
    return Attempt(name, projected.ProjectedNewton, projected.Options(**options), limit, start)  # type: ignore[arg-type]


def _proximal(start: Start, own_units: bool) -> Attempt:
    return _newton("proximal", start, 300, own_units=own_units, proximal=True, patience=50)


def _relative(start: Start, weight: float) -> Attempt:
    return Attempt("relative steps", relative.RelativeSteps, relative.Options(weight), 150, start)


def _interior(start: Start, margin: float, scaling: str) -> Attempt:
    return Attempt("interior point", Crossover, interior.Options(margin, scaling), 150, start)


def attempts(problem: Problem) -> Iterator[Attempt | None]:
    """None marks the moment to look for a proof that there is no solution."""
    paired = not problem.constrained  # every bound belongs to a pair
    has_path = (np.isfinite([problem.lower, problem.upper]) & ~problem.fixed).any()
    large_linear = problem.linear and problem.n > _SMALL and paired
    if large_linear:
        yield Attempt("active set", ActiveSet, NoOptions(), 200)
    else:
        yield _newton("newton", patience=5 if has_path and (problem.linear or problem.n > 1000) else 12)
    if has_path:
        for scaling in ("none", "relative") if large_linear else ("relative", "none"):
            yield _interior(Start.GIVEN, 1.0, scaling)
    yield None
    if large_linear:
        yield _newton("newton", Start.BEST)
    if problem.linear and problem.n <= 1000 and paired:
        yield Attempt("pivoting", Pivoting, NoOptions(), 50 + 3 * problem.n)
    yield _relative(Start.GIVEN, 1e-2)
    if dropped_markets(problem).any():
        yield Attempt("all markets", AllMarkets, relative.Options(), 300)
    yield _proximal(Start.GIVEN, False)
    yield _newton("newton, own units", own_units=True)
    yield _proximal(Start.GIVEN, True)
    if problem.starts:
        yield _newton("newton", Start.LISTED)
    for turn in range(5 if problem.n <= 500 else 2 if problem.n <= 10_000 else 0):
        yield _relative(Start.RANDOM if turn else Start.ONES, 1.0 if turn % 2 else 1e-2)
        yield _relative(Start.SHAKEN, 1e-2)
        yield _newton("newton", Start.RANDOM if turn else Start.BEST, memory=1 if turn % 2 else 5)
        if has_path and turn < 3:
            yield _interior(
                Start.RANDOM if turn else Start.ONES, *((1.0, "relative"), (1e3, "none"))[turn % 2]
            )
        if turn < 2:
            yield _proximal(Start.RANDOM if turn else Start.ONES, False)


METHODS = [
    Method(
        "auto",
        "any problem; tries strategies in turn",
        "this project",
        lambda problem, starts, options, settings: Campaign(problem, starts, settings).run(attempts),
        tolerance=1e-8,
        max_iter=10_000,
        takes_surplus=True,
    )
]
