"""What the check of a first-order point has shown."""

from dataclasses import dataclass
from enum import Enum, auto

from ncp_cli.core.linalg.arrays import Array


class Shown(Enum):
    FIRST_ORDER = auto()  # and no more
    UNBEATEN = auto()  # the curvature does not decide, and no descent from beside the point did better
    B_STATIONARY = auto()
    LOCAL = auto()
    GLOBAL = auto()


@dataclass(frozen=True)
class Gain:
    """A feasible point at which an optimiser does better, with all others where they were."""

    x: Array
    amount: float
    player: int | None = None
    is_unbounded: bool = False


@dataclass(frozen=True)
class Findings:
    shown: Shown = Shown.FIRST_ORDER
    gains: tuple[Gain, ...] = ()
    unsearched: int = 0  # players who may have a better reply, and whom the budget did not cover
