"""What a method supplies to the driver: a stopping measure and a step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.state import State
from ncp_cli.core.problem.tolerances import ACCEPTED_RESIDUAL
from ..verdict.verdict import Rule, judge, natural_residual
from .settings import Settings
from .stops import Stop


@dataclass
class Step:
    """One iteration of a batch. A start that has a reason to stop has not moved."""

    points: Points
    length: Array
    kind: str | Array
    stop: Array
    extrapolated: Points | None = None  # tested as a solution, but never continued from
    notes: dict[str, Array] = field(default_factory=dict)  # further columns of the trace


def stops(*reasons: tuple[Array, Stop]) -> Array:
    """For each start, the first of the reasons whose mask holds, or else RUNNING."""
    result = np.zeros(len(reasons[0][0]), np.int8)
    for mask, stop in reversed(reasons):
        result[mask] = stop
    return result


class Stepper(ABC):
    """One run of a method on a batch of starts."""

    step_work = 950  # of a step on the smallest problem, without F, in the units of `host/work.py`

    def __init__(self, problem: Problem, options: Any, settings: Settings) -> None:
        self.problem = problem
        self.options = options
        self.settings = settings
        self.factoriser = settings.factoriser
        self.state = State()

    def begin(self, starts: Array) -> Points:
        """Set up the state, and return the points from which the iteration begins."""
        return self.problem.at(starts)

    def residual(self, points: Points) -> Array:
        """The natural residual of each point."""
        return natural_residual(self.problem, points)

    def measure(self, points: Points) -> Array:
        """The number for each point that the method's own test compares with its tolerance."""
        return natural_residual(self.problem, points)

    def passes(self, merit: Array, residual: Array) -> Array:
        """Which points pass the stopping test: the method's own, or else the one that all methods share."""
        shared = self.settings.residual
        return merit <= self.settings.tolerance if shared is None else residual <= shared

    def accepted_residual(self) -> float:
        """The natural residual that the verdict allows at the run's tolerance on `measure`."""
        return max(ACCEPTED_RESIDUAL, self.settings.tolerance)

    def confirms(self, points: Points) -> Array:
        """Which of the points, having passed the method's own test, also pass the verdict."""
        with self.problem.F.uncounted():
            return judge(self.problem, points, Rule(self.accepted_residual(), is_published=True))

    def keep(self, running: Array) -> None:
        """Forget the starts that have finished."""
        self.state = self.state[running]

    @abstractmethod
    def step(self, points: Points) -> Step:
        """Take one iteration from each point."""
