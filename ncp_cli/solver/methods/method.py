"""A registry entry, and what a method may require of a problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Problem
from ..driver.driver import Outcome, drive
from ..driver.options import NoOptions
from ..driver.settings import Settings
from ..driver.stepper import Stepper

MethodFunction = Callable[[Problem, Array, Any, Settings], Outcome]
Requirement = Callable[[Problem], str | None]  # the reason to refuse a problem, if any

_SUBPROBLEM_BATCH = 16  # starts; more gain nothing where each takes its own turn, and hold back the progress


@dataclass(frozen=True)
class Method:
    """A method's name, its description, its limits by default, and the function that runs it."""

    name: str
    suits: str
    source: str
    run: MethodFunction
    tolerance: float
    max_iter: int
    max_iter_per_variable: int = 0
    work_limit: Callable[[Problem], float] = lambda problem: math.inf  # for a run without a given max_iter
    options: type = NoOptions
    requires: tuple[Requirement, ...] = ()
    options_refusal: Callable[[Any, Problem], str | None] = lambda options, problem: None
    takes_overdetermined: bool = False  # whether it takes more equations than unknowns
    takes_pair_constraints: bool = False  # whether it optimises over pairs
    fast_path: Callable[[Problem, Array, Any, Settings], Outcome | None] | None = None  # for many cases
    is_published: bool = True  # whether it stops by a test of its own, inside the bounds
    has_subproblems: bool = False  # whether a step solves an LP or an LCP for each start in turn

    def refusal(self, problem: Problem) -> str | None:
        """The reason why the method does not apply to a problem, if so."""
        if problem.overdetermined is not None and not self.takes_overdetermined:
            return (
                "it needs as many equations as unknowns. Leave out those that the others imply, or use auto"
            )
        if (problem.pair_constraints or problem.superior) and not self.takes_pair_constraints:
            return "it solves pairs, and cannot optimise an objective over them. Use auto"
        return next(filter(None, (requirement(problem) for requirement in self.requires)), None)

    def batch_size(self, problem: Problem) -> int:
        """How many starts a study hands over at once."""
        return min(problem.batch_size, _SUBPROBLEM_BATCH) if self.has_subproblems else problem.batch_size

    def iteration_limit(self, problem: Problem) -> int:
        return max(self.max_iter, self.max_iter_per_variable * problem.n)


def driven(stepper: Callable[[Problem, Any, Settings], Stepper]) -> MethodFunction:
    """The function that runs a stepper in the driver."""
    return lambda problem, starts, options, settings: drive(stepper(problem, options, settings), starts)


def no_constraints(problem: Problem) -> str | None:
    if not problem.constrained:
        return None
    name = problem.layout.name(int(np.argmax(problem.constraints)))
    return (
        f"it cannot keep to bounds that no pair enforces, such as those of {name}. "
        "Declare that variable 'free', or use lm-constrained or auto"
    )


def linear(problem: Problem) -> str | None:
    reason = "it is for linear problems, and this F is nonlinear. Use josephy or auto"
    return None if problem.linear else reason
