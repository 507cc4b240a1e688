"""Slices: the elements of an array that a range or a subset picks, as in `u[1..2]` and `f[c, Coastal]`."""

from dataclasses import dataclass, replace

import numpy as np

from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import Domain
from ..values.sets import Index, Members, Tuples, axes_of, pick_index
from ..values.value import Space
from . import loops, set_expressions
from .context import Context

Indexed = s.Subscript | s.Picked


@dataclass(slots=True, eq=False, repr=False)
class Member(s.Node):
    """The index that a set gives to the element of a slice at `position`, which is counted from 0."""

    members: s.Node
    part: int  # of a tuple
    stride: int  # how many elements in a row share each member
    position: s.Node


def sets_in(context: Context, node: Indexed, domain: Domain) -> list[s.Node]:
    """The indices that are sets. A name is an index of the loop or a label of the array first."""
    found = [each for each in node.indices if set_expressions.is_set(context, each)]
    symbol = context.scope.symbols.get(node.name) if found else None

    def is_single(index: s.Node) -> bool:
        while isinstance(index, s.Sum):
            index = index.terms[0][1]
        if not isinstance(index, s.Name):
            return False
        axes = symbol.space.axes if symbol else ()
        return domain.binds(index) or any(index.name in axis.by_text for axis in axes)

    return [index for index in found if not is_single(index)]


def moves(sets: list[s.Node], domain: Domain) -> bool:
    """Whether a slice covers other members in each row of the loop, as `x[1..i]` does."""
    moving = [each for each in sets if set_expressions.depends_on_rows(each, domain.names)]
    if moving and not (len(sets) == 1 and isinstance(sets[0], s.Range)):
        remedy = "Write a loop instead, as in sum(q[j] for j in ...)."
        raise Fault(f"Only a slice by one range may depend on an index. {remedy}", moving[0].at)
    return bool(moving)


def space_of(context: Context, sets: list[s.Node]) -> Space:
    """The space of a slice that does not move. Its elements keep their labels."""
    loop: s.Loop = [s.Binding(each.at, None, each) for each in sets]
    space = loops.space_of(context, loop)
    return replace(space, axes=tuple(replace(axis, is_slice=True) for axis in space.axes))


def element(context: Context, node: Indexed, sets: list[s.Node], domain: Domain, position: s.Node) -> Indexed:
    """The element of a slice at a position, in the order of its sets."""
    if moves(sets, domain):
        indices = [Member(each.at, each, 0, 1, position) if each in sets else each for each in node.indices]
        return replace(node, indices=indices)
    indices = []
    stride = 1
    for index in reversed(node.indices):
        if index in sets:
            found = context.members(index)
            parts = range(len(axes_of(found)))
            indices[:0] = [Member(index.at, index, part, stride, position) for part in parts]
            stride *= len(found)
        else:
            indices.insert(0, index)
    return replace(node, indices=indices)


def member(context: Context, node: Member, domain: Domain) -> Index:
    places = np.asarray(context.number(node.position, domain), np.intp) // node.stride
    if isinstance(node.members, s.Range):
        first, step, count = set_expressions.progression(context, node.members, domain)
        return first + step * (places % count)
    found = context.members(node.members)
    places = np.broadcast_to(places % len(found), domain.size)
    if isinstance(found, Members):
        return found.index(places)
    return pick_index(Tuples.of(found).indices[node.part], places)
