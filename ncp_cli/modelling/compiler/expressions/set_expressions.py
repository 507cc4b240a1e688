"""Sets: ranges, lists, columns of tables, subsets, images, unions and differences.

A set may depend on the indices in scope, as `firms - {f}` does. It is then held as one set of tuples for all
rows of the loop, whose first part is the row's number.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from ncp_cli.core.errors import counted, quoted
from ncp_cli.core.linalg.arrays import Array, integer_runs
from ...language import limits
from ...language import syntax as s
from ...language.source import Fault
from ..graphs.forms import Constant
from ..values.domain import SCALAR, Domain
from ..values.sets import LARGEST_WHOLE, WHOLE_ENOUGH, Index, Members, Set, Tuples, axes_of, first_of_each
from .context import Context
from .loading import load_set

_LISTING_COST = 50  # a label in Python takes the memory of so many numbers


def is_set(context: Context, node: s.Node) -> bool:
    if isinstance(node, s.Sum):
        return is_set(context, node.terms[0][1])
    is_named = isinstance(node, s.Name) and node.name in context.scope.sets
    return is_named or isinstance(node, s.SetOf | s.Image | s.Range)


def depends_on_rows(node: s.Node, names: tuple[str, ...]) -> bool:
    """Whether a set depends on any of these indices.

    In a plain list such as `{i, j}`, names are labels instead.
    """
    if isinstance(node, s.Name):
        return False
    is_plain = isinstance(node, s.SetOf) and all(isinstance(item, s.Name | s.String) for item in node.items)
    return not is_plain and bool(s.mentions(node) & set(names))


def members(context: Context, node: s.Node) -> Set:
    """The members of a set that depends on no index."""
    scope = context.scope
    try:
        if isinstance(node, s.Range):
            return _range(context, node)
        if isinstance(node, s.SetOf):
            return _listed(context, node)
        if isinstance(node, s.Load) and node.name not in scope.definitions:
            return load_set(context, node, "")
        if isinstance(node, s.Image):
            return _image(context, node)
        if isinstance(node, s.Sum) and node.terms[0][0] > 0:
            parts = [_in_full(context, members(context, term)) for _, term in node.terms]
            return _combined(node, parts).simplified()
        if isinstance(node, s.Name) and node.name in scope.sets:
            return scope.sets[node.name]
        if isinstance(node, s.Name) and node.name not in scope.symbols:
            raise scope.unknown(node.name, keyword="set")
    except Fault as fault:
        raise fault.placed(node.at) from None
    if isinstance(node, s.Product) and is_set(context, node.first):
        forms = "'{i in A if i in B}' for what both have, or '{(i, j) for i in A, j in B}' for all pairs"
        raise Fault(f"Sets take only + and -. Write {forms}.", node.at)
    raise Fault("Expected a set: a range such as 1..n, a list such as {a, b}, or a set's name.", node.at)


def members_by_row(context: Context, node: s.Node, domain: Domain) -> Tuples:
    if isinstance(node, s.Sum) and node.terms[0][0] > 0:
        return _combined(node, [members_by_row(context, term, domain) for _, term in node.terms], hidden=1)
    if isinstance(node, s.Name) or not domain.enters(node):
        same = _in_full(context, members(context, node))
        context.scope.spend(domain.size * len(same), "This loop")
        rows, places = np.divmod(np.arange(domain.size * len(same)), max(len(same), 1))
        return Tuples((Members(range(domain.size)), *same.axes), (rows, *same.select(places).parts))
    if isinstance(node, s.Image):
        inner = context.expand(node.loop, domain)
        return _numbered(inner.rows_in(domain), _parts(context, node.item, inner))
    if isinstance(node, s.Range):
        rows, values = ranges_by_row(context, node, domain)
        return _numbered(rows, [values])
    if not isinstance(node, s.SetOf):
        raise Fault("Expected a set: a range such as 1..n, a list such as {a, b}, or a set's name.", node.at)
    items = [_item_by_row(context, item, domain) for item in node.items]
    return _combined(s.Sum(node.at, [(1.0, item) for item in node.items]), items, hidden=1)


def _item_by_row(context: Context, item: s.Node, domain: Domain) -> Tuples:
    if isinstance(item, s.Range):
        return members_by_row(context, item, domain)
    return _numbered(np.arange(domain.size), _parts(context, item, domain))


def _numbered(rows: Array, indices: list[Index]) -> Tuples:
    return Tuples.distinct([rows.astype(float), *indices], len(rows))


def row_numbers(domain: Domain) -> Array:
    """The first part of the tuples of `members_by_row`."""
    return np.arange(domain.size, dtype=float)


def progression(context: Context, node: s.Range, domain: Domain) -> tuple[Constant, Constant, Constant]:
    """A range's first number, its step, and how many numbers it has."""
    found: list[Constant] = []
    for end in (node.first, node.last, node.step or s.Number(node.at, 1.0)):
        value = context.number(end, domain)
        is_whole = np.abs(value - np.rint(value)) < WHOLE_ENOUGH
        wrong = np.atleast_1d(~is_whole | (np.abs(value) > LARGEST_WHOLE))
        if wrong.any():
            row = int(wrong.argmax())
            shown = f"{np.atleast_1d(value)[row]:g}{domain.describe(row)}"
            raise Fault(
                f"A range needs whole numbers below 1e15, not {shown}. Round with floor(...).", end.at
            )
        found.append(np.rint(value))
    first, last, step = found
    if node.step and not np.all(step):
        raise Fault("The step of a range cannot be 0.", node.step.at)
    return first, step, np.maximum((last - first) // step + 1, 0)


def ranges_by_row(context: Context, node: s.Range, domain: Domain) -> tuple[Array, Array]:
    """For each member of each row's range: the row, and the number."""
    first, step, sizes = (np.broadcast_to(each, domain.size) for each in progression(context, node, domain))
    context.scope.spend(sizes.sum(), "This loop")
    rows, places = integer_runs(np.zeros(domain.size), sizes.astype(np.intp))
    return rows, first[rows] + step[rows] * places


def check_length(count: int, wanted: int, at: int) -> None:
    if count != wanted:
        pattern = f"({', '.join('ijklmnopqrstuvwx'[:wanted])})" if wanted > 1 else "i"
        raise Fault(
            f"This has {counted(count, 'part')}, but each member of the set has {wanted}. "
            f"Write one for each, as in {pattern}.",
            at,
        )


def _range(context: Context, node: s.Range) -> Members:
    first, step, count = map(int, progression(context, node, SCALAR))
    if count > limits.ELEMENTS:
        raise Fault(f"This range has {count:.3g} elements; the limit is {limits.ELEMENTS:,}. Shorten it.")
    numbers = range(first, first + step * count, step)
    if step == 1:
        return Members(numbers)
    _spend_on_listing(context, count)
    return Members(tuple(numbers), np.array(numbers, float))


def _spend_on_listing(context: Context, count: int) -> None:
    if count > limits.LISTED_MEMBERS:
        raise Fault(
            f"This set lists {count:,} members one by one; the limit is {limits.LISTED_MEMBERS:,}. "
            "Make it smaller, or use a plain range."
        )
    context.scope.spend(count, "This set", _LISTING_COST)


def _in_full(context: Context, found: Set) -> Tuples:
    if isinstance(found, Members) and found.is_range:
        _spend_on_listing(context, len(found))
    return Tuples.of(found)


def _listed(context: Context, node: s.SetOf) -> Set:
    if len(node.items) == 1 and isinstance(node.items[0], s.Range):
        return members(context, node.items[0])
    found: Set
    if any(isinstance(item, s.TupleOf) for item in node.items):
        found = _listed_tuples(context, node)
    else:
        found = Members.of(_labels(context, node.items))
        for position, label in enumerate(found.labels):
            if found.by_text[str(label)] != position:
                raise Fault(f"This set lists {quoted(label)} twice. Remove one.")
    context.scope.learn(axes_of(found))
    return found


def _labels(context: Context, items: list[s.Node]) -> list[float | str]:
    scope = context.scope
    only_words = all(isinstance(item, s.Name | s.String) for item in items)
    values: list[float | str] = []
    for item in items:
        symbol = scope.symbols.get(item.name) if isinstance(item, s.Name | s.Subscript) else None
        is_single = isinstance(item, s.Subscript) or (symbol is not None and not symbol.space.axes)
        is_param_of_labels = symbol is not None and symbol.labels is not None
        if isinstance(item, s.Call) or (is_param_of_labels and is_single):
            values += Members.distinct(context.index(item, SCALAR, None), 1).values
        elif isinstance(item, s.String):
            values.append(item.text)
        elif isinstance(item, s.Name) and (only_words or symbol is None):
            values.append(item.name)
        elif isinstance(item, s.Range):
            values += _in_full(context, _range(context, item)).axes[0].labels
        elif s.mentions(item) <= {*scope.symbols, *scope.sets}:
            values.append(float(context.number(item, SCALAR)))
        else:
            remedy = 'Put it in quotes, as in "san-diego".'
            raise Fault(f"This is neither a number nor a plain label. {remedy}", item.at)
    return values


def _listed_tuples(context: Context, node: s.SetOf) -> Set:
    rows = [item.items if isinstance(item, s.TupleOf) else [item] for item in node.items]
    for item, row in zip(node.items, rows, strict=True):
        check_length(len(row), len(rows[0]), item.at)
        if any(isinstance(part, s.Range) for part in row):
            raise Fault("A tuple cannot hold a range. Write {(i, j) for i in 1..n, j in ...}.", item.at)
    listed = Tuples.of_columns([_labels(context, list(column)) for column in zip(*rows, strict=True)])
    repeated = np.setdiff1d(np.arange(len(rows)), first_of_each(listed.flat))
    if len(repeated):
        raise Fault("This set lists this tuple twice. Remove one.", node.items[repeated[0]].at)
    return listed.simplified()


def _parts(context: Context, item: s.Node, domain: Domain) -> list[Index]:
    items = item.items if isinstance(item, s.TupleOf) else [item]
    if len(items) > limits.INDICES:
        raise Fault(f"A tuple may have up to {limits.INDICES} parts. Shorten it.", item.at)
    return [context.index(part, domain, None) for part in items]


def _image(context: Context, node: s.Image) -> Set:
    inner = context.expand(node.loop, SCALAR)
    _spend_on_listing(context, inner.size)
    found = Tuples.distinct(_parts(context, node.item, inner), inner.size)
    binding = node.loop[0]
    if isinstance(binding, s.Binding) and binding.at == node.item.at:  # a subset keeps its set's headers
        whole = axes_of(members(context, binding.members))
        axes = (replace(axis, column=other.column) for axis, other in zip(found.axes, whole, strict=True))
        found = replace(found, axes=tuple(axes))
    context.scope.learn(found.axes)
    return found.simplified()


def _combined(node: s.Sum, sets: list[Tuples], hidden: int = 0) -> Tuples:
    """The unions and differences of the sets, in turn. `hidden` parts of each tuple are not the user's."""
    result = sets[0]
    terms = [(*term, other) for term, other in zip(node.terms[1:], sets[1:], strict=True) if len(other)]
    for is_union, run in groupby(terms, lambda each: each[0] > 0):
        others = []
        for _, term, other in run:
            if len(result):
                check_length(len(other.axes) - hidden, len(result.axes) - hidden, term.at)
                others.append(other)
            elif is_union:
                result = other
        if others:
            result = result.union(others) if is_union else result.difference(others[0].union(others[1:]))
    return result
