"""The primal-dual active-set method, for large problems with a strong diagonal.

A variable is put on its bound where x - F / diag(F') lies beyond it, and F = 0 is solved for the others
(Hintermueller, Ito and Kunisch 2002). The method gives up as soon as neither the number of wrongly placed
variables nor their violation falls. A nonlinear F keeps one Jacobian, and so its factors, for as long as
refinement with them converges fast.
"""

from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import EPSILON, Array, Matrix
from ncp_cli.core.linalg.krylov import IteratedSystem, iterating_is_cheaper
from ncp_cli.core.linalg.reduced import ReducedSystem
from ncp_cli.core.linalg.refinement import Iterate, Refinement, refine
from ncp_cli.core.problem.problem import Points, Problem
from ncp_cli.core.problem.scaling import positive
from ...driver.scaled_stepper import Move, OneAtATime, finite_jacobian
from ...driver.settings import Settings
from ...driver.stops import Stop
from .projected_gradient import ProjectedGradient, is_dominant


class ActiveSetTuning(NamedTuple):
    """How far each system is solved, when the steps give up, and when the descent hands over."""

    # Each step must gain a digit, and single-precision factors leave about eight to gain.
    refinement: Refinement = Refinement(steps=8, gain=0.1, keeps_last=True)
    exact: float = 2 * EPSILON  # a relative error that no refinement could reduce
    accurate: float = 100 * EPSILON  # a relative error that is enough, if refinement gains no more
    explains: float = 1e3  # wrong signs this many times the error are not due to it
    stricter: float = 1e4  # a factor on the error, since the right active set leaves only rounding
    fewer: float = 0.75  # a step makes progress if it leaves this share of the wrongly placed variables
    nearer: float = 0.4  # or if it leaves this share of their violation
    dense_patience: int = 2  # steps without progress
    sparse_patience: int = 4  # the same where a step costs less
    few_wrong: int = 20  # with so few wrongly placed variables, steps reuse the factors and are cheap
    patience_for_few: int = 3  # the factor on the patience for such cheap steps
    diverged: float = 1e6  # such a growth of F in a descent shows an indefinite matrix
    rough: float = 1e-13  # a descent that leaves a larger relative error is not the end
    well_conditioned: float = 1e-2  # a descent that leaves this share of the error needs no factorisation
    cells_of_a_step: int = 50  # a step moves about one variable in this many along a mesh's edge
    cells_of_a_round: int = 10  # a round of descent moves a free boundary by about so many cells
    spare_rounds: int = 5  # beyond those that cross the whole mesh


TUNING = ActiveSetTuning()


class PrimalDualActiveSet:
    """The active-set iteration of one start."""

    def __init__(self, problem: Problem, x: Array, settings: Settings) -> None:
        self._problem = problem
        self._factoriser = settings.factoriser
        matrix = self._jacobian(x)
        self._diagonal = positive(np.abs(matrix.diagonal()))
        self._is_suited = problem.linear or is_dominant(matrix, ~problem.fixed)
        self._descent = (
            ProjectedGradient.if_suited(problem, matrix, settings.seed) if self._is_suited else None
        )
        self._system = self._new_system(matrix)
        self._rounds = 0
        self._idle = 0
        self._fewest = np.inf
        self._nearest = np.inf
        self._is_rough = False  # whether the last step was a descent that stopped short of full accuracy

    def _jacobian(self, x: Array) -> Matrix:
        return finite_jacobian(self._problem, x[None]).item(0)

    def _new_system(self, matrix: Matrix) -> ReducedSystem | IteratedSystem:
        descent = self._descent
        if descent is None or not (self._problem.linear and descent.is_symmetric):
            return ReducedSystem(matrix, self._factoriser)
        if iterating_is_cheaper(len(descent.order), matrix.nnz, descent.bandwidth):
            return IteratedSystem(matrix, descent.order)
        return ReducedSystem(matrix, self._factoriser)

    def _predicted_set(self, x: Array, F: Array) -> tuple[Array, Array]:
        """A mask of the variables that the next step leaves free, and x with the others on their bounds."""
        problem = self._problem
        target = x - F / self._diagonal
        at_lower = target <= problem.pair_lower
        at_upper = target >= problem.pair_upper
        on_bounds = np.select([at_lower, at_upper], [problem.pair_lower, problem.pair_upper], x)
        return ~(at_lower | at_upper), on_bounds

    def _F(self, x: Array) -> Array:
        return self._problem.F.value(x[None])[0]

    def step(self, x: Array, F: Array) -> Move:
        if not self._is_suited:
            return Move(x, F, "active set", Stop.STALLED)
        if self._descent is not None:
            return Move(*self._descend(self._descent, x, F), "gradient")
        self._is_rough = False
        free, moved = self._predicted_set(x, F)
        moved, moved_F = self._solve(free, moved, F if (moved == x).all() else self._F(moved))
        if not np.isfinite(moved_F).all():
            return Move(x, F, "active set", Stop.SINGULAR)
        stop = Stop.STALLED if self._is_idle(free, moved, moved_F) else Stop.RUNNING
        return Move(moved, moved_F, "active set", stop)

    def merit(self, x: Array, F: Array) -> float:
        """The error, or infinity after a rough descent: on a fine mesh its error is small while x is off."""
        return np.inf if self._is_rough else TUNING.stricter * self.relative_error(x, F)

    def _is_idle(self, free: Array, x: Array, F: Array) -> bool:
        wrong = int(np.count_nonzero(self._predicted_set(x, F)[0] != free))
        distance = float(np.linalg.norm(self._violations(x, F)))
        self._idle += 1
        if wrong < TUNING.fewer * self._fewest or distance < TUNING.nearer * self._nearest:
            self._idle = 0
            self._fewest = min(self._fewest, wrong)
            self._nearest = min(self._nearest, distance)
        patience = TUNING.dense_patience if self._problem.F.dense else TUNING.sparse_patience
        if 0 < wrong <= TUNING.few_wrong:
            patience *= TUNING.patience_for_few
        return self._idle >= patience

    def _descend(self, descent: ProjectedGradient, x: Array, F: Array) -> tuple[Array, Array]:
        """x and F after a round of projected gradients.

        The rounds end once one changes the active set less than a step would.
        """
        moved = descent.round(x, F)
        moved_F = self._F(moved)
        self._rounds += 1
        changes = np.count_nonzero(self._predicted_set(x, F)[0] != self._predicted_set(moved, moved_F)[0])
        mesh_width = np.sqrt(len(x))
        diverged = not np.abs(moved_F).max() <= TUNING.diverged * np.abs(F).max()
        before = self._violations(x, F).max()
        after = self._violations(moved, moved_F).max()
        self._is_rough = after > TUNING.rough * np.abs(moved).max()
        is_fast = after < TUNING.well_conditioned * before and self._is_rough
        is_spent = changes <= mesh_width / TUNING.cells_of_a_step and not is_fast
        if diverged or is_spent or self._rounds >= mesh_width / TUNING.cells_of_a_round + TUNING.spare_rounds:
            self._descent = None
            if not self._problem.linear and not diverged:
                self._system = ReducedSystem(self._jacobian(moved), self._factoriser)
        return (x, F) if diverged else (moved, moved_F)

    def _solve(self, free: Array, x: Array, F: Array) -> tuple[Array, Array]:
        """x and F after solving for the free variables.

        Refinement ends once the error is rounding, or too small to explain the wrong signs.
        """

        def evaluate(point: Array) -> Iterate:
            values = self._F(point)
            error = self._error(free, values)
            is_exact = error <= TUNING.exact * np.abs(point).max()
            is_enough = is_exact or self._violations(point, values).max() > TUNING.explains * error
            return Iterate(point, values, error, is_enough)

        start = Iterate(x, F, self._error(free, F), is_enough=False)
        for exactly in (False, True):
            found = refine(start, evaluate, self._system.solver(free, exactly), TUNING.refinement)
            if found.is_enough or found.error <= TUNING.accurate * np.abs(found.x).max():
                break
            if not self._problem.linear:
                self._system = ReducedSystem(self._jacobian(found.x), self._factoriser)
                break
            if self._system.is_exact:
                break
        return found.x, found.residual

    def _violations(self, x: Array, F: Array) -> Array:
        return np.abs(x - np.clip(x - F / self._diagonal, self._problem.pair_lower, self._problem.pair_upper))

    def relative_error(self, x: Array, F: Array) -> float:
        """The violation over x, in the norm of the diagonal, so that a change of units leaves it alone."""
        weights = np.sqrt(self._diagonal)
        error = (weights * self._violations(x, F)).max()
        return float(error / (weights * np.abs(x)).max()) if error else 0.0

    def _error(self, free: Array, F: Array) -> float:
        return float(np.abs(F / self._diagonal)[free].max(initial=0))


def solved_from(problem: Problem, x: Array, steps: int, settings: Settings) -> Array | None:
    """The solution, if a few steps from `x` reach it; else None."""
    iteration = PrimalDualActiveSet(problem, x, settings)
    F = problem.F.value(x[None])[0]
    for _ in range(steps):
        x, F, _, stop, _ = iteration.step(x, F)
        if iteration.relative_error(x, F) <= TUNING.accurate:
            return x
        if stop != Stop.RUNNING:
            break
    return None


class ActiveSet(OneAtATime):
    def begin(self, starts: Array) -> Points:
        points = self.problem.at(self.problem.project(starts))
        self.runs = [PrimalDualActiveSet(self.problem, x, self.settings) for x in points.x]
        return points
