"""The bodies of a .nl file as forms in the compiler's graph."""

from typing import Any

import numpy as np

from ..compiler.graphs import forms
from ..compiler.graphs.forms import Form, Term
from ..compiler.graphs.graph import Graph
from ..compiler.graphs.operations import VALUES
from ..compiler.graphs.shapes import SLOT
from .nl import Body

_LONG_SUM = 200  # terms


class Formulas:
    """Turns bodies into forms. `slots` gives the slot of each variable and named expression of the file."""

    def __init__(self, graph: Graph, slots: dict[int, int]) -> None:
        self._graph = graph
        self._slots = slots

    def share(self, index: int, body: Body) -> None:
        self._slots[index] = int(self._graph.define(self.form(body), None))

    def form(self, body: Body, without: int | None = None) -> Any:
        stack: list[Any] = []
        for kind, value in reversed(body.items):
            if kind == "number":
                stack.append(np.float64(value))
            elif kind == "variable":
                stack.append(Form.of_slots(self._slots[int(value)]))
            else:
                stack.append(self._apply(kind, [stack.pop() for _ in range(int(value))]))
        linear = [Term(c, SLOT, (self._slots[i],)) for i, c in body.linear.items() if c and i != without]
        return forms.total([*stack, Form(0.0, linear)])

    def _apply(self, name: str, operands: list[Any]) -> Any:
        if name == "add":
            # A long sum gets a slot, so that a chain of additions does not copy it again and again.
            total = forms.total(operands)
            if isinstance(total, Form) and len(total.terms) > _LONG_SUM > len(operands):
                return Form.of_slots(self._graph.define(total, None))
            return np.float64(total) if isinstance(total, float) else total
        if name in ("neg", "sub"):
            return self._apply("add", [*operands[:-1], forms.scale(operands[-1], -1.0)])
        if name == "rem":  # with the sign of the dividend, as C's fmod
            quotient = self._apply("div", operands)
            rounded = [self._apply(way, [quotient]) for way in ("ceil", "floor")]
            whole = self._apply("if", [self._apply("<", [quotient, np.float64(0)]), *rounded])
            return self._apply("sub", [operands[0], self._apply("mul", [operands[1], whole])])
        if name in ("not", "!="):
            tested = operands[0] if name == "not" else self._apply("==", operands)
            return self._apply("==", [tested, np.float64(0)])
        if name in (">", ">="):
            return self._apply(name.replace(">", "<"), operands[::-1])
        if name in ("min", "max") and len(operands) != 2:
            halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
            parts = [self._apply(name, half) for half in halves] if halves[0] else None
            return self._apply(name, parts) if parts else operands[0]
        if any(isinstance(operand, Form) for operand in operands):
            return self._graph.apply(name, operands, None)
        return np.float64(VALUES[name](*operands))
