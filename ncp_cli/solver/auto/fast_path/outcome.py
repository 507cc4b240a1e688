"""Where a method of the fast path has left each start, and the rows of the trace that led there."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.problem import Points, Problem
from ...driver.settings import Settings
from ...driver.trace import Trace
from ...verdict.verdict import natural_residual


@dataclass
class FastOutcome:
    x: Array
    F: Array
    steps: Array
    is_accepted: Array
    is_near: Array  # whether the polish can finish from here
    is_regular: Array  # whether it is accepted, and plainly isolated

    def go_on(self, runs: Array, further: "FastOutcome") -> None:
        """Take over where these runs have come to by further steps."""
        further.steps += self.steps[runs]
        for name, values in vars(further).items():
            getattr(self, name)[runs] = values


Visit = tuple[Array, Array, Array | None, float | None]  # x, F, the squared merit, and the step's length


def log(settings: Settings, problem: Problem, name: str, visits: list[Visit]) -> None:
    """Hand the visits so far to the trace, and forget them."""
    if settings.trace is not None:
        settings.trace.defer(partial(_write, settings.trace, problem, name, visits.copy()))
    visits.clear()


def _write(trace: Trace, problem: Problem, name: str, visits: list[Visit]) -> None:
    trace.strategy = name
    for x, F, squared, length in visits:
        residual = natural_residual(problem, Points(x, F, x))[0]
        merit = residual if squared is None else np.sqrt(squared[0])
        if length is None:
            trace.begin(x[0], residual, merit)
        else:
            trace.step(x[0], residual, merit, length, "newton")
