"""`for`: bindings and filters, expanded to domains and to the index spaces of declarations."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ncp_cli.core.errors import quoted
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import SCALAR, Domain
from ..values.sets import Index, Members, Set, Tuples, axes_of, flat_positions, pick_index
from ..values.value import Space
from .context import Context
from .joins import Join, anticipate
from .set_expressions import (
    check_length,
    depends_on_rows,
    members,
    members_by_row,
    ranges_by_row,
    row_numbers,
)


@dataclass
class _LoopIndex:
    """One index of a declaration."""

    members: Members
    index: Index  # its value in each row
    name: str | None  # as the loop calls it


@dataclass
class _Expansion:
    """A domain after one clause of a loop, with the indices that the clause has added."""

    domain: Domain
    axes: list[_LoopIndex]  # without the parts that only select
    tuples: int | None = None  # the size of a set of tuples


def expand(context: Context, loop: s.Loop, domain: Domain) -> Domain:
    for number in range(len(loop)):
        domain = _clause(context, loop[number:], domain).domain
    return domain


def _clause(context: Context, loop: s.Loop, domain: Domain) -> _Expansion:
    """Expand the domain by the first clause of a loop, which is a binding or a filter."""
    clause = loop[0]
    if not isinstance(clause, s.Binding):
        return _Expansion(domain.select(np.flatnonzero(context.truth(clause, domain))), [])
    try:
        if isinstance(clause.index, str) and clause.index in domain.names:
            raise Fault(f"The index {quoted(clause.index)} is already in use. Rename or remove it.")
        if len({*domain.names, *s.bound_names([clause])}) > limits.INDICES:
            raise Fault(f"This index is past the limit of {limits.INDICES}. Use fewer.")
        if isinstance(clause.members, s.Range) and depends_on_rows(clause.members, domain.names):
            return _over_ranges(context, clause, clause.members, domain)
        return _over_set(context, clause, loop[1:], domain)
    except Fault as fault:
        raise fault.placed(clause.at) from None


def _pattern(binding: s.Binding, length: int) -> list[s.Node | None]:
    if binding.index is None:
        return [None] * length
    items = [s.Name(binding.at, binding.index)] if isinstance(binding.index, str) else binding.index.items
    check_length(len(items), length, binding.at)
    return list(items)


def _over_ranges(context: Context, binding: s.Binding, node: s.Range, domain: Domain) -> _Expansion:
    (part,) = _pattern(binding, 1)
    name = part.name if isinstance(part, s.Name) else None
    rows, index = ranges_by_row(context, node, domain)
    span = range(int(index.min()), int(index.max()) + 1) if len(rows) else range(0)
    return _Expansion(
        Domain(domain, rows, {name: index} if name else {}), [_LoopIndex(Members(span), index, name)]
    )


def _set_of(context: Context, binding: s.Binding, domain: Domain) -> tuple[Tuples, Join]:
    """The members of a binding's set, and their join with the rows.

    A set that depends on the row gives each row only its own.
    """
    if not depends_on_rows(binding.members, domain.names):
        found = Tuples.of(_sized(members(context, binding.members), binding))
        return found, Join(np.arange(len(found)), [], [])
    by_row = members_by_row(context, binding.members, domain)
    found = Tuples.of(_sized(Tuples(by_row.axes[1:], by_row.parts[1:]), binding))
    return found, Join(np.arange(len(found)), [by_row.indices[0]], [row_numbers(domain)])


def _sized(found: Set, binding: s.Binding) -> Set:
    """The set, or for an empty one an empty set whose tuples are as long as the binding's."""
    if len(found) or not isinstance(binding.index, s.TupleOf):
        return found
    return Tuples.of_columns([[]] * len(binding.index.items))


def _over_set(context: Context, binding: s.Binding, later: s.Loop, domain: Domain) -> _Expansion:
    """Bind a pattern to a set. A new name is bound to its part of each member, and anything else selects."""
    found, join = _set_of(context, binding, domain)
    named: dict[str, Index] = {}
    axes = []
    repeated = []
    for part, axis, index in zip(_pattern(binding, len(found.axes)), found.axes, found.indices, strict=True):
        name = part.name if type(part) is s.Name else None
        if name in named and name not in domain.names:
            repeated.append((name, axis, index))
        elif part is None or (name is not None and name not in domain.names):
            axes.append(_LoopIndex(axis, index, name))
        elif domain.size:
            join.require(index, context.index(part, domain, axis))
        if name is not None:
            named.setdefault(name, index)
    if later and domain.size > 1 and len(found):
        anticipate(context, join, later, Domain(SCALAR, np.zeros(len(found), np.intp), named), domain)
    rows, chosen = join.matches(context.scope, domain.size)
    for name, axis, index in repeated:
        agrees = (axis.find(named[name]) == axis.find(index))[chosen]
        rows = rows[agrees]
        chosen = chosen[agrees]
    axes = [replace(axis, index=pick_index(axis.index, chosen)) for axis in axes]
    is_irregular = len(found.axes) > 1 or depends_on_rows(binding.members, domain.names)
    order = None if is_irregular else found.axes[0]
    inner = Domain(domain, rows, {axis.name: axis.index for axis in axes if axis.name}, order)
    return _Expansion(inner, axes, len(found) if is_irregular else None)


def product(context: Context, loop: s.Loop) -> Space | None:
    """The space of a declaration on whole, plain sets, without expanding it."""
    bindings = [clause for clause in loop if isinstance(clause, s.Binding)]
    is_plain = len(bindings) == len(loop) and not any(isinstance(b.index, s.TupleOf) for b in bindings)
    if not is_plain or s.mentions(loop) & s.bound_names(loop):
        return None
    axes = []
    for binding in bindings:
        found, *more = axes_of(members(context, binding.members))
        if more:
            return None
        axes.append(_LoopIndex(found, 0.0, binding.index if isinstance(binding.index, str) else None))
    return _space(axes, loop)


def declare(context: Context, loop: s.Loop) -> tuple[Space, Domain]:
    """The space that a declaration's loop spans, and its domain, whose rows are the elements in order."""
    if (space := product(context, loop)) is not None:
        if loop and space.size > limits.ELEMENTS:  # before the first indices take memory
            context.scope.spend(space.size, "This declaration")
        return space, expand(context, loop, SCALAR)
    domain = SCALAR
    axes: list[_LoopIndex] = []
    steps = []
    for number in range(len(loop)):
        bound = _clause(context, loop[number:], domain)
        rows = bound.domain.rows_in(domain)
        axes = [replace(axis, index=pick_index(axis.index, rows)) for axis in axes] + bound.axes
        domain = bound.domain
        if bound.axes:
            steps.append(bound)
    space = _space(axes, loop)
    is_irregular = any(step.tuples is not None for step in steps)
    if not is_irregular and domain.size == np.prod(space.shape, dtype=float):
        return space, domain
    flat = flat_positions(space.shape, [axis.members.find(axis.index) for axis in axes])
    space = replace(space, members=np.broadcast_to(flat, domain.size))
    if not is_irregular:
        return space, domain
    extents = tuple(len(step.axes[0].members) if step.tuples is None else step.tuples for step in steps)
    is_whole = np.prod(extents, dtype=float) == domain.size
    return replace(space, extents=extents if is_whole else (domain.size,)), domain


def space_of(context: Context, loop: s.Loop) -> Space:
    return product(context, loop) or declare(context, loop)[0]


def _space(axes: list[_LoopIndex], loop: s.Loop) -> Space:
    """The space of these axes.

    An index is named by its set, its column or its name in the loop: the first that no other shares.
    """
    if len(axes) > limits.INDICES:
        raise Fault("This declaration has too many indices or elements. Make it smaller.", loop[0].at)
    names = [
        axis.members.name or axis.members.column or s.as_written(axis.name or f"index{number}")
        for number, axis in enumerate(axes, 1)
    ]
    distinct = [
        name if names.count(name) == 1 else axis.name or f"{name}{number}"
        for number, (axis, name) in enumerate(zip(axes, names, strict=True), 1)
    ]
    return Space(tuple(axis.members for axis in axes), None, tuple(distinct))
