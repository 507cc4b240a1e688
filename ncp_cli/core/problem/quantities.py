"""What a model names besides its variables: its reports, `let`s and params."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..linalg.arrays import Array, Matrix, to_dense
from .layout import Family

_LARGEST = 100_000_000  # elements; only a sparse matrix has more

NEXT = "next"  # the keyword of the quantities that only a simulation reads
UNTIL = "the end of the steps"  # the name of the one that ends it; no file can declare such a name

BatchFormulas = Callable[[Array], Array]  # from a batch of points to many quantities


@dataclass(frozen=True, eq=False)
class Quantity:
    """A report, `let` or param.

    A constant one has `values`; any other is the columns `span` of its `formulas`.
    """

    keyword: str  # report, let, param or next
    family: Family
    values: Array | Matrix | float | None = None
    formulas: BatchFormulas | None = None
    span: slice | None = None


def next_name(state: str) -> str:
    """The name of the quantity that holds a state's value in the following step."""
    return f"{NEXT} {state}"


def evaluate(quantities: Iterable[Quantity], x: Array) -> list[Array]:
    """Each quantity's elements, with a row for each point. Formulas that several share are computed once."""
    computed: dict[BatchFormulas, Array] = {}
    found = []
    for quantity in quantities:
        if quantity.formulas is None:
            if quantity.family.size > _LARGEST:
                raise InputError(f"{quantity.family.name} is a sparse matrix that is too large to list.")
            constant = quantity.values if np.isscalar(quantity.values) else to_dense(quantity.values).ravel()
            found.append(np.broadcast_to(constant, (len(x), quantity.family.size)))
            continue
        if quantity.formulas not in computed:
            with np.errstate(all="ignore"):
                computed[quantity.formulas] = quantity.formulas(x) + 0.0  # adding 0.0 turns -0.0 into 0.0
        found.append(computed[quantity.formulas][:, quantity.span])
    return found
