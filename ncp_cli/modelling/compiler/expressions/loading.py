"""`load(...)` with its arguments, as an array, as the labels of a param, or as a set."""

from dataclasses import replace
from typing import Any

import numpy as np

from ncp_cli.core.errors import quoted, suggestion
from ...data.dates import ORDERS
from ...data.params import read_param
from ...data.parquet import grid_of_rows
from ...data.requests import Arguments, JoinedTests, Request, RequestedAxis, SetRequest, Test
from ...language import limits
from ...language import syntax as s
from ...language.decoding import is_encoding
from ...language.source import Fault
from ..values.domain import SCALAR
from ..values.sets import Members, Set, Tuples
from ..values.value import Space, Tensor
from .context import Context

_USAGE = 'load takes a file name in quotes, and perhaps a name within it: load("plants.csv", "cost").'
_EXAMPLES = {
    "sheet": 'sheet="Plants"',
    "unknown": 'unknown="skip"',
    "delimiter": 'delimiter=";"',
    "decimal": 'decimal=","',
    "header": "header=3",
    "encoding": 'encoding="cp1250"',
    "dates": 'dates="dmy"',
    "by": 'by=("from", "to")',
}
_SPELT_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_WHERE = "After 'where', compare a column with a value, as in: where year >= 2017 and unit == \"t\"."
_LAST_LINE = 10**9  # no file within the limits has more


def _texts(node: s.Load, most: int) -> list[str]:
    texts = [argument.text for argument in node.arguments if isinstance(argument, s.String)]
    if not 1 <= len(texts) == len(node.arguments) <= 1 + most:
        raise Fault(_USAGE, node.at)
    return texts


def load_set(context: Context, node: s.Load, name: str) -> Set:
    scope = context.scope
    file, *columns = _texts(node, limits.INDICES)
    arguments = arguments_of(context, node)
    if node.default is not None or node.options.keys() & {"unknown", "by"}:
        raise Fault("A set takes every label of its columns. Remove 'default', 'unknown' and 'by'.", node.at)
    try:
        parts, account = scope.files.set_parts(
            scope.source.folder_at(node.at), file, SetRequest(name, tuple(columns), arguments)
        )
    except Fault as fault:
        raise fault.placed(node.at) from None
    scope.record(account)
    axes = tuple(replace(Members.of(part.labels), column=part.head or None) for part in parts)
    scope.learn(axes)
    if len(axes) == 1:
        return axes[0]
    return Tuples(axes, tuple(part.positions for part in parts)).without_repeats()


def default_of(context: Context, node: s.Load, choices: Members | None) -> float | None:
    """The number that stands for empty cells, or None. A label counts as its position among the choices."""
    if node.default is None:
        return None
    if choices is None:
        return float(context.number(node.default, SCALAR))
    position = float(choices.find(context.index(node.default, SCALAR, choices)))
    if position < 0:
        raise Fault(
            f"This default is not in {choices.describe()}. Choose one of its labels.", node.default.at
        )
    return position


def load(
    context: Context,
    node: s.Load,
    name: str = "the table",
    space: Space | None = None,
    choices: Members | None = None,
    frame: Any = None,
) -> float | Tensor:
    """The value of `load(...)`.

    With a space, the table is matched to its sets. With choices, the values are positions among them. A
    polars frame is read in place of the file.
    """
    scope = context.scope
    space = space or Space()
    file, *keys = _texts(node, 1) if node.arguments or frame is None else [""]
    if frame is not None:
        keys = [key for key in keys if key in frame.columns]
    dropped = frozenset[str]().union(*(axis.replaced for axis in space.axes))
    request = Request(
        name,
        tuple(RequestedAxis(axis.labels, axis.name, axis.column) for axis in space.axes),
        key=keys[0] if keys else None,
        arguments=arguments_of(context, node) if frame is None else Arguments(is_for_command=True),
        default=default_of(context, node, choices),
        skips_unknown="unknown" in node.options,
        dropped=dropped,
        listed=None if space.members is None else tuple(part.tobytes() for part in space.positions()),
        is_filtered=space.members is not None and (space.extents is None or bool(dropped)),
        choices=None if choices is None else choices.labels,
        other_keys=scope.loaded_keys.get(file, frozenset()),
    )
    if frame is None:
        data = scope.files.data(scope.source.folder_at(node.at), file, request)
    else:
        data = read_param([grid_of_rows(f"The frame for {name}", frame.columns, frame.iter_rows())], request)
    scope.record(data.account)
    values = data.values
    if not values.shape:
        return float(values)
    scope.spend(values.size, "This file")
    if space.members is not None and values.shape == (space.size,):
        return Tensor(space, values)
    if space.members is not None and values.shape == space.shape:
        return Tensor(space, np.asarray(values[tuple(space.positions())]).ravel())
    own = Space.of_shape(*values.shape)
    if data.account is not None and space.axes:
        own = space
    elif data.axes:
        axes = (Members(axis) if isinstance(axis, range) else Members.of(axis) for axis in data.axes)
        own = Space(tuple(axes))
        scope.learn(own.axes)
    return Tensor(own, values.ravel() if isinstance(values, np.ndarray) else values)


def arguments_of(context: Context, node: s.Load) -> Arguments:
    for name, value in node.options.items():
        if name not in _EXAMPLES:
            known = f"It takes {', '.join(_EXAMPLES.values())}."
            raise Fault(f"load has no option {quoted(name)}.{suggestion(name, _EXAMPLES)} {known}", value.at)
    if (_text(node, "unknown") or "").lower() != "skip" and "unknown" in node.options:
        advice = 'Write unknown="skip", or leave it out to have unknown labels refused.'
        raise Fault(advice, node.options["unknown"].at)
    decimal = _text(node, "decimal")
    if decimal not in (None, ".", ","):
        raise Fault('The decimal mark is "." or ",".', node.options["decimal"].at)
    where = None if node.where is None else _condition(context, node.where)
    dates = _text(node, "dates")
    if dates is not None and dates not in ORDERS:
        raise Fault('The order in a date is "dmy", "mdy" or "ymd".', node.options["dates"].at)
    by = _by(node)
    return Arguments(
        _text(node, "sheet"),
        _delimiter(node),
        decimal,
        _header(node),
        by,
        where,
        is_by_position="by" in node.options and not by,
        encoding=_encoding(node),
        dates=dates,
    )


def _encoding(node: s.Load) -> str | None:
    name = _text(node, "encoding")
    if name is not None and not is_encoding(name):
        advice = f"Name a code page, as in {_EXAMPLES['encoding']}."
        raise Fault(f"There is no encoding {quoted(name)}. {advice}", node.options["encoding"].at)
    return name


def _text(node: s.Load, name: str) -> str | None:
    value = node.options.get(name)
    if value is not None and not isinstance(value, s.String):
        raise Fault(f"{name} takes a text in quotes, as in {_EXAMPLES[name]}.", value.at)
    return None if value is None else value.text


def _delimiter(node: s.Load) -> str | None:
    text = _text(node, "delimiter")
    if text is None:
        return None
    delimiter = _SPELT_DELIMITERS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '".+-':
        advice = 'The delimiter is one sign, such as ";", or else "tab" or "space".'
        raise Fault(advice, node.options["delimiter"].at)
    return delimiter


def _header(node: s.Load) -> int | None:
    value = node.options.get("header")
    if value is None:
        return None
    if not (isinstance(value, s.Number) and value.value < _LAST_LINE and value.value.is_integer()):
        raise Fault("header takes the number of its line, as in header=3, or 0 if there is none.", value.at)
    return int(value.value)


def _by(node: s.Load) -> tuple[str, ...]:
    value = node.options.get("by")
    if value is None:
        return ()
    items = value.items if isinstance(value, s.TupleOf) else [value]
    names = tuple(item.text for item in items if isinstance(item, s.String))
    if len(set(names)) != len(items):
        raise Fault(f"by takes the names of different columns, as in {_EXAMPLES['by']}.", value.at)
    return names


def _condition(context: Context, node: s.Node) -> Test | JoinedTests:
    if isinstance(node, s.Logic):
        return JoinedTests(node.operator, tuple(_condition(context, operand) for operand in node.operands))
    if not isinstance(node, s.Comparison):
        raise Fault(_WHERE, node.at)
    if len(node.operators) == 2:  # low <= column <= high
        low, column, high = node.operands
        mirrored = node.operators[0].translate(str.maketrans("<>", "><"))
        tests = _test(context, column, mirrored, low), _test(context, column, node.operators[1], high)
        return JoinedTests("and", tests)
    if len(node.operators) > 1:
        raise Fault(_WHERE, node.at)
    return _test(context, node.operands[0], node.operators[0], node.operands[1])


def _test(context: Context, column: s.Node, operator: str, value: s.Node) -> Test | JoinedTests:
    if not isinstance(column, s.Name | s.String):
        raise Fault(_WHERE, column.at)
    name = column.name if isinstance(column, s.Name) else column.text
    if operator == "in":
        found = context.members(value)
        if not isinstance(found, Members):
            raise Fault("A column holds single labels, not tuples. Test each column by itself.", value.at)
        return Test(name, "==", tuple(found.values))
    test = Test(name, "==" if operator == "!=" else operator, (_value(context, value),))
    return JoinedTests("not", (test,)) if operator == "!=" else test


def _value(context: Context, node: s.Node) -> float | str:
    """A number, a label, or the value of a param. A name that is not declared stands for itself."""
    if isinstance(node, s.String):
        return node.text
    if isinstance(node, s.Name) and node.name not in context.scope.definitions:
        return node.name
    return Members.distinct(context.index(node, SCALAR, None), 1).values[0]
