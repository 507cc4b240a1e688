"""`FILE.py:NAME`, by which the command line names a function of the user's."""

import importlib.util
import sys
import zlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ncp_cli.core.errors import InputError, offered, quoted, suggestion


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
