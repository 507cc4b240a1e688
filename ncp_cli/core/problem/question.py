"""A question to a model that needs no edit of its file: which params to free, and to what end."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Question:
    free: Mapping[str, tuple[float, float]]  # a param, or some of its elements, with its bounds
    targets: Mapping[str, Any]  # a variable, `let` or report, with numbers or a formula for its value
    objective: str | None = None
    sense: float = 1.0  # -1 to maximise
