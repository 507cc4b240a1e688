"""The feasible semismooth asymptotically Newton method, on Fischer-Burmeister with Psi = |Phi|^2 / 2.

For each step length it projects a Newton and a gradient step onto the bounds, and takes the mixture of
the two with the least linearised residual.

Ma, Chen, Pan: A modified feasible semi-smooth asymptotically Newton method for nonlinear
complementarity problems, Algorithm 1. The criterion "gradient" is that of Sun, Womersley and Qi.
The paper does not name its pair function; docs/papers.md shows that its tables come from a penalised one.
"""

import math
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, dot, finite, norm
from ncp_cli.core.problem.problem import Points
from ..driver.options import option
from ..driver.reformulation import FischerBurmeister, Reformulation
from ..driver.search import SHORTEST_LENGTH, backtrack
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from .method import Method, driven


@dataclass(frozen=True)
class FeasibleOptions:
    criterion: str = option(
        "newton", "which projected direction sets the required decrease", words=("newton", "gradient")
    )
    rho: float = option(0.5, "factor that shortens a rejected step", "(0, 0.999]")
    eta: float = option(0.6, "the gradient is scaled by min(1, eta Psi / |grad Psi|^2)", "(0, 1)")
    sigma: float = option(0.1, "share of the predicted decrease that a step must achieve", "(0, 0.5)")
    p1: float = option(1e-6, "the Newton direction d must descend by p1 |d|^p2", "(0, inf)")
    p2: float = option(2.2, "the exponent in that test", "(2, inf)")
    penalty: float = option(
        2.0, "adds penalty max(a, 0) max(b, 0) to phi; 0 gives Fischer-Burmeister", "[0, inf)"
    )
    project: str = option("yes", "move the start into the bounds", words=("yes", "no"))


class FeasibleNewton(Stepper):
    def begin(self, starts: Array) -> Points:
        self._phi = Reformulation(self.problem, FischerBurmeister(penalty=self.options.penalty))
        return super().begin(self.problem.project(starts) if self.options.project == "yes" else starts)

    def measure(self, points: Points) -> Array:
        return norm(self._phi.value(points)) ** 2 / 2

    def accepted_residual(self) -> float:
        return max(super().accepted_residual(), 3 * math.sqrt(2 * self.settings.tolerance))

    def step(self, points: Points) -> Step:
        options = self.options
        x = points.x
        phi, jacobian = self._phi.linearise(points)
        merit = dot(phi, phi) / 2
        gradient = jacobian.transposed_times(phi)
        descent = -np.minimum(1, options.eta * merit / dot(gradient, gradient))[:, None] * gradient
        newton = jacobian.solve(-phi, self.factoriser)
        usable = -dot(gradient, newton) >= options.p1 * norm(newton) ** options.p2
        newton = np.where(usable[:, None], newton, descent)

        def projected(direction: Array, runs: Array, length: Array) -> Array:
            return self.problem.project(x[runs] + length[:, None] * direction[runs]) - x[runs]

        def path(runs: Array, length: Array) -> Array:
            """The best mixture of the two projected steps, whose weight Remark 1 gives in closed form."""
            by_newton = projected(newton, runs, length)
            by_gradient = projected(descent, runs, length)
            matrices = jacobian.take(runs)
            change = matrices.times(by_gradient - by_newton)
            weight = -dot(phi[runs] + matrices.times(by_newton), change) / dot(change, change)
            weight = np.clip(np.nan_to_num(weight), 0, 1)[:, None]
            return self.problem.project(x[runs] + weight * by_gradient + (1 - weight) * by_newton)

        def test(runs: Array, length: Array, trial: Points) -> Array:
            reference = projected(newton if options.criterion == "newton" else descent, runs, length)
            return self.measure(trial) <= merit[runs] + options.sigma * dot(gradient[runs], reference)

        defined = finite(gradient)
        shortest = np.where(defined, SHORTEST_LENGTH, np.nan)
        moved, length = backtrack(self.problem, points, path, test, shortest, options.rho)
        still = (moved.x == x).all(axis=1)
        stop = stops(
            (~defined, Stop.UNDEFINED_SLOPE), (length == 0, Stop.STEP_TOO_SHORT), (still, Stop.STATIONARY)
        )
        return Step(moved, length, np.where(usable, "newton", "gradient"), stop)


METHODS = [
    Method(
        "fsn",
        "F defined only within the bounds",
        "Ma, Chen, Pan, Algorithm 1",
        driven(FeasibleNewton),
        tolerance=1e-12,
        max_iter=100,
        options=FeasibleOptions,
    )
]
