"""The sets and params of a recipe: their values, and their slots where they follow an input or a variable."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import is_element_of
from ..language import syntax as s
from ..language.statements import parse_expression
from .expressions.context import Context
from .graphs.forms import Form, Integers, Rows
from .recipe import Recipe
from .statements import definitions, given, recursion
from .statements.freed import Freed
from .values.arithmetic import flat
from .values.domain import SCALAR
from .values.scope import Symbol
from .values.value import varies


class Params:
    def __init__(self, recipe: Recipe, context: Context) -> None:
        self._recipe = recipe
        self._context = context
        self._unchanged: dict[str, Symbol] = {}  # params as they were before some elements were given

    def define(self, node: s.Definition) -> None:
        """Enter a set or a param, as the file states it or as it was given."""
        value = self._recipe.params.get(node.name)
        if node.keyword == "set" and value is None:
            definitions.define_set(self._context, node)
        elif node.keyword == "set":
            given.define_set(self._context, node, value)
        elif value is None:
            definitions.define_param(self._context, node)
        else:
            given.define_param(self._context, node, value)
        if elements := self._recipe.elements_given(node.name):
            self._unchanged[node.name] = self._context.scope.symbols[node.name]
            given.set_elements(self._context, node, elements)
            if value is None and recursion.is_recursive(node):
                symbol = self._context.scope.symbols[node.name]
                ranks = (given.element_rank(key, symbol.space) for key in elements)
                numbers = {rank: float(symbol.numbers()[rank]) for rank in ranks}
                with self._context.provisionally():
                    symbol.values = recursion.evaluate(self._context, node, numbers)[1]

    def _formula_of(self, node: s.Definition) -> s.Node | None:
        """What defines a param: its own formula, or a text given for it. None if numbers were given."""
        value = self._recipe.params.get(node.name)
        if isinstance(value, str):
            return parse_expression(value)
        return node.value if value is None else None

    def formulas_of(self, node: s.Definition) -> Iterator[s.Node]:
        """What defines a param, and each of its elements that was given as a text."""
        elements = self._recipe.elements_given(node.name).values() if node.labels is None else ()
        yield from (parse_expression(value) for value in elements if isinstance(value, str))
        if formula := self._formula_of(node):
            yield formula

    def track(self, node: s.Definition, inputs: Mapping[str, Array], freed: Freed | None) -> None:
        """Give slots to a param that is an input or freed, has such an element, or depends on one."""
        symbols = self._context.scope.symbols
        final = symbols[node.name]
        if node.labels is not None:  # one of a set's members, which only compiling checks
            self._context.scope.frozen.add(node.name)
            return
        symbol = symbols[node.name] = self._unchanged.get(node.name, final)
        if node.name in inputs:
            slots = inputs[node.name]
            symbol.slots = slots if symbol.space.axes else int(slots[0])
        elif (formula := self._formula_of(node)) is not None:
            definitions.track(self._context, replace(node, value=formula))
        final.slots = self._with_elements(node, symbol, final, inputs, freed)
        symbols[node.name] = final
        if freed:
            freed.release(node.name, final)

    def _with_elements(
        self,
        node: s.Definition,
        whole: Symbol,
        final: Symbol,
        inputs: Mapping[str, Array],
        freed: Freed | None,
    ) -> Integers | None:
        """A param's slots, with those of its given or tracked elements in place of the whole's."""
        graph = self._context.scope.graph
        name = node.name
        replaced: dict[int, Rows] = {}
        for key, value in self._recipe.elements_given(name).items():
            rank = given.element_rank(key, whole.space)
            is_formula = isinstance(value, str)
            formula = parse_expression(value) if is_formula else s.Number(0, float(final.numbers()[rank]))
            replaced[rank] = flat(self._context.scope, self._context.value(formula, SCALAR))
        for key, slots in inputs.items():
            if is_element_of(key, name):
                replaced[given.element_rank(key, whole.space)] = Form.of_slots(int(slots[0]))
        if name not in (*inputs, *self._recipe.params) and recursion.is_recursive(node):
            if freed:
                replaced |= freed.elements(name)
            found = recursion.evaluate(self._context, node, replaced)[1] if replaced else None
            return found.as_slots() if isinstance(found, Form) else whole.slots
        if not replaced or (whole.slots is None and not any(map(varies, replaced.values()))):
            return whole.slots
        values = whole.numbers() if whole.slots is None else Form.of_slots(whole.slots)
        slots = np.array(graph.define_rows(values, whole.space.size))
        for rank, element in replaced.items():
            slots[rank] = graph.define(element, None)
        return slots
