"""A problem whose F counts the points that it is evaluated at."""

from ..linalg.arrays import Array
from ..linalg.matrices import Matrices
from ..problem.maps import Affine, Map, Wrapper
from ..problem.problem import Problem

_DEAR = 10**9  # at this much work for a value, a line search tries no length ahead of need


class Counter:
    def __init__(self, problem: Problem) -> None:
        self.count = 0
        F = problem.F
        counted = _CountedAffine(F, self) if isinstance(F, Affine) else _Counted(F, self)
        self.problem = problem.changed(F=counted)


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


class _Counted(Wrapper):
    def __init__(self, F: Map, counter: Counter) -> None:
        super().__init__(F)
        self._counter = counter

    @property
    def value_work(self) -> int:
        return _DEAR

    def value(self, x: Array) -> Array:
        self._counter.count += len(x)
        return self.inner.value(x)

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        self._counter.count += len(x)
        return self.inner.linearised(x)
