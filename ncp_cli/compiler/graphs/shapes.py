"""Shapes: small expression trees with anonymous leaves, as nested tuples.

`("mul", SLOT, ("exp", SLOT))` is any product of a value and an exponential. Every leaf is its own
argument, so nothing can cancel: `x/x` keeps its domain. No name from a file reaches a shape.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

Shape = tuple[Any, ...]

SLOT: Shape = ("slot",)
CONSTANT: Shape = ("constant",)


def literal(value: float) -> Shape:
    return ("literal", value)


def partial(shape: Shape, leaf: int) -> Shape:
    """The derivative of `shape` by one of its leaves, times one more slot."""
    return ("partial", shape, leaf)


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _test(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """1 or 0, and undefined where an operand is."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _power(base: Any, exponent: Any) -> Any:
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))  # NaN^0 is not 1


def whole_power(base: Any, exponent: int) -> Any:
    """Squares and cubes by multiplication, which is many times faster than NumPy's general power.

    Squaring a square would double its rounding error, which shows in a difference such as T^4 - S^4.
    """
    if exponent < 0:
        return 1 / whole_power(base, -exponent)
    if exponent <= 1:
        return base
    if exponent % 2:
        return whole_power(base, exponent - 1) * base
    return base * base if exponent == 2 else abs(base) ** exponent  # NumPy is slow on a negative base


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in "exp log log10 sqrt sin cos tan sinh cosh tanh abs".split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan sinh cosh tanh".split()},
    "erf": _erf,
    "floor": np.floor,
    "ceil": np.ceil,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "pow": _power,
    "whole_power": whole_power,
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "if": _choose,
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    "==": _test(np.equal),
}
STEEP = frozenset("sqrt pow log log10 div asin acos acosh atanh".split())  # a slope may be infinite
_GUARDS = ("min", "max", "if")


@cache
def has_guard(shape: Shape) -> bool:
    return shape[0] in _GUARDS or (shape[0] != "literal" and any(map(has_guard, shape[1:])))


@cache
def slot_leaves(shape: Shape) -> tuple[bool, ...]:
    """For each argument, whether it is a slot rather than a constant."""
    if shape in (SLOT, CONSTANT):
        return (shape == SLOT,)
    if shape[0] == "literal":
        return ()
    if shape[0] == "partial":
        return (*slot_leaves(shape[1]), True)
    return tuple(leaf for operand in shape[1:] for leaf in slot_leaves(operand))


@cache
def node_count(shape: Shape) -> int:
    return 1 if shape[0] in ("slot", "constant", "literal") else 1 + sum(map(node_count, shape[1:]))


@cache
def is_polynomial(shape: Shape) -> bool:
    if shape[0] == "partial":
        return is_polynomial(shape[1])
    if shape[0] == "whole_power":
        return shape[2][1] > 0 and is_polynomial(shape[1])
    return shape in (SLOT, CONSTANT) or (shape[0] in ("add", "mul") and all(map(is_polynomial, shape[1:])))


def fold(shape: Shape, operations: dict[str, Callable[..., Any]], arguments: Sequence[Any]) -> Any:
    """Evaluate a shape as written, with NumPy's operations or with SymPy's."""
    return _fold(shape, operations, iter(arguments))


def _fold(node: Shape, operations: dict[str, Callable[..., Any]], leaves: Iterator[Any]) -> Any:
    if len(node) == 1:
        return next(leaves)
    if node[0] == "literal":
        return node[1]
    return operations[node[0]](*[_fold(operand, operations, leaves) for operand in node[1:]])
