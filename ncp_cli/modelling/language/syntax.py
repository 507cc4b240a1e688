"""The syntax tree. `at` is a position in the text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields


@dataclass(slots=True, eq=False, repr=False)
class Node:
    at: int


@dataclass(slots=True, eq=False, repr=False)
class Number(Node):
    value: float


@dataclass(slots=True, eq=False, repr=False)
class Name(Node):
    name: str


@dataclass(slots=True, eq=False, repr=False)
class Passed(Name):
    """A name that was passed to a function. In a pattern such as `(i, n) in L` it only selects."""


@dataclass(slots=True, eq=False, repr=False)
class Outer(Passed):
    """A name that a function takes from the file, so that no index of its caller hides it."""


@dataclass(slots=True, eq=False, repr=False)
class String(Node):
    text: str


@dataclass(slots=True, eq=False, repr=False)
class Subscript(Node):
    name: str
    indices: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class OuterSubscript(Subscript):
    """An element of an array of the file, in a function. No argument of a calling function hides its name."""


@dataclass(slots=True, eq=False, repr=False)
class Call(Node):
    name: str
    arguments: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Applied(Node):
    """A call of one of the file's functions: its body, with the arguments written in."""

    name: str
    body: Node


@dataclass(slots=True, eq=False, repr=False)
class Picked(Node):
    """`share[i]` in a function that was given a formula of arrays for `share`."""

    name: str
    array: Node
    indices: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Load(Call):
    """`load("file", "column", sheet="name") where year == 2020 default 0`."""

    options: dict[str, Node] = field(default_factory=dict)
    where: Node | None = None
    default: Node | None = None


@dataclass(slots=True, eq=False, repr=False)
class Reduction(Node):
    """`sum(body for ...)`, and likewise prod, min and max."""

    name: str
    body: Node
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Sum(Node):
    terms: list[tuple[float, Node]]  # each with its sign


@dataclass(slots=True, eq=False, repr=False)
class Product(Node):
    first: Node
    rest: list[tuple[str, Node]]  # each with one of * / @ %


@dataclass(slots=True, eq=False, repr=False)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(slots=True, eq=False, repr=False)
class Comparison(Node):
    operands: list[Node]
    operators: list[str]  # <, <=, ==, !=, >=, >, in


@dataclass(slots=True, eq=False, repr=False)
class Logic(Node):
    operator: str  # and, or, not
    operands: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Conditional(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(slots=True, eq=False, repr=False)
class ListOf(Node):
    items: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class SetOf(Node):
    items: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class TupleOf(Node):
    items: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Image(Node):
    """`{item for ...}`, or `{i in S if ...}`, whose item is the index itself."""

    item: Node
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Range(Node):
    first: Node
    last: Node
    step: Node | None = None


@dataclass(slots=True, eq=False, repr=False)
class Binding(Node):
    """`i in members` or `(i, j) in members`. A declaration may leave the indices unnamed."""

    index: str | TupleOf | None
    members: Node


Loop = list[Node]  # bindings, and the conditions that filter them


@dataclass(slots=True, eq=False, repr=False)
class Header(Node):
    key: str
    text: str


@dataclass(slots=True, eq=False, repr=False)
class Definition(Node):
    keyword: str  # set, param, let, report
    name: str
    loop: Loop
    value: Node
    labels: Node | None = None  # the set that a param takes its values from


@dataclass(slots=True, eq=False, repr=False)
class Function(Node):
    name: str
    parameters: list[str]
    body: Node


@dataclass(slots=True, eq=False, repr=False)
class Assertion(Node):
    condition: Node
    message: str | None
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Variable(Node):
    name: str
    loop: Loop
    attributes: dict[str, Node] = field(default_factory=dict)  # lower, upper, start


@dataclass(slots=True, eq=False, repr=False)
class Fix(Node):
    target: Node
    value: Node
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Next(Node):
    """The value of a param, or of some of its elements, in the following step."""

    target: Name | Subscript
    value: Node
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Relation(Node):
    """`left`, or `left operator right` with one of >=, <=, =."""

    left: Node
    operator: str | None = None
    right: Node | None = None


@dataclass(slots=True, eq=False, repr=False)
class Pair(Node):
    first: Relation
    second: Relation
    loop: Loop
    is_constraint: bool = False  # whether it follows `subject to`


@dataclass(slots=True, eq=False, repr=False)
class Numbered(Node):
    """`F3 = ...` of the short form; `F = ...` has no number."""

    number: int | None
    value: Node


@dataclass(slots=True, eq=False, repr=False)
class Equation(Node):
    name: str | None
    relation: Relation
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Choice(Node):
    """A variable, or some of its elements, that a player chooses."""

    target: Node
    loop: Loop


@dataclass(slots=True, eq=False, repr=False)
class Player(Node):
    name: str
    loop: Loop
    choices: list[Choice]


@dataclass(slots=True, eq=False, repr=False)
class Objective(Node):
    sign: float  # -1 to maximise
    value: Node


@dataclass(slots=True, eq=False, repr=False)
class Constraint(Node):
    """One relation. Of `low <= A <= high`, that is `A <= high`, and `lower` is the other."""

    name: str | None
    relation: Relation
    loop: Loop
    lower: Relation | None = None


@dataclass(slots=True, eq=False, repr=False)
class Point(Node):
    keyword: str  # start, solution
    values: list[Node]


@dataclass(slots=True, eq=False, repr=False)
class Model:
    statements: list[Node]
    names: dict[str, int]  # every name that a formula uses, with its first place


def walk(tree: object) -> Iterator[Node]:
    """Every node of a piece of the tree."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, Node):
            yield node
            pending += [getattr(node, part.name) for part in fields(node)]
        elif isinstance(node, list | tuple):
            pending += node
        elif isinstance(node, dict):
            pending += node.values()


def are_alike(one: object, other: object) -> bool:
    """Whether two pieces of the tree are the same formula, wherever they stand."""
    if isinstance(one, Name) and isinstance(other, Name):
        return one.name == other.name
    if isinstance(one, Subscript) and isinstance(other, Subscript):
        return one.name == other.name and are_alike(one.indices, other.indices)
    if isinstance(one, Node) and type(one) is type(other):
        names = (part.name for part in fields(one) if part.name != "at")
        return all(are_alike(getattr(one, name), getattr(other, name)) for name in names)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(are_alike, one, other))
    return one == other


def as_written(name: str) -> str:
    """An index's name without the mark that tells those of a function's calls apart."""
    return name.partition("'")[0]


def mentions(tree: object) -> set[str]:
    """Every name that a piece of the tree uses."""
    return {node.name for node in walk(tree) if isinstance(node, Name | Subscript)}


def made_from(names: set[str], statements: list[Node]) -> set[str]:
    """These names, and those of all the definitions that use them, directly or not."""
    found = set(names)
    for node in statements:
        if isinstance(node, Definition) and mentions(node.value) & found:
            found.add(node.name)
    return found


def bound_names(loop: Loop) -> set[str]:
    """The names that stand before an `in` of the loop."""
    indices = [clause.index for clause in loop if isinstance(clause, Binding)]
    parts = [part for index in indices if isinstance(index, TupleOf) for part in index.items]
    names = {part.name for part in parts if type(part) is Name}
    return names | {index for index in indices if isinstance(index, str)}
