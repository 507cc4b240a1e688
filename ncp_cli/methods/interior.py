"""A primal-dual interior-point method with Mehrotra's predictor and corrector.

With gaps s > 0 to the finite bounds and multipliers z > 0, it follows F(x) = z_lower - z_upper and
s z = mu toward mu = 0. Eliminating z leaves (F' + diag(z / s)) dx = right side. A nonlinear F adds a
line search on the residual of these equations. F is evaluated strictly inside the bounds.

Mehrotra (1992), SIAM J. Optim. 2; Wright (1997), Primal-Dual Interior-Point Methods, chapters 8 and 10.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, finite, largest
from ..core.factors import Solver
from ..core.lifting import Lifting
from ..core.matrices import Matrices
from ..core.options import option
from ..core.problem import Points
from ..core.scaling import moved_inside, natural_units, positive
from ..core.search import backtrack, projected_line
from ..core.sparse_lu import OrderMemo
from ..core.stepper import Step, Stepper, stops
from ..core.stops import Stop
from .method import Method, driven, no_constraints

_SIGNS = np.array([1.0, -1.0])[:, None]  # how x changes the gap to the lower and the upper bound
_PATIENCE = 25
_REGULARISATION = 1e-13  # a little above rounding
_REGULARISATION_WITHOUT_PIVOTING = 1e-10  # with less, the end of the path needs pivots that fill the factors


@dataclass(frozen=True)
class Options:
    margin: float = option(1.0, "how far inside its bounds the start is moved", "(0, inf)")
    scaling: str = option(
        "none",
        "relative: measure the margin and the path in each variable's own size",
        words=("none", "relative"),
    )


def _total(values: Array) -> Array:
    return values.sum(axis=(1, 2))


class InteriorPoint(Stepper):
    """Gaps and multipliers have the shape (B, 2, n); without a bound they are 1 and 0."""

    avoids_pivoting = False  # at the price of exact steps, which a problem that is not monotone may need

    def begin(self, starts: Array) -> Points:
        self._lifting = Lifting(self.problem)
        self._inner = inner = self._lifting.problem
        self._bounds = np.stack([inner.lower, inner.upper])
        self._present = np.isfinite(self._bounds) & ~inner.fixed
        self._order = OrderMemo()
        self._pairs = max(int(self._present.sum()), 1)
        relative, margin = self.options.scaling == "relative", self.options.margin
        x = self._lifting.lift(moved_inside(self.problem, starts, 0.0 if relative else margin))
        units = np.ones_like(x)
        if relative:
            x = np.where(finite(inner.F.value(x))[:, None], x, moved_inside(inner, x, 1e-3))
            units = natural_units(inner.F.jacobian(x).finite(), x, inner.F.value(x))
        points = inner.at(moved_inside(inner, x, margin * units))
        sizes = positive(inner.F.jacobian(points.x).scale_columns(units).row_norms())
        gaps = np.where(self._present, _SIGNS * (points.x[:, None] - self._bounds), 1.0)
        wanted = np.maximum(np.abs(points.F), sizes * margin * (0.1 if relative else 1e-2))[:, None]
        if (
            self.problem.linear and not relative
        ):  # moving inside may inflate F far beyond its size at a solution
            wanted = np.minimum(
                wanted, margin * positive(largest(inner.F.value(self._lifting.lift(starts))))[:, None, None]
            )
        weights = gaps * wanted if relative else np.ones_like(gaps)
        mean = _total(self._present * wanted * gaps / weights) / self._pairs
        multipliers = self._present * np.maximum(wanted, 1e-2 * mean[:, None, None] * weights / gaps)
        self.memory = {"x": points.x, "F": points.F, "gaps": gaps, "multipliers": multipliers}
        self.memory |= {"units": units, "sizes": sizes, "weights": weights}
        self.memory |= {"best": np.full(len(starts), np.inf), "idle": np.zeros(len(starts), int)}
        return self._outer(points)

    def _outer(self, points: Points) -> Points:
        return points if self._inner is self.problem else self.problem.at(self._lifting.restrict(points.x))

    def _mean(self, products: Array) -> Array:
        return _total(products / self.memory["weights"]) / self._pairs

    def _imbalance(self, F: Array, multipliers: Array) -> Array:
        return np.where(self._inner.fixed, 0, F - multipliers[:, 0] + multipliers[:, 1])

    def step(self, points: Points) -> Step:
        x, F, gaps, multipliers = (self.memory[key] for key in ("x", "F", "gaps", "multipliers"))
        solve = self._factorise(self._inner.F.jacobian(x))
        mu, weights = self._mean(gaps * multipliers), self._present * self.memory["weights"]
        dx, d_gaps, d_multipliers, reach = self._direction(solve, np.zeros_like(gaps))
        share = np.minimum(reach, 1)[:, None, None]
        predicted = self._mean((gaps + share * d_gaps) * (multipliers + share * d_multipliers))
        centring = np.where(mu > 0, np.clip(predicted / mu, 1e-3, 0.9) ** 3, 0)
        centring = centring if self.problem.linear else np.maximum(centring, np.minimum(0.1, mu))
        target = weights * (centring * mu)[:, None, None]
        corrected = self._direction(solve, target - share * d_gaps * d_multipliers)
        step = self._advance(Points(x, F, x), target, *corrected, shortest=1e-2)
        if (step.length == 0).any():  # the corrector need not descend; the plain centring direction does
            again = np.where(step.length == 0, 1e-8, np.nan)
            target = weights * (np.maximum(centring, 0.5) * mu)[:, None, None]
            retried = self._advance(step.points, target, *self._direction(solve, target), shortest=again)
            step = Step(retried.points, step.length + retried.length, "interior", step.stop)
        stop = stops(
            (~finite(dx), Stop.SINGULAR),
            (step.length == 0, Stop.STEP_TOO_SHORT),
            (self._idle(step.length), Stop.STALLED),
        )
        return Step(self._outer(step.points), step.length, "interior", stop)

    def _factorise(self, jacobian: Matrices) -> Solver:
        """A trace of regularisation keeps redundant equations and free directions from being singular."""
        gaps, multipliers, fixed = self.memory["gaps"], self.memory["multipliers"], self._inner.fixed
        diagonal = (multipliers / gaps).sum(axis=1)
        regularisation = _REGULARISATION_WITHOUT_PIVOTING if self.avoids_pivoting else _REGULARISATION
        diagonal += regularisation * self.memory["sizes"] / self.memory["units"]
        matrix = jacobian.blend(np.where(fixed, 1, diagonal), np.broadcast_to(1.0 * ~fixed, diagonal.shape))
        return (matrix.stabilised() if self.avoids_pivoting else matrix).solver(self._order)

    def _direction(self, solve: Solver, target: Array) -> tuple[Array, Array, Array, Array]:
        """Newton's direction toward `gaps * multipliers = target`, and how far it may go."""
        gaps, multipliers = self.memory["gaps"], self.memory["multipliers"]
        dx = solve(-self._imbalance(self.memory["F"], target / gaps))
        d_gaps = self._present * _SIGNS * dx[:, None]
        d_multipliers = (target - multipliers * d_gaps) / gaps - multipliers
        shrinking = np.maximum(-d_gaps / gaps, np.where(self._present, -d_multipliers / multipliers, 0))
        return dx, d_gaps, d_multipliers, 1 / np.maximum(shrinking.max(axis=(1, 2)), 1e-300)

    def _merit(self, rows: Array, F: Array, gaps: Array, multipliers: Array, target: Array) -> Array:
        """Both kinds of equation, in the scale of F's rows and at the weights of the step's origin."""
        sizes, units = self.memory["sizes"][rows], self.memory["units"][rows]
        spread = (
            self.memory["gaps"][rows] * sizes[:, None] + self.memory["multipliers"][rows] * units[:, None]
        )
        imbalance = self._imbalance(F, multipliers) / sizes
        return np.sqrt((imbalance**2).sum(axis=1) + _total(((gaps * multipliers - target) / spread) ** 2))

    def _advance(
        self,
        origin: Points,
        target: Array,
        dx: Array,
        d_gaps: Array,
        d_multipliers: Array,
        reach: Array,
        shortest: float | Array,
    ) -> Step:
        gaps, multipliers = self.memory["gaps"], self.memory["multipliers"]
        longest = np.nan_to_num(np.minimum(1, 0.995 * reach))
        dx = dx * longest[:, None]
        d_gaps, d_multipliers = (np.nan_to_num(d * longest[:, None, None]) for d in (d_gaps, d_multipliers))
        before = self._merit(np.arange(len(dx)), origin.F, gaps, multipliers, target)

        def test(rows: Array, length: Array, trial: Points) -> Array:
            if self.problem.linear:
                return finite(trial.F)
            share = length[:, None, None]
            moved = gaps[rows] + share * d_gaps[rows], multipliers[rows] + share * d_multipliers[rows]
            return (
                self._merit(rows, trial.F, *moved, target[rows])
                <= (1 - 1e-4 * length * longest[rows]) * before[rows]
            )

        path = projected_line(self._inner, origin, dx)
        moved, length = backtrack(self._inner, origin, path, test, np.where(finite(dx), shortest, np.nan))
        taken = length[:, None, None]
        self.memory |= {
            "x": moved.x,
            "F": moved.F,
            "gaps": gaps + taken * d_gaps,
            "multipliers": multipliers + taken * d_multipliers,
        }
        return Step(moved, length * longest, "interior", np.zeros(len(dx), np.int8))

    def _idle(self, length: Array) -> Array:
        memory = self.memory
        error = largest(self._imbalance(memory["F"], memory["multipliers"]) / memory["sizes"])
        error = error + self._mean(memory["gaps"] * memory["multipliers"])
        progress = error < 0.8 * memory["best"]
        memory["best"], memory["idle"] = (
            np.where(progress, error, memory["best"]),
            (memory["idle"] + 1 + 4 * (length < 1e-6)) * ~progress,
        )
        return memory["idle"] >= _PATIENCE


METHODS = [
    Method(
        "ipm",
        "monotone problems, however degenerate",
        "Mehrotra 1992; Wright 1997",
        driven(InteriorPoint),
        tolerance=1e-8,
        max_iter=200,
        options=Options,
        requires=(no_constraints,),
    )
]
