"""The derivatives of a solution by a param, on both sides.

Mostly one linear response gives both. At a degenerate pair, a kink, a filter or a tie, the sides may differ
(Robinson 1980). Each is then found by solving the model a little to that side, where it is smooth again. The
response there counts only if it explains the move that led there, which that of a jump or a square root does not.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ..errors import InputError
from ..linalg.arrays import Array
from ..problem.dependence import Dependence
from ..problem.problem import Problem
from ..problem.tolerances import CLEAR, KINK, PROBE, SLOPE_ERROR
from ..solving import arguments
from ..solving.lookup import Named, values_of
from ..solving.result import Result
from ..solving.solver import Solver
from ..verdict.linearisation import scattered
from ..verdict.local import LocalAnalysis
from .response import Response

_SHARES = (PROBE, 1e-8, 1e-10)  # of a param's scale; the shorter steps are for a model with large offsets
_STEPS = 200  # of a solve from a solution that is so near
_MOST_SLOPES = 50_000_000  # numbers in a matrix of derivatives


class _Side(NamedTuple):
    response: Response  # at the solution a little to that side
    step: Array  # of the param
    slopes: Array  # the change of each output over that step, at its first slope; NaN where there is none
    floor: Array  # a change of each output that is too small to tell over that step


class Derivatives:
    """The derivatives of the variables, and then of the `quantities`, by the param `key`."""

    def __init__(self, result: Result, key: str, quantities: Sequence[Named]) -> None:
        self._problem = result.problem
        self._key = key
        self._quantities = [Named(each.family, quantity=each.quantity) for each in quantities]
        self._count = sum(each.family.size for each in quantities)
        self._result = result
        self.dependence = self._dependence(result.problem)

    def _dependence(self, problem: Problem) -> Dependence:
        parameters = arguments.parameters(problem, {self._key: None})
        assert parameters is not None
        return parameters.dependence(problem, self._key, [each.family.name for each in self._quantities])

    def _solved(self, problem: Problem, start: Array) -> LocalAnalysis | None:
        assert self._result._local is not None
        solver = Solver(max_iter=_STEPS, seed=self._result._local.seed, any_solution=True)
        outcome = solver.run(problem, start[None])
        outcome.pass_on_interrupt()
        return LocalAnalysis(problem, outcome.x[0], solver.seed) if outcome.solved[0] else None

    @cached_property
    def base(self) -> Response:
        """The response at the solution, which is polished first if its method has left it rough."""
        local = self._result._local
        assert local is not None
        if not local.is_accurate:
            local = self._solved(self._problem, self._result.x) or local
        return Response(local, self.dependence, self.dependence.values, self._count)

    def _outputs(self, local: LocalAnalysis) -> Array:
        problem = local.given
        x = local.x[None, : problem.n]
        own = [Named(each.family, quantity=problem.quantities[each.family.name]) for each in self._quantities]
        numbers = (
            each if each.dtype != object else np.full(each.shape, np.nan) for each in values_of(own, x)
        )
        return np.hstack([x, *numbers])[0]

    def _displaced(self, step: Array) -> Response | None:
        """The response after a step of the param; None if the model has no solution there, or other elements."""
        problem = self._problem
        assert problem.parameters is not None
        values = self.dependence.values + step
        try:
            moved = problem.parameters.one(problem, {self._key: self.dependence.given(values)})
            dependence = self._dependence(moved) if self.dependence.is_frozen else self.dependence
        except InputError:
            return None
        sizes = [moved.quantities[each.family.name].family.size for each in self._quantities]
        if (
            not moved.layout.same_as(problem.layout)
            or sum(sizes) != self._count
            or len(dependence.values) != len(values)
        ):
            return None
        local = self._solved(moved, self.base.local.x[: problem.n])
        return None if local is None else Response(local, dependence, values, self._count)

    def _side(self, direction: Array, weights: Array | None = None) -> _Side | None:
        """The side toward `direction`, by the first step that explains the outputs, or those that have a weight."""
        base = self.base
        before = self._outputs(base.local)
        wanted = base.is_unique & base.is_defined if weights is None else weights != 0
        best = None
        for share in _SHARES:
            step = (self.dependence.values + share * direction * base.param_scale) - self.dependence.values
            step = np.nan_to_num(step)  # an infinite element stays as it is
            response = self._displaced(step)
            if (
                response is None and self.dependence.is_frozen
            ):  # a size would take a short enough step for none
                break
            if response is None:
                continue
            slopes = response.along(csr_array(step[:, None]))[0][:, 0]
            change = self._outputs(response.local) - before
            noise = CLEAR * (base.output_error + response.output_error)
            floor = SLOPE_ERROR * share * base.output_scale
            miss = np.abs(change - slopes)
            is_explained = (miss <= SLOPE_ERROR * np.abs(slopes) + floor + noise) & (
                noise < floor + np.abs(slopes) + (noise == 0)
            )
            # By the trapezoid rule, the change is the mean of the slopes at both ends.
            slopes = np.where(
                is_explained, np.where(miss <= noise / CLEAR, slopes, 2 * change - slopes), np.nan
            )
            side = _Side(response, step, slopes, SLOPE_ERROR * floor + noise)
            if best is None or np.isnan(slopes[wanted]).sum() < np.isnan(best.slopes[wanted]).sum():
                best = side
            if not np.isnan(slopes[wanted]).any():
                break
        return best

    def sides(self) -> tuple[Array, Array, Array]:
        """The derivatives from the left and from the right, with a column for each element, and where they agree."""
        size = len(self.dependence.values)
        if size * (self._problem.n + self._count) > _MOST_SLOPES:
            raise InputError(
                f"The derivatives by all of {self._key} would be more than {_MOST_SLOPES:,} numbers. "
                "Name one element, or take ncp.gradient of one output."
            )
        base = self.base
        plain, holds = base.along(eye_array(size, format="csr"))
        plain = plain + 0.0  # turns -0.0 into 0.0
        sides = [plain.copy(), plain.copy()]
        agree = np.ones(plain.shape, bool)
        for element in np.flatnonzero(~(holds & base.is_smooth)).tolist():
            floors = []
            for slopes, sign in zip(sides, (-1, 1), strict=True):
                side = self._side(sign * (np.arange(size) == element))
                found = np.full(len(plain), np.nan) if side is None else side.slopes / side.step[element]
                floors.append(0.0 if side is None else side.floor / abs(side.step[element]))
                # Where the response at the solution itself holds on this side, it has all its digits.
                is_plain = _agree(found, plain[:, element], floors[-1])
                slopes[:, element] = np.where(
                    is_plain, plain[:, element], np.where(base.is_unique, found + 0.0, np.nan)
                )
            left, right = (slopes[:, element] for slopes in sides)
            agree[:, element] = _agree(left, right, sum(floors)) | (np.isnan(left) & np.isnan(right))
        return sides[0], sides[1], agree

    def gradient(self, weights: Array) -> Array:
        """The slope of a weighted sum of the outputs by each element; NaN where there is no two-sided one.

        At a switch, a step in a general direction and its opposite lead to two smooth pieces. An element whose
        slopes differ in them has none.
        """
        base = self.base
        plain = base.gradient(weights)
        if base.is_smooth and not base.is_at_a_switch and np.isfinite(plain).all():
            return plain + 0.0
        direction = scattered(len(plain))[0]
        found = []
        floor = np.zeros(len(plain))
        used = weights != 0
        for sign in (1, -1):
            side = self._side(sign * direction, weights)
            if side is None or (np.isnan(side.slopes) & base.is_unique)[used].any():
                return np.where(base.is_smooth and not base.is_at_a_switch, plain, np.nan) + 0.0
            found.append(side.response.gradient(weights))
            floor += np.abs(weights[used]) @ side.floor[used] / np.abs(side.step)
        mean = np.mean(found, axis=0)
        is_two_sided = _agree(found[0], found[1], floor)
        return np.where(is_two_sided, np.where(_agree(mean, plain, floor), plain, mean), np.nan) + 0.0


def _agree(one: Array, other: Array, floor: Array | float) -> Array:
    return np.abs(one - other) <= KINK * np.maximum(np.abs(one), np.abs(other)) + floor
