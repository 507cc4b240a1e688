"""Params that a question frees: they become variables, and the params made from them become formulas."""

from collections.abc import Callable, Iterable

import numpy as np

from ncp_cli.core.errors import InputError, quoted
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import split_name
from ncp_cli.core.problem.params import Question
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Form
from ..values.scope import Scope, Symbol
from .variables import Variables


def named_elements(key: str, symbol: Symbol) -> Array:
    """The elements that a key such as `tax`, `tax[milk]` or `tax[*,2030]` names."""
    name, text = split_name(key)
    family = symbol.space.family(name)
    elements = family.elements_at(text)
    if elements is None or not len(elements):
        raise InputError(family.refusal(key))
    return elements


class Freed:
    """Declares the variables of the freed params. `followers` are their names, and those made from them."""

    def __init__(
        self,
        scope: Scope,
        variables: Variables,
        question: Question,
        formulas_of: Callable[[s.Definition], Iterable[s.Node]],
    ) -> None:
        self._scope = scope
        self._slots: dict[str, tuple[Array, Array]] = {}  # by param: its freed elements, and their slots
        self._data: list[Array] = []  # for each variable: its lower bound, its upper bound and its start
        first = variables.size
        by_param: dict[str, list[str]] = {}
        for key in question.free:
            by_param.setdefault(split_name(key)[0], []).append(key)
        for name, keys in by_param.items():
            self._declare(variables, name, {key: question.free[key] for key in keys})
        self.span = slice(first, variables.size)
        self.followers = set(by_param)
        self._derived: set[str] = set()  # the params that are made from a freed one
        for node in scope.statements:
            if not (isinstance(node, s.Definition) and node.keyword == "param"):
                continue
            if s.mentions(list(formulas_of(node))) & self.followers:
                self.followers.add(node.name)
                self._derived.add(node.name)
        self._refuse_shaping()

    def moves(self, key: str) -> bool:
        """Whether a param, or an element of one, is freed or is made from what is."""
        name = split_name(key)[0]
        if name in self._derived:
            return True
        if name not in self._slots:
            return False
        return bool(np.isin(named_elements(key, self._scope.symbols[name]), self._slots[name][0]).any())

    def _declare(self, variables: Variables, name: str, bounds: dict[str, tuple[float, float]]) -> None:
        param = self._scope.symbols[name]
        if param.labels is not None:
            raise InputError(f"{quoted(name)} holds labels, so it cannot be freed.")
        parts = [named_elements(key, param) for key in bounds]
        elements, places = np.unique(np.concatenate(parts), return_index=True)
        if len(elements) < sum(map(len, parts)):
            raise InputError(f"An element of {quoted(name)} is freed twice. Keep one.")
        lower, upper = np.repeat(list(bounds.values()), list(map(len, parts)), axis=0)[places].T
        start = np.clip(param.numbers()[elements], lower, upper)
        if not np.isfinite(start).all():
            raise InputError(
                f"{quoted(name)} is infinite, which is no start. Give it a value or finite bounds."
            )
        variable = variables.add(s.Variable(param.at, name, []), param.space.part(elements))
        self._scope.symbols[name] = param
        self._slots[name] = elements, np.atleast_1d(np.asarray(variable.slots))
        self._data.append(np.array([lower, upper, start]))

    def _refuse_shaping(self) -> None:
        """Refuse a param whose number has decided a set, a size or a label."""
        for node in self._scope.statements:
            deciding: set[str] = set()
            if isinstance(node, s.Definition | s.Variable):
                is_shape = isinstance(node, s.Definition) and (node.keyword == "set" or node.labels)
                deciding = s.mentions(node if is_shape else node.loop) & self._scope.frozen
            elif isinstance(node, s.Constraint | s.Player):  # whose filters run before the param is released
                deciding = s.mentions([clause for clause in node.loop if not isinstance(clause, s.Binding)])
            if names := deciding & self.followers:
                raise Fault(f"{quoted(min(names))} decides a set, a size or a label here.", node.at)

    def settle(self, variables: Variables) -> None:
        """Enter the bounds and the starts."""
        if self._data:
            span = self.span
            variables.lower[span], variables.upper[span], variables.start[span] = np.hstack(self._data)

    def elements(self, name: str) -> dict[int, Form]:
        """The variable of each freed element of a param."""
        elements, slots = self._slots.get(name, (np.empty(0), np.empty(0)))
        return {
            element: Form.of_slots(slot)
            for element, slot in zip(elements.tolist(), slots.tolist(), strict=True)
        }

    def release(self, name: str, param: Symbol) -> None:
        """Put the variables in place of a param's freed elements. One that follows them is no constant."""
        if name in self._slots:
            elements, slots = self._slots[name]
            if len(elements) == param.space.size:
                param.keyword = "var"
                param.slots = slots if param.space.axes else int(slots[0])
            else:
                others = param.numbers() if param.slots is None else Form.of_slots(param.slots)
                param.slots = np.array(self._scope.graph.define_rows(others, param.space.size))
                param.slots[elements] = slots
        if name in self.followers and param.slots is not None:
            param.values = None
