"""Shapes: small expression trees with anonymous leaves, as nested tuples.

`("mul", SLOT, ("exp", SLOT))` is any product of a value and an exponential. Every leaf is its own
argument, so nothing can cancel: `x/x` keeps its domain. No name from a file reaches a shape.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

Shape = tuple[Any, ...]

SLOT: Shape = ("slot",)
CONSTANT: Shape = ("constant",)
_GUARDS = ("min", "max", "if", "scale", "times_log")
KINKS = ("abs", "min", "max")
_RING = ("add", "mul", "scale")


def literal(value: float) -> Shape:
    return ("literal", value)


def partial(shape: Shape, leaf: int) -> Shape:
    """The derivative of `shape` by one of its leaves, times one more slot."""
    return ("partial", shape, leaf)


def order(shape: Shape) -> int:
    """How many times a shape has been differentiated."""
    return 1 + order(shape[1]) if shape[0] == "partial" else 0


@cache
def has_guard(shape: Shape) -> bool:
    """Whether a shape holds a choice, which may keep a steep function away from its edge."""
    return shape[0] in _GUARDS or (shape[0] != "literal" and any(map(has_guard, shape[1:])))


@cache
def has_kink(shape: Shape) -> bool:
    parts = (part for part in shape[1:] if isinstance(part, tuple))
    return shape[0] in (*KINKS, "root") or any(map(has_kink, parts))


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
    if shape[0] == "partial":  # a derivative is about twice as long as its formula
        return 2 * node_count(shape[1]) + 2
    return 1 if shape[0] in ("slot", "constant", "literal") else 1 + sum(map(node_count, shape[1:]))


@cache
def is_polynomial(shape: Shape) -> bool:
    if shape[0] == "partial":
        return is_polynomial(shape[1])
    if shape[0] == "whole_power":
        return shape[2][1] > 0 and is_polynomial(shape[1])
    return shape in (SLOT, CONSTANT) or (shape[0] in _RING and all(map(is_polynomial, shape[1:])))


def fold(shape: Shape, operations: Mapping[str, Callable[..., Any]], arguments: Sequence[Any]) -> Any:
    """Evaluate a shape as written, with NumPy's operations or with SymPy's."""
    return _fold(shape, operations, iter(arguments))


def _fold(node: Shape, operations: Mapping[str, Callable[..., Any]], leaves: Iterator[Any]) -> Any:
    if len(node) == 1:
        return next(leaves)
    if node[0] == "literal":
        return node[1]
    return operations[node[0]](*[_fold(operand, operations, leaves) for operand in node[1:]])
