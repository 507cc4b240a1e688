"""A solver for complementarity problems.

The names in `__all__` are the public interface; every submodule is private. They are imported on first
use, so that a command that needs no numerics starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError as InputError
from .core.errors import NotApplicable as NotApplicable

if TYPE_CHECKING:
    from .api.inputs.functions import equations as equations
    from .api.inputs.functions import mcp as mcp
    from .api.inputs.matrices import lcp as lcp
    from .api.inputs.problems import load as load
    from .api.inputs.problems import parse as parse
    from .api.research.basins import basins as basins
    from .api.research.bench import bench as bench
    from .api.runs.many import solve_many as solve_many
    from .api.runs.result import Result as Result
    from .api.runs.solver import solve as solve
    from .api.steps.simulation import simulate as simulate
    from .api.studies.multistart import solve_all as solve_all
    from .api.studies.sensitivity import gradient as gradient
    from .api.studies.sensitivity import sensitivity as sensitivity
    from .api.studies.sweep import sweep as sweep
    from .core.problem.problem import Problem as Problem
    from .front.report.saving import save as save

__version__ = "0.4.0"

_HOMES = {
    "load": "api.inputs.problems",
    "parse": "api.inputs.problems",
    "lcp": "api.inputs.matrices",
    "mcp": "api.inputs.functions",
    "equations": "api.inputs.functions",
    "solve_many": "api.runs.many",
    "Problem": "core.problem.problem",
    "Result": "api.runs.result",
    "solve": "api.runs.solver",
    "bench": "api.research.bench",
    "basins": "api.research.basins",
    "save": "front.report.saving",
    "solve_all": "api.studies.multistart",
    "sensitivity": "api.studies.sensitivity",
    "gradient": "api.studies.sensitivity",
    "simulate": "api.steps.simulation",
    "sweep": "api.studies.sweep",
}
__all__ = sorted(["InputError", "NotApplicable", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
