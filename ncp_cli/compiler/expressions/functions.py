"""The built-in functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.requests import Request
from ...errors import counted, quoted, suggestion
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.shapes import FUNCTIONS
from ..values import linear_algebra
from ..values.arithmetic import Tensor, add, broadcastable, flat, operate, reduce_rows
from ..values.domain import SCALAR, Domain
from ..values.sets import Members, Space

if TYPE_CHECKING:
    from .evaluator import Evaluator

REDUCTIONS = {"sum": "add", "prod": "mul", "min": "min", "max": "max"}
_SPELLINGS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "'": "transpose"}
_ARGUMENTS = {
    **dict.fromkeys((*FUNCTIONS, "len", "diag", "identity", "transpose"), (1, 1)),
    **dict.fromkeys(REDUCTIONS, (1, 10**9)),
    "mod": (2, 2),
    "load": (1, 2),
    "uniform": (3, 3),
    "normal": (3, 3),
}
NAMES = (*_ARGUMENTS, "ln")


def call(evaluator: Evaluator, node: s.Call, domain: Domain) -> Any:
    scope, name = evaluator.scope, _resolve(evaluator, node, domain)
    if name == "load":
        return load(evaluator, node, Request())
    if name == "len":
        return _length(evaluator, node.arguments[0])
    if name == "identity":
        size = _whole_number(evaluator, node.arguments[0], "A size")
        scope.spend(size, "This matrix")
        return linear_algebra.diagonal(scope, Tensor(Space.of_shape(size), np.ones(size)))
    values = [evaluator.value(argument, domain) for argument in node.arguments]
    if name in ("uniform", "normal"):
        return _random(evaluator, name, values, node.arguments[2], domain)
    if name == "transpose":
        return linear_algebra.transpose(scope, values[0])
    if name == "diag":
        return linear_algebra.diagonal(scope, values[0])
    if name == "mod":
        return remainder(evaluator, values, domain)
    if name in FUNCTIONS:
        return operate(scope, name, values, domain)
    if len(values) == 1:
        return _reduce_array(evaluator, name, values[0])
    while len(values) > 1:  # pairwise, so that the graph's depth is logarithmic
        pairs = [values[first : first + 2] for first in range(0, len(values), 2)]
        values = [operate(scope, REDUCTIONS[name], pair, domain) if pair[1:] else pair[0] for pair in pairs]
    return values[0]


def _resolve(evaluator: Evaluator, node: s.Call, domain: Domain) -> str:
    if node.name in evaluator.scope.definitions or node.name in (*evaluator.scope.aliases, *domain.names):
        raise Fault(
            f"{quoted(node.name)} is declared in this file, so it is not a function. "
            "To multiply write '*'; to index write square brackets."
        )
    name = _SPELLINGS.get(node.name.lower(), node.name.lower())
    if name not in _ARGUMENTS:
        hint = suggestion(node.name, NAMES) or f" The functions are: {', '.join(NAMES)}."
        raise Fault(f"Unknown function {quoted(node.name)}.{hint}")
    fewest, most = _ARGUMENTS[name]
    if not fewest <= len(node.arguments) <= most:
        usage = {"uniform": ": uniform(low, high, seed)", "normal": ": normal(mean, deviation, seed)"}.get(
            name, ""
        )
        raise Fault(
            f"{name} takes {counted(fewest, 'argument')}, not {len(node.arguments)}{usage}. Check the commas."
        )
    return name


def remainder(evaluator: Evaluator, values: list[Any], domain: Domain) -> Any:
    scope = evaluator.scope
    quotient = operate(scope, "floor", [operate(scope, "div", values, domain)], domain)
    return add(scope, [1, -1], [values[0], operate(scope, "mul", [quotient, values[1]], domain)], domain)


def _reduce_array(evaluator: Evaluator, name: str, value: Any) -> Any:
    if not isinstance(value, Tensor):
        raise Fault(f"{name} needs an array, several values, or a loop: {name}(x[i] for i in 1..n).")
    if name == "sum" and value.is_sparse:
        return float(value.data.sum())
    scope = evaluator.scope
    result = reduce_rows(
        scope, REDUCTIONS[name], flat(scope, value), np.zeros(value.space.size, np.intp), SCALAR
    )
    return broadcastable(scope, result, SCALAR)


def _length(evaluator: Evaluator, node: s.Node) -> float:
    if isinstance(node, s.SetOf | s.Range) or (
        isinstance(node, s.Name) and node.name in evaluator.scope.sets
    ):
        return float(len(evaluator.loops.members(node)))
    symbol = evaluator.scope.symbols.get(node.name) if isinstance(node, s.Name) else None
    space = getattr(symbol or evaluator.value(node, SCALAR), "space", Space())
    if not space.axes:
        raise Fault("len needs a set or an array, not a single number.")
    return float(space.size if len(space.axes) == 1 else space.shape[0])


def _whole_number(evaluator: Evaluator, node: s.Node, what: str) -> int:
    value = evaluator.number(node, SCALAR)
    if not (0 <= value < 2**63 and float(value).is_integer()):
        raise Fault(f"{what} must be a whole number, 0 or more, not {value:g}.", node.at)
    return int(value)


def _random(evaluator: Evaluator, name: str, values: list[Any], seed: s.Node, domain: Domain) -> Any:
    """One draw for each row. The legacy generator is the one whose stream NumPy promises never to change."""
    generator = np.random.RandomState(divmod(_whole_number(evaluator, seed, "A seed"), 2**32)[::-1])
    scope, (offset, width, _) = evaluator.scope, values
    if name == "uniform":
        draws, width = generator.random_sample(domain.count), add(scope, [1, -1], [width, offset], domain)
    else:
        draws = generator.standard_normal(domain.count)
    return add(scope, [1, 1], [offset, operate(scope, "mul", [draws, width], domain)], domain)


def load(evaluator: Evaluator, node: s.Call, request: Request) -> Any:
    from ...data.files import read_data

    texts = [argument.text for argument in node.arguments if isinstance(argument, s.String)]
    if not 1 <= len(texts) == len(node.arguments) <= 2:
        raise Fault('load takes a file name in quotes, and perhaps a name within it: load("data.mat", "M").')
    scope = evaluator.scope
    request = Request(request.parameter, request.axes, texts[1] if texts[1:] else None)
    if (texts[0], request) not in scope.files:
        scope.files[texts[0], request] = read_data(scope.source.folder, texts[0], request)
    data = scope.files[texts[0], request]
    if not data.values.shape:
        return float(data.values)
    space = Space.of_shape(*data.values.shape)
    if data.axes:
        space = Space(
            tuple(Members(labels if isinstance(labels, range) else tuple(labels)) for labels in data.axes)
        )
        scope.labels.update(label for axis in space.axes for label in axis.by_text)
    scope.spend(data.values.size, "This file")
    return Tensor(space, data.values.ravel() if isinstance(data.values, np.ndarray) else data.values)
