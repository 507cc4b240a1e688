"""The one estimate of what a step costs, from which `auto` decides what it can afford.

Costs are in overheads: the time that Python spends on one step of the smallest problem. They are counted
from sizes and never timed, so that a run is the same on every machine.
"""

from dataclasses import dataclass

from ncp_cli.core.problem.problem import Problem

_DENSE_OPERATIONS = 2e7  # how many LAPACK does in one overhead
_ENTRIES = 4e5  # of a Jacobian or a tableau that are computed in one overhead
_SPARSE_ROWS = 400  # how many SuperLU factorises in one overhead, where the fill is that of a plane mesh
SMALL = 100  # variables; up to here, a batch of Newton steps beats anything that exploits structure
_SLIGHT = 0.5  # overheads; such a factorisation is lost in the rest of a step
_HEAVY = 50  # overheads: a dense matrix of order 1,000, or a sparse one of 20,000


@dataclass(frozen=True)
class Cost:
    """The cost of a factorisation, a whole Newton step and a pivot of Lemke's method, in overheads."""

    factorisation: float
    step: float
    pivot: float
    is_small: bool

    @staticmethod
    def of(problem: Problem) -> "Cost":
        size = problem.n
        factorisation = size**3 / _DENSE_OPERATIONS if problem.F.dense else size / _SPARSE_ROWS
        evaluation = problem.F.footprint / _ENTRIES
        return Cost(factorisation, 1 + factorisation + evaluation, 1 + size**2 / _ENTRIES, size <= SMALL)

    @property
    def is_slight(self) -> bool:
        """Whether a factorisation costs so little that it may be spent on the last digits."""
        return self.factorisation <= _SLIGHT

    @property
    def is_heavy(self) -> bool:
        """Whether even a few wasted factorisations are felt, and the normal equations cost too much."""
        return self.factorisation > _HEAVY

    def steps_within(self, budget: float) -> int:
        return int(budget / self.step)
