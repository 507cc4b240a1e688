"""The one estimate of what a step costs, from which `auto` decides what it can afford.

Costs are in overheads: the time that Python spends on one step of the smallest problem. They are counted
from sizes and never timed, so that a run is the same on every machine.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ncp_cli.core.problem.problem import Problem

SMALL = 100  # variables; up to here, a batch of Newton steps beats anything that exploits structure


class CostModel(NamedTuple):
    """How much of each kind of work takes one overhead, and which costs count as cheap and as high."""

    dense_operations: float = 2e7  # how many LAPACK does in one overhead
    entries: float = 4e5  # of a Jacobian or a tableau that are computed in one overhead
    # How many SuperLU factorises in one overhead, where the fill is that of a plane mesh.
    sparse_rows: int = 400
    cheap: float = 0.5  # overheads; such a factorisation is lost in the rest of a step
    costly: int = 50  # overheads: a dense matrix of order 1,000, or a sparse one of 20,000


TUNING = CostModel()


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
        factorisation = size**3 / TUNING.dense_operations if problem.F.dense else size / TUNING.sparse_rows
        evaluation = problem.F.footprint / TUNING.entries
        return Cost(
            factorisation, 1 + factorisation + evaluation, 1 + size**2 / TUNING.entries, size <= SMALL
        )

    @property
    def has_cheap_factors(self) -> bool:
        """Whether a factorisation costs so little that it may be spent on the last digits."""
        return self.factorisation <= TUNING.cheap

    @property
    def has_costly_factors(self) -> bool:
        """Whether a factorisation costs so much that none should be wasted."""
        return self.factorisation > TUNING.costly

    def steps_within(self, budget: float) -> int:
        return int(budget / self.step)
