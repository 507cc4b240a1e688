"""The arguments of `load(...)`, and its `where`, as the table reader takes them."""

from ncp_cli.core.errors import quoted, suggestion
from ...data.requests import Arguments, Logic, Test
from ...language import syntax as s
from ...language.source import Fault
from ..values.domain import SCALAR
from ..values.sets import Members
from .context import Context

_EXAMPLES = {
    "sheet": 'sheet="Plants"',
    "unknown": 'unknown="skip"',
    "delimiter": 'delimiter=";"',
    "decimal": 'decimal=","',
    "header": "header=3",
    "by": 'by=("from", "to")',
}
_SPELT_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_WHERE = "After 'where', compare a column with a value, as in: where year >= 2017 and unit == \"t\"."
_LAST_LINE = 10**9  # no file within the limits has more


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
    return Arguments(_text(node, "sheet"), _delimiter(node), decimal, _header(node), _by(node), where)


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
    if not len(set(names)) == len(items) > 0:
        raise Fault(f"by takes the names of different columns, as in {_EXAMPLES['by']}.", value.at)
    return names


def _condition(context: Context, node: s.Node) -> Test | Logic:
    if isinstance(node, s.Logic):
        return Logic(node.operator, tuple(_condition(context, operand) for operand in node.operands))
    if not isinstance(node, s.Comparison):
        raise Fault(_WHERE, node.at)
    if len(node.operators) == 2:  # low <= column <= high
        low, column, high = node.operands
        mirrored = node.operators[0].translate(str.maketrans("<>", "><"))
        return Logic(
            "and", (_test(context, column, mirrored, low), _test(context, column, node.operators[1], high))
        )
    if len(node.operators) > 1:
        raise Fault(_WHERE, node.at)
    return _test(context, node.operands[0], node.operators[0], node.operands[1])


def _test(context: Context, column: s.Node, operator: str, value: s.Node) -> Test | Logic:
    if not isinstance(column, s.Name | s.String):
        raise Fault(_WHERE, column.at)
    name = column.name if isinstance(column, s.Name) else column.text
    if operator == "in":
        found = context.members(value)
        if not isinstance(found, Members):
            raise Fault("A column holds single labels, not tuples. Test each column by itself.", value.at)
        return Test(name, "==", tuple(found.values))
    test = Test(name, "==" if operator == "!=" else operator, (_value(context, value),))
    return Logic("not", (test,)) if operator == "!=" else test


def _value(context: Context, node: s.Node) -> float | str:
    """A number, a label, or the value of a param. A name that is not declared stands for itself."""
    if isinstance(node, s.String):
        return node.text
    if isinstance(node, s.Name) and node.name not in context.scope.definitions:
        return node.name
    return Members.distinct(context.index(node, SCALAR, None), 1).values[0]
