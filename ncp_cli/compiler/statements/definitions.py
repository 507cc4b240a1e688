"""`set`, `param` and `let`, and values given for params from outside."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...core.maps import stored
from ...data.requests import Request
from ...errors import InputError, quoted
from ...language import syntax as s
from ...language.source import Fault, Source
from ...language.statements import parse_expression
from ..expressions import functions
from ..expressions.evaluator import Evaluator
from ..expressions.loops import mentions, walk
from ..graphs.forms import Form
from ..values.arithmetic import Tensor, check_alike, flat
from ..values.scope import Symbol
from ..values.sets import Labels, Space
from .labelled import by_labels, has_labels

_OF_ARRAYS = ("len", "diag", "transpose", "'", *functions.REDUCTIONS)


def fitted(evaluator: Evaluator, value: Any, space: Space, name: str, at: int) -> Any:
    """A value as one row for each element of `space`, or as a single one for all."""
    if isinstance(value, Labels):
        raise Fault(f"{name} needs a number here, not the label {quoted(value.at(0))}.", at)
    if not isinstance(value, Tensor):
        return value
    ones_aside = [[side for side in shape if side != 1] for shape in (space.shape, value.space.shape)]
    if ones_aside[0] != ones_aside[1]:
        remedy = "Make them equal." if space.axes else "Give it indices, or pick an element."
        raise Fault(
            f"{name} has {space.describe()}, but this value has {value.space.describe()}. {remedy}", at
        )
    try:
        if space.shape == value.space.shape:
            check_alike(space, value.space, f"{name} and this value")
        data = flat(evaluator.scope, value)
    except Fault as fault:
        raise fault.placed(at) from None
    if space.axes:
        return data
    return (
        Form.of_slots(int(evaluator.scope.graph.define(data, 1)[0]))
        if isinstance(data, Form)
        else float(data[0])
    )


def define_set(evaluator: Evaluator, node: s.Definition) -> None:
    evaluator.scope.sets[node.name] = replace(evaluator.loops.members(node.value), name=node.name)


def define_param(evaluator: Evaluator, node: s.Definition, given: Any = None) -> None:
    with evaluator.frozen():
        space, value = _evaluate(evaluator, node) if given is None else _given(evaluator, node, given)
    if isinstance(value, Form):
        raise Fault(f"The param {quoted(node.name)} depends on a variable. Write 'let' instead.", node.at)
    evaluator.scope.symbols[node.name] = Symbol("param", node.at, space, _all_elements(value, space))


def define_let(evaluator: Evaluator, node: s.Definition) -> None:
    space, value = _evaluate(evaluator, node)
    symbol = evaluator.scope.symbols[node.name] = Symbol("let", node.at, space)
    if isinstance(value, Form):
        graph = evaluator.scope.graph
        if value.as_slots() is None:
            graph.named.append((graph.size, space.family(node.name)))
        symbol.slots = graph.define(value, space.size if space.axes else None)
    else:
        symbol.values = _all_elements(value, space)


def track(evaluator: Evaluator, node: s.Definition) -> None:
    """Give slots to a constant that depends on the parameter being differentiated by."""
    symbols = evaluator.scope.symbols
    if any(name in symbols and symbols[name].slots is not None for name in mentions(node.value)):
        space, value = _evaluate(evaluator, node)
        if isinstance(value, Form):
            symbols[node.name].slots = evaluator.scope.graph.define(value, space.size if space.axes else None)


def _all_elements(value: Any, space: Space) -> Any:
    return np.broadcast_to(value, space.size) if space.axes and isinstance(value, float) else value


def _evaluate(evaluator: Evaluator, node: s.Definition) -> tuple[Space, Any]:
    value = node.value
    if isinstance(value, s.Call) and value.name.lower() == "load":
        space = evaluator.loops.product(node.loop)
        if space is None:
            raise Fault(
                "A loaded param cannot have a filter or a dependent range. Declare it on whole sets.", node.at
            )
        axes = tuple(axis.labels for axis in space.axes) or None
        try:
            loaded = functions.load(evaluator, value, Request(node.name, axes))
            if not node.loop and _is_one_number(evaluator, node.name, loaded):
                loaded = float(loaded.data[0])
            return _shaped(evaluator, node, space, loaded)
        except Fault as fault:
            raise fault.placed(value.at) from None
    space, domain = evaluator.loops.declare(node.loop)
    return _shaped(evaluator, node, space, evaluator.value(value, domain))


def _is_one_number(evaluator: Evaluator, name: str, loaded: Any) -> bool:
    """MATLAB stores a scalar as a 1 x 1 matrix. It stays an array only if the file uses it as one."""
    if not isinstance(loaded, Tensor) or loaded.space.size != 1 or not loaded.space.axes[0].is_range:
        return False
    for node in walk(evaluator.scope.statements):
        operands: list[s.Node] = []
        if isinstance(node, s.Subscript) and node.name == name:
            return False
        if isinstance(node, s.Call) and node.name.lower() in _OF_ARRAYS and len(node.arguments) == 1:
            operands = node.arguments
        elif isinstance(node, s.Product) and any(operator == "@" for operator, _ in node.rest):
            factors = [("", node.first), *node.rest, ("", node.first)]
            operands = [
                factor for (before, factor), (after, _) in pairwise(factors) if "@" in (before, after)
            ]
        if any(isinstance(operand, s.Name) and operand.name == name for operand in operands):
            return False
    return True


def _shaped(evaluator: Evaluator, node: s.Definition, space: Space, value: Any) -> tuple[Space, Any]:
    if isinstance(value, Tensor) and not node.loop:
        return value.space, value.data
    if (
        isinstance(value, Tensor)
        and value.is_sparse
        and value.space.shape == space.shape
        and space.members is None
    ):
        return space, value.data
    return space, fitted(evaluator, value, space, quoted(node.name), node.value.at)


def _given(evaluator: Evaluator, node: s.Definition, given: Any) -> tuple[Space, Any]:
    """A number or an array; or text, which is read as the right side of the definition."""
    scope, place = evaluator.scope, f"the value given for param {node.name}"
    if isinstance(given, str):
        own, scope.source = scope.source, Source(given, place.capitalize(), Path())
        try:
            return _evaluate(evaluator, replace(node, at=0, value=parse_expression(given)))
        except Fault as fault:
            raise scope.source.error(min(fault.at or 0, len(given)), fault.message) from None
        finally:
            scope.source = own
    space = evaluator.loops.product(node.loop) or evaluator.loops.declare(node.loop)[0]
    if is_labelled := has_labels(given):
        space, given = by_labels(node.name, given, space)
        scope.labels.update(label for axis in space.axes for label in axis.by_text)
    try:
        sparse = hasattr(given, "tocsr")
        if np.iscomplexobj(given):
            raise TypeError
        values = stored(given, dense=False) if sparse else np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"Cannot use {place}: it is not a real number or an array of them.") from None
    if np.isnan(values.data if sparse else values).any():
        raise InputError(f"Cannot use {place}: it holds NaN.")
    if is_labelled:
        if values.ndim != 1:
            raise InputError(f"Cannot use {place}: each label needs one number.")
        return space, values
    value = Tensor(Space.of_shape(*values.shape), values if sparse else values.ravel())
    return _shaped(evaluator, node, space, value if values.shape else float(values))
