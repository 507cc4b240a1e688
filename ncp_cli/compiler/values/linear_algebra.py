"""Operations on whole arrays. A constant matrix times variables goes straight into linear terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import is_dense, suits_dense
from ...core.matrices import diagonal_matrix
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Form, Term
from ..graphs.shapes import SLOT
from .arithmetic import Tensor, as_scalar, check_alike, flat, take
from .scope import Scope
from .sets import Labels, Space


def whole(value: Any, user: str, ranks: Sequence[int] = (1, 2)) -> Tensor:
    if not isinstance(value, Tensor) or len(value.space.axes) not in ranks or value.space.members is not None:
        wanted = " or ".join({1: "a vector", 2: "a matrix"}[rank] for rank in ranks)
        raise Fault(f"{user} needs {wanted}, named without indices and declared without a filter.")
    return value


def stack(scope: Scope, items: Sequence[Any]) -> Tensor:
    """The value of `[a, b, ...]`."""
    if any(isinstance(item, Labels) for item in items):
        raise Fault("A list holds numbers. Write a set of labels in braces: {a, b}.")
    shapes = [item.space.shape if isinstance(item, Tensor) else () for item in items]
    for number, (item, shape) in enumerate(zip(items, shapes, strict=True), 1):
        if shape != shapes[0] or (shape and item.space.members is not None):
            sizes = [" x ".join(map(str, s)) or "1" for s in (shape, shapes[0])]
            raise Fault(
                f"Row {number} of this list has {sizes[0]} values, but row 1 has {sizes[1]}. Make them equal."
            )
    space = Space.of_shape(len(items), *(shapes[0] if items else ()))
    scope.spend(space.size, "This list")
    values = [flat(scope, item) if isinstance(item, Tensor) else item for item in items]
    if not any(isinstance(value, Form) for value in values):
        return Tensor(space, np.array(values, float).ravel())
    slots = [scope.graph.define(value, space.size // len(items) if shapes[0] else None) for value in values]
    return Tensor(space, Form.of_slots(np.array(slots).ravel()))


def transpose(scope: Scope, value: Any) -> Tensor:
    tensor = whole(value, "A transpose")
    space = Space(tensor.space.axes[::-1])
    if tensor.is_sparse:
        return Tensor(space, tensor.data.T.tocsr())
    scope.spend(space.size, "This array")
    if isinstance(tensor.data, Form):
        order = np.arange(space.size).reshape(tensor.space.shape).T.ravel()
        return Tensor(space, take(scope, tensor.data, space.size, order))
    return Tensor(space, tensor.data.reshape(tensor.space.shape).T.ravel())


def diagonal(scope: Scope, value: Any) -> Tensor:
    """The diagonal matrix of a vector."""
    vector = whole(value, "diag", (1,))
    size, space = vector.space.size, Space(vector.space.axes * 2)
    if not isinstance(vector.data, Form) and not suits_dense(size, size):
        return Tensor(space, diagonal_matrix(vector.data))
    scope.spend(space.size, "This matrix")
    places = np.arange(size) * (size + 1)
    return Tensor(space, forms.total([forms.spread(vector.data, places, space.size), np.zeros(space.size)]))


def matrix_product(scope: Scope, left: Any, right: Any) -> Any:
    left, right = whole(left, "'@'"), whole(right, "'@'")
    inner = Space(left.space.axes[-1:]), Space(right.space.axes[:1])
    if inner[0].shape != inner[1].shape:
        raise Fault(
            f"'@' cannot multiply {left.space.describe()} by {right.space.describe()}: "
            "the inner sizes differ. Check the sizes of the data and the variables."
        )
    check_alike(*inner, "The inner indices of '@'")
    space = Space(left.space.axes[:-1] + right.space.axes[1:])
    sides = (*Space(left.space.axes[:-1]).shape, 1)[0], inner[0].size, (*right.space.shape[1:], 1)[0]
    if isinstance(left.data, Form) or isinstance(right.data, Form):
        data = _symbolic_product(scope, left, right, *sides)
    else:
        data = _constant_product(scope, left, right, space)
    return Tensor(space, data) if space.axes else as_scalar(data)


def _matrix(tensor: Tensor, *shape: int) -> Any:
    return tensor.data if tensor.is_sparse else tensor.data.reshape(shape or tensor.space.shape)


def _constant_product(scope: Scope, left: Tensor, right: Tensor, space: Space) -> Any:
    if left.is_sparse and right.is_sparse:
        work = np.diff(right.data.indptr)[left.data.indices].sum(dtype=float)
        scope.spend(min(work, space.size), "This product")
        return (left.data @ right.data).tocsr()
    scope.spend(space.size, "This product")
    return np.ravel(_matrix(left) @ _matrix(right))


def _symbolic_product(scope: Scope, left: Tensor, right: Tensor, height: int, depth: int, width: int) -> Any:
    graph, count = scope.graph, height * width
    if isinstance(left.data, Form) and isinstance(right.data, Form):
        scope.spend(count * depth, "This product")
        i, j, k = np.indices((height, width, depth)).reshape(3, -1)
        a, b = (
            take(scope, left.data, height * depth, i * depth + k),
            take(scope, right.data, depth * width, k * width + j),
        )
        return forms.spread(graph.apply("mul", [a, b], len(i)), i * width + j, count)
    on_left = isinstance(right.data, Form)
    matrix = _matrix(left, height, depth) if on_left else _matrix(right, depth, width).T
    if is_dense(matrix):
        outer, k = np.nonzero(matrix)
        weights = matrix[outer, k]
    else:
        entries = matrix.tocoo()
        outer, k, weights = entries.row.astype(np.intp), entries.col, entries.data
    if on_left:
        slots = graph.define(right.data, depth * width).reshape(depth, width)
        targets = np.arange(count).reshape(height, width)
    else:
        slots = graph.define(left.data, height * depth).reshape(height, depth).T
        targets = np.arange(count).reshape(height, width).T
    scope.spend(len(k) * slots.shape[1], "This product")
    return Form(
        0.0, [Term(np.repeat(weights, slots.shape[1]), SLOT, (slots[k].ravel(),), targets[outer].ravel())]
    )
