"""How a problem varies with its params, and the questions that free some of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..linalg.arrays import Array, Matrix


class Slopes(NamedTuple):
    """Some values, with their derivatives as CSR matrices."""

    values: Array
    by_x: Matrix
    by_param: Matrix


class Dependence(ABC):
    values: Array  # of the param's elements
    is_frozen = False  # whether the param also decides a size or a branch, which no slope shows

    @abstractmethod
    def at(self, x: Array, values: Array) -> dict[str, Slopes]:
        """The slopes of "F", "overdetermined", "G", "lower", "upper" and "quantities", at x and these values.

        A part that is left out is constant.
        """

    def kinks(self, x: Array, values: Array, radius: Array) -> dict[str, Array] | None:
        """For each part, the rows that are not smooth within a `radius` of x and then of the values.

        It is None where the formulas are unknown.
        """
        return None

    @abstractmethod
    def arranged(self, values: Array) -> Any:
        """The array with its last axis, which runs over the elements, in the param's shape."""

    def given(self, values: Array) -> Any:
        """The values as `params` takes them."""
        return self.arranged(values)


@dataclass(frozen=True)
class Question:
    free: Mapping[str, tuple[float, float]]  # a param, or some of its elements, with its bounds
    targets: Mapping[str, Any]  # a variable, `let` or report, with numbers or a formula for its value
    objective: str | None = None
    sense: float = 1.0  # -1 to maximise

    @property
    def is_empty(self) -> bool:
        return not self.free and not self.targets and self.objective is None
