"""Every method, by name. The command line's choices, `list-methods` and the tests come from here."""

from ..errors import InputError, quoted, suggestion
from . import feasible, interior, lemke, linearised, newton, newton_min, smoothing
from .auto import plan
from .method import Method

_FAMILIES = (plan, newton, newton_min, linearised, lemke, interior, feasible, smoothing)

METHODS: dict[str, Method] = {method.name: method for family in _FAMILIES for method in family.METHODS}


def find(name: str) -> Method:
    method = METHODS.get(str(name).strip().lower().replace("_", "-"))
    if method is None:
        plain = ", ".join(known for known in METHODS if not known.endswith("-ep"))
        raise InputError(
            f"There is no method {quoted(name)}.{suggestion(str(name), METHODS)} "
            f"The methods are {plain}; see 'ncp list-methods'."
        )
    return method
