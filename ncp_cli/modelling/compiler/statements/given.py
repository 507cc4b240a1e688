"""Values given from outside for a param, for one of its elements, or for the members of a set."""

from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ncp_cli.core.errors import InputError, counted, quoted, suggestion
from ncp_cli.core.linalg.arrays import Array, Matrix
from ncp_cli.core.problem.element_names import readings, split_name, unquoted
from ncp_cli.core.problem.labels import Finder, has_labels, in_usual_form, is_pandas, is_polars_frame
from ncp_cli.core.problem.maps import stored
from ...language import syntax as s
from ...language.source import Fault, Source
from ...language.statements import parse_expression, parse_set
from ..expressions import loops
from ..expressions.context import Context
from ..expressions.loading import default_of, load
from ..expressions.set_expressions import members
from ..values.domain import SCALAR
from ..values.scope import Scope
from ..values.sets import Labels, Members, Tuples, axes_of, first_of_each
from ..values.value import Space, Tensor
from . import definitions
from .labelled import by_labels, label_text, refusal


@contextmanager
def reading(scope: Scope, text: str, what: str) -> Iterator[None]:
    """A context for reading a text that was given for a param.

    Errors point into it, and files are found from the current folder.
    """
    own = scope.source
    scope.source = Source(text, f"The value given for {what}", Path())
    try:
        yield
    except Fault as fault:
        raise scope.source.error(min(fault.at or 0, len(text)), fault.message) from None
    finally:
        scope.source = own


def define_set(context: Context, node: s.Definition, given: Any) -> None:
    """Define a set from text such as `{a, b}`, or from a collection of labels or of tuples.

    The new set is matched to tables as the file's own would be, and rows for the members that it drops are
    passed over.
    """
    scope = context.scope
    with suppress(Fault):
        definitions.define_set(context, node)
    own = scope.sets.pop(node.name, None)
    found = _members(context, node, given)
    axes = axes_of(found)
    if own is not None and len(own) and len(found):
        if len(axes) != len(axes_of(own)):
            cause = f"each member needs {counted(len(axes_of(own)), 'part')}, not {len(axes)}"
            raise refusal(node.name, cause, keyword="set")
        pairs = zip(axes, axes_of(own), strict=True)
        axes = tuple(replace(new, column=old.column, replaced=frozenset(old.by_text)) for new, old in pairs)
    scope.learn(axes)
    found = replace(found, axes=axes) if isinstance(found, Tuples) else axes[0]
    scope.sets[node.name] = replace(found, name=node.name)


def _members(context: Context, node: s.Definition, given: Any) -> Members | Tuples:
    if isinstance(given, range) and given.step == 1:
        return Members(given)
    if not isinstance(given, str):
        return _collected(node.name, given).simplified()
    return read_set(context, given, f"set {node.name}")


def read_set(context: Context, text: str, what: str) -> Members | Tuples:
    """The set that a text such as `{a, b}`, `1..5` or `Goods` stands for."""
    with reading(context.scope, text, what):
        return members(context, parse_set(text, context.scope.sets))


def _collected(name: str, given: Any) -> Tuples:
    given = given.rows() if is_polars_frame(given) else in_usual_form(given)
    items = given.to_numpy().tolist() if is_pandas(given) and given.ndim == 2 else given
    if not isinstance(given, Iterable) or isinstance(given, Mapping | bytes):
        raise refusal(name, "it must be a list of labels, or of tuples", keyword="set")
    items = sorted(items, key=repr) if isinstance(items, Set) else items  # Python's own order varies
    rows = [tuple(item) if isinstance(item, tuple | list | np.ndarray) else (item,) for item in items]
    for row in rows:
        if len(row) != len(rows[0]) or not row:
            cause = f"{quoted(row)} has {counted(len(row), 'part')}, but the first member has {len(rows[0])}"
            raise refusal(name, cause, keyword="set")
        if any(part is None or (isinstance(part, Real) and not np.isfinite(float(part))) for part in row):
            raise refusal(name, "a label is missing or is not finite", keyword="set")
    by_part = zip(*rows, strict=True)
    columns = [[float(p) if isinstance(p, Real) else str(p) for p in parts] for parts in by_part]
    listed = Tuples.of_columns(columns or [[]])
    repeated = np.setdiff1d(np.arange(len(rows)), first_of_each(listed.flat))
    if len(repeated):
        raise refusal(name, f"it lists {quoted(', '.join(map(str, rows[repeated[0]])))} twice", keyword="set")
    return listed


def define_param(context: Context, node: s.Definition, given: Any) -> None:
    """Define a param from a number, an array, a labelled table, or a text that is read as a formula."""
    if isinstance(given, str):
        with reading(context.scope, given, f"param {node.name}"):
            definitions.define_param(context, replace(node, at=0, value=parse_expression(given)))
        return
    space = loops.space_of(context, node.loop)
    definitions.store_param(context, node, *elements_of(context, node, space, given))


def elements_of(context: Context, node: s.Definition, space: Space, given: Any) -> definitions.Elements:
    choices = definitions.choices_of(context, node)
    line = node.value if isinstance(node.value, s.Load) else s.Load(node.at, "load", [])
    default = default_of(context, line, choices)
    if is_polars_frame(given):
        try:
            loaded = load(context, line, node.name, space, choices, frame=given)
        except Fault as fault:
            raise InputError(fault.message) from None
        return definitions.shaped(context.scope, node, space, loaded)
    given = in_usual_form(given, np.nan if default is None else default)
    if not has_labels(given):
        values = _numbers(node.name, given, choices)
        if space.members is not None and values.shape == (space.size,):  # one for each element that is left
            return space, values
        value = Tensor(Space.of_shape(*values.shape), values if hasattr(values, "tocsr") else values.ravel())
        return definitions.shaped(context.scope, node, space, value if values.shape else float(values))
    space, ranks, entries = by_labels(node.name, given, space, default is not None, "unknown" in line.options)
    context.scope.learn(space.axes)
    listed = _numbers(node.name, entries, choices)
    if listed.ndim != 1:
        raise refusal(node.name, "each label needs one number")
    values = np.full(space.size, default or 0.0)
    values[ranks] = listed
    return space, values


def _numbers(name: str, given: Any, choices: Members | None) -> Array:
    """A copy of the given values as numbers. Labels become their positions among the choices."""
    if choices is not None:
        finder = Finder(choices.labels)
        labels = np.array(given, object)
        positions = [_position(name, finder, label_text(label), choices.describe()) for label in labels.flat]
        return np.reshape(positions, labels.shape).astype(float)
    is_sparse = hasattr(given, "tocsr")
    given = in_usual_form(given)
    try:
        if np.iscomplexobj(given):
            raise TypeError
        values = stored(given, dense=False) if is_sparse else np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise refusal(name, "it is not a real number or an array of them") from None
    if np.isnan(values.data if is_sparse else values).any():
        raise refusal(name, "it holds NaN, or a masked entry")
    return values


def _position(name: str, finder: Finder, label: str, where: str) -> int:
    position = finder.find(label)
    if position is None:
        raise refusal(name, f"{quoted(label)} is not in {where}", suggestion(label, map(str, finder.labels)))
    return position


def element_rank(key: str, space: Space) -> int:
    """The number of the element that a key such as `tax[milk]` names."""
    name, text = split_name(key)
    family = space.family(name)
    rank = None if text is None else family.element_at(text)
    if rank is not None:
        return rank
    if text is not None and len(readings(text, family.finders)) > 1:
        raise refusal(key, "its commas allow several elements", " Put each label in quotes.")
    labels = [] if text is None else text.split(",")
    if not labels or len(labels) != len(space.axes):
        cause = f"it names no element of {name}, each of which has {counted(len(space.axes), 'label')}"
        raise refusal(key, cause)
    for axis, finder, label in zip(space.axes, family.finders, labels, strict=True):
        _position(key, finder, unquoted(label), axis.describe())
    raise refusal(key, f"{name} has no such element")


def set_elements(context: Context, node: s.Definition, given: Mapping[str, Any]) -> None:
    """Change single elements of a param that is defined."""
    symbol = context.scope.symbols[node.name]
    choices = definitions.choices_of(context, node)
    space = symbol.space
    current: Matrix = symbol.values
    if choices is not None:
        current = choices.find(symbol.labels or symbol.numbers())
    is_sparse = hasattr(current, "tolil")
    values = current.tolil() if is_sparse else np.array(current, float)
    keys: dict[int, str] = {}
    for key, value in given.items():
        rank = element_rank(key, space)
        if keys.setdefault(rank, key) != key:
            raise InputError(f"{quoted(keys[rank])} and {quoted(key)} are the same element. Keep one.")
        values[divmod(rank, space.shape[1]) if is_sparse else rank] = _one_value(context, key, value, choices)
    definitions.store_param(context, node, space, stored(values, dense=False) if is_sparse else values)


def _one_value(context: Context, key: str, given: Any, choices: Members | None) -> float:
    if isinstance(given, str) and choices is None:
        with reading(context.scope, given, f"param {key}"):
            formula = parse_expression(given)
            number = context.present_value(formula, SCALAR)
            if isinstance(number, Tensor | Labels):
                raise Fault("A single number is needed here, not an array or a label.", formula.at)
            return float(number)
    value = _numbers(key, unquoted(given) if isinstance(given, str) else given, choices)
    if value.shape:
        raise refusal(key, "an element takes a single value")
    return float(value)
