"""A shape's value and partial derivatives as NumPy functions, derived once in a process."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..graphs import shapes
from ..graphs.shapes import SLOT, Shape


class Kernel:
    """`partials` gives one derivative for each slot among the arguments; `couples` their arguments."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.slots = [leaf for leaf, is_slot in enumerate(shapes.slot_leaves(shape)) if is_slot]
        self.partials: Callable[..., list[Any]] = lambda argument: [1.0]
        self.couples: list[list[int]] = [[]]
        if shape == SLOT:  # so that a linear problem never loads SymPy
            return
        from . import symbolic

        symbols = symbolic.placeholders(shape)
        formula = symbolic.expression(shape, symbols, symbolic.FOR_DERIVATIVES)
        slopes = [formula.diff(symbols[leaf]) for leaf in self.slots]
        self.partials = symbolic.to_numpy(symbols, slopes)
        self.couples = [[leaf for leaf in self.slots if slope.has(symbols[leaf])] for slope in slopes]
        if shape[0] == "partial":
            self._derived = symbolic.to_numpy(symbols, [formula])

    def __reduce__(self) -> tuple[Any, ...]:
        return kernel, (self.shape,)

    def value(self, *arguments: Any) -> Any:
        if self.shape[0] != "partial":
            return shapes.fold(self.shape, shapes.OPERATIONS, arguments)
        *leaves, outer = arguments
        slope = self._derived(*leaves, 1.0)[0]
        product = np.where((slope == 0) | (outer == 0), 0, slope * outer)  # zero beats infinity
        # The derivative of log(x) must not exist where log(x) does not.
        return product + 0 * shapes.fold(self.shape[1], shapes.OPERATIONS, arguments)


@cache
def kernel(shape: Shape) -> Kernel:
    return Kernel(shape)
