"""The members of a set that match each row of a loop, found by sorting at the cost of the matches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ncp_cli.core.linalg.arrays import Array, integer_runs
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import Domain
from ..values.scope import Scope
from ..values.sets import Index, Labels, Tuples, pick_index
from .context import Context
from .set_expressions import depends_on_rows, is_set, members


@dataclass
class Join:
    """Matches the rows of a domain to the members of a set, by equal keys.

    Candidate k is member `members[k]`. It matches the rows where each of `wanted` equals its `keys`.
    """

    members: Array
    keys: list[Index]
    wanted: list[Index]

    def require(self, key: Index, wanted: Index) -> None:
        """Keep only the matches in which the member's `key` equals the row's `wanted`."""
        self.keys.append(pick_index(key, self.members))
        self.wanted.append(wanted)

    def matches(self, scope: Scope, count: int) -> tuple[Array, Array]:
        """The row and the member of each match, for `count` rows, in the order of both."""
        if not self.keys:
            scope.spend(count * len(self.members), "This loop")
            return np.repeat(np.arange(count), len(self.members)), np.tile(self.members, count)
        rows, candidates = _equal(scope, self.keys, len(self.members), self.wanted, count)
        return rows, self.members[candidates]


def _equal(
    scope: Scope, keys: Sequence[Index], size: int, wanted: Sequence[Index], count: int
) -> tuple[Array, Array]:
    """The pairs of one of `count` rows and one of `size` entries that agree in every part."""
    table = Tuples.distinct(keys, size)
    own = np.broadcast_to(table.keys(keys), size)
    sought = np.broadcast_to(table.keys(wanted), count)
    order = np.argsort(own, kind="stable")
    first = np.searchsorted(own[order], sought, "left")
    counts = np.searchsorted(own[order], sought, "right") - first
    scope.spend(counts.sum(), "This loop")
    rows, places = integer_runs(first, counts)
    return rows, order[places]


def _conjuncts(clauses: Sequence[s.Node]) -> Iterator[s.Comparison]:
    for clause in clauses:
        if isinstance(clause, s.Logic) and clause.operator == "and":
            yield from _conjuncts(clause.operands)
        elif isinstance(clause, s.Comparison) and clause.operators in (["=="], ["in"]):
            yield clause


def anticipate(context: Context, join: Join, later: s.Loop, alone: Domain, domain: Domain) -> None:
    """Narrow the join by the filters that follow: `f[l] == i`, or `(i, l) in S`.

    `alone` has a row for each member. The filters are still applied afterwards, so any may be left out here.
    """
    unbound = s.bound_names(later) - {*alone.names, *domain.names}
    for test in _conjuncts(later):
        if s.mentions(test) & unbound:
            continue
        try:
            if test.operators == ["=="]:
                _by_equality(context, join, test, alone, domain)
            else:
                _by_membership(context, join, test, alone, domain)
        except Fault:  # it is safe only behind an earlier filter, or else the filter itself will say so
            continue


def _sides(nodes: Sequence[s.Node], alone: Domain, domain: Domain) -> list[bool] | None:
    """For each node, whether it depends on the member rather than on the row; None if one does on both."""
    new = set(alone.names) - set(domain.names)
    is_own = [bool(s.mentions(node) & new) for node in nodes]
    outer = set(domain.names) - set(alone.names)
    is_mixed = any(own and s.mentions(node) & outer for node, own in zip(nodes, is_own, strict=True))
    return is_own if any(is_own) and not all(is_own) and not is_mixed else None


def _by_equality(context: Context, join: Join, test: s.Comparison, alone: Domain, domain: Domain) -> None:
    is_own = _sides(test.operands, alone, domain)
    if is_own is None:
        return
    own, other = test.operands if is_own[0] else test.operands[::-1]
    if domain.enters(other):
        key = context.index(own, alone, None)
        wanted = context.index(other, domain, None)
        if all(isinstance(side, Labels) or np.isfinite(side).all() for side in (key, wanted)):
            join.require(key, wanted)


def _by_membership(context: Context, join: Join, test: s.Comparison, alone: Domain, domain: Domain) -> None:
    """Narrow the join by a test `(i, l) in S`.

    Each member becomes a candidate once for each tuple of S that it fits.
    """
    item, collection = test.operands
    names = (*alone.names, *domain.names)
    is_fixed_set = is_set(context, collection) and not depends_on_rows(collection, names)
    if not (is_fixed_set and isinstance(item, s.TupleOf)):
        return
    is_own = _sides(item.items, alone, domain)
    tuples = Tuples.of(members(context, collection))
    if is_own is None or len(tuples.axes) != len(is_own):
        return
    values = [
        context.index(part, alone if own else domain, axis)
        for part, own, axis in zip(item.items, is_own, tuples.axes, strict=True)
    ]
    inner = np.flatnonzero(is_own)
    wanted = [pick_index(values[part], join.members) for part in inner]
    keys = [tuples.indices[part] for part in inner]
    candidates, fitting = _equal(context.scope, keys, len(tuples), wanted, len(join.members))
    join.members = join.members[candidates]
    join.keys = [pick_index(key, candidates) for key in join.keys]
    for part in np.flatnonzero(np.logical_not(is_own)):
        join.keys.append(pick_index(tuples.indices[part], fitting))
        join.wanted.append(values[part])
