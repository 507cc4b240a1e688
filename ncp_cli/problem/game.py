"""Who optimises what, in a problem that was derived from players."""

from dataclasses import dataclass

from ..linalg.arrays import Array
from .layout import Layout
from .maps import Map


@dataclass(frozen=True, eq=False)
class Game:
    players: Layout
    owners: Array  # for each variable and multiplier, its player; -1 for none
    senses: Array  # for each player, -1 if it maximises and 1 if it minimises
    objectives: Map  # one value for each player
