"""A problem whose F counts the points that it is evaluated at."""

from ..linalg.arrays import Array
from ..linalg.matrices import Matrices
from ..problem.maps import Affine, Map, Rounding
from ..problem.problem import Problem

_DEAR = 10**9  # at this much work for a value, a line search tries no length ahead of need


class Counter:
    def __init__(self, problem: Problem) -> None:
        self.count = 0
        F = problem.F
        self.problem = problem.changed(
            F=_CountedAffine(F, self) if isinstance(F, Affine) else _Counted(F, self)
        )


class _CountedAffine(Affine):
    def __init__(self, F: Affine, counter: Counter) -> None:
        super().__init__(F.matrix, F.offset)
        self._counter = counter

    @property
    def value_work(self) -> int:
        return _DEAR

    def value(self, x: Array) -> Array:
        self._counter.count += len(x)
        return super().value(x)


class _Counted(Map):
    def __init__(self, F: Map, counter: Counter) -> None:
        self._F = F
        self._counter = counter
        self.vectorised = F.vectorised
        self.footprint = F.footprint

    @property
    def dense(self) -> bool:  # type: ignore[override]
        return self._F.dense

    @property
    def value_work(self) -> int:
        return _DEAR

    def value(self, x: Array) -> Array:
        self._counter.count += len(x)
        return self._F.value(x)

    def jacobian(self, x: Array) -> Matrices:
        return self._F.jacobian(x)

    def affine_rows(self) -> Array:
        return self._F.affine_rows()

    def rounding(self, x: Array, moving: Array) -> Rounding | None:
        return self._F.rounding(x, moving)

    def signed_sums(self, x: Array) -> tuple[Array, Array] | None:
        return self._F.signed_sums(x)

    def weighted_jacobian(self, x: Array, of_positive: Array, of_negative: Array) -> Matrices:
        return self._F.weighted_jacobian(x, of_positive, of_negative)
