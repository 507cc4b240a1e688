"""What a problem file asks of a data file, and what it gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ncp_cli.core.errors import counted
from ncp_cli.core.linalg.arrays import Array, Matrix
from ncp_cli.core.problem.element_names import element_name
from ncp_cli.core.problem.labels import Labels


class Test(NamedTuple):
    """A part of `where`: a column beside one value, or beside any of several for `==`."""

    column: str
    operator: str
    values: tuple[float | str, ...]


class JoinedTests(NamedTuple):
    """Parts of `where` that are joined by "and" or "or", or one after "not"."""

    operator: str
    operands: tuple[Test | JoinedTests, ...]


class Ruling(NamedTuple):
    """How one step read a table."""

    rule: str  # in words that may follow "read with"
    argument: str = ""  # of `load`, which asks for it


@dataclass(frozen=True)
class Arguments:
    """What the user has said about a table. Whatever is None is found from the table itself."""

    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None  # its line, or 0 if there is none
    by: tuple[str, ...] = ()
    where: Test | JoinedTests | None = None
    is_by_position: bool = False  # whether by=() says that there are no labels
    encoding: str | None = None
    dates: str | None = None  # the order of day, month and year
    is_for_command: bool = False  # whether the table is given from outside, so that there is no load(...)

    def advice(self, *arguments: str) -> str:
        """A sentence that says how to give one of these arguments. A command has only the decimal mark."""
        if not self.is_for_command:
            return f"To settle it, write {' or '.join(filter(None, arguments))} inside load(...)."
        if any(argument.startswith("decimal=") for argument in arguments):
            return "To settle it, add --decimal comma or --decimal point."
        return "To settle it, give each column a head and each row a label."


@dataclass(frozen=True)
class RequestedAxis:
    """A set that a param is declared over."""

    labels: Labels
    name: str = ""
    column: str | None = None  # the head of the column that the set was loaded from


@dataclass(frozen=True)
class Request:
    """A param's numbers or labels."""

    parameter: str = "the table"
    axes: tuple[RequestedAxis, ...] = ()
    key: str | None = None  # a column's or a stored array's name
    arguments: Arguments = Arguments()
    default: float | None = None  # for empty cells and absent rows
    skips_unknown: bool = False  # whether rows that the sets do not name are passed over
    dropped: frozenset[str] = frozenset()  # labels that are passed over in any case
    listed: tuple[bytes, ...] | None = None  # `elements` as bytes, so that a request can be a key
    is_filtered: bool = False  # whether a filter left the other combinations out, so a table may have them
    choices: Labels | None = None  # for labels as values, which are then read as positions among these
    other_keys: frozenset[str] = frozenset()  # the columns of this file that the model reads elsewhere

    @property
    def elements(self) -> list[Array] | None:
        """Where not all combinations exist: for each axis, the position of each element on it."""
        return None if self.listed is None else [np.frombuffer(part, np.intp) for part in self.listed]

    @property
    def may_omit(self) -> bool:
        """Whether the table's rows and the elements need not be as many."""
        return self.default is not None or self.skips_unknown or bool(self.dropped)

    def element(self, labels: Sequence[object]) -> str:
        return element_name(self.parameter, list(labels))


@dataclass(frozen=True)
class SetRequest:
    """The labels of some columns, or else of the rows."""

    name: str
    columns: tuple[str, ...]
    arguments: Arguments = Arguments()


@dataclass(frozen=True)
class Account:
    """How a table was read, and whatever may not have been meant."""

    name: str
    delimiter: str  # in words
    decimal: str | None
    header: int | None  # its line
    labels: tuple[str, ...]  # where they stand
    rows: int
    rules: tuple[str, ...] = ()  # those that decided
    guesses: tuple[str, ...] = ()

    def joined(self, other: Account) -> Account:
        """The account of two readings of one table."""
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        rows = max(self.rows, other.rows)
        rules = tuple(dict.fromkeys(self.rules + other.rules))
        return replace(self, decimal=self.decimal or other.decimal, labels=labels, rows=rows, rules=rules)

    def __str__(self) -> str:
        parts = [
            self.delimiter,
            *([f"decimal mark '{self.decimal}'"] if self.decimal else []),
            "no header" if self.header is None else f"header on line {self.header}",
            f"labels in {' and '.join(self.labels)}" if self.labels else "no label columns",
            f"{counted(self.rows, 'row')} read",
        ]
        return f"{self.name}: {', '.join(parts)}. Rules: {'; '.join(self.rules)}"


@dataclass
class LoadedData:
    values: Array | Matrix  # in the shape of the axes; flat where the request lists its elements
    axes: tuple[Labels, ...] | None = None  # the table's own labels, for a param without sets
    account: Account | None = None
    is_matched: bool = False  # whether labels bore the reading out, beyond counting the rows
    skipped: int = 0  # rows and columns with numbers that no label of the sets names

    def noted(self, guesses: Sequence[str]) -> LoadedData:
        if self.account is None:
            return self
        return replace(self, account=replace(self.account, guesses=(*self.account.guesses, *guesses)))
