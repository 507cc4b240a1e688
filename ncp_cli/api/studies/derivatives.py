"""The derivatives of a solution by a param, on both sides.

Mostly one linear response gives both. At a degenerate pair, a kink, a filter or a tie, the sides may differ
(Robinson 1980). Each is then found by solving the model a little to that side, where it is smooth again, at
two distances. Their slopes are extrapolated to the solution itself. They count only if they explain the move
that led there, which those of a jump or of a square root do not.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ncp_cli.core.errors import InputError
from ncp_cli.core.host import interruption
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.params import Dependence
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.scaling import positive
from ncp_cli.core.problem.tolerances import CLEAR, KINK, PROBE, RESIDUE
from ncp_cli.solver.verdict.linearisation import scattered
from ncp_cli.solver.verdict.local import LocalAnalysis
from ..runs import arguments
from ..runs.lookup import Named, values_of
from ..runs.result import Result
from ..runs.solver import Solver
from .response import Response


class SideTuning(NamedTuple):
    """How a param is moved to find a one-sided derivative."""

    shorter: int = 16  # each step over the next
    steady: float = 0.1  # the share by which the slopes at two steps may differ, and have a limit
    steps: int = 200  # of a solve from a solution that is so near
    directions: int = 3  # one would show a single switch, but not every piece of several
    most_moved_alone: int = 100  # elements of a param; each takes four solves or more
    most_slopes: int = 50_000_000  # numbers in a matrix of derivatives


TUNING = SideTuning()
_SHARES = PROBE / TUNING.shorter ** np.arange(4)  # of a param's scale; large offsets need the last


class _Estimate(NamedTuple):
    slopes: Array  # NaN where there is none
    errors: Array

    @staticmethod
    def extrapolated(far: Array, near: Array, least_errors: Array) -> "_Estimate":
        change = (near - far) / (TUNING.shorter - 1)
        return _Estimate(near + change, np.abs(change) + least_errors)

    def agrees(self, slopes: Array, errors: Array | float = 0.0) -> Array:
        allowed = KINK * np.maximum(np.abs(self.slopes), np.abs(slopes)) + self.errors + errors
        return np.abs(self.slopes - slopes) <= allowed

    def or_exactly(self, plain: Array) -> Array:
        """The slopes, with those of the solution itself where they hold, since those are exact."""
        return np.where(self.agrees(plain), plain, self.slopes) + 0.0  # adding 0.0 turns -0.0 into 0.0


class _Displacement(NamedTuple):
    along: _Estimate  # of the outputs, along the direction
    far: Response
    near: Response


def _weighted(rows: Array, weights: Array) -> Array:
    """The weighted sum of the rows, as one row. A row without weight may be NaN."""
    used = np.flatnonzero(weights)
    return weights[None, used] @ rows[used]


def _has_wrong_sign(local: LocalAnalysis) -> bool:
    """Whether F pushes a variable off its bound by more than rounding."""
    push = np.where(local.on_lower, -local.F, local.F)
    return bool(((push > RESIDUE * local.at.terms[0]) & ~local.inside & ~local.problem.fixed).any())


class Derivatives:
    """The derivatives of the variables, and then of the `quantities`, by the param `key`."""

    def __init__(self, result: Result, key: str, quantities: Sequence[Named]) -> None:
        self._problem, self._x = result._restated or (result.problem, result.x)
        self.are_known = self._problem.parameters is not None and result.problem.superior is None
        if not self.are_known:  # a cut or a held decision has no slope by the param
            self._problem = result.problem
        self._hidden = np.arange(result.problem.n, self._problem.n)
        self._key = key
        self._quantities = [Named(each.family, quantity=each.quantity) for each in quantities]
        self._count = sum(each.family.size for each in quantities)
        self._result = result
        self.dependence = self._dependence(self._problem)

    def _dependence(self, problem: Problem) -> Dependence:
        parameters = arguments.parameters(problem, {self._key: None})
        assert parameters is not None
        return parameters.dependence(problem, self._key, [each.family.name for each in self._quantities])

    def _solved(self, problem: Problem, start: Array) -> LocalAnalysis | None:
        """The solution near a start, or None.

        After so small a step, a pair that should leave its bound may pass the verdict there. The polish then
        moves it, since the pairs' states decide the slopes.
        """
        assert self._result._local is not None
        seed = self._result._local.seed
        for options in (None, {"skip": "opening"}):
            solver = Solver(max_iter=TUNING.steps, options=options, seed=seed, any_solution=True)
            outcome = solver.run(problem, start[None])
            interruption.check()
            if not outcome.solved[0]:
                return None
            local = LocalAnalysis(problem, outcome.x[0], solver.seed)
            if not _has_wrong_sign(local):
                break
        return local

    @cached_property
    def base(self) -> Response:
        """The response at the solution, which is polished first if its method has left it rough."""
        local = self._result._local
        assert local is not None
        if not local.is_accurate:
            local = self._solved(self._problem, self._x) or local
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
        """The response after a step of the param; None if there is no solution with the same elements."""
        problem = self._problem
        assert problem.parameters is not None
        values = self.dependence.values + step
        try:
            moved = problem.parameters.one(problem, {self._key: self.dependence.given(values)})
            dependence = self._dependence(moved) if self.dependence.is_frozen else self.dependence
        except InputError:
            return None
        sizes = [moved.quantities[each.family.name].family.size for each in self._quantities]
        is_resized = sum(sizes) != self._count or len(dependence.values) != len(values)
        if is_resized or not moved.layout.same_as(problem.layout):
            return None
        local = self._solved(moved, self.base.local.x[: problem.n])
        return None if local is None else Response(local, dependence, values, self._count)

    def _side(self, direction: Array, wanted: Array) -> _Displacement | None:
        """The side toward `direction`, from the two steps that explain the most wanted outputs."""
        found: list[_Displacement] = []
        far = None
        for share in _SHARES:
            near = self._displaced(share * direction)
            if near is None and self.dependence.is_frozen:  # a size would take a short enough step for none
                break
            if near is not None and far is not None:
                along = self._estimate(direction, far, near, share)
                found.append(_Displacement(along, far, near))
                if not np.isnan(along.slopes[wanted]).any():
                    break
            far = near
        return min(found, key=lambda side: np.isnan(side.along.slopes[wanted]).sum(), default=None)

    def _estimate(self, direction: Array, far: Response, near: Response, share: float) -> _Estimate:
        """The slopes at the solution, where those at two steps settle, and explain the nearer one's move."""
        base = self.base
        at_far, at_near = (each.along(csr_array(direction[:, None]))[0][:, 0] for each in (far, near))
        scale = np.fmax(base.output_scale, near.output_scale)  # at a kink, each shows one branch only
        least_errors = RESIDUE * scale
        along = _Estimate.extrapolated(at_far, at_near, least_errors)
        is_steady = np.abs(at_near - at_far) <= TUNING.steady * np.abs(at_near) + least_errors
        vanishes = (np.abs(at_near) <= np.abs(at_far) / 2) & (np.abs(at_far) <= TUNING.steady * scale)
        vanishes |= np.abs(at_near) <= np.abs(at_far) / (
            TUNING.shorter - 1
        )  # in step with the distance, or faster
        mean = (self._outputs(near.local) - self._outputs(base.local)) / share
        noise = np.minimum(CLEAR * (base.output_error + near.output_error) / share, KINK * scale)
        # By the trapezoid rule, the mean slope is half way between those at both ends.
        miss = np.abs(mean - (along.slopes + at_near) / 2)
        is_explained = np.where(
            is_steady,
            miss <= along.errors / 4 + KINK * np.abs(mean) + noise,
            np.abs(mean) <= np.abs(at_near) + noise,
        )
        slopes = np.select([~is_explained, is_steady, vanishes], [np.nan, along.slopes, 0], np.nan)
        return along._replace(slopes=slopes)

    def sides(self, weights: Array | None = None) -> tuple[Array, Array, Array]:
        """The left and the right derivatives, with a column for each element, and where they agree.

        They are of each output, or of the one sum that has these `weights`.
        """
        size = len(self.dependence.values)
        if size * (self._problem.n + self._count) > TUNING.most_slopes:
            raise InputError(
                f"The derivatives by all of {self._key} would be more than {TUNING.most_slopes:,} numbers. "
                "Name one element, or take ncp.gradient of one output."
            )
        base = self.base
        plain, holds = base.along(eye_array(size, format="csr"))
        plain = plain if weights is None else _weighted(plain, weights)
        left = plain + 0.0
        right = plain + 0.0
        agree = np.ones(plain.shape, bool)
        for element in np.flatnonzero(~(holds & base.is_smooth)).tolist():
            falling = self._one_sided(element, -1, weights)
            rising = self._one_sided(element, 1, weights)
            left[:, element] = falling.or_exactly(plain[:, element])
            right[:, element] = rising.or_exactly(plain[:, element])
            has_neither = np.isnan(falling.slopes) & np.isnan(rising.slopes)
            agree[:, element] = falling.agrees(*rising) | has_neither
        if weights is not None:
            return left, right, agree
        return (
            np.delete(left, self._hidden, 0),
            np.delete(right, self._hidden, 0),
            np.delete(agree, self._hidden, 0),
        )

    def _one_sided(self, element: int, sign: int, weights: Array | None) -> _Estimate:
        """The slopes of the outputs, or of their weighted sum, by one element on one side."""
        base = self.base
        step = np.zeros(len(self.dependence.values))
        step[element] = sign * base.param_scale[element]
        side = self._side(step, base.is_unique & base.is_defined)
        slopes = np.full(len(base.is_unique), np.nan)
        errors = np.zeros(len(base.is_unique))
        if side is not None:
            slopes = np.where(base.is_unique, side.along.slopes / step[element], np.nan)
            errors = side.along.errors / abs(step[element])
        if weights is None:
            return _Estimate(slopes, errors)
        return _Estimate(_weighted(slopes, weights), _weighted(errors, np.abs(weights)))

    def gradient(self, weights: Array) -> Array:
        """The slope of a weighted sum of the outputs by each element; NaN where there is no two-sided one.

        At a switch, each element is moved to both sides, as for `sides`. With many elements, steps in a few
        general directions and their opposites lead to the smooth pieces that meet there instead. An element
        whose slopes differ among them has none.
        """
        base = self.base
        weights = np.insert(weights, self._result.problem.n, np.zeros(len(self._hidden)))
        plain = base.gradient(weights) + 0.0
        is_plain = base.is_smooth and not base.is_at_a_switch
        if (is_plain and np.isfinite(plain).all()) or not base.determines(weights):
            return plain
        used = weights != 0
        if len(plain) <= TUNING.most_moved_alone and base.is_unique[used].all():
            _, right, agree = self.sides(weights)
            return np.where(agree, right, np.nan)[0]
        wanted = used & base.is_unique
        scale = np.abs(weights[used]) @ base.output_scale[used]
        least_errors = RESIDUE * scale / positive(base.param_scale)
        found = []
        for direction, sign in product(scattered(len(plain), TUNING.directions), (1, -1)):
            side = self._side(sign * direction * base.param_scale, wanted)
            if side is None or np.isnan(side.along.slopes[wanted]).any():
                return np.where(is_plain, plain, np.nan)
            far, near = side.far.gradient(weights), side.near.gradient(weights)
            found.append(_Estimate.extrapolated(far, near, least_errors))
        first, *others = found
        agree = np.all([first.agrees(*other) for other in others], axis=0)
        return np.where(agree, first.or_exactly(plain), np.nan)
