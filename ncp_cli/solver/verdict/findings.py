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
    FEASIBLE = auto()  # below a leader, all conditions hold; its own first-order ones were not met
    SEARCHED = auto()  # by a superior, who has tried other values of its variables


class Replies(Enum):
    """What is known of the replies of a leader's followers."""

    UNCHECKED = auto()
    CONVEX = auto()  # their problems are convex at all samples
    UNBEATEN = auto()
    BEATEN = auto()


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
    replies: Replies = Replies.UNCHECKED
