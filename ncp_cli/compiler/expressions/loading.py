"""`load(...)` as an array, as the labels of a param, or as a set."""

from dataclasses import replace

import numpy as np

from ...data.requests import Request, SetRequest
from ...errors import quoted, suggestion
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import SCALAR
from ..values.scope import Scope
from ..values.sets import Members, Set, Tuples
from ..values.spaces import Space
from ..values.value import Tensor
from .context import Context

_OPTIONS = ("sheet", "unknown")
_USAGE = 'load takes a file name in quotes, and perhaps a name within it: load("plants.csv", "cost").'


def _texts(node: s.Load, most: int) -> list[str]:
    texts = [argument.text for argument in node.arguments if isinstance(argument, s.String)]
    if not 1 <= len(texts) == len(node.arguments) <= 1 + most:
        raise Fault(_USAGE, node.at)
    for name, value in node.options.items():
        if name not in _OPTIONS:
            known = 'It takes sheet="..." and unknown="skip".'
            raise Fault(f"load has no option {quoted(name)}.{suggestion(name, _OPTIONS)} {known}", value.at)
        if name == "unknown" and value.text.lower() != "skip":
            raise Fault('Write unknown="skip", or leave it out to have unknown labels refused.', value.at)
    return texts


def _sheet(node: s.Load) -> str | None:
    return node.options["sheet"].text if "sheet" in node.options else None


def load_set(scope: Scope, node: s.Load, name: str) -> Set:
    file, *columns = _texts(node, limits.INDICES)
    if node.default is not None or "unknown" in node.options:
        raise Fault("A set takes every label of its columns. Remove 'default' and 'unknown'.", node.at)
    try:
        found = scope.files.labels(scope.source.folder, file, SetRequest(name, tuple(columns), _sheet(node)))
    except Fault as fault:
        raise fault.placed(node.at) from None
    listed = Tuples.of_columns([labels for _, labels in found])
    axes = (replace(axis, column=head or None) for axis, (head, _) in zip(listed.axes, found, strict=True))
    scope.learn(listed.axes)
    return Tuples(tuple(axes), listed.parts).without_repeats().simplified()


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
        tuple(axis.labels for axis in space.axes) or None,
        key=keys[0] if keys else None,
        sheet=_sheet(node),
        default=default_of(context, node, choices),
        skips_unknown="unknown" in node.options,
        dropped=dropped,
        headers=tuple(axis.column for axis in space.axes),
        elements=None if space.members is None else tuple(tuple(part.tolist()) for part in space.positions()),
        is_filtered=space.members is not None and (space.extents is None or bool(dropped)),
        choices=None if choices is None else choices.labels,
    )
    data = scope.files.data(scope.source.folder, file, request)
    values = data.values
    if not values.shape:
        return float(values)
    scope.spend(values.size, "This file")
    if space.members is not None and values.shape == (space.size,):
        return Tensor(space, values)
    if space.members is not None and values.shape == space.shape:
        return Tensor(space, np.asarray(values[tuple(space.positions())]).ravel())
    own = Space.of_shape(*values.shape)
    if data.axes:
        own = Space(tuple(Members(axis if isinstance(axis, range) else tuple(axis)) for axis in data.axes))
        scope.learn(own.axes)
    return Tensor(own, values.ravel() if isinstance(values, np.ndarray) else values)
