"""The syntax tree. `at` is a position in the text."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(slots=True)
class Node:
    at: int


@dataclass(slots=True)
class Number(Node):
    value: float


@dataclass(slots=True)
class Name(Node):
    name: str


@dataclass(slots=True)
class String(Node):
    text: str


@dataclass(slots=True)
class Subscript(Node):
    name: str
    indices: list[Node]


@dataclass(slots=True)
class Call(Node):
    name: str
    arguments: list[Node]


@dataclass(slots=True)
class Reduction(Node):
    """`sum(body for ...)`, and likewise prod, min and max."""

    name: str
    body: Node
    loop: Loop


@dataclass(slots=True)
class Sum(Node):
    terms: list[tuple[float, Node]]  # each with its sign


@dataclass(slots=True)
class Product(Node):
    first: Node
    rest: list[tuple[str, Node]]  # each with one of * / @ %


@dataclass(slots=True)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(slots=True)
class Comparison(Node):
    operands: list[Node]
    operators: list[str]  # <, <=, ==, !=, >=, >, in


@dataclass(slots=True)
class Logic(Node):
    operator: str  # and, or, not
    operands: list[Node]


@dataclass(slots=True)
class Conditional(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(slots=True)
class ListOf(Node):
    items: list[Node]


@dataclass(slots=True)
class SetOf(Node):
    items: list[Node]


@dataclass(slots=True)
class Range(Node):
    first: Node
    last: Node


@dataclass(slots=True)
class Binding(Node):
    """`index in members`; a declaration may leave the index unnamed."""

    index: str | None
    members: Node


Loop = list[Node]  # bindings, and the conditions that filter them


@dataclass(slots=True)
class Header(Node):
    key: str
    text: str


@dataclass(slots=True)
class Definition(Node):
    keyword: str  # set, param, let
    name: str
    loop: Loop
    value: Node


@dataclass(slots=True)
class Variable(Node):
    name: str
    loop: Loop
    attributes: dict[str, Node] = field(default_factory=dict)  # lower, upper, start


@dataclass(slots=True)
class Fix(Node):
    target: Node
    value: Node
    loop: Loop


@dataclass(slots=True)
class Relation(Node):
    """`left`, or `left operator right` with one of >=, <=, =."""

    left: Node
    operator: str | None = None
    right: Node | None = None


@dataclass(slots=True)
class Pair(Node):
    first: Relation
    second: Relation
    loop: Loop


@dataclass(slots=True)
class Numbered(Node):
    """`F3 = ...` of the short form; `F = ...` has no number."""

    number: int | None
    value: Node


@dataclass(slots=True)
class Equation(Node):
    relation: Relation
    loop: Loop


@dataclass(slots=True)
class Objective(Node):
    sign: float  # -1 to maximise
    value: Node


@dataclass(slots=True)
class Constraint(Node):
    name: str | None
    relation: Relation
    loop: Loop


@dataclass(slots=True)
class Point(Node):
    keyword: str  # start, solution
    values: list[Node]


@dataclass(slots=True)
class Model:
    statements: list[Node]
    names: dict[str, int]  # every name that a formula uses, with its first place
