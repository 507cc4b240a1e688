"""The reader of text .nl files (Gay 2005, Writing .nl Files). Expressions stay in prefix order."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ncp_cli.core.errors import quoted
from ..compiler.graphs.operations import OPERATIONS
from ..language.source import Fault

# Operator code: its name, and how many operands it has (None: the next line says).
OPERATORS: dict[int, tuple[str, int | None]] = {
    **{code: (name, 2) for code, name in {0: "add", 1: "sub", 2: "mul", 3: "div", 5: "pow"}.items()},
    **{code: (name, None) for code, name in {11: "min", 12: "max", 54: "add"}.items()},
    **{code: (name, 1) for code, name in {16: "neg", 34: "not"}.items()},
    **{code: (name, 2) for code, name in {20: "max", 21: "min", 22: "<", 23: "<=", 24: "=="}.items()},
    **{code: (name, 2) for code, name in {28: ">=", 29: ">", 30: "!="}.items()},
    4: ("rem", 2),
    35: ("if", 3),
    48: ("atan2", 2),
    **{each.ampl_code: (each.name, 1) for each in OPERATIONS.values() if each.ampl_code},
}

_MOST_OPTIONS = 9  # on the first line, as the format has it
_MOST_DIGITS = 18  # of a count; Python is slow to read, or refuses, thousands
_OPERATOR_CODES = 1000  # far above any in use
_INTEGER_COUNTS = 5  # the header's line of discrete variables has so many
_UNBOUNDED = 3  # the code of a range without ends
_COMPLEMENTARY = 5  # the last code of a range, which only a row may have


class Item(NamedTuple):
    """A "number" with its value, a "variable" with its index, or an operator with its count of operands."""

    kind: str
    value: float


@dataclass
class Body:
    """The sum of an expression and linear terms."""

    at: int = 0
    items: list[Item] = field(default_factory=list)
    linear: dict[int, float] = field(default_factory=dict)
    sense: float = 1.0  # -1 for an objective that is maximised

    def variables(self) -> list[int]:
        """The variables of the expression, without those of the linear terms."""
        return [int(item.value) for item in self.items if item.kind == "variable"]


class Interval(NamedTuple):
    lower: float
    upper: float
    at: int
    partner: int | None = None  # the variable that a row is complementary to
    paired_bounds: int = 0  # those of that variable which are part of the pair: 1 the lower, plus 2 the upper


@dataclass
class NlFile:
    size: int
    rows: list[Body]
    objectives: list[Body]
    options: list[str]  # the first line's numbers, which the .sol file must repeat
    has_comments: bool = False  # on its first line
    shared: dict[int, Body] = field(default_factory=dict)  # named expressions, numbered after the variables
    row_ranges: list[Interval] = field(default_factory=list)
    bounds: list[Interval] = field(default_factory=list)
    start: dict[int, float] = field(default_factory=dict)


def read_nl(text: str) -> NlFile:
    return _NlReader(text).read()


class _NlReader:
    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")
        self._next = self._at = self._end = 0

    def _words(self) -> list[str] | None:
        while self._next < len(self._lines):
            line = self._lines[self._next]
            self._next += 1
            if words := line.partition("#")[0].split():
                self._at = self._end
            self._end += len(line) + 1
            if words:
                return words
        return None

    def _line(self, count: int = 1) -> list[str]:
        words = self._words()
        if words is None:
            raise self._fault("The file ends too early")
        if len(words) < count:
            raise self._fault(f"Expected {count} fields on this line")
        return words

    def _fault(self, cause: str) -> Fault:
        return Fault(f"{cause}. Write the .nl file again.", self._at)

    def _number(self, word: str) -> float:
        try:
            if not math.isnan(value := float(word)):
                return value
        except ValueError:
            pass
        raise self._fault(f"{quoted(word)} is not a number")

    def _finite(self, word: str) -> float:
        if math.isinf(value := self._number(word)):
            raise self._fault("A finite number is needed here")
        return value

    def _index(self, word: str, limit: int | None = None) -> int:
        """A word as an index or a count.

        No count can exceed the number of lines, which keeps a false header from taking memory.
        """
        limit = len(self._lines) + 1 if limit is None else limit
        if not (word.isascii() and word.isdigit() and len(word) <= _MOST_DIGITS and int(word) < limit):
            raise self._fault(f"Expected a whole number below {limit}, but found {quoted(word)}")
        return int(word)

    def read(self) -> NlFile:
        model = self._model = self._header()
        while words := self._words():
            self._segment(words)
        if len(model.row_ranges) < len(model.rows) or len(model.bounds) < model.size:
            raise self._fault("The segment of ranges (r) or of bounds (b) is missing")
        if sum(len(body.linear) for body in model.rows) < self._nonzeros:
            raise self._fault("The file ends before all the coefficients that its header announces")
        return model

    def _segment(self, words: list[str]) -> None:
        """Read the segment that begins with this line. Its first letter tells its kind."""
        model = self._model
        letter = words[0][0]
        fields = [words[0][1:], *words[1:], "", ""]
        if letter in "CJOG":
            self._body(letter, fields)
        elif letter == "V":
            self._shared(fields)
        elif letter == "x":
            model.start = self._entries(fields[0], model.size)
        elif letter == "r":
            model.row_ranges = [self._range(_COMPLEMENTARY) for _ in model.rows]
        elif letter == "b":
            model.bounds = [self._range(_COMPLEMENTARY - 1) for _ in range(model.size)]
        elif letter == "S" and fields[2] in ("sosno", "ref", "sos", "sosref"):
            raise Fault("Special ordered sets are not supported. Remove them from the model.", self._at)
        elif letter in "kdS":  # column counts, first duals and suffixes, none of which is needed
            for _ in range(self._index(fields[1] if letter == "S" else fields[0])):
                self._line()
        elif letter in "FL":
            what = "External functions" if letter == "F" else "Logical constraints"
            raise Fault(f"{what} are not supported. Write the model with built-in operators.", self._at)
        else:
            raise self._fault(f"{quoted(words[0])} begins no known segment")

    def _body(self, letter: str, fields: list[str]) -> None:
        """Read the expression of a row (C) or an objective (O), or the linear terms of either (J and G)."""
        bodies = self._model.rows if letter in "CJ" else self._model.objectives
        body = bodies[self._index(fields[0], len(bodies))]
        if letter in "JG":
            body.linear = self._entries(fields[1], self._model.size)
            return
        body.at = self._at
        if letter == "O" and self._index(fields[1], 2):
            body.sense = -1.0
        body.items = self._expression()

    def _header(self) -> NlFile:
        first, *options = self._line()
        if not first.startswith("g"):
            raise Fault(
                "This is not a .nl file, which begins with 'g' or 'b'. Write the model in that format.", 0
            )
        count = self._index(first[1:] or "0", _MOST_OPTIONS + 1)
        if len(options) < count:
            raise self._fault(f"Expected {count} options on this line")
        for option in options:
            self._finite(option)
        options = [str(count), *options]
        size, rows, objectives = map(self._index, self._line(3)[:3])
        for _ in range(4):
            self._line()
        if any(map(self._index, self._line(2)[:_INTEGER_COUNTS])):
            raise Fault(
                "The model has integer variables, which are not supported. Make them continuous.", self._at
            )
        self._nonzeros = self._index(self._line()[0])
        for _ in range(2):  # the lengths of names, and the counts of named expressions
            self._line()
        bodies = [Body() for _ in range(rows)]
        return NlFile(size, bodies, [Body() for _ in range(objectives)], options, "#" in self._lines[0])

    def _entries(self, count: str, limit: int) -> dict[int, float]:
        entries = {}
        for _ in range(self._index(count)):
            index, value, *_ = self._line(2)
            entries[self._index(index, limit)] = self._finite(value)
        return entries

    def _known(self, index: int) -> int:
        if index >= self._model.size and index not in self._model.shared:
            raise self._fault(f"There is no variable or earlier named expression {index}")
        return index

    def _shared(self, fields: list[str]) -> None:
        at = self._at
        index = self._index(fields[0], 2 * len(self._lines))
        if index < self._model.size or index in self._model.shared:
            raise self._fault(f"The number {index} is already taken")
        linear = self._entries(fields[1], 2 * len(self._lines))
        self._model.shared[index] = Body(
            at, self._expression(), {self._known(i): c for i, c in linear.items()}
        )

    def _expression(self) -> list[Item]:
        items = []
        wanted = 1
        while wanted:
            word = self._line()[0]
            wanted -= 1
            if word[0] in "nsl":
                items.append(Item("number", self._number(word[1:])))
            elif word[0] == "v":
                items.append(Item("variable", self._known(self._index(word[1:], 2 * len(self._lines)))))
            elif word[0] == "o" and (code := self._index(word[1:], _OPERATOR_CODES)) in OPERATORS:
                name, count = OPERATORS[code]
                count = count or self._index(self._line()[0])
                if not count:
                    raise self._fault("An operator needs operands")
                items.append(Item(name, count))
                wanted += count
            else:
                raise Fault(
                    f"The operator {quoted(word)} is not supported. Write the model without it.", self._at
                )
        return items

    def _range(self, last_code: int) -> Interval:
        words = [*self._line(), "", ""]
        kind = self._index(words[0], last_code + 1)
        if kind == _COMPLEMENTARY:
            if not (partner := self._index(words[2], self._model.size + 1)):
                raise Fault(
                    "This condition has no variable; was it fixed? Leave the condition out.", self._at
                )
            return Interval(-math.inf, math.inf, self._at, partner - 1, self._index(words[1], 4))
        first = self._number(words[1]) if kind != _UNBOUNDED else 0.0
        second = self._number(words[2]) if kind == 0 else 0.0
        ends = [(first, second), (-math.inf, first), (first, math.inf), (-math.inf, math.inf), (first, first)]
        return Interval(*ends[kind], self._at)
