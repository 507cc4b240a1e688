"""The parser of statements. A keyword is one only at the start of a line, so most stay usable as names."""

import math
import re
from collections.abc import Callable, Container

from ncp_cli.core.errors import shortened, suggestion
from . import syntax as s
from .calls import written_out
from .expressions import ExpressionParser
from .limits import room_to_nest
from .point_lists import parse_point
from .source import Fault, Source
from .tokens import Token, tokenize

_NUMBERED = re.compile(r"[Ff]_?([0-9]{1,9})?")
_RELATIONS = {">=": ">=", "<=": "<=", "=": "=", "==": "="}
_SENSES = {"minimize": 1.0, "minimise": 1.0, "maximize": -1.0, "maximise": -1.0}
_LINE_FORMS = (
    "A line is a pair ('x perp F'), 'F1 = ...', or begins with var, param, let, set, fix, equation, "
    "assert, report, next, player, minimize or maximize."
)
_MAY_NAME_A_VARIABLE = ("report", "assert", "player")  # even at the start of a constraint


def parse_model(source: Source) -> s.Model:
    try:
        with room_to_nest():
            return _StatementParser(tokenize(source.text)).model()
    except Fault as fault:
        raise source.refusal(fault.placed(0)) from None


def parse_set(text: str, names: Container[str]) -> s.Node:
    """Parse a set that is given as text. Labels may stand without their braces, as in `a,b`."""
    kinds = {token.kind for token in tokenize(text)}
    if kinds <= {"name", "number", "string", ",", "end"} and text.strip() not in names:
        return parse_expression(f"{{{text}}}")
    return _whole(text, ExpressionParser.members)


def parse_expression(text: str) -> s.Node:
    return _whole(text, ExpressionParser.expression)


def parse_condition(text: str) -> s.Node:
    return _whole(text, ExpressionParser.condition)


def _whole(text: str, read: Callable[[ExpressionParser], s.Node]) -> s.Node:
    parser = ExpressionParser(tokenize(text))
    value = read(parser)
    parser.expect("end", "an operator or the end of the value")
    if parser.position < len(parser.tokens) - 1:
        raise parser.unexpected("a single value")
    return value


def _share_loop(choices: list[s.Choice], indices: s.Loop) -> None:
    """Give the loop of `chooses a[j], b[j] for j in J` to each choice that uses its indices."""
    loop = choices[-1].loop
    names = s.bound_names(loop) - s.bound_names(indices)
    for choice in choices:
        if not choice.loop and names & s.mentions(choice.target):
            choice.loop = loop


class _StatementParser(ExpressionParser):
    def model(self) -> s.Model:
        self._keywords: dict[str, Callable[[Token], list[s.Node]]] = {
            **dict.fromkeys(("set", "param", "let", "report"), self._definitions),
            **dict.fromkeys(("start", "solution"), self._point),
            **dict.fromkeys(_SENSES, self._objective),
            "var": self._variables,
            "fix": self._fix,
            "next": self._next,
            "equation": self._equation,
            "subject": self._constraint,
            "assert": self._assertion,
            "player": self._player,
        }
        self._in_constraints = False
        self._in_block = False  # of the lines that follow a `subject to` which stands alone
        self.functions = {
            name.text
            for before, name, after in zip(self.tokens, self.tokens[1:], self.tokens[2:], strict=False)
            if after.kind == "(" and before.is_word("let")
        }
        statements: list[s.Node] = []
        while self.position < len(self.tokens) - 1:
            if not self.accept("end", ";"):
                statements += self._statement()
                if self.token.kind not in ("end", ";"):
                    raise self.unexpected("an operator or the end of the line")
        return s.Model(written_out(statements), self.names)

    def _statement(self) -> list[s.Node]:
        first = self.token
        second = self.peek()
        if second.kind == "header":
            return [s.Header(first.at, self.advance().text.lower(), self.advance().text)]
        paired = self._line_has("perp")
        if first.kind == "name" and not paired:
            if self._is_keyword(first, second):
                self._in_block = False
                return self._keywords[first.text.lower()](self.advance())
            if self._in_constraints:
                return self._constraint_body(first)
            if numbered := _NUMBERED.fullmatch(first.text):
                return self._numbered(numbered[1])
        if first.is_word("subject") and second.is_word("to"):
            return self._constraint(self.advance())
        if paired:
            return self._constraint_body(first) if self._in_constraints else self._pair()
        if self._in_constraints:
            return self._constraint_body(first)
        if first.kind == "name" and second.kind == "=":
            name = shortened(first.text)
            remedy = f"Write 'param {name} = ...' for a constant, or 'let {name} = ...' for an expression."
            raise Fault(f"{remedy} {_LINE_FORMS}", first.at)
        if first.is_word("include"):
            raise Fault(
                'include takes a file name in quotes, on a line of its own: include "base.txt".', first.at
            )
        mistyped = first.kind == "name" and second.kind in ("name", ":")
        hint = suggestion(first.text, [*self._keywords, "name", "about", "source"]) if mistyped else ""
        transposed = sorted(second.text.lower()) == sorted("perp")
        if mistyped and (transposed or (not hint and suggestion(second.text, ["perp"]))):
            first = second
            hint = " Did you mean 'perp'?"
        raise Fault(f"This line is not understood.{hint} {_LINE_FORMS}", first.at)

    def _is_keyword(self, first: Token, second: Token) -> bool:
        """Whether a line begins with a keyword.

        Below `subject to`, `report + x <= 1` is a constraint, so there a value must follow the word.
        """
        if first.is_word("next"):
            return second.kind == "name" and not second.is_word("if")
        if self._in_constraints and first.is_word(*_MAY_NAME_A_VARIABLE):
            return second.kind in ("name", "number", "string", "(") and not second.is_word("if")
        return first.text.lower() in self._keywords

    def _line_has(self, kind: str) -> bool:
        position = self.position
        while self.tokens[position].kind not in (kind, "end", ";"):
            position += 1
        return self.tokens[position].kind == kind

    def _numbered(self, number: str | None) -> list[s.Node]:
        name = self.advance()
        if self.accept("("):
            while self.accept("name", ",", ".."):
                pass
            self.expect(")", "the variables' names and ')'")
        self.expect("=", f"'=', as in '{name.text} = x1 - 1'")
        return [s.Numbered(name.at, None if number is None else int(number), self.expression())]

    def _pair(self) -> list[s.Node]:
        first = self._relation()
        self.expect("perp", "'perp'")
        return [s.Pair(first.at, first, self._relation(), self.loop())]

    def _relation(self) -> s.Relation:
        relation = self._relation_from(self.expression())
        if self.token.kind in _RELATIONS:
            remedy = "Give bounds in a 'var' line, and write other conditions one to a line."
            raise Fault(f"Only one comparison fits here. {remedy}", self.token.at)
        return relation

    def _relation_from(self, left: s.Node) -> s.Relation:
        if isinstance(left, s.Comparison) and len(left.operators) == 1 and left.operators[0] in _RELATIONS:
            return s.Relation(left.at, left.operands[0], _RELATIONS[left.operators[0]], left.operands[1])
        self._refuse_strict()
        operator = self.accept(*_RELATIONS)
        if not operator:
            return s.Relation(left.at, left)
        return s.Relation(operator.at, left, _RELATIONS[operator.kind], self.expression())

    def _refuse_strict(self) -> None:
        if self.token.kind in ("<", ">"):
            raise Fault(f"An inequality cannot be strict. Write '{self.token.kind}='.", self.token.at)

    def _indices(self) -> s.Loop:
        """Parse `[plants, j in markets if condition]`, if that comes next."""
        clauses: s.Loop = []
        if not self.accept("["):
            return clauses
        while True:
            at = self.token.at
            if (index := self.index()) is not None:
                self.advance()
            clauses += [s.Binding(at, index, self.members()), *self.filters()]
            if not self.accept(","):
                self.expect("]", "',' or ']'")
                return clauses

    def _definitions(self, keyword: Token) -> list[s.Node]:
        word = keyword.text.lower()
        definitions: list[s.Node] = []
        while not definitions or self.accept(","):
            name = self.expect("name", f"a name after '{word}'")
            if word == "let" and not definitions and self.accept("("):
                return [self._function(name)]
            loop = [] if word == "set" else self._indices()
            labels = self.members() if word == "param" and self.accept_word("in") else None
            self.expect("=", f"'=' and a value, as in '{word} {shortened(name.text)} = ...'")
            value = self.members() if word == "set" else self.expression()
            if word == "report" and self.token.kind in (*_RELATIONS, "<", ">"):
                raise Fault("Put a comparison in brackets, to report it as 1 or 0.", self.token.at)
            if self.token.is_word("for"):
                raise Fault(f"Put the indices in the brackets: '{word} a[i in 1..n] = ...'.", self.token.at)
            definitions.append(s.Definition(name.at, word, name.text, loop, value, labels))
        return definitions

    def _function(self, name: Token) -> s.Function:
        """Parse the rest of `let f(a, b) = ...`."""
        parameters: list[str] = []
        while not self.accept(")"):
            parameter = self.expect("name", "the name of an argument, as in 'let f(a, b) = ...'")
            if parameter.text in parameters:
                raise Fault(f"Two arguments are named {shortened(parameter.text)}. Rename one.", parameter.at)
            parameters.append(parameter.text)
            self._end_item(")")
        self.expect("=", f"'=' and a formula, as in 'let {shortened(name.text)}(a) = 2*a'")
        outside, self.names = self.names, {}
        body = self.expression()
        used, self.names = self.names, outside
        for key in (key for key in used if key not in parameters):
            outside.setdefault(key, used[key])
        return s.Function(name.at, name.text, parameters, body)

    def _variables(self, keyword: Token) -> list[s.Node]:
        """Parse `a, b >= 0, start 1, c free`. Attributes go to the names since the last attribute."""
        variables: list[s.Node] = []
        attributes: dict[str, s.Node] = {}
        while True:
            name = self.expect("name", "a variable's name, as in 'var x >= 0, <= 4, start 1'")
            attributes = {} if attributes else attributes
            variables.append(s.Variable(name.at, name.text, self._indices(), attributes))
            while True:
                comma = self.accept(",")
                if not self._attribute(attributes):
                    break
            if not comma:
                return variables

    def _attribute(self, attributes: dict[str, s.Node]) -> bool:
        self._refuse_strict()
        token = self.token
        if self.accept_word("free"):
            found: dict[str, s.Node] = {"lower": s.Number(token.at, -math.inf)}
        elif self.accept_word("start"):
            self.accept("=", ":")
            found = {"start": self.expression()}
        elif self.accept(*_RELATIONS):
            keys = {">=": ["lower"], "<=": ["upper"], "=": ["lower", "upper"]}[_RELATIONS[token.kind]]
            found = dict.fromkeys(keys, self.expression())
        elif token.is_word("integer", "binary") and self.tokens[self.position - 1].kind != ",":
            raise Fault(
                "Variables are continuous; integer ones are not supported. Remove this word.", token.at
            )
        else:
            return False
        for key in found.keys() & attributes.keys():
            what = "start" if key == "start" else f"{key} bound"
            raise Fault(f"The {what} is given twice. Remove one.", token.at)
        attributes.update(found)
        return True

    def _fix(self, keyword: Token) -> list[s.Node]:
        target = self.expression()
        self.expect("=", "'=', as in 'fix x = 1'")
        return [s.Fix(target.at, target, self.expression(), self.loop())]

    def _next(self, keyword: Token) -> list[s.Node]:
        target = self.expression()
        if not isinstance(target, s.Name | s.Subscript):
            raise Fault("Only a param has a next value, as in 'next stock = stock - use'.", target.at)
        self.expect("=", "'=', as in 'next stock = stock - use'")
        value = self.expression()
        if self.token.kind in (*_RELATIONS, "<", ">"):
            raise Fault("Put a comparison in brackets, to take it as 1 or 0.", self.token.at)
        return [s.Next(target.at, target, value, self.loop())]

    def _equation(self, keyword: Token) -> list[s.Node]:
        self.accept(":")
        name, indices = self._title("equation")
        relation = self._relation()
        if relation.operator in (">=", "<="):
            raise Fault(
                "An equation needs '='. Pair an inequality with a variable: 'x perp A >= B'.", relation.at
            )
        return [s.Equation(keyword.at, name, relation, self._loop_after(indices))]

    def _assertion(self, keyword: Token) -> list[s.Node]:
        """Parse an `assert` line, whose message may stand before or after the loop."""
        condition = self.condition()
        loop = self.loop()
        message = self.expect("string", "a message in quotes").text if self.accept(",") else None
        return [s.Assertion(condition.at, condition, message, loop or self.loop())]

    def _player(self, keyword: Token) -> list[s.Node]:
        name = self.expect("name", "a player's name, as in 'player firm chooses q'")
        indices = self._indices()
        if not self.accept_word("chooses"):
            raise self.unexpected("'chooses' and the player's variables")
        choices: list[s.Choice] = []
        while not choices or self.accept(","):
            target = self.expression()
            choices.append(s.Choice(target.at, target, self.loop()))
            _share_loop(choices, indices)
        self._in_constraints = False
        return [s.Player(name.at, name.text, indices, choices)]

    def _objective(self, keyword: Token) -> list[s.Node]:
        if self.token.kind == "name" and self.peek().kind == ":":
            self.advance()
        self.accept(":")
        return [s.Objective(keyword.at, _SENSES[keyword.text.lower()], self.expression())]

    def _constraint(self, keyword: Token) -> list[s.Node]:
        if not self.accept_word("to"):
            raise self.unexpected("'to', as in 'subject to budget: x + y <= 2'")
        self.accept(":")
        self._in_constraints = True
        self._in_block = self.token.kind == "end"
        return [] if self._in_block else self._constraint_body(self.token, has_keyword=True)

    def _constraint_body(self, first: Token, has_keyword: bool = False) -> list[s.Node]:
        name, indices = self._title("constraint")
        relation = self._relation_from(self.expression())
        if self.accept("perp"):
            is_constraint = has_keyword or self._in_block
            return [s.Pair(relation.at, relation, self._relation(), self._loop_after(indices), is_constraint)]
        if relation.right is None:
            raise self.unexpected("'<=', '>=' or '=' in this constraint")
        self._refuse_strict()
        if self.token.kind not in _RELATIONS:
            return [s.Constraint(first.at, name, relation, self._loop_after(indices))]
        second = self._relation_from(relation.right)
        if second.operator != relation.operator or second.operator == "=" or self.token.kind in _RELATIONS:
            remedy = "Write 'low <= A <= high', or one constraint to a line."
            raise Fault(f"These comparisons do not make a range. {remedy}", second.at)
        lower, upper = (relation, second) if second.operator == "<=" else (second, relation)
        return [s.Constraint(first.at, name, upper, self._loop_after(indices), lower)]

    def _title(self, kind: str) -> tuple[str | None, s.Loop]:
        """Parse `name:` or `name[indices]:`, if that comes next."""
        if self.token.kind != "name" or not self._line_has(":"):
            return None, []
        name = self.advance().text
        indices = self._indices()
        self.expect(":", f"':' after the {kind}'s name")
        return name, indices

    def _loop_after(self, indices: s.Loop) -> s.Loop:
        trailing = self.loop()
        if trailing and all(isinstance(c, s.Binding) and c.index is None for c in indices):
            return trailing  # `cap[i]: ... for i in plants` only repeats the indices
        return indices + trailing

    def _point(self, keyword: Token) -> list[s.Node]:
        self.accept(":", "=")
        first = self.position
        while self.token.kind != "end":
            self.advance()
        values = parse_point(self.tokens[first : self.position + 1])
        return [s.Point(keyword.at, keyword.text.lower(), values)]
