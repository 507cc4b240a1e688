"""A list of values, as after `start:` and in `--start`: in brackets or not, split by commas or spaces."""

from itertools import pairwise

from . import syntax as s
from .expressions import DECIMAL_COMMA, ExpressionParser
from .source import Fault
from .tokens import Token

_ENDS_VALUE = ("number", "name", ")", "]")


def parse_point(tokens: list[Token]) -> list[s.Node]:
    """Parse the numbers of a start or a solution. The last of the `tokens` must be of kind "end"."""
    *body, end = tokens
    while body and body[-1].kind in (";", ","):
        body.pop()
    depths = _depths(body)
    while len(body) > 1 and body[0].kind in ("(", "[", "{") and all(depths[1:-1]):
        body = body[1:-1]
        depths = [depth - 1 for depth in depths[1:-1]]
    top = [position for position, depth in enumerate(depths) if depth == 0]
    commas = [position for position in top if body[position].kind == ","]
    gaps = [position for position in top if position and _starts_value(body, position)]
    others = gaps + [position for position in top if body[position].kind == ";"]
    if others:
        parser = ExpressionParser([*body, end])
        if decimal_commas := list(filter(parser.at_decimal_comma, commas)):
            raise Fault(DECIMAL_COMMA, body[decimal_commas[0]].at)
    if commas:  # then a space separates only two plain numbers: `2 pi, 1 -2` has two values
        gaps = [gap for gap in gaps if body[gap].kind == "number"]
    cuts = sorted({*gaps, *(position for position in top if body[position].kind in (",", ";"))})
    values = []
    for first, last in pairwise([0, *cuts, len(body)]):
        is_after_separator = first > 0 and body[first].kind in (",", ";")
        piece = body[first + 1 : last] if is_after_separator else body[first:last]
        parser = ExpressionParser([*piece, end._replace(at=body[last].at) if last < len(body) else end])
        if not piece:
            raise Fault("A value is missing here. Give one number for each variable.", parser.token.at)
        values.append(parser.expression())
        parser.expect("end", "',' or the end of the line")
    return values


def _depths(tokens: list[Token]) -> list[int]:
    """How many brackets enclose each token. A bracket is outside itself."""
    depths = []
    depth = 0
    for token in tokens:
        if token.kind in (")", "]", "}"):
            depth -= 1
        depths.append(depth)
        if token.kind in ("(", "[", "{"):
            depth += 1
    return depths


def _starts_value(tokens: list[Token], position: int) -> bool:
    """Whether only a space parts two values: `1 2` and `1 -2`, but not `1 - 2`."""
    token = tokens[position]
    if not token.spaced or tokens[position - 1].kind not in _ENDS_VALUE:
        return False
    if token.kind in ("+", "-"):
        return position + 1 < len(tokens) and not tokens[position + 1].spaced
    return token.kind in ("number", "name", "(")
