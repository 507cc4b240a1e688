"""A compiled problem as readable formulas, for `ncp show`. They come from the graph that the solver runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from ncp_cli.core.linalg.arrays import to_dense
from ncp_cli.core.problem.maps import Affine, Map
from ncp_cli.core.problem.problem import Problem
from ..graphs import shapes
from ..graphs.stages import Stage
from . import symbolic
from .program import Program

_MOST_TERMS = 40  # that are printed of one formula; the rest are counted
_EXPANDED_TERMS = 12  # beyond this, shared values keep a name of their own
_LARGEST_WHOLE = 1e15  # beyond, printing every digit would claim too many
_NOTATION = {
    "root": "sqrt({})",
    "if": "({1} if {0} else {2})",
    "<": "({} < {})",
    "<=": "({} <= {})",
    "==": "({} == {})",
}


class _FormulaPrinter(StrPrinter):
    def _print(self, node: Any, **settings: Any) -> str:
        if not isinstance(node, symbolic.KeptOperation):
            return super()._print(node, **settings)
        name = type(node).__name__
        operands = list(map(self._print, node.args))
        return _NOTATION[name].format(*operands) if name in _NOTATION else f"{name}({', '.join(operands)})"

    def _print_Float(self, number: Any) -> str:
        return repr(float(f"{float(number):.15g}"))


def _number(value: float) -> Any:
    is_whole = float(value).is_integer() and abs(value) < _LARGEST_WHOLE
    return sympy.Integer(int(value)) if is_whole else sympy.Float(value)


class Formulas:
    """Prints the components of a map. A variable is a symbol with its name, and nothing here becomes code."""

    def __init__(self, problem: Problem, function: Map, prefix: str) -> None:
        self._problem = problem
        self._function = function
        self._prefix = prefix
        self._slots: dict[Any, int] = {}
        self.shared: dict[int, None] = {}  # the slots that the formulas so far refer to by name

    def _symbol(self, slot: int) -> Any:
        name = self._problem.layout.name(slot) if slot < self._problem.n else self.shared_name(slot)
        symbol = sympy.Symbol(name, real=True)
        self._slots[symbol] = slot
        return symbol

    def _stage(self, slot: int) -> Stage:
        assert isinstance(self._function, Program)
        return next(stage for stage in reversed(self._function.stages) if stage.first <= slot)

    def _let_name(self, slot: int) -> str | None:
        assert isinstance(self._function, Program)
        stage = self._stage(slot)
        origin = int(stage.origins[slot - stage.first])
        for first, family in self._function.named:
            if first <= origin < first + family.size:
                return family.element_name(family.labels(origin - first))
        return None

    def shared_name(self, slot: int) -> str:
        return self._let_name(slot) or f"{self._prefix}{slot - self._problem.n + 1}"

    def _is_written_out(self, slot: int) -> bool:
        """Whether a slot's formula stands in its place, as that of a short and unnamed value does."""
        anonymous = slot >= self._problem.n and self._let_name(slot) is None
        return anonymous and self._size(slot, _EXPANDED_TERMS) <= _EXPANDED_TERMS

    def _terms(self, slot: int) -> tuple[float, list[tuple[float, shapes.Shape, list[Any]]], int]:
        """A slot's constant, its first terms, and how many it has."""
        stage = self._stage(slot)
        found = [(group, np.flatnonzero(group.targets == slot - stage.first)) for group in stage.groups]
        terms = [
            (group.weights[entry], group.shape, [leaf[entry] for leaf in group.leaves])
            for group, entries in found
            for entry in entries[:_MOST_TERMS]
        ]
        count = sum(len(entries) for _, entries in found)
        return stage.constants[slot - stage.first], terms[:_MOST_TERMS], count

    def _size(self, slot: int, room: int) -> int:
        """The number of terms once shared values are written out, counted until it exceeds `room`."""
        _, terms, size = self._terms(slot)
        for _, shape, leaves in terms:
            for leaf, is_slot in zip(leaves, shapes.slot_leaves(shape), strict=True):
                if is_slot and leaf >= self._problem.n and size <= room and not self._let_name(leaf):
                    size += self._size(leaf, room - size)
        return size

    def _expression(self, slot: int) -> tuple[Any, int]:
        constant, terms, count = self._terms(slot)

        def argument(leaf: Any, is_slot: bool) -> Any:
            if not is_slot:
                return _number(leaf)
            return self._expression(leaf)[0] if self._is_written_out(leaf) else self._symbol(int(leaf))

        parts = []
        for weight, shape, leaves in terms:
            arguments = list(map(argument, leaves, shapes.slot_leaves(shape)))
            parts.append(_number(weight) * symbolic.expression(shape, arguments, symbolic.FOR_READING))
        return sympy.Add(_number(constant), *parts), count - len(terms)

    def _affine(self, function: Affine, row: int) -> tuple[Any, int]:
        weights = to_dense(function.matrix[[row]]).ravel()
        columns = np.flatnonzero(weights)
        parts = [_number(weights[column]) * self._symbol(int(column)) for column in columns[:_MOST_TERMS]]
        return sympy.Add(_number(function.offset[row]), *parts), len(columns) - len(parts)

    def row(self, row: int) -> tuple[str, list[tuple[str, str]]]:
        """One component's formula, and its derivative by each name in it."""
        if isinstance(self._function, Affine):
            return self._printed(*self._affine(self._function, row))
        assert isinstance(self._function, Program)
        slot = self._function.stages[-1].first + row
        return self._printed(*self._expression(slot))

    def definitions(self, most: int) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
        """The shared values that `row` has named, and those that they name in turn."""
        done = 0
        while done < min(len(self.shared), most):
            slot = list(self.shared)[done]
            yield self.shared_name(slot), *self._printed(*self._expression(slot))
            done += 1

    def _printed(self, expression: Any, omitted: int) -> tuple[str, list[tuple[str, str]]]:
        def text(formula: Any) -> str:
            return _FormulaPrinter().doprint(formula).replace("**", "^")

        symbols = sorted(expression.free_symbols, key=self._slots.__getitem__)
        slots = map(self._slots.__getitem__, symbols)
        self.shared |= dict.fromkeys(slot for slot in slots if slot >= self._problem.n)
        slopes = [] if omitted else [(symbol.name, text(expression.diff(symbol))) for symbol in symbols]
        return text(expression) + (f" + ... ({omitted:,} more terms)" if omitted else ""), slopes
