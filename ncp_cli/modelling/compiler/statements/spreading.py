"""Lines and declarations between slices, as lines between their elements."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...language import syntax as s
from ...language.source import Fault
from ..expressions import slices
from ..expressions.context import Context
from ..expressions.elementwise import array_of, has_slices
from ..values.arithmetic import check_alike
from ..values.domain import SCALAR, Domain
from ..values.sets import Labels
from ..values.value import Space

Statement = TypeVar("Statement", s.Pair, s.Equation, s.Fix, s.Next, s.Constraint, s.Choice, s.Assertion)


def spread(context: Context, line: Statement, outer: Domain = SCALAR) -> Statement:
    """A line between slices, with one more clause in its loop that runs over their elements."""
    target = getattr(line, "target", None)
    if isinstance(line, s.Pair) and line.first.operator is None:
        target = line.first.left
    if not has_slices(context, target or line, outer):
        return line
    domain = context.expand(line.loop, outer)
    if target is None:  # outside a loop its sides are whole arrays, unless one is the variable of a pair
        is_needed = domain.count is not None or (isinstance(line, s.Pair) and has_slices(context, line.first))
    else:
        is_needed = isinstance(target, s.Subscript) and bool(slices.sets_in(context, target, domain))
    if not (domain.size and is_needed):
        return line
    try:
        array = array_of(context, line, domain)
    except Fault as fault:
        raise fault.placed(line.at) from None
    if array is None:
        return line
    binding, element = array.looped(domain, line.at)
    return replace(element, loop=[*line.loop, binding])


def element_by_row(context: Context, node: s.Node, space: Space, domain: Domain) -> tuple[s.Node, Domain]:
    """A declaration's formula and domain, where an array for each turn of the loop fills its last indices."""
    may_be_array = len(domain.names) < len(space.axes) or (domain.names and has_slices(context, node, domain))
    is_by_row = may_be_array and domain.size and domain.enters(node)
    array = array_of(context, node, domain) if is_by_row else None
    if array is None:
        return node, domain
    rank = len(array.space.axes)
    last = Space(space.axes[-rank:])
    if array.span or not _end_unnamed(domain, last.size) or len(domain.names) > len(space.axes) - rank:
        remedy = "Give the declaration a last index for its elements, as in 'let v[c in C, 1..3] = ...'."
        raise Fault(f"This has {array.space.describe()} for each turn of the loop. {remedy}", node.at)
    check_alike(context.scope, last, array.space, "The last indices and this value")
    return array.picked(domain, np.arange(domain.size) % last.size)


def _end_unnamed(domain: Domain, size: int) -> bool:
    """Whether the rows come in runs of this size, within which no index that has a name changes."""
    if not size or domain.size % size:
        return False
    indices = (domain.index(name) for name in domain.names)
    values = (each.positions if isinstance(each, Labels) else each for each in indices)
    return not any(
        np.ptp(np.broadcast_to(each, domain.size).reshape(-1, size), axis=1).any() for each in values
    )
