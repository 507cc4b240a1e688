"""What `auto` tries: its strategies in order, and their budgets.

Each start goes down the list until a strategy solves it. A strategy stays on the list only while it wins
something: `tests/solver/auto/test_strategies.py` has a model for each that fails or crawls without it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.analysis import has_narrow_envelope
from ncp_cli.core.linalg.caching import cached
from ncp_cli.core.linalg.matrices import Sparse
from ncp_cli.core.problem.maps import Affine
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.working_form import Lifting, working_form
from ..driver.cost import SMALL, Cost
from ..driver.options import list_option
from ..methods import interior
from .attempt import Attempt, BlockSearch, CertificateSearch, LibraryCall, RestartPoint
from .fast_path.newton import newton
from .fast_path.newton_min import newton_min
from .fast_path.pivoting import pivoting
from .fast_path.run import FastMethod
from .strategies import recipes
from .strategies.active_set import ActiveSet
from .strategies.adapted import WIDE_MARGIN, AdaptedInterior, Interior, InteriorGuess, Pivoting
from .strategies.central_path import CentralPath
from .strategies.fischer_burmeister import FischerBurmeisterStepper
from .strategies.gauss_seidel import GaussSeidel

_QUICK_WORK = 3.7e6  # a few seconds, in the units of `host/work.py`
_LARGEST_QUICK = 50  # variables; whoever writes so small a model waits for the answer
_LARGEST_UNSPLIT = 12  # variables; so few are as easy whole, and many starts then stay in one batch
_MOST_MULTIPLIERS = 150  # a programme with more constraints is a large one

_NEWTON = Attempt("newton", FischerBurmeisterStepper, recipes.NEWTON)
_MONOTONE_NEWTON = Attempt("newton", FischerBurmeisterStepper, recipes.MONOTONE_NEWTON)
_NEWTON_IN_OWN_UNITS = Attempt("newton, own units", FischerBurmeisterStepper, recipes.NEWTON_IN_OWN_UNITS)
_PROXIMAL = Attempt("proximal", FischerBurmeisterStepper, recipes.PROXIMAL)
_CONTINUATION = Attempt("continuation", FischerBurmeisterStepper, recipes.CONTINUATION)
_RELATIVE = Attempt("relative steps", FischerBurmeisterStepper, recipes.relative(weight=1e-2, damping=30.0))
_RELATIVE_AS_PAIRS = replace(_RELATIVE, options=recipes.relative(weight=1.0, damping=30.0))
_LOGARITHMS = Attempt("logarithms", FischerBurmeisterStepper, recipes.relative(1e-2, damping=1.0, floor=1e-2))
_LOGARITHMS_AS_PAIRS = replace(_LOGARITHMS, options=recipes.relative(weight=1.0, damping=1.0, floor=0.1))
# On a small model, these often solve in some tens of steps what takes hundreds of random restarts.
_BOLD = (
    Attempt("relative steps, undamped", FischerBurmeisterStepper, recipes.undamped(weight=1e-2)),
    Attempt("logarithms, undamped", FischerBurmeisterStepper, recipes.undamped(weight=1.0, floor=0.1)),
    Attempt("newton, full steps", FischerBurmeisterStepper, recipes.FULL_NEWTON),
)
_INTERIOR = Attempt("interior point", Interior, interior.InteriorOptions(scaling="relative"))
_INTERIOR_IN_OWN_UNITS = Attempt("interior, own units", Interior, interior.InteriorOptions())

AnyAttempt = Attempt | BlockSearch | CertificateSearch | LibraryCall
Attempts = Iterable[AnyAttempt]


class Need(NamedTuple):
    """What a strategy cannot run without: a test of the problem, and the words for a refusal."""

    words: str
    is_met: Callable[[Problem], bool]


@dataclass(frozen=True)
class Strategy:
    """A way to solve a problem. Unless the user names it, it runs only where it `pays`."""

    name: str
    attempts: Callable[[Problem, Cost, Plan], Attempts]
    needs: tuple[Need, ...] = ()
    pays: Callable[[Problem, Cost], bool] = lambda problem, cost: True

    def unmet_need(self, problem: Problem) -> Need | None:
        return next((need for need in self.needs if not need.is_met(problem)), None)


def work_limit(problem: Problem) -> float:
    """The work after which a run gives up, unless the user has set a limit on its iterations.

    A larger problem is bound only by the budgets of its strategies.
    """
    is_quick = problem.n - problem.multipliers <= _LARGEST_QUICK and problem.multipliers <= _MOST_MULTIPLIERS
    return _QUICK_WORK if is_quick else np.inf


def _has_interior(problem: Problem) -> bool:
    return bool((np.isfinite([problem.lower, problem.upper]) & (problem.lower < problem.upper)).any())


def _may_leave_bounds(problem: Problem) -> bool:
    """Whether active-set steps may evaluate F outside the bounds. A user's own function may forbid it."""
    is_sparse = problem.F.vectorised and not problem.F.dense
    return problem.linear or (is_sparse and _has_interior(problem) and not problem.constrained)


def _has_diagonal(problem: Problem) -> bool:
    """Whether each row of a linear problem can be solved for its own variable, within the bounds."""
    is_boxed = np.isfinite(problem.upper - problem.lower)
    return isinstance(problem.F, Affine) and bool(((problem.F.matrix.diagonal() > 0) | is_boxed).all())


def _is_band_with_diagonal(problem: Problem) -> bool:
    slopes = problem.F.jacobian(problem.lower[None])
    assert isinstance(slopes, Sparse)
    return slopes.band.is_narrow and bool((problem.fixed | (slopes.item(0).diagonal() > 0)).all())


def _suits_active_sets(problem: Problem, cost: Cost) -> bool:
    """Without a diagonal, a step needs partial pivoting, so it is tried only where that is cheap.

    For formulas, the stepper checks the diagonal itself.
    """
    if cost.is_small or not isinstance(problem.F, Affine):
        return not (cost.is_small or cost.has_cheap_factors)
    is_positive = (problem.fixed | (problem.F.matrix.diagonal() > 0)).all()
    return bool(is_positive) or (not problem.F.dense and has_narrow_envelope(problem.F.matrix))


def _is_mostly_equations(problem: Problem, cost: Cost) -> bool:
    """Whether a model is large with few bounds, as a power flow is. An interior path does little there."""
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    return not (cost.has_cheap_factors or problem.linear) and bool(np.mean(is_free) > 1 / 2)


_LINEAR = Need("a linear problem", lambda problem: problem.linear)
_PAIRED = Need("a pair for every variable with bounds", lambda problem: not problem.constrained)
_MOVING = Need("a variable that is not fixed", lambda problem: not problem.fixed.all())
_BOUNDED = Need("a variable with a bound", _has_interior)
_FORMULAS = Need("formulas or a matrix", lambda problem: problem.F.vectorised)
_DENSE = Need("a dense Jacobian", lambda problem: problem.F.dense)
_SPARSE = Need("a sparse Jacobian", lambda problem: not problem.F.dense)
_OUTSIDE = Need(
    "a linear problem, or sparse formulas whose variables are paired with bounds", _may_leave_bounds
)


def _newton(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    """Projected Newton. Only where steps are cheap may the merit rise, or a damped step stand in."""
    return [_NEWTON if cost.has_cheap_factors else _MONOTONE_NEWTON]


def _proximal(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    return [replace(_PROXIMAL, limit=plan.path_steps)]


def _interior_point(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    """The interior path, scaled and unscaled. The model's own units win more often on large models."""
    if cost.has_costly_factors:
        yield replace(_INTERIOR_IN_OWN_UNITS, stepper=AdaptedInterior)
    if cost.has_cheap_factors or cost.has_costly_factors:
        yield from (_INTERIOR, _INTERIOR_IN_OWN_UNITS)
    else:
        yield from (_INTERIOR_IN_OWN_UNITS, _INTERIOR)
    if cost.has_costly_factors:
        yield replace(_INTERIOR_IN_OWN_UNITS, options=interior.InteriorOptions(margin=WIDE_MARGIN))


def _early_blocks(problem: Problem, plan: Plan) -> int:
    """The most parts that are solved before the interior path, which is faster than many tiny solves."""
    return min(max(plan.few_blocks, problem.n // plan.smallest_early_block), plan.most_blocks)


def _proof(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    """The search for a certificate. What was passed over as the slower way has its turn first."""
    early = _early_blocks(problem, plan)
    if "blocks" in plan.chosen and problem.F.vectorised and early < min(problem.n, plan.most_blocks):
        yield BlockSearch(plan.most_blocks, may_rematch=True, fewest_parts=early + 1)
    if problem.linear and LIBRARY in plan.chosen:
        yield LibraryCall(is_last_resort=True)
    yield CertificateSearch()


def _pivoting(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    """Lemke's method, if the budget allows the pivots that it usually needs."""
    pivots = plan.steps + plan.pivots_per_variable * problem.n
    if plan.strategy or pivots * cost.pivot <= plan.pivoting_cost:
        yield Attempt("pivoting", Pivoting, limit=pivots)


def _relative_steps(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    return [_RELATIVE_AS_PAIRS] if problem.linear else [_LOGARITHMS, _RELATIVE_AS_PAIRS]


def _restarts(problem: Problem, cost: Cost, plan: Plan) -> Attempts:
    """The steppers of the other strategies from other points, for as long as the budget lasts."""
    inner = [_INTERIOR_IN_OWN_UNITS] if _has_interior(problem) else []
    bold = _BOLD if cost.is_small and not problem.linear else ()
    first = [
        *(attempt.at(RestartPoint.ONES) for attempt in inner),
        *([_NEWTON.at(RestartPoint.LISTED)] if problem.starts else []),
        _NEWTON_IN_OWN_UNITS,
        _RELATIVE,
        _NEWTON.at(RestartPoint.LAST),
        _LOGARITHMS_AS_PAIRS,
        _NEWTON.at(RestartPoint.LAST),
        *bold,
        _LOGARITHMS.at(RestartPoint.ONES),
    ]
    again = [
        _NEWTON.at(RestartPoint.LAST),
        _RELATIVE_AS_PAIRS.at(RestartPoint.PERTURBED),
        _LOGARITHMS.at(RestartPoint.RANDOM),
        _RELATIVE.at(RestartPoint.PERTURBED),
        _NEWTON.at(RestartPoint.LAST),
        *(attempt.at(RestartPoint.LAST) for attempt in inner),
        _LOGARITHMS_AS_PAIRS.at(RestartPoint.PERTURBED),
        *(attempt.at(RestartPoint.RANDOM) for attempt in inner),
        _NEWTON.at(RestartPoint.RANDOM),
        replace(_PROXIMAL, start=RestartPoint.PERTURBED, limit=plan.path_steps),
    ]
    affordable = cost.steps_within(plan.restart_cost) // plan.steps
    useful = plan.restarts + len(bold) + plan.restarts_per_variable * problem.n
    return islice(chain(first, cycle(again)), min(affordable, useful))


FAST_PATH = "opening"  # its name in traces and options; it runs before the strategies, in a loop of its own
OPTIMISER = "optimiser"  # it runs before all, on an objective that is not a convex quadratic one
RESTARTS = "restarts"
PROOF = "proof"
LIBRARY = "library"
BY_PARTS = ("periods", "blocks")
STRATEGIES = (
    Strategy(
        LIBRARY,
        lambda problem, cost, plan: [LibraryCall(is_last_resort=bool(plan.strategy))],
        needs=(_LINEAR, _PAIRED, _MOVING),
        pays=lambda problem, cost: not cost.is_small,
    ),
    Strategy(
        "periods",
        lambda problem, cost, plan: [BlockSearch(problem.n // plan.narrowest_period, may_rematch=False)],
        needs=(_LINEAR, _MOVING, _SPARSE),
        pays=lambda problem, cost: not cost.has_cheap_factors,
    ),
    Strategy(
        "active-set",
        lambda problem, cost, plan: [Attempt("active set", ActiveSet)],
        needs=(_MOVING, _OUTSIDE),
        pays=_suits_active_sets,
    ),
    Strategy(
        "gauss-seidel",
        lambda problem, cost, plan: [Attempt("gauss-seidel", GaussSeidel)],
        needs=(_LINEAR, _PAIRED, _MOVING, _SPARSE),
        pays=lambda problem, cost: _has_diagonal(problem),
    ),
    Strategy(
        "interior-guess",
        lambda problem, cost, plan: [
            Attempt("interior guess", InteriorGuess, interior.InteriorOptions(), plan.interior_guess_steps)
        ],
        needs=(_LINEAR, _PAIRED, _BOUNDED, _DENSE),
        pays=lambda problem, cost: not cost.has_cheap_factors,
    ),
    Strategy(
        "central-path",
        lambda problem, cost, plan: [Attempt("central path", CentralPath, limit=plan.path_steps)],
        needs=(_LINEAR, _PAIRED, _MOVING),
        pays=lambda problem, cost: not cost.is_small,
    ),
    Strategy("newton", _newton),
    Strategy(
        "equations-first",
        lambda problem, cost, plan: [_NEWTON, *_proximal(problem, cost, plan)],
        pays=_is_mostly_equations,
    ),
    Strategy(
        "blocks",
        lambda problem, cost, plan: [BlockSearch(_early_blocks(problem, plan), may_rematch=True)],
        needs=(_FORMULAS, _MOVING),
        pays=lambda problem, cost: problem.n > _LARGEST_UNSPLIT,
    ),
    Strategy("interior-point", _interior_point, needs=(_BOUNDED,)),
    Strategy(PROOF, _proof),
    Strategy("pivoting", _pivoting, needs=(_LINEAR, _PAIRED)),
    Strategy("relative-steps", _relative_steps),
    Strategy("proximal", _proximal),
    Strategy("continuation", lambda problem, cost, plan: [replace(_CONTINUATION, limit=plan.path_steps)]),
    Strategy(RESTARTS, _restarts),
)
NAMES = (OPTIMISER, FAST_PATH, *(strategy.name for strategy in STRATEGIES))


@dataclass(frozen=True)
class Plan:
    """The settings of `auto`. The first two are the user's options, and the budgets are private.

    A cost is in the overheads of `driver/cost.py`. No budget is a time, so a run is the same on any machine.
    """

    strategy: tuple[str, ...] = list_option("run only these strategies, in this order", NAMES)
    skip: tuple[str, ...] = list_option("leave out these strategies", NAMES)

    largest_fast_linear: int = 300  # variables; beyond, the active-set strategy wins by reusing its factors
    largest_unpivoted: int = 12  # variables; on so few, Newton's steps find the solution near the start
    fast_active_set_steps: int = 12  # Harker-Pang matrices take up to 9; a problem that needs more is cycling
    fast_evaluations: int = 30  # of F, by each Newton method of the fast path
    steps: int = 150  # of an attempt; one that needs more is crawling, and another will do better
    path_steps: int = 400  # following a path takes many short steps
    interior_guess_steps: int = 2  # a guess that needs more saves nothing
    narrowest_period: int = 40  # variables, on average; with fewer, one factorisation of all is cheaper
    part_steps: int = 2000  # for one part, which leave room for some restarts
    few_blocks: int = 200  # so many small solves take under a second
    smallest_early_block: int = 2  # variables in a part, on average, where there are more parts
    most_blocks: int = 20_000  # each costs a small solve
    pivots_per_variable: int = 3  # Lemke's method seldom needs more
    pivoting_cost: float = 12_000  # enough for a thousand variables
    restart_cost: float = 40_000  # of all restarts together
    restarts: int = 14  # besides those for each variable
    restarts_per_variable: int = 4  # few variables have few places to hide a solution
    returns: int = 6  # restarts that come back to one point; the hardest models that were solved had up to 4
    polish_steps: int = 80  # at a multiple root, each gains only a constant factor
    rescalings: int = 4  # of an attempt; each gains 8 digits, for a solution far smaller than the start
    steps_from_near: int = 10  # a point that is a solution already, but for its last digits
    steps_after_descent: int = 200  # of all strategies, from the end of a path
    descent_steps: int = 300  # of one path of the optimiser
    first_branch_steps: int = 60  # below a large leader; a branch that holds the optimum takes about 15
    further_descent_steps: int = 40  # from the end of a path, toward its last digits
    improvements: int = 8  # of an optimum: a descent from beside one saddle may end at another
    reply_rounds: int = 6  # in a game; replies that have not settled by then mostly cycle
    handover: float = 1e-8  # the scaled residual at which a strategy has done its part
    spare_digit: int = 10  # under a loose tolerance, a strategy hands over this much nearer than it asks
    near: float = 1e-4  # a scaled residual from which polishing may finish what a strategy could not
    same_end: float = 0.1  # of its size; attempts that stall in one valley end about so near one another
    as_near: int = 10  # a point within this factor of the best residual may give the reason for a failure

    @cached
    def chosen(self) -> tuple[str, ...]:
        """The names of the strategies that the options leave, in order."""
        return tuple(name for name in self.strategy or NAMES if name not in self.skip)

    @property
    def _strategies(self) -> list[Strategy]:
        by_name = {strategy.name: strategy for strategy in STRATEGIES}
        return [by_name[name] for name in self.chosen if name in by_name]

    def fast_methods(self, problem: Problem, is_warm: bool = False) -> Iterator[FastMethod]:
        """Yield the methods of the fast path that suit a problem. From a cold start it must be small."""
        size = problem.n
        if problem.G is not None or FAST_PATH not in self.chosen:
            return
        if is_warm and self._suits_warm_steps(problem):
            yield partial(newton_min, self.fast_active_set_steps, True)
        if size > self.largest_fast_linear:
            return
        if not problem.F.dense:
            if isinstance(problem.F, Affine) and not problem.unpaired and _is_band_with_diagonal(problem):
                yield partial(newton_min, self.fast_active_set_steps, False)
            return
        if problem.F.is_affine and not problem.unpaired:
            if not isinstance(problem.F, Affine) or problem.F.matrix.diagonal().min() > 0:
                yield partial(newton_min, self.fast_active_set_steps, False)
            if self._suits_pivots(problem):
                yield partial(pivoting, self.pivots_per_variable * size)
        if size <= SMALL:
            for is_penalised in (False, True):
                yield partial(newton, self.fast_evaluations, is_penalised)

    def _suits_pivots(self, problem: Problem) -> bool:
        """Whether the size and the bounds of a linear problem suit Lemke's method."""
        is_small = self.largest_unpivoted < problem.n <= SMALL
        return is_small and not problem.has_upper and bool(problem.lower.min() > -np.inf)

    def _suits_warm_steps(self, problem: Problem) -> bool:
        """Whether to try Newton-min first.

        Without a diagonal, as with friction, it cycles where pivots from the last basis end at once. On a
        mesh, the active-set strategy moves a boundary faster.
        """
        F = problem.F
        may_pivot = F.dense and not problem.unpaired and self._suits_pivots(problem)
        if may_pivot and isinstance(F, Affine) and F.matrix.diagonal().min() <= 0:
            return False
        if problem.n <= self.largest_fast_linear:
            return True
        if Cost.of(problem).has_costly_factors:
            return False
        return not problem.linear or problem.F.dense or _is_band_with_diagonal(problem)

    def attempts(self, problem: Problem) -> Iterator[AnyAttempt]:
        """The attempts of each strategy that suits a problem, without one that would only repeat itself."""
        cost = Cost.of(problem)
        made = []
        for strategy in self._strategies:
            if (self.strategy or strategy.pays(problem, cost)) and not strategy.unmet_need(problem):
                for attempt in strategy.attempts(problem, cost, self):
                    if attempt not in made or attempt.is_restart:
                        made.append(attempt)
                        yield attempt

    def refusal(self, problem: Problem) -> str | None:
        """The reason why none of the strategies that the user chose can run on a problem, if so."""
        if not self.chosen:
            return "the option skip leaves it no strategy. Skip fewer"
        optimises = OPTIMISER in self.chosen and problem.programme is not None
        if not self.strategy or optimises or any(self.fast_methods(working := working_form(problem))):
            return None
        lifted = Lifting(working).problem
        unmet = {strategy.name: strategy.unmet_need(lifted) for strategy in self._strategies}
        if not all(unmet.values()):
            return None
        reasons = [f"{name} needs {need.words}" for name, need in unmet.items() if need]
        if FAST_PATH in self.chosen:
            reasons.insert(0, f"{FAST_PATH} needs at most {SMALL} variables, and no pair of two expressions")
        if OPTIMISER in self.chosen:
            reasons.insert(0, f"{OPTIMISER} needs an objective")
        return f"the strategy {'; '.join(reasons)}. Choose another, or leave out the option strategy"
