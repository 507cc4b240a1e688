"""Operations on whole arrays. A constant matrix times variables goes straight into linear terms."""

from collections.abc import Sequence

import numpy as np

from ncp_cli.core.linalg.arrays import Array, Matrix, diagonal_matrix, is_dense, suits_dense
from ...language.source import Fault
from ..graphs import forms
from ..graphs.forms import Form, Rows, Term
from ..graphs.shapes import SLOT
from .arithmetic import as_scalar, check_alike, flat, take
from .scope import Scope
from .sets import Labels
from .value import Space, Tensor, Value


def whole(value: Value, user: str, ranks: Sequence[int] = (1, 2)) -> Tensor:
    if not isinstance(value, Tensor) or len(value.space.axes) not in ranks or value.space.members is not None:
        wanted = " or ".join({1: "a vector", 2: "a matrix"}[rank] for rank in ranks)
        raise Fault(f"{user} needs {wanted}, named without indices and declared without a filter.")
    return value


def stack(scope: Scope, items: Sequence[Value]) -> Tensor:
    """The value of `[a, b, ...]`."""
    if any(isinstance(item, Labels) for item in items):
        raise Fault("A list holds numbers. Write a set of labels in braces: {a, b}.")
    shapes = [item.space.shape if isinstance(item, Tensor) else () for item in items]
    for number, (item, shape) in enumerate(zip(items, shapes, strict=True), 1):
        if shape != shapes[0] or (isinstance(item, Tensor) and item.space.members is not None):
            sizes = [" x ".join(map(str, s)) or "1" for s in (shape, shapes[0])]
            raise Fault(
                f"Row {number} of this list has {sizes[0]} values, but row 1 has {sizes[1]}. Make them equal."
            )
    space = Space.of_shape(len(items), *(shapes[0] if items else ()))
    scope.spend(space.size, "This list")
    values = [flat(scope, item) for item in items]
    if not any(isinstance(value, Form) for value in values):
        return Tensor(space, np.array(values, float).ravel())
    slots = [scope.graph.define(value, space.size // len(items) if shapes[0] else None) for value in values]
    return Tensor(space, Form.of_slots(np.array(slots).ravel()))


def transpose(scope: Scope, value: Value) -> Tensor:
    tensor = whole(value, "A transpose")
    space = Space(tensor.space.axes[::-1])
    if tensor.is_sparse:
        return Tensor(space, tensor.matrix.T.tocsr())
    scope.spend(space.size, "This array")
    if isinstance(tensor.data, Form):
        order = np.arange(space.size).reshape(tensor.space.shape).T.ravel()
        return Tensor(space, take(scope, tensor.data, space.size, order))
    return Tensor(space, tensor.matrix.T.ravel())


def diagonal(scope: Scope, value: Value) -> Tensor:
    """The diagonal matrix of a vector."""
    vector = whole(value, "diag", (1,))
    size = vector.space.size
    space = Space(vector.space.axes * 2)
    if not isinstance(vector.data, Form) and not suits_dense(size, size):
        return Tensor(space, diagonal_matrix(vector.matrix))
    scope.spend(space.size, "This matrix")
    places = np.arange(size) * (size + 1)
    return Tensor(space, forms.total([forms.spread(vector.data, places, space.size), np.zeros(space.size)]))


def product_space(scope: Scope, left: Space, right: Space) -> Space:
    inner = Space(left.axes[-1:]), Space(right.axes[:1])
    if inner[0].shape != inner[1].shape:
        raise Fault(
            f"'@' cannot multiply {left.describe()} by {right.describe()}: "
            "the inner sizes differ. Check the sizes of the data and the variables."
        )
    check_alike(scope, *inner, "The inner indices of '@'")
    return Space(left.axes[:-1] + right.axes[1:])


def matrix_product(scope: Scope, first: Value, second: Value) -> Value:
    left = whole(first, "'@'")
    right = whole(second, "'@'")
    space = product_space(scope, left.space, right.space)
    height = Space(left.space.axes[:-1]).size
    depth = left.space.shape[-1]
    width = Space(right.space.axes[1:]).size
    if isinstance(left.data, Form) and isinstance(right.data, Form):
        data = _formula_product(scope, left.data, right.data, (height, width, depth))
    elif isinstance(right.data, Form):
        slots = scope.graph.define_rows(right.data, depth * width).reshape(depth, width)
        targets = np.arange(space.size).reshape(height, width)
        data = _linear_terms(scope, _as_matrix(left, height, depth), slots, targets)
    elif isinstance(left.data, Form):
        slots = scope.graph.define_rows(left.data, height * depth).reshape(height, depth)
        targets = np.arange(space.size).reshape(height, width)
        data = _linear_terms(scope, _as_matrix(right, depth, width).T, slots.T, targets.T)
    else:
        data = _constant_product(scope, left, right, space)
    return Tensor(space, data) if space.axes else as_scalar(data)


def _as_matrix(tensor: Tensor, height: int, width: int) -> Matrix:
    return tensor.matrix if tensor.is_sparse else tensor.matrix.reshape(height, width)


def _constant_product(scope: Scope, left: Tensor, right: Tensor, space: Space) -> Matrix:
    if left.is_sparse and right.is_sparse:
        work = np.diff(right.matrix.indptr)[left.matrix.indices].sum(dtype=float)
        scope.spend(min(work, space.size), "This product")
        return (left.matrix @ right.matrix).tocsr()
    scope.spend(space.size, "This product")
    return np.ravel(left.matrix @ right.matrix)


def _formula_product(scope: Scope, left: Form, right: Form, sides: tuple[int, int, int]) -> Rows:
    height, width, depth = sides
    scope.spend(height * width * depth, "This product")
    i, j, k = np.indices(sides).reshape(3, -1)
    factors = [
        take(scope, left, height * depth, i * depth + k),
        take(scope, right, depth * width, k * width + j),
    ]
    return forms.spread(scope.graph.apply("mul", factors, len(i)), i * width + j, height * width)


def _linear_terms(scope: Scope, matrix: Matrix, slots: Array, targets: Array) -> Form:
    """`matrix @ slots`, whose entries go to the rows `targets`."""
    if is_dense(matrix):
        rows, columns = np.nonzero(matrix)
        weights = matrix[rows, columns]
    else:
        entries = matrix.tocoo()
        rows = entries.row.astype(np.intp)
        columns = entries.col
        weights = entries.data
    scope.spend(len(columns) * slots.shape[1], "This product")
    term = Term(np.repeat(weights, slots.shape[1]), SLOT, (slots[columns].ravel(),), targets[rows].ravel())
    return Form(0.0, [term])
