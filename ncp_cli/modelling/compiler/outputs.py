"""The reports, `let`s and params of a file, as quantities that a result can be asked for."""

from functools import cached_property

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.maps import Map
from ncp_cli.core.problem.quantities import NEXT, Quantity
from .graphs.forms import Form
from .graphs.graph import Graph
from .programs.program import Program, as_map
from .values.scope import Scope, Symbol

_FEW_INPUTS = 50  # straight-line code passes so many in the time of a sparse product


class Outputs:
    """Some slots as a function of all the inputs. It is scheduled on first use, as few `let`s need it."""

    def __init__(self, graph: Graph, slots: Array) -> None:
        self._graph = graph
        self._slots = graph.copy(Form.of_slots(slots), len(slots))

    @cached_property
    def program(self) -> Program:
        return Program(self._graph, self._slots)

    @cached_property
    def quick(self) -> Map:
        """The form for many calls: a matrix if one will do and there are many inputs, or else code."""
        program = self.program
        if program.inputs > _FEW_INPUTS and len(program.affine_rows()) == len(self._slots):
            program.is_affine = True
            return as_map(program)
        return program.streamlined()

    def __call__(self, x: Array) -> Array:
        return self.program.value(x)


def quantities(scope: Scope) -> dict[str, Quantity]:
    found: dict[str, Quantity] = {}
    for keyword in ("report", "let", "param", NEXT):
        symbols = {name: symbol for name, symbol in scope.symbols.items() if symbol.keyword == keyword}
        slots = [np.ravel(symbol.slots) for symbol in symbols.values() if symbol.slots is not None]
        formulas = Outputs(scope.graph, np.concatenate(slots)) if sum(map(len, slots)) else None
        first = 0
        for name, symbol in symbols.items():
            family = symbol.space.family(name)
            if symbol.slots is None or not family.size:
                found[name] = Quantity(keyword, family, _constant(symbol))
            else:
                span = slice(first, first + family.size)
                found[name] = Quantity(keyword, family, formulas=formulas, span=span)
                first += family.size
    return found


def _constant(symbol: Symbol) -> Array | float:
    if symbol.labels is not None:
        return np.array(symbol.labels.names, object)[np.atleast_1d(symbol.labels.positions)]
    return 0.0 if symbol.values is None else symbol.values
