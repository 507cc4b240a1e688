"""The rows over which a formula is evaluated: every combination of the indices in scope."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ncp_cli.core.linalg.arrays import Array
from ...language import syntax as s
from .sets import Index, Members, index_label, pick_index


class Domain:
    """The rows of the loops around an expression.

    `count` is None outside any loop, and row k continues row `rows[k]` of the enclosing domain.
    `order` is the plain set that this loop's own index runs over, if there is one.
    """

    def __init__(
        self,
        outer: Domain | None = None,
        rows: Array | None = None,
        indices: Mapping[str, Index] | None = None,
        order: Members | None = None,
    ) -> None:
        self.outer = outer
        self.rows = rows
        self.count = None if rows is None else len(rows)
        self._indices = dict(indices or {})
        self._orders = dict.fromkeys(self._indices, order)
        self.names: tuple[str, ...] = (*(outer.names if outer else ()), *self._indices)

    @property
    def size(self) -> int:
        return 1 if self.count is None else self.count

    def index(self, name: str) -> Index:
        if name not in self._indices:
            assert self.outer is not None and self.rows is not None
            self._indices[name] = pick_index(self.outer.index(name), self.rows)
        return self._indices[name]

    def binds(self, node: s.Node) -> bool:
        """Whether a node is one of the indices."""
        return isinstance(node, s.Name) and node.name in self.names and not isinstance(node, s.Outer)

    def enters(self, node: s.Node) -> bool:
        """Whether a node uses any of the indices, and so may differ from row to row."""
        return not s.mentions(node).isdisjoint(self.names)

    def order_of(self, name: str) -> Members | None:
        """The plain set that an index runs over, or None."""
        return self._orders[name] if name in self._orders or not self.outer else self.outer.order_of(name)

    def select(self, rows: Array) -> Domain:
        return Domain(self, rows)

    def rows_in(self, ancestor: Domain) -> Array:
        rows = self.rows
        domain = self.outer
        while domain is not ancestor and domain is not None:
            assert domain.rows is not None
            rows = domain.rows[rows]
            domain = domain.outer
        return np.arange(self.size) if rows is None or self is ancestor else rows

    def describe(self, row: int) -> str:
        """The indices of one row, in brackets for a message; nothing outside a loop."""
        names = filter(s.as_written, self.names)
        values = ", ".join(f"{s.as_written(name)} = {index_label(self.index(name), row)}" for name in names)
        return f" (at {values})" if values and self.size else ""


SCALAR = Domain()
