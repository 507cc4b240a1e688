"""Jacobian smoothing for the family sqrt((a - b)^2 + lambda ab + (4 - lambda) mu) - a - b.

Each step solves Phi_mu'(x) d = -Phi(x): the Jacobian is smoothed, the right side is not. mu falls as
the residual does. The sign of Phi here is opposite to the paper's, which changes no iterate.

Sanchez, Perez, Martinez (2021), Algorithm 1 and Proposition 2.4.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncp_cli.core.linalg.arrays import Array, dot, finite, norm
from ncp_cli.core.problem.problem import Points
from ncp_cli.core.problem.state import State
from ..driver.options import option
from ..driver.reformulation import KanzowKleinmichel, Reformulation
from ..driver.search import SHORTEST_LENGTH, backtrack, line
from ..driver.stepper import Step, Stepper, stops
from ..driver.stops import Stop
from .method import Method, driven, no_constraints


class LambdaRule(NamedTuple):
    """The rules for lambda. The dynamic one is Kanzow and Kleinmichel's (1998)."""

    first: float = 2.0  # the member of the family that the rules begin with
    least_random: float = 1e-12  # of a random lambda, since 0 is no member of the family
    far_factor: int = 10  # far from a solution, lambda is at most this times Psi
    near: float = 1e-2  # below this Psi, lambda is Psi itself
    very_near: float = 1e-4  # below this Psi, lambda is at most `last`
    last: float = 1e-8  # nearly the minimum function, which converges the fastest


TUNING = LambdaRule()


@dataclass(frozen=True)
class SmoothingOptions:
    lambda_: float | str = option(
        "dynamic", "the member of the family; 2 is Fischer-Burmeister", "(0, 4)", ("dynamic", "random")
    )
    rho: float = option(1e-18, "the Newton direction d must descend by rho |d|^p", "(0, 1)")
    p: float = option(2.1, "the exponent in that test", "(2, inf)")
    theta: float = option(0.5, "factor that shortens a rejected step", "(0, 0.999]")
    sigma: float = option(1e-4, "share of the predicted decrease that a step must achieve", "(0, 0.5)")
    gamma: float = option(30.0, "bound on the Jacobian's error, relative to the residual", "(0, inf)")
    alpha: float = option(0.95, "bound on the smoothing's error, relative to the residual", "(0, 1)")
    eta: float = option(0.9, "mu falls once the residual has fallen by this factor", "(0, 1)")
    memory: int = option(
        1, "compare with the worst of this many last merits; above 1 is nonmonotone", "[1, 1000]"
    )


class _SmoothingState(State):
    def __init__(self, starts: Array, lambda_: float, memory: int) -> None:
        self.lambda_ = np.full(len(starts), lambda_)
        self.mu = np.zeros(len(starts))
        self.beta = np.zeros(len(starts))  # the residual when mu last fell
        self.gradient = np.zeros(starts.shape)  # of Psi, at the point that was last measured
        self.merits = np.zeros((len(starts), memory))  # the last few, newest first


class JacobianSmoothing(Stepper):
    state: _SmoothingState

    def begin(self, starts: Array) -> Points:
        points = super().begin(starts)
        given = self.options.lambda_
        self._random = np.random.default_rng(self.settings.seed)
        lambda_ = TUNING.first if isinstance(given, str) else given
        self.state = state = _SmoothingState(starts, lambda_, self.options.memory)
        self._phi = Reformulation(self.problem, self._family())
        self._choose_lambda(points)
        state.beta = self._phi_norm(points)
        state.mu = self._level(self.options.alpha * state.beta)
        return points

    def _family(self, mu: Array | None = None, runs: Array | slice = slice(None)) -> KanzowKleinmichel:
        lambda_ = self.state.lambda_[runs, None]
        return KanzowKleinmichel(lambda_, np.zeros_like(lambda_) if mu is None else mu[runs, None])

    def _phi_norm(self, points: Points) -> Array:
        return norm(self._phi.value(points, self._family()))

    def _level(self, error: Array) -> Array:
        """The mu at which the smoothing changes |Phi| by at most half of `error`."""
        return error**2 / (4 * (4 - self.state.lambda_) * self.problem.n)

    def _choose_lambda(self, points: Points) -> None:
        """Set lambda for the next step. The dynamic rule is that of Kanzow and Kleinmichel (1998)."""
        if self.options.lambda_ == "random":
            self.state.lambda_ = np.full(len(points), self._random.uniform(TUNING.least_random, 4))
        elif self.options.lambda_ == "dynamic":
            merit = self._phi_norm(points) ** 2 / 2
            chosen = np.where(
                merit <= TUNING.near, merit, np.minimum(TUNING.far_factor * merit, self.state.lambda_)
            )
            self.state.lambda_ = np.where(merit <= TUNING.very_near, np.minimum(chosen, TUNING.last), chosen)

    def measure(self, points: Points) -> Array:
        """The smaller of Psi and |grad Psi|^2.

        The paper stops at Psi <= 1e-12 or |grad Psi| <= 1e-6, so one tolerance serves both.
        """
        phi, jacobian = self._phi.linearise(points, self._family())
        gradient = self.state.gradient = jacobian.transposed_times(phi)
        return np.fmin(dot(phi, phi) / 2, dot(gradient, gradient))

    def accepted_residual(self) -> float:
        return max(super().accepted_residual(), 3 * math.sqrt(2 * self.settings.tolerance))

    def step(self, points: Points) -> Step:
        options = self.options
        mu = self.state.mu
        gradient = self.state.gradient
        phi = self._phi.value(points, self._family())
        smoothed, jacobian = self._phi.linearise(points, self._family(mu))
        newton = jacobian.solve(-phi, self.factoriser)
        usable = dot(phi, jacobian.times(newton)) <= -options.rho * norm(newton) ** options.p
        direction = np.where(usable[:, None], newton, -gradient)
        merit = dot(phi, phi) / 2
        searched_mu = np.where(usable, mu, 0)
        merits = self.state.merits = np.roll(self.state.merits, 1, axis=1)
        merits[:, 0] = np.where(usable, dot(smoothed, smoothed) / 2, merit)
        decrease = options.sigma * np.where(usable, 2 * merit, dot(gradient, gradient))

        def test(runs: Array, length: Array, trial: Points) -> Array:
            after = norm(self._phi.value(trial, self._family(searched_mu, runs))) ** 2 / 2
            return after - merits[runs].max(axis=1) <= -length * decrease[runs]

        # A small gradient next to a solution is no reason to give up.
        stationary = dot(gradient, gradient) <= self.settings.tolerance * np.minimum(merit, 1)
        shortest = np.where(finite(direction) & ~stationary, SHORTEST_LENGTH, np.nan)
        path = line(points, direction)
        moved, length = backtrack(self.problem, points, path, test, shortest, options.theta)
        notes = {"lambda": self.state.lambda_, "mu": mu}
        self._update_mu(moved, norm(phi), ~usable)
        self._choose_lambda(moved)
        stop = stops(
            (~finite(direction), Stop.UNDEFINED_SLOPE),
            (stationary, Stop.STATIONARY),
            (length == 0, Stop.STEP_TOO_SHORT),
        )
        return Step(moved, length, np.where(usable, "newton", "gradient"), stop, notes=notes)

    def _update_mu(self, points: Points, before: Array, gradient_step: Array) -> None:
        """Lower mu and beta after a step, by the paper's step S4."""
        options = self.options
        mu = self.state.mu
        beta = self.state.beta
        phi = self._phi.value(points, self._family())
        phi_norm = norm(phi)
        error = norm(phi - self._phi.value(points, self._family(mu)))
        progress = phi_norm <= np.maximum(options.eta * beta, error / options.alpha)
        reduced = np.minimum(self._level(options.alpha * phi_norm), mu / 4)
        after_progress = np.fmin(reduced, self._consistent_mu(points, options.gamma * phi_norm))
        after_gradient = np.minimum(reduced, self._level(before - phi_norm))
        self.state.beta = np.where(progress, phi_norm, beta)
        self.state.mu = np.select([progress, gradient_step], [after_progress, after_gradient], mu)

    def _consistent_mu(self, points: Points, distance: Array) -> Array:
        """The mu of Proposition 2.4, below which the Jacobian is within `distance` of a generalised one."""
        problem = self.problem
        lambda_ = self.state.lambda_[:, None]
        above = points.G - problem.pair_lower
        below = problem.pair_upper - points.G
        a = np.where(above <= below, above, -below)  # from the nearer bound
        regular = np.isfinite(a) & ((a != 0) | (points.F != 0)) & ~problem.fixed
        a = np.where(regular, a, 0)
        b = np.where(regular, points.F, 0)
        runs = problem.blended_jacobian(points.x, 2 * (a - b) + lambda_ * b, 2 * (b - a) + lambda_ * a)
        steepest = runs.row_norms().max(axis=1) / 2
        nearest = np.where(regular, (a - b) ** 2 + lambda_ * a * b, np.inf).min(axis=1)
        excess = problem.n * steepest**2 - distance**2 * nearest
        return np.where(excess > 0, (nearest * distance) ** 2 / ((4 - lambda_[:, 0]) * excess), 1.0)


METHODS = [
    Method(
        "smoothing",
        "far starts; a smoothed Jacobian",
        "Sanchez, Perez, Martinez, Algorithm 1",
        driven(JacobianSmoothing),
        tolerance=1e-12,
        max_iter=300,
        options=SmoothingOptions,
        requires=(no_constraints,),
    )
]
