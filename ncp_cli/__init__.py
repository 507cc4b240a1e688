"""A solver for complementarity problems.

The names in `__all__` are the public interface; every submodule is private. They are imported on first
use, so that a command that needs no numerics starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError as InputError
from .errors import NotApplicable as NotApplicable

if TYPE_CHECKING:
    from .inputs.functions import equations as equations
    from .inputs.functions import mcp as mcp
    from .inputs.matrices import lcp as lcp
    from .inputs.problems import load as load
    from .inputs.problems import parse as parse
    from .problem.problem import Problem as Problem
    from .report.saving import save as save
    from .research.basins import basins as basins
    from .research.bench import bench as bench
    from .solving.many import solve_many as solve_many
    from .solving.result import Result as Result
    from .solving.solver import solve as solve
    from .studies.multistart import solve_all as solve_all
    from .studies.sensitivity import gradient as gradient
    from .studies.sensitivity import sensitivity as sensitivity
    from .studies.sweep import sweep as sweep

__version__ = "0.3.0"

_HOMES = {
    "load": "inputs.problems",
    "parse": "inputs.problems",
    "lcp": "inputs.matrices",
    "mcp": "inputs.functions",
    "equations": "inputs.functions",
    "solve_many": "solving.many",
    "Problem": "problem.problem",
    "Result": "solving.result",
    "solve": "solving.solver",
    "bench": "research.bench",
    "basins": "research.basins",
    "save": "report.saving",
    "solve_all": "studies.multistart",
    "sensitivity": "studies.sensitivity",
    "gradient": "studies.sensitivity",
    "sweep": "studies.sweep",
}
__all__ = sorted(["InputError", "NotApplicable", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
