"""Exact derivatives of a file's functions and bounds by one of its params."""

import numpy as np

from ..core.arrays import Array, to_dense
from .compilation import Compilation, Recipe
from .graphs.forms import Form
from .programs.program import Program


def derivatives_by(recipe: Recipe, name: str, x: Array) -> dict[str, Array]:
    """By the param `name` at `x`: of "F" and "G", and of the variables' bounds "lower" and "upper"."""
    compilation = Compilation(recipe, tracked=name)
    graph, variables, pairing = compilation.scope.graph, compilation.variables, compilation.pairing
    point = np.append(x, compilation.scope.symbols[name].values)[None]

    def slopes(slots: Array) -> Array:
        return to_dense(Program(graph, slots).jacobian(point).item(0)[:, [len(x)]]).ravel()

    with compilation.reporting():
        result = {key: np.zeros(len(x)) for key in ("lower", "upper", "start", "G")}
        for key, positions, value in variables.assignments(compilation.fixes, compilation.evaluator.value):
            result[key][positions] = 0
            if isinstance(value, Form) and np.size(positions):
                slots = graph.allocate(np.size(positions))
                graph.add(slots, value)
                result[key][np.atleast_1d(positions)] = slopes(slots)
        result["F"] = slopes(pairing.F)
        if pairing.G is not None:
            result["G"] = slopes(pairing.G)
    return result
