"""`load(...)` as an array, as the labels of a param, or as a set."""

from dataclasses import replace

import numpy as np

from ...data.requests import Axis, Request, SetRequest
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import SCALAR
from ..values.sets import Members, Set, Tuples
from ..values.spaces import Space
from ..values.value import Tensor
from .context import Context
from .load_arguments import arguments_of

_USAGE = 'load takes a file name in quotes, and perhaps a name within it: load("plants.csv", "cost").'


def _texts(node: s.Load, most: int) -> list[str]:
    texts = [argument.text for argument in node.arguments if isinstance(argument, s.String)]
    if not 1 <= len(texts) == len(node.arguments) <= 1 + most:
        raise Fault(_USAGE, node.at)
    return texts


def load_set(context: Context, node: s.Load, name: str) -> Set:
    scope = context.scope
    file, *columns = _texts(node, limits.INDICES)
    arguments = arguments_of(context, node)
    if node.default is not None or "unknown" in node.options or arguments.by:
        raise Fault("A set takes every label of its columns. Remove 'default', 'unknown' and 'by'.", node.at)
    try:
        parts, account = scope.files.set_parts(
            scope.source.folder_at(node.at), file, SetRequest(name, tuple(columns), arguments)
        )
    except Fault as fault:
        raise fault.placed(node.at) from None
    scope.record(account)
    axes = tuple(replace(Members.of(part.labels), column=part.head or None) for part in parts)
    scope.learn(axes)
    return (
        axes[0] if len(axes) == 1 else Tuples(axes, tuple(part.positions for part in parts)).without_repeats()
    )


def default_of(context: Context, node: s.Load, choices: Members | None) -> float | None:
    """The number that stands for empty cells, or None. A label counts as its position among the choices."""
    if node.default is None:
        return None
    if choices is None:
        return float(context.number(node.default, SCALAR))
    position = float(choices.find(context.index(node.default, SCALAR, choices)))
    if position < 0:
        raise Fault(
            f"This default is not in {choices.describe()}. Choose one of its labels.", node.default.at
        )
    return position


def load(
    context: Context,
    node: s.Load,
    name: str = "the table",
    space: Space | None = None,
    choices: Members | None = None,
) -> float | Tensor:
    """The value of `load(...)`.

    With a space, the table is matched to its sets. With choices, the values are positions among them.
    """
    scope = context.scope
    space = space or Space()
    file, *keys = _texts(node, 1)
    dropped = frozenset[str]().union(*(axis.replaced for axis in space.axes))
    request = Request(
        name,
        tuple(Axis(axis.labels, axis.name, axis.column) for axis in space.axes),
        key=keys[0] if keys else None,
        arguments=arguments_of(context, node),
        default=default_of(context, node, choices),
        skips_unknown="unknown" in node.options,
        dropped=dropped,
        listed=None if space.members is None else tuple(part.tobytes() for part in space.positions()),
        is_filtered=space.members is not None and (space.extents is None or bool(dropped)),
        choices=None if choices is None else choices.labels,
        other_keys=scope.loaded_keys.get(file, frozenset()),
    )
    data = scope.files.data(scope.source.folder_at(node.at), file, request)
    scope.record(data.account)
    values = data.values
    if not values.shape:
        return float(values)
    scope.spend(values.size, "This file")
    if space.members is not None and values.shape == (space.size,):
        return Tensor(space, values)
    if space.members is not None and values.shape == space.shape:
        return Tensor(space, np.asarray(values[tuple(space.positions())]).ravel())
    own = Space.of_shape(*values.shape)
    if data.account is not None and space.axes:
        own = space
    elif data.axes:
        own = Space(
            tuple(Members(axis) if isinstance(axis, range) else Members.of(axis) for axis in data.axes)
        )
        scope.learn(own.axes)
    return Tensor(own, values.ravel() if isinstance(values, np.ndarray) else values)
