"""A researcher's own function as a method: a generator of iterates, or a function that returns its point."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, NotApplicable
from ncp_cli.core.linalg.arrays import Array, Matrix, to_dense
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import TOLERANCE
from ..driver.driver import Outcome, drive
from ..driver.options import given_keywords, keyword_options
from ..driver.settings import Budget, Settings
from ..driver.stepper import Step, Stepper
from ..driver.stops import Stop
from .method import Method

_ITERATIONS = 1000  # by default; enough for a method that converges linearly
_OWN_COLUMNS = {"iteration", "residual", "merit", "ratio", "x", "distance", "extrapolated_residual", "kind"}


class _Over(BaseException):
    """Raised inside a method when its time is up. A method's own `except Exception` lets it pass."""


def _vector(given: Any, size: int, what: str) -> Array:
    try:
        values = None if given is None or np.iscomplexobj(given) else np.array(given, float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.size != size or size != max(values.shape, default=1):
        found = f"a {type(given).__name__}" if values is None else f"an array of shape {values.shape}"
        raise InputError(f"{what} {found}. It must be a vector of {size} real numbers.")
    return values.ravel()


class View:
    """The problem as a method sees it. It gets copies, so it cannot harm the problem or another run."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.name = problem.name
        self.kind = problem.kind
        self.n = problem.n
        self.lower = problem.lower.copy()
        self.upper = problem.upper.copy()
        self._F = problem.F
        self._budget = budget
        self._last: tuple[Array, Array] | None = None

    def _batch(self, x: Any, name: str) -> Array:
        if self._budget.is_over:
            raise _Over
        return _vector(x, self.n, f"problem.{name} got")[None]

    def _evaluated(self, x: Array) -> Array:
        """F at a batch of one. The driver and the method both want it at each iterate, and it counts once."""
        if self._last is None or not np.array_equal(x, self._last[0]):
            self._last = x.copy(), self._F.value(x)
        return self._last[1]

    def value(self, x: Any) -> Array:
        """F at one vector, with NaN where it is undefined."""
        return self._evaluated(self._batch(x, "value"))[0].copy()

    def jacobian(self, x: Any, dense: bool = False) -> Matrix:
        """F' at one vector: a NumPy array, or unless `dense` perhaps a SciPy sparse one."""
        matrix = self._F.jacobian(self._batch(x, "jacobian")).item(0)
        return (to_dense(matrix) if dense else matrix).copy()


@dataclass
class _OwnRun:
    view: View
    iterates: Iterator[Any] | None = None
    notes: dict[str, Any] = field(default_factory=dict)  # on its last iterate


@dataclass
class _OwnState(State):
    number: Array  # the start's place in the batch


class _Own(Stepper):
    state: _OwnState

    def __init__(
        self, function: Callable[..., Any], problem: Problem, options: Any, settings: Settings
    ) -> None:
        super().__init__(problem, options, settings)
        self._function = function
        self._name = _name_of(function)
        self.counts_iterations = inspect.isgeneratorfunction(inspect.unwrap(function))

    def begin(self, starts: Array) -> Points:
        self._runs = [_OwnRun(View(self.problem, self.settings.budget)) for _ in starts]
        self.state = _OwnState(np.arange(len(starts)))
        points = self.problem.at(starts)
        for run, x, F in zip(self._runs, points.x, points.F, strict=True):
            run.view._last = x[None].copy(), F[None].copy()
        return points

    def _started(self, view: View, x: Array) -> Iterator[Any]:
        answer = self._function(view, x.copy(), **given_keywords(self.options))
        self.counts_iterations = isinstance(answer, Iterator)
        last = (yield from answer) if self.counts_iterations else answer
        if last is not None or not self.counts_iterations:
            yield last

    def _next(self, run: _OwnRun, x: Array) -> Array | None:
        """The run's next iterate, or None if it has ended."""
        run.iterates = run.iterates or self._started(run.view, x)
        try:
            item = next(run.iterates)
        except (StopIteration, _Over):
            return None
        except NotApplicable as reason:
            why = f": {str(reason).rstrip('.')}" if str(reason) else ""
            raise NotApplicable(f"Method {self._name} does not apply to {self.problem.name}{why}.") from None
        except OSError as error:
            vars(error)["method"] = self._name  # or the command line would take it for one of its own
            raise
        has_notes = isinstance(item, tuple) and len(item) == 2 and isinstance(item[1], Mapping)
        point, run.notes = (item[0], dict(item[1])) if has_notes else (item, {})
        return _vector(point, self.problem.n, f"Method {self._name} gave")

    def step(self, points: Points) -> Step:
        x = points.x.copy()
        F = points.F.copy()
        stop = np.zeros(len(x), np.int8)
        runs = [self._runs[number] for number in self.state.number.tolist()]
        for row, run in enumerate(runs):
            point = None if self.settings.budget.is_over else self._next(run, x[row])
            if point is None or not np.isfinite(point).all():
                stop[row] = Stop.ENDED if point is None else Stop.NOT_FINITE
            else:
                x[row] = point
                F[row] = run.view._evaluated(point[None])[0]
        notes = _columns(runs[0].notes) if self.settings.trace else {}  # a trace is of a single run
        length = notes.pop("step_length", np.full(len(x), np.nan))
        kind = str(runs[0].notes.get("kind", "step"))
        return Step(Points(x, F, x), length, kind, stop, notes=notes)


def _columns(notes: Mapping[str, Any]) -> dict[str, Array]:
    """The notes that can be columns of the trace: single numbers, under names that it does not use itself."""
    numbers = {
        str(name): value for name, value in notes.items() if isinstance(value, int | float | np.number)
    }
    return {name: np.array([value]) for name, value in numbers.items() if name not in _OWN_COLUMNS}


def _run(
    function: Callable[..., Any], problem: Problem, starts: Array, options: Any, settings: Settings
) -> Outcome:
    stepper = _Own(function, problem, options, settings)
    outcome = drive(stepper, starts)
    outcome.counts_iterations = stepper.counts_iterations
    return outcome


def _name_of(function: Callable[..., Any]) -> str:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def _only_plain_pairs(problem: Problem) -> str | None:
    return None if problem.G is None else "a method of your own sees only F, and these pairs have two sides"


def method_of(function: Callable[..., Any]) -> Method:
    """The method that a function of a problem and a start is. Its further arguments are the options."""
    name = _name_of(function)
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None, None)
    except (TypeError, ValueError):
        raise InputError(
            f"The method {name} must take a problem and a start: def {name}(problem, x)."
        ) from None
    return Method(
        name,
        "",
        "",
        partial(_run, function),
        TOLERANCE,
        _ITERATIONS,
        options=keyword_options(list(signature.parameters.values())[2:]),
        requires=(_only_plain_pairs,),
    )
