"""What the rule for one kind of expression may ask about its parts.

Expressions, conditions, sets and loops hold one another. Their rules call back through this class, so
that each has a module of its own. `evaluator.py` ties them together.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from ncp_cli.core.errors import counted, quoted, shortened, suggestion
from ncp_cli.core.linalg.arrays import Array
from ncp_cli.core.problem.element_names import element_name
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Constant, Form, Integers
from ..values.domain import Domain
from ..values.scope import Scope, Symbol
from ..values.sets import Index, Labels, Members, Set, index_label
from ..values.value import Space, Tensor, Value, varies


class Context(ABC):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.reads_numbers = False  # whether a param stands for its number, even if it is an input
        self.is_deciding = False  # whether the numbers that are read become part of the structure

    @abstractmethod
    def value(self, node: s.Node, domain: Domain) -> Value: ...

    @abstractmethod
    def condition(self, node: s.Node, domain: Domain) -> Value:
        """The value of a condition: 1 where it holds, and 0 elsewhere."""

    @abstractmethod
    def expand(self, loop: s.Loop, domain: Domain) -> Domain: ...

    @abstractmethod
    def members(self, node: s.Node) -> Set: ...

    @abstractmethod
    def symbol(self, name: str, domain: Domain) -> Symbol: ...

    def is_number(self, symbol: Symbol) -> bool:
        """Whether a name stands for its numbers at present, and not for slots."""
        return symbol.slots is None or (symbol.values is not None and self.reads_numbers)

    @contextmanager
    def _reading_numbers(self, is_deciding: bool) -> Iterator[None]:
        before = self.reads_numbers, self.is_deciding
        self.reads_numbers = True
        self.is_deciding |= is_deciding
        try:
            yield
        finally:
            self.reads_numbers, self.is_deciding = before

    def frozen(self) -> AbstractContextManager[None]:
        """A block that reads every param as its number, because that decides a size or a branch.

        The params that it reads are recorded in `scope.frozen`. Other values for them need a new compilation.
        """
        return self._reading_numbers(is_deciding=True)

    def provisionally(self) -> AbstractContextManager[None]:
        """A block that reads every param as its number, and records nothing.

        It is for a caller that evaluates the formula again later, with the params as inputs.
        """
        return self._reading_numbers(is_deciding=False)

    def constant(self, node: s.Node, domain: Domain) -> Index | Tensor:
        """Evaluate a constant that shapes the model, and so freezes the params in it."""
        with self.frozen():
            return self.present_value(node, domain)

    def present_value(self, node: s.Node, domain: Domain) -> Index | Tensor:
        """Evaluate a constant with the params' present numbers, without freezing them."""
        with self.provisionally():
            value = self.value(node, domain)
        if isinstance(value, Form) or varies(value):
            raise Fault("This must be a constant, but it depends on a variable. Use params here.", node.at)
        return value

    def number(self, node: s.Node, domain: Domain) -> Constant:
        value = self.constant(node, domain)
        if isinstance(value, Tensor | Labels):
            raise Fault("A single number is needed here, not an array or a label.", node.at)
        return value

    def truth(self, node: s.Node, domain: Domain) -> Array:
        with self.frozen():
            value = self.condition(node, domain) if domain.size else 0.0
        if isinstance(value, Tensor | Form | Labels):
            raise Fault("A filter may test only indices and single elements of params.", node.at)
        return np.broadcast_to(value != 0, domain.size)

    def may_be_label(self, node: s.Node, domain: Domain) -> bool:
        return isinstance(node, s.Name) and not domain.binds(node) and node.name in self.scope.labels

    def index(self, node: s.Node, domain: Domain, axis: Members | None) -> Index:
        """The value of an index. A bare name is one of the axis's labels before it is anything else."""
        if isinstance(node, s.Name) and not domain.binds(node):
            declared = node.name in self.scope.definitions
            if (axis and node.name in axis.by_text) or (node.name in self.scope.labels and not declared):
                return Labels((node.name,), 0)
            if not declared:
                known = [*(axis.by_text if axis else ()), *domain.names, *self.scope.symbols]
                hint = suggestion(node.name, known)
                remedy = f"Bind it, as in 'for {shortened(node.name)} in ...', or add it to the set."
                raise Fault(f"{quoted(node.name)} is neither an index nor a label.{hint} {remedy}", node.at)
        value = self.constant(node, domain)
        if isinstance(value, Tensor):
            raise Fault("An index must be a number or a label, not an array.", node.at)
        return value

    def elements(self, node: s.Subscript, domain: Domain) -> tuple[Symbol, Integers]:
        """The symbol, and the number of the element that each row refers to."""
        symbol = self.symbol(node.name, domain)
        return symbol, self.ranks(node, symbol.space, domain)

    def ranks(self, node: s.Subscript | s.Picked, space: Space, domain: Domain) -> Integers:
        """Find the number of the element that the indices name in each row. A missing one is an error."""
        axes = space.axes
        if len(node.indices) != len(axes) or not axes:
            wanted = counted(len(axes), "index").replace("indexs", "indices")
            remedy = "A tuple takes one for each part." if space.extents else "Match its declaration."
            raise Fault(f"{quoted(node.name)} has {wanted}, not {len(node.indices)}. {remedy}")
        indices = [self.index(index, domain, axis) for index, axis in zip(node.indices, axes, strict=True)]
        positions = [axis.find(index) for axis, index in zip(axes, indices, strict=True)]
        ranks = space.ranks(positions)
        if np.min(ranks) >= 0:
            return ranks if np.ndim(ranks) else int(ranks)
        row = int(np.argmin(ranks))
        pairs = zip(axes, positions, strict=True)
        outside = [axis for axis, found in pairs if found.flat[row % found.size] < 0]
        element = element_name(node.name, [index_label(index, row) for index in indices])
        raise Fault(f"There is no {element}{domain.describe(row)}: {_why_missing(node, space, outside)}")


def _why_missing(node: s.Subscript | s.Picked, space: Space, outside: list[Members]) -> str:
    """The cause and the remedy for a missing element, whose indices are not on the axes `outside`."""
    if space.extents:
        cause = "its set lacks that tuple"
    elif outside:
        cause = f"an index is out of the range {outside[0].describe()}"
    else:
        cause = "its declaration leaves it out"
    remedy = "Narrow the loop, or use 'if'."
    has_sum = any(isinstance(index, s.Sum) for index in node.indices)
    if has_sum and any(axis.numbers is not None for axis in outside):
        remedy += " On numbers, t - 1 subtracts; the member before t is prev(t)."
    return f"{cause}. {remedy}"
