"""What the names of a file stand for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ncp_cli.core.errors import quoted, suggestion
from ncp_cli.core.linalg.arrays import Array, Matrix, to_dense
from ...data.files import DataFiles
from ...data.requests import Account
from ...language import limits
from ...language.source import Fault, Source
from ...language.syntax import Definition, Load, Node, String, as_written, mentions
from ..graphs.forms import Constant, Integers
from ..graphs.graph import Graph
from .sets import Labels, Members, Set
from .value import Space


@dataclass
class Symbol:
    """What a name stands for.

    A constant has `values` (flat, or a sparse matrix) or `labels`, and a variable has `slots`.

    A constant has slots too while it is an input of the graph, or depends on one.
    """

    keyword: str  # var, param, let, report
    at: int
    space: Space
    values: Constant | Matrix | None = None
    slots: Integers | None = None
    labels: Labels | None = None

    @property
    def is_constant(self) -> bool:
        return self.slots is None or self.values is not None

    @property
    def is_tracked(self) -> bool:
        """Whether it is a constant that is an input of the graph, or depends on one."""
        return self.slots is not None and self.values is not None

    def numbers(self) -> Array:
        """A constant's number for each element."""
        values = self.values if isinstance(self.values, float) else to_dense(self.values)
        return np.ravel(values)

    def slots_at(self, ranks: Integers) -> Integers:
        assert isinstance(self.slots, np.ndarray)
        return self.slots[ranks] if np.ndim(ranks) else int(self.slots[ranks])


class Scope:
    def __init__(self, source: Source, files: DataFiles) -> None:
        self.source = source
        self.files = files
        self.statements: list[Node] = []
        self.symbols: dict[str, Symbol] = {}
        self.sets: dict[str, Set] = {}
        self._labels: set[str] = set()
        self._unlisted: list[Members] = []
        self.aliases: dict[str, str] = {}
        self.definitions: dict[str, tuple[str, int]] = {}  # every declared name, reached yet or not
        self.graph = Graph(0)
        self.is_reporting = False  # a report may be undefined, and may jump, since nothing is solved for it
        self.keeps_sparse = False  # a sparse matrix must not become dense by being scaled with an input
        self.tables: dict[tuple[str, int | None], Account] = {}  # by file and header line
        self.guesses: dict[str, None] = {}  # what may not have been meant, once each and in order
        self.frozen: set[str] = set()  # the names whose numbers have decided a size, a set or a branch
        self.deferred: set[str] = set()  # the names on which a branch or an index may depend, unfrozen
        self.keeps_residues = False  # whether numbers that cancel to their rounding keep what is left
        self.has_cancelled = False
        self._spent = 0

    def record(self, account: Account | None) -> None:
        if account is not None:
            key = (account.name, account.header)
            self.tables[key] = self.tables.get(key, account).joined(account)
            self.guesses |= dict.fromkeys(account.guesses)

    def varies_with_x(self, node: Node) -> bool:
        """Whether the node names a variable, or a formula in one."""
        return any(not self.symbols[name].is_constant for name in mentions(node) & self.symbols.keys())

    def is_deferred(self, node: Node) -> bool:
        """Whether a choice that the node makes is left until the graph is evaluated."""
        return bool(self.deferred and mentions(node) & self.deferred)

    @cached_property
    def loaded_keys(self) -> dict[str, frozenset[str]]:
        """For each file, the columns that params take from it."""
        keys: dict[str, frozenset[str]] = {}
        for node in self.statements:
            if isinstance(node, Definition) and node.keyword == "param" and isinstance(node.value, Load):
                texts = [part.text for part in node.value.arguments if isinstance(part, String)]
                if len(texts) == 2 and node.labels is None:
                    keys[texts[0]] = keys.get(texts[0], frozenset()) | {texts[1]}
        return keys

    def learn(self, axes: Iterable[Members]) -> None:
        """Allow the labels of these axes to stand in formulas without quotes."""
        self._unlisted += axes

    @property
    def labels(self) -> set[str]:
        """The labels that may stand without quotes. They are listed late, since a loaded set may be huge."""
        while self._unlisted:
            self._labels.update(self._unlisted.pop().by_text)
        return self._labels

    def announce(self, name: str, keyword: str, at: int) -> None:
        if name in self.definitions:
            first, second = sorted([self.definitions[name][1], at])
            raise Fault(
                f"{quoted(name)} is already declared on {self.source.line(first)}. Rename one.",
                second,
            )
        self.definitions[name] = keyword, at

    def spend(self, elements: float, what: str, weight: int = 1) -> None:
        """Refuse a size before any memory goes to it. Each element takes that of `weight` numbers."""
        if not elements <= limits.ELEMENTS:
            raise Fault(
                f"{what} has {elements:.3g} elements; the limit is {limits.ELEMENTS:,}. Make it smaller."
            )
        self._spent += int(elements) * weight
        if self._spent > limits.TOTAL_ELEMENTS:
            raise Fault(
                f"The index sets and arrays of this file add up to more than {limits.TOTAL_ELEMENTS:,} "
                "elements. Make them smaller, or load a sparse matrix."
            )

    def unknown(self, name: str, others: Iterable[str] = (), keyword: str = "var, param or let") -> Fault:
        if name in self.sets:
            return Fault(
                f"{quoted(name)} is a set, not a value. "
                f"Loop over it ('for i in {name}'), or take len({name})."
            )
        if name in self.definitions:
            kind, at = self.definitions[name]
            place = f"the {kind} of {self.source.line(at)}"
            if kind == "function":
                return Fault(f"{quoted(name)} is {place}. Give it its arguments: {name}(...).")
            if kind == "report":
                return Fault(
                    f"{quoted(name)} is {place}, which only a later report may use. Write 'let' instead."
                )
            return Fault(
                f"{quoted(name)} is {place}, which cannot be used here. "
                "A definition may use only earlier ones, "
                "and a param, a set or a bound may use only params."
            )
        hint = suggestion(name, [*map(as_written, others), *self.definitions, *self.aliases])
        return Fault(f"Unknown name {quoted(name)}.{hint} Declare it with {keyword}.")
