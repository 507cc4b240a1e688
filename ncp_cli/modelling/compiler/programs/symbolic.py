"""Shapes as SymPy expressions, and SymPy expressions as NumPy functions."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ..graphs import shapes
from ..graphs.operations import CODE_NAMES, NAMESPACE, OPERATIONS
from ..graphs.shapes import Shape

SymbolicOperations = dict[str, Callable[..., Any]]
ONE = sympy.S.One
_NATIVE = {sympy.Add: "add", sympy.Mul: "mul", sympy.Pow: "whole_power"}  # all that a derivative brings in


class KeptOperation(sympy.Function):
    """An operation, kept as written, with the derivative of its record. Each has a subclass of its name.

    SymPy's own functions would lose a formula's domain, and the accuracy of its slope in the tails.
    """

    table: SymbolicOperations

    def _eval_derivative(self, symbol: Any) -> Any:
        derivative = OPERATIONS[type(self).__name__].derivative
        assert derivative is not None
        changes = [operand.diff(symbol) for operand in self.args]
        formula = derivative(lambda name, *operands: self.table[name](*operands), *self.args, *changes)
        return ONE * formula  # a plain 0 becomes SymPy's


def _table(**native: Callable[..., Any]) -> SymbolicOperations:
    """Each operation as a function of SymPy expressions. The `native` ones are SymPy's own."""
    table: SymbolicOperations = {"mul": operator.mul, "div": operator.truediv, **native}
    table |= {
        name: type(name, (KeptOperation,), {"table": table}) for name in OPERATIONS if name not in table
    }
    return table


FOR_DERIVATIVES = _table()  # SymPy's own sum would multiply out 2 (x - c), and is slow to import
_POWERS = dict.fromkeys(("pow", "bare_pow", "whole_power"), operator.pow)
_PRODUCTS = dict.fromkeys(("scale", "times_log"), operator.mul)
FOR_READING = _table(add=operator.add, one_minus_square=lambda a: 1 - a**2, **_PRODUCTS, **_POWERS)


def placeholders(shape: Shape) -> list[Any]:
    return [sympy.Symbol(f"a{leaf}") for leaf in range(len(shapes.slot_leaves(shape)))]


def expression(shape: Shape, arguments: Sequence[Any], operations: SymbolicOperations) -> Any:
    if shape[0] != "partial":
        return shapes.fold(shape, operations, arguments)
    symbols = [sympy.Dummy(real=True) for _ in arguments[:-1]]
    slope = expression(shape[1], symbols, operations).diff(symbols[shape[2]])
    return slope.xreplace(dict(zip(symbols, arguments, strict=False))) * arguments[-1]


def to_shape(formula: Any, symbols: Sequence[Any]) -> tuple[Shape, list[int]]:
    """A formula as a shape, with the place among the symbols of each of its leaves."""
    leaves: list[int] = []

    def shape_of(node: Any) -> Shape:
        if node.is_Symbol:
            leaves.append(symbols.index(node))
            return shapes.SLOT
        if node.is_Number:
            return shapes.literal(int(node) if node.is_Integer else float(node))
        divisors = [each for each in node.args if each.is_Pow and each.exp < 0] if node.is_Mul else []
        if divisors:  # x/x is exactly 1, which x*(1/x) is not
            factors = sympy.Mul(*(each for each in node.args if each not in divisors))
            quotient = shape_of(factors)
            for each in divisors:
                quotient = ("div", quotient, shape_of(1 / each))
            return quotient
        operands = list(map(shape_of, node.args))
        if isinstance(node, KeptOperation):
            return (type(node).__name__, *operands)
        name = _NATIVE[type(node)]
        return reduce(lambda left, right: (name, left, right), operands)

    return shape_of(formula), leaves


class _CodePrinter(PythonCodePrinter):
    """Prints code in the bare names of `NAMESPACE`.

    SymPy's NumPy mode imports all of NumPy, which slows the start.
    """

    def _print(self, node: Any, **settings: Any) -> str:
        if isinstance(node, KeptOperation):
            name = type(node).__name__
            operands = list(map(self._print, node.args))
            if name == "add":
                return f"({' + '.join(f'({operand})' for operand in operands)})"
            return f"{CODE_NAMES[name]}({', '.join(operands)})"
        if isinstance(node, sympy.Pow) and node.exp.is_Integer:
            return f"{CODE_NAMES['whole_power']}({self._print(node.base)}, {node.exp})"
        if isinstance(node, sympy.Float):  # SymPy would print only 15 digits
            return repr(float(node))
        return super()._print(node, **settings)


def to_numpy(symbols: Sequence[Any], expressions: Sequence[Any]) -> Callable[..., list[Any]]:
    printer = _CodePrinter({"fully_qualified_modules": False, "inline": True, "order": "none"})
    return sympy.lambdify(symbols, list(expressions), [NAMESPACE], printer, docstring_limit=0)
