"""Exact derivatives of a file's functions and bounds by one of its params."""

import numpy as np

from ..errors import quoted
from ..linalg.arrays import Array, to_dense
from ..problem.element_names import split_name
from .compilation import Compilation
from .graphs.forms import Form
from .programs.program import Program
from .recipe import Recipe
from .statements.given import element_rank


def derivatives_by(recipe: Recipe, name: str, x: Array) -> dict[str, Array]:
    """The derivatives by the param `name` at `x`: of "F" and "G", and of the bounds "lower" and "upper"."""
    compilation = Compilation(recipe, [name])
    symbol = compilation.scope.symbols[split_name(name)[0]]
    is_whole = name in compilation.scope.symbols
    if symbol.labels is not None:
        raise recipe.source.error(symbol.at, f"{quoted(name)} holds a label, which has no derivative.")
    if symbol.space.axes and is_whole:
        example = symbol.space.element(name, 0) if symbol.space.size else f"{name}[1]"
        raise recipe.source.error(
            symbol.at, f"{quoted(name)} is an array. Name one element, such as {example}."
        )
    graph = compilation.scope.graph
    variables = compilation.variables
    pairing = compilation.pairing
    point = np.append(x, symbol.numbers()[0 if is_whole else element_rank(name, symbol.space)])[None]

    def slopes(slots: Array) -> Array:
        return to_dense(Program(graph, slots).jacobian(point).item(0)[:, [len(x)]]).ravel()

    with compilation.reporting():
        result = {key: np.zeros(len(x)) for key in ("lower", "upper", "start", "G")}
        for key, positions, value in variables.assignments(compilation.fixes, compilation.evaluator.value):
            result[key][positions] = 0
            if isinstance(value, Form) and np.size(positions):
                result[key][np.atleast_1d(positions)] = slopes(graph.copy(value, np.size(positions)))
        result["F"] = slopes(pairing.F)
        if pairing.G is not None:
            result["G"] = slopes(pairing.G)
    return result
