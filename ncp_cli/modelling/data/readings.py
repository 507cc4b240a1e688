"""The one rule for a table that can be read in several ways.

1. Each step lists the readings that the file allows: of its commas, its header, its labels and its dates.
2. Those are kept that fit the model's sets and account for every cell.
3. If they give the same values, the table is read. If not, it is refused, with the argument that settles
   it. But a reading that is the custom stands, with a note, since problem files already rely on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..language.source import Fault
from .requests import Arguments, Ruling

Content = TypeVar("Content")


class Ambiguity(Fault):
    """A table fits in two ways. Unlike another fault, this does not rule a reading out."""


@dataclass(frozen=True)
class Reading(Generic[Content]):
    content: Content
    rulings: tuple[Ruling, ...]  # one for each step
    is_custom: bool = True


def decide(
    name: str,
    readings: Sequence[Reading[Content]],
    agree: Callable[[Content, Content], bool],
    arguments: Arguments,
) -> tuple[Content, list[str]]:
    """The content of the first of these readings, which all fit, and a note if another differs."""
    first, *others = readings
    rival = next((other for other in others if not agree(first.content, other.content)), None)
    if rival is None:
        return first.content, []
    pairs = list(zip(first.rulings, rival.rulings, strict=True))
    chosen, other = next((pair for pair in pairs if pair[0] != pair[1]), pairs[-1])
    advice = arguments.advice(chosen.argument, other.argument)
    if not first.is_custom:
        raise Ambiguity(f"{name} is ambiguous: it may have {chosen.rule}, or {other.rule}. {advice}")
    return first.content, [f"{name} was read with {chosen.rule}, but may have {other.rule}. {advice}"]
