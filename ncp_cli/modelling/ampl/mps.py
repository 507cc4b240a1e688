"""The reader of MPS and QPS files, fixed or free. It gives what the reader of .nl files gives.

The conventions are those of CPLEX's manual: the right side of the objective is minus its constant, and the
quadratic part is x'Qx/2.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from ncp_cli.core.errors import printable, quoted, suggestion
from ..language.source import Fault
from .nl import Body, Interval, Item, NlFile

_INFINITE = 1e20  # and beyond, a side or a bound is none
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_LINE = re.compile(r" .. .{8}  .{8}  .{12}   .{8}  .{12} *")
_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?|inf(inity)?)", re.IGNORECASE)
_SENSES = {"MIN": 1.0, "MINIMIZE": 1.0, "MAX": -1.0, "MAXIMIZE": -1.0}
_UNSUPPORTED = {
    "SOS": "Special ordered sets",
    "SETS": "Special ordered sets",
    "INDICATORS": "Indicator constraints",
    "QCMATRIX": "Quadratic constraints",
    "CSECTION": "Cones",
}


class MpsFile(NamedTuple):
    file: NlFile
    columns: list[str]
    rows: list[str]
    guesses: list[str]


def read_mps(text: str) -> MpsFile:
    """Read a file by its spaces; or else by its columns, since a name in a fixed file may hold a space."""
    try:
        return _MpsReader(str.split).read(text)
    except Fault as free:
        with suppress(_NotFixed):
            try:
                return _MpsReader(_fixed_fields).read(text)
            except Fault as fixed:
                raise max(free, fixed, key=lambda fault: fault.at or 0) from None
        raise


class _NotFixed(Exception):
    pass


def _fixed_fields(line: str) -> list[str]:
    if not _FIXED_LINE.fullmatch(line.ljust(_FIXED_FIELDS[-1][1])):
        raise _NotFixed
    return [field for first, end in _FIXED_FIELDS if (field := line[first:end].strip())]


class _MpsReader:
    def __init__(self, fields_of: Callable[[str], list[str]]) -> None:
        self._fields_of = fields_of
        self._at = 0
        self._section = ""
        self._sense = 1.0
        self._objective: str | None = None
        self._kinds: dict[str, str] = {}  # of each row
        self._bodies: dict[str, Body] = {}
        self._columns: dict[str, int] = {}
        self._bounds: list[Interval] = []
        self._has_lower: set[int] = set()
        self._vectors: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._first_sets: dict[str, str] = {}  # by section: the name of the vector that is read
        self._squares: dict[tuple[int, int], float] = {}
        self._is_integer = False
        self._guesses: dict[str, None] = {}
        self._readers = {
            "NAME": self._stray,
            "OBJSENSE": self._objective_sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._column,
            "BOUNDS": self._bound,
            **dict.fromkeys(("RHS", "RANGES"), self._vector),
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), self._square),
        }

    def read(self, text: str) -> MpsFile:
        for line in text.split("\n"):
            words = line.split()
            if line.strip() == "*SENSE:Maximize":  # as PuLP writes it
                self._sense = -1.0
            elif words and line[0] != "*":
                keyword = "" if line[0].isspace() else words[0].upper()
                if keyword == "ENDATA":
                    return self._finished()
                if not self._begins_section(keyword, words):
                    self._readers.get(self._section, self._stray)(self._fields_of(line))
            self._at += len(line) + 1
        raise Fault("The file ends without ENDATA, so a part may be missing. Write it again.", len(text))

    def _fault(self, message: str) -> Fault:
        return Fault(message, self._at)

    def _begins_section(self, keyword: str, words: list[str]) -> bool:
        """Whether a line heads a section. In a free file, data may begin in the first column too."""
        is_for_a_row = keyword == "QSECTION" and words[1:] not in ([], [self._objective])
        if is_for_a_row or (keyword in _UNSUPPORTED and len(words) <= 2):
            what = _UNSUPPORTED["QCMATRIX" if is_for_a_row else keyword]
            raise self._fault(f"{what} are not supported in an MPS file. Write the model as a problem file.")
        if keyword not in self._readers or (len(words) > 2 and keyword != "NAME"):
            return False
        self._section = keyword
        if keyword in ("OBJSENSE", "OBJNAME") and words[1:]:
            self._readers[keyword](words[1:])
        return True

    def _stray(self, fields: list[str]) -> None:
        raise self._fault(
            f"{quoted(' '.join(fields))} stands in no section. An MPS file has ROWS and COLUMNS."
        )

    def _expect(self, fields: list[str], counts: tuple[int, ...], form: str) -> None:
        if len(fields) not in counts:
            raise self._fault(f"A line of {self._section} has {form}.")

    def _number(self, word: str, may_be_infinite: bool = False) -> float:
        if not _NUMBER.fullmatch(word):
            raise self._fault(f"{quoted(word)} is not a number. Correct it.")
        value = float(word.lower().replace("d", "e"))
        if may_be_infinite and abs(value) >= _INFINITE:
            return math.copysign(math.inf, value)
        if math.isinf(value):
            raise self._fault("A finite number is needed here.")
        return value

    def _check_row(self, name: str) -> None:
        if name not in self._kinds:
            raise self._fault(
                f"There is no row {quoted(name)}.{suggestion(name, self._kinds)} Add it to ROWS."
            )

    def _column_number(self, name: str) -> int:
        if name not in self._columns:
            hint = suggestion(name, self._columns)
            raise self._fault(f"There is no column {quoted(name)}.{hint} Add it to COLUMNS.")
        return self._columns[name]

    def _objective_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES:
            raise self._fault("OBJSENSE is MAX or MIN.")
        self._sense = _SENSES[fields[0].upper()]

    def _objective_name(self, fields: list[str]) -> None:
        self._expect(fields, (1,), "the name of a row")
        self._objective = fields[0]

    def _row(self, fields: list[str]) -> None:
        self._expect(fields, (2,), "a kind and a name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "E", "L", "G"):
            raise self._fault(f"The kind of a row is N, E, L or G, and not {quoted(kind)}.")
        if name in self._kinds:
            raise self._fault(f"There are two rows {quoted(name)}. Rename one.")
        self._kinds[name] = kind
        self._bodies[name] = Body(self._at)
        if kind == "N" and self._objective is None:
            self._objective = name

    def _column(self, fields: list[str]) -> None:
        if "'MARKER'" in fields:
            self._is_integer = "'INTORG'" in fields
            return
        self._expect(fields, (3, 5), "a column, and one or two rows with their numbers")
        name = fields[0]
        if self._is_integer:
            raise self._integer(name)
        column = self._columns.setdefault(name, len(self._columns))
        if column == len(self._bounds):
            self._bounds.append(Interval(0.0, math.inf, self._at))
        for row, word in zip(fields[1::2], fields[2::2], strict=True):
            self._check_row(row)
            if column in self._bodies[row].linear:
                raise self._fault(f"{quoted(name)} has two entries in {quoted(row)}. Keep one.")
            self._bodies[row].linear[column] = self._number(word)

    def _integer(self, name: str, kind: str = "an integer") -> Fault:
        return self._fault(f"{quoted(name)} is {kind} variable, which is not supported. Make it continuous.")

    def _is_first_set(self, name: str) -> bool:
        """Whether a line belongs to the first vector of its section. The format allows others, unread."""
        first = self._first_sets.setdefault(self._section, name)
        if name != first:
            self._guesses[f"{self._section} has several sets, and only {quoted(first)} was read."] = None
        return name == first

    def _vector(self, fields: list[str]) -> None:
        self._expect(fields, (2, 3, 4, 5), "perhaps a name, and one or two rows with their numbers")
        name = fields.pop(0) if len(fields) % 2 else ""
        vector = self._vectors[self._section] if self._is_first_set(name) else {}
        for row, word in zip(fields[::2], fields[1::2], strict=True):
            self._check_row(row)
            if row in vector:
                raise self._fault(f"{quoted(row)} has two entries in {self._section}. Keep one.")
            vector[row] = self._number(word, may_be_infinite=row != self._objective)

    def _bound(self, fields: list[str]) -> None:
        self._expect(fields, (2, 3, 4), "a kind, perhaps a name, a column, and perhaps a number")
        kind = fields.pop(0).upper()
        has_value = kind not in ("FR", "MI", "PL", "BV") or len(fields) == 3
        value = self._number(fields.pop(), may_be_infinite=True) if has_value else 0.0
        self._expect(fields, (1, 2), "a column and a number after its kind")
        column = self._column_number(fields[-1])
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            raise self._integer(fields[-1], "a semicontinuous" if kind == "SC" else "an integer")
        lower, upper, *_ = self._bounds[column]
        ends = {
            "LO": (value, upper),
            "UP": (lower, value),
            "FX": (value, value),
            "FR": (-math.inf, math.inf),
            "MI": (-math.inf, upper),
            "PL": (lower, math.inf),
        }
        if kind not in ends:
            raise self._fault(f"The kind of a bound is {', '.join(ends)}, and not {quoted(kind)}.")
        if self._is_first_set(fields[0] if len(fields) == 2 else ""):
            self._bounds[column] = Interval(*ends[kind], self._at)
            if kind not in ("UP", "PL"):
                self._has_lower.add(column)

    def _square(self, fields: list[str]) -> None:
        """Read entries of Q. QMATRIX lists both triangles, and the other sections list one."""
        self._expect(fields, (3, 5), "a column, and one or two columns with their numbers")
        first = self._column_number(fields[0])
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            second = self._column_number(name)
            is_whole = self._section == "QMATRIX"
            cell = (first, second) if is_whole else (min(first, second), max(first, second))
            if cell in self._squares:
                raise self._fault(f"{quoted(fields[0])} and {quoted(name)} have two entries. Keep one.")
            self._squares[cell] = self._number(word) / (2 if is_whole or first == second else 1)

    def _sides(self, name: str) -> Interval:
        kind = self._kinds[name]
        side = self._vectors["RHS"].get(name, 0.0)
        span = self._vectors["RANGES"].get(name, 0.0 if kind == "E" else math.inf)
        goes_down = kind == "L" or (kind == "E" and span < 0)
        other = math.copysign(span, -1 if goes_down else 1)
        far = other if math.isinf(other) else side + other
        lower, upper = (far, side) if goes_down else (side, far)
        if lower == math.inf or upper == -math.inf:
            raise Fault(
                f"No value of {quoted(name)} meets its infinite side. Correct it.", self._bodies[name].at
            )
        return Interval(lower, upper, self._bodies[name].at)

    def _finished(self) -> MpsFile:
        if not self._columns:
            raise self._fault("The file has no columns. Add the section COLUMNS.")
        for name, column in self._columns.items():
            if self._bounds[column].upper < 0 and column not in self._has_lower:
                self._bounds[column] = self._bounds[column]._replace(lower=-math.inf)
                cause = "has a negative upper bound, so its lower one was taken to be none, and not 0"
                self._guesses[f"{quoted(name)} {cause}. To settle it, give it a bound MI or LO."] = None
        goal = Body()
        if self._objective is not None:
            self._check_row(self._objective)
            goal = self._bodies[self._objective]
        goal.sense = self._sense
        constant = -self._vectors["RHS"].get(self._objective or "", 0.0)
        goal.items = [Item("add", len(self._squares) + 1), Item("number", constant)]
        for (first, second), weight in self._squares.items():
            product = [Item("mul", 2), Item("variable", first), Item("variable", second)]
            goal.items += [Item("mul", 2), Item("number", weight), *product]
        rows = [name for name, kind in self._kinds.items() if kind != "N" and name != self._objective]
        file = NlFile(len(self._columns), [self._bodies[name] for name in rows], [goal], [])
        file.row_ranges = list(map(self._sides, rows))
        file.bounds = self._bounds
        return MpsFile(
            file, list(map(printable, self._columns)), list(map(printable, rows)), list(self._guesses)
        )
