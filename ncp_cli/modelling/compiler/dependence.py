"""Exact derivatives of a file's functions, bounds and quantities by one of its params."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.layout import Family
from ncp_cli.core.problem.params import Dependence, Slopes
from ncp_cli.core.problem.problem import Problem
from ncp_cli.core.problem.quantities import evaluate
from .compilation import Compilation
from .graphs.forms import Form
from .programs.program import Program
from .recipe import Recipe
from .statements.given import element_rank
from .values.value import Space


class FileDependence(Dependence):
    """The file compiled with the param, or its element, as further variables."""

    def __init__(self, recipe: Recipe, problem: Problem, key: str, quantities: Sequence[str]) -> None:
        name, labels = split_name(key)
        node = recipe.definitions("param")[name]
        if node.labels is not None:
            raise recipe.source.error(node.at, f"{quoted(key)} holds a label, which has no derivative.")
        if name not in problem.quantities:
            raise InputError(f"{quoted(key)} is freed, or made from what is. Name another param.")
        param = problem.quantities[name]
        self._family = param.family if labels is None else Family(name)
        self.values = np.array(evaluate([param], problem.default_start[None])[0][0])
        if labels is not None:
            self.values = self.values[[element_rank(key, Space.of_family(param.family))]]
        if recipe.elements_given(key):  # as a list, the whole param takes their place
            recipe = recipe.with_params({key: self.given(self.values)})
        compilation = self._compilation = Compilation(recipe, [key])
        system = compilation.system
        if len(system.F) != problem.n:
            raise InputError(
                f"{quoted(key)} decides which kinks the model has, so it has no derivative here."
            )
        with compilation.reporting():
            outputs = {"F": system.F, "overdetermined": system.overdetermined, "G": system.G}
            outputs |= self._bounds() | {"quantities": self._quantities(quantities)}
            graph = compilation.scope.graph
            present = {part: slots for part, slots in outputs.items() if slots is not None and len(slots)}
            self._programs = {part: Program(graph, slots) for part, slots in present.items()}
        self.is_frozen = compilation.freezes_inputs()

    def _bounds(self) -> dict[str, Array]:
        """The slots of the lower and the upper bounds, if they vary. An infinite bound is given as 0."""
        variables = self._compilation.variables
        graph = self._compilation.scope.graph
        found = {}
        for which, slots in variables.as_slots(self._compilation.fixes).items():
            if which != "start":
                positions = np.flatnonzero((slots >= 0) & np.isfinite(getattr(variables, which)))
                found[which] = graph.allocate(variables.size)
                graph.add(found[which][positions], Form.of_slots(slots[positions]))
        return found

    def _quantities(self, names: Sequence[str]) -> Array:
        scope = self._compilation.scope
        symbols = [scope.symbols[name] for name in names]
        forms = (0.0 if symbol.slots is None else Form.of_slots(symbol.slots) for symbol in symbols)
        slots = [
            scope.graph.copy(form, symbol.space.size) for form, symbol in zip(forms, symbols, strict=True)
        ]
        return np.concatenate([np.empty(0, np.intp), *slots])

    def at(self, x: Array, values: Array) -> dict[str, Slopes]:
        inputs = np.append(x, values)[None]
        found = {}
        with self._compilation.reporting():
            for part, program in self._programs.items():
                slopes = program.jacobian(inputs).item(0)
                found[part] = Slopes(program.value(inputs)[0], slopes[:, : len(x)], slopes[:, len(x) :])
        return found

    def kinks(self, x: Array, values: Array, radius: Array) -> dict[str, Array]:
        inputs = np.append(x, values)[None]
        return {part: program.kinks(inputs, radius[None])[0] for part, program in self._programs.items()}

    def arranged(self, values: Array) -> Any:
        return self._family.arrange(values)

    def given(self, values: Array) -> Any:
        family = self._family
        if family.members is not None:
            return dict(zip(family.all_labels(), values.tolist(), strict=True))
        return self.arranged(values) if family.axes else float(values[0])
