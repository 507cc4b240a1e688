"""Every method, by name. The command line's choices, `list-methods` and the tests come from here."""

from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module

from ncp_cli.core.errors import InputError, quoted, suggestion
from ncp_cli.solver.methods.method import Method
from .method_files import function_in_file, names_a_file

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
