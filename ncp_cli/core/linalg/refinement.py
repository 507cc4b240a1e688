"""Iterative refinement: x <- x - solve(r(x)), where `solve` only approximates the inverse of r's Jacobian.

It recovers the digits that are lost to single precision, tiny pivots, a shifted diagonal or an old Jacobian
(Wilkinson 1963). Where the factors are wrong in a few directions, plain steps crawl. The generalised
conjugate residual method (Eisenstat, Elman and Schultz 1983) then combines them for the least residual.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import FLOOR, Array, Matrix, product
from .factors import Factors, Solve

_ACCURATE = 1e-14  # a backward error that refinement cannot improve


class Iterate(NamedTuple):
    x: Array
    residual: Array
    error: float
    is_enough: bool


class Refinement(NamedTuple):
    """How to refine. It ends when the error has not fallen to the share `gain` within `patience` steps."""

    steps: int
    gain: float = 0.5
    patience: int = 1
    is_conjugate: bool = False  # whether to combine the steps; only for one right side
    keeps_last: bool = False  # whether a last step that gained too little still stands
    goal: float = _ACCURATE  # the backward error at which `RefinedFactors` stops


def refine(
    start: Iterate,
    evaluate: Callable[[Array], Iterate],
    solve: Solve,
    rule: Refinement,
    times: Callable[[Array], Array] | None = None,
) -> Iterate:
    """Refine from `start`, and return the last iterate that was clearly better than all before it.

    A conjugate rule needs `times`, which multiplies by the matrix.
    """
    best = now = start
    errors = [start.error]
    earlier: list[tuple[Array, Array]] = []
    while not now.is_enough and len(errors) <= rule.steps:
        step = solve(now.residual)
        if rule.is_conjugate and times is not None:
            step = _conjugate_step(step, times(step), now.residual, earlier)
        now = evaluate(now.x - step)
        if now.error < rule.gain * min(errors):
            best = now
        wanted = rule.gain * errors[-rule.patience] if len(errors) >= rule.patience else np.inf
        if not now.error < wanted:
            return now._replace(is_enough=False) if rule.keeps_last else best
        errors.append(now.error)
    return best


def _conjugate_step(step: Array, change: Array, residual: Array, earlier: list[tuple[Array, Array]]) -> Array:
    """The combination of `step` and the earlier ones that leaves the least residual. It joins `earlier`.

    `change` is what the step does to the residual. The earlier changes are orthonormal.
    """
    for other_step, other_change in earlier:
        overlap = change @ other_change
        step = step - overlap * other_step
        change = change - overlap * other_change
    length = np.linalg.norm(change)
    earlier.append((step / length, change / length))
    return step * (change @ residual) / length**2


@dataclass
class RefinedFactors(Factors):
    """Solves with `matrix` by refinement, from the factors of a matrix that is near it."""

    matrix: Matrix
    factors: Factors
    rule: Refinement

    def solve(self, right: Array, transposed: bool = False) -> Array:
        return self.refined(right, transposed).x

    def refined(self, right: Array, transposed: bool = False) -> Iterate:
        """The solution with its backward error, which is NaN if the factors are singular."""
        matrix = self.matrix.T if transposed else self.matrix
        row_sums = abs(matrix) @ np.ones(right.shape)

        def evaluate(x: Array) -> Iterate:
            residual = product(matrix, x) - right
            terms = row_sums * np.abs(x).max(axis=0) + np.abs(right) + FLOOR
            error = float((np.abs(residual) / terms).max())
            return Iterate(x, residual, error, not error > self.rule.goal)

        solve = partial(self.factors.solve, transposed=transposed)
        start = evaluate(np.asarray(solve(right), float))
        return refine(start, evaluate, solve, self.rule, partial(product, matrix))
