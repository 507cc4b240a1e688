"""A problem whose F counts the points at which it, and its Jacobian, are evaluated."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.linalg.matrices import Matrices
from ncp_cli.core.problem.maps import Affine, Map, Wrapper
from ncp_cli.core.problem.problem import Problem

_COSTLY = 10**9  # at this much work for a value, a line search tries no length ahead of need


class Counter:
    def __init__(self, problem: Problem) -> None:
        self.count = 0
        self.jacobians = 0
        F = problem.F
        counted = _CountedAffine(F, self) if isinstance(F, Affine) else _Counted(F, self)
        self.problem = problem.changed(F=counted)

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = self.count, self.jacobians
        try:
            yield
        finally:
            self.count, self.jacobians = before


class _CountedAffine(Affine):
    def __init__(self, F: Affine, counter: Counter) -> None:
        super().__init__(F.matrix, F.offset)
        self._counter = counter

    @property
    def value_work(self) -> int:
        return _COSTLY

    def uncounted(self) -> AbstractContextManager[object]:
        return self._counter.paused()

    def value(self, x: Array) -> Array:
        self._counter.count += len(x)
        return super().value(x)

    def jacobian(self, x: Array) -> Matrices:
        self._counter.jacobians += len(x)
        return super().jacobian(x)


class _Counted(Wrapper):
    def __init__(self, F: Map, counter: Counter) -> None:
        super().__init__(F)
        self._counter = counter

    @property
    def value_work(self) -> int:
        return _COSTLY

    def uncounted(self) -> AbstractContextManager[object]:
        return self._counter.paused()

    def value(self, x: Array) -> Array:
        self._counter.count += len(x)
        return self.inner.value(x)

    def jacobian(self, x: Array) -> Matrices:
        self._counter.jacobians += len(x)
        return self.inner.jacobian(x)

    def linearised(self, x: Array) -> tuple[Array, Matrices]:
        self._counter.jacobians += len(x)
        self._counter.count += len(x)
        return self.inner.linearised(x)
