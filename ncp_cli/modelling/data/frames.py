"""What the parts of the search for a table share."""

from dataclasses import dataclass, field

from .cells import Grid, is_value, is_word
from .headers import Clues


@dataclass
class Frame:
    grid: Grid
    clues: Clues
    margin: int = 0  # the empty columns to the left of the table
    guesses: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return self.grid.row(row)[self.margin :]

    def is_prose(self, cells: list[str]) -> bool:
        """Whether cells are the words of a sentence, which spaces have parted."""
        return not self.grid.shows_gaps and sum(map(is_word, cells)) > sum(map(is_value, cells)) + 1
