"""What a strategy asks of the campaign."""

from dataclasses import dataclass
from typing import Any

from ..driver.scaled_stepper import ScaledStepper
from .restart_points import RestartPoint


@dataclass(frozen=True)
class Attempt:
    """One run of a stepper. `name` is shown in the trace."""

    name: str
    stepper: type[ScaledStepper]
    options: Any
    limit: int
    start: RestartPoint = RestartPoint.GIVEN


@dataclass(frozen=True)
class CertificateSearch:
    """A search for a proof that there is no solution."""
