"""What a strategy asks the polyalgorithm to do."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..driver.scaled_stepper import ScaledStepper
from .restart_points import RestartPoint


@dataclass(frozen=True)
class Attempt:
    """One run of a stepper. `name` is shown in the trace."""

    name: str
    stepper: type[ScaledStepper]
    options: Any = None
    limit: int | None = None  # on its steps; by default the plan's usual one
    start: RestartPoint = RestartPoint.GIVEN

    @property
    def is_restart(self) -> bool:
        return self.start != RestartPoint.GIVEN

    @property
    def begins_afresh(self) -> bool:
        """Whether it begins at a point of its own, where no earlier attempt began or ended."""
        return self.start not in (RestartPoint.GIVEN, RestartPoint.LAST)

    def at(self, start: RestartPoint) -> Attempt:
        """The same attempt from another point."""
        return replace(self, start=start)


@dataclass(frozen=True)
class CertificateSearch:
    """A search for a Farkas certificate, which proves that there is no solution."""

    is_restart = False
