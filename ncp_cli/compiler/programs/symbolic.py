"""Shapes as SymPy expressions, and SymPy expressions as NumPy functions."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter

from ..graphs import shapes
from ..graphs.shapes import Shape


class _Flat(sympy.Function):
    """Piecewise constant: the derivative is 0 wherever it exists, and is taken as 0 at the jumps."""

    def _eval_derivative(self, symbol: Any) -> Any:
        return sympy.S.Zero


class Choose(sympy.Function):
    """Choose(condition, a, b). Only the chosen branch needs a derivative."""

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, then, otherwise = self.args
        slopes = then.diff(symbol), otherwise.diff(symbol)
        return slopes[0] if slopes[0] == slopes[1] else Choose(condition, *slopes)


class Plus(sympy.Function):
    """a + b, kept as written. SymPy's own sum would multiply out 2 (x - c), and is slow to import."""

    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.One


class WholePower(sympy.Function):
    """a^k for an integer k. SymPy's own derivative goes by way of log(a), which takes it long."""

    def _eval_derivative(self, symbol: Any) -> Any:
        base, exponent = self.args
        return exponent * (base if exponent == 2 else WholePower(base, exponent - 1)) * base.diff(symbol)


class Power(sympy.Function):
    """a^b. SymPy's own derivative, b a^b / a, is NaN at a = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        if argindex == 1:
            return exponent * Power(base, Choose(exponent, Plus(exponent, -1), 0))
        return Choose(base, self * sympy.log(base), 0)


_FLAT = {name: type(name, (_Flat,), {}) for name in ("Less", "AtMost", "Equal", "Floor", "Ceil")}
_AT_MOST = _FLAT["AtMost"]
_SMOOTH = {name: getattr(sympy, name) for name in shapes.FUNCTIONS if hasattr(sympy, name)}
_COMMON: dict[str, Callable[..., Any]] = {
    **_SMOOTH,
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "atan2": sympy.atan2,
    "mul": operator.mul,
    "div": operator.truediv,
}
# At a kink, the derivative is that of the first argument.
FOR_DERIVATIVES: dict[str, Callable[..., Any]] = {
    **_COMMON,
    "add": Plus,
    "whole_power": WholePower,
    "pow": Power,
    "abs": lambda a: Choose(_AT_MOST(0, a), a, -a),
    "min": lambda a, b: Choose(_AT_MOST(a, b), a, b),
    "max": lambda a, b: Choose(_AT_MOST(b, a), a, b),
    "if": Choose,
    "<": _FLAT["Less"],
    "<=": _AT_MOST,
    "==": _FLAT["Equal"],
    "floor": _FLAT["Floor"],
    "ceil": _FLAT["Ceil"],
}


def _indicator(relation: Any) -> Callable[[Any, Any], Any]:
    return lambda a, b: sympy.Piecewise((1, relation(a, b)), (0, True))


FOR_READING: dict[str, Callable[..., Any]] = {
    **_COMMON,
    "add": operator.add,
    "whole_power": operator.pow,
    "pow": operator.pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "if": lambda condition, a, b: sympy.Piecewise((a, sympy.Ne(condition, 0)), (b, True)),
    "<": _indicator(sympy.Lt),
    "<=": _indicator(sympy.Le),
    "==": _indicator(sympy.Eq),
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
}
NAMESPACE = {
    **shapes.FUNCTIONS,
    **{name: shapes.OPERATIONS[key] for name, key in (("Less", "<"), ("AtMost", "<="), ("Equal", "=="))},
    "atan2": np.arctan2,
    "Floor": np.floor,
    "Ceil": np.ceil,
    "Choose": shapes.OPERATIONS["if"],
    "Power": np.power,
    "WholePower": shapes.whole_power,
    "pi": np.pi,
}


def placeholders(shape: Shape) -> list[Any]:
    return [sympy.Symbol(f"a{leaf}") for leaf in range(len(shapes.slot_leaves(shape)))]


def expression(shape: Shape, arguments: Sequence[Any], operations: dict[str, Callable[..., Any]]) -> Any:
    if shape[0] != "partial":
        return shapes.fold(shape, operations, arguments)
    symbols = [sympy.Dummy(real=True) for _ in arguments[:-1]]
    slope = expression(shape[1], symbols, operations).diff(symbols[shape[2]])
    return slope.xreplace(dict(zip(symbols, arguments, strict=False))) * arguments[-1]


class _Printer(PythonCodePrinter):
    """Bare names for `NAMESPACE`. SymPy's NumPy mode imports all of NumPy, which slows the start."""

    def _print(self, node: Any, **settings: Any) -> str:
        if isinstance(node, Plus):
            return f"({self._print(node.args[0])} + {self._print(node.args[1])})"
        if isinstance(node, sympy.Function):
            return f"{type(node).__name__}({', '.join(map(self._print, node.args))})"
        if isinstance(node, sympy.Pow) and node.exp.is_Integer:
            return f"WholePower({self._print(node.base)}, {node.exp})"
        return super()._print(node, **settings)


def _printer() -> _Printer:
    return _Printer({"fully_qualified_modules": False, "inline": True, "order": "none"})


def to_numpy(symbols: Sequence[Any], expressions: Sequence[Any]) -> Callable[..., list[Any]]:
    return sympy.lambdify(symbols, list(expressions), [NAMESPACE], _printer(), docstring_limit=0)


def to_template(expression: Any) -> str:
    """Python code in the names of `NAMESPACE`, with `{k}` for leaf k."""
    return re.sub(r"\ba([0-9]+)\b", r"{\1}", _printer().doprint(expression))
