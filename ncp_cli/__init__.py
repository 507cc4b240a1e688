"""A solver for complementarity problems.

The names in `__all__` are the public interface; every submodule is private. They are imported on first
use, so that a command that needs no numerics starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .inputs.functions import equations, mcp
    from .inputs.matrices import lcp
    from .inputs.problems import load, parse
    from .problem.problem import Problem
    from .research.bench import bench
    from .solving.many import solve_many
    from .solving.result import Result
    from .solving.solver import solve
    from .studies.multistart import solve_all
    from .studies.sensitivity import sensitivity
    from .studies.sweep import sweep

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Problem",
    "Result",
    "bench",
    "equations",
    "lcp",
    "load",
    "mcp",
    "parse",
    "sensitivity",
    "solve",
    "solve_all",
    "solve_many",
    "sweep",
]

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
    "solve_all": "studies.multistart",
    "sensitivity": "studies.sensitivity",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
