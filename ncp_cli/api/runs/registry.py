"""Every method by its name, and a user's own as `FILE.py:NAME`."""

import importlib.util
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ncp_cli.core.errors import InputError, offered, quoted, suggestion
from ncp_cli.solver.methods.method import Method

# Modules with a list METHODS. They are imported only as far as a search has to go.
_FAMILIES = """
    methods.newton methods.newton_min methods.polyhedral methods.lemke methods.interior auto.method
    methods.linearised methods.feasible methods.smoothing
""".split()


def _each() -> Iterator[Method]:
    for family in _FAMILIES:
        yield from import_module(f"ncp_cli.solver.{family}").METHODS


def methods() -> dict[str, Method]:
    """All of them, the default first."""
    return {method.name: method for method in sorted(_each(), key=lambda method: method.name != "auto")}


def find(name: object) -> Method:
    """The method of this name; or the user's own, as a function or as `FILE.py:NAME`."""
    if not (callable(name) or names_a_file(str(name))):
        return _find(str(name))
    from ncp_cli.solver.methods.own import method_of

    return method_of(name if callable(name) else function_in_file(str(name)))


@lru_cache(maxsize=128)
def _find(name: str) -> Method:
    wanted = name.strip().lower().replace("_", "-")
    for method in _each():
        if method.name == wanted:
            return method
    plain = ", ".join(known for known in methods() if not known.endswith("-ep"))
    raise InputError(
        f"There is no method {quoted(name)}.{suggestion(name, methods())} "
        f"The methods are {plain}; see 'ncp list-methods'."
    )


def names_a_file(text: str) -> bool:
    return text.strip().endswith(".py") or ".py:" in text


@lru_cache(maxsize=32)
def _module(path: Path, version: tuple[int, int]) -> ModuleType:
    """The file, run once for each `version`. As a script can, it may import its neighbours."""
    name = f"ncp_method_{zlib.crc32(bytes(path)):08x}"
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification is not None and specification.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    specification.loader.exec_module(module)
    return module


def function_in_file(text: str) -> Callable[..., Any]:
    file, _, name = text.strip().partition(".py:")
    if not name:
        raise InputError(f"Name the function too, as in {file.removesuffix('.py')}.py:NAME.")
    path = Path(f"{file}.py")
    if not path.is_file():
        raise InputError(f"There is no file {quoted(str(path))} for the method {quoted(name)}.")
    status = path.stat()
    module = _module(path.resolve(), (status.st_mtime_ns, status.st_size))
    function = getattr(module, name, None)
    if callable(function):
        return function
    own = [key for key, each in vars(module).items() if getattr(each, "__module__", "") == module.__name__]
    listing = f" It has: {offered(own)}." if own else ""
    raise InputError(f"{path} has no function {quoted(name)}.{suggestion(name, own)}{listing}")
