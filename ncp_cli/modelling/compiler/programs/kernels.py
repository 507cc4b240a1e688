"""A shape's value and partial derivatives as NumPy functions, derived once in a process."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..graphs import shapes
from ..graphs.forms import Constant
from ..graphs.operations import VALUES
from ..graphs.shapes import SLOT, Shape

SlopeFunction = Callable[..., list[Constant]]
Formula = tuple[Shape, list[int]]  # a shape, with the kernel's argument for each of its leaves


class Kernel:
    """The value and the derivatives of one shape.

    SymPy is loaded only when a derivative is needed, so a linear problem and a report do without it.
    """

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._all_slots = [leaf for leaf, is_slot in enumerate(shapes.slot_leaves(shape)) if is_slot]

    def __reduce__(self) -> tuple[Callable[[Shape], "Kernel"], tuple[Shape]]:
        return kernel, (self.shape,)

    @cached_property
    def slots(self) -> list[int]:
        """The arguments that have a slope.

        The derivative of a product keeps the factor that it was taken by, only for that factor's domain. If
        that is a long sum, a slope of 0 by it would make the Jacobian seem dense.
        """
        if self.shape[0] != "partial":
            return self._all_slots
        return [leaf for leaf, slope in self._all_slopes[2].items() if slope != 0]

    @cached_property
    def _all_slopes(self) -> tuple[list[Any], Any, dict[int, Any]]:
        from . import symbolic

        symbols = symbolic.placeholders(self.shape)
        formula = symbolic.expression(self.shape, symbols, symbolic.FOR_DERIVATIVES)
        return symbols, formula, {leaf: formula.diff(symbols[leaf]) for leaf in self._all_slots}

    @cached_property
    def _symbolic(self) -> tuple[list[Any], Any, list[Any]]:
        """SymPy's symbols for the leaves, its formula, and the formula's slopes."""
        symbols, formula, slopes = self._all_slopes
        return symbols, formula, [slopes[leaf] for leaf in self.slots]

    @cached_property
    def partials(self) -> SlopeFunction:
        """The function that gives one derivative for each of the `slots`."""
        if self.shape == SLOT:
            return lambda argument: [1.0]
        from . import symbolic

        symbols, _, slopes = self._symbolic
        return symbolic.to_numpy(symbols, slopes)

    @cached_property
    def couples(self) -> list[list[int]]:
        """For each derivative, the slots that it depends on."""
        if self.shape == SLOT:
            return [[]]
        symbols, _, slopes = self._symbolic
        return [[leaf for leaf in self.slots if slope.has(symbols[leaf])] for slope in slopes]

    @cached_property
    def slope_formulas(self) -> list[Formula]:
        """SymPy's derivative by each of the `slots`."""
        if self.shape == SLOT:
            return [(shapes.literal(1.0), [])]
        from . import symbolic

        symbols, _, slopes = self._symbolic
        return [symbolic.to_shape(slope, symbols) for slope in slopes]

    @cached_property
    def _derived(self) -> SlopeFunction:
        from . import symbolic

        symbols, formula, _ = self._symbolic
        return symbolic.to_numpy(symbols, [formula])

    @cached_property
    def slope_as_written(self) -> Formula:
        """A derivative's formula without its outer factor, as a shape with the argument of each leaf."""
        from . import symbolic

        symbols, formula, _ = self._symbolic
        return symbolic.to_shape(formula.xreplace({symbols[-1]: symbolic.ONE}), symbols)

    def value(self, *arguments: Constant) -> Constant:
        if self.shape[0] != "partial":
            return shapes.fold(self.shape, VALUES, arguments)
        *leaves, outer = arguments
        slope = self._derived(*leaves, 1.0)[0]
        product = np.where((slope == 0) | (outer == 0), 0, slope * outer)  # zero beats infinity
        # The derivative of log(x) must not exist where log(x) does not.
        return product + 0 * kernel(self.shape[1]).value(*leaves)


@cache
def kernel(shape: Shape) -> Kernel:
    return Kernel(shape)
