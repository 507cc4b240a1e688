"""The parser of expressions, by recursive descent. Sums and products are flat, so length costs no depth."""

import math

from ncp_cli.core.errors import shortened
from . import limits
from . import syntax as s
from .source import Fault
from .tokens import Token

_COMPARISONS = {"<": "<", "<=": "<=", "=": "==", "==": "==", "!=": "!=", ">=": ">=", ">": ">"}
_KEYWORDS = ("for", "if", "else", "and", "or", "in", "start", "free", "integer", "binary")
_SEVERAL_ARGUMENTS = (
    "min",
    "max",
    "mod",
    "atan2",
    "uniform",
    "normal",
    "ord",
    "prev",
    "next",
    "prevw",
    "nextw",
)
DECIMAL_COMMA = (
    "This looks like a decimal comma. Write a decimal point, as in 1.5, and no thousands separator."
)


class ExpressionParser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.names: dict[str, int] = {}
        self.functions: set[str] = set()  # the file's own
        self._depth = 0
        self._open_sets = 0
        self._in_range = False
        self._ending_words: tuple[str, ...] = ()  # keywords of the present place only

    @property
    def token(self) -> Token:
        return self.tokens[self.position]

    def peek(self, ahead: int = 1) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def advance(self) -> Token:
        token = self.tokens[self.position]
        self.position = min(self.position + 1, len(self.tokens) - 1)
        return token

    def accept(self, *kinds: str) -> Token | None:
        return self.advance() if self.token.kind in kinds else None

    def accept_word(self, *words: str) -> Token | None:
        return self.advance() if self.token.is_word(*words) else None

    def expect(self, kind: str, wanted: str) -> Token:
        if self.token.kind != kind:
            raise self.unexpected(wanted)
        return self.advance()

    def at_decimal_comma(self, position: int) -> bool:
        if not 0 < position < len(self.tokens) - 1:
            return False
        before, comma, after = self.tokens[position - 1 : position + 2]
        tight = comma.kind == "," and not comma.spaced and not after.spaced
        return tight and before.text.isdigit() and after.kind == "number" and "." not in after.text

    def unexpected(self, wanted: str) -> Fault:
        token = self.token
        previous = self.tokens[max(self.position - 1, 0)]
        if self.at_decimal_comma(self.position) or self.at_decimal_comma(self.position - 1):
            return Fault(DECIMAL_COMMA, token.at)
        message = f"Expected {wanted}, but found {token.describe()}."
        juxtaposed = previous.kind in ("name", "number", ")", "]") and token.kind in ("name", "number", "(")
        if juxtaposed and ("operator" in wanted or "','" in wanted) and not token.is_word(*_KEYWORDS):
            message += " To multiply, write '*' between the factors."
        return Fault(message, token.at)

    def expression(self) -> s.Node:
        """Parse a value with no comparison outside brackets, so that `A >= B` is left to the statement."""
        return self._conditional(self._sum())

    def condition(self) -> s.Node:
        return self._logic("or")

    def members(self) -> s.Node:
        return self._range_from(self._sum())

    def _range_from(self, first: s.Node) -> s.Node:
        """Parse `.. last by step`, if that comes next."""
        if not self.accept(".."):
            return first
        outside, self._in_range = self._in_range, True
        last = self._sum()
        self._in_range = outside
        if not self._at_step():
            return s.Range(first.at, first, last, None)
        self.advance()
        return s.Range(first.at, first, last, self._sum())

    def _at_step(self) -> bool:
        """Whether `by` and a value come next. Without one, `2 by` is a product with a name."""
        after = self.peek()
        has_value = after.kind in ("number", "name", "(", "-") and not after.is_word(*_KEYWORDS)
        return self.token.is_word("by") and self.token.spaced and has_value

    def loop(self) -> s.Loop:
        """Parse `for i in A, j in B if condition`, if that comes next."""
        clauses: s.Loop = []
        while self.accept_word("for") or (clauses and self._binds_after_comma() and self.accept(",")):
            at = self.token.at
            index = self.index() or self.expect("name", "the name of an index, as in 'for i in 1..n'").text
            if not self.accept_word("in"):
                raise self.unexpected("'in', as in 'for i in 1..n'")
            clauses += [s.Binding(at, index, self.members()), *self.filters()]
        return clauses

    def filters(self) -> list[s.Node]:
        conditions = []
        while self.accept_word("if"):
            conditions.append(self.condition())
        return conditions

    def index(self) -> str | s.TupleOf | None:
        """The `i` or `(i, j)` before an `in`, if that is what comes next."""
        if not self._binds(0):
            return None
        first = self.advance()
        if first.kind == "name":
            return first.text
        items = self._items(")")
        if len(items) == 1 and isinstance(items[0], s.Name):
            return items[0].name
        return s.TupleOf(first.at, items)

    def _binds(self, ahead: int) -> bool:
        if self.peek(ahead).kind not in ("name", "("):
            return False
        depth = 1 if self.peek(ahead).kind == "(" else 0
        while depth:
            ahead += 1
            kind = self.peek(ahead).kind
            if kind == "end":
                return False
            depth += {"(": 1, ")": -1}.get(kind, 0)
        return self.peek(ahead + 1).is_word("in")

    def _binds_after_comma(self) -> bool:
        return self.token.kind == "," and self._binds(1)

    def _nest(self, change: int) -> None:
        self._depth += change
        if self._depth > limits.NESTING + 1:
            raise Fault(f"This nests more than {limits.NESTING} deep. Name a part with 'let'.", self.token.at)

    def _conditional(self, value: s.Node) -> s.Node:
        keyword = self.accept_word("if")
        if not keyword:
            return value
        condition = self.condition()
        if not self.accept_word("else"):
            raise self.unexpected("'else', as in 'A if condition else B' (a filter goes after 'for')")
        self._nest(1)
        otherwise = self.expression()
        self._nest(-1)
        return s.Conditional(keyword.at, condition, value, otherwise)

    def _logic(self, operator: str) -> s.Node:
        operands = []
        while True:
            operands.append(self._logic("and") if operator == "or" else self._negation())
            if not self.accept_word(operator):
                return operands[0] if len(operands) == 1 else s.Logic(operands[0].at, operator, operands)

    def _negation(self) -> s.Node:
        if self.token.is_word("not") and self.peek().kind in ("name", "number", "(", "string"):
            return s.Logic(self.advance().at, "not", [self._comparison()])
        return self._comparison()

    def _comparison(self) -> s.Node:
        operands = [self._sum()]
        operators = []
        negated = self.token.is_word("not") and self.peek().is_word("in") and self.advance()
        if self.accept_word("in"):
            test = s.Comparison(operands[0].at, [operands[0], self.members()], ["in"])
            return s.Logic(test.at, "not", [test]) if negated else test
        while self.token.kind in _COMPARISONS:
            operators.append(_COMPARISONS[self.advance().kind])
            operands.append(self._sum())
        return s.Comparison(operands[0].at, operands, operators) if operators else operands[0]

    def _sum(self) -> s.Node:
        first = self._product()
        if self.token.kind not in ("+", "-"):
            return first
        terms = [(1.0, first)]
        while operator := self.accept("+", "-"):
            terms.append((1.0 if operator.kind == "+" else -1.0, self._product()))
        return s.Sum(first.at, terms)

    def _product(self) -> s.Node:
        first = last = self._signed()
        rest: list[tuple[str, s.Node]] = []
        while True:
            if operator := self.accept("*", "/", "@", "%"):
                kind = operator.kind
            elif self._implied_product(last, rest[-1][0] if rest else "*"):
                kind = "*"
            else:
                return s.Product(first.at, first, rest) if rest else first
            last = self._signed()
            rest.append((kind, last))

    def _implied_product(self, last: s.Node, operator: str) -> bool:
        """Whether a factor follows a number directly, as in `2x` and `2(x + 1)`."""
        token = self.token
        if self.tokens[self.position - 1].kind != "number" or token.kind not in ("name", "("):
            return False
        if token.is_word(*_KEYWORDS, *self._ending_words, "not") or (self._in_range and self._at_step()):
            return False
        if operator != "*":
            raise Fault("This is ambiguous: 1/2x may be (1/2)*x or 1/(2*x). Write one of those.", token.at)
        if not isinstance(last, s.Number):
            raise Fault("This is ambiguous: a^2x may be a^2*x or a^(2*x). Write one of those.", token.at)
        return True

    def _signed(self) -> s.Node:
        at = self.token.at
        sign = 1.0
        while operator := self.accept("+", "-"):
            sign *= -1.0 if operator.kind == "-" else 1.0
        self._nest(1)
        value = self._atom()
        transposed = False
        while self.accept("'"):
            transposed = not transposed
        if transposed:
            value = s.Call(value.at, "'", [value])
        if caret := self.accept("^"):
            value = s.Power(caret.at, value, self._signed())
        self._nest(-1)
        if isinstance(value, s.Number):
            return s.Number(at, sign * value.value)
        return value if sign > 0 else s.Sum(at, [(sign, value)])

    def _atom(self) -> s.Node:
        token = self.token
        if token.kind not in ("number", "name", "string", "(", "[", "{"):
            raise self.unexpected("a number, a name or '('")
        self.advance()
        if token.kind == "number":
            value = float(token.text)
            if math.isinf(value):
                raise Fault(
                    "This number is too large; the largest is about 1.8e308. Write inf for no bound.",
                    token.at,
                )
            return s.Number(token.at, value)
        if token.kind == "name":
            return self._named(token)
        if token.kind == "string":
            return s.String(token.at, token.text)
        if token.kind == "[":
            return s.ListOf(token.at, self._items("]"))
        if token.kind == "{":
            self._open_sets += 1
            members = self._set(token)
            self._open_sets -= 1
            return members
        inner = self._conditional(self.condition())
        if self.token.kind == ",":
            return self._tuple(token, inner)
        self.expect(")", "an operator or ')'")
        return inner

    def _tuple(self, bracket: Token, first: s.Node) -> s.Node:
        """Parse the rest of a tuple.

        One stands only in a set or before `in`; anywhere else its comma is a mistake.
        """
        misplaced = self.unexpected("an operator or ')'")
        self.advance()
        items = [first, *self._items(")")]
        if not (self._open_sets or self.token.is_word("in", "not")):
            raise misplaced
        return s.TupleOf(bracket.at, items)

    def _set(self, brace: Token) -> s.Node:
        at = self.token.at
        if (index := self.index()) is not None:
            self.advance()
            loop = [s.Binding(at, index, self.members()), *self.filters()]
            self.expect("}", "'if' or '}'")
            return s.Image(brace.at, s.Name(at, index) if isinstance(index, str) else index, loop)
        if self.token.kind == "}":
            return s.SetOf(brace.at, self._items("}"))
        first = self._item()
        if loop := self.loop():
            self.expect("}", "'}'")
            return s.Image(brace.at, first, loop)
        self._end_item("}")
        return s.SetOf(brace.at, [first, *self._items("}")])

    def _load(self, name: Token) -> s.Node:
        node = s.Load(name.at, name.text, [])
        while not self.accept(")"):
            if self.token.kind == "name" and self.peek().kind == "=":
                option = self.advance()
                self.advance()
                value = self._option_value(option)
                if option.text.lower() in node.options:
                    raise Fault(f"{shortened(option.text)} is given twice. Remove one.", option.at)
                node.options[option.text.lower()] = value
            else:
                node.arguments.append(self.expression())
            self._end_item(")")
        if self.accept_word("where"):
            node.where = self._where()
        if self.accept_word("default"):
            self._nest(1)
            node.default = self.expression()
            self._nest(-1)
        return node

    def _option_value(self, option: Token) -> s.Node:
        """Parse a text, a number, or texts in brackets."""
        wanted = f'a text in quotes, as in {shortened(option.text)}="..."'
        if number := self.accept("number"):
            return s.Number(option.at, float(number.text))
        if not (bracket := self.accept("(", "[")):
            return s.String(option.at, self.expect("string", wanted).text)
        closing = ")" if bracket.kind == "(" else "]"
        items: list[s.Node] = []
        while not self.accept(closing):
            items.append(s.String(option.at, self.expect("string", wanted).text))
            self._end_item(closing)
        return s.TupleOf(option.at, items)

    def _where(self) -> s.Node:
        """Parse a condition on a table's rows. Its names are those of columns, so none is a variable."""
        outside = self.names, self._ending_words
        self.names, self._ending_words = {}, ("default",)
        self._nest(1)
        condition = self.condition()
        self._nest(-1)
        self.names, self._ending_words = outside
        return condition

    def _named(self, name: Token) -> s.Node:
        if self.accept("["):
            return s.Subscript(name.at, name.text, self._items("]"))
        if not self.accept("("):
            self.names.setdefault(name.text, name.at)
            return s.Name(name.at, name.text)
        if name.is_word("load") and name.text not in self.functions:
            return self._load(name)
        if self.accept(")"):
            return s.Call(name.at, name.text, [])
        first = self._item()
        if loop := self.loop():
            self.expect(")", "')'")
            return s.Reduction(name.at, name.text, first, loop)
        takes_several = name.text in self.functions or name.text.lower() in _SEVERAL_ARGUMENTS
        if self.at_decimal_comma(self.position) and not takes_several:
            raise Fault(DECIMAL_COMMA, self.token.at)
        if self.token.kind != ")":
            self.expect(",", "an operator, ',' or ')'")
        return s.Call(name.at, name.text, [first, *self._items(")")])

    def _items(self, closing: str) -> list[s.Node]:
        items = []
        while not self.accept(closing):
            items.append(self._item())
            self._end_item(closing)
        return items

    def _item(self) -> s.Node:
        return self._range_from(self.expression())

    def _end_item(self, closing: str) -> None:
        if self.token.kind != closing:
            hint = " (put a label with spaces in quotes)" if closing == "}" else ""
            self.expect(",", f"',' or '{closing}'{hint}")
